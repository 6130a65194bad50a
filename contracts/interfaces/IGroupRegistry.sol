// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Names a set of readers that can change after data is encrypted for it
/// @notice Anyone creates a group. Its owner and its managers add and remove members. The owner alone bans, names the
/// managers, and sets rules that admit further readers. A ciphertext's condition asks `admits`.
/// @dev An account is a member, or banned, or neither. Adding, removing, banning or unbanning an account that stands so
/// already changes and emits nothing.
/// @dev A group loses a reader with `MemberRemoved`, `MemberTermShortened`, `AccountBanned` or `RulesSet`. It does so
/// with no event when a term ends, or when a rule's contract changes its answer.
/// @dev Safety: a group's owner, its managers, and whoever controls the contract of one of its rules can admit anyone,
/// to old data too. What a reader has already decrypted cannot be taken back.
/// @dev Owner powers: none but upgrading, by which the Dispatcher's owner could admit anyone to any group.
interface IGroupRegistry {
    enum RuleKind {
        /// @dev `balanceOf(reader)` of an ERC-20 or ERC-721 token is at least `minimum`.
        Balance,
        /// @dev `balanceOf(reader, tokenId)` of an ERC-1155 token is at least `minimum`.
        BalanceOfId,
        /// @dev An `IGroupRule` answers true.
        Contract
    }

    enum Verdict {
        Refuses,
        Admits,
        /// @dev It reverts, runs out of its gas, or gives no answer of the expected type.
        Fails
    }

    /// @dev A field that the kind does not use is zero.
    struct Rule {
        RuleKind kind;
        address target;
        uint256 minimum;
        uint256 tokenId;
    }

    struct GroupInfo {
        /// @dev Zero if there is no such group.
        address owner;
        address pendingOwner;
        /// @dev It includes those whose term has ended, until they are removed.
        uint256 memberCount;
        uint256 banCount;
        uint256 managerCount;
    }

    struct Member {
        address account;
        /// @dev The first second at which it is no longer admitted. `type(uint40).max` stands for good.
        uint40 until;
    }

    struct Standing {
        /// @dev As in `Member`, and zero for an account that is not listed as one.
        uint40 until;
        bool banned;
    }

    /// @notice `creator` created the group for `owner`.
    event GroupCreated(bytes32 indexed groupId, address indexed creator, address indexed owner, bytes32 salt);

    /// @notice The owner offered the group to `newOwner`, or withdrew its offer if that is zero.
    event GroupOffered(bytes32 indexed groupId, address indexed newOwner);

    /// @notice `newOwner` accepted the group, which has no managers now.
    event GroupTransferred(bytes32 indexed groupId, address indexed previousOwner, address indexed newOwner);

    /// @notice The owner made `managers` the group's only managers.
    event ManagersSet(bytes32 indexed groupId, address[] managers);

    /// @notice `caller` made `account` a member, or gave it a longer term.
    event MemberAdded(bytes32 indexed groupId, address indexed account, address indexed caller, uint40 until);

    /// @notice `caller` gave `account` a shorter term.
    event MemberTermShortened(bytes32 indexed groupId, address indexed account, address indexed caller, uint40 until);

    /// @notice `caller` removed `account` from the members, or banned it while it was one.
    event MemberRemoved(bytes32 indexed groupId, address indexed account, address indexed caller);

    /// @notice The owner banned `account`.
    event AccountBanned(bytes32 indexed groupId, address indexed account);

    /// @notice The owner lifted its ban of `account`.
    event AccountUnbanned(bytes32 indexed groupId, address indexed account);

    /// @notice The owner made `rules` the group's only rules.
    event RulesSet(bytes32 indexed groupId, Rule[] rules);

    /// @notice The caller has used this salt before.
    error GroupAlreadyExists(bytes32 groupId);

    /// @notice There is no such group.
    error GroupUnknown(bytes32 groupId);

    /// @notice `caller` is not the group's owner.
    error GroupNotOwner(bytes32 groupId, address caller);

    /// @notice `caller` is neither the group's owner nor one of its managers.
    error GroupNotManager(bytes32 groupId, address caller);

    /// @notice The group is not on offer to `caller`.
    error GroupNotOffered(bytes32 groupId, address caller);

    /// @notice `account` cannot become a member until the owner lifts its ban.
    error GroupAccountBanned(bytes32 groupId, address account);

    /// @notice A term must end in the future.
    error GroupTermOver(uint40 until);

    /// @notice The zero address was given for an owner, a manager, a member or a ban.
    error GroupZeroAddress();

    /// @notice A group has at most `limit` rules.
    error GroupTooManyRules(uint256 given, uint256 limit);

