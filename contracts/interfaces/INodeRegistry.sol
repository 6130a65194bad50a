// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBLSErrors} from "./IBLSErrors.sol";
import {IRollCall} from "./IRollCall.sol";

/// @title NodeRegistry
/// @notice The nodes' public keys, as append-only records, and their URLs. `IRollCall` has the rest.
/// @dev Rituals and policies pin record ids, so a new key or operator neither breaks them nor escapes a slash.
/// Retiring a record bounds what its stamp can still cost.
/// @dev Safety: a URL is unchecked text. A wrong session or encrypting key makes a node useless, but harms no other.
interface INodeRegistry is IRollCall, IBLSErrors {
    struct Keys {
        /// `ek`: a point of G2, uncompressed (192 bytes).
        bytes blsKey;
        /// The X25519 key to which requests are encrypted.
        bytes32 sessionKey;
        /// The Umbral key to which key fragments are encrypted (33 bytes).
        bytes encryptingKey;
        /// The address of the key that signs the node's receipts.
        address stamp;
    }

    struct Record {
        uint32 id;
        address provider;
        Keys publicKeys;
        /// The provider's current URL, which is no part of the record and may change.
        string url;
    }

    /// @notice Records of one provider that were retired together. All zero for a record that is not retired.
    struct Retirement {
        /// The newest of them.
        uint32 throughId;
        /// Before this time their stamps can convict, once in all. A conviction moves it to its own time.
        uint40 liableUntil;
        /// They take part in renewals that end by this time.
        uint40 backedUntil;
    }

    event KeysRegistered(uint32 indexed recordId, address indexed provider, address indexed stamp);
    event UrlSet(address indexed provider, string url);
    event RecordsRetired(address indexed provider, uint32 throughId, uint40 liableUntil);
    event RetiredRecordsBacked(address indexed provider, uint32 throughId, uint40 backedUntil, uint40 liableUntil);
    event LiabilityEnded(address indexed provider, uint32 throughId);

    error NodeRegistryInvalidArgument();
    /// @notice `caller` is no provider's operator.
    error NodeRegistryNotOperator(address caller);
    /// @notice A key has the wrong length, is zero, or is the point at infinity.
    error NodeRegistryMalformedKeys();
    error NodeRegistryInvalidProof();
    /// @notice The BLS key already stands in record `recordId`.
    error NodeRegistryKeyTaken(uint32 recordId);
    error NodeRegistryUrlTooLong(uint256 length, uint256 limit);
    error NodeRegistryUnknownRecord(uint32 recordId);
    /// @notice `provider` has no record, or has retired them all.
    error NodeRegistryNoRecord(address provider);
    /// @notice `caller` is not the record's provider, or not the Adjudicator, as the call needs.
    error NodeRegistryUnauthorized(address caller);
    error NodeRegistryAlreadyRetired(uint32 recordId);
    error NodeRegistryNotRetired(uint32 recordId);

    /// @notice Appends a record for the provider that the caller acts for. New rituals pin the newest record.
    /// @param proof A Schnorr proof of the BLS key's secret, bound to chain, registry and provider.
    /// @return recordId Ids count from 1.
    function registerKeys(Keys calldata keys, bytes calldata proof) external returns (uint32 recordId);

    /// @notice Sets the URL (at most 256 bytes) of the provider that the caller acts for.
    function setUrl(string calldata url) external;

    /// @notice Retires, for good, every record of the caller up to `throughId` that is not retired yet. They join no new
    /// ritual or policy. Together they convict at most once more, and only until the unbonding delay has passed after
    /// both this call and the end of the caller's present lock. Without a current record, a provider cannot answer a summons.
    /// @dev Only the provider of record `throughId`. Replace the operator first, or it can register another.
    function retireRecords(uint32 throughId) external;

    /// @notice Lets `recordId`, and the records retired with it, take part in renewals that end by `until`. They can
    /// then convict once until the unbonding delay after it, even if they have convicted before.
    /// @dev Only their provider. An `until` in the past takes the consent back, and leaves the liability as it is.
    function backRetired(uint32 recordId, uint40 until) external;

    /// @notice Notes that a retired record has convicted.
    /// @dev Only the Adjudicator.
    function endLiability(uint32 recordId) external;

    /// @notice The newest record of each of `providers`.
    /// @return recordIds In the order given.
    /// @return cohortHash The hash of the hashes of their BLS keys, which names the cohort even across a reorganization.
    function pinCohort(
        address[] calldata providers
    ) external view returns (uint32[] memory recordIds, bytes32 cohortHash);

    function getRecord(uint32 recordId) external view returns (Record memory);

    function getRecords(uint32[] calldata recordIds) external view returns (Record[] memory);

    /// @notice Up to `count` of a provider's record ids, oldest first.
    function getRecordIds(address provider, uint256 start, uint256 count) external view returns (uint32[] memory);

    function getProviders(uint32[] calldata recordIds) external view returns (address[] memory);

    /// @notice Like `getProviders`, but zero for a record that is retired and not backed until `until`.
    function getBackers(uint32[] calldata recordIds, uint40 until) external view returns (address[] memory);

    /// @notice All that is needed to take the signatures of up to 100 records, in one call.
    /// @return providers In the order given.
    /// @return stamps Likewise.
    /// @return backed Bit `i` is set if `getBackers` would name the provider of record `i`.
    function getSigners(
        uint32[] calldata recordIds,
        uint40 until
    ) external view returns (address[] memory providers, address[] memory stamps, uint128 backed);

    /// @notice When any record was last retired, or zero. Records that were pinned after that are not retired.
    function lastRetiredAt() external view returns (uint40);

    function getRetirements(uint32[] calldata recordIds) external view returns (Retirement[] memory);

    function getBlsKeys(uint32[] calldata recordIds) external view returns (bytes[] memory);

    function providerOf(uint32 recordId) external view returns (address);

    /// @notice Zero if the provider has no record, or has retired them all.
    function latestRecordId(address provider) external view returns (uint32);

    /// @notice The record whose BLS key hashes (keccak256) to `blsKeyHash`, or zero.
    function recordIdOfKey(bytes32 blsKeyHash) external view returns (uint32);

    function urlOf(address provider) external view returns (string memory);

    /// @notice Also the newest id.
    function recordCount() external view returns (uint32);

    function staking() external view returns (address);
}
