// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "../crypto/BLS12381.sol";
import {Rows} from "../crypto/Rows.sol";

contract RowsHarness {
    function products(uint256[] memory scalars, bytes calldata points) external pure returns (bytes memory) {
        bool isG1 = points.length == scalars.length * BLS12381.G1_LENGTH;
        BLS12381.Terms memory terms = isG1 ? BLS12381.g1Sum(scalars.length) : BLS12381.g2Sum(scalars.length);
        Rows.addProducts(terms, scalars, points);
        return terms.input;
    }

    function pairings(bytes calldata g1Points, bytes calldata g2Points) external pure returns (bytes memory) {
        BLS12381.Terms memory terms = BLS12381.pairings(g1Points.length / BLS12381.G1_LENGTH);
        Rows.addPairings(terms, g1Points, g2Points);
        return terms.input;
    }

    function hasInfinity(bytes calldata g1Points) external pure returns (bool) {
        return Rows.hasInfinity(g1Points);
    }

    function hashOf(bytes calldata g2Points) external pure returns (bytes32) {
        return Rows.hashOf(g2Points);
    }

    function compress(bytes calldata g1Points, bytes calldata g2Points) external pure returns (bytes memory) {
        return Rows.compress(g1Points, g2Points);
    }
}
