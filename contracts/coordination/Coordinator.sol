// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Authorities} from "./Authorities.sol";
import {Callers} from "./Callers.sol";
import {Convictions} from "./Convictions.sol";
import {CoordinatorViews} from "./CoordinatorViews.sol";
import {DirectRituals} from "./DirectRituals.sol";
import {Handovers} from "./Handovers.sol";
import {Initiations} from "./Initiations.sol";
import {KeyGeneration} from "./KeyGeneration.sol";
import {Renewals} from "./Renewals.sol";
import {Resharing} from "./Resharing.sol";

/// @dev This file routes each call to the library that does its job. Most of those are linked, not inlined, to keep the
/// Coordinator under the size limit. `TermBinding` decides who is locked and paid, and `Callers` checks who calls.
/// @custom:oz-upgrades-unsafe-allow external-library-linking
contract Coordinator is CoordinatorViews {
    /// @notice The key and shares could not be stored. `PublishedKeys` raises it, and a library's errors reach no ABI.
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
        Terms memory terms = Terms(msg.sender, authority, authorizer, duration, false, 0);
        return Initiations.initiatePosted(_state(), providers, threshold, terms, maxFee);
    }

    /// @inheritdoc IDirectRituals
    function initiateDirectRitual(
        address[] calldata providers,
        uint8 threshold,
        Terms calldata terms,
        uint256 maxFee
    ) external onlyDispatched returns (uint32 ritualId) {
        return Initiations.initiateDirect(_state(), providers, threshold, terms, maxFee);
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
    function joinHandover(uint32 ritualId, uint8 index, bytes calldata signature) external onlyDispatched {
        Handovers.join(_state(), ritualId, index, signature);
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
    function extendRitualFrom(
        uint32 ritualId,
        uint40 endTimestamp,
        uint32 duration,
        uint256 maxFee
    ) external onlyDispatched {
        Renewals.renewFrom(_state(), ritualId, endTimestamp, duration, maxFee);
    }

    /// @inheritdoc ICoordinator
    function declineRenewals(uint32 ritualId, bool declines) external onlyDispatched {
        Renewals.decline(_state(), ritualId, declines);
    }

    /// @inheritdoc ICoordinator
    function transferAuthority(uint32 ritualId, address newAuthority) external onlyDispatched {
        Authorities.offer(_state(), ritualId, newAuthority);
    }

    /// @inheritdoc ICoordinator
    function acceptAuthority(uint32 ritualId) external onlyDispatched {
        Authorities.accept(_state(), ritualId);
    }

    /// @inheritdoc ICoordinator
    function setRenewer(uint32 ritualId, address renewer) external onlyDispatched {
        Authorities.nameRenewer(_state(), ritualId, renewer);
    }

    /// @inheritdoc ICoordinator
    function convict(uint32 ritualId, uint32 recordId) external onlyDispatched {
        Layout storage $ = _state();
        Callers.requireIs($.adjudicator);
        Convictions.convict($, ritualId, recordId);
    }

    /// @inheritdoc ICoordinator
    function setTiming(Timing calldata newTiming) external onlyOwner {
        _setTiming(newTiming);
        Initiations.requireShortWindows(_state());
    }

    /// @dev The first release promised that expiry is final, and for the rituals that expired under it, it is.
    function _finishUpgrade(bytes calldata) internal override {
        Layout storage $ = _state();
        if ($.renewableSince == 0) $.renewableSince = uint40(block.timestamp);
    }

    function _checkPeers() internal view override {
        Layout storage $ = _state();
        _requirePeerCommitted(address($.staking));
        _requirePeerCommitted(address($.nodeRegistry));
        _requirePeerCommitted(address($.feeEscrow));
        _requirePeerUpgraded($.adjudicator);
    }

    function _setTiming(Timing calldata newTiming) private {
        if (newTiming.dealingWindow == 0 || newTiming.aggregationWindow == 0 || newTiming.maxDuration == 0) {
            revert CoordinatorInvalidArgument();
        }
        _state().timing = newTiming;
        emit TimingSet(newTiming);
    }

    function _nonZero(address account) private pure returns (address) {
        if (account == address(0)) revert CoordinatorInvalidArgument();
        return account;
    }
}
