// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {Seats} from "../libraries/Seats.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual} from "./Rituals.sol";

/// @notice Until when a ritual pays each provider, found without walking its terms.
/// @dev The newest term pays its earners to the ritual's end. For any other provider the time is noted as it drops out,
/// so a renewal that changes no seat writes nothing here. A provider with no note counts as paid until now.
library PaidTimes {
    using Cohorts for CoordinatorStorage.Layout;
    using Seats for uint128;

    /// @notice Seats that are paid until the same time.
    struct Group {
        uint128 seats;
        uint40 paidUntil;
    }

    /// @notice Notes that the providers in `seats` are paid until at least `time`.
    function note(Ritual storage ritual, address[] memory providers, uint128 seats, uint40 time) internal {
        if (seats != 0) ritual.hasNotes = true;
        for (uint256 i = 0; seats >> i != 0; ++i) {
            if (seats.has(i) && ritual.paidUntil[providers[i]] < time) ritual.paidUntil[providers[i]] = time;
        }
    }

    /// @notice Brings the notes up to date as the serving cohort hands over to `next`.
    /// @dev Leavers matter again only if the next handover comes while they are still paid, which is rare, and a note for
    /// each is dear. So the ritual keeps just the id of their last deposit, and that handover notes them if it must.
    /// @param serving The serving cohort's providers.
    /// @return carried The seats of `next` whose providers are paid to the ritual's present end.
    function handOver(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        address[] memory serving,
        address[] memory next
    ) internal returns (uint128 carried) {
        Ritual storage ritual = $.rituals[ritualId];
        address[] memory earners = paidToEnd($, ritualId).select(serving);
        carried = Seats.heldByAny(next, earners);
        if (ritual.leaversDepositId != 0) _noteLeavers($, ritual, earners);
        ritual.leaversDepositId = carried.count() < earners.length ? _newestDepositId(ritual) : 0;
    }

    /// @notice The seats of the serving cohort that are paid to the ritual's end.
    function paidToEnd(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (uint128 seats) {
        Ritual storage ritual = $.rituals[ritualId];
        uint40 end = ritual.endTimestamp;
        IFeeEscrow.Deposit memory term = $.feeEscrow.getDeposit(_newestDepositId(ritual));
        if (term.start + term.duration == end && term.subject == Cohorts.subjectOf(ritualId, ritual.serving))
            return term.earners;

        // An older release made the newest term, and kept no id of it. It locked to the end whomever it paid.
        address[] memory providers = $.providersOf($.serving(ritualId));
        for (uint256 i = 0; i < providers.length; ++i) {
            if ($.staking.getProvider(providers[i]).lockedUntil >= end) seats |= Seats.only(i);
        }
    }

    /// @notice Sorts `seats`, which the newest term does not pay, by their noted times.
    /// @param earliest A seat with an earlier note, or with none, counts as paid until this time.
    function groupByNote(
        Ritual storage ritual,
        address[] memory providers,
        uint128 seats,
        uint40 earliest
    ) internal view returns (Group[] memory groups) {
        groups = new Group[](seats.count());
        uint256 count = 0;
        for (uint256 i = 0; seats >> i != 0; ++i) {
            if (!seats.has(i)) continue;
            uint40 time = uint40(Math.max(ritual.paidUntil[providers[i]], earliest));
            uint256 k = 0;
            while (k < count && groups[k].paidUntil != time) ++k;
            if (k == count) groups[count++].paidUntil = time;
            groups[k].seats |= Seats.only(i);
        }
        assembly ("memory-safe") {
            mstore(groups, count)
        }
    }

    /// @param paidLonger The providers that need no note, because the newest term pays them.
    function _noteLeavers(
        CoordinatorStorage.Layout storage $,
        Ritual storage ritual,
        address[] memory paidLonger
    ) private {
        IFeeEscrow.Deposit memory term = $.feeEscrow.getDeposit(ritual.leaversDepositId);
        uint40 end = term.start + term.duration;
        if (end <= block.timestamp) return;
        address[] memory providers = $.providersOf($.cohortOf(term.subject));
        note(ritual, providers, term.earners & ~Seats.heldByAny(providers, paidLonger), end);
    }

    function _newestDepositId(Ritual storage ritual) private view returns (uint64) {
        uint256 count = ritual.laterTerms.length;
        return count == 0 ? ritual.depositId : ritual.laterTerms[count - 1];
    }
}
