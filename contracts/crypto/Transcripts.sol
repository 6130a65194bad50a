// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";
import {Schnorr} from "./Schnorr.sol";

/// @notice The layout of a transcript: `version ‖ F_0 … F_{t−1} ‖ Y_0 … Y_{n−1} ‖ proof`.
/// @dev For a dealer's polynomial `f` with coefficients `a_j`: `F_j = a_j·G`, `Y_i = f(i + 1)·ek_i`, and the proof is of
/// `a_0`. Without it, the last dealer could cancel the others' contributions and own the key.
library Transcripts {
    bytes1 internal constant VERSION = 0x01;
    bytes32 private constant PROOF_TAG = keccak256("quorate.transcript.v1");

    /// @dev After a reorganization an id can name another cohort or threshold, for which an honest transcript would be
    /// wrong. Binding the proof to both keeps it from being posted there.
    function proofContext(
        address coordinator,
        uint32 ritualId,
        bytes32 cohortHash,
        uint8 threshold,
        address dealer
    ) internal view returns (bytes32) {
        return keccak256(abi.encode(PROOF_TAG, block.chainid, coordinator, ritualId, cohortHash, threshold, dealer));
    }

    function expectedLength(uint256 threshold, uint256 size) internal pure returns (uint256) {
        return 1 + threshold * BLS12381.G1_LENGTH + size * BLS12381.G2_LENGTH + Schnorr.PROOF_LENGTH;
    }

    function hasShape(bytes calldata transcript, uint256 threshold, uint256 size) internal pure returns (bool) {
        return transcript.length == expectedLength(threshold, size) && transcript[0] == VERSION;
    }

    /// @notice `F_j`.
    function commitment(bytes calldata transcript, uint256 j) internal pure returns (bytes calldata) {
        return transcript[1 + j * BLS12381.G1_LENGTH:][:BLS12381.G1_LENGTH];
    }

    /// @notice `Y_i`.
    function share(bytes calldata transcript, uint256 threshold, uint256 i) internal pure returns (bytes calldata) {
        return transcript[1 + threshold * BLS12381.G1_LENGTH + i * BLS12381.G2_LENGTH:][:BLS12381.G2_LENGTH];
    }

    function proof(bytes calldata transcript) internal pure returns (bytes calldata) {
        return transcript[transcript.length - Schnorr.PROOF_LENGTH:];
    }

    function digest(bytes calldata transcript) internal pure returns (bytes32) {
        return digestOf(commitment(transcript, 0), keccak256(transcript));
    }

    /// @dev `F_0` stands outside the inner hash, so that an aggregator can show it without the whole transcript.
    function digestOf(bytes calldata firstCommitment, bytes32 transcriptHash) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked(firstCommitment, transcriptHash));
    }
}
