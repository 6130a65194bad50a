// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {Seats} from "../libraries/Seats.sol";
import {Callers} from "./Callers.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Order, Orders} from "./Orders.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {TermBinding} from "./TermBinding.sol";

/// @notice Whether a ritual can be renewed, and by whom. `TermBinding` decides who stays, and at what cost.
/// @dev Linked, and runs on the Coordinator's storage.
library Renewals {
    using Cohorts for CoordinatorStorage.Layout;
    using Orders for Order;
    using Rituals for Ritual;

    /// @dev The end is compared first, so that a caller who comes second learns that, and not what follows from it.
    function renewFrom(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint40 seenEnd,
        uint32 duration,
        uint256 maxFee
    ) external {
        uint40 end = $.rituals[ritualId].endTimestamp;
        if (end != seenEnd) revert ICoordinator.CoordinatorEndMoved(ritualId, end);
        renew($, ritualId, duration, maxFee);
    }

    function renew(CoordinatorStorage.Layout storage $, uint32 ritualId, uint32 duration, uint256 maxFee) public {
        Ritual storage ritual = $.rituals[ritualId];
        if (!_hasRenewableState($, ritual)) revert ICoordinator.CoordinatorWrongState(ritualId, ritual.state());
        if (msg.sender != ritual.authority) {
            Callers.requireIs(ritual.renewer);
            // A renewer cannot reopen what the authority has revoked or left to expire.
            $.requireLive(ritualId);
        }
        if (_isRevokedForGood($, ritualId)) revert ICoordinator.CoordinatorRevokedForGood(ritualId);
        // A payer must not leave members out of a direct ritual's finish, and buy all further time before they can join.
        if (ritual.isJoinable()) revert IDirectRituals.CoordinatorStillJoinable(ritualId, ritual.dealingDeadline);
        uint40 end = ritual.nextStart() + duration;
        Rituals.requireDuration(duration, end - block.timestamp, $.timing.maxDuration);
        if (ritual.orders != 0 && $.latestOrder(ritualId).isOpen()) $.latestOrder(ritualId).requireReaches(end);

        uint64 depositId = TermBinding.bindRenewal($, ritualId, duration, maxFee);
        emit ICoordinator.RitualExtended(ritualId, end, depositId);
    }

    function decline(CoordinatorStorage.Layout storage $, uint32 ritualId, bool declines) external {
        Ritual storage cohort = $.serving(ritualId);
        uint104 seat = uint104(Seats.heldBy($.providersOf(cohort), msg.sender));
        if (seat == 0) revert ICoordinator.CoordinatorNotAMember(ritualId, msg.sender);
        cohort.declined = declines ? cohort.declined | seat : cohort.declined & ~seat;
        emit ICoordinator.RenewalsDeclined(ritualId, msg.sender, declines);
    }

    function preview(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) external view returns (bool renewable, uint128 staying) {
        renewable = _hasRenewableState($, $.rituals[ritualId]) && !_isRevokedForGood($, ritualId);
        staying = TermBinding.staying($, ritualId, duration);
    }

    function quote(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) external view returns (uint256 fee, uint256 feeIfAllStay) {
        fee = TermBinding.renewalFee($, ritualId, TermBinding.staying($, ritualId, duration), duration);
        feeIfAllStay = TermBinding.renewalFee($, ritualId, TermBinding.mayStay($, ritualId), duration);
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
}
