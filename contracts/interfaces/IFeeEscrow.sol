// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ITransferErrors} from "./ITransferErrors.sol";

/// @title FeeEscrow
/// @notice Holds fees until nodes have earned them. A deposit pays a number of seats a rate for each second of a term;
/// what no seat can earn any more goes back to the payer. A ritual's initiation fee never goes back.
/// @dev The services are the Coordinator and the PolicyManager. Each can touch only the deposits that it opened.
/// @dev Owner: sets the rates of future deposits, and collects initiation fees that nobody earned.
/// @dev Safety: the token does not rebase. One that delivers less than was sent is refused.
interface IFeeEscrow is ITransferErrors {
    struct Deposit {
        address payer;
        /// Tokens for each seat and second.
        uint96 rate;
        address service;
        uint96 initiationFee;
        /// The ritual or grant, as its service numbers it.
        uint64 subject;
        /// The first deposit for the subject: this one, unless it is an extension.
        uint64 firstDepositId;
        /// How many seats were paid for.
        uint8 seats;
        /// Zero until the deposit is settled.
        uint40 start;
        uint32 duration;
        /// When all seats stopped earning, or zero.
        uint40 stoppedAt;
        /// Bit `i` is set if seat `i` earns.
        uint128 earners;
        uint256 refunded;
    }

    /// @notice What has become of the fee for one seat's time, in tokens. The seven fields after `price` add up to it.
    struct Earnings {
        /// The rate for the whole term.
        uint256 price;
        /// For time that another deposit pays the same provider. It goes back to the payer.
        uint256 deferred;
        /// For the time before a late join. It goes to the treasury.
        uint256 missed;
        /// For time in which the provider was absent from roll call. It goes back to the payer.
        uint256 absent;
        /// For the time after the deposit or the seat was stopped or cut off. It goes back to the payer.
        uint256 stopped;
        /// All that a convicted seat had not claimed. It goes back to the payer.
        uint256 forfeited;
        /// For time that is still to come.
        uint256 pending;
        /// The seat's own.
        uint256 earned;
        /// The part of `earned` that has been paid out.
        uint256 claimed;
    }

    event Deposited(uint64 indexed depositId, address indexed payer, uint256 amount);
    /// @notice The term of a deposit, and who earns from it, are now known.
    event DepositSettled(uint64 indexed depositId, uint40 start, uint128 earners);
    event DepositHeld(uint64 indexed depositId, uint40 until);
    event SeatAdmitted(uint64 indexed depositId, uint8 seat);
    event SeatsDeferred(uint64 indexed depositId, uint128 seats, uint40 until);
    event DepositStopped(uint64 indexed depositId);
    event SeatStopped(uint64 indexed depositId, uint8 seat);
    event SeatForfeited(uint64 indexed depositId, uint8 seat);
    event Claimed(uint64 indexed depositId, address indexed provider, uint256 amount);
    event Refunded(uint64 indexed depositId, address indexed payer, uint256 amount);
    event RewardWithdrawn(address indexed aggregator, uint256 amount);
    event TreasuryWithdrawn(address indexed to, uint256 amount);
    event RatesSet(uint96 rate, uint96 initiationRate);

    error FeeEscrowInvalidArgument();
    /// @notice `caller` is not the deposit's service, or not its payer.
    error FeeEscrowUnauthorized(address caller);
    error FeeEscrowFeeAboveLimit(uint256 fee, uint256 maxFee);
    error FeeEscrowAlreadySettled(uint64 depositId);
    error FeeEscrowNothingToPay();
    /// @notice The deposit is not held, or the seat is not an empty one of it.
    error FeeEscrowSeatNotHeld(uint64 depositId, uint8 seat);

    /// @notice Pays the caller what it has earned so far from each of `depositIds`.
    function claim(uint64[] calldata depositIds) external returns (uint256 amount);

    /// @notice Pays back what no seat of the deposit can earn any more.
    /// @dev Only the payer. The deposit of a failed ritual is settled by `ICoordinator.closeRitual`.
    function refund(uint64 depositId) external returns (uint256 amount);

    /// @notice Pays out what the caller has earned by aggregating.
    function withdrawReward() external;

