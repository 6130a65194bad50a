// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Initializable} from "@openzeppelin/contracts-upgradeable/proxy/utils/Initializable.sol";
import {IUpgradeable} from "../interfaces/IUpgradeable.sol";
import {DispatcherSlots} from "./DispatcherSlots.sol";
import {Revision} from "./Revision.sol";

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
        // Code from before revisions lacks this view, so an upgrade cannot lead back to it.
        _requireSame(target, abi.encodeCall(this.committedRevision, ()));
        _verifyState(target);
    }

    /// @inheritdoc IUpgradeable
    function finishUpgrade(bytes calldata data) external onlyOwner {
        _finishUpgrade(data);
    }

    /// @inheritdoc IUpgradeable
    function commit() external onlyOwner {
        _checkPeers();
        delete DispatcherSlots.previousTarget().value;
        _commit();
    }

    /// @inheritdoc IUpgradeable
    function committedRevision() external view returns (uint32) {
        return Revision.committed();
    }

    /// @inheritdoc IUpgradeable
    function revision() external pure returns (uint32) {
        return Revision.CURRENT;
    }

    /// @dev Belongs in every initializer. A new deployment has no earlier code to return to, so it starts committed.
    // solhint-disable-next-line func-name-mixedcase
    function __Upgradeable_init() internal onlyInitializing {
        _commit();
    }

    /// @dev Calls `_requireSame` for each variable, and for a live entry of each mapping and array.
    function _verifyState(address target) internal virtual;

    // solhint-disable-next-line no-empty-blocks
    function _finishUpgrade(bytes calldata data) internal virtual {}

    /// @dev Runs at each commit and at initialization. A contract that cannot afford the cold read of `_isCommitted` sets
    /// a flag here, in a slot that it reads anyway.
    // solhint-disable-next-line no-empty-blocks
    function _switchOn() internal virtual {}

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

    /// @dev Runs before each commit. Calls `_requirePeerCommitted` for the peers that come earlier in the order of
    /// upgrades, and `_requirePeerUpgraded` for those that come later.
    // solhint-disable-next-line no-empty-blocks
    function _checkPeers() internal view virtual {}

    /// @dev A peer that is committed can no longer be rolled back under this contract.
    function _requirePeerCommitted(address peer) internal view {
        _requireRevision(peer, this.committedRevision.selector);
    }

    function _requirePeerUpgraded(address peer) internal view {
        _requireRevision(peer, this.revision.selector);
    }

    function _isCommitted() internal view returns (bool) {
        return Revision.isCommitted();
    }

    function _requireCommitted() internal view {
        Revision.requireCommitted();
    }

    function _commit() private {
        Revision.commit();
        _switchOn();
    }

    /// @dev Code from before revisions has neither view, so any failure counts as being behind.
    function _requireRevision(address peer, bytes4 getter) private view {
        (bool answered, bytes memory answer) = peer.staticcall(abi.encodePacked(getter));
        if (!answered || uint256(bytes32(answer)) < Revision.CURRENT) revert UpgradeablePeerBehind(peer);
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
