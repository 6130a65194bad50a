// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {CodeStore} from "../libraries/CodeStore.sol";

/// @notice Never deployed. Its creation takes a little more gas than `postAggregate` does for a cohort of `size` in
/// which all have dealt, or than `finishRitual` does. So `eth_estimateGas` tells whether such a ritual can activate, at
/// the chain's own prices and under its own limit, with no contract or member in place.
/// @dev It runs the Coordinator's checks on points at infinity, which are valid and cost what any point does.
contract AggregationTrial {
    /// @dev A new contract has no old storage to rewrite, so first reads stand in for that too.
    uint256 private constant READS_PER_MEMBER = 7;
    uint256 private constant READS_PER_RITUAL = 60;
    uint256 private constant NEW_SLOTS = 3;
    /// @dev For the plain steps that are left out, such as encoding calls between contracts, and as a margin.
    uint256 private constant OTHER_GAS_PER_MEMBER = 12_000;
    /// @dev The real work runs two calls deep, behind the Dispatcher and in a library, and each call keeps back a 64th.
    uint256 private constant KEPT_BACK_DIVISOR = 32;

    error AggregationTrialFailed();

    /// @dev The caller appends bytes to the arguments, to stand in for the calldata.
    /// @param proofs How many dealers' proofs the transaction checks: those that a finish sums, and none in `postAggregate`.
    constructor(uint256 size, uint256 proofs) {
        uint256 atStart = gasleft();
        if (proofs != 0) _checkProofs(proofs);
        Aggregates.Claim memory claim = Aggregates.Claim(0, _readCohort(size), uint8(size), 1, "");
        bytes[] memory keys = new bytes[](size);
        for (uint256 i = 0; i < size; ++i) keys[i] = CodeStore.read(address(uint160(~i)), 0, BLS12381.G2_LENGTH);

        // A creation has no calldata, so all of it reads as zeros.
        bytes calldata aggregate = msg.data;
        uint256 length = Aggregates.expectedLength(size);
        assembly ("memory-safe") {
            aggregate.length := length
        }
        BLS12381.Total memory total = BLS12381.g1Total();
        for (uint256 i = 0; i < size; ++i) BLS12381.addPacked(total, BLS12381.g1At(aggregate, i));
        claim.publicKey = BLS12381.pointOf(total);
        (uint256 alpha, uint256 beta) = Aggregates.challenges(aggregate, claim);
        if (!Aggregates.hasDegreeBelow(aggregate, claim, alpha) || !Aggregates.hasRightShares(aggregate, keys, beta))
            revert AggregationTrialFailed();

        CodeStore.write(bytes.concat(BLS12381.compressG1(claim.publicKey), Aggregates.compress(aggregate)));
        for (uint256 slot = 0; slot < NEW_SLOTS; ++slot) {
            assembly ("memory-safe") {
                sstore(not(slot), 1)
            }
        }
        uint256 rest = gasleft() - size * OTHER_GAS_PER_MEMBER - (atStart - gasleft()) / KEPT_BACK_DIVISOR;
        // solhint-disable-next-line no-empty-blocks
        while (gasleft() > rest) {}
    }

    function _checkProofs(uint256 proofs) private view {
        uint256 count = proofs * Schnorr.TERMS_OF_A_PROOF;
        BLS12381.Terms memory terms = BLS12381.g1Sum(count);
        for (uint256 i = 0; i < count; ++i) BLS12381.addProduct(terms, 0, BLS12381.G);
        if (!BLS12381.isInfinity(BLS12381.sum(terms))) revert AggregationTrialFailed();
    }

    /// @return found For the caller to use, since the optimizer would drop reads whose result is not.
    function _readCohort(uint256 size) private view returns (bytes32 found) {
        uint256 reads = READS_PER_RITUAL + size * READS_PER_MEMBER;
        for (uint256 slot = 0; slot < reads; ++slot) {
            assembly ("memory-safe") {
                found := or(found, sload(slot))
            }
        }
    }
}
