// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {Equations} from "../crypto/Equations.sol";
import {Lagrange} from "../crypto/Lagrange.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {CodeStore} from "../libraries/CodeStore.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorViews} from "./CoordinatorViews.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";
import {Signers} from "./Signers.sol";

/// @notice A handover's cryptography. Each dealer shares a fresh `b_i` with the next cohort, which so holds shares of
/// `b = Σλ_i·b_i`. The public `Δ = (f(0) − b)·H` makes up the difference to the ritual's secret.
/// @dev Linked, and runs on the Coordinator's storage.
library Resharing {
    using BLS12381 for BLS12381.Terms;
    using CodeStore for address;
    using Cohorts for CoordinatorViews.CoordinatorStorage;
    using Cohorts for Ritual;
    using Rituals for Ritual;
    using Signers for bytes;

    /// @notice The dealers of one finish, and what they sign.
    struct Round {
        /// By the dealers' places in the list, like `xs`.
        Signers.Roll roll;
        uint256[] xs;
        /// Its fields of one dealer are overwritten for each.
        IAdjudicator.Dealing dealing;
        bytes32 domain;
        uint16 number;
        /// The serving cohort's store.
        address published;
    }

    // Where the fields of a dealer's entry start.
    uint256 private constant BODY = 1;
    uint256 private constant HASH = BODY + BLS12381.G1_LENGTH;
    uint256 private constant PROOF = HASH + 32;
    uint256 private constant DELTA_HASH = PROOF + Schnorr.OPEN_PROOF_LENGTH;
    uint256 private constant DEALER_LENGTH = DELTA_HASH + 32 - BODY;

    /// @notice Verifies the ordered cohort's shares and `Δ`, and stores them. `Handovers.install` must follow.
    function publish(
        CoordinatorViews.CoordinatorStorage storage $,
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata keyAndDelta,
        IDirectRituals.Sharing calldata sharing
    ) external {
        Round memory round = _openRound($, ritualId, dealers);
        // `PK'` is nobody's key, and is not registered as one.
        Aggregates.Claim memory claim = $.ordered(ritualId).claim(ritualId, _weightedKey(round, dealers));
        Sharings.requireRightWithHints(sharing, claim, _takeDealers(round, claim, dealers), round.dealing.tau);
        $.ordered(ritualId).published = _store(round, claim, keyAndDelta, sharing.aggregate);
    }

    function _store(
        Round memory round,
        Aggregates.Claim memory claim,
        bytes calldata keyAndDelta,
        bytes calldata aggregate
    ) private returns (address) {
        bytes memory key = round.published.read(0, BLS12381.COMPRESSED_G1_LENGTH);
        if (!_leadsTo(key, claim.publicKey, keyAndDelta)) revert IHandovers.CoordinatorWrongDelta();
        return CodeStore.write(bytes.concat(key, Aggregates.compress(aggregate), keyAndDelta[BLS12381.G1_LENGTH:]));
    }

    function _openRound(
        CoordinatorViews.CoordinatorStorage storage $,
        uint32 ritualId,
        bytes calldata dealers
    ) private view returns (Round memory round) {
        Ritual storage next = $.ordered(ritualId);
        if (next.orderState() != IHandovers.HandoverState.Due)
            revert IHandovers.CoordinatorWrongHandoverState(ritualId, next.orderState());
        $.requireLive(ritualId);

        uint32[] memory recordIds;
        (recordIds, round.xs) = _seatsOf($.serving(ritualId), ritualId, dealers);
        round.roll = Signers.open($.nodeRegistry, ritualId, recordIds, 0);
        round.domain = Dealings.domainOf(address(this));
        round.number = $.rituals[ritualId].orders;
        round.published = $.serving(ritualId).published;

        IDirectRituals.Terms memory terms = $.rituals[ritualId].terms();
        round.dealing.ritualId = ritualId;
        round.dealing.cohortHash = next.cohortHash;
        round.dealing.threshold = next.threshold;
        round.dealing.termsHash = Dealings.hashOf(terms);
        round.dealing.tau = Dealings.tauOf(ritualId, terms);
    }

    function _seatsOf(
        Ritual storage serving,
        uint32 ritualId,
        bytes calldata dealers
    ) private view returns (uint32[] memory recordIds, uint256[] memory xs) {
        xs = new uint256[](dealers.count(DEALER_LENGTH));
        if (xs.length < serving.threshold) revert ICoordinator.CoordinatorTooFewDealers(xs.length, serving.threshold);
        recordIds = new uint32[](xs.length);
        for (uint256 k = 0; k < xs.length; ++k) {
            uint8 index = dealers.entryAt(DEALER_LENGTH, k).indexIn();
            if (index >= serving.size) revert ICoordinator.CoordinatorUnknownMember(ritualId, index);
            if (k != 0 && index < xs[k - 1]) revert ICoordinator.CoordinatorDealersNotAscending(index);
            recordIds[k] = serving.recordIds[index];
            xs[k] = index + 1;
        }
    }

    /// @dev `PK' = Σλ_i·F_0`.
    function _weightedKey(Round memory round, bytes calldata dealers) private view returns (bytes memory) {
        uint256[] memory weights = Lagrange.atZero(round.xs);
        BLS12381.Terms memory terms = BLS12381.g1Sum(weights.length);
        for (uint256 k = 0; k < weights.length; ++k)
            terms.addPackedProduct(weights[k], dealers.entryAt(DEALER_LENGTH, k)[BODY:HASH]);
        return terms.sum();
    }

    /// @dev Checks the signatures, without which anyone could finish an order for the same cohort with its old shares.
    /// @return batch Holds the proofs, without which one dealer could.
    function _takeDealers(
        Round memory round,
        Aggregates.Claim memory claim,
        bytes calldata dealers
    ) private view returns (Equations.Batch memory batch) {
        batch = Sharings.openBatch(claim, round.xs.length * Schnorr.TERMS_OF_A_PROOF);
        for (uint256 k = 0; k < round.xs.length; ++k) {
            bytes calldata entry = dealers.entryAt(DEALER_LENGTH, k);
            _requireSigned(round, k, entry);
            if (!Schnorr.addToBatch(batch, _proofContext(round.dealing), entry[BODY:HASH], entry[PROOF:DELTA_HASH]))
                revert ICoordinator.CoordinatorInvalidProof();
        }
    }

    function _requireSigned(Round memory round, uint256 k, bytes calldata entry) private view {
        round.dealing.recordId = round.roll.recordIds[k];
        round.dealing.provider = round.roll.providers[k];
        round.dealing.transcriptDigest = keccak256(entry[BODY:PROOF]);
        bytes memory publicShare = round.published.read(
            BLS12381.COMPRESSED_G1_LENGTH + entry.indexIn() * Aggregates.COMPRESSED_MEMBER_LENGTH,
            BLS12381.COMPRESSED_G1_LENGTH
        );
        bytes32 deltaHash = bytes32(entry[DELTA_HASH:]);
        bytes32 digest = Dealings.handoverDigest(round.dealing, round.number, publicShare, deltaHash, round.domain);
        if (!Signatures.isStampedBy(round.roll.stamps[k], digest, entry.signatureIn()))
            revert IDirectRituals.CoordinatorInvalidSignature(entry.indexIn());
    }

    function _proofContext(IAdjudicator.Dealing memory dealing) private view returns (bytes32) {
        return
            Transcripts.proofContext(
                address(this),
                dealing.ritualId,
                dealing.cohortHash,
                dealing.threshold,
                dealing.provider
            );
    }

    /// @dev Whether `e(PK − PK', H) = e(G, Δ)`. The precompile reverts for an invalid point, and of the valid ones only
    /// `PK` compresses to the ritual's key.
    function _leadsTo(
        bytes memory compressedKey,
        bytes memory nextKey,
        bytes calldata keyAndDelta
    ) private view returns (bool) {
        if (keyAndDelta.length != BLS12381.G1_LENGTH + BLS12381.G2_LENGTH) return false;
        bytes memory key = keyAndDelta[:BLS12381.G1_LENGTH];
        if (keccak256(BLS12381.compressG1(key)) != keccak256(compressedKey)) return false;
        BLS12381.Terms memory product = BLS12381.pairings(2);
        product.addPairing(BLS12381.sub(key, nextKey), BLS12381.H);
        product.addPairing(BLS12381.MINUS_G, keyAndDelta[BLS12381.G1_LENGTH:]);
        return product.isOne();
    }
}
