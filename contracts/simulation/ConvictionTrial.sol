// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "../crypto/BLS12381.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {CFragCase, Verdicts} from "./Verdicts.sol";

/// @notice Never deployed. Its creation succeeds if the chain, within one transaction's gas, acquits right work of each
/// kind and convicts wrong work.
/// @dev The member's secret key is 1. So its public key is `H`, and its right share of `G` is `G`.
contract ConvictionTrial {
    /// @param work What the chain misjudged.
    error ConvictionTrialFailed(string work);

    /// @param threshold Of the dearest challenge: that of a transcript with an invalid commitment.
    constructor(uint256 threshold, CFragCase memory right, CFragCase memory wrong) {
        Verdicts verdicts = new Verdicts();
        bytes memory offCurve = abi.encode(1, 1, 1);

        _require(verdicts.onShare(BLS12381.G, BLS12381.G), "a right share");
        _require(!verdicts.onShare(BLS12381.G, BLS12381.MINUS_G), "a wrong share");
        _require(!verdicts.onShare(BLS12381.G, offCurve), "an invalid share");
        _require(verdicts.onTranscript(_transcript(BLS12381.G, 1), 1), "a right transcript");
        _require(!verdicts.onTranscript(_transcript(BLS12381.MINUS_G, 1), 1), "a wrong transcript");
        _require(!verdicts.onTranscript(_transcript(offCurve, threshold), threshold), "an invalid transcript");
        _require(verdicts.onCFrag(right), "a right cfrag");
        _require(!verdicts.onCFrag(wrong), "a wrong cfrag");
    }

    /// @dev As far as the first member's share, which is right for the constant polynomial 1.
    function _transcript(bytes memory firstCommitment, uint256 threshold) private pure returns (bytes memory) {
        bytes memory otherCommitments = new bytes((threshold - 1) * BLS12381.G1_LENGTH);
        return bytes.concat(Transcripts.VERSION, firstCommitment, otherCommitments, BLS12381.H);
    }

    function _require(bool holds, string memory work) private pure {
        if (!holds) revert ConvictionTrialFailed(work);
    }
}
