// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IBLSErrors} from "../interfaces/IBLSErrors.sol";
import {BLS12381} from "./BLS12381.sol";
import {Transcripts} from "./Transcripts.sol";

/// @notice Verdicts on a node's BLS12-381 work, in which an invalid point counts as wrong.
/// @dev A precompile fails alike for an invalid point and for too little gas. So each call gets a fixed cap, which must
/// be available, and a failure counts only if generators in the same number pass under the same cap. Should the
/// precompiles ever cost more than the caps, challenges revert and convict nobody.
library ShareVerifier {
    using BLS12381 for BLS12381.Terms;
    using Transcripts for bytes;

    /// @dev Twice the prices in EIP-2537: of one product in G1 before any discount, and of two pairings.
    uint256 private constant GAS_PER_PRODUCT = 2 * 12_000;
    uint256 private constant GAS_FOR_TWO_PAIRINGS = 2 * (37_700 + 2 * 32_600);
    /// @dev Covers the steps between the test of `gasleft` and the call, among them a copy of the input.
    uint256 private constant CALL_OVERHEAD = 20_000;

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

    /// @dev `Σ x^j·F_j`, if every `F_j` is valid.
    function _evaluate(
        bytes calldata transcript,
        uint256 threshold,
        uint256 x
    ) private view returns (bool, bytes memory) {
        BLS12381.Terms memory terms = BLS12381.g1Sum(threshold);
        uint256 power = 1;
        for (uint256 j = 0; j < threshold; ++j) {
            terms.addProduct(power, transcript.commitment(j));
            power = mulmod(power, x, BLS12381.Q);
        }
        (bool valid, bytes memory output) = _attempt(terms, threshold * GAS_PER_PRODUCT);
        if (!valid) _requireSumPasses(threshold);
        return (valid, BLS12381.toPoint(output));
    }

    /// @dev Whether all four points are valid and `e(a, b) · e(c, d) = 1`.
    function _pairingsCancel(
        bytes memory a,
        bytes memory b,
        bytes memory c,
        bytes memory d
    ) private view returns (bool) {
        (bool valid, bytes memory output) = _attempt(_twoPairings(a, b, c, d), GAS_FOR_TWO_PAIRINGS);
        if (valid) return BLS12381.toBool(output);
        _requirePasses(_twoPairings(BLS12381.G, BLS12381.H, BLS12381.MINUS_G, BLS12381.H), GAS_FOR_TWO_PAIRINGS);
        return false;
    }

    function _requireSumPasses(uint256 count) private view {
        BLS12381.Terms memory knownGood = BLS12381.g1Sum(count);
        for (uint256 j = 0; j < count; ++j) knownGood.addProduct(BLS12381.Q - 1, BLS12381.G);
        _requirePasses(knownGood, count * GAS_PER_PRODUCT);
    }

    function _requirePasses(BLS12381.Terms memory knownGood, uint256 gasCap) private view {
        (bool passed, ) = _attempt(knownGood, gasCap);
        if (!passed) revert IBLSErrors.BLSOperationFailed();
    }

    function _attempt(BLS12381.Terms memory terms, uint256 gasCap) private view returns (bool, bytes memory) {
        // A call forwards at most 63/64 of the gas that is left (EIP-150).
        uint256 needed = (gasCap * 64) / 63 + CALL_OVERHEAD;
        if (gasleft() < needed) revert IBLSErrors.BLSNotEnoughGas(needed);
        return terms.tryRun(gasCap);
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
