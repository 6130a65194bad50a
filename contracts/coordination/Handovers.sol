// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Rollout} from "../libraries/Rollout.sol";
import {Seats} from "../libraries/Seats.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Signers} from "./Signers.sol";

/// @notice A handover's order, consent, locks and pay. `Resharing` has its cryptography, and `IHandovers` the rules.
/// @dev Linked, and runs on the Coordinator's storage.
library Handovers {
    using BLS12381 for BLS12381.Terms;
    using Cohorts for CoordinatorStorage.Layout;
    using Cohorts for Ritual;
    using Rituals for Ritual;
    using Seats for uint128;
    using Signers for bytes;
    using Signers for Signers.Roll;

    /// @notice Checks a direct ritual that has just been initiated as transferable, or with a notice.
    function checkInitiation(CoordinatorStorage.Layout storage $, uint32 ritualId) external view {
        Ritual storage ritual = $.rituals[ritualId];
        if (!ritual.transferable || ritual.notice >= $.timing.maxDuration)
            revert IHandovers.CoordinatorInvalidNotice(ritual.notice);
        _requireUsableKeys($, ritualId, ritual);
    }

    function place(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        address[] calldata providers,
        uint8 threshold,
        uint32 duration,
        uint256 maxFee
    ) external returns (uint16 number) {
        number = _open($, ritualId, duration);
        $.requireFit(providers, threshold, duration);
        Ritual storage order = $.ordered(ritualId);
        order.threshold = threshold;
        $.pin(order, providers);
        _requireUsableKeys($, ritualId, order);
        emit IHandovers.HandoverOrdered(ritualId, number, order.initTimestamp, providers);
        _collectFee($, ritualId, maxFee);
    }

    /// @notice Makes the ordered cohort the serving one. `Resharing.publish` must have verified its shares.
    function install(CoordinatorStorage.Layout storage $, uint32 ritualId, bytes calldata acceptances) external {
        (Ritual storage ritual, Ritual storage next) = ($.rituals[ritualId], $.ordered(ritualId));
        uint40 end = uint40(block.timestamp) + next.duration;
        Signers.Roll memory roll = Signers.openPinned(
            $.nodeRegistry,
            ritualId,
            next.members(),
            next.initTimestamp - ritual.notice,
            end
        );
        _takeAcceptances(roll, ritual, next, acceptances);
        for (uint256 i = 0; i < ritual.offenders.length; ++i)
            next.convicted |= uint104(Seats.heldBy(roll.providers, ritual.offenders[i]));
        uint128 bound = roll.signed & roll.backed & ~next.convicted;
        // A lock that ends now is within every limit: those are for renewals, and these members have signed.
        bound &= Rollout.stayingOf($.staking, roll.providers, uint40(block.timestamp));
        if (bound.count() < next.threshold)
            revert IHandovers.CoordinatorTooFewAcceptances(bound.count(), next.threshold);

        next.dealt = uint104(bound);
        (ritual.serving, ritual.endTimestamp) = (ritual.orders, end);
        emit IHandovers.HandoverFinished(ritualId, ritual.orders, bound, end);
        $.staking.lock(bound.select(roll.providers), end);
        $.feeEscrow.settle(next.depositId, bound, address(0));
        _deferPaidSeats($, roll, bound);
        ritual.laterTerms.push(next.depositId);
    }

    function renounce(CoordinatorStorage.Layout storage $, uint32 ritualId) external {
        _atRest($, ritualId).renounced = true;
        emit IHandovers.HandoversRenounced(ritualId);
    }

    function close(CoordinatorStorage.Layout storage $, uint32 ritualId) public {
        (Ritual storage ritual, Ritual storage order) = ($.rituals[ritualId], $.ordered(ritualId));
        IHandovers.HandoverState state = order.orderState();
        if (order.closed) revert ICoordinator.CoordinatorAlreadyClosed(ritualId);
        if (state == IHandovers.HandoverState.Lapsed) order.timedOut = true;
        else if (state == IHandovers.HandoverState.Announced) _requireAuthority(ritual);
        else revert IHandovers.CoordinatorWrongHandoverState(ritualId, state);

        order.closed = true;
        emit IHandovers.HandoverClosed(ritualId, ritual.orders);
        $.feeEscrow.settle(order.depositId, 0, address(0));
    }

    function _open(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) private returns (uint16 number) {
        Ritual storage ritual = _atRest($, ritualId);
        $.requireLive(ritualId);
        Ritual storage last = $.ordered(ritualId);
        if (last.orderState() == IHandovers.HandoverState.Lapsed && !last.closed) close($, ritualId);

        number = ++ritual.orders;
        Ritual storage order = $.ordered(ritualId);
        uint40 dueAt = uint40(block.timestamp) + ritual.notice;
        if (ritual.endTimestamp <= dueAt) revert IHandovers.CoordinatorEndsBeforeDue(ritual.endTimestamp, dueAt);
        (order.initiator, order.duration, order.predecessor) = (msg.sender, duration, ritual.serving);
        order.initTimestamp = dueAt;
        order.dealingDeadline = dueAt + $.timing.dealingWindow + $.timing.aggregationWindow;
        order.requireReaches(ritual.endTimestamp);
    }

    function _collectFee(CoordinatorStorage.Layout storage $, uint32 ritualId, uint256 maxFee) private {
        Ritual storage order = $.ordered(ritualId);
        uint64 subject = Rituals.subjectOf(ritualId, $.rituals[ritualId].orders);
        order.depositId = $.feeEscrow.open(msg.sender, subject, order.size, order.duration, false, maxFee);
    }

    /// @dev No provider is paid twice for one second. Terms end in the order in which they were added.
    function _deferPaidSeats(CoordinatorStorage.Layout storage $, Signers.Roll memory roll, uint128 unpaid) private {
        Ritual storage ritual = $.rituals[roll.ritualId];
        for (uint256 k = ritual.laterTerms.length + 1; k > 0 && unpaid != 0; --k) {
            IFeeEscrow.Deposit memory term = $.feeEscrow.getDeposit(
                k == 1 ? ritual.depositId : ritual.laterTerms[k - 2]
            );
            uint40 end = term.start + term.duration;
            if (end <= block.timestamp) return;
            uint128 paid = unpaid & Seats.heldByAny(roll.providers, _earnersOf($, roll.ritualId, term));
            if (paid != 0) $.feeEscrow.defer($.ordered(roll.ritualId).depositId, paid, end);
            unpaid &= ~paid;
        }
    }

    function _earnersOf(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        IFeeEscrow.Deposit memory term
    ) private view returns (address[] memory) {
        Ritual storage cohort = $.cohort(ritualId, Rituals.numberIn(term.subject));
        return term.earners.select($.nodeRegistry.getProviders(cohort.members()));
    }

    function _takeAcceptances(
        Signers.Roll memory roll,
        Ritual storage ritual,
        Ritual storage next,
        bytes calldata acceptances
    ) private view {
        Dealings.Acceptance memory acceptance;
        (acceptance.ritualId, acceptance.number) = (roll.ritualId, ritual.orders);
        (acceptance.cohortHash, acceptance.threshold) = (next.cohortHash, next.threshold);
        (acceptance.payer, acceptance.duration) = (next.initiator, next.duration);
        acceptance.tau = Dealings.tauOf(roll.ritualId, ritual.terms());
        bytes32 domain = Dealings.domainOf(address(this));
        for (uint256 i = acceptances.count(0); i > 0; --i)
            _takeAcceptance(roll, acceptance, domain, acceptances.entryAt(0, i - 1));
    }

    /// @dev The transferable ritual of the caller, with no open order.
    function _atRest(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (Ritual storage ritual) {
        ritual = $.rituals[ritualId];
        if (!ritual.transferable || ritual.renounced) revert IHandovers.CoordinatorNotTransferable(ritualId);
        _requireAuthority(ritual);
        Ritual storage last = $.ordered(ritualId);
        if (last.isOpen()) revert IHandovers.CoordinatorWrongHandoverState(ritualId, last.orderState());
    }

    /// @dev A member that foresaw `τ` could have registered `−τ·H`. No two records have one key.
    function _requireUsableKeys(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        Ritual storage cohort
    ) private view {
        BLS12381.Terms memory unusable = BLS12381.g2Sum(1);
        unusable.addProduct(BLS12381.Q - Dealings.tauOf(ritualId, $.rituals[ritualId].terms()), BLS12381.H);
        uint32 recordId = $.nodeRegistry.recordIdOfKey(keccak256(unusable.sum()));
        if (recordId == 0) return;
        uint8 index = cohort.seatOf(recordId);
        if (index < cohort.size) revert IHandovers.CoordinatorUnusableKey(index);
    }

    function _requireAuthority(Ritual storage ritual) private view {
        if (msg.sender != ritual.authority) revert ICoordinator.CoordinatorUnauthorized(msg.sender);
    }

    function _takeAcceptance(
        Signers.Roll memory roll,
        Dealings.Acceptance memory acceptance,
        bytes32 domain,
        bytes calldata entry
    ) private pure {
        uint8 index = entry.indexIn();
        roll.requireUnsigned(index);
        acceptance.recordId = roll.recordIds[index];
        roll.take(index, Dealings.acceptanceDigest(acceptance, domain), entry.signatureIn());
    }
}
