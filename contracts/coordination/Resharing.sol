// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {Equations} from "../crypto/Equations.sol";
import {Lagrange} from "../crypto/Lagrange.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Dealers} from "./Dealers.sol";
import {Order, Orders} from "./Orders.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";
import {Signers} from "./Signers.sol";

/// @notice A handover's cryptography. Each dealer shares a fresh `b_i` with the next cohort, which so holds shares of
/// `b = Σλ_i·b_i`. The public `Δ = (f(0) − b)·H` makes up the difference to the ritual's secret.
/// @dev Linked, and runs on the Coordinator's storage.
library Resharing {
    using BLS12381 for BLS12381.Terms;
    using Cohorts for CoordinatorStorage.Layout;
    using Dealers for bytes;
    using Equations for Equations.Batch;
    using Orders for Order;
    using PublishedKeys for address;
    using Rituals for Ritual;
    using Signers for bytes;

    /// @notice The dealers of one finish, and what they sign.
    struct Round {
        /// By the dealers' places in the list, like `lambdas`.
        Signers.Roll roll;
        /// The Lagrange coefficients at 0.
        uint256[] lambdas;
        /// Its fields of one dealer are overwritten for each.
        IAdjudicator.Dealing dealing;
        bytes32 domain;
        uint16 number;
        /// The serving cohort's store.
        address published;
        /// What the next cohort's aggregate is said to be. Its key `PK'` is nobody's, and is not registered as one.
        Aggregates.Claim claim;
        Equations.Batch batch;
    }

    // Where the fields of `PK ‖ PK' ‖ Δ` start.
    uint256 private constant NEXT_KEY = BLS12381.G1_LENGTH;
    uint256 private constant DELTA = NEXT_KEY + BLS12381.G1_LENGTH;

    /// @notice Verifies the ordered cohort's shares and `Δ`, and stores them. `Handovers.install` must follow.
    function publish(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata keysAndDelta,
        IDirectRituals.Sharing calldata sharing
    ) external {
        Round memory round = _openRound($, ritualId, dealers);
        _requireRitualsKey(round, keysAndDelta);
        round.claim = $.latestOrder(ritualId).cohort.claim(ritualId, keysAndDelta[NEXT_KEY:DELTA]);
        _takeDealers(round, dealers);
        uint256 beta = Sharings.addToBatch(round.batch, sharing, round.claim);
        if (!round.batch.allHold()) _revertWithCause(round, dealers, sharing);
        _requireSharesAndDelta(round, keysAndDelta, sharing, beta);
        $.latestOrder(ritualId).cohort.published = _store(round, keysAndDelta, sharing.aggregate);
    }

    function _store(
        Round memory round,
        bytes calldata keysAndDelta,
        bytes calldata aggregate
    ) private returns (address) {
        return PublishedKeys.write(round.published.publicKey(), aggregate, keysAndDelta[DELTA:]);
    }

    function _openRound(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        bytes calldata dealers
    ) private view returns (Round memory round) {
        Order storage order = $.latestOrder(ritualId);
        if (order.state() != IHandovers.HandoverState.Due)
            revert IHandovers.CoordinatorWrongHandoverState(ritualId, order.state());
        $.requireLive(ritualId);

        uint32[] memory recordIds;
        (recordIds, round.lambdas) = _seatsOf($.serving(ritualId), ritualId, dealers);
        round.roll = Signers.open($.nodeRegistry, ritualId, recordIds, 0);
        round.domain = Dealings.domainOf(address(this));
        round.number = $.rituals[ritualId].orders;
        round.published = $.serving(ritualId).published;
        round.dealing = Dealers.dealingFor($.rituals[ritualId], ritualId, order.cohort);
    }

    function _seatsOf(
        Ritual storage serving,
        uint32 ritualId,
        bytes calldata dealers
    ) private view returns (uint32[] memory recordIds, uint256[] memory lambdas) {
        uint256[] memory xs = new uint256[](dealers.count(Dealers.HANDOVER_LENGTH));
        if (xs.length < serving.threshold) revert ICoordinator.CoordinatorTooFewDealers(xs.length, serving.threshold);
        recordIds = new uint32[](xs.length);
        for (uint256 k = 0; k < xs.length; ++k) {
            uint8 index = dealers.entryAt(Dealers.HANDOVER_LENGTH, k).indexIn();
            if (index >= serving.size) revert ICoordinator.CoordinatorUnknownMember(ritualId, index);
            if (k != 0 && index < xs[k - 1]) revert ICoordinator.CoordinatorDealersNotAscending(index);
            recordIds[k] = serving.recordIds[index];
            xs[k] = index + 1;
        }
        lambdas = Lagrange.atZero(xs);
    }

    /// @dev Checks the signatures, without which anyone could finish an order for the same cohort with its old shares.
    /// Opens the batch with the proofs, without which one dealer could do the same, and with `Σλ_i·F_0 − PK' = ∞`.
    function _takeDealers(Round memory round, bytes calldata dealers) private view {
        round.batch = Sharings.openBatch(round.claim, 1 + round.lambdas.length * Schnorr.TERMS_OF_A_PROOF);
        uint256 weight = round.batch.next();
        round.batch.terms.addProduct(BLS12381.Q - weight, round.claim.publicKey);
        for (uint256 k = 0; k < round.lambdas.length; ++k) {
            bytes calldata entry = dealers.entryAt(Dealers.HANDOVER_LENGTH, k);
            _requireSigned(round, k, entry);
            uint256 ofCommitment = mulmod(weight, round.lambdas[k], BLS12381.Q);
            entry.addProof(round.batch, round.claim, round.dealing.provider, ofCommitment);
        }
    }

    /// @dev As `Sharings.revertWithCause`, for a batch that also holds the equation of `PK'`.
    function _revertWithCause(
        Round memory round,
        bytes calldata dealers,
        IDirectRituals.Sharing calldata sharing
    ) private view {
        BLS12381.Terms memory nextKey = BLS12381.g1Sum(round.lambdas.length);
        for (uint256 k = 0; k < round.lambdas.length; ++k)
            nextKey.addPackedProduct(round.lambdas[k], dealers.entryAt(Dealers.HANDOVER_LENGTH, k).commitmentIn());
        if (keccak256(nextKey.sum()) != keccak256(round.claim.publicKey))
            revert ICoordinator.CoordinatorWrongPolynomial();
        Sharings.revertWithCause(sharing, round.claim);
    }

    function _requireSigned(Round memory round, uint256 k, bytes calldata entry) private view {
        round.dealing.recordId = round.roll.recordIds[k];
        round.dealing.provider = round.roll.providers[k];
        round.dealing.transcriptDigest = entry.digestIn();
        bytes memory publicShare = round.published.publicShare(entry.indexIn());
        bytes32 deltaHash = entry.deltaHashIn();
        bytes32 digest = Dealings.handoverDigest(round.dealing, round.number, publicShare, deltaHash, round.domain);
        if (!Signatures.isStampedBy(round.roll.stamps[k], digest, entry.signatureIn()))
            revert IDirectRituals.CoordinatorInvalidSignature(entry.indexIn());
    }

    /// @dev Checks `e(PK − PK', H) = e(G, Δ)` in the shares' product of pairings. Its weight is the batch's, since `β`
    /// does not commit to `Δ`: under a weight known beforehand, a wrong `Δ` could make up for wrong shares.
    function _requireSharesAndDelta(
        Round memory round,
        bytes calldata keysAndDelta,
        IDirectRituals.Sharing calldata sharing,
        uint256 beta
    ) private view {
        Sharings.Sums memory sums = Sharings.openSums(sharing, beta, round.dealing.tau, 2, 1);
        uint256 weight = round.batch.next();
        sums.withH.addProduct(weight, keysAndDelta[:NEXT_KEY]);
        sums.withH.addProduct(BLS12381.Q - weight, round.claim.publicKey);
        sums.withG.addProduct(weight, keysAndDelta[DELTA:]);
        if (Sharings.sharesMatchHints(sharing, sums)) return;
        if (_isDeltaRight(keysAndDelta)) revert ICoordinator.CoordinatorWrongShares();
        revert IHandovers.CoordinatorWrongDelta();
    }

    function _isDeltaRight(bytes calldata keysAndDelta) private view returns (bool) {
        BLS12381.Terms memory product = BLS12381.pairings(2);
        product.addPairing(BLS12381.sub(keysAndDelta[:NEXT_KEY], keysAndDelta[NEXT_KEY:DELTA]), BLS12381.H);
        product.addPairing(BLS12381.MINUS_G, keysAndDelta[DELTA:]);
        return product.isOne();
    }

    /// @dev The precompile later reverts for an invalid point, and of the valid ones only `PK` compresses to the key.
    function _requireRitualsKey(Round memory round, bytes calldata keysAndDelta) private view {
        if (
            keysAndDelta.length != DELTA + BLS12381.G2_LENGTH ||
            keccak256(BLS12381.compressG1(keysAndDelta[:NEXT_KEY])) != keccak256(round.published.publicKey())
        ) revert IHandovers.CoordinatorWrongDelta();
    }
}
