// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Seats} from "../libraries/Seats.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice What a conviction does in a ritual: it bars the member, and forfeits its pay.
/// @dev Linked, and runs on the Coordinator's storage. The Coordinator checks the caller.
library Convictions {
    using Cohorts for CoordinatorStorage.Layout;
    using Rituals for Ritual;

    /// @dev How many cohorts a conviction reaches, from the serving one back. Without a bound, an authority could hand
    /// over until no conviction fits a transaction.
    uint256 private constant REACH = 8;

    function convict(CoordinatorStorage.Layout storage $, uint32 ritualId, uint32 recordId) external {
        Ritual storage ritual = $.rituals[ritualId];
        if (ritual.state() == ICoordinator.RitualState.TimedOut) ritual.timedOut = true;
        if (ritual.transferable) _follow($, ritualId, recordId);
        else _bar($, ritualId, 0, ritual.seatOf(recordId));
    }

    /// @dev Bars the record's provider in each recent cohort, under whichever record it sits there, and notes it for all
    /// later ones. A record that none of them pins convicts in none.
    function _follow(CoordinatorStorage.Layout storage $, uint32 ritualId, uint32 recordId) private {
        uint16[] memory numbers = _recentCohorts($, ritualId);
        bool pinned = false;
        for (uint256 k = 0; k < numbers.length && !pinned; ++k) {
            Ritual storage cohort = $.cohort(ritualId, numbers[k]);
            pinned = cohort.seatOf(recordId) < cohort.size;
        }
        if (!pinned) return;

        address provider = $.nodeRegistry.providerOf(recordId);
        bool isNew = false;
        for (uint256 k = 0; k < numbers.length; ++k) {
            uint8 index = _seatOf($, $.cohort(ritualId, numbers[k]), provider);
            isNew = _bar($, ritualId, numbers[k], index) || isNew;
        }
        if (isNew) $.rituals[ritualId].offenders.push(provider);
    }

    /// @return False if the cohort has no such seat, or it was convicted before.
    function _bar(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint16 number,
        uint8 index
    ) private returns (bool) {
        Ritual storage cohort = $.cohort(ritualId, number);
        if (index == cohort.size || Seats.has(cohort.convicted, index)) return false;

        cohort.convicted |= uint104(Seats.only(index));
        if (number == $.rituals[ritualId].serving) emit ICoordinator.MemberConvicted(ritualId, index);
        else emit IHandovers.FormerMemberConvicted(ritualId, number, index);
        $.feeEscrow.forfeit(cohort.depositId, index);
        return true;
    }

    /// @return index The cohort's size, if the provider is not in it.
    function _seatOf(
        CoordinatorStorage.Layout storage $,
        Ritual storage cohort,
        address provider
    ) private view returns (uint8 index) {
        address[] memory providers = $.providersOf(cohort);
        while (index < providers.length && providers[index] != provider) ++index;
    }

    /// @dev Newest first.
    function _recentCohorts(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (uint16[] memory numbers) {
        numbers = new uint16[](REACH);
        numbers[0] = $.rituals[ritualId].serving;
        uint256 count = 1;
        for (; count < REACH && numbers[count - 1] != 0; ++count)
            numbers[count] = $.cohort(ritualId, numbers[count - 1]).predecessor;
        assembly ("memory-safe") {
            mstore(numbers, count)
        }
    }
}
