// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Dispatcher} from "../proxy/Dispatcher.sol";

/// @notice Never deployed. A chain cannot estimate DispatcherFactory before the targets exist, but it can estimate this:
/// one target, and its initialized Dispatcher.
contract DispatcherTrial {
    constructor(bytes memory targetCreation, bytes memory initialization) {
        address target;
        assembly ("memory-safe") {
            target := create(0, add(targetCreation, 32), mload(targetCreation))
        }
        // It refuses a target without code, and so a creation that failed.
        new Dispatcher(target, address(this), initialization);
    }
}
