// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Compressed, Secp256k1} from "./Secp256k1.sol";

/// @title Judges an Umbral capsule fragment
/// @notice A fragment of the capsule (E, V, s) is correct if the delegator signed its id, U1 and X together with both
/// keys, and z·E = E2 + h·E1, z·V = V2 + h·V1 and z·U = U2 + h·U1, where h hashes those nine points.
/// @dev Safety: neither hints nor the gas limit change a verdict; they can only cause a revert.
/// @dev Liveness: whatever bytes stand for the fragment, there are hints that lead to a verdict.
library CFragVerifier {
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

    /// @dev The second generator U, whose y is odd.
    uint256 private constant U_X = 0x079390d0fbe220fc34aab8ecbf49098098036820fadb98c03143e55db8ec73cd;

    // Hash tags, each after its length as four bytes.
    bytes32 private constant CAPSULE_TAG = "\x00\x00\x00\x0eCAPSULE_POINTS";
    bytes32 private constant PROOF_TAG = "\x00\x00\x00\x12CFRAG_VERIFICATION";

    /// @notice The capsule is malformed or fails its own check, so no fragment of it can be judged.
    error CFragVerifierInvalidCapsule();

    /// @notice The delegating or receiving key is not 33 bytes long, or the verifier is the zero address.
    error CFragVerifierInvalidKey();

    /// @notice A hint is wrong, or the hints have the wrong length.
    error CFragVerifierWrongHint();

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
        ) revert CFragVerifierInvalidKey();
        if (hints.length != HINTS_SIZE) revert CFragVerifierWrongHint();
        _requireValid(capsule, _view(hints).ordinateOfV);

        if (cfrag.length != CFRAG_SIZE) return false;
        return
            _isDelegated(_signedDigest(cfrag, delegatingKey, receivingKey), cfrag, verifier, _view(hints)) &&
            _isProven(capsule, cfrag, _view(hints));
    }

    /// @dev Whether P2 + h·P1 is the point with the address `expected`, for 0 < h < N.
    function sumsTo(
        address expected,
        Compressed p2,
        uint256 h,
        Compressed p1,
        Chord calldata q
    ) internal view returns (bool) {
        address product = p1.timesPlusG(h, 0);
        if (product == address(0)) return false;
        if (product != Secp256k1.toAddress(q.x, q.y)) revert CFragVerifierWrongHint();

        (, uint256 x) = p2.read();
        // P2 = ±Q has no chord. Since h hashes both P1 and P2, an honest proof meets it with negligible probability.
        if (x == q.x) return false;
        if (!_isPoint(p2, _lineAt(q, x))) return false;

        // The line meets the curve a third time, at the negative of the sum.
        x = _minus(mulmod(q.slope, q.slope, Secp256k1.P), addmod(q.x, x, Secp256k1.P));
        return Secp256k1.toAddress(x, _minus(0, _lineAt(q, x))) == expected;
    }

    /// @dev Requires s·G − hc·E = V.
    function _requireValid(bytes calldata capsule, uint256 ordinateOfV) private view {
        if (capsule.length != CAPSULE_SIZE) revert CFragVerifierInvalidCapsule();
        Compressed v = Secp256k1.pointAt(capsule, AT_V);
        (, uint256 x) = v.read();
        uint256 s = _wordAt(capsule, AT_S);
        if (
            !_isScalar(s) ||
            !_isPoint(v, ordinateOfV) ||
            Secp256k1.pointAt(capsule, AT_E).timesPlusG(Secp256k1.N - _capsuleChallenge(capsule), s) !=
                Secp256k1.toAddress(x, ordinateOfV)
        ) revert CFragVerifierInvalidCapsule();
    }

    /// @dev Whether the fragment carries the verifier's signature of `digest`, and a precursor X that is a point.
    function _isDelegated(
        uint256 digest,
        bytes calldata cfrag,
        address verifier,
        Hints calldata hints
    ) private view returns (bool) {
        uint256 r = _wordAt(cfrag, AT_SIGNATURE_R);
        uint256 s = _wordAt(cfrag, AT_SIGNATURE_S);
        return
            Secp256k1.isSignedBy(verifier, digest, r, s, hints.nonceParity != 0) &&
            _isPoint(Secp256k1.pointAt(cfrag, AT_X), hints.ordinateOfX);
    }

    /// @dev Whether the three equations hold. The capsule is valid.
    function _isProven(bytes calldata capsule, bytes calldata cfrag, Hints calldata hints) private view returns (bool) {
        uint256 z = _wordAt(cfrag, AT_Z);
        if (!_isScalar(z)) return false;
        uint256 h = _proofChallenge(capsule, cfrag);

        address left = Secp256k1.pointAt(capsule, AT_E).timesPlusG(z, 0);
        if (!sumsTo(left, Secp256k1.pointAt(cfrag, AT_E2), h, Secp256k1.pointAt(cfrag, AT_E1), hints.e)) return false;
        left = Secp256k1.pointAt(capsule, AT_V).timesPlusG(z, 0);
        if (!sumsTo(left, Secp256k1.pointAt(cfrag, AT_V2), h, Secp256k1.pointAt(cfrag, AT_V1), hints.v)) return false;
        left = Secp256k1.combine(U_X, 1, z, 0);
        return sumsTo(left, Secp256k1.pointAt(cfrag, AT_U2), h, Secp256k1.pointAt(cfrag, AT_U1), hints.u);
    }

    /// @dev Whether `point` is on the curve. If it is, the hinted ordinate must be right.
    function _isPoint(Compressed point, uint256 hintedOrdinate) private view returns (bool) {
        if (point.hasOrdinate(hintedOrdinate)) return true;
        if (point.isOnCurve()) revert CFragVerifierWrongHint();
        return false;
    }

    /// @dev hc = Hs(CAPSULE_POINTS, E ‖ V)
    function _capsuleChallenge(bytes calldata capsule) private view returns (uint256) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, CAPSULE_TAG)
            calldatacopy(add(input, 18), capsule.offset, 66)
        }
        return _toScalar(_hashFreeMemory(18 + 2 * 33));
    }

    /// @dev h = Hs(CFRAG_VERIFICATION, E ‖ E1 ‖ E2 ‖ V ‖ V1 ‖ V2 ‖ U ‖ U1 ‖ U2)
    function _proofChallenge(bytes calldata capsule, bytes calldata cfrag) private view returns (uint256) {
        assembly ("memory-safe") {
            mstore(mload(0x40), PROOF_TAG)
            let points := add(mload(0x40), 22)
            calldatacopy(points, add(capsule.offset, AT_E), 33)
            calldatacopy(add(points, 33), add(cfrag.offset, AT_E1), 33)
            calldatacopy(add(points, 66), add(cfrag.offset, AT_E2), 33)
            calldatacopy(add(points, 99), add(capsule.offset, AT_V), 33)
            calldatacopy(add(points, 132), add(cfrag.offset, AT_V1), 33)
            calldatacopy(add(points, 165), add(cfrag.offset, AT_V2), 33)
            mstore8(add(points, 198), 3)
            mstore(add(points, 199), U_X)
            calldatacopy(add(points, 231), add(cfrag.offset, AT_U1), 33)
            calldatacopy(add(points, 264), add(cfrag.offset, AT_U2), 33)
        }
        return _toScalar(_hashFreeMemory(22 + 9 * 33));
    }

    /// @dev SHA-256(id ‖ U1 ‖ X ‖ 1 ‖ delegating key ‖ 1 ‖ receiving key)
    function _signedDigest(
        bytes calldata cfrag,
        bytes calldata delegatingKey,
        bytes calldata receivingKey
    ) private view returns (uint256) {
        assembly ("memory-safe") {
            let input := mload(0x40)
            calldatacopy(input, add(cfrag.offset, AT_ID), 32)
            calldatacopy(add(input, 32), add(cfrag.offset, AT_U1), 33)
            calldatacopy(add(input, 65), add(cfrag.offset, AT_X), 33)
            mstore8(add(input, 98), 1)
            calldatacopy(add(input, 99), delegatingKey.offset, 33)
            mstore8(add(input, 132), 1)
            calldatacopy(add(input, 133), receivingKey.offset, 33)
        }
        return _hashFreeMemory(166);
    }

    /// @dev The SHA-256 of what the caller has just written at the free memory pointer.
    function _hashFreeMemory(uint256 size) private view returns (uint256 digest) {
        bool success;
        assembly ("memory-safe") {
            success := staticcall(gas(), 0x02, mload(0x40), size, 0x00, 0x20)
            digest := mload(0x00)
        }
        if (!success) revert Secp256k1.Secp256k1PrecompileFailed();
    }

    function _toScalar(uint256 digest) private pure returns (uint256) {
        unchecked {
            // The result is below N.
            return 1 + (digest % (Secp256k1.N - 1));
        }
    }

    function _isScalar(uint256 value) private pure returns (bool) {
        return value != 0 && value < Secp256k1.N;
    }

    /// @dev The ordinate at `x` of the line through Q.
    function _lineAt(Chord calldata q, uint256 x) private pure returns (uint256) {
        return addmod(q.y, mulmod(q.slope, _minus(x, q.x), Secp256k1.P), Secp256k1.P);
    }

    /// @dev a − b in the field, for b < P.
    function _minus(uint256 a, uint256 b) private pure returns (uint256) {
        unchecked {
            // b < P
            return addmod(a, Secp256k1.P - b, Secp256k1.P);
        }
    }

    /// @dev The caller has checked the length of `data`.
    function _wordAt(bytes calldata data, uint256 offset) private pure returns (uint256 word) {
        assembly ("memory-safe") {
            word := calldataload(add(data.offset, offset))
        }
    }

    /// @dev `Hints` has only static fields, so its encoding can be read in place.
    function _view(bytes calldata encoded) private pure returns (Hints calldata hints) {
        assembly ("memory-safe") {
            hints := encoded.offset
        }
    }
}
