// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICFragErrors} from "../interfaces/ICFragErrors.sol";
import {Secp256k1} from "./Secp256k1.sol";

/// @title Judges an Umbral capsule fragment
/// @notice A fragment of the capsule (E, V, s) is correct if the delegator signed its id, U1 and X together with both
/// keys, and z·E = E2 + h·E1, z·V = V2 + h·V1 and z·U = U2 + h·U1, where h hashes those nine points.
/// @dev Safety: neither hints nor the gas limit change a verdict; they can only cause a revert.
/// @dev Liveness: whatever bytes stand for the fragment, there are hints that lead to a verdict.
library CFragVerifier {
    /// @dev A place in calldata. Fields are read where they lie, once the length of the whole has been checked.
    type Place is uint256;

    /// @dev For an equation z·P = P2 + h·P1: the point Q = h·P1, and the slope of the line from Q to P2.
    struct Chord {
        uint256 x;
        uint256 y;
        uint256 slope;
    }

    /// @dev What `hints` encodes. Any value will do for the hint of a point that is not on the curve.
    struct Hints {
        uint256 ordinateOfV;
        uint256 ordinateOfX;
        /// @dev Nonzero to try the signature's odd nonce point before the even one. A wrong guess only costs gas.
        uint256 nonceParity;
        Chord e;
        Chord v;
        Chord u;
    }

    uint256 private constant HINTS_SIZE = 12 * 32;

    // The simple form of a capsule.
    uint256 private constant AT_E = 0;
    uint256 private constant AT_V = 33;
    uint256 private constant AT_S = 66;
    uint256 private constant CAPSULE_SIZE = 98;

    // The simple form of a fragment.
    uint256 private constant AT_E1 = 0;
    uint256 private constant AT_V1 = 33;
    uint256 private constant AT_ID = 66;
    uint256 private constant AT_X = 98;
    uint256 private constant AT_E2 = 131;
    uint256 private constant AT_V2 = 164;
    uint256 private constant AT_U1 = 197;
    uint256 private constant AT_U2 = 230;
    uint256 private constant AT_Z = 263;
    uint256 private constant AT_SIGNATURE_R = 295;
    uint256 private constant AT_SIGNATURE_S = 327;
    uint256 private constant CFRAG_SIZE = 359;

    /// @dev The second generator U.
    uint256 private constant U_PREFIX = 3;
    uint256 private constant U_X = 0x079390d0fbe220fc34aab8ecbf49098098036820fadb98c03143e55db8ec73cd;

    uint256 private constant SHA256 = 0x02;

    // Hash tags, each after its length as four bytes.
    bytes32 private constant CAPSULE_TAG = "\x00\x00\x00\x0eCAPSULE_POINTS";
    bytes32 private constant PROOF_TAG = "\x00\x00\x00\x12CFRAG_VERIFICATION";

    /// @notice Whether `cfrag` is a correct re-encryption of `capsule`. Reverts where there is no verdict.
    /// @dev The caller must have authenticated every argument but the hints. The two keys are only hashed.
    /// @param capsule The simple form, 98 bytes.
    /// @param cfrag The simple form, 359 bytes. Any other length, and any malformed field, is incorrect.
    /// @param delegatingKey Compressed, 33 bytes.
    /// @param receivingKey Compressed, 33 bytes.
    /// @param verifier The address of the key with which the delegator signed the key fragment.
    /// @param hints The ABI encoding of `Hints`.
    function isCorrect(
        bytes calldata capsule,
        bytes calldata cfrag,
        bytes calldata delegatingKey,
        bytes calldata receivingKey,
        address verifier,
        bytes calldata hints
    ) internal view returns (bool) {
        if (
            delegatingKey.length != Secp256k1.COMPRESSED_SIZE ||
            receivingKey.length != Secp256k1.COMPRESSED_SIZE ||
            verifier == address(0)
        ) revert ICFragErrors.CFragVerifierInvalidKey();
        if (capsule.length != CAPSULE_SIZE) revert ICFragErrors.CFragVerifierInvalidCapsule();
        if (hints.length != HINTS_SIZE) revert ICFragErrors.CFragVerifierWrongHint();
        _requireValid(startOf(capsule), _decode(hints).ordinateOfV);

        if (cfrag.length != CFRAG_SIZE) return false;
        bytes32 digest = _signedDigest(startOf(cfrag), startOf(delegatingKey), startOf(receivingKey));
        if (!_isDelegated(startOf(cfrag), digest, verifier, _decode(hints))) return false;
        return _isProven(startOf(capsule), startOf(cfrag), _decode(hints));
    }

    /// @dev Whether P2 + h·P1 is the point with the address `expected`, for 0 < h < N.
    function sumsTo(address expected, Place p2, uint256 h, Place p1, Chord calldata q) internal view returns (bool) {
        address product = Secp256k1.combine(_prefix(p1), _x(p1), h, 0);
        if (product != Secp256k1.toAddress(q.x, q.y)) {
            if (product == address(0)) return false;
            revert ICFragErrors.CFragVerifierWrongHint();
        }
        // P2 = ±Q has no chord. Since h hashes both P1 and P2, an honest proof meets it with negligible probability.
        if (_x(p2) == q.x) return false;

        (uint256 y2, address sum) = _follow(q.x, q.y, q.slope, _x(p2));
        return _isPoint(p2, y2) && sum == expected;
    }

    /// @dev Where `data` begins.
    function startOf(bytes calldata data) internal pure returns (Place place) {
        assembly ("memory-safe") {
            place := data.offset
        }
    }

    /// @dev Requires s·G − hc·E = V.
    function _requireValid(Place capsule, uint256 ordinateOfV) private view {
        Place e = _at(capsule, AT_E);
        Place v = _at(capsule, AT_V);
        uint256 s = _word(_at(capsule, AT_S));
        if (s >= Secp256k1.N || !_isPoint(v, ordinateOfV)) revert ICFragErrors.CFragVerifierInvalidCapsule();
        unchecked {
            // 0 < hc < N
            address difference = Secp256k1.combine(_prefix(e), _x(e), Secp256k1.N - _capsuleChallenge(capsule), s);
            if (difference != Secp256k1.toAddress(_x(v), ordinateOfV))
                revert ICFragErrors.CFragVerifierInvalidCapsule();
        }
    }

    /// @dev Whether the fragment carries the verifier's signature of `digest`, and a precursor X that is a point.
    function _isDelegated(
        Place cfrag,
        bytes32 digest,
        address verifier,
        Hints calldata hints
    ) private view returns (bool) {
        uint256 r = _word(_at(cfrag, AT_SIGNATURE_R));
        uint256 s = _word(_at(cfrag, AT_SIGNATURE_S));
        return
            Secp256k1.isSignedBy(verifier, digest, r, s, hints.nonceParity != 0) &&
            _isPoint(_at(cfrag, AT_X), hints.ordinateOfX);
    }

    /// @dev Whether the three equations hold. The capsule is valid.
    function _isProven(Place capsule, Place cfrag, Hints calldata hints) private view returns (bool) {
        uint256 z = _word(_at(cfrag, AT_Z));
        if (z == 0 || z >= Secp256k1.N) return false;
        uint256 h = _proofChallenge(capsule, cfrag);

        address left = Secp256k1.combine(_prefix(_at(capsule, AT_E)), _x(_at(capsule, AT_E)), z, 0);
        if (!sumsTo(left, _at(cfrag, AT_E2), h, _at(cfrag, AT_E1), hints.e)) return false;
        left = Secp256k1.combine(_prefix(_at(capsule, AT_V)), _x(_at(capsule, AT_V)), z, 0);
        if (!sumsTo(left, _at(cfrag, AT_V2), h, _at(cfrag, AT_V1), hints.v)) return false;
        left = Secp256k1.combine(U_PREFIX, U_X, z, 0);
        return sumsTo(left, _at(cfrag, AT_U2), h, _at(cfrag, AT_U1), hints.u);
    }

    /// @dev Whether `point` is on the curve. If it is, the hinted ordinate must be right.
    function _isPoint(Place point, uint256 hintedOrdinate) private view returns (bool) {
        if (Secp256k1.hasOrdinate(_prefix(point), _x(point), hintedOrdinate)) return true;
        if (Secp256k1.isOnCurve(_prefix(point), _x(point))) revert ICFragErrors.CFragVerifierWrongHint();
        return false;
    }

    /// @dev Follows a line from the point (x1, y1) to the abscissa x2.
    /// @return y2 The ordinate there.
    /// @return sum The address of (x1, y1) + (x2, y2), if the latter is on the curve and x1 ≠ x2.
    function _follow(uint256 x1, uint256 y1, uint256 slope, uint256 x2) private pure returns (uint256 y2, address sum) {
        uint256 p = Secp256k1.P;
        uint256 x3;
        uint256 y3;
        assembly ("memory-safe") {
            y2 := addmod(y1, mulmod(slope, addmod(x2, sub(p, x1), p), p), p)
            x3 := addmod(mulmod(slope, slope, p), sub(p, addmod(x1, x2, p)), p)
            y3 := addmod(mulmod(slope, addmod(x1, sub(p, x3), p), p), sub(p, y1), p)
        }
        sum = Secp256k1.toAddress(x3, y3);
    }

    /// @dev hc = Hs(CAPSULE_POINTS, E ‖ V), where Hs = 1 + SHA-256 mod (N − 1).
    function _capsuleChallenge(Place capsule) private view returns (uint256 hc) {
        uint256 n = Secp256k1.N;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, CAPSULE_TAG)
            calldatacopy(add(input, 18), capsule, 66)
            if iszero(staticcall(gas(), SHA256, input, 84, 0x00, 0x20)) {
                revert(0, 0)
            }
            hc := add(1, mod(mload(0x00), sub(n, 1)))
        }
    }

    /// @dev h = Hs(CFRAG_VERIFICATION, E ‖ E1 ‖ E2 ‖ V ‖ V1 ‖ V2 ‖ U ‖ U1 ‖ U2)
    function _proofChallenge(Place capsule, Place cfrag) private view returns (uint256 h) {
        uint256 n = Secp256k1.N;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, PROOF_TAG)
            calldatacopy(add(input, 22), add(capsule, AT_E), 33)
            calldatacopy(add(input, 55), add(cfrag, AT_E1), 33)
            calldatacopy(add(input, 88), add(cfrag, AT_E2), 33)
            calldatacopy(add(input, 121), add(capsule, AT_V), 33)
            calldatacopy(add(input, 154), add(cfrag, AT_V1), 33)
            calldatacopy(add(input, 187), add(cfrag, AT_V2), 33)
            mstore8(add(input, 220), U_PREFIX)
            mstore(add(input, 221), U_X)
            calldatacopy(add(input, 253), add(cfrag, AT_U1), 33)
            calldatacopy(add(input, 286), add(cfrag, AT_U2), 33)
            if iszero(staticcall(gas(), SHA256, input, 319, 0x00, 0x20)) {
                revert(0, 0)
            }
            h := add(1, mod(mload(0x00), sub(n, 1)))
        }
    }

    /// @dev SHA-256(id ‖ U1 ‖ X ‖ 1 ‖ delegating key ‖ 1 ‖ receiving key)
    function _signedDigest(Place cfrag, Place delegatingKey, Place receivingKey) private view returns (bytes32 digest) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            calldatacopy(input, add(cfrag, AT_ID), 32)
            calldatacopy(add(input, 32), add(cfrag, AT_U1), 33)
            calldatacopy(add(input, 65), add(cfrag, AT_X), 33)
            mstore8(add(input, 98), 1)
            calldatacopy(add(input, 99), delegatingKey, 33)
            mstore8(add(input, 132), 1)
            calldatacopy(add(input, 133), receivingKey, 33)
            if iszero(staticcall(gas(), SHA256, input, 166, 0x00, 0x20)) {
                revert(0, 0)
            }
            digest := mload(0x00)
        }
    }

    /// @dev `Hints` has only static fields, so its encoding can be read in place.
    function _decode(bytes calldata encoded) private pure returns (Hints calldata hints) {
        assembly ("memory-safe") {
            hints := encoded.offset
        }
    }

    function _at(Place base, uint256 offset) private pure returns (Place place) {
        assembly ("memory-safe") {
            place := add(base, offset)
        }
    }

    function _word(Place place) private pure returns (uint256 word) {
        assembly ("memory-safe") {
            word := calldataload(place)
        }
    }

    function _prefix(Place point) private pure returns (uint256 prefix) {
        assembly ("memory-safe") {
            prefix := byte(0, calldataload(point))
        }
    }

    function _x(Place point) private pure returns (uint256 x) {
        assembly ("memory-safe") {
            x := calldataload(add(point, 1))
        }
    }
}
