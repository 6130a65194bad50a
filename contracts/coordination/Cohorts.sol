// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Seats} from "../libraries/Seats.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice Names and finds a ritual's cohorts. The first is in the ritual itself, and each ordered one in a `Ritual` of its own.
library Cohorts {
    using Rituals for Ritual;

    function pin(CoordinatorStorage.Layout storage $, Ritual storage named, address[] calldata providers) internal {
        (uint32[] memory recordIds, bytes32 cohortHash) = $.nodeRegistry.pinCohort(providers);
        Rituals.setMembers(named, recordIds);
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

    function cohort(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint16 number
    ) internal view returns (Ritual storage) {
        return number == 0 ? $.rituals[ritualId] : $.orderedCohorts[Rituals.subjectOf(ritualId, number)];
    }

    /// @notice The cohort that FeeEscrow knows as `subject`.
    function cohortOf(CoordinatorStorage.Layout storage $, uint64 subject) internal view returns (Ritual storage) {
        return cohort($, uint32(subject), uint16(subject >> 32));
    }

    /// @notice The provider in each seat.
    function providersOf(
        CoordinatorStorage.Layout storage $,
        Ritual storage named
    ) internal view returns (address[] memory) {
        return $.nodeRegistry.getProviders(named.members());
    }

    function serving(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (Ritual storage) {
        return cohort($, ritualId, $.rituals[ritualId].serving);
    }

    /// @notice The cohort of the latest order. Blank if there has been none.
    function ordered(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view returns (Ritual storage) {
        return $.orderedCohorts[Rituals.subjectOf(ritualId, $.rituals[ritualId].orders)];
    }

    /// @notice The one place that decides an order's state. The transitions are:
    /// None → Announced → Due → Finished, from Announced to Cancelled, and from Due to Lapsed.
    function orderState(Ritual storage order) internal view returns (IHandovers.HandoverState) {
        if (order.size == 0) return IHandovers.HandoverState.None;
        if (order.published != address(0)) return IHandovers.HandoverState.Finished;
        if (order.closed && !order.timedOut) return IHandovers.HandoverState.Cancelled;
        if (block.timestamp < order.initTimestamp) return IHandovers.HandoverState.Announced;
        return
            block.timestamp <= order.dealingDeadline ? IHandovers.HandoverState.Due : IHandovers.HandoverState.Lapsed;
    }

    function isOpen(Ritual storage order) internal view returns (bool) {
        IHandovers.HandoverState state = orderState(order);
        return state == IHandovers.HandoverState.Announced || state == IHandovers.HandoverState.Due;
    }

    /// @notice Reverts unless the order's term reaches `end`, however early it is finished.
    function requireReaches(Ritual storage order, uint40 end) internal view {
        uint40 termEnd = order.initTimestamp + order.duration;
        if (termEnd < end) revert IHandovers.CoordinatorHandoverEndsEarlier(termEnd, end);
    }

    /// @notice Reverts unless the ritual is active and not revoked.
    function requireLive(CoordinatorStorage.Layout storage $, uint32 ritualId) internal view {
        ICoordinator.RitualState state = $.rituals[ritualId].state();
        if (state != ICoordinator.RitualState.Active) revert ICoordinator.CoordinatorWrongState(ritualId, state);
        if ($.revocationRegistry.isRitualRevoked(ritualId)) revert IHandovers.CoordinatorRitualRevoked(ritualId);
    }
}
