// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ITransferErrors} from "../interfaces/ITransferErrors.sol";

/// @notice Token transfers that move exactly what the books say. Callers guard against reentry.
library Transfers {
    function pull(IERC20 token, address from, uint256 amount) internal {
        if (amount == 0) return;
        uint256 balance = token.balanceOf(address(this));
        SafeERC20.safeTransferFrom(token, from, address(this), amount);
        uint256 received = token.balanceOf(address(this)) - balance;
        if (received != amount) revert ITransferErrors.TransferAmountDiffers(amount, received);
    }

    function pay(IERC20 token, address to, uint256 amount) internal {
        if (amount != 0) SafeERC20.safeTransfer(token, to, amount);
    }
}
