// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {EnumerableSet} from "@openzeppelin/contracts/utils/structs/EnumerableSet.sol";
import {IGroupRegistry} from "../interfaces/IGroupRegistry.sol";
import {Pages} from "../libraries/Pages.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {GroupRules} from "./GroupRules.sol";

contract GroupRegistry is IGroupRegistry, Upgradeable {
    using EnumerableSet for EnumerableSet.AddressSet;

    /// @dev Invariant: an account is in `members` if `until` is set, in `bans` if it is `banned`, and never in both.
    struct Entry {
        uint40 until;
        bool banned;
        /// Its index in the list that holds it.
        uint64 position;
    }

    struct Group {
        address owner;
        /// Only the managers of this generation count, so that ending any number of them costs one write.
        uint64 generation;
        address pendingOwner;
        mapping(address account => Entry) entries;
        address[] members;
        address[] bans;
        mapping(uint64 generation => EnumerableSet.AddressSet) managers;
        Rule[] rules;
    }

    /// @dev Append only.
    /// @custom:storage-location erc7201:quorate.storage.GroupRegistry
    struct GroupRegistryStorage {
        mapping(bytes32 groupId => Group) groups;
    }

    bytes32 private constant STORAGE_SLOT = 0x8f720ad235c7d4c03fffc59126dc20970cd64a4ffa1d17a3c5c75cb2f6bc8700;

    uint256 private constant MAX_RULES = 8;

    /// @dev `_verifyState` needs a live entry in each mapping and array. So `initialize` writes a group that nobody can
    /// change: no creator and salt give its id, and nobody has the keys of its accounts.
    bytes32 private constant SAMPLE_GROUP = keccak256("quorate.sample");
    address private constant SAMPLE_MEMBER = address(1);
    address private constant SAMPLE_BANNED = address(2);
    address private constant SAMPLE_MANAGER = address(3);

    function initialize() external onlyDispatched initializer {
        __Upgradeable_init();
        Group storage group = _group(SAMPLE_GROUP);
        (group.owner, group.generation, group.pendingOwner) = (address(this), 1, SAMPLE_MANAGER);
        _list(group, group.members, SAMPLE_MEMBER).until = type(uint40).max;
        _list(group, group.bans, SAMPLE_BANNED).banned = true;
        _managers(group).add(SAMPLE_MANAGER);
        group.rules.push(Rule({kind: RuleKind.BalanceOfId, target: address(this), minimum: 2, tokenId: 3}));
    }

    /// @inheritdoc IGroupRegistry
    function createGroup(bytes32 salt, address owner) external onlyDispatched returns (bytes32 groupId) {
        if (owner == address(0)) revert GroupZeroAddress();
        groupId = groupIdOf(msg.sender, salt);
        Group storage group = _group(groupId);
        if (group.owner != address(0)) revert GroupAlreadyExists(groupId);
        group.owner = owner;
        emit GroupCreated(groupId, msg.sender, owner, salt);
    }

    /// @inheritdoc IGroupRegistry
    function transferGroup(bytes32 groupId, address newOwner) external onlyDispatched {
        _owned(groupId).pendingOwner = newOwner;
        emit GroupOffered(groupId, newOwner);
    }

    /// @inheritdoc IGroupRegistry
    function acceptGroup(bytes32 groupId) external onlyDispatched {
        Group storage group = _existing(groupId);
        if (msg.sender != group.pendingOwner) revert GroupNotOffered(groupId, msg.sender);
        emit GroupTransferred(groupId, group.owner, msg.sender);
        group.owner = msg.sender;
        ++group.generation;
        delete group.pendingOwner;
    }

    /// @inheritdoc IGroupRegistry
    function setManagers(bytes32 groupId, address[] calldata managers) external onlyDispatched {
        Group storage group = _owned(groupId);
        ++group.generation;
        EnumerableSet.AddressSet storage current = _managers(group);
        for (uint256 i = 0; i < managers.length; ++i) {
            if (managers[i] == address(0)) revert GroupZeroAddress();
            current.add(managers[i]);
        }
        emit ManagersSet(groupId, managers);
    }

    /// @inheritdoc IGroupRegistry
    function addMembers(bytes32 groupId, address[] calldata accounts, uint40 until) external onlyDispatched {
        Group storage group = _managed(groupId);
        if (until <= block.timestamp) revert GroupTermOver(until);
        for (uint256 i = 0; i < accounts.length; ++i) {
            address account = accounts[i];
            Entry storage entry = group.entries[account];
            if (entry.banned) revert GroupAccountBanned(groupId, account);
            uint40 previous = entry.until;
            if (previous == 0) _list(group, group.members, account);
            entry.until = until;
            if (until > previous) emit MemberAdded(groupId, account, msg.sender, until);
            else if (until < previous) emit MemberTermShortened(groupId, account, msg.sender, until);
        }
    }

    /// @inheritdoc IGroupRegistry
    function removeMembers(bytes32 groupId, address[] calldata accounts) external onlyDispatched {
        Group storage group = _managed(groupId);
        for (uint256 i = 0; i < accounts.length; ++i) _removeMember(group, groupId, accounts[i]);
    }

    /// @inheritdoc IGroupRegistry
    function ban(bytes32 groupId, address[] calldata accounts) external onlyDispatched {
        Group storage group = _owned(groupId);
        for (uint256 i = 0; i < accounts.length; ++i) {
            address account = accounts[i];
            if (group.entries[account].banned) continue;
            _removeMember(group, groupId, account);
            _list(group, group.bans, account).banned = true;
            emit AccountBanned(groupId, account);
        }
    }

    /// @inheritdoc IGroupRegistry
    function unban(bytes32 groupId, address[] calldata accounts) external onlyDispatched {
        Group storage group = _owned(groupId);
        for (uint256 i = 0; i < accounts.length; ++i) {
            address account = accounts[i];
            if (!group.entries[account].banned) continue;
            _unlist(group, group.bans, account);
            emit AccountUnbanned(groupId, account);
        }
    }

    /// @inheritdoc IGroupRegistry
    function setRules(bytes32 groupId, Rule[] calldata rules) external onlyDispatched {
        Group storage group = _owned(groupId);
        if (rules.length > MAX_RULES) revert GroupTooManyRules(rules.length, MAX_RULES);
        delete group.rules;
        for (uint256 i = 0; i < rules.length; ++i) {
            GroupRules.check(rules[i]);
            group.rules.push(rules[i]);
        }
        emit RulesSet(groupId, rules);
    }

    /// @inheritdoc IGroupRegistry
    function admits(bytes32 groupId, address reader) external view returns (bool) {
        Group storage group = _group(groupId);
        Entry storage entry = group.entries[reader];
        if (entry.banned) return false;
        if (block.timestamp < entry.until) return true;
        for (uint256 i = 0; i < group.rules.length; ++i) {
            if (GroupRules.verdict(group.rules[i], groupId, reader) == Verdict.Admits) return true;
        }
        return false;
    }

    /// @inheritdoc IGroupRegistry
    function verdictOf(bytes32 groupId, Rule calldata rule, address reader) external view returns (Verdict) {
        return GroupRules.verdict(rule, groupId, reader);
    }

    /// @inheritdoc IGroupRegistry
    function getGroup(bytes32 groupId) external view returns (GroupInfo memory) {
        Group storage group = _group(groupId);
        return
            GroupInfo({
                owner: group.owner,
                pendingOwner: group.pendingOwner,
                memberCount: group.members.length,
                banCount: group.bans.length,
                managerCount: _managers(group).length()
            });
    }

    /// @inheritdoc IGroupRegistry
    function standingsOf(
        bytes32 groupId,
        address[] calldata accounts
    ) external view returns (Standing[] memory standings) {
        Group storage group = _group(groupId);
        standings = new Standing[](accounts.length);
        for (uint256 i = 0; i < accounts.length; ++i) {
            Entry storage entry = group.entries[accounts[i]];
            standings[i] = Standing({until: entry.until, banned: entry.banned});
        }
    }

    /// @inheritdoc IGroupRegistry
    function isManager(bytes32 groupId, address account) external view returns (bool) {
        return _managers(_group(groupId)).contains(account);
    }

    /// @inheritdoc IGroupRegistry
    function getMembers(bytes32 groupId, uint256 start, uint256 count) external view returns (Member[] memory page) {
        Group storage group = _group(groupId);
        page = new Member[](Pages.length(group.members.length, start, count));
        for (uint256 i = 0; i < page.length; ++i) {
            address account = group.members[start + i];
            page[i] = Member({account: account, until: group.entries[account].until});
        }
    }

    /// @inheritdoc IGroupRegistry
    function getBans(bytes32 groupId, uint256 start, uint256 count) external view returns (address[] memory page) {
        address[] storage bans = _group(groupId).bans;
        page = new address[](Pages.length(bans.length, start, count));
        for (uint256 i = 0; i < page.length; ++i) page[i] = bans[start + i];
    }

    /// @inheritdoc IGroupRegistry
    function getManagers(bytes32 groupId, uint256 start, uint256 count) external view returns (address[] memory page) {
        EnumerableSet.AddressSet storage managers = _managers(_group(groupId));
        page = new address[](Pages.length(managers.length(), start, count));
        for (uint256 i = 0; i < page.length; ++i) page[i] = managers.at(start + i);
    }

    /// @inheritdoc IGroupRegistry
    function getRules(bytes32 groupId) external view returns (Rule[] memory) {
        return _group(groupId).rules;
    }

    /// @inheritdoc IGroupRegistry
    function groupIdOf(address creator, bytes32 salt) public pure returns (bytes32) {
        return keccak256(abi.encode(creator, salt));
    }

    /// @dev It asks `admits` about no account that reaches a rule, since that answer depends on the gas that is left.
    function _verifyState(address target) internal virtual override {
        address[] memory accounts = new address[](2);
        (accounts[0], accounts[1]) = (SAMPLE_MEMBER, SAMPLE_BANNED);
        _requireSame(target, abi.encodeCall(this.getGroup, (SAMPLE_GROUP)));
        _requireSame(target, abi.encodeCall(this.standingsOf, (SAMPLE_GROUP, accounts)));
        _requireSame(target, abi.encodeCall(this.getMembers, (SAMPLE_GROUP, 0, 1)));
        _requireSame(target, abi.encodeCall(this.getBans, (SAMPLE_GROUP, 0, 1)));
        _requireSame(target, abi.encodeCall(this.getManagers, (SAMPLE_GROUP, 0, 1)));
        _requireSame(target, abi.encodeCall(this.isManager, (SAMPLE_GROUP, SAMPLE_MANAGER)));
        _requireSame(target, abi.encodeCall(this.getRules, (SAMPLE_GROUP)));
        _requireSame(target, abi.encodeCall(this.admits, (SAMPLE_GROUP, SAMPLE_MEMBER)));
        _requireSame(target, abi.encodeCall(this.admits, (SAMPLE_GROUP, SAMPLE_BANNED)));
        _requireSame(target, abi.encodeCall(this.groupIdOf, (address(this), SAMPLE_GROUP)));
    }

    function _removeMember(Group storage group, bytes32 groupId, address account) private {
        if (group.entries[account].until == 0) return;
        _unlist(group, group.members, account);
        emit MemberRemoved(groupId, account, msg.sender);
    }

    /// @dev `account` must be in neither list. The caller says in the entry which one it is in now.
    function _list(Group storage group, address[] storage list, address account) private returns (Entry storage entry) {
        if (account == address(0)) revert GroupZeroAddress();
        entry = group.entries[account];
        entry.position = SafeCast.toUint64(list.length);
        list.push(account);
    }

    /// @dev `account` must be in `list`. The last account takes its place.
    function _unlist(Group storage group, address[] storage list, address account) private {
        uint64 position = group.entries[account].position;
        address last = list[list.length - 1];
        list[position] = last;
        group.entries[last].position = position;
        list.pop();
        delete group.entries[account];
    }

    /// @dev The group, if the caller is its owner.
    function _owned(bytes32 groupId) private view returns (Group storage group) {
        group = _existing(groupId);
        if (msg.sender != group.owner) revert GroupNotOwner(groupId, msg.sender);
    }

    /// @dev The group, if the caller is its owner or one of its managers.
    function _managed(bytes32 groupId) private view returns (Group storage group) {
        group = _existing(groupId);
        if (msg.sender != group.owner && !_managers(group).contains(msg.sender)) {
            revert GroupNotManager(groupId, msg.sender);
        }
    }

    function _existing(bytes32 groupId) private view returns (Group storage group) {
        group = _group(groupId);
        if (group.owner == address(0)) revert GroupUnknown(groupId);
    }

    function _managers(Group storage group) private view returns (EnumerableSet.AddressSet storage) {
        return group.managers[group.generation];
    }

    function _group(bytes32 groupId) private view returns (Group storage) {
        return _state().groups[groupId];
    }

    function _state() private pure returns (GroupRegistryStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
