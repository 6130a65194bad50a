// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Seats} from "../libraries/Seats.sol";
import {Revision} from "../proxy/Revision.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Order, Orders} from "./Orders.sol";
import {PaidTimes} from "./PaidTimes.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Signers} from "./Signers.sol";

/// @notice The one place that binds a cohort to a term: it decides whose stake is locked, and who earns from when.
/// Locked means paid. A provider that is bound to an end earns up to it, from now or, if the ritual pays it further
/// already, from then. Only a conviction takes that away.
///
/// | Case           | Consent                        | Who else is passed over             | Earns from                   |
/// | -------------- | ------------------------------ | ----------------------------------- | ---------------------------- |
/// | Posted ritual  | Its transcript                 | Nobody                              | Now                          |
/// | Direct ritual  | Its signed dealing             | Nobody                              | Now                          |
/// | Handover       | Its signed acceptance          | Convicted, declining or not staying | Now, or its paid time's end  |
/// | Late join      | As for the finish it missed    | As for that finish                  | The same                     |
/// | Renewal        | The above, and its lock limit  | As for a handover                   | The same, by a gap's deposit |
///
/// In every case the key record must be backed to the term's end, since a retired record's stamp may be a former
/// operator's, and consents to nothing. `_lockedSeats` gives the reasons for the differences.
library TermBinding {
    using Cohorts for CoordinatorStorage.Layout;
    using Orders for Order;
    using PaidTimes for Ritual;
    using Rituals for Ritual;
    using Seats for uint128;

    enum Occasion {
        FirstTerm,
        Handover,
        Renewal
    }

    struct Term {
        Occasion occasion;
        /// By seat. Only those of consenting seats need be filled in.
        address[] providers;
        /// The seats that have consented, with a record that is backed until `end`.
        uint128 consenting;
        uint40 end;
    }

    /// @notice Binds the dealers of a posted ritual that has just become active.
    function bindPosted(CoordinatorStorage.Layout storage $, Ritual storage ritual) internal {
        Term memory term = _termOfDealers($, ritual, Occasion.FirstTerm, ritual.endTimestamp);
        uint128 earners = _lock($, ritual, term) & ~ritual.convicted;

        address aggregator = $.staking.providerOf(msg.sender);
        if (aggregator == address(0)) aggregator = msg.sender;
        // Only an earner is rewarded, since anyone can copy a pending aggregate.
        if (Seats.heldBy(term.providers, aggregator) & earners == 0) aggregator = address(0);
        $.feeEscrow.settle(ritual.depositId, earners, aggregator);
    }

    /// @notice Binds the signers of a direct ritual that has just become active.
    function bindDirect(
        CoordinatorStorage.Layout storage $,
        Signers.Roll memory roll
    ) internal returns (uint128 bound) {
        Ritual storage ritual = $.rituals[roll.ritualId];
        bound = _lock($, ritual, _termOfSigners(roll, Occasion.FirstTerm, ritual.endTimestamp));
        _seat($, ritual, bound);
        if (ritual.allDealt()) return bound;

        // The others get time to join, or a payer would finish in the last second and pay only a threshold of them.
        // That time stays within the two windows, during which no member's stake can have left.
        uint40 deadline = ritual.dealingDeadline;
        uint256 shorterWindow = Math.min(deadline - ritual.initTimestamp, ritual.aggregationDeadline - deadline);
        ritual.dealingDeadline = uint40(Math.max(deadline, block.timestamp + shorterWindow / 2));
        $.feeEscrow.hold(ritual.depositId, ritual.dealingDeadline);
    }

    /// @notice Binds the acceptors of the latest order, whose cohort then serves until `end`.
    function bindHandover(
        CoordinatorStorage.Layout storage $,
        Signers.Roll memory roll,
        uint40 end
    ) internal returns (uint128 bound) {
        (Ritual storage ritual, Ritual storage next) = ($.rituals[roll.ritualId], $.latestOrder(roll.ritualId).cohort);
        uint128 carried = _carryOver($, roll, next);
        bound = _lock($, next, _termOfSigners(roll, Occasion.Handover, end));
        if (bound.count() < next.threshold)
            revert IHandovers.CoordinatorTooFewAcceptances(bound.count(), next.threshold);

        _seat($, next, bound);
        if (carried & bound != 0) $.feeEscrow.defer(next.depositId, carried & bound, ritual.endTimestamp);
        _deferByNotes($, roll, next, bound & ~carried);
        ritual.note(roll.providers, carried & ~bound, ritual.endTimestamp);
        ritual.laterTerms.push(next.depositId);
        (ritual.serving, ritual.endTimestamp) = (ritual.orders, end);

        // Seats are held only after the commit, because the last release would hold back the whole refund for them.
        if (next.allDealt() || !Revision.isCommitted()) return bound;
        // The time to join may outlast the term, or a payer would order a term of seconds and buy the rest by renewals.
        uint40 deadline = uint40(block.timestamp) + $.timing.dealingWindow / 2;
        Orders.orderOf(next).setJoinDeadline(deadline);
        $.feeEscrow.hold(next.depositId, deadline);
    }

    /// @notice Binds member `index` of the serving cohort, which its finish left out, to the term of that finish.
    /// @return False if the finish would have passed it over.
    function bindLatecomer(
        CoordinatorStorage.Layout storage $,
        Signers.Roll memory roll,
        uint8 index
    ) internal returns (bool) {
        (Ritual storage ritual, Ritual storage cohort) = ($.rituals[roll.ritualId], $.serving(roll.ritualId));
        Occasion occasion = ritual.serving == 0 ? Occasion.FirstTerm : Occasion.Handover;
        uint40 end = cohort.firstTermEnd();
        uint128 seat = _lock($, cohort, _termOfSigners(roll, occasion, end));
        if (seat == 0) return false;

        cohort.dealt |= uint104(seat);
        if (occasion == Occasion.Handover) _deferByNotes($, roll, cohort, seat);
        $.feeEscrow.admit(cohort.depositId, index);
        // A renewal since the finish does not pay the latecomer.
        if (end < ritual.endTimestamp) ritual.note(roll.providers, seat, end);
        return true;
    }

    /// @notice Binds the members that stay for a further term, at the caller's cost.
    /// @return depositId The term's own deposit. Those of the gaps are opened after it, since released clients read the
    /// first in the receipt.
    function bindRenewal(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration,
        uint256 maxFee
    ) internal returns (uint64 depositId) {
        (Ritual storage ritual, Ritual storage cohort) = ($.rituals[ritualId], $.serving(ritualId));
        uint40 start = ritual.nextStart();
        // This is read before the locks move, since it may have to go by them.
        uint128 paid = _paidAhead($, ritualId);
        uint128 bound = _lock($, cohort, _termOfDealers($, cohort, Occasion.Renewal, start + duration));
        if (bound == 0) revert ICoordinator.CoordinatorTooFewStay(0, 1);

        PaidTimes.Group[] memory gaps = _changeSeats($, ritualId, paid, bound);
        if (gaps.length != 0) _requireWithin(_feeOf($, bound, duration, gaps, start), maxFee);
        ritual.endTimestamp = start + duration;
        depositId = $.feeEscrow.extend(cohort.depositId, msg.sender, bound, start, duration, maxFee);
        for (uint256 k = 0; k < gaps.length; ++k) _payGap($, ritualId, cohort.depositId, gaps[k], start);
        ritual.laterTerms.push(depositId);
    }

    /// @notice The seats that a renewal would bind now.
    /// @param duration Zero stands for the shortest renewal, made in the ritual's last second.
    function staying(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) internal view returns (uint128) {
        Ritual storage cohort = $.serving(ritualId);
        uint40 end = $.rituals[ritualId].nextStart() + uint40(Math.max(duration, 1));
        Term memory term = _termOfDealers($, cohort, Occasion.Renewal, end);
        // That one locks a single second ahead, which is all that a lock limit must allow.
        if (duration == 0) term.end = uint40(block.timestamp) + 1;
        return _lockedSeats($, cohort, term);
    }

    /// @notice The seats that a renewal could come to bind, if their providers changed their minds.
    function mayStay(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (uint128) {
        Ritual storage cohort = $.serving(ritualId);
        return ($.joinDeadline(ritualId) == 0 ? cohort.dealt : Seats.all(cohort.size)) & ~cohort.convicted;
    }

    /// @notice The whole fee of a renewal that binds `seats`.
    function renewalFee(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint128 seats,
        uint32 duration
    ) internal view returns (uint256) {
        Ritual storage ritual = $.rituals[ritualId];
        PaidTimes.Group[] memory gaps = _gapsOf(
            ritual,
            $.providersOf($.serving(ritualId)),
            seats & ~_paidAhead($, ritualId)
        );
        return _feeOf($, seats, duration, gaps, ritual.nextStart());
    }

    function _lock(
        CoordinatorStorage.Layout storage $,
        Ritual storage cohort,
        Term memory term
    ) private returns (uint128 locked) {
        locked = _lockedSeats($, cohort, term);
        $.staking.lock(locked.select(term.providers), term.end);
    }

    /// @dev Starts a cohort's first term, for the seats that its finish has locked.
    function _seat(CoordinatorStorage.Layout storage $, Ritual storage cohort, uint128 locked) private {
        (cohort.dealt, cohort.lastDealtAt) = (uint104(locked), uint40(block.timestamp));
        $.feeEscrow.settle(cohort.depositId, locked & ~cohort.convicted, address(0));
    }

    /// @dev Convictions, declines and paid time follow a provider into the next cohort, under whichever record it has there.
    /// @return The seats of `next` that are paid to the ritual's present end.
    function _carryOver(
        CoordinatorStorage.Layout storage $,
        Signers.Roll memory roll,
        Ritual storage next
    ) private returns (uint128) {
        address[] storage offenders = $.rituals[roll.ritualId].offenders;
        for (uint256 i = 0; i < offenders.length; ++i)
            next.convicted |= uint104(Seats.heldBy(roll.providers, offenders[i]));

        Ritual storage serving = $.serving(roll.ritualId);
        address[] memory providers = $.providersOf(serving);
        if (serving.declined != 0)
            next.declined = uint104(Seats.heldByAny(roll.providers, Seats.select(serving.declined, providers)));
        return PaidTimes.handOver($, roll.ritualId, providers, roll.providers);
    }

    /// @dev Lets `seats` earn from an ordered cohort's first deposit only once the time that was noted for them is over.
    function _deferByNotes(
        CoordinatorStorage.Layout storage $,
        Signers.Roll memory roll,
        Ritual storage cohort,
        uint128 seats
    ) private {
        Ritual storage ritual = $.rituals[roll.ritualId];
        if (!ritual.hasNotes) return;
        uint40 start = cohort.lastDealtAt;
        PaidTimes.Group[] memory groups = ritual.groupByNote(roll.providers, seats, start);
        for (uint256 k = 0; k < groups.length; ++k) {
            if (groups[k].paidUntil > start) $.feeEscrow.defer(cohort.depositId, groups[k].seats, groups[k].paidUntil);
        }
    }

    /// @dev Notes the seats that drop out with a renewal: those that are `paid` so far, and not `bound` now.
    /// @return gaps The seats that return, by the time from which they must be paid up to the ritual's present end.
    function _changeSeats(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint128 paid,
        uint128 bound
    ) private returns (PaidTimes.Group[] memory gaps) {
        Ritual storage ritual = $.rituals[ritualId];
        if (paid == bound || ritual.endTimestamp <= block.timestamp) return gaps;

        address[] memory providers = $.providersOf($.serving(ritualId));
        ritual.note(providers, paid & ~bound, ritual.endTimestamp);
        return _gapsOf(ritual, providers, bound & ~paid);
    }

    /// @dev The caller has checked the whole fee.
    function _payGap(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint64 firstDepositId,
        PaidTimes.Group memory gap,
        uint40 end
    ) private {
        uint32 length = uint32(end - gap.paidUntil);
        uint64 id = $.feeEscrow.extend(firstDepositId, msg.sender, gap.seats, gap.paidUntil, length, type(uint256).max);
        $.rituals[ritualId].laterTerms.push(id);
        emit ICoordinator.GapPaid(ritualId, gap.seats, id);
    }

    /// @dev Who is locked, in every case.
    function _lockedSeats(
        CoordinatorStorage.Layout storage $,
        Ritual storage cohort,
        Term memory term
    ) private view returns (uint128) {
        // A new key rests on all who dealt for it, and their stake cannot have left since they were named. Neither an exit
        // nor a conviction is a way out of this lock, though a conviction forfeits the pay.
        if (term.occasion == Occasion.FirstTerm) return term.consenting;

        // A later term can do without a member, so it takes none that is convicted, declines, is leaving or is under the
        // minimum. Lock limits are for renewals, which ask nobody: an acceptor has signed for its term. So Staking is
        // asked about a lock that ends now, which is within every limit.
        uint40 asked = term.occasion == Occasion.Renewal ? term.end : uint40(block.timestamp);
        return term.consenting & ~cohort.convicted & ~cohort.declined & $.staking.getStaying(term.providers, asked);
    }

    /// @dev A term for the members that dealt, signed or accepted earlier.
    function _termOfDealers(
        CoordinatorStorage.Layout storage $,
        Ritual storage cohort,
        Occasion occasion,
        uint40 end
    ) private view returns (Term memory) {
        address[] memory backers = $.nodeRegistry.getBackers(cohort.members(), end);
        return Term(occasion, backers, cohort.dealt & ~Seats.heldBy(backers, address(0)), end);
    }

    /// @dev The seats that are paid up to the start of a renewal. Once the ritual has ended, that start is now, so all are.
    function _paidAhead(CoordinatorStorage.Layout storage $, uint32 ritualId) private view returns (uint128) {
        bool hasEnded = $.rituals[ritualId].endTimestamp <= block.timestamp;
        return hasEnded ? Seats.all(Seats.MAX) : PaidTimes.paidToEnd($, ritualId);
    }

    function _gapsOf(
        Ritual storage ritual,
        address[] memory providers,
        uint128 returning
    ) private view returns (PaidTimes.Group[] memory) {
        return ritual.groupByNote(providers, returning, uint40(block.timestamp));
    }

    function _feeOf(
        CoordinatorStorage.Layout storage $,
        uint128 seats,
        uint32 duration,
        PaidTimes.Group[] memory gaps,
        uint40 start
    ) private view returns (uint256 fee) {
        fee = $.feeEscrow.quote(seats.count(), duration, false);
        for (uint256 k = 0; k < gaps.length; ++k)
            fee += $.feeEscrow.quote(gaps[k].seats.count(), uint32(start - gaps[k].paidUntil), false);
    }

    /// @dev A term for the members whose signatures this call has brought.
    function _termOfSigners(
        Signers.Roll memory roll,
        Occasion occasion,
        uint40 end
    ) private pure returns (Term memory) {
        return Term(occasion, roll.providers, roll.signed & roll.backed, end);
    }

    /// @dev FeeEscrow checks one deposit at a time, and clients learn from this error how much to approve in all.
    function _requireWithin(uint256 fee, uint256 maxFee) private pure {
        if (fee > maxFee) revert IFeeEscrow.FeeEscrowFeeAboveLimit(fee, maxFee);
    }
}