    /// @notice There is no contract at a rule's `target`.
    error GroupRuleWithoutCode(address target);

    /// @notice The rule for the token `target` has a minimum of zero, which would admit everyone.
    error GroupRuleZeroMinimum(address target);

    /// @notice The rule for `target` has a minimum or a token id that its kind does not use.
    error GroupRuleUnusedField(address target);

    /// @notice The call has too little gas left to give a rule its `ruleGas`.
    error GroupTooLittleGas(uint256 ruleGas);

    /// @notice Creates the group `groupIdOf(caller, salt)`, with no members, managers or rules.
    /// @dev Safety: the first owner does not have to accept, and the creator keeps no power.
    function createGroup(bytes32 salt, address owner) external returns (bytes32 groupId);

    /// @notice Offers the group to `newOwner`, in place of any earlier offer. Zero withdraws the offer.
    /// @dev Only its owner.
    function transferGroup(bytes32 groupId, address newOwner) external;

    /// @notice Makes the caller the owner, and ends all managers. Members, bans and rules stay.
    /// @dev Only the account to which the group is on offer.
    function acceptGroup(bytes32 groupId) external;

    /// @notice Replaces the managers, who may add and remove members and do nothing else.
    /// @dev Only the owner. The members that a former manager added stay.
    function setManagers(bytes32 groupId, address[] calldata managers) external;

    /// @notice Makes each of `accounts` a member until `until`, whatever its term was.
    /// @dev Only the owner or a manager. It reverts if one of them is banned.
    /// @param until The first second at which they are no longer admitted, or `type(uint40).max` for good.
    function addMembers(bytes32 groupId, address[] calldata accounts, uint40 until) external;

    /// @notice Ends the membership of each of `accounts`. A rule may still admit them, and a ban stays.
    /// @dev Only the owner or a manager.
    function removeMembers(bytes32 groupId, address[] calldata accounts) external;

    /// @notice Keeps each of `accounts` out whatever the rules say, and ends its membership.
    /// @dev Only the owner.
    function ban(bytes32 groupId, address[] calldata accounts) external;

    /// @notice Lifts the ban of each of `accounts`. That brings no membership back.
    /// @dev Only the owner.
    function unban(bytes32 groupId, address[] calldata accounts) external;

    /// @notice Replaces the rules, with at most eight.
    /// @dev Only the owner. No rule is asked here, so one that fails at present is set all the same.
    function setRules(bytes32 groupId, Rule[] calldata rules) external;

    /// @notice Whether `reader` is not banned, and is a member or meets a rule. An unknown group admits nobody.
    /// @dev Rules are asked in order until one admits, and none is asked about a member or a banned account. A rule
    /// that fails admits nobody, and keeps no other from admitting.
    /// @dev Safety: it reverts unless it can give a rule its 500,000 gas, so the caller's gas cannot change the answer.
    /// 4,500,000 are enough for any group.
    function admits(bytes32 groupId, address reader) external view returns (bool);

    /// @notice What `rule` says of `reader` at present, asked as `admits` asks it. The group need not have the rule.
    function verdictOf(bytes32 groupId, Rule calldata rule, address reader) external view returns (Verdict);

    /// @notice The group's owners, and the lengths of its lists. All are zero for an unknown group.
    function getGroup(bytes32 groupId) external view returns (GroupInfo memory);

    /// @notice The standing of each of `accounts`, whatever the rules say.
    function standingsOf(bytes32 groupId, address[] calldata accounts) external view returns (Standing[] memory);

    /// @notice Whether `account` is one of the managers. The owner is none, unless it has named itself.
    function isManager(bytes32 groupId, address account) external view returns (bool);

    /// @notice Up to `count` members from position `start`, with those whose term has ended.
    /// @dev A removal changes the order, so read all pages at one block.
    function getMembers(bytes32 groupId, uint256 start, uint256 count) external view returns (Member[] memory);

    /// @notice Up to `count` banned accounts from position `start`.
    /// @dev Lifting a ban changes the order, so read all pages at one block.
    function getBans(bytes32 groupId, uint256 start, uint256 count) external view returns (address[] memory);

    /// @notice Up to `count` managers from position `start`.
    function getManagers(bytes32 groupId, uint256 start, uint256 count) external view returns (address[] memory);

    /// @notice All rules, in the order in which they are asked.
    function getRules(bytes32 groupId) external view returns (Rule[] memory);

    /// @notice The id of the group that `creator` creates with `salt`: `keccak256(abi.encode(creator, salt))`.
    /// @dev No counter enters it, so a reorganization cannot give the id to someone else.
    function groupIdOf(address creator, bytes32 salt) external pure returns (bytes32);
}
