// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Seats} from "../libraries/Seats.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Order, Orders} from "./Orders.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice Names and finds a ritual's cohorts. The first is in the ritual itself, and each ordered one in a `Ritual` of its own.
library Cohorts {
    using BLS12381 for BLS12381.Terms;
    using Orders for Order;
    using Rituals for Ritual;

    function pin(CoordinatorStorage.Layout storage $, Ritual storage named, address[] calldata providers) internal {
        (uint32[] memory recordIds, bytes32 cohortHash) = $.nodeRegistry.pinCohort(providers);
        named.setMembers(recordIds);
        named.cohortHash = cohortHash;
    }

    /// @notice Reverts unless these providers can be a cohort with this threshold, for this long.
    function requireFit(
        CoordinatorStorage.Layout storage $,
        address[] calldata providers,
        uint8 threshold,
        uint32 duration
    ) internal view {
        if (providers.length < 2 || providers.length > Seats.MAX)
            revert ICoordinator.CoordinatorInvalidCohortSize(providers.length);
        if (threshold == 0 || threshold > providers.length)
            revert ICoordinator.CoordinatorInvalidThreshold(threshold, providers.length);
        Rituals.requireDuration(duration, duration, $.timing.maxDuration);
        $.staking.requireEligible(providers);
    }

    /// @notice Reverts if a member of a transferable ritual has the key `−τ·H`, to which nothing can be dealt. One that
    /// foresaw `τ` could have registered it.
    /// @dev No two records have one key, so one lookup finds it.
    function requireUsableKeys(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        Ritual storage named
    ) internal view {
        BLS12381.Terms memory unusable = BLS12381.g2Sum(1);
        unusable.addProduct(BLS12381.Q - Dealings.tauOf(ritualId, $.rituals[ritualId].terms()), BLS12381.H);
        uint32 recordId = $.nodeRegistry.recordIdOfKey(keccak256(unusable.sum()));
        if (recordId == 0) return;
        uint8 index = named.seatOf(recordId);
        if (index < named.size) revert IHandovers.CoordinatorUnusableKey(index);
    }

    /// @notice Reverts unless the ritual is active and not revoked.
    function requireLive(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view {
        ICoordinator.RitualState state = $.rituals[ritualId].state();
        if (state != ICoordinator.RitualState.Active) revert ICoordinator.CoordinatorWrongState(ritualId, state);
        if ($.revocationRegistry.isRitualRevoked(ritualId)) revert IHandovers.CoordinatorRitualRevoked(ritualId);
    }

    function cohort(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint16 number
    ) internal view returns (Ritual storage) {
        return number == 0 ? $.rituals[ritualId] : $.orderedCohorts[subjectOf(ritualId, number)];
    }

    /// @notice The cohort that FeeEscrow knows as `subject`.
    function cohortOf(CoordinatorStorage.Layout storage $, uint64 subject) internal view returns (Ritual storage) {
        return cohort($, uint32(subject), uint16(subject >> 32));
    }

    function serving(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (Ritual storage) {
        return cohort($, ritualId, $.rituals[ritualId].serving);
    }

    /// @notice Blank if there has been no order.
    function latestOrder(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (Order storage) {
        return Orders.orderOf($.orderedCohorts[subjectOf(ritualId, $.rituals[ritualId].orders)]);
    }

    /// @notice The provider in each seat. They ascend.
    function providersOf(
        CoordinatorStorage.Layout storage $,
        Ritual storage named
    ) internal view returns (address[] memory) {
        return $.nodeRegistry.getProviders(named.members());
    }

    /// @notice The last second in which a member that the serving cohort's finish left out can join, or zero if none can.
    function joinDeadline(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (uint40 last) {
        (Ritual storage ritual, Ritual storage seated) = ($.rituals[ritualId], serving($, ritualId));
        if (ritual.serving != 0) last = Orders.orderOf(seated).joinDeadline();
        else if (ritual.isDirect() && ritual.published != address(0)) last = ritual.dealingDeadline;
        if (block.timestamp > last || seated.allDealt()) return 0;
    }

    /// @notice What FeeEscrow knows a cohort by. For a ritual's first, that is the ritual's id.
    function subjectOf(uint32 ritualId, uint16 number) internal pure returns (uint64) {
        return (uint64(number) << 32) | ritualId;
    }
}
