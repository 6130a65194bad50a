// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Equations} from "../crypto/Equations.sol";
import {Rows} from "../crypto/Rows.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";

/// @notice Refuses a wrong aggregate, with the Coordinator's errors. `Aggregates` explains the two checks.
/// @dev Multiplying each `A_i` by its weight takes a call of the precompile each. So a sender may bring the products as
/// hints, which cost half as much to check in the one call that checks the degree.
library Sharings {
    using Aggregates for bytes;
    using BLS12381 for BLS12381.Terms;
    using Equations for Equations.Batch;

    /// @notice The sums in `Π e(hint_i, ek_i) · e(withH, H) = e(G, withG)`.
    struct Sums {
        BLS12381.Terms withH;
        BLS12381.Terms withG;
    }

    uint256 private constant Q = BLS12381.Q;

    /// @notice Checks an aggregate that comes without hints.
    function requireRight(bytes calldata aggregate, Aggregates.Claim memory claim, bytes[] memory keys) internal view {
        _requireShape(aggregate, claim);
        (uint256 alpha, uint256 beta) = aggregate.challenges(claim);
        if (!aggregate.hasDegreeBelow(claim, alpha)) revert ICoordinator.CoordinatorWrongPolynomial();
        if (!aggregate.hasRightShares(keys, beta)) revert ICoordinator.CoordinatorWrongShares();
    }

    /// @notice Room for the equations of `requireRightWithHints`, and for `otherTerms` products of the caller's.
    /// @dev The seed commits to the whole call, and so to every hint and proof. The rest follows from the claim's ritual.
    function openBatch(
        Aggregates.Claim memory claim,
        uint256 otherTerms
    ) internal view returns (Equations.Batch memory) {
        bytes32 seed = keccak256(abi.encode(block.chainid, address(this), claim, keccak256(msg.data)));
        return Equations.open(1 + 2 * uint256(claim.size) + otherTerms, seed);
    }

    /// @notice Checks an aggregate, its keys and hints, and the proofs that the caller has added to `batch`.
    /// @param tau The shares are dealt to `ek_i + τ·H`.
    function requireRightWithHints(
        IDirectRituals.Sharing calldata sharing,
        Aggregates.Claim memory claim,
        Equations.Batch memory batch,
        uint256 tau
    ) internal view {
        uint256 beta = addToBatch(batch, sharing, claim);
        if (!batch.allHold()) revertWithCause(sharing, claim);
        if (!sharesMatchHints(sharing, openSums(sharing, beta, tau, 0, 0)))
            revert ICoordinator.CoordinatorWrongShares();
    }

    /// @notice Checks the lengths and the keys, and adds the equations of the degree and of the hints.
    function addToBatch(
        Equations.Batch memory batch,
        IDirectRituals.Sharing calldata sharing,
        Aggregates.Claim memory claim
    ) internal view returns (uint256) {
        _requireShape(sharing.aggregate, claim);
        _requireKeys(sharing.keys, claim);
        if (sharing.hints.length != claim.size * BLS12381.G1_LENGTH) revert IDirectRituals.CoordinatorWrongHints();

        (uint256 alpha, uint256 beta) = sharing.aggregate.challenges(claim);
        (uint256 ofKey, uint256[] memory ofShares) = Aggregates.degreeWeights(claim, alpha);
        batch.terms.addProduct(ofKey, claim.publicKey);
        _addShares(batch, sharing, ofShares, beta);
        return beta;
    }

    /// @notice `τ·Σ hint_i` and `Σ β^(i+1)·Y_i`, with room for the caller's terms in G1 and in G2.
    function openSums(
        IDirectRituals.Sharing calldata sharing,
        uint256 beta,
        uint256 tau,
        uint256 otherG1Terms,
        uint256 otherG2Terms
    ) internal view returns (Sums memory) {
        BLS12381.Terms memory withH = BLS12381.g1Sum(tau == 0 ? otherG1Terms : otherG1Terms + 1);
        // One pairing stands for the `τ·H` of every key.
        if (tau != 0) withH.addProduct(tau, _sumOf(sharing.hints));
        return Sums(withH, sharing.aggregate.weightedShares(beta, otherG2Terms));
    }

    /// @notice As `Aggregates.hasRightShares`, with hints that have been checked.
    function sharesMatchHints(IDirectRituals.Sharing calldata sharing, Sums memory sums) internal view returns (bool) {
        (bytes calldata hints, bytes calldata keys) = (sharing.hints, sharing.keys);
        bool pairsWithH = sums.withH.filled != 0;
        BLS12381.Terms memory product = BLS12381.pairings(hints.length / BLS12381.G1_LENGTH + (pairsWithH ? 2 : 1));
        Rows.addPairings(product, hints, keys);
        if (pairsWithH) product.addPairing(sums.withH.sum(), BLS12381.H);
        product.addPairing(BLS12381.MINUS_G, sums.withG.sum());
        return product.isOne();
    }

    /// @dev A batch does not tell which equation is false, so this checks them apart.
    function revertWithCause(IDirectRituals.Sharing calldata sharing, Aggregates.Claim memory claim) internal view {
        (uint256 alpha, uint256 beta) = sharing.aggregate.challenges(claim);
        if (!sharing.aggregate.hasDegreeBelow(claim, alpha)) revert ICoordinator.CoordinatorWrongPolynomial();
        uint256 weight = 1;
        for (uint256 i = 0; i < claim.size; ++i) {
            weight = mulmod(weight, beta, Q);
            bytes memory right = BLS12381.mul(weight, BLS12381.g1At(sharing.aggregate, i));
            if (keccak256(right) != keccak256(BLS12381.g1At(sharing.hints, i)))
                revert IDirectRituals.CoordinatorWrongHints();
        }
        revert ICoordinator.CoordinatorInvalidProof();
    }

    function _sumOf(bytes calldata points) private view returns (bytes memory) {
        BLS12381.Total memory total = BLS12381.g1Total();
        uint256 count = points.length / BLS12381.G1_LENGTH;
        for (uint256 i = 0; i < count; ++i) BLS12381.addPacked(total, BLS12381.g1At(points, i));
        return BLS12381.pointOf(total);
    }

    /// @dev Adds `β^(i+1)·A_i − hint_i = ∞` for each member. `A_i` is in the degree's equation too, and is added once.
    /// @param ofShares The scalars of the `A_i` in the degree's equation. They are added to in place.
    function _addShares(
        Equations.Batch memory batch,
        IDirectRituals.Sharing calldata sharing,
        uint256[] memory ofShares,
        uint256 beta
    ) private pure {
        uint256[] memory ofHints = new uint256[](ofShares.length);
        uint256 power = 1;
        for (uint256 i = 0; i < ofHints.length; ++i) {
            power = mulmod(power, beta, Q);
            uint256 weight = batch.next();
            // The weight is below q.
            unchecked {
                ofHints[i] = Q - weight;
            }
            ofShares[i] = addmod(mulmod(weight, power, Q), ofShares[i], Q);
        }
        Rows.addProducts(batch.terms, ofHints, sharing.hints);
        Rows.addProducts(batch.terms, ofShares, sharing.aggregate.publicShares());
    }

    function _requireShape(bytes calldata aggregate, Aggregates.Claim memory claim) private pure {
        uint256 expectedLength = Aggregates.expectedLength(claim.size);
        if (aggregate.length != expectedLength)
            revert ICoordinator.CoordinatorMalformedAggregate(aggregate.length, expectedLength);
        if (BLS12381.isInfinity(claim.publicKey) || aggregate.hasInfinity())
            revert ICoordinator.CoordinatorPointAtInfinity();
    }

    /// @dev Keys cost less in calldata than read from the registry.
    function _requireKeys(bytes calldata keys, Aggregates.Claim memory claim) private pure {
        if (keys.length != claim.size * BLS12381.G2_LENGTH || Rows.hashOf(keys) != claim.cohortHash)
            revert IDirectRituals.CoordinatorWrongKeys();
    }
}
