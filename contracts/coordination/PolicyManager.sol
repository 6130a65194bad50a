// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {EIP712Upgradeable} from "@openzeppelin/contracts-upgradeable/utils/cryptography/EIP712Upgradeable.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {Secp256k1} from "../crypto/Secp256k1.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IPolicyManager} from "../interfaces/IPolicyManager.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {CodeStore} from "../libraries/CodeStore.sol";
import {Pages} from "../libraries/Pages.sol";
import {Seats} from "../libraries/Seats.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract PolicyManager is IPolicyManager, Upgradeable, EIP712Upgradeable {
    using CodeStore for address;
    using Seats for uint128;

    struct StoredGrant {
        address owner;
        uint40 endTimestamp;
        uint8 threshold;
        bool revoked;
        /// A CodeStore of Alice's verifying key, the policy key, Bob's two keys, the precursor and the label's hash.
        address keys;
        uint64 depositId;
        uint128 revokedNodes;
        uint32[] recordIds;
    }

    struct History {
        /// Zero before the first grant.
        uint64 latestGrant;
        uint32 nonce;
        mapping(bytes32 precursorHash => bool) precursors;
    }

    /// @dev Append only. Invariant: grants 1 to `grantCount` exist, and only the latest under an id can be live.
    /// @custom:storage-location erc7201:quorate.storage.PolicyManager
    struct PolicyManagerStorage {
        IStaking staking;
        uint64 grantCount;
        INodeRegistry nodeRegistry;
        IFeeEscrow feeEscrow;
        mapping(uint64 grantNumber => StoredGrant) grants;
        mapping(bytes32 policyId => History) histories;
        mapping(bytes32 aliceKeyHash => bytes32[] policyIds) policyIds;
    }

    bytes32 private constant STORAGE_SLOT = 0x1c9b504fe3c2fb00c2fb5971bfe0d8453f4ca1589907609335dd6668c6456100;
    bytes32 private constant GRANT_TYPE = keccak256(
        "Grant(address owner,bytes aliceVerifyingKey,bytes policyKey,bytes bobVerifyingKey,bytes bobEncryptingKey,"
        "bytes32 labelHash,bytes precursor,uint32[] recordIds,uint8 threshold,uint40 endTimestamp,uint32 nonce,"
        "uint256 deadline)"
    );
    bytes32 private constant REVOKE_POLICY_TYPE = keccak256(
        "RevokePolicy(bytes32 policyId,uint32 nonce,uint256 deadline)"
    );
    bytes32 private constant REVOKE_NODE_TYPE = keccak256(
        "RevokeNode(bytes32 policyId,uint8 index,uint32 nonce,uint256 deadline)"
    );
    uint256 private constant KEY_LENGTH = 33;

    function initialize(address staking_, address nodeRegistry_, address feeEscrow_) external initializer {
        __Upgradeable_init();
        if (staking_ == address(0) || nodeRegistry_ == address(0) || feeEscrow_ == address(0)) {
            revert PolicyManagerInvalidArgument();
        }
        __EIP712_init("Quorate PolicyManager", "1");
        PolicyManagerStorage storage $ = _state();
        $.staking = IStaking(staking_);
        $.nodeRegistry = INodeRegistry(nodeRegistry_);
        $.feeEscrow = IFeeEscrow(feeEscrow_);
    }

    /// @inheritdoc IPolicyManager
    function createPolicy(
        Grant calldata grant,
        uint256 deadline,
        bytes calldata signature,
        uint256 maxFee
    ) external onlyDispatched returns (bytes32 policyId) {
        policyId = policyIdOf(grant.aliceVerifyingKey, grant.bobVerifyingKey, grant.labelHash);
        if (_isLive(_latest(policyId))) revert PolicyManagerStillLive(policyId);
        address[] memory providers = _checkGrant(grant);
        _checkAlice(
            grant.aliceVerifyingKey,
            _digest(_hashGrant(grant, _nonce(policyId), deadline), deadline),
            signature
        );

        uint64 grantNumber = _record(policyId, grant);
        _charge(policyId, grantNumber, _state().staking.lockForPolicy(providers, grant.endTimestamp), maxFee);
    }

    /// @inheritdoc IPolicyManager
    function revokePolicy(bytes32 policyId) external onlyDispatched {
        _requireOwner(policyId);
        _revokePolicy(policyId);
    }

    /// @inheritdoc IPolicyManager
    function revokeNode(bytes32 policyId, uint8 index) external onlyDispatched {
        _requireOwner(policyId);
        _revokeNode(policyId, index);
    }

    /// @inheritdoc IPolicyManager
    function revokePolicyBySignature(
        bytes32 policyId,
        uint256 deadline,
        bytes calldata signature
    ) external onlyDispatched {
        bytes32 structHash = keccak256(abi.encode(REVOKE_POLICY_TYPE, policyId, _nonce(policyId), deadline));
        _requireOwnerSigned(policyId, _digest(structHash, deadline), signature);
        _revokePolicy(policyId);
    }

    /// @inheritdoc IPolicyManager
    function revokeNodeBySignature(
        bytes32 policyId,
        uint8 index,
        uint256 deadline,
        bytes calldata signature
    ) external onlyDispatched {
        bytes32 structHash = keccak256(abi.encode(REVOKE_NODE_TYPE, policyId, index, _nonce(policyId), deadline));
        _requireOwnerSigned(policyId, _digest(structHash, deadline), signature);
        _revokeNode(policyId, index);
    }

    /// @inheritdoc IPolicyManager
    function getPolicy(bytes32 policyId) external view returns (Policy memory policy) {
        StoredGrant storage stored = _latest(policyId);
        if (stored.keys == address(0)) return policy;
        policy.grant = _readGrant(stored);
        policy.live = _isLive(stored);
        policy.revoked = stored.revoked;
        policy.revokedNodes = stored.revokedNodes;
        policy.nonce = _nonce(policyId);
        policy.depositId = stored.depositId;
    }

    /// @inheritdoc IPolicyManager
    function getPolicyIds(
        bytes calldata aliceVerifyingKey,
        uint256 start,
        uint256 count
    ) external view returns (bytes32[] memory page) {
        bytes32[] storage policyIds = _state().policyIds[keccak256(aliceVerifyingKey)];
        page = new bytes32[](Pages.length(policyIds.length, start, count));
        for (uint256 i = 0; i < page.length; ++i) page[i] = policyIds[start + i];
    }

    /// @inheritdoc IPolicyManager
    function isPrecursorUsed(bytes32 policyId, bytes calldata precursor) external view returns (bool) {
        return _state().histories[policyId].precursors[keccak256(precursor)];
    }

    /// @inheritdoc IFeeService
    function payeesOf(uint64 subject) external view returns (address[] memory) {
        return _state().nodeRegistry.getProviders(_state().grants[subject].recordIds);
    }

    /// @inheritdoc IPolicyManager
    function getBackingEnds(uint64 grantNumber, uint40 since) external view returns (uint40[] memory ends) {
        PolicyManagerStorage storage $ = _state();
        uint32[] memory recordIds = $.grants[grantNumber].recordIds;
        INodeRegistry.Retirement[] memory retirements = $.nodeRegistry.getRetirements(recordIds);
        ends = $.staking.getExits($.nodeRegistry.getProviders(recordIds), since);
        for (uint256 i = 0; i < ends.length; ++i) {
            uint40 liableUntil = retirements[i].liableUntil;
            if (liableUntil == 0 || liableUntil > block.timestamp) continue;
            if (ends[i] == 0 || liableUntil < ends[i]) ends[i] = liableUntil;
        }
    }

    /// @inheritdoc IPolicyManager
    function grantCount() external view returns (uint64) {
        return _state().grantCount;
    }

    /// @inheritdoc IPolicyManager
    function staking() external view returns (address) {
        return address(_state().staking);
    }

    /// @inheritdoc IFeeService
    function nodeRegistry() external view returns (address) {
        return address(_state().nodeRegistry);
    }

    /// @inheritdoc IPolicyManager
    function feeEscrow() external view returns (address) {
        return address(_state().feeEscrow);
    }

    /// @inheritdoc IPolicyManager
    function policyIdOf(
        bytes memory aliceVerifyingKey,
        bytes memory bobVerifyingKey,
        bytes32 labelHash
    ) public pure returns (bytes32) {
        return keccak256(abi.encode(aliceVerifyingKey, bobVerifyingKey, labelHash));
    }

    function _verifyState(address target) internal override {
        PolicyManagerStorage storage $ = _state();
        _requireSame(target, abi.encodeCall(this.staking, ()));
        _requireSame(target, abi.encodeCall(this.nodeRegistry, ()));
        _requireSame(target, abi.encodeCall(this.feeEscrow, ()));
        _requireSame(target, abi.encodeCall(this.eip712Domain, ()));
        _requireSame(target, abi.encodeCall(this.grantCount, ()));

        if ($.grantCount == 0) return;
        Grant memory grant = _readGrant($.grants[$.grantCount]);
        bytes32 policyId = policyIdOf(grant.aliceVerifyingKey, grant.bobVerifyingKey, grant.labelHash);
        _requireSame(target, abi.encodeCall(this.getPolicy, (policyId)));
        _requireSame(target, abi.encodeCall(this.getPolicyIds, (grant.aliceVerifyingKey, 0, 2)));
        _requireSame(target, abi.encodeCall(this.isPrecursorUsed, (policyId, grant.precursor)));
    }

    function _checkPeers() internal view override {
        PolicyManagerStorage storage $ = _state();
        _requirePeerCommitted(address($.staking));
        _requirePeerCommitted(address($.nodeRegistry));
        _requirePeerUpgraded(address($.feeEscrow));
    }

    function _record(bytes32 policyId, Grant calldata grant) private returns (uint64 grantNumber) {
        PolicyManagerStorage storage $ = _state();
        History storage history = $.histories[policyId];
        bytes32 precursorHash = keccak256(grant.precursor);
        if (history.precursors[precursorHash]) revert PolicyManagerPrecursorReused(policyId);

        grantNumber = ++$.grantCount;
        if (history.nonce == 0) $.policyIds[keccak256(grant.aliceVerifyingKey)].push(policyId);
        history.precursors[precursorHash] = true;
        history.latestGrant = grantNumber;
        ++history.nonce;

        StoredGrant storage stored = $.grants[grantNumber];
        stored.owner = grant.owner;
        stored.endTimestamp = grant.endTimestamp;
        stored.threshold = grant.threshold;
        stored.keys = CodeStore.write(_packKeys(grant));
        stored.recordIds = grant.recordIds;
    }

    /// @dev A lock never falls, so the locked nodes are paid from a second deposit, which no revocation stops.
    function _charge(bytes32 policyId, uint64 grantNumber, uint128 locked, uint256 maxFee) private {
        IFeeEscrow escrow = _state().feeEscrow;
        StoredGrant storage stored = _state().grants[grantNumber];
        uint8 size = uint8(stored.recordIds.length);
        uint32 duration = uint32(stored.endTimestamp - block.timestamp);
        uint256 fee = escrow.quote(size, duration, false);
        if (fee > maxFee) revert IFeeEscrow.FeeEscrowFeeAboveLimit(fee, maxFee);

        uint64 depositId = escrow.open(msg.sender, grantNumber, size - locked.count(), duration, false, fee);
        stored.depositId = depositId;
        escrow.settle(depositId, Seats.all(size) & ~locked, address(0));
        emit PolicyGranted(policyId, stored.owner, msg.sender, depositId);
        if (locked == 0) return;
        depositId = escrow.extend(depositId, msg.sender, locked, uint40(block.timestamp), duration, fee);
        emit PolicyLocked(policyId, locked, depositId);
    }

    function _revokePolicy(bytes32 policyId) private {
        StoredGrant storage stored = _live(policyId);
        stored.revoked = true;
        emit PolicyRevoked(policyId);
        _state().feeEscrow.stop(stored.depositId);
    }

    function _revokeNode(bytes32 policyId, uint8 index) private {
        StoredGrant storage stored = _live(policyId);
        if (index >= stored.recordIds.length || stored.revokedNodes.has(index)) {
            revert PolicyManagerNodeNotServing(policyId, index);
        }
        stored.revokedNodes |= Seats.only(index);
        emit NodeRevoked(policyId, index);
        _state().feeEscrow.stopSeat(stored.depositId, index);
    }

    function _checkGrant(Grant calldata grant) private view returns (address[] memory providers) {
        uint256 size = grant.recordIds.length;
        if (grant.owner == address(0)) revert PolicyManagerInvalidArgument();
        if (grant.threshold == 0 || grant.threshold > size || size > Seats.MAX) {
            revert PolicyManagerInvalidThreshold(grant.threshold, size);
        }
        if (grant.endTimestamp <= block.timestamp || grant.endTimestamp - block.timestamp > type(uint32).max) {
            revert PolicyManagerInvalidEnd(grant.endTimestamp);
        }
        // Nobody can back a retired record for this long.
        providers = _state().nodeRegistry.getBackers(grant.recordIds, type(uint40).max);
        for (uint256 i = 0; i < size; ++i)
            if (providers[i] == address(0)) revert PolicyManagerRecordRetired(grant.recordIds[i]);
        _state().staking.requireEligible(providers);
    }

    function _checkAlice(bytes calldata verifyingKey, bytes32 digest, bytes calldata signature) private view {
        (address signer, ECDSA.RecoverError failure, ) = ECDSA.tryRecover(digest, signature);
        if (failure != ECDSA.RecoverError.NoError || signer != Secp256k1.addressOf(verifyingKey)) {
            revert PolicyManagerInvalidSignature();
        }
    }

    function _requireOwner(bytes32 policyId) private view {
        if (msg.sender != _latest(policyId).owner) revert PolicyManagerUnauthorized(msg.sender);
    }

    function _requireOwnerSigned(bytes32 policyId, bytes32 digest, bytes calldata signature) private view {
        if (!Signatures.isSignedBy(_latest(policyId).owner, digest, signature)) revert PolicyManagerInvalidSignature();
    }

    function _digest(bytes32 structHash, uint256 deadline) private view returns (bytes32) {
        if (block.timestamp > deadline) revert PolicyManagerSignatureExpired(deadline);
        return _hashTypedDataV4(structHash);
    }

    function _readGrant(StoredGrant storage stored) private view returns (Grant memory grant) {
        grant.owner = stored.owner;
        grant.aliceVerifyingKey = stored.keys.read(0, KEY_LENGTH);
        grant.policyKey = stored.keys.read(KEY_LENGTH, KEY_LENGTH);
        grant.bobVerifyingKey = stored.keys.read(2 * KEY_LENGTH, KEY_LENGTH);
        grant.bobEncryptingKey = stored.keys.read(3 * KEY_LENGTH, KEY_LENGTH);
        grant.precursor = stored.keys.read(4 * KEY_LENGTH, KEY_LENGTH);
        grant.labelHash = bytes32(stored.keys.read(5 * KEY_LENGTH, 32));
        grant.recordIds = stored.recordIds;
        grant.threshold = stored.threshold;
        grant.endTimestamp = stored.endTimestamp;
    }

    function _latest(bytes32 policyId) private view returns (StoredGrant storage) {
        return _state().grants[_state().histories[policyId].latestGrant];
    }

    function _live(bytes32 policyId) private view returns (StoredGrant storage stored) {
        stored = _latest(policyId);
        if (!_isLive(stored)) revert PolicyManagerNotLive(policyId);
    }

    function _isLive(StoredGrant storage stored) private view returns (bool) {
        return !stored.revoked && block.timestamp <= stored.endTimestamp;
    }

    function _nonce(bytes32 policyId) private view returns (uint32) {
        return _state().histories[policyId].nonce;
    }

    function _packKeys(Grant calldata grant) private pure returns (bytes memory) {
        return
            bytes.concat(
                _key(grant.aliceVerifyingKey),
                _key(grant.policyKey),
                _key(grant.bobVerifyingKey),
                _key(grant.bobEncryptingKey),
                _key(grant.precursor),
                grant.labelHash
            );
    }

    function _key(bytes calldata key) private pure returns (bytes memory) {
        if (key.length != KEY_LENGTH || (key[0] != 0x02 && key[0] != 0x03)) revert PolicyManagerMalformedKey();
        return key;
    }

    /// @dev In two parts, since all thirteen words do not fit on the stack.
    function _hashGrant(Grant calldata grant, uint32 nonce, uint256 deadline) private pure returns (bytes32) {
        bytes memory parties = abi.encode(
            GRANT_TYPE,
            grant.owner,
            keccak256(grant.aliceVerifyingKey),
            keccak256(grant.policyKey),
            keccak256(grant.bobVerifyingKey),
            keccak256(grant.bobEncryptingKey)
        );
        bytes memory terms = abi.encode(
            grant.labelHash,
            keccak256(grant.precursor),
            keccak256(abi.encodePacked(grant.recordIds)),
            grant.threshold,
            grant.endTimestamp,
            nonce,
            deadline
        );
        return keccak256(bytes.concat(parties, terms));
    }

    function _state() private pure returns (PolicyManagerStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
