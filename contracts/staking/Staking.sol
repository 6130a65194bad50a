// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ReentrancyGuardTransientUpgradeable} from "@openzeppelin/contracts-upgradeable/utils/ReentrancyGuardTransientUpgradeable.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {EnumerableSet} from "@openzeppelin/contracts/utils/structs/EnumerableSet.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Pages} from "../libraries/Pages.sol";
import {Seats} from "../libraries/Seats.sol";
import {Transfers} from "../libraries/Transfers.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract Staking is IStaking, Upgradeable, ReentrancyGuardTransientUpgradeable {
    using EnumerableSet for EnumerableSet.AddressSet;
    using Transfers for IERC20;

    /// @dev A ritual reads and writes the first slot alone, which is why `bonded` repeats what `operator` says.
    struct Account {
        uint96 stake;
        uint40 lockedUntil;
        uint40 leavingSince;
        bool bonded;
        address operator;
    }

    /// @dev In seconds from the moment of locking.
    struct Limits {
        /// Inverted, so that a provider that has set nothing has no limit.
        uint32 invertedForRenewals;
        uint32 forPolicies;
    }

    /// @dev Append only. Invariant: the token balance covers all stakes, all rewards and the treasury.
    /// @custom:storage-location erc7201:quorate.storage.Staking
    struct StakingStorage {
        address coordinator;
        uint96 minimumStake;
        IERC20 token;
        uint32 unbondingDelay;
        address adjudicator;
        uint256 treasury;
        EnumerableSet.AddressSet providers;
        mapping(address provider => Account) accounts;
        mapping(address operator => address provider) providerOf;
        mapping(address operator => address provider) offers;
        mapping(address reporter => uint256) rewards;
        mapping(address provider => Limits) limits;
        /// Each time at which the provider was left without stake, oldest first.
        mapping(address provider => uint40[]) exits;
    }

    bytes32 private constant STORAGE_SLOT = 0xad8c1ffa534e63d374658e4ec1b1169cd69d8d93f5a9470947fe07c85bb39000;

    function initialize(
        address token_,
        address coordinator_,
        address adjudicator_,
        uint96 minimumStake_,
        uint32 unbondingDelay_
    ) external initializer {
        __Upgradeable_init();
        if (token_ == address(0) || coordinator_ == address(0) || adjudicator_ == address(0) || unbondingDelay_ == 0) {
            revert StakingInvalidArgument();
        }
        __ReentrancyGuardTransient_init();
        StakingStorage storage $ = _state();
        $.token = IERC20(token_);
        $.coordinator = coordinator_;
        $.adjudicator = adjudicator_;
        $.unbondingDelay = unbondingDelay_;
        _setMinimumStake(minimumStake_);

        // `_verifyState` needs a live entry in each mapping, and offers and rewards are deleted once they are taken up.
        // These two stay, and the reward is owed to nobody, since this contract never calls itself.
        $.offers[address(this)] = address(this);
        $.rewards[address(this)] = 1;
        _writeLaterSamples();
    }

    /// @inheritdoc IStaking
    function stake(uint96 amount) external onlyDispatched nonReentrant {
        StakingStorage storage $ = _state();
        Account storage account = $.accounts[msg.sender];
        if (amount == 0) revert StakingInvalidArgument();
        if (account.leavingSince != 0) revert StakingLeaving(msg.sender);
        uint96 total = account.stake + amount;
        if (total < $.minimumStake) revert StakingBelowMinimum(total, $.minimumStake);

        account.stake = total;
        $.providers.add(msg.sender);
        emit Staked(msg.sender, amount);
        $.token.pull(msg.sender, amount);
    }

    /// @inheritdoc IStaking
    function offerBond(address provider) external onlyDispatched {
        _state().offers[msg.sender] = provider;
        emit BondOffered(msg.sender, provider);
    }

    /// @inheritdoc IStaking
    function bond(address operator) external onlyDispatched {
        StakingStorage storage $ = _state();
        if (!$.providers.contains(msg.sender)) revert StakingNoStake(msg.sender);
        if ($.providerOf[operator] != address(0)) revert StakingOperatorTaken(operator, $.providerOf[operator]);
        if (operator != msg.sender && $.offers[operator] != msg.sender)
            revert StakingBondNotOffered(operator, msg.sender);

        delete $.offers[operator];
        _setOperator(msg.sender, operator);
    }

    /// @inheritdoc IStaking
    function resign() external onlyDispatched {
        address provider = _state().providerOf[msg.sender];
        if (provider == address(0)) revert StakingNotBonded(msg.sender);
        _setOperator(provider, address(0));
    }

    /// @inheritdoc IStaking
    function setLockLimits(uint32 forRenewals, uint32 forPolicies) external onlyDispatched {
        _state().limits[msg.sender] = Limits(~forRenewals, forPolicies);
        emit LockLimitsSet(msg.sender, forRenewals, forPolicies);
    }

    /// @inheritdoc IStaking
    function requestUnstake() external onlyDispatched {
        StakingStorage storage $ = _state();
        Account storage account = $.accounts[msg.sender];
        if (!$.providers.contains(msg.sender)) revert StakingNoStake(msg.sender);
        if (account.leavingSince != 0) revert StakingLeaving(msg.sender);
        account.leavingSince = uint40(block.timestamp);
        emit UnstakeRequested(msg.sender);
    }

    /// @inheritdoc IStaking
    function cancelUnstake() external onlyDispatched {
        Account storage account = _state().accounts[msg.sender];
        if (account.leavingSince == 0) revert StakingNotLeaving(msg.sender);
        account.leavingSince = 0;
        emit UnstakeCancelled(msg.sender);
    }

    /// @inheritdoc IStaking
    function withdraw() external onlyDispatched nonReentrant {
        StakingStorage storage $ = _state();
        Account storage account = $.accounts[msg.sender];
        uint40 withdrawableAt = _withdrawableAt(account);
        if (withdrawableAt == 0) revert StakingNotLeaving(msg.sender);
        if (block.timestamp < withdrawableAt) revert StakingStillLocked(withdrawableAt);

        uint96 amount = account.stake;
        if (account.bonded) _setOperator(msg.sender, address(0));
        delete $.accounts[msg.sender];
        $.providers.remove(msg.sender);
        $.exits[msg.sender].push(uint40(block.timestamp));
        emit Withdrawn(msg.sender, amount);
        $.token.pay(msg.sender, amount);
    }

    /// @inheritdoc IStaking
    function withdrawReward() external onlyDispatched nonReentrant {
        StakingStorage storage $ = _state();
        uint256 amount = $.rewards[msg.sender];
        if (amount == 0) revert StakingNothingToWithdraw();
        delete $.rewards[msg.sender];
        emit RewardWithdrawn(msg.sender, amount);
        $.token.pay(msg.sender, amount);
    }

    /// @inheritdoc IStaking
    function lock(address[] calldata providers, uint40 until) external onlyDispatched {
        StakingStorage storage $ = _state();
        _requireCaller($.coordinator);
        for (uint256 i = 0; i < providers.length; ++i) _lock($.accounts[providers[i]], until);
    }

    /// @inheritdoc IStaking
    function extendLock(address[] calldata providers, uint40 until) external onlyDispatched returns (uint128 locked) {
        StakingStorage storage $ = _state();
        _requireCaller($.coordinator);
        locked = getStaying(providers, until);
        for (uint256 i = 0; i < providers.length; ++i) if (Seats.has(locked, i)) _lock($.accounts[providers[i]], until);
    }

    /// @inheritdoc IStaking
    function lockForPolicy(
        address[] calldata providers,
        uint40 until
    ) external onlyDispatched returns (uint128 locked) {
        StakingStorage storage $ = _state();
        _requireCaller(policyManager());
        for (uint256 i = 0; i < providers.length; ++i) {
            if (until > block.timestamp + $.limits[providers[i]].forPolicies) continue;
            _lock($.accounts[providers[i]], until);
            locked |= Seats.only(i);
        }
    }

    /// @inheritdoc IStaking
    function slash(address provider, uint96 penalty, address reporter, uint96 reward) external onlyDispatched {
        StakingStorage storage $ = _state();
        _requireCaller($.adjudicator);
        $.accounts[provider].stake -= penalty;
        if (penalty != 0 && $.accounts[provider].stake == 0) $.exits[provider].push(uint40(block.timestamp));
        $.rewards[reporter] += reward;
        $.treasury += penalty - reward;
        emit Slashed(provider, reporter, penalty, reward);
    }

    /// @inheritdoc IStaking
    function setMinimumStake(uint96 newMinimumStake) external onlyOwner {
        _setMinimumStake(newMinimumStake);
    }

    /// @inheritdoc IStaking
    function withdrawTreasury(address to) external onlyOwner nonReentrant {
        StakingStorage storage $ = _state();
        uint256 amount = $.treasury;
        if (to == address(0)) revert StakingInvalidArgument();
        if (amount == 0) revert StakingNothingToWithdraw();
        $.treasury = 0;
        emit TreasuryWithdrawn(to, amount);
        $.token.pay(to, amount);
    }

    /// @inheritdoc IStaking
    function requireEligible(address[] calldata providers) external view {
        address previous = address(0);
        uint96 minimum = _state().minimumStake;
        for (uint256 i = 0; i < providers.length; ++i) {
            address provider = providers[i];
            if (provider <= previous) revert StakingProvidersNotAscending(provider);
            if (!_isEligible(_state().accounts[provider], minimum)) revert StakingNotEligible(provider);
            previous = provider;
        }
    }

    /// @inheritdoc IStaking
    function getProviders(uint256 start, uint256 count) external view returns (Provider[] memory page) {
        EnumerableSet.AddressSet storage providers = _state().providers;
        page = new Provider[](Pages.length(providers.length(), start, count));
        for (uint256 i = 0; i < page.length; ++i) page[i] = getProvider(providers.at(start + i));
    }

    /// @inheritdoc IStaking
    function getExits(address[] calldata providers, uint40 since) external view returns (uint40[] memory times) {
        StakingStorage storage $ = _state();
        times = new uint40[](providers.length);
        for (uint256 i = 0; i < times.length; ++i) {
            if ($.accounts[providers[i]].stake == 0) times[i] = uint40(block.timestamp);
            uint40[] storage exits = $.exits[providers[i]];
            for (uint256 k = exits.length; k > 0 && exits[k - 1] > since; --k) times[i] = exits[k - 1];
        }
    }

    /// @inheritdoc IStaking
    function providerCount() external view returns (uint256) {
        return _state().providers.length();
    }

    /// @inheritdoc IStaking
    function providerOf(address operator) external view returns (address) {
        return _state().providerOf[operator];
    }

    /// @inheritdoc IStaking
    function offerOf(address operator) external view returns (address) {
        return _state().offers[operator];
    }

    /// @inheritdoc IStaking
    function rewardOf(address reporter) external view returns (uint256) {
        return _state().rewards[reporter];
    }

    /// @inheritdoc IStaking
    function treasury() external view returns (uint256) {
        return _state().treasury;
    }

    /// @inheritdoc IStaking
    function minimumStake() external view returns (uint96) {
        return _state().minimumStake;
    }

    /// @inheritdoc IStaking
    function unbondingDelay() external view returns (uint32) {
        return _state().unbondingDelay;
    }

    /// @inheritdoc IStaking
    function token() external view returns (address) {
        return address(_state().token);
    }

    /// @inheritdoc IStaking
    function coordinator() external view returns (address) {
        return _state().coordinator;
    }

    /// @inheritdoc IStaking
    function adjudicator() external view returns (address) {
        return _state().adjudicator;
    }

    /// @inheritdoc IStaking
    function policyManager() public view returns (address) {
        return IFeeEscrow(ICoordinator(_state().coordinator).feeEscrow()).policyManager();
    }

    /// @inheritdoc IStaking
    function lockLimitsOf(address provider) public view returns (uint32 forRenewals, uint32 forPolicies) {
        Limits storage limits = _state().limits[provider];
        return (~limits.invertedForRenewals, limits.forPolicies);
    }

    /// @inheritdoc IStaking
    function getStaying(address[] calldata providers, uint40 until) public view returns (uint128 staying) {
        StakingStorage storage $ = _state();
        uint96 minimum = $.minimumStake;
        for (uint256 i = 0; i < providers.length; ++i) {
            address provider = providers[i];
            // A lock that has ended is within every limit, which takes no read to tell.
            if (until > block.timestamp && until > block.timestamp + ~$.limits[provider].invertedForRenewals) continue;
            if (_isStaying($.accounts[provider], minimum)) staying |= Seats.only(i);
        }
    }

    /// @inheritdoc IStaking
    function getProvider(address provider) public view returns (Provider memory) {
        Account storage account = _state().accounts[provider];
        return
            Provider({
                provider: provider,
                operator: account.operator,
                stake: account.stake,
                lockedUntil: account.lockedUntil,
                withdrawableAt: _withdrawableAt(account),
                eligible: _isEligible(account, _state().minimumStake)
            });
    }

    function _verifyState(address target) internal override {
        StakingStorage storage $ = _state();
        _requireSame(target, abi.encodeCall(this.token, ()));
        _requireSame(target, abi.encodeCall(this.coordinator, ()));
        _requireSame(target, abi.encodeCall(this.adjudicator, ()));
        _requireSame(target, abi.encodeCall(this.minimumStake, ()));
        _requireSame(target, abi.encodeCall(this.unbondingDelay, ()));
        _requireSame(target, abi.encodeCall(this.treasury, ()));
        _requireSame(target, abi.encodeCall(this.providerCount, ()));
        _requireSame(target, abi.encodeCall(this.offerOf, (address(this))));
        _requireSame(target, abi.encodeCall(this.rewardOf, (address(this))));
        _requireSame(target, abi.encodeCall(this.lockLimitsOf, (address(this))));
        address[] memory self = new address[](1);
        self[0] = address(this);
        _requireSame(target, abi.encodeCall(this.getExits, (self, 0)));

        uint256 count = $.providers.length();
        if (count == 0) return;
        _verifyProvider(target, 0);
        _verifyProvider(target, count - 1);
    }

    function _finishUpgrade(bytes calldata) internal override {
        _writeLaterSamples();
    }

    function _checkPeers() internal view override {
        _requirePeerUpgraded(_state().coordinator);
        _requirePeerUpgraded(_state().adjudicator);
    }

    /// @dev Live entries for `_verifyState`, in the mappings that the first release did not have.
    function _writeLaterSamples() private {
        StakingStorage storage $ = _state();
        $.limits[address(this)] = Limits(1, 2);
        $.exits[address(this)] = [1];
    }

    function _verifyProvider(address target, uint256 position) private {
        StakingStorage storage $ = _state();
        _requireSame(target, abi.encodeCall(this.getProviders, (position, 1)));
        _requireSame(target, abi.encodeCall(this.providerOf, ($.accounts[$.providers.at(position)].operator)));
    }

    function _setMinimumStake(uint96 newMinimumStake) private {
        if (newMinimumStake == 0) revert StakingInvalidArgument();
        _state().minimumStake = newMinimumStake;
        emit MinimumStakeSet(newMinimumStake);
    }

    function _setOperator(address provider, address operator) private {
        StakingStorage storage $ = _state();
        Account storage account = $.accounts[provider];
        delete $.providerOf[account.operator];
        account.operator = operator;
        account.bonded = operator != address(0);
        if (account.bonded) $.providerOf[operator] = provider;
        emit OperatorBonded(provider, operator);
    }

    function _lock(Account storage account, uint40 until) private {
        if (account.lockedUntil < until) account.lockedUntil = until;
    }

    function _withdrawableAt(Account storage account) private view returns (uint40) {
        if (account.leavingSince == 0) return 0;
        return uint40(Math.max(account.leavingSince, account.lockedUntil)) + _state().unbondingDelay;
    }

    function _isStaying(Account storage account, uint96 minimum) private view returns (bool) {
        (uint96 amount, uint40 leavingSince) = (account.stake, account.leavingSince);
        return leavingSince == 0 && amount >= minimum;
    }

    function _isEligible(Account storage account, uint96 minimum) private view returns (bool) {
        return account.bonded && _isStaying(account, minimum);
    }

    function _requireCaller(address expected) private view {
        if (msg.sender != expected) revert StakingUnauthorized(msg.sender);
    }

    function _state() private pure returns (StakingStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
