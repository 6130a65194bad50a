// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRollCall} from "../interfaces/IRollCall.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {CodeStore} from "../libraries/CodeStore.sol";
import {Pages} from "../libraries/Pages.sol";
import {Seats} from "../libraries/Seats.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {Absences} from "./Absences.sol";
import {RollCall} from "./RollCall.sol";

contract NodeRegistry is INodeRegistry, Upgradeable {
    using CodeStore for address;
    using RollCall for RollCall.Layout;

    struct StoredRecord {
        address provider;
        address stamp;
        /// A CodeStore of `blsKey ‖ sessionKey ‖ encryptingKey`.
        address keys;
        bytes32 blsKeyHash;
    }

    struct Node {
        /// Repeats the last of `recordIds`, which would take a ritual two reads. Zero once that one is retired.
        uint32 latestRecordId;
        uint32[] recordIds;
        string url;
        /// In ascending order. Each covers the records after the one before.
        Retirement[] retirements;
    }

    /// @dev Append only. Invariant: records 1 to `recordCount` exist, never change, and have distinct BLS keys.
    /// @custom:storage-location erc7201:quorate.storage.NodeRegistry
    struct NodeRegistryStorage {
        IStaking staking;
        uint32 recordCount;
        mapping(uint32 recordId => StoredRecord) records;
        mapping(address provider => Node) nodes;
        mapping(bytes32 blsKeyHash => uint32 recordId) recordIdOfKey;
        /// A retired record, for `verifyState`.
        uint32 lastRetired;
        uint40 lastRetiredAt;
        RollCall.Layout rollCall;
    }

    bytes32 private constant STORAGE_SLOT = 0x604b660886bf943112f57a6ddcf87d1a5d0edf1a5df88b1b44c0620df51f6200;
    bytes32 private constant PROOF_TAG = keccak256("quorate.key.v1");
    uint256 private constant ENCRYPTING_KEY_LENGTH = 33;
    uint256 private constant MAX_URL_LENGTH = 256;

    /// @notice Leaves roll call off.
    function initialize(address staking_) external initializer {
        _initialize(staking_);
    }

    /// @notice In place of `initialize`, for a deployment whose contracts are all new, and so committed from the start.
    function initializeWithRollCall(address staking_, uint32 answerWindow, uint32 quietPeriod) external initializer {
        _initialize(staking_);
        _state().rollCall.configure(answerWindow, quietPeriod);
    }

    /// @inheritdoc INodeRegistry
    function registerKeys(Keys calldata keys, bytes calldata proof) external onlyDispatched returns (uint32 recordId) {
        NodeRegistryStorage storage $ = _state();
        address provider = _callersProvider();
        if (!_isWellFormed(keys)) revert NodeRegistryMalformedKeys();
        bytes32 blsKeyHash = keccak256(keys.blsKey);
        if ($.recordIdOfKey[blsKeyHash] != 0) revert NodeRegistryKeyTaken($.recordIdOfKey[blsKeyHash]);
        // The proof keeps a provider from registering a multiple of another's key, and with it that member's shares.
        bytes32 context = keccak256(abi.encode(PROOF_TAG, block.chainid, address(this), provider));
        if (!Schnorr.verifyG2(context, keys.blsKey, proof)) revert NodeRegistryInvalidProof();

        recordId = ++$.recordCount;
        address store = CodeStore.write(bytes.concat(keys.blsKey, keys.sessionKey, keys.encryptingKey));
        $.records[recordId] = StoredRecord(provider, keys.stamp, store, blsKeyHash);
        $.recordIdOfKey[blsKeyHash] = recordId;
        $.nodes[provider].latestRecordId = recordId;
        $.nodes[provider].recordIds.push(recordId);
        emit KeysRegistered(recordId, provider, keys.stamp);
    }

    /// @inheritdoc INodeRegistry
    function setUrl(string calldata url) external onlyDispatched {
        address provider = _callersProvider();
        if (bytes(url).length > MAX_URL_LENGTH) revert NodeRegistryUrlTooLong(bytes(url).length, MAX_URL_LENGTH);
        _state().nodes[provider].url = url;
        emit UrlSet(provider, url);
    }

    /// @inheritdoc INodeRegistry
    function retireRecords(uint32 throughId) external onlyDispatched {
        NodeRegistryStorage storage $ = _state();
        Node storage node = _callersNode(throughId);
        if (_retirementIndex(node, throughId) < node.retirements.length) revert NodeRegistryAlreadyRetired(throughId);

        uint256 lockEnd = Math.max(block.timestamp, $.staking.getProvider(msg.sender).lockedUntil);
        uint40 liableUntil = uint40(lockEnd) + $.staking.unbondingDelay();
        node.retirements.push(Retirement(throughId, liableUntil, 0));
        if (node.latestRecordId == throughId) delete node.latestRecordId;
        $.lastRetired = throughId;
        $.lastRetiredAt = uint40(block.timestamp);
        emit RecordsRetired(msg.sender, throughId, liableUntil);
    }

    /// @inheritdoc INodeRegistry
    function backRetired(uint32 recordId, uint40 until) external onlyDispatched {
        Retirement storage retirement = _retirement(_callersNode(recordId), recordId);
        if (until > block.timestamp + type(uint32).max) revert NodeRegistryInvalidArgument();
        retirement.backedUntil = until;
        if (until > block.timestamp) {
            retirement.liableUntil = uint40(
                Math.max(retirement.liableUntil, until + _state().staking.unbondingDelay())
            );
        }
        emit RetiredRecordsBacked(msg.sender, retirement.throughId, until, retirement.liableUntil);
    }

    /// @inheritdoc INodeRegistry
    function endLiability(uint32 recordId) external onlyDispatched {
        NodeRegistryStorage storage $ = _state();
        if (msg.sender != $.staking.adjudicator()) revert NodeRegistryUnauthorized(msg.sender);
        address provider = _record(recordId).provider;
        Retirement storage retirement = _retirement($.nodes[provider], recordId);
        (retirement.liableUntil, retirement.backedUntil) = (uint40(block.timestamp), 0);
        emit LiabilityEnded(provider, retirement.throughId);
    }

    /// @inheritdoc IRollCall
    function summon(address[] calldata providers) external onlyDispatched returns (uint256 count) {
        RollCall.Layout storage calls = _state().rollCall;
        if (calls.answerWindow == 0) revert NodeRegistryRollCallOff();
        for (uint256 i = 0; i < providers.length; ++i) {
            if (!calls.isSummonable(providers[i], _hasRegistered(providers[i]))) continue;
            calls.summon(providers[i]);
            ++count;
        }
    }

    /// @inheritdoc IRollCall
    function answerSummons(address provider, bytes calldata signature) external onlyDispatched {
        NodeRegistryStorage storage $ = _state();
        // An earlier record's stamp may be a former operator's.
        uint32 recordId = $.nodes[provider].latestRecordId;
        if (recordId == 0) revert NodeRegistryNoRecord(provider);
        $.rollCall.answer(provider, $.records[recordId].stamp, signature);
    }

    /// @inheritdoc IRollCall
    function setRollCall(uint32 answerWindow, uint32 quietPeriod) external onlyOwner {
        if (answerWindow != 0) {
            // A FeeEscrow that knows no absences would pay for time that has been refunded. The Coordinator commits only
            // after it has, so from then on none of them can be rolled back.
            _requireCommitted();
            _requirePeerCommitted(_state().staking.coordinator());
        }
        _state().rollCall.configure(answerWindow, quietPeriod);
    }

    /// @inheritdoc IRollCall
    function rollCall() external view returns (uint32 answerWindow, uint32 quietPeriod) {
        return (_state().rollCall.answerWindow, _state().rollCall.quietPeriod);
    }

    /// @inheritdoc IRollCall
    function getAttendance(address[] calldata providers) external view returns (Attendance[] memory attendance) {
        attendance = new Attendance[](providers.length);
        for (uint256 i = 0; i < providers.length; ++i)
            attendance[i] = _state().rollCall.attendanceOf(providers[i], _hasRegistered(providers[i]));
    }

    /// @inheritdoc IRollCall
    function getAbsences(address provider, uint256 start, uint256 count) external view returns (Absence[] memory) {
        return Absences.page(_state().rollCall.histories[provider], start, count);
    }

    /// @inheritdoc IRollCall
    function absentTime(address provider, uint256 from, uint256 to) external view returns (uint256) {
        return _state().rollCall.absentTime(provider, from, to);
    }

    /// @inheritdoc IRollCall
    function mayHaveAbsences(uint256 since) external view returns (bool) {
        return _state().rollCall.mayHaveAbsences(since);
    }

    /// @inheritdoc INodeRegistry
    function pinCohort(
        address[] calldata providers
    ) external view returns (uint32[] memory recordIds, bytes32 cohortHash) {
        NodeRegistryStorage storage $ = _state();
        recordIds = new uint32[](providers.length);
        bytes32[] memory keyHashes = new bytes32[](providers.length);
        for (uint256 i = 0; i < providers.length; ++i) {
            uint32 recordId = $.nodes[providers[i]].latestRecordId;
            if (recordId == 0) revert NodeRegistryNoRecord(providers[i]);
            recordIds[i] = recordId;
            keyHashes[i] = $.records[recordId].blsKeyHash;
        }
        // As `keccak256(abi.encodePacked(keyHashes))`, without the copy.
        assembly ("memory-safe") {
            cohortHash := keccak256(add(keyHashes, 32), shl(5, mload(keyHashes)))
        }
    }

    /// @inheritdoc INodeRegistry
    function getRecords(uint32[] calldata recordIds) external view returns (Record[] memory records) {
        records = new Record[](recordIds.length);
        for (uint256 i = 0; i < records.length; ++i) records[i] = getRecord(recordIds[i]);
    }

    /// @inheritdoc INodeRegistry
    function getRecordIds(address provider, uint256 start, uint256 count) external view returns (uint32[] memory page) {
        uint32[] storage recordIds = _state().nodes[provider].recordIds;
        page = new uint32[](Pages.length(recordIds.length, start, count));
        for (uint256 i = 0; i < page.length; ++i) page[i] = recordIds[start + i];
    }

    /// @inheritdoc INodeRegistry
    function getProviders(uint32[] calldata recordIds) external view returns (address[] memory providers) {
        providers = new address[](recordIds.length);
        for (uint256 i = 0; i < providers.length; ++i) providers[i] = _record(recordIds[i]).provider;
    }

    /// @inheritdoc INodeRegistry
    function getBackers(uint32[] calldata recordIds, uint40 until) external view returns (address[] memory backers) {
        backers = new address[](recordIds.length);
        for (uint256 i = 0; i < backers.length; ++i) {
            uint32 recordId = recordIds[i];
            address provider = _record(recordId).provider;
            if (_isBacked(provider, recordId, until)) backers[i] = provider;
        }
    }

    /// @inheritdoc INodeRegistry
    function getSigners(
        uint32[] calldata recordIds,
        uint40 until
    ) external view returns (address[] memory providers, address[] memory stamps, uint128 backed) {
        providers = new address[](recordIds.length);
        stamps = new address[](recordIds.length);
        // Every record is backed until time zero, which takes no read to tell.
        backed = Seats.all(recordIds.length);
        for (uint256 i = 0; i < providers.length; ++i) {
            uint32 recordId = recordIds[i];
            StoredRecord storage record = _record(recordId);
            address provider = record.provider;
            providers[i] = provider;
            stamps[i] = record.stamp;
            if (until != 0 && !_isBacked(provider, recordId, until)) backed ^= Seats.only(i);
        }
    }

    /// @inheritdoc INodeRegistry
    function getRetirements(uint32[] calldata recordIds) external view returns (Retirement[] memory retirements) {
        retirements = new Retirement[](recordIds.length);
        for (uint256 i = 0; i < retirements.length; ++i) {
            Node storage node = _state().nodes[_record(recordIds[i]).provider];
            uint256 index = _retirementIndex(node, recordIds[i]);
            if (index < node.retirements.length) retirements[i] = node.retirements[index];
        }
    }

    /// @inheritdoc INodeRegistry
    function getBlsKeys(uint32[] calldata recordIds) external view returns (bytes[] memory keys) {
        keys = new bytes[](recordIds.length);
        for (uint256 i = 0; i < keys.length; ++i) keys[i] = _record(recordIds[i]).keys.read(0, BLS12381.G2_LENGTH);
    }

    /// @inheritdoc INodeRegistry
    function providerOf(uint32 recordId) external view returns (address) {
        return _record(recordId).provider;
    }

    /// @inheritdoc INodeRegistry
    function latestRecordId(address provider) external view returns (uint32) {
        return _state().nodes[provider].latestRecordId;
    }

    /// @inheritdoc INodeRegistry
    function recordIdOfKey(bytes32 blsKeyHash) external view returns (uint32) {
        return _state().recordIdOfKey[blsKeyHash];
    }

    /// @inheritdoc INodeRegistry
    function urlOf(address provider) external view returns (string memory) {
        return _state().nodes[provider].url;
    }

    /// @inheritdoc INodeRegistry
    function lastRetiredAt() external view returns (uint40) {
        return _state().lastRetiredAt;
    }

    /// @inheritdoc INodeRegistry
    function recordCount() external view returns (uint32) {
        return _state().recordCount;
    }

    /// @inheritdoc INodeRegistry
    function staking() external view returns (address) {
        return address(_state().staking);
    }

    /// @inheritdoc INodeRegistry
    function getRecord(uint32 recordId) public view returns (Record memory) {
        StoredRecord storage record = _record(recordId);
        Keys memory keys = Keys({
            blsKey: record.keys.read(0, BLS12381.G2_LENGTH),
            sessionKey: bytes32(record.keys.read(BLS12381.G2_LENGTH, 32)),
            encryptingKey: record.keys.read(BLS12381.G2_LENGTH + 32, ENCRYPTING_KEY_LENGTH),
            stamp: record.stamp
        });
        return Record(recordId, record.provider, keys, _state().nodes[record.provider].url);
    }

    function _verifyState(address target) internal override {
        _requireSame(target, abi.encodeCall(this.staking, ()));
        _requireSame(target, abi.encodeCall(this.recordCount, ()));
        _requireSame(target, abi.encodeCall(this.lastRetiredAt, ()));
        _verifyRollCall(target);

        uint32 count = _state().recordCount;
        if (count == 0) return;
        _verifyRecord(target, 1);
        _verifyRecord(target, count);

        uint32[] memory retired = new uint32[](1);
        retired[0] = _state().lastRetired;
        _requireSame(target, abi.encodeCall(this.getRetirements, (retired)));
    }

    function _finishUpgrade(bytes calldata) internal override {
        _state().rollCall.writeSample(address(this));
    }

    function _checkPeers() internal view override {
        _requirePeerCommitted(address(_state().staking));
    }

    function _initialize(address staking_) private {
        __Upgradeable_init();
        if (staking_ == address(0)) revert NodeRegistryInvalidArgument();
        _state().staking = IStaking(staking_);
        _state().rollCall.writeSample(address(this));
    }

    function _verifyRollCall(address target) private {
        address[] memory sample = new address[](1);
        sample[0] = address(this);
        _requireSame(target, abi.encodeCall(this.rollCall, ()));
        _requireSame(target, abi.encodeCall(this.mayHaveAbsences, (0)));
        _requireSame(target, abi.encodeCall(this.getAttendance, (sample)));
        _requireSame(target, abi.encodeCall(this.getAbsences, (address(this), 0, 1)));
        _requireSame(target, abi.encodeCall(this.absentTime, (address(this), 0, 9)));
    }

    function _verifyRecord(address target, uint32 recordId) private {
        StoredRecord storage record = _record(recordId);
        address[] memory cohort = new address[](1);
        cohort[0] = record.provider;
        _requireSame(target, abi.encodeCall(this.getRecord, (recordId)));
        _requireSame(target, abi.encodeCall(this.recordIdOfKey, (record.blsKeyHash)));
        _requireSame(target, abi.encodeCall(this.getRecordIds, (record.provider, 0, 2)));
        _requireSame(target, abi.encodeCall(this.pinCohort, (cohort)));
    }

    function _callersProvider() private view returns (address provider) {
        provider = _state().staking.providerOf(msg.sender);
        if (provider == address(0)) revert NodeRegistryNotOperator(msg.sender);
    }

    function _callersNode(uint32 recordId) private view returns (Node storage) {
        if (msg.sender != _record(recordId).provider) revert NodeRegistryUnauthorized(msg.sender);
        return _state().nodes[msg.sender];
    }

    /// @dev Retired records count, since their seats may still earn.
    function _hasRegistered(address provider) private view returns (bool) {
        return _state().nodes[provider].recordIds.length != 0;
    }

    function _isBacked(address provider, uint32 recordId, uint40 until) private view returns (bool) {
        Node storage node = _state().nodes[provider];
        uint256 index = _retirementIndex(node, recordId);
        return index == node.retirements.length || until <= node.retirements[index].backedUntil;
    }

    function _retirement(Node storage node, uint32 recordId) private view returns (Retirement storage) {
        uint256 index = _retirementIndex(node, recordId);
        if (index == node.retirements.length) revert NodeRegistryNotRetired(recordId);
        return node.retirements[index];
    }

    /// @dev The list's length if the record is not retired. By bisection, so that no list is too long for a challenge.
    function _retirementIndex(Node storage node, uint32 recordId) private view returns (uint256 low) {
        uint256 high = node.retirements.length;
        while (low < high) {
            uint256 middle = (low + high) / 2;
            if (node.retirements[middle].throughId < recordId) low = middle + 1;
            else high = middle;
        }
    }

    function _record(uint32 recordId) private view returns (StoredRecord storage record) {
        record = _state().records[recordId];
        if (record.provider == address(0)) revert NodeRegistryUnknownRecord(recordId);
    }

    function _isWellFormed(Keys calldata keys) private pure returns (bool) {
        return
            keys.blsKey.length == BLS12381.G2_LENGTH &&
            !BLS12381.isInfinity(keys.blsKey) &&
            keys.sessionKey != 0 &&
            keys.encryptingKey.length == ENCRYPTING_KEY_LENGTH &&
            (keys.encryptingKey[0] == 0x02 || keys.encryptingKey[0] == 0x03) &&
            keys.stamp != address(0);
    }

    function _state() private pure returns (NodeRegistryStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
