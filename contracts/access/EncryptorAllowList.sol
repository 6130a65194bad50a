// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IEncryptionAuthorizer} from "../interfaces/IEncryptionAuthorizer.sol";
import {IEncryptorAllowList} from "../interfaces/IEncryptorAllowList.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract EncryptorAllowList is IEncryptorAllowList, Upgradeable {
    struct Entry {
        Standing standing;
        address administrator;
        /// @dev The index in `List.allowed`, while the standing is `Allowed`.
        uint64 position;
    }

    struct Mandate {
        address namedBy;
        uint32 cap;
        uint32 count;
    }

    /// @dev Invariant: `allowed` holds exactly the accounts whose standing is `Allowed`, and a mandate's count is the
    /// number of them that name its administrator.
    struct List {
        address[] allowed;
        mapping(address encryptor => Entry) entries;
        address[] administrators;
        mapping(address administrator => Mandate) mandates;
        mapping(bytes32 headerHash => bool) kept;
    }

    /// @dev Append only.
    /// @custom:storage-location erc7201:quorate.storage.EncryptorAllowList
    struct EncryptorAllowListStorage {
        ICoordinator coordinator;
        mapping(uint32 ritualId => List) lists;
    }

    bytes32 private constant STORAGE_SLOT = 0xd43f9608ef967bc58dc07ba03120cd72b9ff757501e52c87e1c276c5636c3000;

    uint256 private constant ECDSA_SIGNATURE_SIZE = 65;

    /// @dev `_verifyState` needs a live entry in each mapping, and a user's entry can be gone by then. So `initialize`
    /// writes a list that nobody can change, under a ritual id that is never reached.
    uint32 private constant SAMPLE_RITUAL = type(uint32).max;
    bytes32 private constant SAMPLE_HEADER_HASH = bytes32(uint256(1));

    modifier onlyAuthority(uint32 ritualId) {
        if (msg.sender != _authority(ritualId)) revert AllowListNotAuthority(ritualId, msg.sender);
        _;
    }

    function initialize(ICoordinator coordinator_) external onlyDispatched initializer {
        __Upgradeable_init();
        if (address(coordinator_) == address(0)) revert AllowListZeroAddress();
        _state().coordinator = coordinator_;

        List storage sample = _state().lists[SAMPLE_RITUAL];
        sample.administrators.push(address(coordinator_));
        sample.mandates[address(coordinator_)] = Mandate({namedBy: address(this), cap: 2, count: 1});
        _list(sample, address(this), address(coordinator_));
        _writeLaterSamples();
    }

    /// @inheritdoc IEncryptorAllowList
    function authorize(uint32 ritualId, address[] calldata encryptors) external onlyDispatched {
        address administrator = _actingAdministrator(ritualId);
        for (uint256 i = 0; i < encryptors.length; ++i) _authorize(ritualId, encryptors[i], administrator);
    }

    /// @inheritdoc IEncryptorAllowList
    function deauthorize(uint32 ritualId, address[] calldata encryptors) external onlyDispatched {
        bool byAuthority = _actingAdministrator(ritualId) == address(0);
        for (uint256 i = 0; i < encryptors.length; ++i) {
            if (byAuthority) _bar(ritualId, encryptors[i], Standing.Barred);
            else _removeOwnEntry(ritualId, encryptors[i]);
        }
    }

    /// @inheritdoc IEncryptorAllowList
    function deauthorizeForGood(
        uint32 ritualId,
        address[] calldata encryptors
    ) external onlyDispatched onlyAuthority(ritualId) {
        for (uint256 i = 0; i < encryptors.length; ++i) _bar(ritualId, encryptors[i], Standing.BarredForGood);
    }

    /// @inheritdoc IEncryptorAllowList
    function setAdministrators(
        uint32 ritualId,
        address[] calldata administrators,
        uint32 cap
    ) external onlyDispatched onlyAuthority(ritualId) {
        List storage list = _state().lists[ritualId];
        for (uint256 i = 0; i < administrators.length; ++i) {
            address administrator = administrators[i];
            if (administrator == address(0)) revert AllowListZeroAddress();
            Mandate storage mandate = list.mandates[administrator];
            if (mandate.namedBy == address(0)) list.administrators.push(administrator);
            (mandate.namedBy, mandate.cap) = (msg.sender, cap);
            emit AdministratorSet(ritualId, administrator, cap);
        }
    }

    /// @inheritdoc IEncryptorAllowList
    function keep(uint32 ritualId, bytes32[] calldata headerHashes) external onlyDispatched onlyAuthority(ritualId) {
        // The last release does not know kept kits, so a rollback would close them.
        _requireCommitted();
        _setKept(ritualId, headerHashes, true);
    }

    /// @inheritdoc IEncryptorAllowList
    function unkeep(uint32 ritualId, bytes32[] calldata headerHashes) external onlyDispatched onlyAuthority(ritualId) {
        _setKept(ritualId, headerHashes, false);
    }

    /// @inheritdoc IEncryptionAuthorizer
    function isAuthorized(
        uint32 ritualId,
        bytes calldata evidence,
        bytes calldata ciphertextHeader
    ) external view returns (bool) {
        bytes32 headerHash = keccak256(ciphertextHeader);
        bytes32 digest = MessageHashUtils.toEthSignedMessageHash(headerHash);
        if (evidence.length == ECDSA_SIGNATURE_SIZE) {
            (address signer, ECDSA.RecoverError failure, ) = ECDSA.tryRecover(digest, evidence);
            bool signed = failure == ECDSA.RecoverError.NoError && isAddressAuthorized(ritualId, signer);
            return signed || isKept(ritualId, headerHash);
        }
        // No wallet is asked about a kept kit, since it could close the kit by using up the gas.
        if (isKept(ritualId, headerHash)) return true;
        // The list comes first, so that evidence cannot have a node call a contract of the sender's choice.
        (address wallet, bytes calldata signature) = _decodeWalletEvidence(evidence);
        return
            isAddressAuthorized(ritualId, wallet) &&
            SignatureChecker.isValidERC1271SignatureNow(wallet, digest, signature);
    }

    /// @inheritdoc IEncryptorAllowList
    function isAdministrator(uint32 ritualId, address account) external view returns (bool) {
        return _holdsMandate(ritualId, account, _authority(ritualId));
    }

    /// @inheritdoc IEncryptorAllowList
    function getEncryptors(
        uint32 ritualId,
        uint256 offset,
        uint256 limit
    ) external view returns (Encryptor[] memory page, uint256 total) {
        address[] storage allowed = _state().lists[ritualId].allowed;
        total = allowed.length;
        page = new Encryptor[](_pageSize(total, offset, limit));
        for (uint256 i = 0; i < page.length; ++i) page[i] = getEncryptor(ritualId, allowed[offset + i]);
    }

    /// @inheritdoc IEncryptorAllowList
    function getAdministrators(
        uint32 ritualId,
        uint256 offset,
        uint256 limit
    ) external view returns (Administrator[] memory page, uint256 total) {
        address[] storage named = _state().lists[ritualId].administrators;
        total = named.length;
        page = new Administrator[](_pageSize(total, offset, limit));
        for (uint256 i = 0; i < page.length; ++i) page[i] = getAdministrator(ritualId, named[offset + i]);
    }

    /// @inheritdoc IEncryptorAllowList
    function coordinator() external view returns (address) {
        return address(_state().coordinator);
    }

    /// @inheritdoc IEncryptorAllowList
    function isAddressAuthorized(uint32 ritualId, address encryptor) public view returns (bool) {
        return _state().lists[ritualId].entries[encryptor].standing == Standing.Allowed;
    }

    /// @inheritdoc IEncryptorAllowList
    function isKept(uint32 ritualId, bytes32 headerHash) public view returns (bool) {
        return _state().lists[ritualId].kept[headerHash];
    }

    /// @inheritdoc IEncryptorAllowList
    function getEncryptor(uint32 ritualId, address account) public view returns (Encryptor memory) {
        Entry storage entry = _state().lists[ritualId].entries[account];
        return Encryptor(account, entry.standing, entry.administrator);
    }

    /// @inheritdoc IEncryptorAllowList
    function getAdministrator(uint32 ritualId, address account) public view returns (Administrator memory) {
        Mandate storage mandate = _state().lists[ritualId].mandates[account];
        return Administrator(account, mandate.namedBy, mandate.cap, mandate.count);
    }

    function _verifyState(address target) internal virtual override {
        _requireSame(target, abi.encodeCall(this.coordinator, ()));
        _requireSame(target, abi.encodeCall(this.getEncryptors, (SAMPLE_RITUAL, 0, 1)));
        _requireSame(target, abi.encodeCall(this.getAdministrators, (SAMPLE_RITUAL, 0, 1)));
        _requireSame(target, abi.encodeCall(this.isAddressAuthorized, (SAMPLE_RITUAL, address(this))));
        _requireSame(target, abi.encodeCall(this.isKept, (SAMPLE_RITUAL, SAMPLE_HEADER_HASH)));
    }

    function _finishUpgrade(bytes calldata) internal override {
        _writeLaterSamples();
    }

    function _checkPeers() internal view override {
        _requirePeerCommitted(address(_state().coordinator));
    }

    /// @dev A live entry for `_verifyState`, in the mapping that earlier releases did not have.
    function _writeLaterSamples() private {
        _state().lists[SAMPLE_RITUAL].kept[SAMPLE_HEADER_HASH] = true;
    }

    function _setKept(uint32 ritualId, bytes32[] calldata headerHashes, bool wanted) private {
        mapping(bytes32 => bool) storage kept = _state().lists[ritualId].kept;
        for (uint256 i = 0; i < headerHashes.length; ++i) {
            bytes32 headerHash = headerHashes[i];
            if (kept[headerHash] == wanted) continue;
            kept[headerHash] = wanted;
            if (wanted) emit KitKept(ritualId, headerHash);
            else emit KitUnkept(ritualId, headerHash);
        }
    }

    /// @param administrator Zero when the authority acts.
    function _authorize(uint32 ritualId, address encryptor, address administrator) private {
        if (encryptor == address(0)) revert AllowListZeroAddress();
        List storage list = _state().lists[ritualId];
        Entry memory entry = list.entries[encryptor];
        if (entry.standing == Standing.BarredForGood) revert AllowListEncryptorBarredForGood(ritualId, encryptor);

        if (entry.standing == Standing.Allowed) {
            if (administrator != address(0) || entry.administrator == address(0)) return;
            --list.mandates[entry.administrator].count;
            delete list.entries[encryptor].administrator;
        } else {
            if (administrator != address(0)) {
                if (entry.standing == Standing.Barred) revert AllowListEncryptorBarred(ritualId, encryptor);
                Mandate storage mandate = list.mandates[administrator];
                if (mandate.count >= mandate.cap) revert AllowListCapReached(ritualId, mandate.cap);
                ++mandate.count;
            }
            _list(list, encryptor, administrator);
        }
        emit EncryptorAuthorized(ritualId, encryptor, msg.sender);
    }

    function _bar(uint32 ritualId, address encryptor, Standing standing) private {
        List storage list = _state().lists[ritualId];
        Standing current = list.entries[encryptor].standing;
        if (current == standing || current == Standing.BarredForGood) return;
        if (current == Standing.Allowed) _unlist(list, encryptor);
        list.entries[encryptor].standing = standing;
        emit EncryptorDeauthorized(ritualId, encryptor, msg.sender, standing);
    }

    function _removeOwnEntry(uint32 ritualId, address encryptor) private {
        List storage list = _state().lists[ritualId];
        Entry storage entry = list.entries[encryptor];
        if (entry.standing != Standing.Allowed) return;
        if (entry.administrator != msg.sender) revert AllowListNotOwnEntry(ritualId, encryptor);
        _unlist(list, encryptor);
        emit EncryptorDeauthorized(ritualId, encryptor, msg.sender, Standing.Unlisted);
    }

    function _list(List storage list, address encryptor, address administrator) private {
        list.entries[encryptor] = Entry(Standing.Allowed, administrator, uint64(list.allowed.length));
        list.allowed.push(encryptor);
    }

    function _unlist(List storage list, address encryptor) private {
        Entry memory entry = list.entries[encryptor];
        if (entry.administrator != address(0)) --list.mandates[entry.administrator].count;
        address last = list.allowed[list.allowed.length - 1];
        list.allowed[entry.position] = last;
        list.entries[last].position = entry.position;
        list.allowed.pop();
        delete list.entries[encryptor];
    }

    /// @dev The caller if it acts as an administrator, zero if it is the authority. Reverts for anyone else.
    function _actingAdministrator(uint32 ritualId) private view returns (address) {
        address authority = _authority(ritualId);
        if (msg.sender == authority) return address(0);
        if (!_holdsMandate(ritualId, msg.sender, authority)) revert AllowListNotAdministrator(ritualId, msg.sender);
        return msg.sender;
    }

    function _holdsMandate(uint32 ritualId, address account, address authority) private view returns (bool) {
        Mandate storage mandate = _state().lists[ritualId].mandates[account];
        return mandate.cap > 0 && mandate.namedBy == authority;
    }

    function _authority(uint32 ritualId) private view returns (address) {
        return _state().coordinator.getAuthority(ritualId);
    }

    /// @dev Reads `abi.encode(wallet, signature)`. Where `abi.decode` would revert, and leave a node unable to tell a
    /// refusal from a fault, this gives the zero address, which is never on a list.
    function _decodeWalletEvidence(bytes calldata evidence) private pure returns (address, bytes calldata) {
        if (evidence.length >= 96) {
            (uint256 wallet, uint256 offset, uint256 size) = abi.decode(evidence, (uint256, uint256, uint256));
            if (wallet <= type(uint160).max && offset == 64 && size <= evidence.length - 96) {
                return (address(uint160(wallet)), evidence[96:96 + size]);
            }
        }
        return (address(0), evidence[:0]);
    }

    function _pageSize(uint256 total, uint256 offset, uint256 limit) private pure returns (uint256) {
        return Math.min(limit, Math.saturatingSub(total, offset));
    }

    function _state() private pure returns (EncryptorAllowListStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
