// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IDirectRituals} from "./IDirectRituals.sol";

/// @title Handovers
/// @notice The part of the Coordinator that passes a transferable ritual's key to another cohort. The ritual's id and
/// key stay, and nobody ever holds the secret. Orders are numbered from 1, and a cohort has the number of its order.
/// @dev Authority: can name a cohort of its own, and so read all that was ever encrypted, once the notice has passed.
/// @dev Safety: fewer than a threshold collude in every cohort whose order fell due, whether or not it was finished.
/// @dev Liveness: a threshold of the serving cohort deal, a threshold of the next accept, and anyone finishes in time.
/// @dev Stamps sign in the domain of `IDirectRituals`. A dealer signs `HandoverDealing`: the fields of
/// `IAdjudicator.Dealing`, with the next cohort's hash and threshold, then `uint16 number,bytes publicShare,bytes delta`,
/// which are the order's number, its `A_i` compressed and its `δ_i` uncompressed. A next member signs
/// `Acceptance(uint32 ritualId,uint16 number,uint32 recordId,bytes32 cohortHash,uint8 threshold,address payer,uint32
/// duration,uint256 tau)`.
interface IHandovers is IDirectRituals {
    enum HandoverState {
        None,
        /// The notice runs, and the authority can cancel.
        Announced,
        /// Members deal, and anyone can finish.
        Due,
        Finished,
        Cancelled,
        /// It fell due, and nobody finished it in time.
        Lapsed
    }

    struct Handover {
        HandoverState state;
        address payer;
        uint8 threshold;
        uint32[] recordIds;
        bytes32 cohortHash;
        uint40 dueAt;
        /// The last second in which it can be finished.
        uint40 deadline;
        /// How long the ritual runs from the finish.
        uint32 duration;
        uint64 depositId;
        /// Whether it was cancelled or lapsed, and its deposit has been released.
        bool closed;
    }

    /// @notice All that shares are made and checked with, from one block.
    struct CohortInfo {
        /// Of the serving cohort: 0 until the first handover.
        uint16 number;
        /// The number of the latest order, which is the only one that can be open.
        uint16 orders;
        /// Whether another order is allowed.
        bool transferable;
        uint8 threshold;
        uint32[] recordIds;
        /// Each member's `A_i` (48 bytes) and `Y_i` (96), compressed. Empty until the ritual is active.
        bytes shares;
        /// `Δ`, uncompressed: what the secret `f(0)·H` exceeds the cohort's own by. Empty until the first handover.
        bytes delta;
        uint256 tau;
    }

    event HandoverOrdered(uint32 indexed ritualId, uint16 number, uint40 dueAt, address[] providers);
    /// @notice The order was cancelled or has lapsed. Its payer can take the whole deposit back from FeeEscrow.
    event HandoverClosed(uint32 indexed ritualId, uint16 number);
    /// @param accepted The members that are locked and paid.
    event HandoverFinished(uint32 indexed ritualId, uint16 number, uint128 accepted, uint40 endTimestamp);
    /// @notice Member `index`, which the finish left out, is now locked and paid too.
    event HandoverJoined(uint32 indexed ritualId, uint16 number, uint8 index);
    event HandoversRenounced(uint32 indexed ritualId);
    /// @notice `MemberConvicted` for a cohort that no longer serves.
    event FormerMemberConvicted(uint32 indexed ritualId, uint16 number, uint8 index);

