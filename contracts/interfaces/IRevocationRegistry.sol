// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Takes access away with one transaction
/// @notice A ritual's authority revokes the ritual or single ciphertexts, which nodes check on every request. Any
/// account, as an issuer, revokes readers within scopes of its own, which binds the ciphertexts whose conditions ask
/// `isRevoked` about that issuer and scope.
/// @dev A revocation can be lifted unless it is final. Repeating a revocation or a lift changes and emits nothing, and
/// a final revocation stays final. A ritual's revocations outlast a transfer of authority; the new authority can lift
/// those that are not final.
/// @dev Safety: what a reader has already decrypted, or holds shares for, cannot be taken back.
/// @dev Owner powers: none but upgrading.
interface IRevocationRegistry {
    enum Status {
        Clear,
        Revoked,
        Final
    }

    /// @notice What an issuer signs for anyone to relay. The EIP-712 domain is {name: "Quorate RevocationRegistry",
    /// version: "1", chainId, verifyingContract}, and the type is
    /// `Order(address issuer,bytes32 scope,address[] readers,bool everyone,uint8 status,uint256 nonce,uint256 deadline)`.
    struct Order {
        address issuer;
        bytes32 scope;
        address[] readers;
        /// @dev Whether `status` is also given to the scope as a whole.
        bool everyone;
        /// @dev `Clear` lifts.
        Status status;
        uint256 nonce;
        /// @dev The last second at which the order can be relayed.
        uint256 deadline;
    }

    /// @notice `issuer` revoked `reader` within `scope`.
    event ReaderRevoked(address indexed issuer, bytes32 indexed scope, address indexed reader, bool isFinal);

    /// @notice `issuer` lifted its revocation of `reader` within `scope`.
    event ReaderRevocationLifted(address indexed issuer, bytes32 indexed scope, address indexed reader);

    /// @notice `issuer` revoked everyone within `scope`.
    event ScopeRevoked(address indexed issuer, bytes32 indexed scope, bool isFinal);

    /// @notice `issuer` lifted its revocation of everyone within `scope`.
    event ScopeRevocationLifted(address indexed issuer, bytes32 indexed scope);

    /// @notice The authority revoked the ritual.
    event RitualRevoked(uint32 indexed ritualId, bool isFinal);

    /// @notice The authority lifted the ritual's revocation.
    event RitualRevocationLifted(uint32 indexed ritualId);

    /// @notice The authority revoked the ciphertext whose header hashes to `headerHash`.
    event CiphertextRevoked(uint32 indexed ritualId, bytes32 indexed headerHash, bool isFinal);

    /// @notice The authority lifted the ciphertext's revocation.
    event CiphertextRevocationLifted(uint32 indexed ritualId, bytes32 indexed headerHash);

    /// @notice The order of `issuer` with `nonce` was relayed.
    event OrderRelayed(address indexed issuer, uint256 nonce);

    /// @notice No order of `issuer` with `nonce` can be relayed any more.
    event OrderCancelled(address indexed issuer, uint256 nonce);

    /// @notice `caller` is not the ritual's authority, or there is no such ritual.
    error RevocationNotAuthority(uint32 ritualId, address caller);

    /// @notice Only the Coordinator says who a ritual's authority is.
    error RevocationNotCoordinator(address caller);

    /// @notice A final revocation cannot be lifted.
    error RevocationIsFinal();

    /// @notice The order could be relayed until `deadline`.
    error RevocationOrderExpired(uint256 deadline);

    /// @notice The issuer's next order must carry the nonce `expected`.
    error RevocationWrongNonce(uint256 expected, uint256 given);

    /// @notice `issuer` did not sign this order for this chain and registry.
    error RevocationInvalidSignature(address issuer);

    /// @notice The zero address was given for a reader or a contract. To revoke everyone, use `revokeScope`.
    error RevocationZeroAddress();

