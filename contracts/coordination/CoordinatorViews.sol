// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IEncryptionAuthorizer} from "../interfaces/IEncryptionAuthorizer.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Pages} from "../libraries/Pages.sol";
import {Seats} from "../libraries/Seats.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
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
    function getRoster(PublicKey calldata publicKey) external view returns (Roster memory) {
        _returnEncoded(RitualViews.getRoster(_state(), getRitualIdFromPublicKey(publicKey)));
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
        Ritual storage ritual = _state().rituals[ritualId];
        if (ritual.transferable) revert CoordinatorSharesNeedCohort(ritualId);
        uint256 members = Pages.length(ritual.size, start, count);
        return members == 0 ? bytes("") : ritual.published.shares(start, members);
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

    /// @inheritdoc ICoordinator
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
        bytes[] memory calls = RitualViews.samples(_state());
        for (uint256 i = 0; i < calls.length; ++i) _requireSame(target, calls[i]);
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
