// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBLSErrors} from "./IBLSErrors.sol";
import {IFeeService} from "./IFeeService.sol";
import {IHandovers} from "./IHandovers.sol";

/// @title Coordinator
/// @notice Runs rituals: key generations on BLS12-381 whose result is verified here, so that any `threshold` members
/// can decrypt under the ritual's key.
/// @dev Member `i` counts from 0 and has the evaluation point `i + 1`. In every bit set, bit `i` stands for member `i`.
/// @dev Owner: sets the windows and the longest duration of future rituals.
/// @dev Safety: fewer than `threshold` members collude. The chain has the EIP-2537 precompiles.
/// @dev Liveness: `threshold` members deal rightly in time, and anyone aggregates. Otherwise the payer is refunded.
interface ICoordinator is IBLSErrors, IHandovers, IFeeService {
    enum RitualState {
        None,
        /// The dealing window is open, and someone has yet to deal.
        AwaitingTranscripts,
        /// Dealing has ended with enough unconvicted dealers.
        AwaitingAggregation,
        /// Too few dealt, or nobody aggregated, in time. Final.
        TimedOut,
        /// Convictions left too few dealers before activation. Final.
        Invalid,
        Active,
        /// Its term has run out, and nobody is served until it is renewed.
        Expired
    }

    /// @notice A compressed point of G1: bytes 0 to 31, and 32 to 47.
    struct PublicKey {
        bytes32 word0;
        bytes16 word1;
    }

    /// @notice All times are in seconds. Deadlines and the end are the last second that still counts.
    struct Timing {
        uint32 dealingWindow;
        uint32 aggregationWindow;
        /// No ritual ever has more than this left to run.
        uint32 maxDuration;
    }

    struct RitualInfo {
        RitualState state;
        address initiator;
        address authority;
        /// Who has been offered the authority, or zero.
        address pendingAuthority;
        address authorizer;
        uint8 threshold;
        /// The members' key records, in order. Like the threshold and the bit sets, they are the serving cohort's.
        uint32[] recordIds;
        bytes32 cohortHash;
        /// Where a search of the logs for this ritual can start.
        uint40 initBlock;
        uint40 initTimestamp;
        /// When the last member dealt if all have; otherwise the dealing deadline.
        uint40 dealingEnd;
        uint40 aggregationDeadline;
        /// Zero until the ritual is active.
        uint40 endTimestamp;
        uint128 dealt;
        uint128 convicted;
        /// The initiator's deposit in FeeEscrow.
        uint64 depositId;
        /// Whether `closeRitual` has run.
        bool closed;
        /// Compressed (48 bytes); empty until the ritual is active.
        bytes publicKey;
    }

    /// @notice A member of the serving cohort, with what it takes to ask it for a share and to check its answer.
    struct MemberRecord {
        address provider;
        uint32 recordId;
        bytes blsKey;
        bytes32 sessionKey;
        address stamp;
        /// As the provider set it. It is bytes, so that one that is not UTF-8 keeps nobody from decoding the rest.
        bytes url;
    }

    /// @notice All that a reader needs of a ritual, from one block.
    struct RitualDetails {
        uint32 ritualId;
        /// As `getRitual` gives it.
        RitualInfo ritual;
        /// As `getCohort` gives it, with the shares, `τ` and `Δ`.
        CohortInfo cohort;
        /// This and `terms` are as `getTerms` gives them.
        bool direct;
        Terms terms;
        MemberRecord[] members;
    }

    /// @notice A dealer chosen for an aggregate, with what opens its stored digest.
    struct Dealer {
        uint8 index;
        /// `F_0`, uncompressed.
        bytes commitment;
        /// The keccak256 hash of the whole transcript.
        bytes32 transcriptHash;
    }

    /// @notice A member as TACo's client reads it.
    struct Participant {
        address provider;
        /// Whether the ritual has become active.
        bool aggregated;
        /// Always empty: transcripts are in the logs.
        bytes transcript;
        /// The X25519 session key in its 42-byte envelope.
        bytes decryptionRequestStaticKey;
    }

