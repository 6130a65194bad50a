// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IEncryptionAuthorizer} from "../interfaces/IEncryptionAuthorizer.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Seats} from "../libraries/Seats.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
import {Renewals} from "./Renewals.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {RitualViews} from "./RitualViews.sol";

/// @notice All of the Coordinator that only reads.
/// @custom:oz-upgrades-unsafe-allow external-library-linking
abstract contract CoordinatorViews is ICoordinator, CoordinatorStorage, Upgradeable {
    using Cohorts for Layout;
    using PublishedKeys for address;
    using Rituals for Ritual;

    /// @inheritdoc ICoordinator
    function isEncryptionAuthorized(
        uint32 ritualId,
        bytes calldata evidence,
        bytes calldata ciphertextHeader
    ) external view returns (bool) {
        Layout storage $ = _state();
        Ritual storage ritual = $.rituals[ritualId];
        return
            ritual.state() == RitualState.Active &&
            // Also true of every ciphertext of a revoked ritual.
            !$.revocationRegistry.isCiphertextRevoked(ritualId, keccak256(ciphertextHeader)) &&
            IEncryptionAuthorizer(ritual.authorizer).isAuthorized(ritualId, evidence, ciphertextHeader);
    }

    /// @inheritdoc ICoordinator
    function getRitualByKey(PublicKey calldata publicKey) external view returns (RitualDetails memory) {
        _returnEncoded(RitualViews.getRitualByKey(_state(), getRitualIdFromPublicKey(publicKey)));
    }

    /// @inheritdoc ICoordinator
    function getRitual(uint32 ritualId) external view returns (RitualInfo memory info) {
        return RitualViews.getRitual(_state(), ritualId);
    }

    /// @inheritdoc IHandovers
    function getCohort(uint32 ritualId) external view returns (CohortInfo memory) {
        _returnEncoded(RitualViews.getCohort(_state(), ritualId));
    }

    /// @inheritdoc IHandovers
    function getHandover(uint32 ritualId, uint16 number) external view returns (Handover memory) {
        _returnEncoded(RitualViews.getHandover(_state(), ritualId, number));
    }

    /// @inheritdoc ICoordinator
    function getDepositIds(uint32 ritualId, uint256 start, uint256 count) external view returns (uint64[] memory) {
        _returnEncoded(RitualViews.getDepositIds(_state(), ritualId, start, count));
    }

    /// @inheritdoc IHandovers
    function getJoinDeadline(uint32 ritualId) external view returns (uint40) {
        return RitualViews.getJoinDeadline(_state(), ritualId);
    }

    /// @inheritdoc ICoordinator
    function getRenewal(uint32 ritualId, uint32 duration) external view returns (bool renewable, uint128 staying) {
        return Renewals.preview(_state(), ritualId, duration);
    }

    /// @inheritdoc ICoordinator
    function quoteRenewal(uint32 ritualId, uint32 duration) external view returns (uint256 fee, uint256 feeIfAllStay) {
        return Renewals.quote(_state(), ritualId, duration);
    }

    /// @inheritdoc ICoordinator
    function getRenewer(uint32 ritualId) external view returns (address) {
        return _state().rituals[ritualId].renewer;
    }

    /// @inheritdoc IDirectRituals
    function getTerms(uint32 ritualId) external view returns (bool direct, Terms memory terms, uint256 tau) {
        Ritual storage ritual = _state().rituals[ritualId];
        direct = ritual.isDirect();
        if (direct) terms = ritual.terms();
        tau = Dealings.tauOf(ritualId, terms);
    }

    /// @inheritdoc ICoordinator
    function getRitualState(uint32 ritualId) external view returns (RitualState) {
        return _state().rituals[ritualId].state();
    }

    /// @inheritdoc ICoordinator
    function getAuthority(uint32 ritualId) external view returns (address) {
        return _state().rituals[ritualId].authority;
    }

    /// @inheritdoc ICoordinator
    function getPublicShares(uint32 ritualId, uint256 start, uint256 count) external view returns (bytes memory) {
        _returnEncoded(RitualViews.getPublicShares(_state(), ritualId, start, count));
    }

    /// @inheritdoc ICoordinator
    function getTranscriptDigest(uint32 ritualId, uint8 index) external view returns (bytes32) {
        return _state().rituals[ritualId].transcriptDigests[index];
    }

    /// @inheritdoc ICoordinator
    function getParticipants(
        uint32 ritualId,
        uint256 start,
        uint256 count,
        bool
    ) external view returns (Participant[] memory page) {
        return RitualViews.getParticipants(_state(), ritualId, start, count);
    }

    /// @inheritdoc ICoordinator
    function rituals(
        uint256 ritualId
    )
        external
        view
        returns (
            address initiator,
            uint32 initTimestamp,
            uint32 endTimestamp,
            uint16 totalTranscripts,
            uint16 totalAggregations,
            address authority,
            uint16 dkgSize,
            uint16 threshold,
            bool aggregationMismatch,
            address accessController,
            PublicKey memory publicKey,
            bytes memory aggregatedTranscript,
            address feeModel
        )
    {
        // An id that is too large names no ritual, like id 0.
        if (ritualId > type(uint32).max) ritualId = 0;
        // Thirteen results leave no room on the stack for a local variable.
        initiator = _ritualAt(ritualId).initiator;
        initTimestamp = uint32(_ritualAt(ritualId).initTimestamp);
        endTimestamp = uint32(_ritualAt(ritualId).endTimestamp);
        totalTranscripts = Seats.count(_servingAt(ritualId).dealt);
        totalAggregations = _ritualAt(ritualId).published == address(0) ? 0 : 1;
        authority = _ritualAt(ritualId).authority;
        dkgSize = _servingAt(ritualId).size;
        threshold = _servingAt(ritualId).threshold;
        aggregationMismatch = false;
        accessController = _ritualAt(ritualId).authorizer;
        publicKey = _ritualAt(ritualId).published.publicKeyInWords();
        aggregatedTranscript = "";
        feeModel = address(_state().feeEscrow);
    }

    /// @inheritdoc IFeeService
    function payeesOf(uint64 subject) external view returns (address[] memory) {
        return _state().providersOf(_state().cohortOf(subject));
    }

    /// @inheritdoc ICoordinator
    function ritualCount() external view returns (uint32) {
        return _state().ritualCount;
    }

    /// @inheritdoc ICoordinator
    function getDeclined(uint32 ritualId) external view returns (uint128) {
        return _state().serving(ritualId).declined;
    }

    /// @inheritdoc ICoordinator
    function renewableSince() external view returns (uint40) {
        return _state().renewableSince;
    }

    /// @inheritdoc ICoordinator
    function timing() external view returns (Timing memory) {
        return _state().timing;
    }

    /// @inheritdoc ICoordinator
    function staking() external view returns (address) {
        return address(_state().staking);
    }

    /// @inheritdoc IFeeService
    function nodeRegistry() external view returns (address) {
        return address(_state().nodeRegistry);
    }

    /// @inheritdoc ICoordinator
    function feeEscrow() external view returns (address) {
        return address(_state().feeEscrow);
    }

    /// @inheritdoc ICoordinator
    function revocationRegistry() external view returns (address) {
        return address(_state().revocationRegistry);
    }

    /// @inheritdoc ICoordinator
    function adjudicator() external view returns (address) {
        return _state().adjudicator;
    }

    /// @inheritdoc ICoordinator
    function getRitualIdFromPublicKey(PublicKey calldata publicKey) public view returns (uint32 ritualId) {
        ritualId = _state().ritualIdOfKey[keccak256(bytes.concat(publicKey.word0, publicKey.word1))];
        if (ritualId == 0) revert CoordinatorUnknownKey();
    }

    function _verifyState(address target) internal override {
        Layout storage $ = _state();
        _requireSame(target, abi.encodeCall(this.staking, ()));
        _requireSame(target, abi.encodeCall(this.nodeRegistry, ()));
        _requireSame(target, abi.encodeCall(this.feeEscrow, ()));
        _requireSame(target, abi.encodeCall(this.revocationRegistry, ()));
        _requireSame(target, abi.encodeCall(this.adjudicator, ()));
        _requireSame(target, abi.encodeCall(this.timing, ()));
        _requireSame(target, abi.encodeCall(this.ritualCount, ()));
        _requireSame(target, abi.encodeCall(this.renewableSince, ()));
        _verifyRitual(target, $.lastActivated);
        _verifyRitual(target, $.ritualCount);
    }

    function _verifyRitual(address target, uint32 ritualId) private {
        Ritual storage ritual = _state().rituals[ritualId];
        _requireSame(target, abi.encodeCall(this.getRitual, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getDeclined, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getTerms, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getRenewer, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getDepositIds, (ritualId, 0, 2)));
        if (ritual.transferable) {
            _requireSame(target, abi.encodeCall(this.getCohort, (ritualId)));
            _requireSame(target, abi.encodeCall(this.getHandover, (ritualId, ritual.orders)));
        }
        _requireSame(target, abi.encodeCall(this.getPublicShares, (ritualId, 0, 1)));
        _requireSame(target, abi.encodeCall(this.getRitualIdFromPublicKey, (ritual.published.publicKeyInWords())));
        _requireSame(target, abi.encodeCall(this.getTranscriptDigest, (ritualId, uint8(Math.log2(ritual.dealt)))));
    }

    function _ritualAt(uint256 ritualId) private view returns (Ritual storage) {
        return _state().rituals[uint32(ritualId)];
    }

    function _servingAt(uint256 ritualId) private view returns (Ritual storage) {
        return _state().serving(uint32(ritualId));
    }

    /// @dev Ends the call with results that are encoded already.
    function _returnEncoded(bytes memory results) private pure {
        assembly ("memory-safe") {
            return(add(results, 32), mload(results))
        }
    }
}
