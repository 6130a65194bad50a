// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BLS12381} from "./BLS12381.sol";

library Lagrange {
    uint256 private constant Q = BLS12381.Q;

    /// @notice The weight of each `f(x_i)` in `f(0)`: `λ_i = Πx_j / (x_i·Π_(j≠i) (x_j − x_i))`.
    /// @param xs Distinct, and from 1 to 255.
    function atZero(uint256[] memory xs) internal view returns (uint256[] memory weights) {
        weights = new uint256[](xs.length);
        uint256[] memory divisors = new uint256[](xs.length);
        (uint256 numerator, uint256 allDivisors) = (1, 1);
        for (uint256 i = 0; i < xs.length; ++i) {
            divisors[i] = _divisor(xs, xs[i]);
            weights[i] = allDivisors;
            allDivisors = mulmod(allDivisors, divisors[i], Q);
            numerator = mulmod(numerator, xs[i], Q);
        }
        // One inversion serves all: each weight so far is the product of the divisors before its own.
        uint256 rest = mulmod(numerator, Math.invModPrime(allDivisors, Q), Q);
        for (uint256 i = xs.length; i > 0; --i) {
            weights[i - 1] = mulmod(weights[i - 1], rest, Q);
            rest = mulmod(rest, divisors[i - 1], Q);
        }
    }

    /// @dev `x·Π (other − x)`. These loops take `t²` turns together, each of which costs several times more in Solidity.
    function _divisor(uint256[] memory xs, uint256 x) private pure returns (uint256 divisor) {
        uint256 q = Q;
        assembly ("memory-safe") {
            divisor := x
            let minusX := sub(q, x)
            for {
                let cursor := add(xs, shl(5, mload(xs)))
            } gt(cursor, xs) {
                cursor := sub(cursor, 32)
            } {
                let difference := addmod(mload(cursor), minusX, q)
                if difference {
                    divisor := mulmod(divisor, difference, q)
                }
            }
        }
    }
}