    event StartRitual(uint32 indexed ritualId, address indexed authority, address[] participants);
    /// @notice The ritual became active, or was closed after failing.
    event EndRitual(uint32 indexed ritualId, bool successful);
    event TranscriptPosted(uint32 indexed ritualId, address indexed dealer, uint8 index, bytes transcript);
    /// @notice The key is the sum over `dealers`.
    event AggregatePosted(uint32 indexed ritualId, address indexed aggregator, uint128 dealers);
    event MemberConvicted(uint32 indexed ritualId, uint8 index);
    event RitualExtended(uint32 indexed ritualId, uint40 endTimestamp, uint64 depositId);
    /// @notice A renewal has taken `seats` back in, and this deposit pays them up to the start of its term.
    event GapPaid(uint32 indexed ritualId, uint128 seats, uint64 depositId);
    /// @notice Zero means that nobody but the authority may renew.
    event RenewerSet(uint32 indexed ritualId, address indexed renewer);
    event RenewalsDeclined(uint32 indexed ritualId, address indexed provider, bool declines);
    event AuthorityOffered(uint32 indexed ritualId, address indexed newAuthority);
    event AuthorityTransferred(uint32 indexed ritualId, address indexed oldAuthority, address indexed newAuthority);
    event TimingSet(Timing timing);

    /// @notice An address or a window is zero.
    error CoordinatorInvalidArgument();
    /// @notice `caller` is not the member's operator, the (offered) authority, the renewer or the Adjudicator, as the
    /// call needs.
    error CoordinatorUnauthorized(address caller);
    /// @notice A cohort has 2 to 100 members.
    error CoordinatorInvalidCohortSize(uint256 size);
    error CoordinatorInvalidThreshold(uint8 threshold, uint256 size);
    /// @notice The duration is zero, or the ritual would have more than `maxDuration` left to run.
    error CoordinatorInvalidDuration(uint256 duration, uint32 maxDuration);
    /// @notice The ritual now ends at `endTimestamp`, which is not the end that the caller has seen.
    error CoordinatorEndMoved(uint32 ritualId, uint40 endTimestamp);
    error CoordinatorAuthorizerWithoutCode(address authorizer);
    /// @notice Stake could leave before a ritual binds it: the two windows must be shorter than the unbonding delay.
    error CoordinatorWindowsTooLong(uint256 windows, uint32 unbondingDelay);
    /// @notice The call is not possible while the ritual is in `state`.
    error CoordinatorWrongState(uint32 ritualId, RitualState state);
    error CoordinatorUnknownMember(uint32 ritualId, uint8 index);
    error CoordinatorAlreadyDealt(uint32 ritualId, uint8 index);
    error CoordinatorMemberConvicted(uint32 ritualId, uint8 index);
    /// @notice The transcript has another version or length than the ritual needs.
    error CoordinatorMalformedTranscript(uint256 length, uint256 expectedLength);
    /// @notice The proof does not show that this dealer knows its secret for this ritual and cohort.
    error CoordinatorInvalidProof();
    error CoordinatorTooFewDealers(uint256 count, uint8 threshold);
    error CoordinatorDealersNotAscending(uint8 index);
    /// @notice Member `index` did not deal, or dealt something else.
    error CoordinatorTranscriptMismatch(uint8 index);
    error CoordinatorMalformedAggregate(uint256 length, uint256 expectedLength);
    /// @notice The public key or a public share is the point at infinity.
    error CoordinatorPointAtInfinity();
    /// @notice The public shares and the dealers' key do not lie on one polynomial of degree below the threshold.
    error CoordinatorWrongPolynomial();
    /// @notice An encrypted share does not match its public share and its member's key.
    error CoordinatorWrongShares();
    error CoordinatorKeyTaken(uint32 ritualId);
    error CoordinatorUnknownKey();
    error CoordinatorAlreadyClosed(uint32 ritualId);
    /// @notice Only `count` members stay, and a renewal needs `threshold`, which is one.
    error CoordinatorTooFewStay(uint256 count, uint8 threshold);
    error CoordinatorRevokedForGood(uint32 ritualId);
    error CoordinatorNotAMember(uint32 ritualId, address provider);

