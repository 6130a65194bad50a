// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";

/// @notice The checks on an aggregate, `A_0 … A_{n−1} ‖ Y_0 … Y_{n−1}`, where `A_i = f(i + 1)·G`, `Y_i = f(i + 1)·ek_i`,
/// and `f` is the sum of the chosen dealers' polynomials.
/// @dev Each check folds many equations into one with a challenge drawn after the points are fixed. A wrong aggregate
/// passes for at most `n` of the `q` challenges. An invalid point reverts.
library Aggregates {
    using BLS12381 for BLS12381.Terms;

    uint256 private constant Q = BLS12381.Q;
    uint256 private constant MEMBER_LENGTH = BLS12381.G1_LENGTH + BLS12381.G2_LENGTH;
    uint256 internal constant COMPRESSED_MEMBER_LENGTH = BLS12381.COMPRESSED_G1_LENGTH + BLS12381.COMPRESSED_G2_LENGTH;

    /// @notice Whether `publicKey, A_0, …, A_{n−1}` are the values at `0, 1, …, n` of a polynomial of degree below `t`.
    /// @dev The n-th finite difference of a polynomial vanishes exactly if its degree is below `n`, and the degree of
    /// `f(k)·(α + k)^(n−t)` is below `n` exactly if that of `f` is below `t`. With `A_{−1} = publicKey`:
    /// `Σ_{k=0..n} (−1)^k · C(n,k) · (α + k)^(n−t) · A_{k−1} = ∞`.
    function hasDegreeBelow(
        bytes calldata aggregate,
        bytes memory publicKey,
        uint256 t,
        uint256 alpha
    ) internal view returns (bool) {
        uint256 n = aggregate.length / MEMBER_LENGTH;
        BLS12381.Terms memory difference = BLS12381.g1Sum(n + 1);
        difference.addProduct(_pow(alpha, n - t), publicKey);
        uint256 binomial = 1;
        for (uint256 k = 1; k <= n; ++k) {
            // Exact, and far below 2²⁵⁶: C(100, 50) has 97 bits.
            binomial = (binomial * (n - k + 1)) / k;
            uint256 weight = mulmod(k % 2 == 0 ? binomial : Q - binomial, _pow(alpha + k, n - t), Q);
            difference.addProduct(weight, _publicShare(aggregate, k - 1));
        }
        return BLS12381.isInfinity(difference.sum());
    }

    /// @notice Whether every `Y_i` is to `ek_i` what `A_i` is to `G`: `Π e(β^(i+1)·A_i, ek_i) = e(G, Σ β^(i+1)·Y_i)`.
    function hasRightShares(bytes calldata aggregate, bytes[] memory keys, uint256 beta) internal view returns (bool) {
        BLS12381.Terms memory product = BLS12381.pairings(keys.length + 1);
        BLS12381.Terms memory shares = BLS12381.g2Sum(keys.length);
        uint256 weight = 1;
        for (uint256 i = 0; i < keys.length; ++i) {
            weight = mulmod(weight, beta, Q);
            product.addPairing(BLS12381.mul(weight, _publicShare(aggregate, i)), keys[i]);
            shares.addProduct(weight, _encryptedShare(aggregate, i));
        }
        product.addPairing(BLS12381.MINUS_G, shares.sum());
        return product.isOne();
    }

    function expectedLength(uint256 size) internal pure returns (uint256) {
        return size * MEMBER_LENGTH;
    }

    function challenges(
        bytes calldata aggregate,
        uint32 ritualId,
        bytes memory publicKey
    ) internal view returns (uint256 alpha, uint256 beta) {
        bytes32 seed = keccak256(abi.encode(block.chainid, address(this), ritualId, publicKey, keccak256(aggregate)));
        alpha = uint256(keccak256(abi.encodePacked(seed, "alpha"))) % Q;
        beta = uint256(keccak256(abi.encodePacked(seed, "beta"))) % Q;
    }

    /// @dev With right shares, `Y_i` is infinity only if `A_i` is.
    function hasInfinity(bytes calldata aggregate) internal pure returns (bool) {
        for (uint256 i = 0; i < aggregate.length / MEMBER_LENGTH; ++i) {
            if (BLS12381.isInfinity(_publicShare(aggregate, i))) return true;
        }
        return false;
    }

    /// @notice `A_i ‖ Y_i` for each member in turn, compressed. The aggregate must have passed every check.
    function compress(bytes calldata aggregate) internal pure returns (bytes memory compressed) {
        uint256 n = aggregate.length / MEMBER_LENGTH;
        compressed = new bytes(n * COMPRESSED_MEMBER_LENGTH);
        for (uint256 i = 0; i < n; ++i) {
            bytes memory member = bytes.concat(
                BLS12381.compressG1(_publicShare(aggregate, i)),
                BLS12381.compressG2(_encryptedShare(aggregate, i))
            );
            assembly ("memory-safe") {
                mcopy(add(add(compressed, 32), mul(i, mload(member))), add(member, 32), mload(member))
            }
        }
    }

    function _publicShare(bytes calldata aggregate, uint256 i) private pure returns (bytes memory) {
        return aggregate[i * BLS12381.G1_LENGTH:][:BLS12381.G1_LENGTH];
    }

    function _encryptedShare(bytes calldata aggregate, uint256 i) private pure returns (bytes memory) {
        uint256 n = aggregate.length / MEMBER_LENGTH;
        return aggregate[n * BLS12381.G1_LENGTH + i * BLS12381.G2_LENGTH:][:BLS12381.G2_LENGTH];
    }

    function _pow(uint256 base, uint256 exponent) private pure returns (uint256 power) {
        for (power = 1; exponent != 0; exponent >>= 1) {
            if (exponent & 1 == 1) power = mulmod(power, base, Q);
            base = mulmod(base, base, Q);
        }
    }
}
