// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {BLS12381} from "./BLS12381.sol";
import {Schnorr} from "./Schnorr.sol";
import {ShareVerifier} from "./ShareVerifier.sol";
import {Transcripts} from "./Transcripts.sol";

/// @notice The verdict on a signed transcript. It reads no ritual, since a reorganization can give the id to another.
library DealingVerifier {
    using BLS12381 for BLS12381.Terms;
    using Transcripts for bytes;

    /// @notice Whether the transcript has the right version, length and proof, and deals rightly to `member`.
    /// @dev Reverts unless `transcript` and `member` are what the dealing's hashes stand for.
    function isRight(
        IAdjudicator.Dealing calldata dealing,
        address coordinator,
        bytes calldata transcript,
        IAdjudicator.Member calldata member
    ) internal view returns (bool) {
        if (transcript.length <= BLS12381.G1_LENGTH || transcript.digest() != dealing.transcriptDigest)
            revert IAdjudicator.AdjudicatorUnsignedTranscript();
        if (!_isIn(dealing.cohortHash, member))
            revert IAdjudicator.AdjudicatorUnknownMember(dealing.ritualId, member.index);

        if (!transcript.hasShape(dealing.threshold, member.keyHashes.length)) return false;
        bytes memory key = shifted(member.key, dealing.tau);
        // The share first: it finds an invalid `F_0`, on which the proof's check would revert.
        if (!ShareVerifier.isDealtRightly(transcript, dealing.threshold, member.index, key)) return false;
        return Schnorr.verifyG1(_proofContext(dealing, coordinator), transcript.commitment(0), transcript.proof());
    }

    /// @notice `key + τ·H`.
    function shifted(bytes memory key, uint256 tau) internal view returns (bytes memory) {
        if (tau == 0) return key;
        BLS12381.Terms memory terms = BLS12381.g2Sum(2);
        terms.addProduct(1, key);
        terms.addProduct(tau, BLS12381.H);
        return terms.sum();
    }

    function _proofContext(IAdjudicator.Dealing calldata dealing, address coordinator) private view returns (bytes32) {
        return
            Transcripts.proofContext(
                coordinator,
                dealing.ritualId,
                dealing.cohortHash,
                dealing.threshold,
                dealing.provider
            );
    }

    function _isIn(bytes32 cohortHash, IAdjudicator.Member calldata member) private pure returns (bool) {
        return
            keccak256(abi.encodePacked(member.keyHashes)) == cohortHash &&
            member.index < member.keyHashes.length &&
            member.key.length == BLS12381.G2_LENGTH &&
            keccak256(member.key) == member.keyHashes[member.index];
    }
}