    /// @notice The ritual was not initiated as transferable, or its authority has given that up.
    error CoordinatorNotTransferable(uint32 ritualId);
    /// @notice A transferable ritual's shares mean nothing without `τ` and `Δ`. `getCohort` gives all three.
    error CoordinatorSharesNeedCohort(uint32 ritualId);
    /// @notice Only a transferable ritual has a notice, and it is shorter than the longest duration.
    error CoordinatorInvalidNotice(uint32 notice);
    /// @notice The member's `ek + τ·H` is infinity, so nothing can be dealt to it.
    error CoordinatorUnusableKey(uint8 index);
    /// @notice The latest order's state does not allow this.
    error CoordinatorWrongHandoverState(uint32 ritualId, HandoverState state);
    error CoordinatorRitualRevoked(uint32 ritualId);
    /// @notice The ritual would expire before the order fell due.
    error CoordinatorEndsBeforeDue(uint40 endTimestamp, uint40 dueAt);
    /// @notice The next cohort's term could end before the ritual does.
    error CoordinatorHandoverEndsEarlier(uint40 termEnd, uint40 endTimestamp);
    error CoordinatorTooFewAcceptances(uint256 count, uint8 threshold);
    /// @notice Member `index` is leaving, under the minimum stake or retired, or declines the ritual's new terms.
    error CoordinatorNotBound(uint32 ritualId, uint8 index);
    /// @notice The key is not the ritual's, or `Δ` does not lead from the next cohort's secret to it.
    error CoordinatorWrongDelta();

    /// @notice Names the next cohort of an active ritual, and takes the fee for its term from the caller. The order
    /// falls due after the ritual's notice, and lapses when both of the Coordinator's windows have passed after that.
    /// @dev Only the authority, while no other order is open. A lapsed one is closed first.
    /// @param providers Eligible and ascending. Their newest key records are pinned now.
    /// @param duration How long the ritual runs from the finish. It must reach the present end, counted from when the
    /// order falls due; nor can a renewal pass that time while the order is open.
    function orderHandover(
        uint32 ritualId,
        address[] calldata providers,
        uint8 threshold,
        uint32 duration,
        uint256 maxFee
    ) external returns (uint16 number);

    /// @notice Releases the latest order's deposit.
    /// @dev The authority, which cancels the order, until it falls due. Anyone, once it has lapsed.
    function closeHandover(uint32 ritualId) external;

    /// @notice Verifies the next cohort's shares of the same key, and makes it the serving one. Its acceptors are
    /// locked and paid, each from the end of what the ritual has promised it already. One that is leaving, under the
    /// minimum stake, retired, convicted in this ritual or declining its renewals is passed over.
    /// @dev Anyone, while the order is due and the ritual is active and not revoked.
    /// @param dealers At least a threshold of the serving cohort, ascending. Each is as in `finishRitual`, with
    /// `keccak256(δ_i)` before the signature. A convicted member's dealing counts, or convictions could strand the key.
    /// @param acceptances `index (1) ‖ signature (65)` each. The next threshold must remain of them.
    /// @param keysAndDelta The ritual's key (96), the dealers' weighted `Σλ_i·F_0` (96) and the new `Δ` (192), uncompressed.
    /// @param sharing The dealers' transcripts, weighted by their Lagrange coefficients at 0.
    function finishHandover(
        uint32 ritualId,
        bytes calldata dealers,
        bytes calldata acceptances,
        bytes calldata keysAndDelta,
        Sharing calldata sharing
    ) external;

    /// @notice Adds an acceptor that the serving cohort's finish left out, unless the finish would pass it over now. It is
    /// locked for that finish's term, and earns from now or from the end of what the ritual has promised it already.
    /// @dev Anyone who has its acceptance, for half a dealing window after a finish that followed the owner's commit.
    /// Meanwhile the ritual can be renewed, and only the empty seats' part of the deposit is not refunded.
    function joinHandover(uint32 ritualId, uint8 index, bytes calldata signature) external;

    /// @notice Gives up further handovers for good.
    /// @dev Only the authority, while no order is open.
    function renounceHandovers(uint32 ritualId) external;

    /// @notice The last second in which a member that the serving cohort's finish left out can join, or zero if none can.
    /// That takes `joinRitual` in a ritual's first cohort, and `joinHandover` in a later one.
    function getJoinDeadline(uint32 ritualId) external view returns (uint40);

    /// @notice The serving cohort, of any ritual.
    function getCohort(uint32 ritualId) external view returns (CohortInfo memory);

    /// @param number 0 gives an active ritual's first cohort, as if its initiation had been an order.
    function getHandover(uint32 ritualId, uint16 number) external view returns (Handover memory);
}
