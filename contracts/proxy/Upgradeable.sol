// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Initializable} from "@openzeppelin/contracts-upgradeable/proxy/utils/Initializable.sol";
import {IUpgradeable} from "../interfaces/IUpgradeable.sol";
import {DispatcherSlots} from "./DispatcherSlots.sol";

/// @notice The base of every contract behind a Dispatcher.
/// @dev It has no immutables, so a target's code on chain is the compiler's output byte for byte.
abstract contract Upgradeable is IUpgradeable, Initializable {
    bytes4 private constant PANIC = bytes4(keccak256("Panic(uint256)"));

    /// @dev Admits the Dispatcher's owner. A target has no owner of its own, so this refuses direct calls too.
    modifier onlyOwner() {
        _checkOwner();
        _;
    }

    /// @dev Refuses a call made to the target itself. Belongs on every function that changes state.
    modifier onlyDispatched() {
        _checkDispatched();
        _;
    }

    /// @custom:oz-upgrades-unsafe-allow constructor
    constructor() {
        _disableInitializers();
    }

    /// @inheritdoc IUpgradeable
    function verifyState(address target) external onlyOwner {
        _verifyState(target);
    }

    /// @inheritdoc IUpgradeable
    function finishUpgrade(bytes calldata data) external onlyOwner {
        _finishUpgrade(data);
    }

    /// @dev Calls `_requireSame` for each variable, and for a live entry of each mapping and array.
    function _verifyState(address target) internal virtual;

    // solhint-disable-next-line no-empty-blocks
    function _finishUpgrade(bytes calldata data) internal virtual {}

    /// @dev Runs the view `call` through this code and through `target`'s, and reverts on any difference. A deliberate
    /// revert counts as an answer. An empty one or a panic does not: two broken views would agree.
    /// @custom:oz-upgrades-unsafe-allow delegatecall
    function _requireSame(address target, bytes memory call) internal {
        // solhint-disable avoid-low-level-calls
        (bool answered, bytes memory ours) = DispatcherSlots.target().value.delegatecall(call);
        if (!answered && (ours.length == 0 || bytes4(ours) == PANIC)) revert UpgradeableStateUnreadable(call);
        (bool alsoAnswered, bytes memory theirs) = target.delegatecall(call);
        // solhint-enable avoid-low-level-calls
        if (answered != alsoAnswered || keccak256(ours) != keccak256(theirs)) revert UpgradeableStateDiffers(call);
    }

    function _checkOwner() private view {
        _checkDispatched();
        if (msg.sender != DispatcherSlots.owner().value) revert UpgradeableNotOwner(msg.sender);
    }

    /// @dev Only a Dispatcher's storage names a target.
    function _checkDispatched() private view {
        if (DispatcherSlots.target().value == address(0)) revert UpgradeableNotDispatched();
    }
}
