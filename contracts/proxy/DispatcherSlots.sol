// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {StorageSlot} from "@openzeppelin/contracts/utils/StorageSlot.sol";

/// @notice The slots that a Dispatcher shares with its target. Deployed Dispatchers cannot change, so neither can these.
library DispatcherSlots {
    /// @dev keccak256("eip1967.proxy.implementation") - 1
    bytes32 internal constant TARGET = 0x360894a13ba1a3210667c828492db98dca3e2076cc3735a920a3ca505d382bbc;

    /// @dev keccak256("eip1967.proxy.admin") - 1
    bytes32 internal constant OWNER = 0xb53127684a568b3173ae13b9f8a6016e243e63b6e8ee1178d6a717850b5d6103;

    /// @dev The first field of `Dispatcher.DispatcherStorage`, which has this slot to itself.
    bytes32 internal constant PREVIOUS_TARGET = 0xe5502eeb37b31893c2907f405de1dcd0b82f4b05dfb4ef6cc3d15148f744bf00;

    function previousTarget() internal pure returns (StorageSlot.AddressSlot storage) {
        return StorageSlot.getAddressSlot(PREVIOUS_TARGET);
    }

    function target() internal pure returns (StorageSlot.AddressSlot storage) {
        return StorageSlot.getAddressSlot(TARGET);
    }

    function owner() internal pure returns (StorageSlot.AddressSlot storage) {
        return StorageSlot.getAddressSlot(OWNER);
    }
}
