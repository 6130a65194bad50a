// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";
import {Rows} from "./Rows.sol";

/// @notice The checks on an aggregate, `A_0 … A_{n−1} ‖ Y_0 … Y_{n−1}`, where `A_i = f(i + 1)·G`, `Y_i = f(i + 1)·ek_i`,
/// and `f` is the sum of the chosen dealers' polynomials.
/// @dev Each check folds many equations into one with a challenge drawn after the points are fixed. A wrong aggregate
/// passes for at most `n` of the `q` challenges. An invalid point reverts.
library Aggregates {
    using BLS12381 for BLS12381.Terms;

    /// @notice What an aggregate is said to be: shares of `publicKey` for a cohort.
    struct Claim {
        uint32 ritualId;
        bytes32 cohortHash;
        uint8 size;
        uint8 threshold;
        /// Uncompressed.
        bytes publicKey;
    }

    uint256 private constant Q = BLS12381.Q;
    uint256 private constant MEMBER_LENGTH = BLS12381.G1_LENGTH + BLS12381.G2_LENGTH;
    uint256 internal constant COMPRESSED_MEMBER_LENGTH = BLS12381.COMPRESSED_G1_LENGTH + BLS12381.COMPRESSED_G2_LENGTH;

    /// @notice Whether `PK, A_0, …, A_{n−1}` are the values at `0, 1, …, n` of a polynomial of degree below `t`.
    function hasDegreeBelow(bytes calldata aggregate, Claim memory claim, uint256 alpha) internal view returns (bool) {
        (uint256 ofKey, uint256[] memory ofShares) = degreeWeights(claim, alpha);
        BLS12381.Terms memory difference = BLS12381.g1Sum(1 + ofShares.length);
        difference.addProduct(ofKey, claim.publicKey);
        Rows.addProducts(difference, ofShares, publicShares(aggregate));
        return BLS12381.isInfinity(difference.sum());
    }

    /// @notice Whether every `Y_i` is to `ek_i` what `A_i` is to `G`: `Π e(β^(i+1)·A_i, ek_i) = e(G, Σ β^(i+1)·Y_i)`.
    function hasRightShares(bytes calldata aggregate, bytes[] memory keys, uint256 beta) internal view returns (bool) {
        BLS12381.Terms memory product = BLS12381.pairings(keys.length + 1);
        uint256 weight = 1;
        for (uint256 i = 0; i < keys.length; ++i) {
            weight = mulmod(weight, beta, Q);
            product.addPairing(BLS12381.mul(weight, BLS12381.g1At(aggregate, i)), keys[i]);
        }
        product.addPairing(BLS12381.MINUS_G, weightedShares(aggregate, beta, 0).sum());
        return product.isOne();
    }

    /// @notice The terms of `Σ β^(i+1)·Y_i`, with room for `otherTerms` more.
    function weightedShares(
        bytes calldata aggregate,
        uint256 beta,
        uint256 otherTerms
    ) internal pure returns (BLS12381.Terms memory shares) {
        uint256 n = aggregate.length / MEMBER_LENGTH;
        shares = BLS12381.g2Sum(n + otherTerms);
        Rows.addProducts(shares, Rows.powers(beta, n), _encryptedShares(aggregate));
    }

    function challenges(
        bytes calldata aggregate,
        Claim memory claim
    ) internal view returns (uint256 alpha, uint256 beta) {
        bytes32 seed = keccak256(abi.encode(block.chainid, address(this), claim, keccak256(aggregate)));
        alpha = uint256(keccak256(abi.encodePacked(seed, "alpha"))) % Q;
        beta = uint256(keccak256(abi.encodePacked(seed, "beta"))) % Q;
    }

    /// @notice The weights under which `PK, A_0, …, A_{n−1}` add up to infinity if their degree is below `t`.
    /// @dev The n-th finite difference of a polynomial vanishes exactly if its degree is below `n`, and the degree of
    /// `f(k)·(α + k)^(n−t)` is below `n` exactly if that of `f` is below `t`. So the k-th weight is
    /// `(−1)^k · C(n,k) · (α + k)^(n−t)`.
    function degreeWeights(
        Claim memory claim,
        uint256 alpha
    ) internal pure returns (uint256 ofKey, uint256[] memory ofShares) {
        (uint256 n, uint256 exponent) = (claim.size, claim.size - claim.threshold);
        ofKey = _pow(alpha, exponent);
        ofShares = new uint256[](n);
        uint256 binomial = 1;
        // Exact, and far below 2²⁵⁶: C(100, 50) has 97 bits, and α is below q.
        unchecked {
            for (uint256 k = 1; k <= n; ++k) {
                binomial = (binomial * (n - k + 1)) / k;
                ofShares[k - 1] = mulmod(k & 1 == 0 ? binomial : Q - binomial, _pow(alpha + k, exponent), Q);
            }
        }
    }

    function expectedLength(uint256 size) internal pure returns (uint256) {
        return size * MEMBER_LENGTH;
    }

    /// @dev With right shares, `Y_i` is infinity only if `A_i` is.
    function hasInfinity(bytes calldata aggregate) internal pure returns (bool) {
        return Rows.hasInfinity(publicShares(aggregate));
    }

    /// @notice `A_i ‖ Y_i` for each member in turn, compressed. The aggregate must have passed every check.
    function compress(bytes calldata aggregate) internal pure returns (bytes memory) {
        return Rows.compress(publicShares(aggregate), _encryptedShares(aggregate));
    }

    /// @notice `A_0 … A_{n−1}`.
    function publicShares(bytes calldata aggregate) internal pure returns (bytes calldata) {
        return aggregate[:aggregate.length / 3];
    }

    function _encryptedShares(bytes calldata aggregate) private pure returns (bytes calldata) {
        return aggregate[aggregate.length / 3:];
    }

    function _pow(uint256 base, uint256 exponent) private pure returns (uint256 power) {
        uint256 q = Q;
        assembly ("memory-safe") {
            for {
                power := 1
            } exponent {
                exponent := shr(1, exponent)
            } {
                if and(exponent, 1) {
                    power := mulmod(power, base, q)
                }
                base := mulmod(base, base, q)
            }
        }
    }
}
