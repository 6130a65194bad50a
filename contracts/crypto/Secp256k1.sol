// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @dev A point as it is written: a prefix that should be 2 (even y) or 3 (odd y), then x. It is held as the place of
/// those 33 bytes in calldata, which takes one stack slot and no copy. Nothing says that it is on the curve.
type Compressed is uint256;

using Secp256k1 for Compressed global;

/// @title Arithmetic on secp256k1, the curve y² = x³ + 7
/// @notice `ecrecover` multiplies a point for 3,000 gas but returns only the product's address. So points are compared
/// by address, and coordinates come from the caller and are checked.
/// @dev A precompile that fails, which takes too little gas, always reverts: it is never read as "no such point".
library Secp256k1 {
    /// @dev The order of the group.
    uint256 internal constant N = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;
    /// @dev The prime of the field.
    uint256 internal constant P = 0xfffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f;
    uint256 internal constant COMPRESSED_SIZE = 33;

    /// @dev Cube roots of unity, modulo P and modulo N, such that (OMEGA·x, y) = MU·(x, y) for every point.
    uint256 private constant OMEGA = 0x7ae96a2b657c07106e64479eac3434e99cf0497512f58995c1396c28719501ee;
    uint256 private constant MU_INVERSE = 0xac9c52b33fa3cf1f5ad9e3fd77ed9ba4a880b9fc8ec739c2e0cfc810b51283ce;

    /// @notice The key is not the 33-byte compressed form of a point.
    error Secp256k1InvalidKey();

    /// @notice A precompile ran out of gas. Call again with more.
    error Secp256k1PrecompileFailed();

    /// @notice The Ethereum address of a compressed public key.
    function addressOf(bytes calldata compressedKey) internal view returns (address) {
        if (compressedKey.length != COMPRESSED_SIZE) revert Secp256k1InvalidKey();
        address result = pointAt(compressedKey, 0).timesPlusG(1, 0);
        if (result == address(0)) revert Secp256k1InvalidKey();
        return result;
    }

    /// @dev The address of α·point + β·G, for 0 < α < N. Zero if `point` is not on the curve or the sum is infinity.
    function timesPlusG(Compressed point, uint256 alpha, uint256 beta) internal view returns (address) {
        (uint256 parity, uint256 x) = point.read();
        if (parity > 1 || x >= P) return address(0);
        return combine(x, parity, alpha, beta);
    }

    /// @dev Like `timesPlusG`, for the point with the abscissa x < P and a y of the given parity.
    function combine(uint256 x, uint256 parity, uint256 alpha, uint256 beta) internal view returns (address) {
        // `ecrecover` takes no x ≥ N, so go to MU·(x, y) and divide α by MU. This ends within two steps: x, OMEGA·x
        // and OMEGA²·x sum to a multiple of P, which three numbers between N and P do not.
        while (x >= N) {
            x = mulmod(x, OMEGA, P);
            alpha = mulmod(alpha, MU_INVERSE, N);
        }
        // Recovery computes (s·R − digest·G) / r, where R has the abscissa r.
        unchecked {
            // x < N
            return _recover(mulmod(beta, N - x, N), parity, x, mulmod(alpha, x, N));
        }
    }

    /// @dev Whether (r, s) is an ECDSA signature of `digest` by `signer`, which must not be zero. Unlike `ecrecover`
    /// this needs no v and tries every nonce point that r can stand for; a high s is valid.
    /// @param firstParity The nonce point to try first. It changes the cost and not the answer.
    function isSignedBy(
        address signer,
        uint256 digest,
        uint256 r,
        uint256 s,
        bool firstParity
    ) internal view returns (bool) {
        uint256 parity = firstParity ? 1 : 0;
        if (_recover(digest, parity, r, s) == signer || _recover(digest, parity ^ 1, r, s) == signer) return true;
        if (r == 0 || r >= P - N || s == 0 || s >= N) return false;

        // The nonce point's abscissa may be r + N. Nobody meets that by chance, but a key can be derived to fit it.
        uint256 inverse = _power(r, N - 2, N);
        s = mulmod(s, inverse, N);
        digest = mulmod(digest, N - inverse, N);
        return combine(r + N, 0, s, digest) == signer || combine(r + N, 1, s, digest) == signer;
    }

    /// @dev Whether `point` is on the curve and `y` is its ordinate. This is the cheap way to know the first.
    function hasOrdinate(Compressed point, uint256 y) internal pure returns (bool) {
        (uint256 parity, uint256 x) = point.read();
        return y & 1 == parity && x < P && y < P && mulmod(y, y, P) == _ySquared(x);
    }

    /// @dev Whether `point` is on the curve, by Euler's criterion.
    function isOnCurve(Compressed point) internal view returns (bool) {
        (uint256 parity, uint256 x) = point.read();
        return parity < 2 && x < P && _power(_ySquared(x), (P - 1) / 2, P) == 1;
    }

    /// @dev The caller sees to it that `data` has 33 bytes at `offset`.
    function pointAt(bytes calldata data, uint256 offset) internal pure returns (Compressed point) {
        assembly ("memory-safe") {
            point := add(data.offset, offset)
        }
    }

    /// @return parity That of y, or more than 1 if the prefix is neither 2 nor 3.
    /// @return x Any 32 bytes.
    function read(Compressed point) internal pure returns (uint256 parity, uint256 x) {
        assembly ("memory-safe") {
            parity := xor(byte(0, calldataload(point)), 2)
            x := calldataload(add(point, 1))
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

    function _ySquared(uint256 x) private pure returns (uint256) {
        return addmod(mulmod(mulmod(x, x, P), x, P), 7, P);
    }

    /// @dev Zero unless r and s are in [1, N − 1], r is an abscissa, and the recovered point is finite.
    function _recover(uint256 digest, uint256 parity, uint256 r, uint256 s) private view returns (address signer) {
        bool success;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, digest)
            mstore(add(input, 0x20), add(27, parity))
            mstore(add(input, 0x40), r)
            mstore(add(input, 0x60), s)
            mstore(0x00, 0)
            success := staticcall(gas(), 0x01, input, 0x80, 0x00, 0x20)
            signer := mload(0x00)
        }
        if (!success) revert Secp256k1PrecompileFailed();
    }

    function _power(uint256 base, uint256 exponent, uint256 modulus) private view returns (uint256) {
        (bool success, bytes memory result) = address(0x05).staticcall(abi.encode(32, 32, 32, base, exponent, modulus));
        if (!success) revert Secp256k1PrecompileFailed();
        return abi.decode(result, (uint256));
    }
}
