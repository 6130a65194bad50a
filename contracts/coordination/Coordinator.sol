// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Cohorts} from "./Cohorts.sol";
import {Convictions} from "./Convictions.sol";
import {CoordinatorViews} from "./CoordinatorViews.sol";
import {DirectRituals} from "./DirectRituals.sol";
import {Handovers} from "./Handovers.sol";
import {KeyGeneration} from "./KeyGeneration.sol";
import {Renewals} from "./Renewals.sol";
import {Resharing} from "./Resharing.sol";
import {Ritual} from "./Rituals.sol";

/// @custom:oz-upgrades-unsafe-allow external-library-linking
contract Coordinator is CoordinatorViews {
    /// @notice The key and shares could not be stored. `KeyGeneration` raises it, and a library's errors reach no ABI.
    error FailedDeployment();

    function initialize(
        address staking_,
        address nodeRegistry_,
        address feeEscrow_,
        address revocationRegistry_,
        address adjudicator_,
        Timing calldata timing_
    ) external initializer {
        __Upgradeable_init();
        Layout storage $ = _state();
        $.staking = IStaking(_nonZero(staking_));
        $.nodeRegistry = INodeRegistry(_nonZero(nodeRegistry_));
        $.feeEscrow = IFeeEscrow(_nonZero(feeEscrow_));
        $.revocationRegistry = IRevocationRegistry(_nonZero(revocationRegistry_));
        $.adjudicator = _nonZero(adjudicator_);
        $.renewableSince = uint40(block.timestamp);
        _setTiming(timing_);
    }

    /// @inheritdoc ICoordinator
    function initiateRitual(
        address[] calldata providers,
        uint8 threshold,
        address authority,
        uint32 duration,
        address authorizer,
        uint256 maxFee
    ) external onlyDispatched returns (uint32 ritualId) {
        ritualId = _initiate(providers, threshold, Terms(msg.sender, authority, authorizer, duration, false, 0));
        _collectFee(ritualId, true, maxFee);
    }

    /// @inheritdoc IDirectRituals
    function initiateDirectRitual(
        address[] calldata providers,
        uint8 threshold,
        Terms calldata terms,
        uint256 maxFee
    ) external onlyDispatched returns (uint32 ritualId) {
        _requireCaller(terms.payer);
        // Whoever is left out of the finish must find the first term still running.
        if (terms.duration < _windows()) revert CoordinatorTermTooShort(terms.duration, _windows());
        ritualId = _initiate(providers, threshold, terms);
        Ritual storage ritual = _state().rituals[ritualId];
        (ritual.firstAuthority, ritual.transferable, ritual.notice) = (
            terms.authority,
            terms.transferable,
            terms.notice
        );
        if (terms.transferable || terms.notice != 0) Handovers.checkInitiation(_state(), ritualId);
        emit RitualIsDirect(ritualId, terms);
        _collectFee(ritualId, false, maxFee);
    }

    /// @inheritdoc IDirectRituals
    function finishRitual(
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata others,
        Sharing calldata sharing
    ) external onlyDispatched {
        DirectRituals.finish(_state(), ritualId, dealers, others, sharing);
    }

    /// @inheritdoc IDirectRituals
    function joinRitual(
        uint32 ritualId,
        uint8 index,
        bytes32 transcriptDigest,
        bytes calldata signature
    ) external onlyDispatched {
        DirectRituals.join(_state(), ritualId, index, transcriptDigest, signature);
    }

    /// @inheritdoc IHandovers
    function orderHandover(
        uint32 ritualId,
        address[] calldata providers,
        uint8 threshold,
        uint32 duration,
        uint256 maxFee
    ) external onlyDispatched returns (uint16 number) {
        return Handovers.place(_state(), ritualId, providers, threshold, duration, maxFee);
    }

    /// @inheritdoc IHandovers
    function closeHandover(uint32 ritualId) external onlyDispatched {
        Handovers.close(_state(), ritualId);
    }

    /// @inheritdoc IHandovers
    function finishHandover(
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata acceptances,
        bytes calldata keysAndDelta,
        Sharing calldata sharing
    ) external onlyDispatched {
        Resharing.publish(_state(), ritualId, dealers, keysAndDelta, sharing);
        Handovers.install(_state(), ritualId, acceptances);
    }

    /// @inheritdoc IHandovers
    function renounceHandovers(uint32 ritualId) external onlyDispatched {
        Handovers.renounce(_state(), ritualId);
    }

    /// @inheritdoc ICoordinator
    function postTranscript(uint32 ritualId, uint8 index, bytes calldata transcript) external onlyDispatched {
        KeyGeneration.postTranscript(_state(), ritualId, index, transcript);
    }

    /// @inheritdoc ICoordinator
    function postAggregate(
        uint32 ritualId,
        Dealer[] calldata dealers,
        bytes calldata aggregate
    ) external onlyDispatched {
        KeyGeneration.postAggregate(_state(), ritualId, dealers, aggregate);
    }

    /// @inheritdoc ICoordinator
    function closeRitual(uint32 ritualId) external onlyDispatched {
        KeyGeneration.close(_state(), ritualId);
    }

    /// @inheritdoc ICoordinator
    function extendRitual(uint32 ritualId, uint32 duration, uint256 maxFee) external onlyDispatched {
        Renewals.renew(_state(), ritualId, duration, maxFee);
    }

    /// @inheritdoc ICoordinator
    function declineRenewals(uint32 ritualId, bool declines) external onlyDispatched {
        Renewals.decline(_state(), ritualId, declines);
    }

    /// @inheritdoc ICoordinator
    function transferAuthority(uint32 ritualId, address newAuthority) external onlyDispatched {
        Ritual storage ritual = _state().rituals[ritualId];
        _requireCaller(ritual.authority);
        ritual.pendingAuthority = newAuthority;
        emit AuthorityOffered(ritualId, newAuthority);
    }

    /// @inheritdoc ICoordinator
    function acceptAuthority(uint32 ritualId) external onlyDispatched {
        Ritual storage ritual = _state().rituals[ritualId];
        _requireCaller(ritual.pendingAuthority);
        emit AuthorityTransferred(ritualId, ritual.authority, msg.sender);
        delete ritual.pendingAuthority;
        _setAuthority(ritualId, msg.sender);
    }

    /// @inheritdoc ICoordinator
    function convict(uint32 ritualId, uint32 recordId) external onlyDispatched {
        Layout storage $ = _state();
        _requireCaller($.adjudicator);
        Convictions.convict($, ritualId, recordId);
    }

    /// @inheritdoc ICoordinator
    function setTiming(Timing calldata newTiming) external onlyOwner {
        _setTiming(newTiming);
        _requireShortWindows();
    }

    /// @inheritdoc ICoordinator
    function getRenewal(uint32 ritualId, uint32 duration) external view returns (bool renewable, uint128 staying) {
        return Renewals.preview(_state(), ritualId, duration);
    }

    /// @dev The first release promised that expiry is final, and for the rituals that expired under it, it is.
    function _finishUpgrade(bytes calldata) internal override {
        Layout storage $ = _state();
        if ($.renewableSince == 0) $.renewableSince = uint40(block.timestamp);
    }

    function _initiate(
        address[] calldata providers,
        uint8 threshold,
        Terms memory terms
    ) private returns (uint32 ritualId) {
        if (terms.authorizer.code.length == 0) revert CoordinatorAuthorizerWithoutCode(terms.authorizer);
        // Checked here as well, since `initialize` cannot ask Staking.
        _requireShortWindows();
        Cohorts.requireFit(_state(), providers, threshold, terms.duration);

        ritualId = ++_state().ritualCount;
        Ritual storage ritual = _state().rituals[ritualId];
        _setAuthority(ritualId, _nonZero(terms.authority));
        ritual.duration = terms.duration;
        ritual.threshold = threshold;
        ritual.authorizer = terms.authorizer;
        ritual.initiator = msg.sender;
        _startClock(ritual);
        Cohorts.pin(_state(), ritual, providers);
        // TACo's client expects this as the first log.
        emit StartRitual(ritualId, terms.authority, providers);
    }

    function _collectFee(uint32 ritualId, bool initiation, uint256 maxFee) private {
        Ritual storage ritual = _state().rituals[ritualId];
        ritual.depositId = _state().feeEscrow.open(
            msg.sender,
            ritualId,
            ritual.size,
            ritual.duration,
            initiation,
            maxFee
        );
    }

    function _setTiming(Timing calldata newTiming) private {
        if (newTiming.dealingWindow == 0 || newTiming.aggregationWindow == 0 || newTiming.maxDuration == 0) {
            revert CoordinatorInvalidArgument();
        }
        _state().timing = newTiming;
        emit TimingSet(newTiming);
    }

    /// @dev The only place that may write an authority, since the registry keeps a copy.
    function _setAuthority(uint32 ritualId, address authority) private {
        Layout storage $ = _state();
        $.rituals[ritualId].authority = authority;
        $.revocationRegistry.recordAuthority(ritualId, authority);
    }

    function _startClock(Ritual storage ritual) private {
        Timing memory windows = _state().timing;
        uint40 start = uint40(block.timestamp);
        ritual.initBlock = uint40(block.number);
        ritual.initTimestamp = start;
        ritual.lastDealtAt = start;
        ritual.dealingDeadline = start + windows.dealingWindow;
        ritual.aggregationDeadline = start + windows.dealingWindow + windows.aggregationWindow;
    }

    /// @dev A member that asks to unstake just after initiation must still be there to be locked or slashed.
    function _requireShortWindows() private view {
        uint256 windows = _windows();
        uint32 delay = _state().staking.unbondingDelay();
        if (windows >= delay) revert CoordinatorWindowsTooLong(windows, delay);
    }

    function _windows() private view returns (uint256) {
        Timing storage windows = _state().timing;
        return uint256(windows.dealingWindow) + windows.aggregationWindow;
    }

    function _requireCaller(address expected) private view {
        if (msg.sender != expected) revert CoordinatorUnauthorized(msg.sender);
    }

    function _nonZero(address account) private pure returns (address) {
        if (account == address(0)) revert CoordinatorInvalidArgument();
        return account;
    }
}
