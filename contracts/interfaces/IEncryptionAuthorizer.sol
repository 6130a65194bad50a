// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Decides whose ciphertexts a ritual's nodes will help to decrypt
/// @dev A ritual names its authorizer when it is initiated. Nodes ask it, through the Coordinator, on every request.
interface IEncryptionAuthorizer {
    /// @notice Whether the ciphertext with this header was made by someone who may encrypt under the ritual.
    /// @param evidence What the encryptor attached to the ciphertext, usually its signature of the header's hash.
    /// Whoever asks for a decryption supplies it, so it may be anything.
    /// @param ciphertextHeader The ciphertext's 192-byte header.
    function isAuthorized(
        uint32 ritualId,
        bytes calldata evidence,
        bytes calldata ciphertextHeader
    ) external view returns (bool);
}
