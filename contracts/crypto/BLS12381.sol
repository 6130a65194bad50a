// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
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

    /// @notice A running sum in G1: the input of the precompile that adds, whose first half is the sum so far.
    struct Total {
        bytes input;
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

    uint256 private constant G1_ADD = 0x0b;
    address private constant G1_MSM = address(0x0c);
    address private constant G2_MSM = address(0x0e);
    address private constant PAIRING = address(0x0f);

    /// @dev A coordinate above `(p − 1) / 2` is the larger of itself and its negation. High 16 and low 32 bytes.
    uint256 internal constant HALF_P_HIGH = 0x0d0088f51cbff34d258dd3db21a5d66b;
    uint256 internal constant HALF_P_LOW = 0xb23ba5c279c2895fb39869507b587b120f55ffff58a9ffffdcff7fffffffd555;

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
        uint256 cursor = reserve(terms, 32);
        assembly ("memory-safe") {
            mstore(cursor, scalar)
        }
    }

    /// @notice Multiplies a product of pairings by `e(g1Point, g2Point)`.
    function addPairing(Terms memory terms, bytes memory g1Point, bytes memory g2Point) internal pure {
        _appendPoint(terms, g1Point);
        _appendPoint(terms, g2Point);
    }

    /// @notice `addProduct` for a point of G1 in calldata, which is copied only once.
    function addPackedProduct(Terms memory terms, uint256 scalar, bytes calldata point) internal pure {
        uint256 cursor = reserve(terms, 160);
        _pad(cursor, point);
        assembly ("memory-safe") {
            mstore(add(cursor, 128), scalar)
        }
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

    /// @notice `a − b` in G1.
    function sub(bytes memory a, bytes memory b) internal view returns (bytes memory) {
        Terms memory terms = g1Sum(2);
        addProduct(terms, 1, a);
        addProduct(terms, Q - 1, b);
        return sum(terms);
    }

    /// @notice A running sum that starts at infinity.
    function g1Total() internal pure returns (Total memory) {
        return Total(new bytes(256));
    }

    /// @notice Adds a point of `G1_LENGTH` bytes to a running sum. Does not check the subgroup.
    function addPacked(Total memory total, bytes calldata point) internal view {
        uint256 start = _startOf(total.input);
        _pad(start + 128, point);
        bool added;
        assembly ("memory-safe") {
            added := staticcall(gas(), G1_ADD, start, 256, start, 128)
            added := and(added, eq(returndatasize(), 128))
        }
        if (!added) revert IBLSErrors.BLSOperationFailed();
    }

    function pointOf(Total memory total) internal pure returns (bytes memory) {
        return toPoint(Bytes.slice(total.input, 0, 128));
    }

    /// @notice The `i`-th of a row of points of G1.
    function g1At(bytes calldata points, uint256 i) internal pure returns (bytes calldata) {
        // An index is a loop's counter, far from overflowing.
        unchecked {
            return points[i * G1_LENGTH:(i + 1) * G1_LENGTH];
        }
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
        (address precompile, bytes memory input) = (terms.precompile, terms.input);
        uint256 length;
        // Solidity's own call would first copy the input, which is many kilobytes.
        assembly ("memory-safe") {
            succeeded := staticcall(gasCap, precompile, add(input, 32), mload(input), 0, 0)
            length := returndatasize()
        }
        output = new bytes(length);
        assembly ("memory-safe") {
            returndatacopy(add(output, 32), 0, length)
        }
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

    /// @notice `isInfinity` for a point of G1 in calldata.
    function isPackedInfinity(bytes calldata point) internal pure returns (bool) {
        return (_wordAt(point, 0) | _wordAt(point, 32) | _wordAt(point, 64)) == 0;
    }

    /// @notice The standard compressed form of a valid point of G1 other than infinity.
    function compressG1(bytes memory point) internal pure returns (bytes memory compressed) {
        compressed = new bytes(COMPRESSED_G1_LENGTH);
        assembly ("memory-safe") {
            mcopy(add(compressed, 32), add(point, 32), 48)
        }
        (uint256 high, uint256 low) = _yOf(point);
        compressed[0] |= _flags(high, low);
    }

    /// @return cursor Where in memory the next `length` bytes of input go.
    function reserve(Terms memory terms, uint256 length) internal pure returns (uint256 cursor) {
        (bytes memory input, uint256 filled) = (terms.input, terms.filled);
        // Lengths of memory are far from overflowing.
        unchecked {
            terms.filled = filled + length;
            assert(filled + length <= input.length);
        }
        assembly ("memory-safe") {
            cursor := add(add(input, 32), filled)
        }
    }

    /// @dev The precompiles take each coordinate in 64 bytes, of which the first 16 stay zero.
    function _appendPoint(Terms memory terms, bytes memory point) private pure {
        uint256 coordinates = point.length / 48;
        uint256 cursor = reserve(terms, coordinates * 64);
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

    /// @dev Copies a point of G1 from calldata to `cursor`, in the precompiles' form.
    function _pad(uint256 cursor, bytes calldata point) private pure {
        assert(point.length == G1_LENGTH);
        assembly ("memory-safe") {
            calldatacopy(add(cursor, 16), point.offset, 48)
            calldatacopy(add(cursor, 80), add(point.offset, 48), 48)
        }
    }

    function _startOf(bytes memory data) private pure returns (uint256 start) {
        assembly ("memory-safe") {
            start := add(data, 32)
        }
    }

    function _wordAt(bytes calldata data, uint256 offset) private pure returns (uint256 word) {
        assembly ("memory-safe") {
            word := calldataload(add(data.offset, offset))
        }
    }

    /// @dev The high 16 and low 32 bytes of the `y` of a point of G1.
    function _yOf(bytes memory point) private pure returns (uint256 high, uint256 low) {
        assembly ("memory-safe") {
            high := shr(128, mload(add(point, 80)))
            low := mload(add(point, 96))
        }
    }

    /// @dev 0x80 marks the compressed form, and 0x20 the larger `y`.
    function _flags(uint256 yHigh, uint256 yLow) private pure returns (bytes1) {
        bool larger = yHigh > HALF_P_HIGH || (yHigh == HALF_P_HIGH && yLow > HALF_P_LOW);
        return larger ? bytes1(0xa0) : bytes1(0x80);
    }
}
