// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {Equations} from "../crypto/Equations.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {Seats} from "../libraries/Seats.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Dealers} from "./Dealers.sol";
import {KeyGeneration} from "./KeyGeneration.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Sharings} from "./Sharings.sol";
import {Signers} from "./Signers.sol";
import {TermBinding} from "./TermBinding.sol";

/// @notice Finishes a direct ritual, and takes the signatures that come later. `IDirectRituals` documents the rules.
/// @dev Linked, and runs on the Coordinator's storage.
library DirectRituals {
    using BLS12381 for BLS12381.Terms;
    using Dealers for bytes;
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

    /// @dev The entry of a signer that is not summed has only its transcript's digest between index and signature.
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
        emit IDirectRituals.RitualSigned(ritualId, TermBinding.bindDirect($, signing.roll));
        emit ICoordinator.EndRitual(ritualId, true);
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
        Signers.Roll memory roll = Signers.openLatecomer($.nodeRegistry, ritualId, ritual, index);
        _take(_signingOf(ritual, roll), index, transcriptDigest, signature);
        if (!ritual.isJoinable() || !TermBinding.bindLatecomer($, roll, index))
            revert IDirectRituals.CoordinatorTooLateToJoin(ritualId);
        emit IDirectRituals.RitualSigned(ritualId, roll.signed);
    }

    function _rollOfAll(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (Signers.Roll memory) {
        Ritual storage ritual = $.rituals[ritualId];
        return
            Signers.openPinned($.nodeRegistry, ritualId, ritual.members(), ritual.initTimestamp, ritual.endTimestamp);
    }

    function _signingOf(Ritual storage ritual, Signers.Roll memory roll) private view returns (Signing memory) {
        return Signing(roll, Dealers.dealingFor(ritual, roll.ritualId, ritual), Dealings.domainOf(address(this)));
    }

    /// @return publicKey `ΣF_0`, which counts only once the proofs have shown that each `F_0` is valid.
    function _takeDealers(
        Signing memory signing,
        Ritual storage ritual,
        bytes calldata dealers
    ) private view returns (bytes memory publicKey) {
        uint256 count = dealers.count(Dealers.DIRECT_LENGTH);
        if (count < ritual.threshold) revert ICoordinator.CoordinatorTooFewDealers(count, ritual.threshold);
        BLS12381.Total memory total = BLS12381.g1Total();
        uint128 convicted = ritual.convicted;
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = dealers.entryAt(Dealers.DIRECT_LENGTH, i);
            uint8 index = entry.indexIn();
            if (convicted.has(index)) revert ICoordinator.CoordinatorMemberConvicted(signing.roll.ritualId, index);
            _take(signing, index, entry.digestIn(), entry.signatureIn());
            BLS12381.addPacked(total, entry.commitmentIn());
        }
        return BLS12381.pointOf(total);
    }

    /// @dev Without the proofs, the last dealer could cancel the others' `F_0` and own the key.
    function _batchProofs(
        Signers.Roll memory roll,
        Aggregates.Claim memory claim,
        bytes calldata dealers
    ) private view returns (Equations.Batch memory batch) {
        uint256 count = dealers.count(Dealers.DIRECT_LENGTH);
        batch = Sharings.openBatch(claim, count * Schnorr.TERMS_OF_A_PROOF);
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = dealers.entryAt(Dealers.DIRECT_LENGTH, i);
            entry.addProof(batch, claim, roll.providers[entry.indexIn()], 0);
        }
    }

    function _takeOthers(Signing memory signing, bytes calldata others) private pure {
        uint256 count = others.count(DIGEST_LENGTH);
        for (uint256 i = 0; i < count; ++i) {
            bytes calldata entry = others.entryAt(DIGEST_LENGTH, i);
            _take(signing, entry.indexIn(), bytes32(entry[1:]), entry.signatureIn());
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
