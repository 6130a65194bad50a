// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ITransferErrors} from "./ITransferErrors.sol";

/// @title Staking
/// @notice Holds each provider's stake, and names the operator that runs its node.
/// @dev Owner: sets the minimum stake, and collects what slashing leaves after the reporter's part.
/// @dev Safety: the token does not rebase. One that delivers less than was sent is refused.
/// @dev Safety: an operator's keys can get its provider slashed, until `INodeRegistry.retireRecords` bounds that.
interface IStaking is ITransferErrors {
    struct Provider {
        address provider;
        /// Zero while none is bonded.
        address operator;
        uint96 stake;
        /// The end of the last ritual or policy that binds the stake.
        uint40 lockedUntil;
        /// When the stake may leave; zero unless the provider has asked to unstake.
        uint40 withdrawableAt;
        /// Whether it may join something new: at the minimum, not leaving, and with an operator.
        bool eligible;
    }

    event Staked(address indexed provider, uint96 amount);
    event BondOffered(address indexed operator, address indexed provider);
    /// @notice `operator` now acts for `provider`. Zero means that nobody does.
    event OperatorBonded(address indexed provider, address indexed operator);
    event LockLimitsSet(address indexed provider, uint32 forRenewals, uint32 forPolicies);
    event UnstakeRequested(address indexed provider);
    event UnstakeCancelled(address indexed provider);
    event Withdrawn(address indexed provider, uint96 amount);
    /// @notice `provider` lost `penalty`, of which `reporter` may collect `reward`.
    event Slashed(address indexed provider, address indexed reporter, uint96 penalty, uint96 reward);
    event RewardWithdrawn(address indexed reporter, uint256 amount);
    event TreasuryWithdrawn(address indexed to, uint256 amount);
    event MinimumStakeSet(uint96 minimumStake);

    /// @notice An address is zero, or an amount or delay that must be positive is not.
    error StakingInvalidArgument();
    /// @notice Only the Coordinator and the PolicyManager lock, and only the Adjudicator slashes.
    error StakingUnauthorized(address caller);
    error StakingBelowMinimum(uint96 stake, uint96 minimumStake);
    error StakingNoStake(address provider);
    /// @notice `operator` has not offered to act for `provider`.
    error StakingBondNotOffered(address operator, address provider);
    /// @notice `operator` already acts for `provider`.
    error StakingOperatorTaken(address operator, address provider);
    error StakingNotBonded(address account);
    error StakingLeaving(address provider);
    error StakingNotLeaving(address provider);
    error StakingStillLocked(uint40 withdrawableAt);
    error StakingNothingToWithdraw();
    /// @notice `provider` is under the minimum, is leaving, or has no operator.
    error StakingNotEligible(address provider);
    /// @notice `provider` is not above the address before it, so it is repeated or out of order.
    error StakingProvidersNotAscending(address provider);

    /// @notice Adds `amount` of the caller's tokens to its stake, which must then reach the minimum.
    function stake(uint96 amount) external;

    /// @notice The caller consents to act for `provider`. Zero takes the offer back.
    function offerBond(address provider) external;

    /// @notice Makes `operator` the caller's operator, in place of any other.
    /// @dev Needs the operator's offer, unless it is the caller itself.
    function bond(address operator) external;

    /// @notice The caller stops acting as an operator.
    function resign() external;

    /// @notice Says how many seconds ahead the caller's stake may be locked from now on. A renewal or a policy that
    /// ends later does not lock it at all. No lock falls, and dealing is consent to a ritual's first term regardless.
    /// @param forRenewals By default 2³² − 1, which is no limit.
    /// @param forPolicies By default 0.
    function setLockLimits(uint32 forRenewals, uint32 forPolicies) external;

    /// @notice Starts the caller's exit. It joins nothing new from now on, and can be slashed until it has withdrawn.
    function requestUnstake() external;

    function cancelUnstake() external;

    /// @notice Pays out the caller's whole stake, and frees its operator.
    /// @dev The unbonding delay must have passed after both the request and `lockedUntil`.
    function withdraw() external;

    /// @notice Pays out what the caller has earned by reporting faults.
    function withdrawReward() external;

    /// @notice Binds the stake of every one of `providers` until at least `until`.
    /// @dev Only the Coordinator, for each term of a ritual.
    function lock(address[] calldata providers, uint40 until) external;

    /// @notice Like `lock`, but only for those that `getStaying` counts.
    /// @dev Only the Coordinator. That of an earlier release renews with it, while this contract is upgraded first.
    /// @return locked Bit `i` is set if `providers[i]` is now bound.
    function extendLock(address[] calldata providers, uint40 until) external returns (uint128 locked);

    /// @notice Like `extendLock`, for those whose limit for policies reaches `until`.
    /// @dev Only the PolicyManager, for eligible providers.
    function lockForPolicy(address[] calldata providers, uint40 until) external returns (uint128 locked);

    /// @notice Takes `penalty` from a stake, credits `reward` of it to `reporter`, and the rest to the treasury.
    /// @dev Only the Adjudicator.
    function slash(address provider, uint96 penalty, address reporter, uint96 reward) external;

    /// @dev Only the owner.
    function setMinimumStake(uint96 newMinimumStake) external;

    /// @dev Only the owner.
    function withdrawTreasury(address to) external;

    /// @notice Reverts unless `providers` are in strictly ascending order and all eligible.
    function requireEligible(address[] calldata providers) external view;

    function getProvider(address provider) external view returns (Provider memory);

    /// @notice Up to `count` of the providers that have staked and not withdrawn. A withdrawal changes the order.
    function getProviders(uint256 start, uint256 count) external view returns (Provider[] memory);

    /// @notice Bit `i` is set if `providers[i]` has the minimum, is not leaving, and lets a renewal lock it to `until`.
    function getStaying(address[] calldata providers, uint40 until) external view returns (uint128);

    /// @notice When each provider was first left without stake after `since`, by a withdrawal or a slash, or zero.
    /// @dev The first release kept no such times: for a provider that it left without stake, this is the present.
    function getExits(address[] calldata providers, uint40 since) external view returns (uint40[] memory);

    function lockLimitsOf(address provider) external view returns (uint32 forRenewals, uint32 forPolicies);

    function providerCount() external view returns (uint256);

    /// @notice The provider that `operator` acts for, or zero.
    function providerOf(address operator) external view returns (address);

    /// @notice The provider that `operator` has offered to act for, or zero.
    function offerOf(address operator) external view returns (address);

    function rewardOf(address reporter) external view returns (uint256);

    function treasury() external view returns (uint256);

    function minimumStake() external view returns (uint96);

    /// @notice In seconds. Fixed at deployment.
    function unbondingDelay() external view returns (uint32);

    function token() external view returns (address);

    function coordinator() external view returns (address);

    /// @notice The one that the Coordinator's FeeEscrow names.
    function policyManager() external view returns (address);

    function adjudicator() external view returns (address);
}
