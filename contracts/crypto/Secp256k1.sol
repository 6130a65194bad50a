// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ISecp256k1Errors} from "../interfaces/ISecp256k1Errors.sol";

/// @title Arithmetic on secp256k1, the curve y² = x³ + 7
/// @notice `ecrecover` multiplies a point for 3,000 gas but returns only the product's address. So points are compared
/// by address, and coordinates come from the caller and are checked.
/// @dev A point is passed in compressed form, as a prefix and an x, either of which may be anything. It is on the curve
/// if the prefix is 2 (even y) or 3 (odd y), x < P, and x³ + 7 is a square.
/// @dev These precompiles fail only for lack of gas. That always reverts, and is never read as "no such point".
library Secp256k1 {
    /// @dev The order of the group.
    uint256 internal constant N = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;
    /// @dev The prime of the field.
    uint256 internal constant P = 0xfffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f;
    uint256 internal constant COMPRESSED_SIZE = 33;

    /// @dev Cube roots of unity, modulo P and modulo N, such that (OMEGA·x, y) = MU·(x, y) for every point.
    uint256 private constant OMEGA = 0x7ae96a2b657c07106e64479eac3434e99cf0497512f58995c1396c28719501ee;
    uint256 private constant MU_INVERSE = 0xac9c52b33fa3cf1f5ad9e3fd77ed9ba4a880b9fc8ec739c2e0cfc810b51283ce;

    /// @notice The Ethereum address of a compressed public key.
    function addressOf(bytes calldata compressedKey) internal view returns (address result) {
        if (compressedKey.length != COMPRESSED_SIZE) revert ISecp256k1Errors.Secp256k1InvalidKey();
        result = combine(uint8(compressedKey[0]), uint256(bytes32(compressedKey[1:])), 1, 0);
        if (result == address(0)) revert ISecp256k1Errors.Secp256k1InvalidKey();
    }

    /// @dev The address of α·R + β·G, for 0 < α < N. Zero if R is not on the curve or the sum is infinity.
    function combine(uint256 prefix, uint256 x, uint256 alpha, uint256 beta) internal view returns (address result) {
        // `ecrecover` takes no x ≥ N, so go to MU·R and divide α by MU. This ends within two steps: x, OMEGA·x and
        // OMEGA²·x sum to a multiple of P, which three numbers between N and P do not.
        while (x >= N) {
            if (x >= P) return address(0);
            x = mulmod(x, OMEGA, P);
            alpha = mulmod(alpha, MU_INVERSE, N);
        }
        // ecrecover(digest, v, r, s) is (s·R − digest·G) / r, where R has the abscissa r. It returns nothing if there
        // is no such point, or if v is not 27 or 28.
        assembly ("memory-safe") {
            let n := N
            let input := mload(0x40)
            mstore(input, mulmod(beta, sub(n, x), n))
            mstore(add(input, 0x20), add(prefix, 25))
            mstore(add(input, 0x40), x)
            mstore(add(input, 0x60), mulmod(alpha, x, n))
            mstore(0x00, 0)
            if iszero(staticcall(gas(), 0x01, input, 0x80, 0x00, 0x20)) {
                revert(0, 0)
            }
            result := mload(0x00)
        }
    }

    /// @dev Whether (r, s) is an ECDSA signature of `digest` by `signer`, which must not be zero. Unlike `ecrecover`
    /// this needs no v and tries every nonce point that r can stand for. A high s is valid.
    /// @param oddFirst Which nonce point to try first. It changes the cost and not the answer.
    function isSignedBy(
        address signer,
        bytes32 digest,
        uint256 r,
        uint256 s,
        bool oddFirst
    ) internal view returns (bool) {
        if (ecrecover(digest, oddFirst ? 28 : 27, bytes32(r), bytes32(s)) == signer) return true;
        if (ecrecover(digest, oddFirst ? 27 : 28, bytes32(r), bytes32(s)) == signer) return true;
        if (r == 0 || r >= P - N || s == 0 || s >= N) return false;

        // The nonce point's abscissa may be r + N. Nobody meets that by chance, but a key can be derived to fit it.
        uint256 inverse = _power(r, N - 2, N);
        uint256 alpha = mulmod(s, inverse, N);
        uint256 beta = mulmod(uint256(digest), N - inverse, N);
        return combine(2, r + N, alpha, beta) == signer || combine(3, r + N, alpha, beta) == signer;
    }

    /// @dev Whether the point is on the curve, by Euler's criterion.
    function isOnCurve(uint256 prefix, uint256 x) internal view returns (bool) {
        if ((prefix != 2 && prefix != 3) || x >= P) return false;
        return _power(addmod(mulmod(mulmod(x, x, P), x, P), 7, P), (P - 1) / 2, P) == 1;
    }

    /// @dev Whether the point is on the curve with the ordinate `y`. This costs far less than `isOnCurve`.
    function hasOrdinate(uint256 prefix, uint256 x, uint256 y) internal pure returns (bool result) {
        assembly ("memory-safe") {
            let p := P
            let canonical := and(eq(prefix, add(2, and(y, 1))), and(lt(x, p), lt(y, p)))
            result := and(canonical, eq(mulmod(y, y, p), addmod(mulmod(mulmod(x, x, p), x, p), 7, p)))
        }
    }

    /// @dev The address of the point (x, y).
    function toAddress(uint256 x, uint256 y) internal pure returns (address result) {
        assembly ("memory-safe") {
            mstore(0x00, x)
            mstore(0x20, y)
            result := shr(96, shl(96, keccak256(0x00, 0x40)))
        }
    }

    function _power(uint256 base, uint256 exponent, uint256 modulus) private view returns (uint256) {
        (bool success, bytes memory result) = address(0x05).staticcall(abi.encode(32, 32, 32, base, exponent, modulus));
        if (!success) revert ISecp256k1Errors.Secp256k1OutOfGas();
        return abi.decode(result, (uint256));
    }
}
