// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IEncryptionAuthorizer} from "../interfaces/IEncryptionAuthorizer.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {CodeStore} from "../libraries/CodeStore.sol";
import {Pages} from "../libraries/Pages.sol";
import {Seats} from "../libraries/Seats.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice The Coordinator's storage, and all that only reads it.
abstract contract CoordinatorViews is ICoordinator, Upgradeable {
    using CodeStore for address;
    using Rituals for Ritual;

    /// @dev Append only. Invariant: rituals 1 to `ritualCount` exist, and no two have one public key.
    /// @custom:storage-location erc7201:quorate.storage.Coordinator
    struct CoordinatorStorage {
        IStaking staking;
        uint32 ritualCount;
        /// A ritual with a key, for `verifyState`.
        uint32 lastActivated;
        INodeRegistry nodeRegistry;
        IFeeEscrow feeEscrow;
        IRevocationRegistry revocationRegistry;
        address adjudicator;
        Timing timing;
        mapping(uint32 ritualId => Ritual) rituals;
        mapping(bytes32 publicKeyHash => uint32 ritualId) ritualIdOfKey;
        /// Never zero, once this code runs.
        uint40 renewableSince;
        /// By `Rituals.subjectOf`.
        mapping(uint64 subject => Ritual) orderedCohorts;
    }

    bytes32 private constant STORAGE_SLOT = 0xb111e59299b96a209f320050751b89b8bfa3d2b275ab7175339e1e6b36b69a00;
    /// @dev The brand `TSSk`, version 2.0, and the MessagePack header of 32 bytes.
    bytes10 private constant SESSION_KEY_PREFIX = 0x5453536b00020000c420;

    /// @inheritdoc ICoordinator
    function isEncryptionAuthorized(
        uint32 ritualId,
        bytes calldata evidence,
        bytes calldata ciphertextHeader
    ) external view returns (bool) {
        CoordinatorStorage storage $ = _state();
        Ritual storage ritual = $.rituals[ritualId];
        return
            ritual.state() == RitualState.Active &&
            // Also true of every ciphertext of a revoked ritual.
            !$.revocationRegistry.isCiphertextRevoked(ritualId, keccak256(ciphertextHeader)) &&
            IEncryptionAuthorizer(ritual.authorizer).isAuthorized(ritualId, evidence, ciphertextHeader);
    }

    /// @inheritdoc ICoordinator
    function getRitual(uint32 ritualId) external view returns (RitualInfo memory info) {
        Ritual storage ritual = _state().rituals[ritualId];
        info.state = ritual.state();
        info.initiator = ritual.initiator;
        info.authority = ritual.authority;
        info.pendingAuthority = ritual.pendingAuthority;
        info.authorizer = ritual.authorizer;
        Ritual storage cohort = _servingAt(ritualId);
        info.threshold = cohort.threshold;
        info.recordIds = cohort.members();
        info.cohortHash = cohort.cohortHash;
        info.initBlock = ritual.initBlock;
        info.initTimestamp = ritual.initTimestamp;
        info.dealingEnd = ritual.allDealt() ? ritual.lastDealtAt : ritual.dealingDeadline;
        info.aggregationDeadline = ritual.aggregationDeadline;
        info.endTimestamp = ritual.endTimestamp;
        info.dealt = cohort.dealt;
        info.convicted = cohort.convicted;
        info.depositId = ritual.depositId;
        info.closed = ritual.closed;
        if (ritual.published != address(0)) info.publicKey = ritual.published.read(0, BLS12381.COMPRESSED_G1_LENGTH);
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
        if (ritual.published == address(0) || members == 0) return "";
        uint256 each = Aggregates.COMPRESSED_MEMBER_LENGTH;
        return ritual.published.read(BLS12381.COMPRESSED_G1_LENGTH + start * each, members * each);
    }

    /// @inheritdoc ICoordinator
    function getTranscriptDigest(uint32 ritualId, uint8 index) external view returns (bytes32) {
        return _state().rituals[ritualId].transcriptDigests[index];
    }

    /// @inheritdoc ICoordinator
    function getRitualIdFromPublicKey(PublicKey calldata publicKey) external view returns (uint32 ritualId) {
        ritualId = _state().ritualIdOfKey[keccak256(bytes.concat(publicKey.word0, publicKey.word1))];
        if (ritualId == 0) revert CoordinatorUnknownKey();
    }

    /// @inheritdoc ICoordinator
    function getParticipants(
        uint32 ritualId,
        uint256 start,
        uint256 count,
        bool
    ) external view returns (Participant[] memory page) {
        Ritual storage ritual = _servingAt(ritualId);
        page = new Participant[](Pages.length(ritual.size, start, count));
        for (uint256 i = 0; i < page.length; ++i) {
            INodeRegistry.Record memory record = _state().nodeRegistry.getRecord(ritual.recordIds[start + i]);
            page[i].provider = record.provider;
            page[i].aggregated = ritual.published != address(0);
            page[i].decryptionRequestStaticKey = bytes.concat(SESSION_KEY_PREFIX, record.publicKeys.sessionKey);
        }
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
        publicKey = _publicKey(_ritualAt(ritualId));
        aggregatedTranscript = "";
        feeModel = address(_state().feeEscrow);
    }

    /// @inheritdoc IFeeService
    function payeesOf(uint64 subject) external view returns (address[] memory) {
        Ritual storage cohort = subject > type(uint32).max ? _state().orderedCohorts[subject] : _ritualAt(subject);
        return _state().nodeRegistry.getProviders(cohort.members());
    }

    /// @inheritdoc ICoordinator
    function ritualCount() external view returns (uint32) {
        return _state().ritualCount;
    }

    /// @inheritdoc ICoordinator
    function getDeclined(uint32 ritualId) external view returns (uint128) {
        return _servingAt(ritualId).declined;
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

    function _verifyState(address target) internal override {
        CoordinatorStorage storage $ = _state();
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

    function _state() internal pure returns (CoordinatorStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }

    function _verifyRitual(address target, uint32 ritualId) private {
        Ritual storage ritual = _state().rituals[ritualId];
        _requireSame(target, abi.encodeCall(this.getRitual, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getDeclined, (ritualId)));
        _requireSame(target, abi.encodeCall(this.getTerms, (ritualId)));
        if (ritual.transferable) {
            _requireSame(target, abi.encodeCall(this.getCohort, (ritualId)));
            _requireSame(target, abi.encodeCall(this.getHandover, (ritualId, ritual.orders)));
        }
        _requireSame(target, abi.encodeCall(this.getPublicShares, (ritualId, 0, 1)));
        _requireSame(target, abi.encodeCall(this.getRitualIdFromPublicKey, (_publicKey(ritual))));
        _requireSame(target, abi.encodeCall(this.getTranscriptDigest, (ritualId, uint8(Math.log2(ritual.dealt)))));
    }

    /// @dev An id that is too large names no ritual, like id 0.
    function _ritualAt(uint256 ritualId) private view returns (Ritual storage) {
        return _state().rituals[ritualId > type(uint32).max ? 0 : uint32(ritualId)];
    }

    function _servingAt(uint256 ritualId) private view returns (Ritual storage ritual) {
        ritual = _ritualAt(ritualId);
        if (ritual.serving != 0) ritual = _state().orderedCohorts[Rituals.subjectOf(uint32(ritualId), ritual.serving)];
    }

    function _publicKey(Ritual storage ritual) private view returns (PublicKey memory publicKey) {
        if (ritual.published == address(0)) return publicKey;
        return PublicKey(bytes32(ritual.published.read(0, 32)), bytes16(ritual.published.read(32, 16)));
    }
}
