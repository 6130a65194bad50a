// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";
import {Equations} from "./Equations.sol";

/// @notice Proofs of knowledge of `s` in `P = s·B`, for a generator `B`.
/// @dev A proof is `c ‖ z`. It holds if `c = keccak256(context ‖ P ‖ R) mod q`, where `R = z·B − c·P`.
/// An invalid `P` reverts.
library Schnorr {
    using BLS12381 for BLS12381.Terms;

    uint256 internal constant PROOF_LENGTH = 64;
    /// @notice A proof in G1 written as `R ‖ z`, the form in which many can be checked at once.
    uint256 internal constant OPEN_PROOF_LENGTH = BLS12381.G1_LENGTH + 32;
    uint256 internal constant TERMS_OF_A_PROOF = 2;

    function verifyG1(bytes32 context, bytes memory point, bytes calldata proof) internal view returns (bool) {
        return _verify(BLS12381.g1Sum(2), BLS12381.G, context, point, proof);
    }

    function verifyG2(bytes32 context, bytes memory point, bytes calldata proof) internal view returns (bool) {
        return _verify(BLS12381.g2Sum(2), BLS12381.H, context, point, proof);
    }

    /// @notice Adds `z·G − c·P − R = ∞` to a batch. The proof holds if this returns true and the batch holds.
    /// @param ofPoint The scalar of `P` in the batch's other equations, so that `P` is added once.
    function addToBatch(
        Equations.Batch memory batch,
        bytes32 context,
        bytes calldata point,
        bytes calldata openProof,
        uint256 ofPoint
    ) internal pure returns (bool) {
        uint256 weight = Equations.next(batch);
        bytes calldata commitment = openProof[:BLS12381.G1_LENGTH];
        uint256 c = _challenge(context, point, commitment);
        // The weight is below q.
        unchecked {
            ofPoint = addmod(ofPoint, mulmod(BLS12381.Q - weight, c, BLS12381.Q), BLS12381.Q);
            batch.terms.addPackedProduct(ofPoint, point);
            batch.terms.addPackedProduct(BLS12381.Q - weight, commitment);
        }

        uint256 z = uint256(bytes32(openProof[BLS12381.G1_LENGTH:]));
        batch.ofGenerator = addmod(batch.ofGenerator, mulmod(weight, z, BLS12381.Q), BLS12381.Q);
        return z < BLS12381.Q && !BLS12381.isPackedInfinity(point);
    }

    function _verify(
        BLS12381.Terms memory commitment,
        bytes memory generator,
        bytes32 context,
        bytes memory point,
        bytes calldata proof
    ) private view returns (bool) {
        if (proof.length != PROOF_LENGTH || BLS12381.isInfinity(point)) return false;
        (uint256 c, uint256 z) = abi.decode(proof, (uint256, uint256));
        if (c >= BLS12381.Q || z >= BLS12381.Q) return false;

        commitment.addProduct(z, generator);
        commitment.addProduct(BLS12381.Q - c, point);
        return c == uint256(keccak256(bytes.concat(context, point, commitment.sum()))) % BLS12381.Q;
    }

    /// @dev `keccak256(context ‖ point ‖ commitment)`, in memory that is used again for the next proof.
    function _challenge(
        bytes32 context,
        bytes calldata point,
        bytes calldata commitment
    ) private pure returns (uint256 c) {
        assembly ("memory-safe") {
            let start := mload(0x40)
            mstore(start, context)
            calldatacopy(add(start, 32), point.offset, point.length)
            calldatacopy(add(add(start, 32), point.length), commitment.offset, commitment.length)
            c := keccak256(start, add(add(32, point.length), commitment.length))
        }
    }
}
