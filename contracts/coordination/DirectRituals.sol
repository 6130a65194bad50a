// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {Equations} from "../crypto/Equations.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {Seats} from "../libraries/Seats.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {KeyGeneration} from "./KeyGeneration.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";
import {Signers} from "./Signers.sol";

/// @notice Finishes a direct ritual, and takes the signatures that come later. `IDirectRituals` documents the rules.
/// @dev Linked, and runs on the Coordinator's storage.
library DirectRituals {
    using BLS12381 for BLS12381.Terms;
    using Rituals for Ritual;
    using Seats for uint128;
    using Signers for bytes;
    using Signers for Signers.Roll;

    /// @notice A ritual's members, and what they sign.
    struct Signing {
        Signers.Roll roll;
        /// Its fields of one member are overwritten for each.
        IAdjudicator.Dealing dealing;
        bytes32 domain;
    }

    // Where the fields of a dealer's entry start.
    uint256 private constant BODY = 1;
    uint256 private constant HASH = BODY + BLS12381.G1_LENGTH;
    uint256 private constant PROOF = HASH + 32;
    uint256 private constant SIGNATURE = PROOF + Schnorr.OPEN_PROOF_LENGTH;
    uint256 private constant DEALER_LENGTH = SIGNATURE - BODY;
    uint256 private constant DIGEST_LENGTH = 32;

    function finish(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata others,
        IDirectRituals.Sharing calldata sharing
    ) external {
        Ritual storage ritual = $.rituals[ritualId];
        ritual.requireIn(ritualId, ICoordinator.RitualState.AwaitingTranscripts, true);
        ritual.endTimestamp = uint40(block.timestamp) + ritual.duration;
        Signing memory signing = _signingOf(ritual, _rollOfAll($, ritualId));
        Aggregates.Claim memory claim = ritual.claim(ritualId, _takeDealers(signing, ritual, dealers));
        emit ICoordinator.AggregatePosted(ritualId, msg.sender, signing.roll.signed);
        _takeOthers(signing, others);

        Sharings.requireRightWithHints(sharing, claim, _batchProofs(signing.roll, claim, dealers), signing.dealing.tau);
        KeyGeneration.publish($, claim, sharing.aggregate);
        _startFirstTerm($, signing.roll);
    }

    function join(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint8 index,
        bytes32 transcriptDigest,
        bytes calldata signature
    ) external {
        Ritual storage ritual = $.rituals[ritualId];
        ritual.requireIn(ritualId, ICoordinator.RitualState.Active, true);
        if (index >= ritual.size) revert ICoordinator.CoordinatorUnknownMember(ritualId, index);
        if (Seats.has(ritual.dealt, index)) revert ICoordinator.CoordinatorAlreadyDealt(ritualId, index);
        if (Seats.has(ritual.convicted, index)) revert ICoordinator.CoordinatorMemberConvicted(ritualId, index);
        // The member signed for the first term.
        uint40 end = ritual.lastDealtAt + ritual.duration;
        Signing memory signing = _signingOf(ritual, _rollOfOne($, ritualId, index, end));
        _take(signing, index, transcriptDigest, signature);
        if (!ritual.isJoinable() || signing.roll.backed == 0) revert IDirectRituals.CoordinatorTooLateToJoin(ritualId);

        ritual.dealt |= uint104(signing.roll.signed);
        emit IDirectRituals.RitualSigned(ritualId, signing.roll.signed);
        $.staking.lock(signing.roll.signed.select(signing.roll.providers), end);
        $.feeEscrow.admit(ritual.depositId, index);
    }

    /// @dev A conviction forfeits the pay, and is no way out of the lock.
    function _startFirstTerm(CoordinatorStorage.Layout storage $, Signers.Roll memory roll) private {
        Ritual storage ritual = $.rituals[roll.ritualId];
        // A retired record's stamp may be a former operator's, and consents to nothing.
        uint128 bound = roll.signed & roll.backed;
        ritual.dealt = uint104(bound);
        ritual.lastDealtAt = uint40(block.timestamp);
        emit IDirectRituals.RitualSigned(roll.ritualId, bound);
        emit ICoordinator.EndRitual(roll.ritualId, true);

        $.staking.lock(bound.select(roll.providers), ritual.endTimestamp);
        $.feeEscrow.settle(ritual.depositId, bound & ~ritual.convicted, address(0));
        if (!ritual.allDealt()) $.feeEscrow.hold(ritual.depositId, _leaveTimeToJoin(ritual));
    }

    /// @dev Or a payer would finish in the last second, and pay only a threshold of the members. The deadline stays
    /// within the two windows, during which no member's stake can have left.
    function _leaveTimeToJoin(Ritual storage ritual) private returns (uint40 deadline) {
        deadline = ritual.dealingDeadline;
        uint256 shorterWindow = Math.min(deadline - ritual.initTimestamp, ritual.aggregationDeadline - deadline);
        deadline = uint40(Math.max(deadline, block.timestamp + shorterWindow / 2));
        ritual.dealingDeadline = deadline;
    }

    function _rollOfAll(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (Signers.Roll memory) {
        Ritual storage ritual = $.rituals[ritualId];
        return
            Signers.openPinned($.nodeRegistry, ritualId, ritual.members(), ritual.initTimestamp, ritual.endTimestamp);
    }

    /// @dev Only member `index` is looked up, so that joining costs the same in any cohort. The seats before it are blank.
    function _rollOfOne(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint8 index,
        uint40 until
    ) private view returns (Signers.Roll memory roll) {
        uint32[] memory recordIds = new uint32[](1);
        recordIds[0] = $.rituals[ritualId].recordIds[index];
        Signers.Roll memory one = Signers.open($.nodeRegistry, ritualId, recordIds, until);
        uint256 length = index + 1;
        roll = Signers.Roll(
            ritualId,
            new uint32[](length),
            new address[](length),
            new address[](length),
            one.backed << index,
            0
        );
        (roll.recordIds[index], roll.providers[index], roll.stamps[index]) = (
            recordIds[0],
            one.providers[0],
            one.stamps[0]
        );
    }

    function _signingOf(Ritual storage ritual, Signers.Roll memory roll) private view returns (Signing memory signing) {
        (uint32 ritualId, IDirectRituals.Terms memory terms) = (roll.ritualId, ritual.terms());
        signing.roll = roll;
        signing.domain = Dealings.domainOf(address(this));
        signing.dealing.ritualId = ritualId;
        signing.dealing.cohortHash = ritual.cohortHash;
        signing.dealing.threshold = ritual.threshold;
        signing.dealing.termsHash = Dealings.hashOf(terms);
        signing.dealing.tau = Dealings.tauOf(ritualId, terms);
    }

    /// @return publicKey `ΣF_0`, which counts only once the proofs have shown that each `F_0` is valid.
    function _takeDealers(
        Signing memory signing,
        Ritual storage ritual,
        bytes calldata dealers
    ) private view returns (bytes memory publicKey) {
        uint256 count = dealers.count(DEALER_LENGTH);
        if (count < ritual.threshold) revert ICoordinator.CoordinatorTooFewDealers(count, ritual.threshold);
        BLS12381.Total memory total = BLS12381.g1Total();
        uint128 convicted = ritual.convicted;
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = dealers.entryAt(DEALER_LENGTH, i);
            uint8 index = entry.indexIn();
            if (convicted.has(index)) revert ICoordinator.CoordinatorMemberConvicted(signing.roll.ritualId, index);
            // `F_0 ‖ keccak256(transcript)`, which hashes to the transcript's digest.
            _take(signing, index, keccak256(entry[BODY:PROOF]), entry.signatureIn());
            BLS12381.addPacked(total, entry[BODY:HASH]);
        }
        return BLS12381.pointOf(total);
    }

    /// @dev Without the proofs, the last dealer could cancel the others' `F_0` and own the key.
    function _batchProofs(
        Signers.Roll memory roll,
        Aggregates.Claim memory claim,
        bytes calldata dealers
    ) private view returns (Equations.Batch memory batch) {
        uint256 count = dealers.count(DEALER_LENGTH);
        batch = Sharings.openBatch(claim, count * Schnorr.TERMS_OF_A_PROOF);
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = dealers.entryAt(DEALER_LENGTH, i);
            bytes32 context = _proofContext(claim, roll.providers[entry.indexIn()]);
            if (!Schnorr.addToBatch(batch, context, entry[BODY:HASH], entry[PROOF:SIGNATURE], 0))
                revert ICoordinator.CoordinatorInvalidProof();
        }
    }

    function _proofContext(Aggregates.Claim memory claim, address dealer) private view returns (bytes32) {
        return Transcripts.proofContext(address(this), claim.ritualId, claim.cohortHash, claim.threshold, dealer);
    }

    function _takeOthers(Signing memory signing, bytes calldata others) private pure {
        uint256 count = others.count(DIGEST_LENGTH);
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = others.entryAt(DIGEST_LENGTH, i);
            _take(signing, entry.indexIn(), bytes32(entry[BODY:]), entry.signatureIn());
        }
    }

    function _take(
        Signing memory signing,
        uint8 index,
        bytes32 transcriptDigest,
        bytes calldata signature
    ) private pure {
        (Signers.Roll memory roll, IAdjudicator.Dealing memory dealing) = (signing.roll, signing.dealing);
        roll.requireUnsigned(index);
        dealing.recordId = roll.recordIds[index];
        dealing.provider = roll.providers[index];
        dealing.transcriptDigest = transcriptDigest;
        roll.take(index, Dealings.digest(dealing, signing.domain), signature);
    }
}
