// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title The proxy in front of each stateful contract
/// @notice Forwards every call that is not listed here to its target by `delegatecall`, with value, return data and
/// revert data. Target and owner stand in the ERC-1967 implementation and admin slots.
/// @dev Owner powers: the owner can replace the code at once, and so can do anything with the contract's state and
/// funds. The checks of an upgrade guard against mistakes, not against the owner. Use a timelock to give users notice.
interface IDispatcher {
    /// @notice Calls now go to `implementation`. Emitted on creation, upgrade and rollback, as ERC-1967 asks.
    event Upgraded(address indexed implementation);

    /// @notice The owner skipped the check by `from` when it upgraded to `to`.
    event UpgradeForced(address indexed from, address indexed to);

    /// @notice The upgrade from `to` to `from` was undone.
    event RolledBack(address indexed from, address indexed to);

    /// @notice `newOwner` may now accept the ownership. Zero withdraws the offer.
    event OwnershipTransferStarted(address indexed previousOwner, address indexed newOwner);

    /// @notice `newOwner` is now the owner.
    event OwnershipTransferred(address indexed previousOwner, address indexed newOwner);

    /// @notice The same news as `OwnershipTransferred`, in the form of ERC-1967.
    event AdminChanged(address previousAdmin, address newAdmin);

    /// @notice `caller` is not the owner.
    error DispatcherNotOwner(address caller);

    /// @notice The ownership has not been offered to `caller`.
    error DispatcherNotPendingOwner(address caller);

    /// @notice A Dispatcher cannot be created without an owner.
    error DispatcherZeroOwner();

    /// @notice A Dispatcher cannot be created without a call that initializes it: anyone could make that call later.
    error DispatcherNotInitialized();

    /// @notice There is no code at `target`.
    error DispatcherTargetWithoutCode(address target);

    /// @notice `target` is the current target. Upgrading to it would only lose the way back.
    error DispatcherSameTarget(address target);

    /// @notice There has been no upgrade since the creation, the last rollback or the target's last commit.
    error DispatcherNothingToRollBack();

    /// @notice The hooks of `IUpgradeable` run only within an upgrade.
    error DispatcherHookNotForwarded(bytes4 selector);

    /// @notice Replaces the target. The current target compares live state as it and as `newTarget` read it, then
    /// `newTarget` runs its own check, then its `finishUpgrade(data)`. If any of them reverts, nothing changes.
    /// @dev Only the owner.
    function upgrade(address newTarget, bytes calldata data) external;

    /// @notice Like `upgrade`, without the current target's check, so that a faulty check cannot block upgrades.
    /// @dev Only the owner.
    function forceUpgrade(address newTarget, bytes calldata data) external;

    /// @notice Returns to the previous target, once. Restores code only: state stays as the newer target left it.
    /// @dev Only the owner. Runs the code of neither target, so it works however broken the current one is.
    function rollback() external;

    /// @notice Offers the ownership to `newOwner`, replacing an earlier offer. Zero withdraws the offer.
    /// @dev Only the owner.
    function transferOwnership(address newOwner) external;

    /// @notice Takes the ownership that was offered to the caller.
    function acceptOwnership() external;

    /// @notice The target: the contract whose code answers forwarded calls.
    function implementation() external view returns (address);

    /// @notice The target that `rollback` returns to, or zero.
    function previousImplementation() external view returns (address);

    /// @notice Who may upgrade, roll back, and call the target's owner-only functions.
    function owner() external view returns (address);

    /// @notice Who may accept the ownership, or zero.
    function pendingOwner() external view returns (address);
}
