// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice The reasons for which there is no verdict on a capsule fragment.
interface ICFragErrors {
    /// @notice The capsule is malformed or fails its own check, so no fragment of it can be judged.
    error CFragVerifierInvalidCapsule();
    /// @notice The delegating or receiving key is not 33 bytes long, or the verifier is the zero address.
    error CFragVerifierInvalidKey();
    /// @notice A hint is wrong, or the hints have the wrong length.
    error CFragVerifierWrongHint();
}