    /// @notice Starts a posted ritual, whose transcripts go on chain. The caller pays, and must have approved FeeEscrow.
    /// @param providers 2 to 100 eligible providers with a key record, in ascending order.
    /// @param authority Manages the ritual: its allow list, revocations and extensions.
    /// @param duration Counted from activation.
    /// @param authorizer The `IEncryptionAuthorizer` that says who may encrypt.
    /// @param maxFee The most that the caller will pay.
    /// @return ritualId Ids count from 1.
    function initiateRitual(
        address[] calldata providers,
        uint8 threshold,
        address authority,
        uint32 duration,
        address authorizer,
        uint256 maxFee
    ) external returns (uint32 ritualId);

    /// @notice Records the transcript of member `index`, which thereby consents to be locked for the ritual's duration.
    /// @dev Only its operator, once, while dealing is open. Every dealer pays the same gas: the last does no more.
    /// @dev Safety: length and proof are checked here; the shares, in the aggregate and by the Adjudicator.
    function postTranscript(uint32 ritualId, uint8 index, bytes calldata transcript) external;

    /// @notice Verifies the sum of the chosen dealers' transcripts, makes the ritual active and locks its dealers.
    /// A dealer whose record has been retired since is neither locked nor paid.
    /// @dev Anyone, once dealing has ended. Only an unconvicted dealer is rewarded, whether it or its operator calls.
    /// @param dealers At least `threshold` unconvicted dealers, in ascending order.
    /// @param aggregate Every public share `A_i`, then every encrypted share `Y_i`, uncompressed.
    function postAggregate(uint32 ritualId, Dealer[] calldata dealers, bytes calldata aggregate) external;

    /// @notice Settles the deposit of a failed ritual, so that the payer and the dealers can collect.
    /// @dev Anyone, once.
    function closeRitual(uint32 ritualId) external;

    /// @notice Renews a ritual: adds a term from its end or, if it has expired, from now. The members that stay are
    /// locked, and the caller pays for them. A member stays if it dealt, is unconvicted and has not declined, if
    /// `INodeRegistry.getBackers` names it, and if `IStaking.getStaying` counts it.
    /// A member that is not paid up to the term's start, because it stayed out of an earlier one, is paid for that gap too:
    /// from where its pay ends, or from now. Each gap is a deposit of its own, opened after the term's.
    /// @dev Only the authority, or the renewer while the ritual is active and not revoked. Only while one member stays.
    /// Not after a final revocation, nor if the ritual expired before `renewableSince`.
    /// @param maxFee The most that the caller will pay for the term and the gaps together.
    function extendRitual(uint32 ritualId, uint32 duration, uint256 maxFee) external;

    /// @notice Renews as `extendRitual` does, but only if the ritual still ends at `endTimestamp`. Every renewal moves
    /// the end, so of several callers that have seen the same end only the first pays.
    function extendRitualFrom(uint32 ritualId, uint40 endTimestamp, uint32 duration, uint256 maxFee) external;

    /// @notice Keeps the caller out of the ritual's later renewals and handovers, or lets it in again. Its present lock
    /// stands. A decline follows the provider into the next cohort, if that names it.
    /// @dev Only a member's provider.
    function declineRenewals(uint32 ritualId, bool declines) external;

    /// @notice Offers the authority to `newAuthority`. Zero takes the offer back.
    /// @dev Only the authority.
    function transferAuthority(uint32 ritualId, address newAuthority) external;

    /// @notice Takes over the authority. The ritual then has no renewer.
    /// @dev Only the address to which it was offered.
    function acceptAuthority(uint32 ritualId) external;

    /// @notice Lets `renewer` renew the ritual while it is active and not revoked, and do nothing else. It pays for its
    /// renewals, and their refunds are its own. Zero ends that.
    /// @dev Only the authority, and only after the owner's commit.
    function setRenewer(uint32 ritualId, address renewer) external;

    /// @notice Bars the member with this record, if there is one, from the ritual's aggregate and fees.
    /// @dev Only the Adjudicator. No conviction ends an active ritual.
    function convict(uint32 ritualId, uint32 recordId) external;

    /// @dev Only the owner.
    function setTiming(Timing calldata newTiming) external;

