// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "./BLS12381.sol";

/// @notice Checks many equations of the form `Σ scalar·point = ∞` in G1 with one call of the precompile.
/// @dev The k-th equation is weighted by the k-th power of a challenge, so `m` of them with a false one among them pass
/// for at most `m` of the `q` challenges. One equation may go in unweighted. An invalid point reverts.
library Equations {
    using BLS12381 for BLS12381.Terms;

    struct Batch {
        BLS12381.Terms terms;
        uint256 challenge;
        uint256 weight;
        /// The scalar of `G`, which all equations share.
        uint256 ofGenerator;
    }

    /// @param termCount How many products will be added to `terms`.
    /// @param seed Must commit to every point and scalar of every equation.
    function open(uint256 termCount, bytes32 seed) internal pure returns (Batch memory) {
        return Batch(BLS12381.g1Sum(termCount + 1), uint256(seed) % BLS12381.Q, 1, 0);
    }

    /// @return weight What to multiply the scalars of one more equation by.
    function next(Batch memory batch) internal pure returns (uint256 weight) {
        weight = mulmod(batch.weight, batch.challenge, BLS12381.Q);
        batch.weight = weight;
    }

    function allHold(Batch memory batch) internal view returns (bool) {
        batch.terms.addProduct(batch.ofGenerator, BLS12381.G);
        return BLS12381.isInfinity(batch.terms.sum());
    }
}
