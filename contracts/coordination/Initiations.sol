// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Authorities} from "./Authorities.sol";
import {Callers} from "./Callers.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual} from "./Rituals.sol";

/// @notice Starts a ritual of either kind: checks its terms, pins its cohort and takes its fee.
/// @dev Linked, and runs on the Coordinator's storage.
library Initiations {
    using Cohorts for CoordinatorStorage.Layout;

    function initiatePosted(
        CoordinatorStorage.Layout storage $,
        address[] calldata providers,
        uint8 threshold,
        IDirectRituals.Terms calldata terms,
        uint256 maxFee
    ) external returns (uint32 ritualId) {
        ritualId = _initiate($, providers, threshold, terms);
        _collectFee($, ritualId, true, maxFee);
    }

    function initiateDirect(
        CoordinatorStorage.Layout storage $,
        address[] calldata providers,
        uint8 threshold,
        IDirectRituals.Terms calldata terms,
        uint256 maxFee
    ) external returns (uint32 ritualId) {
        Callers.requireIs(terms.payer);
        // Whoever is left out of the finish must find the first term still running.
        if (terms.duration < _windows($)) revert IDirectRituals.CoordinatorTermTooShort(terms.duration, _windows($));
        ritualId = _initiate($, providers, threshold, terms);
        _setDirectTerms($, ritualId, terms);
        emit IDirectRituals.RitualIsDirect(ritualId, terms);
        _collectFee($, ritualId, false, maxFee);
    }

    /// @notice Reverts unless the two windows together are shorter than the unbonding delay. A member that asks to
    /// unstake just after initiation must still be there to be locked or slashed.
    function requireShortWindows(CoordinatorStorage.Layout storage $) internal view {
        uint256 windows = _windows($);
        uint32 delay = $.staking.unbondingDelay();
        if (windows >= delay) revert ICoordinator.CoordinatorWindowsTooLong(windows, delay);
    }

    function _initiate(
        CoordinatorStorage.Layout storage $,
        address[] calldata providers,
        uint8 threshold,
        IDirectRituals.Terms calldata terms
    ) private returns (uint32 ritualId) {
        if (terms.authorizer.code.length == 0) revert ICoordinator.CoordinatorAuthorizerWithoutCode(terms.authorizer);
        // `setTiming` checks this too, but `initialize` cannot ask Staking.
        requireShortWindows($);
        $.requireFit(providers, threshold, terms.duration);
        if (terms.authority == address(0)) revert ICoordinator.CoordinatorInvalidArgument();

        ritualId = ++$.ritualCount;
        Ritual storage ritual = $.rituals[ritualId];
        Authorities.set($, ritualId, terms.authority);
        ritual.duration = terms.duration;
        ritual.threshold = threshold;
        ritual.authorizer = terms.authorizer;
        ritual.initiator = msg.sender;
        _startClock(ritual, $.timing);
        $.pin(ritual, providers);
        // TACo's client expects this as the first log.
        emit ICoordinator.StartRitual(ritualId, terms.authority, providers);
    }

    function _setDirectTerms(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        IDirectRituals.Terms calldata terms
    ) private {
        Ritual storage ritual = $.rituals[ritualId];
        (bool transferable, uint32 notice) = (terms.transferable, terms.notice);
        (ritual.firstAuthority, ritual.transferable, ritual.notice) = (terms.authority, transferable, notice);
        if (notice != 0 && (!transferable || notice >= $.timing.maxDuration))
            revert IHandovers.CoordinatorInvalidNotice(notice);
        if (transferable) $.requireUsableKeys(ritualId, ritual);
    }

    function _startClock(Ritual storage ritual, ICoordinator.Timing memory windows) private {
        uint40 start = uint40(block.timestamp);
        ritual.initBlock = uint40(block.number);
        ritual.initTimestamp = start;
        ritual.lastDealtAt = start;
        ritual.dealingDeadline = start + windows.dealingWindow;
        ritual.aggregationDeadline = start + windows.dealingWindow + windows.aggregationWindow;
    }

    function _collectFee(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        bool initiation,
        uint256 maxFee
    ) private {
        Ritual storage ritual = $.rituals[ritualId];
        ritual.depositId = $.feeEscrow.open(msg.sender, ritualId, ritual.size, ritual.duration, initiation, maxFee);
    }

    function _windows(CoordinatorStorage.Layout storage $) private view returns (uint256) {
        return uint256($.timing.dealingWindow) + $.timing.aggregationWindow;
    }
}
