// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title What every contract behind a Dispatcher has
/// @notice An upgrade has two steps. After the Dispatcher's `upgrade`, the new code stores nothing that the previous
/// code would misread, so it can be rolled back. `commit` gives that up, and switches the rest on.
/// @dev The hooks `verifyState` and `finishUpgrade` are reached only from the Dispatcher's upgrade path: it forwards
/// neither, and a target that is called directly refuses them.
interface IUpgradeable {
    /// @notice Everything of `revision` is switched on, and there is no previous target to roll back to.
    event Committed(uint32 revision);

    /// @notice The call works only once the owner has committed the upgrade.
    error UpgradeableNotCommitted();

    /// @notice The contract at `peer` must be upgraded, or committed, before this one is committed.
    error UpgradeablePeerBehind(address peer);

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

    /// @notice Makes the upgrade final: checks that the peers have this revision, stores it, and clears the Dispatcher's
    /// previous target.
    /// @dev Only the owner. A new deployment is committed already.
    function commit() external;

    /// @notice The revision that was last committed, or zero. A commit is due while it is below `revision`.
    function committedRevision() external view returns (uint32);

    /// @notice The revision of the code. Code from before revisions lacks this function.
    function revision() external pure returns (uint32);
}
