// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Errors of the contracts that compute on BLS12-381.
interface IBLSErrors {
    /// @notice A precompile failed: a point is off the curve or outside the subgroup, gas ran out, or the chain lacks
    /// the precompiles of EIP-2537.
    error BLSOperationFailed();
    /// @notice With less than `needed` gas, a failure would not prove that a point is invalid.
    error BLSNotEnoughGas(uint256 needed);
}
