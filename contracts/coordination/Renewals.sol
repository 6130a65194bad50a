// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {Rollout} from "../libraries/Rollout.sol";
import {Seats} from "../libraries/Seats.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice Whether a ritual can be renewed, and who stays if it is. `ICoordinator` documents the rules.
/// @dev Linked, and runs on the Coordinator's storage.
library Renewals {
    using Cohorts for CoordinatorStorage.Layout;
    using Cohorts for Ritual;
    using Rituals for Ritual;
    using Rollout for INodeRegistry;
    using Seats for uint128;

    function renew(CoordinatorStorage.Layout storage $, uint32 ritualId, uint32 duration, uint256 maxFee) external {
        Ritual storage ritual = $.rituals[ritualId];
        if (!_hasRenewableState($, ritual)) revert ICoordinator.CoordinatorWrongState(ritualId, ritual.state());
        if (msg.sender != ritual.authority) revert ICoordinator.CoordinatorUnauthorized(msg.sender);
        if (_isRevokedForGood($, ritualId)) revert ICoordinator.CoordinatorRevokedForGood(ritualId);
        // Or a payer would leave members out of the finish, and buy all further time before they can join.
        if (ritual.isJoinable()) revert IDirectRituals.CoordinatorStillJoinable(ritualId, ritual.dealingDeadline);
        uint40 start = _nextStart(ritual);
        uint40 end = start + duration;
        Rituals.requireDuration(duration, end - block.timestamp, $.timing.maxDuration);

        if (ritual.orders != 0 && $.ordered(ritualId).isOpen()) $.ordered(ritualId).requireReaches(end);

        ritual.endTimestamp = end;
        uint128 staying = $.staking.extendLock(_willing($, $.serving(ritualId), end), end);
        if (staying == 0) revert ICoordinator.CoordinatorTooFewStay(0, 1);
        uint64 depositId = $.serving(ritualId).depositId;
        depositId = $.feeEscrow.extend(depositId, msg.sender, staying, start, duration, maxFee);
        if (ritual.transferable) ritual.laterTerms.push(depositId);
        emit ICoordinator.RitualExtended(ritualId, end, depositId);
    }

    function decline(CoordinatorStorage.Layout storage $, uint32 ritualId, bool declines) external {
        Ritual storage cohort = $.serving(ritualId);
        uint104 seat = uint104(Seats.heldBy($.nodeRegistry.getProviders(cohort.members()), msg.sender));
        if (seat == 0) revert ICoordinator.CoordinatorNotAMember(ritualId, msg.sender);
        cohort.declined = declines ? cohort.declined | seat : cohort.declined & ~seat;
        emit ICoordinator.RenewalsDeclined(ritualId, msg.sender, declines);
    }

    function preview(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) external view returns (bool renewable, uint128 staying) {
        Ritual storage ritual = $.rituals[ritualId];
        renewable = _hasRenewableState($, ritual) && !_isRevokedForGood($, ritualId);
        uint40 end = _nextStart(ritual) + uint40(Math.max(duration, 1));
        address[] memory willing = _willing($, $.serving(ritualId), end);
        // The shortest renewal, made in the ritual's last second, locks one second ahead.
        staying = Rollout.stayingOf($.staking, willing, duration == 0 ? uint40(block.timestamp) + 1 : end);
    }

    /// @dev The provider of each seat, or zero, which has no stake, where the seat takes no part in a term to `end`.
    function _willing(
        CoordinatorStorage.Layout storage $,
        Ritual storage cohort,
        uint40 end
    ) private view returns (address[] memory providers) {
        providers = $.nodeRegistry.backersOf(cohort.members(), end);
        uint128 consenting = cohort.unconvictedDealers() & ~cohort.declined;
        for (uint256 i = 0; i < providers.length; ++i) if (!consenting.has(i)) delete providers[i];
    }

    /// @dev The end is zero until a ritual has been active.
    function _hasRenewableState(
        CoordinatorStorage.Layout storage $,
        Ritual storage ritual
    ) private view returns (bool) {
        return ritual.endTimestamp >= $.renewableSince;
    }

    function _isRevokedForGood(CoordinatorStorage.Layout storage $, uint32 ritualId) private view returns (bool) {
        return $.revocationRegistry.ritualStatus(ritualId) == IRevocationRegistry.Status.Final;
    }

    function _nextStart(Ritual storage ritual) private view returns (uint40) {
        return uint40(Math.max(ritual.endTimestamp, block.timestamp));
    }
}
