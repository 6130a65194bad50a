// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Proxy} from "@openzeppelin/contracts/proxy/Proxy.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {IDispatcher} from "../interfaces/IDispatcher.sol";
import {IUpgradeable} from "../interfaces/IUpgradeable.sol";
import {DispatcherSlots} from "./DispatcherSlots.sol";

contract Dispatcher is IDispatcher, Proxy {
    /// @custom:storage-location erc7201:quorate.storage.Dispatcher
    struct DispatcherStorage {
        address previousTarget;
        address pendingOwner;
    }

    bytes32 private constant STORAGE_SLOT = 0xe5502eeb37b31893c2907f405de1dcd0b82f4b05dfb4ef6cc3d15148f744bf00;

    modifier onlyOwner() {
        _checkOwner();
        _;
    }

    /// @param initialization The call of the target's initializer.
    constructor(address target, address initialOwner, bytes memory initialization) {
        if (initialOwner == address(0)) revert DispatcherZeroOwner();
        if (initialization.length == 0) revert DispatcherNotInitialized();
        _setOwner(initialOwner);
        _setTarget(target);
        Address.functionDelegateCall(target, initialization);
    }

    receive() external payable {
        _fallback();
    }

    /// @inheritdoc IDispatcher
    function upgrade(address newTarget, bytes calldata data) external onlyOwner {
        _checkCode(newTarget);
        Address.functionDelegateCall(_implementation(), abi.encodeCall(IUpgradeable.verifyState, (newTarget)));
        _upgrade(newTarget, data);
    }

    /// @inheritdoc IDispatcher
    function forceUpgrade(address newTarget, bytes calldata data) external onlyOwner {
        emit UpgradeForced(_implementation(), newTarget);
        _upgrade(newTarget, data);
    }

    /// @inheritdoc IDispatcher
    function rollback() external onlyOwner {
        address previous = _state().previousTarget;
        if (previous == address(0)) revert DispatcherNothingToRollBack();
        delete _state().previousTarget;
        emit RolledBack(_implementation(), previous);
        _setTarget(previous);
    }

    /// @inheritdoc IDispatcher
    function transferOwnership(address newOwner) external onlyOwner {
        _state().pendingOwner = newOwner;
        emit OwnershipTransferStarted(msg.sender, newOwner);
    }

    /// @inheritdoc IDispatcher
    function acceptOwnership() external {
        if (msg.sender != _state().pendingOwner) revert DispatcherNotPendingOwner(msg.sender);
        delete _state().pendingOwner;
        _setOwner(msg.sender);
    }

    /// @inheritdoc IDispatcher
    function implementation() external view returns (address) {
        return _implementation();
    }

    /// @inheritdoc IDispatcher
    function previousImplementation() external view returns (address) {
        return _state().previousTarget;
    }

    /// @inheritdoc IDispatcher
    function owner() external view returns (address) {
        return DispatcherSlots.owner().value;
    }

    /// @inheritdoc IDispatcher
    function pendingOwner() external view returns (address) {
        return _state().pendingOwner;
    }

    /// @dev `verifyState` delegates to its argument, and `finishUpgrade` rewrites state.
    function _fallback() internal override {
        if (msg.sig == IUpgradeable.verifyState.selector || msg.sig == IUpgradeable.finishUpgrade.selector) {
            revert DispatcherHookNotForwarded(msg.sig);
        }
        _delegate(_implementation());
    }

    function _implementation() internal view override returns (address) {
        return DispatcherSlots.target().value;
    }

    function _upgrade(address newTarget, bytes calldata data) private {
        address current = _implementation();
        if (newTarget == current) revert DispatcherSameTarget(newTarget);
        _state().previousTarget = current;
        _setTarget(newTarget);
        Address.functionDelegateCall(newTarget, abi.encodeCall(IUpgradeable.verifyState, (newTarget)));
        Address.functionDelegateCall(newTarget, abi.encodeCall(IUpgradeable.finishUpgrade, (data)));
    }

    function _setTarget(address target) private {
        _checkCode(target);
        DispatcherSlots.target().value = target;
        emit Upgraded(target);
    }

    function _setOwner(address newOwner) private {
        address previous = DispatcherSlots.owner().value;
        DispatcherSlots.owner().value = newOwner;
        emit OwnershipTransferred(previous, newOwner);
        emit AdminChanged(previous, newOwner);
    }

    function _checkOwner() private view {
        if (msg.sender != DispatcherSlots.owner().value) revert DispatcherNotOwner(msg.sender);
    }

    function _checkCode(address target) private view {
        if (target.code.length == 0) revert DispatcherTargetWithoutCode(target);
    }

    function _state() private pure returns (DispatcherStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