    /// @notice Whether nodes may answer for a ciphertext: the ritual is active and not revoked, the ciphertext is not
    /// revoked, and the ritual's authorizer accepts `evidence`.
    function isEncryptionAuthorized(
        uint32 ritualId,
        bytes calldata evidence,
        bytes calldata ciphertextHeader
    ) external view returns (bool);

    /// @notice The ritual that has this key, in whatever state it is, with its serving cohort.
    /// @dev Reverts with `CoordinatorUnknownKey` if no ritual has it.
    function getRitualByKey(PublicKey calldata publicKey) external view returns (RitualDetails memory);

    /// @notice All zero for an unknown ritual.
    function getRitual(uint32 ritualId) external view returns (RitualInfo memory);

    function getRitualState(uint32 ritualId) external view returns (RitualState);

    /// @notice What `extendRitual` would find now.
    /// @param duration Zero asks who would stay for any renewal at all: the shortest, made when the ritual ends.
    /// @return renewable Whether the ritual's state and revocations allow it. It also takes a member that stays.
    function getRenewal(uint32 ritualId, uint32 duration) external view returns (bool renewable, uint128 staying);

    /// @notice What `extendRitual` would take now, gaps included. `getRenewal` tells whether it would go through.
    /// @return fee For the members that stay.
    /// @return feeIfAllStay For every unconvicted member that has consented or can still join. Unless the rate rises or
    /// another term is added first, the renewal costs no more than this, whatever the members do meanwhile.
    function quoteRenewal(uint32 ritualId, uint32 duration) external view returns (uint256 fee, uint256 feeIfAllStay);

    /// @notice Zero if the ritual has none.
    function getRenewer(uint32 ritualId) external view returns (address);

    /// @notice Up to `count` of the ritual's deposits in FeeEscrow: the first, then those of its renewals, gaps and finished
    /// handovers, in the order in which they end. `getHandover` has those of other orders.
    /// @dev Renewals that an earlier release made are missing, unless the ritual is transferable.
    function getDepositIds(uint32 ritualId, uint256 start, uint256 count) external view returns (uint64[] memory);

    /// @notice The members that have declined the ritual's renewals.
    function getDeclined(uint32 ritualId) external view returns (uint128);

    /// @notice When this deployment learned to renew expired rituals. One that had expired by then stays expired.
    function renewableSince() external view returns (uint40);

    /// @notice Zero for an unknown ritual.
    function getAuthority(uint32 ritualId) external view returns (address);

    /// @notice For up to `count` members from `start`, the verified `A_i` (48 bytes) and `Y_i` (96), compressed.
    /// Empty until the ritual is active. Reverts for a ritual that was initiated as transferable: see `getCohort`.
    function getPublicShares(uint32 ritualId, uint256 start, uint256 count) external view returns (bytes memory);

    /// @notice `keccak256(F_0 ‖ keccak256(transcript))`, or zero if the member has posted no transcript.
    function getTranscriptDigest(uint32 ritualId, uint8 index) external view returns (bytes32);

    function getRitualIdFromPublicKey(PublicKey calldata publicKey) external view returns (uint32);

    /// @notice Up to `count` members from `start`, for TACo's client. The last argument is ignored.
    function getParticipants(
        uint32 ritualId,
        uint256 start,
        uint256 count,
        bool includeTranscripts
    ) external view returns (Participant[] memory);

    /// @notice A ritual as TACo's client reads it. New code calls `getRitual`.
    function rituals(
        uint256 ritualId
    )
        external
        view
        returns (
            address initiator,
            uint32 initTimestamp,
            uint32 endTimestamp,
            uint16 totalTranscripts,
            uint16 totalAggregations,
            address authority,
            uint16 dkgSize,
            uint16 threshold,
            bool aggregationMismatch,
            address accessController,
            PublicKey memory publicKey,
            bytes memory aggregatedTranscript,
            address feeModel
        );

    /// @notice Also the newest id.
    function ritualCount() external view returns (uint32);

    function timing() external view returns (Timing memory);

    function staking() external view returns (address);

    function feeEscrow() external view returns (address);

    function revocationRegistry() external view returns (address);

    function adjudicator() external view returns (address);
}
