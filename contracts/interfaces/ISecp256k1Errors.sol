// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Errors of the contracts that compute on secp256k1.
interface ISecp256k1Errors {
    /// @notice The key is not the 33-byte compressed form of a point.
    error Secp256k1InvalidKey();
    /// @notice The exponentiation precompile ran out of gas. Call again with more.
    error Secp256k1OutOfGas();
}
