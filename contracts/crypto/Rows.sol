// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";

/// @notice Work on a row of uncompressed points in calldata, one for each member. Solidity's checks on each slice cost
/// several times what the work does, so lengths are checked once and the loops are assembly.
library Rows {
    uint256 private constant G1 = BLS12381.G1_LENGTH;
    uint256 private constant G2 = BLS12381.G2_LENGTH;

    /// @notice Adds `scalars[i] · points[i]` to a sum, for each `i`. The points are of the sum's group.
    function addProducts(BLS12381.Terms memory terms, uint256[] memory scalars, bytes calldata points) internal pure {
        uint256 length = points.length / scalars.length;
        assert((length == G1 || length == G2) && length * scalars.length == points.length);
        uint256 padded = (length / 48) * 64;
        uint256 cursor = BLS12381.reserve(terms, (padded + 32) * scalars.length);
        _pad(cursor, padded + 32, points, length);
        _spread(cursor + padded, padded + 32, scalars);
    }

    /// @notice Multiplies a product of pairings by `e(g1Points[i], g2Points[i])`, for each `i`.
    function addPairings(BLS12381.Terms memory terms, bytes calldata g1Points, bytes calldata g2Points) internal pure {
        assert(g1Points.length % G1 == 0 && g2Points.length == 2 * g1Points.length);
        uint256 cursor = BLS12381.reserve(terms, (g1Points.length / G1) * 384);
        _pad(cursor, 384, g1Points, G1);
        _pad(cursor + 128, 384, g2Points, G2);
    }

    /// @notice `base, base², …`, `count` in all.
    function powers(uint256 base, uint256 count) internal pure returns (uint256[] memory row) {
        row = new uint256[](count);
        uint256 power = 1;
        for (uint256 i = 0; i < count; ++i) row[i] = power = mulmod(power, base, BLS12381.Q);
    }

    function hasInfinity(bytes calldata g1Points) internal pure returns (bool found) {
        assembly ("memory-safe") {
            let end := add(g1Points.offset, g1Points.length)
            for {
                let point := g1Points.offset
            } lt(point, end) {
                point := add(point, 96)
            } {
                let bits := or(or(calldataload(point), calldataload(add(point, 32))), calldataload(add(point, 64)))
                found := or(found, iszero(bits))
            }
        }
    }

    /// @notice The hash of the points' hashes.
    function hashOf(bytes calldata g2Points) internal pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let start := mload(0x40)
            let cursor := start
            for {
                let i := 0
            } lt(i, g2Points.length) {
                i := add(i, 192)
            } {
                calldatacopy(cursor, add(g2Points.offset, i), 192)
                mstore(cursor, keccak256(cursor, 192))
                cursor := add(cursor, 32)
            }
            hash := keccak256(start, sub(cursor, start))
        }
    }

    /// @notice `g1Points[i] ‖ g2Points[i]` for each `i`, compressed. All must be valid, and none infinity.
    function compress(bytes calldata g1Points, bytes calldata g2Points) internal pure returns (bytes memory output) {
        assert(g1Points.length % G1 == 0 && g2Points.length == 2 * g1Points.length);
        output = new bytes((g1Points.length / G1) * 144);
        (uint256 halfHigh, uint256 halfLow) = (BLS12381.HALF_P_HIGH, BLS12381.HALF_P_LOW);
        assembly ("memory-safe") {
            // Copies the coordinate at `x`, with 0x80 for the compressed form and 0x20 if the one at `y` is the larger.
            function copyFlagged(to, x, y, high, low) {
                calldatacopy(to, x, 48)
                let top := shr(128, calldataload(y))
                let larger := or(gt(top, high), and(eq(top, high), gt(calldataload(add(y, 16)), low)))
                mstore8(to, or(byte(0, calldataload(x)), or(0x80, shl(5, larger))))
            }
            // In G2, `y.c1` decides the sign unless it is zero.
            function signOfG2(point) -> y {
                y := add(point, 144)
                if iszero(or(calldataload(y), calldataload(add(y, 16)))) {
                    y := add(point, 96)
                }
            }
            let cursor := add(output, 32)
            for {
                let i := 0
            } lt(i, g1Points.length) {
                i := add(i, 96)
            } {
                let point := add(g1Points.offset, i)
                copyFlagged(cursor, point, add(point, 48), halfHigh, halfLow)
                point := add(g2Points.offset, shl(1, i))
                copyFlagged(add(cursor, 48), add(point, 48), signOfG2(point), halfHigh, halfLow)
                calldatacopy(add(cursor, 96), point, 48)
                cursor := add(cursor, 144)
            }
        }
    }

    /// @dev Writes points of `length` bytes from `cursor` on, `stride` apart, with each coordinate padded to 64 bytes.
    function _pad(uint256 cursor, uint256 stride, bytes calldata points, uint256 length) private pure {
        assembly ("memory-safe") {
            let end := add(points.offset, points.length)
            for {
                let from := points.offset
            } lt(from, end) {
                from := add(from, length)
            } {
                calldatacopy(add(cursor, 16), from, 48)
                calldatacopy(add(cursor, 80), add(from, 48), 48)
                if eq(length, 192) {
                    calldatacopy(add(cursor, 144), add(from, 96), 48)
                    calldatacopy(add(cursor, 208), add(from, 144), 48)
                }
                cursor := add(cursor, stride)
            }
        }
    }

    /// @dev Writes the scalars from `cursor` on, `stride` apart.
    function _spread(uint256 cursor, uint256 stride, uint256[] memory scalars) private pure {
        assembly ("memory-safe") {
            let last := add(scalars, shl(5, mload(scalars)))
            for {
                let from := scalars
            } lt(from, last) {
                cursor := add(cursor, stride)
            } {
                from := add(from, 32)
                mstore(cursor, mload(from))
            }
        }
    }
}
