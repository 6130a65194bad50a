// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {CodeStore} from "../libraries/CodeStore.sol";
import {Rollout} from "../libraries/Rollout.sol";
import {Seats} from "../libraries/Seats.sol";
import {CoordinatorViews} from "./CoordinatorViews.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";

/// @notice The Coordinator's cryptography. It is linked, not inlined, to keep the Coordinator under the size limit.
/// @dev It runs on the Coordinator's storage, and leaves it to the Coordinator to check the caller and the state.
library KeyGeneration {
    using Rituals for Ritual;

    /// @dev Locks and pays those that consented. A conviction forfeits the pay, and is no way out of the lock.
    function startFirstTerm(CoordinatorViews.CoordinatorStorage storage $, Ritual storage ritual) external {
        address[] memory backers = Rollout.backersOf($.nodeRegistry, ritual.members(), ritual.endTimestamp);
        uint128 bound = ritual.dealt & ~Seats.heldBy(backers, address(0));
        $.staking.lock(Seats.select(bound, backers), ritual.endTimestamp);

        uint128 earners = bound & ~ritual.convicted;
        address aggregator = $.staking.providerOf(msg.sender);
        if (aggregator == address(0)) aggregator = msg.sender;
        // Anyone can copy a pending aggregate.
        if (Seats.heldBy(backers, aggregator) & earners == 0) aggregator = address(0);
        $.feeEscrow.settle(ritual.depositId, earners, aggregator);
    }

    /// @notice Reverts unless `transcript` has the ritual's shape, and proves that `dealer` knows its secret.
    function checkTranscript(
        Ritual storage ritual,
        uint32 ritualId,
        address dealer,
        bytes calldata transcript
    ) external view {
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

    /// @notice Verifies the sum of the dealers' transcripts, and stores the key and the shares.
    /// @return chosen The dealers.
    function publishAggregate(
        CoordinatorViews.CoordinatorStorage storage $,
        uint32 ritualId,
        ICoordinator.Dealer[] calldata dealers,
        bytes calldata aggregate
    ) external returns (uint128 chosen) {
        Ritual storage ritual = $.rituals[ritualId];
        Aggregates.Claim memory claim = ritual.claim(ritualId, "");
        (claim.publicKey, chosen) = _sumCommitments(ritual, ritualId, dealers);
        Sharings.requireRight(aggregate, claim, $.nodeRegistry.getBlsKeys(ritual.members()));
        publish($, claim, aggregate);
    }

    /// @notice Keeps the verified key and shares where a node or client finds them without old logs.
    function publish(
        CoordinatorViews.CoordinatorStorage storage $,
        Aggregates.Claim memory claim,
        bytes calldata aggregate
    ) internal {
        uint32 ritualId = claim.ritualId;
        bytes memory compressedKey = BLS12381.compressG1(claim.publicKey);
        bytes32 keyHash = keccak256(compressedKey);
        if ($.ritualIdOfKey[keyHash] != 0) revert ICoordinator.CoordinatorKeyTaken($.ritualIdOfKey[keyHash]);
        $.ritualIdOfKey[keyHash] = ritualId;
        $.lastActivated = ritualId;
        $.rituals[ritualId].published = CodeStore.write(bytes.concat(compressedKey, Aggregates.compress(aggregate)));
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
