// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IStaking} from "../interfaces/IStaking.sol";

/// @notice Every check of who calls the Coordinator, apart from its owner.
library Callers {
    function requireIs(address expected) internal view {
        _require(msg.sender == expected);
    }

    function requireOperatorOf(address provider, IStaking staking) internal view {
        _require(staking.providerOf(msg.sender) == provider);
    }

    function _require(bool allowed) private view {
        if (!allowed) revert ICoordinator.CoordinatorUnauthorized(msg.sender);
    }
}