    /// @notice Revokes `reader` within the caller's `scope`.
    /// @param isFinal Whether the revocation can never be lifted.
    function revoke(bytes32 scope, address reader, bool isFinal) external;

    /// @notice Revokes each of `readers` within the caller's `scope`.
    function revokeBatch(bytes32 scope, address[] calldata readers, bool isFinal) external;

    /// @notice Revokes everyone within the caller's `scope`.
    function revokeScope(bytes32 scope, bool isFinal) external;

    /// @notice Lifts the revocation of `reader` within the caller's `scope`. A revocation of the whole scope stays.
    function lift(bytes32 scope, address reader) external;

    /// @notice Lifts the revocation of each of `readers` within the caller's `scope`.
    function liftBatch(bytes32 scope, address[] calldata readers) external;

    /// @notice Lifts the revocation of everyone within the caller's `scope`. Those of single readers stay.
    function liftScope(bytes32 scope) external;

    /// @notice Carries out an order that its issuer signed, by ECDSA or EIP-1271.
    /// @dev Anyone, once, in the order of the nonces, until the deadline.
    /// @dev Safety: an issuer's own transactions use no nonce. A signed lift that is still out can undo a later
    /// revocation, unless the issuer cancels it or makes the revocation final.
    function relay(Order calldata order, bytes calldata signature) external;

    /// @notice Uses up the caller's next nonce, so that an order signed with it cannot be relayed.
    function cancelOrder() external;

    /// @notice Revokes everything that is encrypted under the ritual.
    /// @dev Only its authority.
    function revokeRitual(uint32 ritualId, bool isFinal) external;

    /// @notice Lifts the ritual's revocation. Those of single ciphertexts stay.
    /// @dev Only its authority.
    function liftRitual(uint32 ritualId) external;

    /// @notice Revokes ciphertexts, whoever signs them.
    /// @dev Only the ritual's authority.
    /// @param headerHashes The keccak256 of each ciphertext's 192-byte header.
    function revokeCiphertexts(uint32 ritualId, bytes32[] calldata headerHashes, bool isFinal) external;

    /// @notice Lifts the revocation of ciphertexts. A revocation of the whole ritual stays.
    /// @dev Only the ritual's authority.
    function liftCiphertexts(uint32 ritualId, bytes32[] calldata headerHashes) external;

    /// @notice Notes who may revoke the ritual and its ciphertexts from now on.
    /// @dev Only the Coordinator, in every transaction that gives a ritual an authority.
    function recordAuthority(uint32 ritualId, address authority) external;

    /// @notice Whether `issuer` has revoked `reader`, or everyone, within `scope`.
    function isRevoked(address issuer, bytes32 scope, address reader) external view returns (bool);

    /// @notice Whether the ritual is revoked.
    function isRitualRevoked(uint32 ritualId) external view returns (bool);

    /// @notice Whether the ciphertext, or its whole ritual, is revoked.
    function isCiphertextRevoked(uint32 ritualId, bytes32 headerHash) external view returns (bool);

    /// @notice The status of this reader alone, whatever that of the scope.
    function readerStatus(address issuer, bytes32 scope, address reader) external view returns (Status);

    /// @notice The status of the scope as a whole.
    function scopeStatus(address issuer, bytes32 scope) external view returns (Status);

    /// @notice The status of the ritual as a whole.
    function ritualStatus(uint32 ritualId) external view returns (Status);

    /// @notice The status of this ciphertext alone, whatever that of the ritual.
    function ciphertextStatus(uint32 ritualId, bytes32 headerHash) external view returns (Status);

    /// @notice The nonce that the next order of `issuer` must carry.
    function nonces(address issuer) external view returns (uint256);

    /// @notice The ritual's authority, as the Coordinator last recorded it. Zero for an unknown ritual.
    function authorityOf(uint32 ritualId) external view returns (address);

    /// @notice The contract that says who a ritual's authority is.
    function coordinator() external view returns (address);
}
