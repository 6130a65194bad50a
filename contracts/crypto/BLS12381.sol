// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IBLSErrors} from "../interfaces/IBLSErrors.sol";

/// @notice Arithmetic on BLS12-381, through the precompiles of EIP-2537.
/// @dev A point is its 48-byte coordinates: `x ‖ y` in G1, and `x.c0 ‖ x.c1 ‖ y.c0 ‖ y.c1` in G2. Infinity is all zeros.
/// Callers check lengths. Sums of products and pairings fail for a point off the curve or outside the subgroup.
library BLS12381 {
    /// @notice The input of a precompile while it is being built.
    struct Terms {
        address precompile;
        bytes input;
        uint256 filled;
    }

    /// @notice The order of the groups.
    uint256 internal constant Q = 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001;

    uint256 internal constant G1_LENGTH = 96;
    uint256 internal constant G2_LENGTH = 192;
    uint256 internal constant COMPRESSED_G1_LENGTH = 48;
    uint256 internal constant COMPRESSED_G2_LENGTH = 96;

    /// @notice The generator of G1.
    bytes internal constant G =
        hex"17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
        hex"08b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1";
    bytes internal constant MINUS_G =
        hex"17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
        hex"114d1d6855d545a8aa7d76c8cf2e21f267816aef1db507c96655b9d5caac42364e6f38ba0ecb751bad54dcd6b939c2ca";
    /// @notice The generator of G2.
    bytes internal constant H =
        hex"024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
        hex"13e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
        hex"0ce5d527727d6e118cc9cdc6da2e351aadfd9baa8cbdd3a76d429a695160d12c923ac9cc3baca289e193548608b82801"
        hex"0606c4a02ea734cc32acd2b02bc28b99cb3e287e85a763af267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be";

    address private constant G1_ADD = address(0x0b);
    address private constant G1_MSM = address(0x0c);
    address private constant G2_MSM = address(0x0e);
    address private constant PAIRING = address(0x0f);

    /// @dev A coordinate above `(p − 1) / 2` is the larger of itself and its negation. High 16 and low 32 bytes.
    uint256 private constant HALF_P_HIGH = 0x0d0088f51cbff34d258dd3db21a5d66b;
    uint256 private constant HALF_P_LOW = 0xb23ba5c279c2895fb39869507b587b120f55ffff58a9ffffdcff7fffffffd555;

    /// @notice Room for a sum of `count` products in G1.
    function g1Sum(uint256 count) internal pure returns (Terms memory) {
        return Terms(G1_MSM, new bytes(count * 160), 0);
    }

    /// @notice Room for a sum of `count` products in G2.
    function g2Sum(uint256 count) internal pure returns (Terms memory) {
        return Terms(G2_MSM, new bytes(count * 288), 0);
    }

    /// @notice Room for a product of `count` pairings.
    function pairings(uint256 count) internal pure returns (Terms memory) {
        return Terms(PAIRING, new bytes(count * 384), 0);
    }

    /// @notice Adds `scalar · point` to a sum.
    function addProduct(Terms memory terms, uint256 scalar, bytes memory point) internal pure {
        _appendPoint(terms, point);
        uint256 cursor = _reserve(terms, 32);
        assembly ("memory-safe") {
            mstore(cursor, scalar)
        }
    }

    /// @notice Multiplies a product of pairings by `e(g1Point, g2Point)`.
    function addPairing(Terms memory terms, bytes memory g1Point, bytes memory g2Point) internal pure {
        _appendPoint(terms, g1Point);
        _appendPoint(terms, g2Point);
    }

    /// @notice The point that the terms add up to.
    function sum(Terms memory terms) internal view returns (bytes memory) {
        return toPoint(run(terms));
    }

    /// @notice Whether the pairings multiply to one.
    function isOne(Terms memory terms) internal view returns (bool) {
        return toBool(run(terms));
    }

    /// @notice `scalar · point` in G1.
    function mul(uint256 scalar, bytes memory point) internal view returns (bytes memory) {
        Terms memory terms = g1Sum(1);
        addProduct(terms, scalar, point);
        return sum(terms);
    }

    /// @notice `a + b` in G1. Does not check the subgroup.
    function add(bytes memory a, bytes memory b) internal view returns (bytes memory) {
        Terms memory terms = Terms(G1_ADD, new bytes(256), 0);
        _appendPoint(terms, a);
        _appendPoint(terms, b);
        return sum(terms);
    }

    /// @notice The precompile's output. Reverts if it fails.
    function run(Terms memory terms) internal view returns (bytes memory) {
        (bool succeeded, bytes memory output) = tryRun(terms, gasleft());
        if (!succeeded) revert IBLSErrors.BLSOperationFailed();
        return output;
    }

    /// @dev A precompile that fails burns all of `gasCap`.
    function tryRun(Terms memory terms, uint256 gasCap) internal view returns (bool succeeded, bytes memory output) {
        assert(terms.filled == terms.input.length);
        (succeeded, output) = terms.precompile.staticcall{gas: gasCap}(terms.input);
        // Where the precompile does not exist, the call succeeds and returns nothing.
        if (succeeded && output.length == 0) revert IBLSErrors.BLSOperationFailed();
    }

    /// @notice Strips the padding from a precompile's output.
    function toPoint(bytes memory output) internal pure returns (bytes memory point) {
        uint256 coordinates = output.length / 64;
        point = new bytes(coordinates * 48);
        assembly ("memory-safe") {
            for {
                let i := 0
            } lt(i, coordinates) {
                i := add(i, 1)
            } {
                mcopy(add(add(point, 32), mul(i, 48)), add(add(output, 48), mul(i, 64)), 48)
            }
        }
    }

    function toBool(bytes memory output) internal pure returns (bool) {
        return uint256(bytes32(output)) == 1;
    }

    function isInfinity(bytes memory point) internal pure returns (bool infinite) {
        assembly ("memory-safe") {
            let bits := 0
            for {
                let i := 0
            } lt(i, mload(point)) {
                i := add(i, 32)
            } {
                bits := or(bits, mload(add(add(point, 32), i)))
            }
            infinite := iszero(bits)
        }
    }

    /// @notice The standard compressed form of a valid point of G1 other than infinity.
    function compressG1(bytes memory point) internal pure returns (bytes memory compressed) {
        compressed = new bytes(COMPRESSED_G1_LENGTH);
        assembly ("memory-safe") {
            mcopy(add(compressed, 32), add(point, 32), 48)
        }
        (uint256 high, uint256 low) = _coordinate(point, 1);
        compressed[0] |= _flags(high, low);
    }

    /// @notice The standard compressed form of a valid point of G2 other than infinity: `c1` comes before `c0`.
    function compressG2(bytes memory point) internal pure returns (bytes memory compressed) {
        compressed = new bytes(COMPRESSED_G2_LENGTH);
        assembly ("memory-safe") {
            mcopy(add(compressed, 32), add(point, 80), 48)
            mcopy(add(compressed, 80), add(point, 32), 48)
        }
        (uint256 high, uint256 low) = _coordinate(point, 3);
        if (high == 0 && low == 0) (high, low) = _coordinate(point, 2);
        compressed[0] |= _flags(high, low);
    }

    /// @dev The precompiles take each coordinate in 64 bytes, of which the first 16 stay zero.
    function _appendPoint(Terms memory terms, bytes memory point) private pure {
        uint256 coordinates = point.length / 48;
        uint256 cursor = _reserve(terms, coordinates * 64);
        assembly ("memory-safe") {
            for {
                let i := 0
            } lt(i, coordinates) {
                i := add(i, 1)
            } {
                mcopy(add(add(cursor, 16), mul(i, 64)), add(add(point, 32), mul(i, 48)), 48)
            }
        }
    }

    /// @return cursor Where in memory the next `length` bytes of input go.
    function _reserve(Terms memory terms, uint256 length) private pure returns (uint256 cursor) {
        (bytes memory input, uint256 filled) = (terms.input, terms.filled);
        terms.filled = filled + length;
        assert(terms.filled <= input.length);
        assembly ("memory-safe") {
            cursor := add(add(input, 32), filled)
        }
    }

    function _coordinate(bytes memory point, uint256 index) private pure returns (uint256 high, uint256 low) {
        assembly ("memory-safe") {
            let start := add(add(point, 32), mul(index, 48))
            high := shr(128, mload(start))
            low := mload(add(start, 16))
        }
    }

    /// @dev 0x80 marks the compressed form, and 0x20 the larger `y`.
    function _flags(uint256 yHigh, uint256 yLow) private pure returns (bytes1) {
        bool larger = yHigh > HALF_P_HIGH || (yHigh == HALF_P_HIGH && yLow > HALF_P_LOW);
        return larger ? bytes1(0xa0) : bytes1(0x80);
    }
}
