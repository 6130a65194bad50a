// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IBLSErrors} from "../interfaces/IBLSErrors.sol";
import {BLS12381} from "./BLS12381.sol";
import {Transcripts} from "./Transcripts.sol";

/// @notice Verdicts on a node's BLS12-381 work, in which an invalid point counts as wrong.
/// @dev A precompile fails alike for an invalid point and for too little gas, and chains differ in its price. So it is
/// first run on generators, which shows the price of an input of that size. A failure counts only if the call is known
/// to have had twice as much.
library ShareVerifier {
    using BLS12381 for BLS12381.Terms;
    using Transcripts for bytes;

    /// @notice Whether a transcript's commitments and `Y_i` are valid, and `e(Σ (i + 1)^j·F_j, ek_i) = e(G, Y_i)`.
    /// @param key `ek_i`, which must be valid.
    function isDealtRightly(
        bytes calldata transcript,
        uint256 threshold,
        uint256 i,
        bytes memory key
    ) internal view returns (bool) {
        (bool valid, bytes memory publicShare) = _evaluate(transcript, threshold, i + 1);
        bytes memory encryptedShare = transcript.share(threshold, i);
        return valid && _pairingsCancel(publicShare, key, BLS12381.MINUS_G, encryptedShare);
    }

    /// @notice Whether `c` is valid and `e(c, key) = e(u, H)`. An invalid `u` reverts.
    /// @param key `ek_i`, which must be valid.
    function isRightShare(bytes calldata u, bytes calldata c, bytes memory key) internal view returns (bool) {
        bytes memory minusU = BLS12381.mul(BLS12381.Q - 1, u);
        return c.length == BLS12381.G1_LENGTH && _pairingsCancel(c, key, minusU, BLS12381.H);
    }

    /// @notice Whether `delta` is valid and `e(G, δ_i) = e(A_i − F_0, H)`. An invalid `A_i` or `F_0` reverts.
    function isRightDelta(
        bytes calldata publicShare,
        bytes calldata commitment,
        bytes calldata delta
    ) internal view returns (bool) {
        bytes memory difference = BLS12381.sub(publicShare, commitment);
        return delta.length == BLS12381.G2_LENGTH && _pairingsCancel(difference, BLS12381.H, BLS12381.MINUS_G, delta);
    }

    /// @dev `Σ x^j·F_j`, if every `F_j` is valid.
    function _evaluate(
        bytes calldata transcript,
        uint256 threshold,
        uint256 x
    ) private view returns (bool, bytes memory) {
        BLS12381.Terms memory terms = BLS12381.g1Sum(threshold);
        BLS12381.Terms memory knownGood = BLS12381.g1Sum(threshold);
        uint256 power = 1;
        for (uint256 j = 0; j < threshold; ++j) {
            terms.addProduct(power, transcript.commitment(j));
            knownGood.addProduct(BLS12381.Q - 1, BLS12381.G);
            power = mulmod(power, x, BLS12381.Q);
        }
        (bool valid, bytes memory output) = _attempt(terms, knownGood);
        return (valid, BLS12381.toPoint(output));
    }

    /// @dev Whether all four points are valid and `e(a, b) · e(c, d) = 1`.
    function _pairingsCancel(
        bytes memory a,
        bytes memory b,
        bytes memory c,
        bytes memory d
    ) private view returns (bool) {
        BLS12381.Terms memory knownGood = _twoPairings(BLS12381.G, BLS12381.H, BLS12381.MINUS_G, BLS12381.H);
        (bool valid, bytes memory output) = _attempt(_twoPairings(a, b, c, d), knownGood);
        return valid && BLS12381.toBool(output);
    }

    /// @param knownGood Valid points, as many as `terms` has and for the same precompile.
    /// @return valid False only if a point is invalid. Lack of gas reverts.
    function _attempt(
        BLS12381.Terms memory terms,
        BLS12381.Terms memory knownGood
    ) private view returns (bool valid, bytes memory output) {
        uint256 gasBefore = gasleft();
        knownGood.run();
        // EIP-2537 prices by size alone, so the second half is a margin. A failure burns the cap and no more.
        uint256 gasCap = 2 * (gasBefore - gasleft());

        (valid, output) = terms.tryRun(gasCap);
        // A call gets at most 63/64 of the gas that is left (EIP-150). If that covers the cap even now, it did before.
        uint256 needed = (gasCap * 64) / 63 + 1;
        if (!valid && gasleft() < needed) revert IBLSErrors.BLSNotEnoughGas(needed);
    }

    function _twoPairings(
        bytes memory a,
        bytes memory b,
        bytes memory c,
        bytes memory d
    ) private pure returns (BLS12381.Terms memory terms) {
        terms = BLS12381.pairings(2);
        terms.addPairing(a, b);
        terms.addPairing(c, d);
    }
}
