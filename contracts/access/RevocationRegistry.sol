// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {EIP712Upgradeable} from "@openzeppelin/contracts-upgradeable/utils/cryptography/EIP712Upgradeable.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract RevocationRegistry is IRevocationRegistry, Upgradeable, EIP712Upgradeable {
    /// @dev A ritual with its ciphertexts, or a scope with its readers.
    struct Group {
        Status whole;
        mapping(bytes32 member => Status) members;
    }

    /// @dev Append only.
    /// @custom:storage-location erc7201:quorate.storage.RevocationRegistry
    struct RevocationRegistryStorage {
        ICoordinator coordinator;
        mapping(uint32 ritualId => Group) rituals;
        mapping(address issuer => mapping(bytes32 scope => Group)) scopes;
        mapping(address issuer => uint256) nonces;
        /// Repeats what the Coordinator says, since asking it through its Dispatcher costs 10,000 gas more.
        mapping(uint32 ritualId => address) authorities;
    }

    bytes32 private constant STORAGE_SLOT = 0xcae3caa5e987f70fcdc0115dc077498c40c904c75fb88a5ea658843cd7566200;

    bytes32 private constant ORDER_TYPEHASH = keccak256(
        "Order(address issuer,bytes32 scope,address[] readers,bool everyone,uint8 status,uint256 nonce,uint256 deadline)"
    );

    /// @dev `_verifyState` needs a live entry in each mapping, and remembering the keys of the latest revocation would
    /// double its gas. So `initialize` writes entries that nobody can change: under a ritual id that is never reached,
    /// and with this contract as the issuer.
    uint32 private constant SAMPLE_RITUAL = type(uint32).max;
    bytes32 private constant SAMPLE_KEY = keccak256("quorate.sample");

    modifier onlyAuthority(uint32 ritualId) {
        _checkAuthority(ritualId);
        _;
    }

    function initialize(ICoordinator coordinator_) external onlyDispatched initializer {
        __Upgradeable_init();
        if (address(coordinator_) == address(0)) revert RevocationZeroAddress();
        __EIP712_init("Quorate RevocationRegistry", "1");
        RevocationRegistryStorage storage $ = _state();
        $.coordinator = coordinator_;

        Group storage ritual = $.rituals[SAMPLE_RITUAL];
        (ritual.whole, ritual.members[SAMPLE_KEY]) = (Status.Revoked, Status.Final);
        Group storage scope = $.scopes[address(this)][SAMPLE_KEY];
        (scope.whole, scope.members[_key(address(this))]) = (Status.Final, Status.Revoked);
        $.nonces[address(this)] = type(uint256).max;
        $.authorities[SAMPLE_RITUAL] = address(this);
    }

    /// @inheritdoc IRevocationRegistry
    function recordAuthority(uint32 ritualId, address authority) external onlyDispatched {
        RevocationRegistryStorage storage $ = _state();
        if (msg.sender != address($.coordinator)) revert RevocationNotCoordinator(msg.sender);
        $.authorities[ritualId] = authority;
    }

    /// @inheritdoc IRevocationRegistry
    function revoke(bytes32 scope, address reader, bool isFinal) external onlyDispatched {
        _setReader(msg.sender, scope, reader, _revoked(isFinal));
    }

    /// @inheritdoc IRevocationRegistry
    function revokeBatch(bytes32 scope, address[] calldata readers, bool isFinal) external onlyDispatched {
        _setReaders(msg.sender, scope, readers, _revoked(isFinal));
    }

    /// @inheritdoc IRevocationRegistry
    function revokeScope(bytes32 scope, bool isFinal) external onlyDispatched {
        _setScope(msg.sender, scope, _revoked(isFinal));
    }

    /// @inheritdoc IRevocationRegistry
    function lift(bytes32 scope, address reader) external onlyDispatched {
        _setReader(msg.sender, scope, reader, Status.Clear);
    }

    /// @inheritdoc IRevocationRegistry
    function liftBatch(bytes32 scope, address[] calldata readers) external onlyDispatched {
        _setReaders(msg.sender, scope, readers, Status.Clear);
    }

    /// @inheritdoc IRevocationRegistry
    function liftScope(bytes32 scope) external onlyDispatched {
        _setScope(msg.sender, scope, Status.Clear);
    }

    /// @inheritdoc IRevocationRegistry
    function relay(Order calldata order, bytes calldata signature) external onlyDispatched {
        if (block.timestamp > order.deadline) revert RevocationOrderExpired(order.deadline);
        uint256 nonce = _state().nonces[order.issuer];
        if (order.nonce != nonce) revert RevocationWrongNonce(nonce, order.nonce);
        if (!_isSigned(order, signature)) revert RevocationInvalidSignature(order.issuer);

        _state().nonces[order.issuer] = nonce + 1;
        emit OrderRelayed(order.issuer, nonce);
        if (order.everyone) _setScope(order.issuer, order.scope, order.status);
        _setReaders(order.issuer, order.scope, order.readers, order.status);
    }

    /// @inheritdoc IRevocationRegistry
    function cancelOrder() external onlyDispatched {
        emit OrderCancelled(msg.sender, _state().nonces[msg.sender]++);
    }

    /// @inheritdoc IRevocationRegistry
    function revokeRitual(uint32 ritualId, bool isFinal) external onlyDispatched onlyAuthority(ritualId) {
        if (_setWhole(_state().rituals[ritualId], _revoked(isFinal))) emit RitualRevoked(ritualId, isFinal);
    }

    /// @inheritdoc IRevocationRegistry
    function liftRitual(uint32 ritualId) external onlyDispatched onlyAuthority(ritualId) {
        if (_setWhole(_state().rituals[ritualId], Status.Clear)) emit RitualRevocationLifted(ritualId);
    }

    /// @inheritdoc IRevocationRegistry
    function revokeCiphertexts(
        uint32 ritualId,
        bytes32[] calldata headerHashes,
        bool isFinal
    ) external onlyDispatched onlyAuthority(ritualId) {
        Group storage ritual = _state().rituals[ritualId];
        for (uint256 i = 0; i < headerHashes.length; ++i) {
            bytes32 headerHash = headerHashes[i];
            if (_setMember(ritual, headerHash, _revoked(isFinal)))
                emit CiphertextRevoked(ritualId, headerHash, isFinal);
        }
    }

    /// @inheritdoc IRevocationRegistry
    function liftCiphertexts(
        uint32 ritualId,
        bytes32[] calldata headerHashes
    ) external onlyDispatched onlyAuthority(ritualId) {
        Group storage ritual = _state().rituals[ritualId];
        for (uint256 i = 0; i < headerHashes.length; ++i) {
            bytes32 headerHash = headerHashes[i];
            if (_setMember(ritual, headerHash, Status.Clear)) emit CiphertextRevocationLifted(ritualId, headerHash);
        }
    }

    /// @inheritdoc IRevocationRegistry
    function isRevoked(address issuer, bytes32 scope, address reader) external view returns (bool) {
        return _isRevoked(_state().scopes[issuer][scope], _key(reader));
    }

    /// @inheritdoc IRevocationRegistry
    function isRitualRevoked(uint32 ritualId) external view returns (bool) {
        return _state().rituals[ritualId].whole != Status.Clear;
    }

    /// @inheritdoc IRevocationRegistry
    function isCiphertextRevoked(uint32 ritualId, bytes32 headerHash) external view returns (bool) {
        return _isRevoked(_state().rituals[ritualId], headerHash);
    }

    /// @inheritdoc IRevocationRegistry
    function readerStatus(address issuer, bytes32 scope, address reader) external view returns (Status) {
        return _state().scopes[issuer][scope].members[_key(reader)];
    }

    /// @inheritdoc IRevocationRegistry
    function scopeStatus(address issuer, bytes32 scope) external view returns (Status) {
        return _state().scopes[issuer][scope].whole;
    }

    /// @inheritdoc IRevocationRegistry
    function ritualStatus(uint32 ritualId) external view returns (Status) {
        return _state().rituals[ritualId].whole;
    }

    /// @inheritdoc IRevocationRegistry
    function ciphertextStatus(uint32 ritualId, bytes32 headerHash) external view returns (Status) {
        return _state().rituals[ritualId].members[headerHash];
    }

    /// @inheritdoc IRevocationRegistry
    function nonces(address issuer) external view returns (uint256) {
        return _state().nonces[issuer];
    }

    /// @inheritdoc IRevocationRegistry
    function authorityOf(uint32 ritualId) external view returns (address) {
        return _state().authorities[ritualId];
    }

    /// @inheritdoc IRevocationRegistry
    function coordinator() external view returns (address) {
        return address(_state().coordinator);
    }

    function _verifyState(address target) internal virtual override {
        address self = address(this);
        _requireSame(target, abi.encodeCall(this.coordinator, ()));
        _requireSame(target, abi.encodeCall(this.eip712Domain, ()));
        _requireSame(target, abi.encodeCall(this.ritualStatus, (SAMPLE_RITUAL)));
        _requireSame(target, abi.encodeCall(this.ciphertextStatus, (SAMPLE_RITUAL, SAMPLE_KEY)));
        _requireSame(target, abi.encodeCall(this.scopeStatus, (self, SAMPLE_KEY)));
        _requireSame(target, abi.encodeCall(this.readerStatus, (self, SAMPLE_KEY, self)));
        _requireSame(target, abi.encodeCall(this.nonces, (self)));
        _requireSame(target, abi.encodeCall(this.authorityOf, (SAMPLE_RITUAL)));
        _requireSame(target, abi.encodeCall(this.isRitualRevoked, (SAMPLE_RITUAL)));
        _requireSame(target, abi.encodeCall(this.isCiphertextRevoked, (SAMPLE_RITUAL, SAMPLE_KEY)));
        _requireSame(target, abi.encodeCall(this.isRevoked, (self, SAMPLE_KEY, self)));
    }

    function _checkPeers() internal view override {
        _requirePeerCommitted(address(_state().coordinator));
    }

    function _setScope(address issuer, bytes32 scope, Status status) private {
        if (!_setWhole(_state().scopes[issuer][scope], status)) return;
        if (status == Status.Clear) emit ScopeRevocationLifted(issuer, scope);
        else emit ScopeRevoked(issuer, scope, status == Status.Final);
    }

    function _setReaders(address issuer, bytes32 scope, address[] calldata readers, Status status) private {
        for (uint256 i = 0; i < readers.length; ++i) _setReader(issuer, scope, readers[i], status);
    }

    function _setReader(address issuer, bytes32 scope, address reader, Status status) private {
        if (reader == address(0)) revert RevocationZeroAddress();
        if (!_setMember(_state().scopes[issuer][scope], _key(reader), status)) return;
        if (status == Status.Clear) emit ReaderRevocationLifted(issuer, scope, reader);
        else emit ReaderRevoked(issuer, scope, reader, status == Status.Final);
    }

    function _setWhole(Group storage group, Status status) private returns (bool changed) {
        changed = _changes(group.whole, status);
        if (changed) group.whole = status;
    }

    function _setMember(Group storage group, bytes32 member, Status status) private returns (bool changed) {
        changed = _changes(group.members[member], status);
        if (changed) group.members[member] = status;
    }

    function _isRevoked(Group storage group, bytes32 member) private view returns (bool) {
        return group.whole != Status.Clear || group.members[member] != Status.Clear;
    }

    function _checkAuthority(uint32 ritualId) private view {
        if (msg.sender != _state().authorities[ritualId]) revert RevocationNotAuthority(ritualId, msg.sender);
    }

    function _isSigned(Order calldata order, bytes calldata signature) private view returns (bool) {
        bytes32 digest = _hashTypedDataV4(
            keccak256(
                abi.encode(
                    ORDER_TYPEHASH,
                    order.issuer,
                    order.scope,
                    keccak256(abi.encodePacked(order.readers)),
                    order.everyone,
                    order.status,
                    order.nonce,
                    order.deadline
                )
            )
        );
        return Signatures.isSignedBy(order.issuer, digest, signature);
    }

    /// @dev The one place that says which transitions are legal.
    function _changes(Status from, Status to) private pure returns (bool) {
        if (from != Status.Final) return from != to;
        if (to == Status.Clear) revert RevocationIsFinal();
        return false;
    }

    function _revoked(bool isFinal) private pure returns (Status) {
        return isFinal ? Status.Final : Status.Revoked;
    }

    function _key(address reader) private pure returns (bytes32) {
        return bytes32(uint256(uint160(reader)));
    }

    function _state() private pure returns (RevocationRegistryStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
