// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ReentrancyGuardTransientUpgradeable} from "@openzeppelin/contracts-upgradeable/utils/ReentrancyGuardTransientUpgradeable.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {Seats} from "../libraries/Seats.sol";
import {Transfers} from "../libraries/Transfers.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";
import {Deposits} from "./Deposits.sol";
import {Payees} from "./Payees.sol";
import {Payouts} from "./Payouts.sol";
import {Wages} from "./Wages.sol";

/// @dev This file has the storage and routes the calls. `Deposits` takes fees and sets their terms, `Wages` says whose
/// they are, `Payees` finds the seats' providers, and `Payouts` enters claims and refunds.
contract FeeEscrow is IFeeEscrow, Upgradeable, ReentrancyGuardTransientUpgradeable {
    using Transfers for IERC20;

    struct Seat {
        /// How much of the seat's price, counted from the term's start, has been given out: first what it deferred, then
        /// what it missed, then what it claimed. `Wages.earningsOf` tells the three apart.
        uint128 paid;
        uint40 stoppedAt;
        /// Whether its part of the initiation fee has been claimed, or has gone to the treasury.
        bool dealerPartGone;
        /// Kept in the subject's first deposit, and holds for all.
        bool forfeited;
        /// When it was admitted, or zero. The last release kept no such time, so what its latecomers missed shows as claimed.
        uint40 joinedAt;
    }

    struct Deferral {
        uint128 seats;
        uint40 until;
    }

    struct Ledger {
        Deposit deposit;
        /// Each earner's part of the initiation fee.
        uint96 dealerPart;
        mapping(uint256 index => Seat) seats;
        uint40 heldUntil;
        Deferral[] deferrals;
        /// The deferred time that the seats' `paid` includes, which is the payer's.
        uint256 skipped;
    }

    /// @dev Append only. Invariant: the token balance covers what is left of each deposit, all rewards and the treasury.
    /// @custom:storage-location erc7201:quorate.storage.FeeEscrow
    struct FeeEscrowStorage {
        IERC20 token;
        uint96 rate;
        address coordinator;
        uint96 initiationRate;
        address policyManager;
        uint64 depositCount;
        uint256 treasury;
        mapping(uint64 depositId => Ledger) ledgers;
        mapping(address aggregator => uint256) rewards;
        /// Whether policies' seats are cut off. The first release's `verifyState` refuses code whose amounts differ from
        /// its own, so this is set only once an upgrade has passed that check.
        bool cutsOff;
    }

    bytes32 private constant STORAGE_SLOT = 0xfccb0076a09776afce4f950a30447ac732c59d874709def0342204c2dc9a4c00;
    /// @dev An id that is never reached.
    uint64 private constant SAMPLE_DEPOSIT = type(uint64).max;

    function initialize(
        address token_,
        address coordinator_,
        address policyManager_,
        uint96 rate_,
        uint96 initiationRate_
    ) external initializer {
        __Upgradeable_init();
        if (token_ == address(0) || coordinator_ == address(0) || policyManager_ == address(0)) {
            revert FeeEscrowInvalidArgument();
        }
        __ReentrancyGuardTransient_init();
        FeeEscrowStorage storage $ = _state();
        $.token = IERC20(token_);
        $.coordinator = coordinator_;
        $.policyManager = policyManager_;
        _setRates(rate_, initiationRate_);

        // `_verifyState` needs a live entry in each mapping, but paid rewards are deleted and unclaimed seats are blank.
        // Nobody can collect these: the deposit has no payer or service, and this contract never calls itself.
        $.rewards[address(this)] = 1;
        Ledger storage sample = $.ledgers[SAMPLE_DEPOSIT];
        (sample.deposit.firstDepositId, sample.deposit.seats, sample.deposit.earners) = (SAMPLE_DEPOSIT, 2, 3);
        (sample.deposit.rate, sample.deposit.start, sample.deposit.duration) = (1, 1, 100);
        (sample.seats[0].stoppedAt, sample.seats[1].paid, sample.seats[1].forfeited) = (11, 3, true);
        _writeLaterState();
    }

    /// @inheritdoc IFeeEscrow
    function claim(uint64[] calldata depositIds) external onlyDispatched nonReentrant returns (uint256 amount) {
        for (uint256 i = 0; i < depositIds.length; ++i) amount += Payouts.claim(_state(), depositIds[i]);
        _pay(msg.sender, amount);
    }

    /// @inheritdoc IFeeEscrow
    function refund(uint64 depositId) external onlyDispatched nonReentrant returns (uint256 amount) {
        amount = Payouts.refund(_state(), depositId);
        _pay(msg.sender, amount);
    }

    /// @inheritdoc IFeeEscrow
    function withdrawReward() external onlyDispatched nonReentrant {
        FeeEscrowStorage storage $ = _state();
        uint256 amount = $.rewards[msg.sender];
        delete $.rewards[msg.sender];
        emit RewardWithdrawn(msg.sender, amount);
        _pay(msg.sender, amount);
    }

    /// @inheritdoc IFeeEscrow
    function open(
        address payer,
        uint64 subject,
        uint8 seats,
        uint32 duration,
        bool initiation,
        uint256 maxFee
    ) external onlyDispatched nonReentrant returns (uint64 depositId) {
        depositId = Deposits.open(_state(), payer, subject, seats, duration, initiation);
        Deposits.collect(_state(), depositId, maxFee);
    }

    /// @inheritdoc IFeeEscrow
    function settle(uint64 depositId, uint128 earners, address aggregator) external onlyDispatched {
        Deposits.settle(_state(), depositId, earners, aggregator);
    }

    /// @inheritdoc IFeeEscrow
    function hold(uint64 depositId, uint40 until) external onlyDispatched {
        Deposits.hold(_state(), depositId, until);
    }

    /// @inheritdoc IFeeEscrow
    function admit(uint64 depositId, uint8 index) external onlyDispatched {
        Deposits.admit(_state(), depositId, index);
    }

    /// @inheritdoc IFeeEscrow
    function defer(uint64 depositId, uint128 seats, uint40 until) external onlyDispatched {
        Deposits.defer(_state(), depositId, seats, until);
    }

    /// @inheritdoc IFeeEscrow
    function extend(
        uint64 firstDepositId,
        address payer,
        uint128 earners,
        uint40 start,
        uint32 duration,
        uint256 maxFee
    ) external onlyDispatched nonReentrant returns (uint64 depositId) {
        depositId = Deposits.extend(_state(), firstDepositId, payer, earners, start, duration);
        Deposits.collect(_state(), depositId, maxFee);
    }

    /// @inheritdoc IFeeEscrow
    function stop(uint64 depositId) external onlyDispatched {
        Deposits.stop(_state(), depositId);
    }

    /// @inheritdoc IFeeEscrow
    function stopSeat(uint64 depositId, uint8 index) external onlyDispatched {
        Deposits.stopSeat(_state(), depositId, index);
    }

    /// @inheritdoc IFeeEscrow
    function forfeit(uint64 firstDepositId, uint8 index) external onlyDispatched {
        Deposits.forfeit(_state(), firstDepositId, index);
    }

    /// @inheritdoc IFeeEscrow
    function setRates(uint96 newRate, uint96 newInitiationRate) external onlyOwner {
        _setRates(newRate, newInitiationRate);
    }

    /// @inheritdoc IFeeEscrow
    function withdrawTreasury(address to) external onlyOwner nonReentrant {
        if (to == address(0)) revert FeeEscrowInvalidArgument();
        FeeEscrowStorage storage $ = _state();
        uint256 amount = $.treasury;
        $.treasury = 0;
        emit TreasuryWithdrawn(to, amount);
        _pay(to, amount);
    }

    /// @inheritdoc IFeeEscrow
    function quote(uint8 seats, uint32 duration, bool initiation) external view returns (uint256) {
        FeeEscrowStorage storage $ = _state();
        return Deposits.timeFee($.rate, seats, duration) + (initiation ? Deposits.initiationFee($, seats) : 0);
    }

    /// @inheritdoc IFeeEscrow
    function claimable(uint64 depositId, address provider) external view returns (uint256) {
        return Payouts.claimable(_state(), _state().ledgers[depositId], provider);
    }

    /// @inheritdoc IFeeEscrow
    function getEarnings(uint64 depositId, uint8 index) external view returns (Earnings memory earnings) {
        Ledger storage ledger = _state().ledgers[depositId];
        if (!Seats.has(ledger.deposit.earners, index)) return earnings;
        return
            Payouts.currentEarnings(_state(), ledger, index, Payees.ofSeat(Payees.mayBeAbsent(ledger.deposit), index));
    }

    /// @inheritdoc IFeeEscrow
    function getDeposit(uint64 depositId) external view returns (Deposit memory) {
        return _state().ledgers[depositId].deposit;
    }

    /// @inheritdoc IFeeEscrow
    function heldUntil(uint64 depositId) external view returns (uint40) {
        Ledger storage ledger = _state().ledgers[depositId];
        return Wages.isHeld(_state(), ledger) ? ledger.heldUntil : 0;
    }

    /// @inheritdoc IFeeEscrow
    function rewardOf(address aggregator) external view returns (uint256) {
        return _state().rewards[aggregator];
    }

    /// @inheritdoc IFeeEscrow
    function depositCount() external view returns (uint64) {
        return _state().depositCount;
    }

    /// @inheritdoc IFeeEscrow
    function treasury() external view returns (uint256) {
        return _state().treasury;
    }

    /// @inheritdoc IFeeEscrow
    function rate() external view returns (uint96) {
        return _state().rate;
    }

    /// @inheritdoc IFeeEscrow
    function initiationRate() external view returns (uint96) {
        return _state().initiationRate;
    }

    /// @inheritdoc IFeeEscrow
    function token() external view returns (address) {
        return address(_state().token);
    }

    /// @inheritdoc IFeeEscrow
    function coordinator() external view returns (address) {
        return _state().coordinator;
    }

    /// @inheritdoc IFeeEscrow
    function policyManager() external view returns (address) {
        return _state().policyManager;
    }

    /// @inheritdoc IFeeEscrow
    function refundable(uint64 depositId) external view returns (uint256 amount) {
        Ledger storage ledger = _state().ledgers[depositId];
        return Wages.refundable(_state(), ledger, Payouts.cutoffsOf(_state(), ledger));
    }

    /// @inheritdoc IFeeEscrow
    function getCutoffs(uint64 depositId) external view returns (uint40[] memory cutoffs) {
        return Payouts.cutoffsOf(_state(), _state().ledgers[depositId]);
    }

    /// @inheritdoc IFeeEscrow
    function ledgerDigest(uint64 depositId) external view returns (bytes32 digest) {
        Ledger storage ledger = _state().ledgers[depositId];
        uint256 deferrals = ledger.deferrals.length;
        digest = keccak256(abi.encode(ledger.dealerPart, ledger.heldUntil, ledger.skipped, deferrals));
        if (deferrals != 0) {
            Deferral storage newest = ledger.deferrals[deferrals - 1];
            digest = keccak256(abi.encode(digest, newest.seats, newest.until));
        }
        uint128 earners = ledger.deposit.earners;
        for (uint256 index = 0; earners >> index != 0; ++index) {
            Seat storage seat = ledger.seats[index];
            digest = keccak256(abi.encode(digest, seat.paid, seat.stoppedAt, seat.dealerPartGone, seat.forfeited));
        }
    }

    function _verifyState(address target) internal override {
        FeeEscrowStorage storage $ = _state();
        _requireSame(target, abi.encodeCall(this.token, ()));
        _requireSame(target, abi.encodeCall(this.coordinator, ()));
        _requireSame(target, abi.encodeCall(this.policyManager, ()));
        _requireSame(target, abi.encodeCall(this.rate, ()));
        _requireSame(target, abi.encodeCall(this.initiationRate, ()));
        _requireSame(target, abi.encodeCall(this.treasury, ()));
        _requireSame(target, abi.encodeCall(this.depositCount, ()));
        _requireSame(target, abi.encodeCall(this.rewardOf, (address(this))));
        _requireSame(target, abi.encodeCall(this.refundable, (SAMPLE_DEPOSIT)));
        _requireSame(target, abi.encodeCall(this.getEarnings, (SAMPLE_DEPOSIT, 0)));

        if ($.depositCount == 0) return;
        _verifyDeposit(target, 1);
        _verifyDeposit(target, $.depositCount);
    }

    function _finishUpgrade(bytes calldata) internal override {
        _writeLaterState();
    }

    function _checkPeers() internal view override {
        _requirePeerCommitted(_state().policyManager);
        _requirePeerUpgraded(_state().coordinator);
    }

    /// @dev What earlier releases did not store.
    function _writeLaterState() private {
        FeeEscrowStorage storage $ = _state();
        $.cutsOff = true;
        $.ledgers[SAMPLE_DEPOSIT].seats[0].joinedAt = 5;
    }

    /// @dev Compares what is stored, not amounts. Anyone can make the newest deposit a large policy, whose amounts
    /// take millions of gas to work out.
    function _verifyDeposit(address target, uint64 depositId) private {
        _requireSame(target, abi.encodeCall(this.getDeposit, (depositId)));
        _requireSame(target, abi.encodeCall(this.ledgerDigest, (depositId)));
    }

    function _setRates(uint96 newRate, uint96 newInitiationRate) private {
        FeeEscrowStorage storage $ = _state();
        $.rate = newRate;
        $.initiationRate = newInitiationRate;
        emit RatesSet(newRate, newInitiationRate);
    }

    function _pay(address to, uint256 amount) private {
        if (amount == 0) revert FeeEscrowNothingToPay();
        _state().token.pay(to, amount);
    }

    function _state() private pure returns (FeeEscrowStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