    /// @notice Takes the fee for `seats` and `duration` from `payer`, with the initiation fee if `initiation` is set.
    /// @dev Only a service. Nothing is earned or refunded until it settles the deposit.
    /// @return depositId Ids count from 1.
    function open(
        address payer,
        uint64 subject,
        uint8 seats,
        uint32 duration,
        bool initiation,
        uint256 maxFee
    ) external returns (uint64 depositId);

    /// @notice Starts the term now. A third of the initiation fee goes to `aggregator`, if there is one, and the rest
    /// to `earners` in equal parts.
    /// @dev Only the deposit's service, once.
    function settle(uint64 depositId, uint128 earners, address aggregator) external;

    /// @notice Keeps a settled deposit's empty seats for latecomers. Their part is not refunded until `until` has passed,
    /// since a seat that was refunded and then taken would be paid from other deposits. Before the commit, nothing is.
    /// @dev Only the deposit's service.
    function hold(uint64 depositId, uint40 until) external;

    /// @notice Lets an empty seat of a held deposit earn from now. The time that it missed goes to the treasury.
    /// @dev Only the deposit's service.
    function admit(uint64 depositId, uint8 index) external;

    /// @notice Lets `seats` earn only from `until`, since another deposit pays them before. The payer gets the rest back.
    /// @dev Only the deposit's service, as it settles the deposit or before it admits a seat, and once for each seat.
    function defer(uint64 depositId, uint128 seats, uint40 until) external;

    /// @notice Takes from `payer`, at today's rate, the fee for a further term of the same subject.
    /// @dev Only the first deposit's service.
    function extend(
        uint64 firstDepositId,
        address payer,
        uint128 earners,
        uint40 start,
        uint32 duration,
        uint256 maxFee
    ) external returns (uint64 depositId);

    /// @notice Ends a deposit's term now.
    /// @dev Only the deposit's service.
    function stop(uint64 depositId) external;

    /// @notice Ends one seat's term now.
    /// @dev Only the deposit's service.
    function stopSeat(uint64 depositId, uint8 index) external;

    /// @notice The seat loses all that it has not claimed, in this deposit and its extensions.
    /// @dev Only the deposit's service.
    function forfeit(uint64 firstDepositId, uint8 index) external;

    /// @dev Only the owner.
    function setRates(uint96 newRate, uint96 newInitiationRate) external;

    /// @dev Only the owner.
    function withdrawTreasury(address to) external;

    /// @notice `rate × seats × duration`, plus `initiationRate × seats²` for a new ritual.
    function quote(uint8 seats, uint32 duration, bool initiation) external view returns (uint256);

    /// @notice Zero if the provider has no seat in the deposit.
    function claimable(uint64 depositId, address provider) external view returns (uint256);

    /// @notice How the fee for the time of seat `index` divides now. All zero unless that seat earns from the deposit.
    function getEarnings(uint64 depositId, uint8 index) external view returns (Earnings memory);

    function refundable(uint64 depositId) external view returns (uint256);

    /// @notice The last second of the deposit's hold, or zero if it is not held now.
    function heldUntil(uint64 depositId) external view returns (uint40);

    /// @notice For each seat of a policy, when it stopped earning because no stake answered for it, or zero. A claim or
    /// refund makes that final. Empty for a ritual, whose earners are locked.
    function getCutoffs(uint64 depositId) external view returns (uint40[] memory);

    /// @notice All zero for an unknown id.
    function getDeposit(uint64 depositId) external view returns (Deposit memory);

    /// @notice A hash of what is stored beside `getDeposit`: the hold, the dealers' part, the deferred time, the newest
    /// deferral and each seat up to the last earner. An upgrade compares it, so later versions must hash the same.
    function ledgerDigest(uint64 depositId) external view returns (bytes32);

    /// @notice Also the newest id.
    function depositCount() external view returns (uint64);

    function rewardOf(address aggregator) external view returns (uint256);

    function treasury() external view returns (uint256);

    function rate() external view returns (uint96);

    function initiationRate() external view returns (uint96);

    function token() external view returns (address);

    function coordinator() external view returns (address);

    function policyManager() external view returns (address);
}
