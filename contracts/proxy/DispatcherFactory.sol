// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Dispatcher} from "./Dispatcher.sol";

/// @notice Creates and initializes a set of Dispatchers in its constructor, and does nothing afterwards.
/// @dev The contracts refer to each other, so their addresses must be known before any of them exists: the i-th
/// Dispatcher (from 0) is this contract's creation with nonce i + 1. Since it is all one transaction, no deployment is
/// ever half wired and the deployer never holds a role.
contract DispatcherFactory {
    struct Blueprint {
        /// @dev The address that the other blueprints give for this Dispatcher.
        address expected;
        address target;
        bytes initialization;
    }

    /// @notice The transaction was sent with another nonce, or from another account, than it was prepared for.
    error DispatcherFactoryUnexpectedAddress(address expected, address actual);

    constructor(address owner, Blueprint[] memory blueprints) {
        for (uint256 i = 0; i < blueprints.length; ++i) {
            Blueprint memory blueprint = blueprints[i];
            address actual = address(new Dispatcher(blueprint.target, owner, blueprint.initialization));
            if (actual != blueprint.expected) revert DispatcherFactoryUnexpectedAddress(blueprint.expected, actual);
        }
    }
}
