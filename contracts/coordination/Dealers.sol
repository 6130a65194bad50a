// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {Equations} from "../crypto/Equations.sol";
import {Schnorr} from "../crypto/Schnorr.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice Reads the dealers of a finish. A dealer's entry is `index ‖ F_0 ‖ keccak256(transcript) ‖ R ‖ z ‖ signature`,
/// and in a handover has `keccak256(δ_i)` before the signature. `Signers` splits a list into entries.
library Dealers {
    // Where the fields of an entry start.
    uint256 private constant COMMITMENT = 1;
    uint256 private constant HASH = COMMITMENT + BLS12381.G1_LENGTH;
    uint256 private constant PROOF = HASH + 32;
    uint256 private constant DELTA_HASH = PROOF + Schnorr.OPEN_PROOF_LENGTH;

    // The lengths of what stands between the index and the signature.
    uint256 internal constant DIRECT_LENGTH = DELTA_HASH - COMMITMENT;
    uint256 internal constant HANDOVER_LENGTH = DIRECT_LENGTH + 32;

    /// @notice What every dealer for `cohort` signs. The fields of one dealer are left blank.
    function dealingFor(
        Ritual storage ritual,
        uint32 ritualId,
        Ritual storage cohort
    ) internal view returns (IAdjudicator.Dealing memory dealing) {
        IDirectRituals.Terms memory terms = Rituals.terms(ritual);
        dealing.ritualId = ritualId;
        dealing.cohortHash = cohort.cohortHash;
        dealing.threshold = cohort.threshold;
        dealing.termsHash = Dealings.hashOf(terms);
        dealing.tau = Dealings.tauOf(ritualId, terms);
    }

    /// @notice Adds to `batch` the equation by which `dealer` proves that it knows the secret of its `F_0`.
    /// @param ofCommitment The scalar of `F_0` in the batch's other equations, so that the point is added once.
    function addProof(
        bytes calldata entry,
        Equations.Batch memory batch,
        Aggregates.Claim memory claim,
        address dealer,
        uint256 ofCommitment
    ) internal view {
        bytes32 context = _proofContext(claim, dealer);
        if (!Schnorr.addToBatch(batch, context, commitmentIn(entry), _field(entry, PROOF, DELTA_HASH), ofCommitment))
            revert ICoordinator.CoordinatorInvalidProof();
    }

    /// @notice `F_0`.
    function commitmentIn(bytes calldata entry) internal pure returns (bytes calldata) {
        return _field(entry, COMMITMENT, HASH);
    }

    /// @notice The transcript's digest, which is the hash of `F_0 ‖ keccak256(transcript)`.
    function digestIn(bytes calldata entry) internal pure returns (bytes32) {
        return keccak256(_field(entry, COMMITMENT, PROOF));
    }

    function deltaHashIn(bytes calldata entry) internal pure returns (bytes32) {
        return bytes32(entry[DELTA_HASH:]);
    }

    function _proofContext(Aggregates.Claim memory claim, address dealer) private view returns (bytes32) {
        return Transcripts.proofContext(address(this), claim.ritualId, claim.cohortHash, claim.threshold, dealer);
    }

    /// @dev `entry[start:end]`, without the checks that `Signers.count` has made for the whole list.
    function _field(bytes calldata entry, uint256 start, uint256 end) private pure returns (bytes calldata field) {
        assembly {
            field.offset := add(entry.offset, start)
            field.length := sub(end, start)
        }
    }
}
