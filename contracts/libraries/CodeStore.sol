// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Errors} from "@openzeppelin/contracts/utils/Errors.sol";

/// @notice Keeps bytes that never change as a contract's code, at under a third of the cost of storage.
library CodeStore {
    /// @param data At most 24,575 bytes.
    function write(bytes memory data) internal returns (address store) {
        // PUSH2 size, DUP1, PUSH1 10, PUSH0, CODECOPY, PUSH0, RETURN: the code is what follows these ten bytes.
        // It begins with STOP, so that the data can never run.
        bytes memory creation = abi.encodePacked(hex"61", uint16(data.length + 1), hex"80600a5f395ff3", hex"00", data);
        assembly ("memory-safe") {
            store := create(0, add(creation, 32), mload(creation))
        }
        if (store == address(0)) revert Errors.FailedDeployment();
    }

    function read(address store, uint256 offset, uint256 length) internal view returns (bytes memory data) {
        data = new bytes(length);
        assembly ("memory-safe") {
            extcodecopy(store, add(data, 32), add(offset, 1), length)
        }
    }
}
