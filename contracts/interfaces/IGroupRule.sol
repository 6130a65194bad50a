// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Admits readers to a group by a rule of its own
/// @notice A group's owner names such a contract in `IGroupRegistry.setRules`.
interface IGroupRule {
    /// @notice Whether `reader` meets the rule.
    /// @dev It is called statically, with 500,000 gas, and only the first 32 bytes of its answer are read. A revert, or
    /// any answer but true, admits nobody.
    /// @param groupId The group that asks. Any group may name any rule.
    function admits(bytes32 groupId, address reader) external view returns (bool);
}
