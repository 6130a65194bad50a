// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBLSErrors} from "./IBLSErrors.sol";
import {ICFragErrors} from "./ICFragErrors.sol";
import {ISecp256k1Errors} from "./ISecp256k1Errors.sol";

/// @title Adjudicator
/// @notice Slashes a provider on proof that its node dealt a wrong transcript or signed a wrong answer.
/// @dev A challenge convicts or reverts, so a call that succeeds in simulation will convict unless another comes first.
/// @dev Receipts are EIP-712, in the domain `{name: "Quorate Adjudicator", version: "1", chainId, verifyingContract}`,
/// and are signed by the stamp of the record that they name: `r ‖ s ‖ v`, with `v` 27 or 28 and `s` high or low.
/// @dev Wrong answers, which are the shares, fragments and dealings that a stamp signs, cost a provider one penalty a
/// day at most. The day's other convictions take no stake and earn no reward, but they are used up, and each still
/// ends the pay of its seat. Posted transcripts and the conviction of a retired record are outside this limit.
/// @dev Records that were retired together cost stake once more at most: see `INodeRegistry.retireRecords`. After that
/// their receipts are refused, and a wrong transcript only bars its dealer from that ritual.
/// @dev Owner: sets the penalty and the reporter's part.
/// @dev Safety: no input, hint or gas limit convicts an honest node. Silence and unsigned answers are not provable.
interface IAdjudicator is IBLSErrors, ICFragErrors, ISecp256k1Errors {
    enum Fault {
        WrongTranscript,
        WrongShare,
        WrongCFrag,
        WrongDealing
    }

    /// @notice What a member of a direct ritual signs, in the Coordinator's domain: see `IDirectRituals`.
    struct Dealing {
        uint32 ritualId;
        uint32 recordId;
        address provider;
        bytes32 cohortHash;
        uint8 threshold;
        /// The EIP-712 hash of `IDirectRituals.Terms`.
        bytes32 termsHash;
        /// The shares are dealt to `ek_i + τ·H`.
        uint256 tau;
        /// `keccak256(F_0 ‖ keccak256(transcript))`.
        bytes32 transcriptDigest;
    }

    /// @notice What a dealer in a handover signs beside the fields of `Dealing`: see `IHandovers`.
    struct HandoverPart {
        uint16 number;
        /// The dealer's `A_i`, uncompressed. It is signed compressed.
        bytes publicShare;
        bytes delta;
    }

    /// @notice One member of a cohort, with what opens the cohort's hash.
    struct Member {
        uint8 index;
        /// Its `ek`, uncompressed.
        bytes key;
        /// The keccak256 hash of every member's `ek`.
        bytes32[] keyHashes;
    }

    struct ShareReceipt {
        uint32 ritualId;
        uint32 recordId;
        /// The ciphertext's `U`, uncompressed (96 bytes).
        bytes u;
        /// The share's `C_i`, uncompressed (96 bytes).
        bytes c;
    }

    /// @dev Capsule and fragment are in their simple forms (98 and 359 bytes), and keys are compressed (33).
    struct CFragReceipt {
        uint32 recordId;
        bytes capsule;
        bytes cfrag;
        bytes verifyingKey;
        bytes delegatingKey;
        bytes receivingKey;
    }

    /// @param faultId The EIP-712 digest of a receipt or dealing, or `transcriptFaultId`.
    event Convicted(
        bytes32 indexed faultId,
        address indexed provider,
        address indexed reporter,
        Fault fault,
        uint96 penalty,
        uint96 reward
    );
    event PenaltySet(uint96 basePenalty, uint16 rewardBps);

