// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Errors of the contracts that take tokens in.
interface ITransferErrors {
    /// @notice The token delivered another amount than was sent, as one that takes a fee does.
    error TransferAmountDiffers(uint256 sent, uint256 received);
}
