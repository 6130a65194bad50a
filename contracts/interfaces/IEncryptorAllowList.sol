// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IEncryptionAuthorizer} from "./IEncryptionAuthorizer.sol";

/// @title Who may encrypt under each ritual
/// @notice A ritual's authority keeps its list, helped by administrators whom it names. Removing an encryptor revokes
/// everything that it signed, unless the authority keeps it or an allowed encryptor signs it again.
/// @dev An encryptor signs keccak256(header) as an EIP-191 personal message. Evidence of 65 bytes is that ECDSA
/// signature. Any other is `abi.encode(address wallet, bytes signature)`, which the wallet checks by EIP-1271 against
/// the same digest. Malformed evidence gives false.
/// @dev A kept kit passes with any evidence, so its signature proves no author. The Coordinator asks for revocations
/// first, so they close a kept kit too.
/// @dev The authority's word stands: no administrator can remove whom it allowed, or allow whom it removed.
/// @dev After a transfer of authority the list and the kept kits stay as they are, so that data stays readable, but
/// administrators have power only while the account that named them is the authority.
/// @dev Owner powers: none but upgrading.
interface IEncryptorAllowList is IEncryptionAuthorizer {
    enum Standing {
        Unlisted,
        Allowed,
        /// @dev Removed by the authority, which alone can allow it again.
        Barred,
        /// @dev Removed by the authority, and nobody can allow it again.
        BarredForGood
    }

    struct Encryptor {
        address account;
        Standing standing;
        /// @dev Who allowed it, or zero if the authority did or it is not allowed.
        address administrator;
    }

    struct Administrator {
        address account;
        /// @dev The authority that last set its cap.
        address namedBy;
        /// @dev How many encryptors it may have on the list at a time. Zero once it is dismissed.
        uint32 cap;
        /// @dev How many it has on the list.
        uint32 count;
    }

    /// @notice `by` allowed `encryptor`, or, as the authority, took the entry over from an administrator.
    event EncryptorAuthorized(uint32 indexed ritualId, address indexed encryptor, address indexed by);

    /// @notice `by` removed or barred `encryptor`, which now has `standing`.
    event EncryptorDeauthorized(
        uint32 indexed ritualId,
        address indexed encryptor,
        address indexed by,
        Standing standing
    );

    /// @notice The authority set the cap of `administrator`. Zero dismisses it.
    event AdministratorSet(uint32 indexed ritualId, address indexed administrator, uint32 cap);

    /// @notice The authority kept the kit whose header has this hash.
    event KitKept(uint32 indexed ritualId, bytes32 indexed headerHash);

    /// @notice The authority stopped keeping the kit, which depends on its signature again.
    event KitUnkept(uint32 indexed ritualId, bytes32 indexed headerHash);

    /// @notice `caller` is not the ritual's authority, or there is no such ritual.
    error AllowListNotAuthority(uint32 ritualId, address caller);

    /// @notice `caller` is neither the ritual's authority nor an administrator that this authority named.
    error AllowListNotAdministrator(uint32 ritualId, address caller);

    /// @notice The administrator already has as many encryptors on the list as its `cap` allows.
    error AllowListCapReached(uint32 ritualId, uint32 cap);

    /// @notice Someone else allowed `encryptor`, so this administrator cannot remove it.
    error AllowListNotOwnEntry(uint32 ritualId, address encryptor);

    /// @notice The authority removed `encryptor`, so no administrator can allow it.
    error AllowListEncryptorBarred(uint32 ritualId, address encryptor);

    /// @notice `encryptor` was removed for good.
    error AllowListEncryptorBarredForGood(uint32 ritualId, address encryptor);

    /// @notice The zero address was given for an account or a contract.
    error AllowListZeroAddress();

    /// @notice Allows `encryptors`. Those already allowed stay so.
    /// @dev Only the authority, or an administrator within its cap. The authority takes over administrators' entries.
    function authorize(uint32 ritualId, address[] calldata encryptors) external;

    /// @notice Removes `encryptors`. The authority also bars them, whether or not they were on the list.
    /// @dev Only the authority, or an administrator for its own entries.
    function deauthorize(uint32 ritualId, address[] calldata encryptors) external;

    /// @notice Removes `encryptors` so that nobody, not even a later authority, can allow them again.
    /// @dev Only the authority. Their kept kits stay open, and more can be kept.
    function deauthorizeForGood(uint32 ritualId, address[] calldata encryptors) external;

    /// @notice Names administrators or changes their cap. A cap of zero dismisses them. Their entries stay either way.
    /// @dev Only the authority.
    function setAdministrators(uint32 ritualId, address[] calldata administrators, uint32 cap) external;

    /// @notice Lets these kits pass under the ritual, whoever signed them. Those already kept stay so.
    /// @dev Only the authority, and only once the upgrade is committed.
    /// @dev Safety: a header is valid for one key, condition and payload. Nodes check that, and this contract does not.
    /// @param headerHashes keccak256 of each kit's header, which is also the id under which it is revoked.
    function keep(uint32 ritualId, bytes32[] calldata headerHashes) external;

    /// @notice Undoes `keep`, also that of a former authority. A kit that an allowed encryptor signed stays open.
    /// @dev Only the authority.
    function unkeep(uint32 ritualId, bytes32[] calldata headerHashes) external;

    /// @notice Whether the kit whose header has this hash is kept under the ritual.
    function isKept(uint32 ritualId, bytes32 headerHash) external view returns (bool);

    /// @notice Whether `encryptor` is on the ritual's list.
    function isAddressAuthorized(uint32 ritualId, address encryptor) external view returns (bool);

    /// @notice Whether `account` has a cap above zero from the ritual's present authority.
    function isAdministrator(uint32 ritualId, address account) external view returns (bool);

    /// @notice The standing of `account`, and who allowed it.
    function getEncryptor(uint32 ritualId, address account) external view returns (Encryptor memory);

    /// @notice Up to `limit` allowed encryptors from `offset` on, and how many there are. A removal reorders them.
    function getEncryptors(
        uint32 ritualId,
        uint256 offset,
        uint256 limit
    ) external view returns (Encryptor[] memory page, uint256 total);

    /// @notice The cap and count of `account`. All zero if it was never named.
    function getAdministrator(uint32 ritualId, address account) external view returns (Administrator memory);

    /// @notice Up to `limit` of the accounts ever named, from `offset` on, and how many there are.
    function getAdministrators(
        uint32 ritualId,
        uint256 offset,
        uint256 limit
    ) external view returns (Administrator[] memory page, uint256 total);

    /// @notice The contract that says who a ritual's authority is.
    function coordinator() external view returns (address);
}
