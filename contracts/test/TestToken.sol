// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @notice A token that anyone can mint, for development chains and testnets.
contract TestToken is ERC20 {
    constructor() ERC20("Quorate Test Token", "QTT") {}

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }
}
