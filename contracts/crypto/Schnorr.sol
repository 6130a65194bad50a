// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";

/// @notice Proofs of knowledge of `s` in `P = s·B`, for a generator `B`.
/// @dev A proof is `c ‖ z`. It holds if `c = keccak256(context ‖ P ‖ R) mod q`, where `R = z·B − c·P`.
/// An invalid `P` reverts.
library Schnorr {
    using BLS12381 for BLS12381.Terms;

    uint256 internal constant PROOF_LENGTH = 64;

    function verifyG1(bytes32 context, bytes memory point, bytes calldata proof) internal view returns (bool) {
        return _verify(BLS12381.g1Sum(2), BLS12381.G, context, point, proof);
    }

    function verifyG2(bytes32 context, bytes memory point, bytes calldata proof) internal view returns (bool) {
        return _verify(BLS12381.g2Sum(2), BLS12381.H, context, point, proof);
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
}
