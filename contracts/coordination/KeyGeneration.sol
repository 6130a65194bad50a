// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {Seats} from "../libraries/Seats.sol";
import {Callers} from "./Callers.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";
import {TermBinding} from "./TermBinding.sol";

/// @notice Runs a posted ritual. It also publishes the key of a ritual of either kind, and closes one that has failed.
/// @dev Linked, and runs on the Coordinator's storage.
library KeyGeneration {
    using Rituals for Ritual;

    function postTranscript(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint8 index,
        bytes calldata transcript
    ) external {
        Ritual storage ritual = $.rituals[ritualId];
        ritual.requireIn(ritualId, ICoordinator.RitualState.AwaitingTranscripts, false);
        if (index >= ritual.size) revert ICoordinator.CoordinatorUnknownMember(ritualId, index);
        address dealer = $.nodeRegistry.providerOf(ritual.recordIds[index]);
        Callers.requireOperatorOf(dealer, $.staking);
        if (Seats.has(ritual.dealt, index)) revert ICoordinator.CoordinatorAlreadyDealt(ritualId, index);
        if (Seats.has(ritual.convicted, index)) revert ICoordinator.CoordinatorMemberConvicted(ritualId, index);
        _checkTranscript(ritual, ritualId, dealer, transcript);

        ritual.dealt |= uint104(Seats.only(index));
        ritual.lastDealtAt = uint40(block.timestamp);
        ritual.transcriptDigests[index] = Transcripts.digest(transcript);
        emit ICoordinator.TranscriptPosted(ritualId, dealer, index, transcript);
    }

    function postAggregate(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        ICoordinator.Dealer[] calldata dealers,
        bytes calldata aggregate
    ) external {
        Ritual storage ritual = $.rituals[ritualId];
        ritual.requireIn(ritualId, ICoordinator.RitualState.AwaitingAggregation, false);
        Aggregates.Claim memory claim = ritual.claim(ritualId, "");
        uint128 chosen;
        (claim.publicKey, chosen) = _sumCommitments(ritual, ritualId, dealers);
        Sharings.requireRight(aggregate, claim, $.nodeRegistry.getBlsKeys(ritual.members()));
        publish($, claim, aggregate);

        ritual.endTimestamp = uint40(block.timestamp) + ritual.duration;
        emit ICoordinator.AggregatePosted(ritualId, msg.sender, chosen);
        emit ICoordinator.EndRitual(ritualId, true);
        TermBinding.bindPosted($, ritual);
    }

    function close(CoordinatorStorage.Layout storage $, uint32 ritualId) external {
        Ritual storage ritual = $.rituals[ritualId];
        ICoordinator.RitualState state = ritual.state();
        if (state != ICoordinator.RitualState.TimedOut && state != ICoordinator.RitualState.Invalid)
            revert ICoordinator.CoordinatorWrongState(ritualId, state);
        if (ritual.closed) revert ICoordinator.CoordinatorAlreadyClosed(ritualId);

        ritual.closed = true;
        emit ICoordinator.EndRitual(ritualId, false);
        // A term that stops as it starts pays the dealers their part of the initiation fee, and nothing for time.
        $.feeEscrow.settle(ritual.depositId, ritual.unconvictedDealers(), address(0));
        $.feeEscrow.stop(ritual.depositId);
    }

    /// @notice Registers a verified key as its ritual's, and stores it with the shares.
    function publish(
        CoordinatorStorage.Layout storage $,
        Aggregates.Claim memory claim,
        bytes calldata aggregate
    ) internal {
        uint32 ritualId = claim.ritualId;
        bytes memory compressedKey = BLS12381.compressG1(claim.publicKey);
        bytes32 keyHash = keccak256(compressedKey);
        if ($.ritualIdOfKey[keyHash] != 0) revert ICoordinator.CoordinatorKeyTaken($.ritualIdOfKey[keyHash]);
        $.ritualIdOfKey[keyHash] = ritualId;
        $.lastActivated = ritualId;
        $.rituals[ritualId].published = PublishedKeys.write(compressedKey, aggregate, "");
    }

    /// @dev Reverts unless `transcript` has the ritual's shape, and proves that `dealer` knows its secret.
    function _checkTranscript(
        Ritual storage ritual,
        uint32 ritualId,
        address dealer,
        bytes calldata transcript
    ) private view {
        if (!Transcripts.hasShape(transcript, ritual.threshold, ritual.size)) {
            uint256 expectedLength = Transcripts.expectedLength(ritual.threshold, ritual.size);
            revert ICoordinator.CoordinatorMalformedTranscript(transcript.length, expectedLength);
        }
        bytes32 context = Transcripts.proofContext(
            address(this),
            ritualId,
            ritual.cohortHash,
            ritual.threshold,
            dealer
        );
        if (!Schnorr.verifyG1(context, Transcripts.commitment(transcript, 0), Transcripts.proof(transcript))) {
            revert ICoordinator.CoordinatorInvalidProof();
        }
    }

    /// @dev `PK = ΣF_0`. A digest vouches for its `F_0`, which passed the subgroup check when it was posted.
    function _sumCommitments(
        Ritual storage ritual,
        uint32 ritualId,
        ICoordinator.Dealer[] calldata dealers
    ) private view returns (bytes memory publicKey, uint128 chosen) {
        if (dealers.length < ritual.threshold)
            revert ICoordinator.CoordinatorTooFewDealers(dealers.length, ritual.threshold);
        BLS12381.Total memory total = BLS12381.g1Total();
        for (uint256 i = 0; i < dealers.length; ++i) {
            ICoordinator.Dealer calldata dealer = dealers[i];
            uint8 index = dealer.index;
            if (chosen >> index != 0) revert ICoordinator.CoordinatorDealersNotAscending(index);
            if (Seats.has(ritual.convicted, index)) revert ICoordinator.CoordinatorMemberConvicted(ritualId, index);
            if (ritual.transcriptDigests[index] != Transcripts.digestOf(dealer.commitment, dealer.transcriptHash)) {
                revert ICoordinator.CoordinatorTranscriptMismatch(index);
            }
            chosen |= Seats.only(index);
            BLS12381.addPacked(total, dealer.commitment);
        }
        publicKey = BLS12381.pointOf(total);
    }
}