    /// @notice An address or the penalty is zero, or the reporter's part is above a half.
    error AdjudicatorInvalidArgument();
    /// @notice The work is right.
    error AdjudicatorNoFault();
    error AdjudicatorAlreadyConvicted(bytes32 faultId);
    /// @notice The transcript is not the one that this member posted.
    error AdjudicatorUnknownTranscript(uint32 ritualId, uint8 dealerIndex);
    /// @notice The transcript is not the one that the dealing names.
    error AdjudicatorUnsignedTranscript();
    error AdjudicatorUnknownMember(uint32 ritualId, uint8 memberIndex);
    /// @notice The receipt was not signed by the stamp of `recordId`, for this chain and contract.
    error AdjudicatorInvalidSignature(uint32 recordId);
    /// @notice `U` has the wrong length or is the point at infinity, so no share is right or wrong for it.
    error AdjudicatorInvalidCiphertext();
    /// @notice The record is retired, and its one conviction has been had or its time has passed.
    error AdjudicatorNoLongerLiable(uint32 recordId);

    /// @notice Convicts a dealer whose share for member `memberIndex` is invalid or not on its committed polynomial.
    /// @dev Both indexes are seats of the ritual's first cohort, also after a handover.
    function challengeTranscript(
        uint32 ritualId,
        uint8 dealerIndex,
        uint8 memberIndex,
        bytes calldata transcript
    ) external;

    /// @notice Convicts a node that signed a transcript with a wrong version, length or proof, or a wrong share for
    /// `member`. Only the signed fields count, not what the ritual's id names now. Dealing twice is no fault.
    function challengeDealing(
        Dealing calldata dealing,
        bytes calldata signature,
        bytes calldata transcript,
        Member calldata member
    ) external;

    /// @notice `challengeDealing` for a dealing of a handover. It also convicts for a `δ_i` which is invalid, or for which
    /// `e(G, δ_i) ≠ e(A_i − F_0, H)`.
    function challengeHandoverDealing(
        Dealing calldata dealing,
        HandoverPart calldata part,
        bytes calldata signature,
        bytes calldata transcript,
        Member calldata member
    ) external;

    /// @notice `challengeShare` for a transferable ritual, with `ek_i + τ·H` as the key. Such a share is signed as
    /// `ShiftedShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c,uint256 tau)`, so that neither function can
    /// judge the other's shares.
    function challengeShiftedShare(ShareReceipt calldata receipt, uint256 tau, bytes calldata signature) external;

    /// @notice Convicts a node that signed a `C_i` which is invalid, or for which `e(C_i, ek_i) ≠ e(U, H)`.
    function challengeShare(ShareReceipt calldata receipt, bytes calldata signature) external;

    /// @notice Convicts a node that signed an incorrect capsule fragment.
    /// @param hints Intermediate values that save gas. Wrong ones revert, and never change the verdict.
    function challengeCFrag(CFragReceipt calldata receipt, bytes calldata signature, bytes calldata hints) external;

    /// @notice A provider's `k`-th penalty is `k × newBasePenalty`, up to its stake.
    /// @dev Only the owner.
    /// @param newRewardBps The reporter's part, in hundredths of a percent: at most 5,000.
    function setPenalty(uint96 newBasePenalty, uint16 newRewardBps) external;

    /// @notice What a conviction of the record for such a fault would take from its provider's stake now, and the
    /// reporter's part of that. Reverts with `AdjudicatorNoLongerLiable` where the challenge would.
    function penaltyFor(uint32 recordId, Fault fault) external view returns (uint96 penalty, uint96 reward);

    /// @notice Before this time, a wrong answer of a record that is not retired costs the provider no stake.
    function sparedUntil(address provider) external view returns (uint40);

    function isConvicted(bytes32 faultId) external view returns (bool);

    /// @notice How many convictions have taken stake from the provider.
    function faultCountOf(address provider) external view returns (uint32);

    function basePenalty() external view returns (uint96);

    /// @notice The least that a retired record's conviction costs: half the minimum stake. The reporter's part is still
    /// reckoned from the ordinary penalty.
    function retiredPenalty() external view returns (uint96);

    function rewardBps() external view returns (uint16);

    function staking() external view returns (address);

    function nodeRegistry() external view returns (address);

    function coordinator() external view returns (address);

    function transcriptFaultId(uint32 ritualId, uint8 dealerIndex) external pure returns (bytes32);
}
