// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {StorageSlot} from "@openzeppelin/contracts/utils/StorageSlot.sol";

/// @notice The two ERC-1967 slots, which a Dispatcher writes and its target reads.
library DispatcherSlots {
    /// @dev keccak256("eip1967.proxy.implementation") - 1
    bytes32 internal constant TARGET = 0x360894a13ba1a3210667c828492db98dca3e2076cc3735a920a3ca505d382bbc;

    /// @dev keccak256("eip1967.proxy.admin") - 1
    bytes32 internal constant OWNER = 0xb53127684a568b3173ae13b9f8a6016e243e63b6e8ee1178d6a717850b5d6103;

    function target() internal pure returns (StorageSlot.AddressSlot storage) {
        return StorageSlot.getAddressSlot(TARGET);
    }

    function owner() internal pure returns (StorageSlot.AddressSlot storage) {
        return StorageSlot.getAddressSlot(OWNER);
    }
}
