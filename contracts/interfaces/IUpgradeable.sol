// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title What a Dispatcher asks of its target
/// @dev Both hooks are reached only from the Dispatcher's upgrade path: it forwards neither, and a target that is
/// called directly refuses them.
interface IUpgradeable {
    /// @notice The target was called directly. Call its Dispatcher.
    error UpgradeableNotDispatched();

    /// @notice `caller` is not the Dispatcher's owner.
    error UpgradeableNotOwner(address caller);

    /// @notice The new code answers the view `call` differently from the current code.
    error UpgradeableStateDiffers(bytes call);

    /// @notice The view `call` panicked, ran out of gas or does not exist, so there is nothing to compare.
    error UpgradeableStateUnreadable(bytes call);

    /// @notice Reads a bounded sample of live state through this code and through `target`'s, and reverts on any
    /// difference.
    /// @dev Safety: this delegates to `target`, which can then do anything.
    function verifyState(address target) external;

    /// @notice Migrates state, after this code has become the target.
    /// @dev A rollback does not undo it, so it runs again if the upgrade is repeated.
    function finishUpgrade(bytes calldata data) external;
}
