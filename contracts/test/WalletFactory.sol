// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ChainBoundWallet} from "./ChainBoundWallet.sol";

/// @notice Deploys each key's wallet at an address that is known in advance.
contract WalletFactory {
    function create(address key) external returns (address) {
        return address(new ChainBoundWallet{salt: 0}(key));
    }
}
