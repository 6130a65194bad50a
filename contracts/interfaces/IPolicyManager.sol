// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IFeeService} from "./IFeeService.sol";
import {ISecp256k1Errors} from "./ISecp256k1Errors.sol";

/// @title PolicyManager
/// @notice Re-encryption policies: Alice grants Bob what was encrypted to one of her labels, through named nodes.
/// @dev Keys are compressed secp256k1 points (33 bytes). Signatures are EIP-712, in the domain
/// `{name: "Quorate PolicyManager", version: "1", chainId, verifyingContract}`.
/// @dev The contract's owner has no power but upgrades.
/// @dev A policy locks, until its end, the providers whose limit for policies allows that. They are paid to its end even
/// if it is revoked. Any node earns only while stake answers for its record.
/// @dev Safety: fewer than `threshold` nodes go on re-encrypting after a policy has ended.
interface IPolicyManager is IFeeService, ISecp256k1Errors {
    /// @dev Alice signs these fields in this order, then `uint32 nonce` and `uint256 deadline`, as the type `Grant`.
    struct Grant {
        /// Who may revoke.
        address owner;
        bytes aliceVerifyingKey;
        /// The label's encrypting key.
        bytes policyKey;
        bytes bobVerifyingKey;
        bytes bobEncryptingKey;
        /// The keccak256 hash of the label.
        bytes32 labelHash;
        /// The point `X` that this grant's key fragments carry.
        bytes precursor;
        /// 1 to 100 unretired key records of eligible providers, ordered by the providers' addresses.
        uint32[] recordIds;
        uint8 threshold;
        /// The last second of the policy.
        uint40 endTimestamp;
    }

    /// @notice The newest grant under a policy id.
    struct Policy {
        Grant grant;
        /// Granted, not revoked and not past its end.
        bool live;
        bool revoked;
        /// Bit `i` is set if the part of node `i` is revoked.
        uint128 revokedNodes;
        /// How many grants there have been under this id: the nonce of the next grant, and of a revocation of this one.
        uint32 nonce;
        /// The payer's deposit in FeeEscrow, for the nodes that are not locked.
        uint64 depositId;
    }

    event PolicyGranted(bytes32 indexed policyId, address indexed owner, address indexed payer, uint64 depositId);
    /// @notice The policy locked `nodes`, which are paid from a deposit of their own.
    event PolicyLocked(bytes32 indexed policyId, uint128 nodes, uint64 depositId);
    event PolicyRevoked(bytes32 indexed policyId);
    event NodeRevoked(bytes32 indexed policyId, uint8 index);

    error PolicyManagerInvalidArgument();
    error PolicyManagerUnauthorized(address caller);
    /// @notice A key or the precursor is no compressed point.
    error PolicyManagerMalformedKey();
    /// @notice A policy needs `1 ≤ threshold ≤ size ≤ 100`.
    error PolicyManagerInvalidThreshold(uint8 threshold, uint256 size);
    /// @notice The end is not in the future, or more than 2³² − 1 seconds away.
    error PolicyManagerInvalidEnd(uint40 endTimestamp);
    error PolicyManagerRecordRetired(uint32 recordId);
    error PolicyManagerSignatureExpired(uint256 deadline);
    error PolicyManagerInvalidSignature();
    /// @notice The earlier grant must be revoked first.
    error PolicyManagerStillLive(bytes32 policyId);
    /// @notice An earlier grant under this id had the same precursor, and its key fragments must stay dead.
    error PolicyManagerPrecursorReused(bytes32 policyId);
    error PolicyManagerNotLive(bytes32 policyId);
    /// @notice The policy has no node `index`, or its part is revoked already.
    error PolicyManagerNodeNotServing(bytes32 policyId, uint8 index);

    /// @notice Records a grant. The caller pays, and must have approved FeeEscrow.
    /// @param signature By the key `aliceVerifyingKey`, as `r ‖ s ‖ v`.
    /// @param maxFee The most that the caller will pay.
    function createPolicy(
        Grant calldata grant,
        uint256 deadline,
        bytes calldata signature,
        uint256 maxFee
    ) external returns (bytes32 policyId);

    /// @notice Ends a policy for good. The payer can then get the unlocked nodes' unused fee back from FeeEscrow.
    /// @dev Only the policy's owner.
    function revokePolicy(bytes32 policyId) external;

    /// @notice Ends the part of node `index`.
    /// @dev Only the policy's owner.
    function revokeNode(bytes32 policyId, uint8 index) external;

    /// @notice `revokePolicy`, relayed by anyone.
    /// @param signature The owner's (ECDSA or EIP-1271), of `RevokePolicy(bytes32 policyId,uint32 nonce,uint256 deadline)`.
    function revokePolicyBySignature(bytes32 policyId, uint256 deadline, bytes calldata signature) external;

    /// @notice `revokeNode`, relayed by anyone.
    /// @param signature The owner's, of `RevokeNode(bytes32 policyId,uint8 index,uint32 nonce,uint256 deadline)`.
    function revokeNodeBySignature(bytes32 policyId, uint8 index, uint256 deadline, bytes calldata signature) external;

    /// @notice All zero for an unknown id.
    function getPolicy(bytes32 policyId) external view returns (Policy memory);

    /// @notice Up to `count` of the ids that Alice has ever granted, oldest first.
    function getPolicyIds(
        bytes calldata aliceVerifyingKey,
        uint256 start,
        uint256 count
    ) external view returns (bytes32[] memory);

    /// @notice Whether a grant under this id has had this precursor.
    function isPrecursorUsed(bytes32 policyId, bytes calldata precursor) external view returns (bool);

    /// @notice For each node of a grant, when stake ceased to answer for it, or zero if it still does: the provider's
    /// first exit after `since`, or the end of its retired record's liability.
    /// @param grantNumber The `subject` of the grant's deposits.
    function getBackingEnds(uint64 grantNumber, uint40 since) external view returns (uint40[] memory);

    /// @notice The number of grants, under all ids.
    function grantCount() external view returns (uint64);

    function staking() external view returns (address);

    function feeEscrow() external view returns (address);

    /// @notice `keccak256(abi.encode(aliceVerifyingKey, bobVerifyingKey, labelHash))`.
    function policyIdOf(
        bytes calldata aliceVerifyingKey,
        bytes calldata bobVerifyingKey,
        bytes32 labelHash
    ) external pure returns (bytes32);
}
