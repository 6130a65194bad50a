// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Direct rituals
/// @notice The part of the Coordinator that makes a key in two transactions. Members hand their transcripts to whoever
/// asks, signed by their stamps, and the chain sees only the sum. It checks the key and every share all the same.
/// @dev A member signs, by EIP-712 in the domain `{name: "Quorate Coordinator", version: "1", chainId,
/// verifyingContract}`, the struct `IAdjudicator.Dealing`. A signature is `r ‖ s ‖ v`, with `v` 27 or 28.
/// @dev Liveness: `threshold` members answer rightly, and anyone finishes, before the dealing window closes. Otherwise
/// the payer is refunded in full.
interface IDirectRituals {
    /// @notice What members agree to by signing, beside the cohort and the threshold. It never changes.
    struct Terms {
        address payer;
        /// The first authority.
        address authority;
        address authorizer;
        uint32 duration;
        /// Whether the key may be handed to another cohort.
        bool transferable;
        /// The seconds between an order to do so and its start. Zero unless the ritual is transferable.
        uint32 notice;
    }

    /// @notice An aggregate, with what makes it cheap to check. All points are uncompressed, in the members' order.
    struct Sharing {
        /// Each member's `ek_i` as it is registered.
        bytes keys;
        /// Every public share `A_i`, then every encrypted share `Y_i`.
        bytes aggregate;
        /// Each `β^(i+1)·A_i`, for the challenge `β` that weights the shares. Wrong ones revert.
        bytes hints;
    }

    /// @notice Follows `StartRitual`.
    event RitualIsDirect(uint32 indexed ritualId, Terms terms);
    /// @notice The signatures of `members` have been accepted, with the finish or after it.
    event RitualSigned(uint32 indexed ritualId, uint128 members);

    /// @notice The call is for direct rituals and this one is posted, or the reverse.
    error CoordinatorWrongKind(uint32 ritualId, bool direct);
    /// @notice A packed list is no whole number of entries.
    error CoordinatorMalformedEntries(uint256 length, uint256 entryLength);
    /// @notice Member `index` did not sign this, for this ritual, cohort and terms.
    error CoordinatorInvalidSignature(uint8 index);
    /// @notice The keys are not those of the cohort.
    error CoordinatorWrongKeys();
    error CoordinatorWrongHints();
    /// @notice The time to join is over, the record is retired, or the key has moved on.
    error CoordinatorTooLateToJoin(uint32 ritualId);
    /// @notice A direct ritual's first term is at least as long as the two windows together.
    error CoordinatorTermTooShort(uint32 duration, uint256 minimum);
    /// @notice A ritual is not renewed while a member that its finish left out can still join.
    error CoordinatorStillJoinable(uint32 ritualId, uint40 until);

    /// @notice Starts a direct ritual, under the rules of `initiateRitual` but with no initiation fee.
    /// @param terms The payer must be the caller, and the duration at least the two windows together.
    function initiateDirectRitual(
        address[] calldata providers,
        uint8 threshold,
        Terms calldata terms,
        uint256 maxFee
    ) external returns (uint32 ritualId);

    /// @notice Verifies the sum of the dealers' transcripts, makes the ritual active, and locks and pays every signer.
    /// One whose record has been retired since is neither locked nor paid.
    /// @dev Anyone, while the dealing window is open. If little of it is left, it is lengthened to half of the shorter
    /// of the ritual's two windows, so that those left out have time for `joinRitual`.
    /// @param dealers At least `threshold` unconvicted members, whose transcripts are summed. Each is
    /// `index (1) ‖ F_0 (96) ‖ keccak256(transcript) (32) ‖ R (96) ‖ z (32) ‖ signature (65)`, where `R = z·G − c·F_0`
    /// for the transcript's proof `c ‖ z`.
    /// @param others The other members that answered: `index (1) ‖ transcriptDigest (32) ‖ signature`.
    function finishRitual(
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata others,
        Sharing calldata sharing
    ) external;

    /// @notice Adds a member that the finish left out. It is locked for the first term, and earns from now.
    /// @dev Anyone who has its signature, until the dealing window closes. Before then the ritual is not renewed,
    /// and the empty seats are not refunded.
    function joinRitual(uint32 ritualId, uint8 index, bytes32 transcriptDigest, bytes calldata signature) external;

    /// @return direct If false, the rest is zero.
    /// @return terms As they were at initiation.
    /// @return tau What the ritual adds to each member's secret key: zero unless it is transferable.
    function getTerms(uint32 ritualId) external view returns (bool direct, Terms memory terms, uint256 tau);
}
