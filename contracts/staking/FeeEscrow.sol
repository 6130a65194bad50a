// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ReentrancyGuardTransientUpgradeable} from "@openzeppelin/contracts-upgradeable/utils/ReentrancyGuardTransientUpgradeable.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {IPolicyManager} from "../interfaces/IPolicyManager.sol";
import {Rollout} from "../libraries/Rollout.sol";
import {Seats} from "../libraries/Seats.sol";
import {Transfers} from "../libraries/Transfers.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract FeeEscrow is IFeeEscrow, Upgradeable, ReentrancyGuardTransientUpgradeable {
    using Seats for uint128;
    using Transfers for IERC20;

    struct Seat {
        /// What the seat has claimed for its time.
        uint128 paid;
        uint40 stoppedAt;
        /// Whether its part of the initiation fee has been claimed, or has gone to the treasury.
        bool dealerPartGone;
        /// Kept in the subject's first deposit, and holds for all.
        bool forfeited;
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
        /// The deferred time that counts as paid in the seats, and is the payer's.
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
    }

    bytes32 private constant STORAGE_SLOT = 0xfccb0076a09776afce4f950a30447ac732c59d874709def0342204c2dc9a4c00;
    /// @dev The aggregate takes about a third of the gas of a mid-sized ritual.
    uint256 private constant AGGREGATOR_DIVISOR = 3;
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
    }

    /// @inheritdoc IFeeEscrow
    function claim(uint64[] calldata depositIds) external onlyDispatched nonReentrant returns (uint256 amount) {
        for (uint256 i = 0; i < depositIds.length; ++i) amount += _claim(depositIds[i]);
        _pay(msg.sender, amount);
    }

    /// @inheritdoc IFeeEscrow
    function refund(uint64 depositId) external onlyDispatched nonReentrant returns (uint256 amount) {
        Ledger storage ledger = _state().ledgers[depositId];
        Deposit storage deposit = ledger.deposit;
        if (msg.sender != deposit.payer) revert FeeEscrowUnauthorized(msg.sender);
        uint40[] memory cutoffs = _cutoffs(depositId);
        for (uint256 index = 0; index < cutoffs.length; ++index) _cutOff(depositId, index, cutoffs[index]);
        if (ledger.deferrals.length != 0) for (uint256 index = 0; index < deposit.seats; ++index) _skip(ledger, index);
        amount = _refundable(ledger, cutoffs);
        deposit.refunded += amount;
        emit Refunded(depositId, msg.sender, amount);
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
        FeeEscrowStorage storage $ = _state();
        if (msg.sender != $.coordinator && msg.sender != $.policyManager) revert FeeEscrowUnauthorized(msg.sender);
        depositId = _create(payer, subject, seats, duration);
        Deposit storage deposit = $.ledgers[depositId].deposit;
        deposit.firstDepositId = depositId;
        if (initiation) deposit.initiationFee = _initiationFee(seats);
        _collect(depositId, maxFee);
    }

    /// @inheritdoc IFeeEscrow
    function settle(uint64 depositId, uint128 earners, address aggregator) external onlyDispatched {
        Ledger storage ledger = _callersLedger(depositId);
        if (ledger.deposit.start != 0) revert FeeEscrowAlreadySettled(depositId);
        _setTerm(depositId, uint40(block.timestamp), earners);
        if (ledger.deposit.initiationFee != 0) _divideInitiationFee(ledger, aggregator);
    }

    /// @inheritdoc IFeeEscrow
    function hold(uint64 depositId, uint40 until) external onlyDispatched {
        _callersLedger(depositId).heldUntil = until;
        emit DepositHeld(depositId, until);
    }

    /// @inheritdoc IFeeEscrow
    function admit(uint64 depositId, uint8 index) external onlyDispatched {
        Ledger storage ledger = _callersLedger(depositId);
        Deposit storage deposit = ledger.deposit;
        if (!_isHeld(ledger) || index >= deposit.seats || deposit.earners.has(index))
            revert FeeEscrowSeatNotHeld(depositId, index);
        deposit.earners |= Seats.only(index);
        // Counted as paid, so that it is neither the seat's nor the payer's, who might have left the member out for it.
        uint128 missed = _earnedBy(ledger, index, block.timestamp);
        ledger.seats[index].paid = missed;
        _state().treasury += missed;
        emit SeatAdmitted(depositId, index);
    }

    /// @inheritdoc IFeeEscrow
    function defer(uint64 depositId, uint128 seats, uint40 until) external onlyDispatched {
        _callersLedger(depositId).deferrals.push(Deferral(seats, until));
        emit SeatsDeferred(depositId, seats, until);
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
        depositId = _create(payer, _callersLedger(firstDepositId).deposit.subject, earners.count(), duration);
        _state().ledgers[depositId].deposit.firstDepositId = firstDepositId;
        _setTerm(depositId, start, earners);
        _collect(depositId, maxFee);
    }

    /// @inheritdoc IFeeEscrow
    function stop(uint64 depositId) external onlyDispatched {
        Deposit storage deposit = _callersLedger(depositId).deposit;
        deposit.stoppedAt = uint40(_until(block.timestamp, deposit.stoppedAt));
        emit DepositStopped(depositId);
    }

    /// @inheritdoc IFeeEscrow
    function stopSeat(uint64 depositId, uint8 index) external onlyDispatched {
        Seat storage seat = _callersLedger(depositId).seats[index];
        seat.stoppedAt = uint40(_until(block.timestamp, seat.stoppedAt));
        emit SeatStopped(depositId, index);
    }

    /// @inheritdoc IFeeEscrow
    function forfeit(uint64 firstDepositId, uint8 index) external onlyDispatched {
        Ledger storage ledger = _callersLedger(firstDepositId);
        Seat storage seat = ledger.seats[index];
        if (ledger.deposit.earners.has(index) && !seat.dealerPartGone) _state().treasury += ledger.dealerPart;
        seat.dealerPartGone = true;
        seat.forfeited = true;
        emit SeatForfeited(firstDepositId, index);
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
        return uint256(_state().rate) * seats * duration + (initiation ? _initiationFee(seats) : 0);
    }

    /// @inheritdoc IFeeEscrow
    function claimable(uint64 depositId, address provider) external view returns (uint256) {
        Ledger storage ledger = _state().ledgers[depositId];
        (bool earns, uint256 index) = _findEarner(ledger.deposit, provider);
        if (!earns) return 0;
        (uint128 wage, uint96 dealerPart) = _due(ledger, index, _at(_cutoffs(depositId), index));
        return uint256(wage) + dealerPart;
    }

    /// @inheritdoc IFeeEscrow
    function getDeposit(uint64 depositId) external view returns (Deposit memory) {
        return _state().ledgers[depositId].deposit;
    }

    /// @inheritdoc IFeeEscrow
    function heldUntil(uint64 depositId) external view returns (uint40) {
        Ledger storage ledger = _state().ledgers[depositId];
        return _isHeld(ledger) ? ledger.heldUntil : 0;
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
        amount = _refundable(_state().ledgers[depositId], _cutoffs(depositId));
    }

    /// @inheritdoc IFeeEscrow
    function getCutoffs(uint64 depositId) external view returns (uint40[] memory cutoffs) {
        Ledger storage ledger = _state().ledgers[depositId];
        Deposit storage deposit = ledger.deposit;
        if (deposit.service != _state().policyManager) return cutoffs;
        cutoffs = IPolicyManager(deposit.service).getBackingEnds(deposit.subject, deposit.start);
        for (uint256 i = 0; i < cutoffs.length; ++i) {
            if (cutoffs[i] == 0) continue;
            // The first release may have paid for later time, which cannot be taken back.
            uint256 paidUntil = deposit.start + ledger.seats[i].paid / Math.max(deposit.rate, 1);
            cutoffs[i] = uint40(Math.max(cutoffs[i], paidUntil));
        }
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

        if ($.depositCount == 0) return;
        _verifyDeposit(target, 1);
        _verifyDeposit(target, $.depositCount);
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

    function _create(address payer, uint64 subject, uint8 seats, uint32 duration) private returns (uint64 depositId) {
        FeeEscrowStorage storage $ = _state();
        depositId = ++$.depositCount;
        Deposit storage deposit = $.ledgers[depositId].deposit;
        deposit.payer = payer;
        deposit.rate = $.rate;
        deposit.service = msg.sender;
        deposit.subject = subject;
        deposit.seats = seats;
        deposit.duration = duration;
    }

    function _collect(uint64 depositId, uint256 maxFee) private {
        Deposit storage deposit = _state().ledgers[depositId].deposit;
        uint256 fee = _timeFee(deposit) + deposit.initiationFee;
        if (fee > maxFee) revert FeeEscrowFeeAboveLimit(fee, maxFee);
        emit Deposited(depositId, deposit.payer, fee);
        _state().token.pull(deposit.payer, fee);
    }

    function _setTerm(uint64 depositId, uint40 start, uint128 earners) private {
        Deposit storage deposit = _state().ledgers[depositId].deposit;
        // More earners than seats would be paid from other deposits.
        assert(earners.count() <= deposit.seats);
        deposit.start = start;
        deposit.earners = earners;
        emit DepositSettled(depositId, start, earners);
    }

    function _divideInitiationFee(Ledger storage ledger, address aggregator) private {
        FeeEscrowStorage storage $ = _state();
        uint256 rest = ledger.deposit.initiationFee;
        if (aggregator != address(0)) {
            uint256 reward = rest / AGGREGATOR_DIVISOR;
            $.rewards[aggregator] += reward;
            rest -= reward;
        }
        uint256 dealers = ledger.deposit.earners.count();
        if (dealers != 0) {
            ledger.dealerPart = uint96(rest / dealers);
            rest %= dealers;
        }
        $.treasury += rest;
    }

    function _claim(uint64 depositId) private returns (uint256 amount) {
        Ledger storage ledger = _state().ledgers[depositId];
        (bool earns, uint256 index) = _findEarner(ledger.deposit, msg.sender);
        if (!earns) return 0;
        uint40 cutoff = _at(_cutoffs(depositId), index);
        _cutOff(depositId, index, cutoff);
        _skip(ledger, index);
        (uint128 wage, uint96 dealerPart) = _due(ledger, index, cutoff);
        ledger.seats[index].paid += wage;
        ledger.seats[index].dealerPartGone = true;
        amount = uint256(wage) + dealerPart;
        emit Claimed(depositId, msg.sender, amount);
    }

    /// @dev Written down before anything is paid by it, so that neither new stake nor a rollback pays that time twice.
    function _cutOff(uint64 depositId, uint256 index, uint40 cutoff) private {
        Seat storage seat = _state().ledgers[depositId].seats[index];
        if (cutoff == 0 || _until(cutoff, seat.stoppedAt) == seat.stoppedAt) return;
        seat.stoppedAt = cutoff;
        emit SeatStopped(depositId, uint8(index));
    }

    /// @dev Counts a seat's deferred time as paid before anything is paid by it. After a rollback, code that knows no
    /// deferrals would otherwise pay the seat what the payer has taken back, out of other deposits.
    function _skip(Ledger storage ledger, uint256 index) private {
        uint128 amount = _toSkip(ledger, index);
        if (amount == 0) return;
        ledger.seats[index].paid += amount;
        ledger.skipped += amount;
    }

    function _pay(address to, uint256 amount) private {
        if (amount == 0) revert FeeEscrowNothingToPay();
        _state().token.pay(to, amount);
    }

    function _callersLedger(uint64 depositId) private view returns (Ledger storage ledger) {
        ledger = _state().ledgers[depositId];
        if (msg.sender != ledger.deposit.service) revert FeeEscrowUnauthorized(msg.sender);
    }

    function _findEarner(Deposit storage deposit, address provider) private view returns (bool earns, uint256 index) {
        if (deposit.earners == 0) return (false, 0);
        address[] memory payees = IFeeService(deposit.service).payeesOf(deposit.subject);
        while (index < payees.length && payees[index] != provider) ++index;
        earns = index < payees.length && deposit.earners.has(index);
    }

    /// @dev Asks through the Dispatcher, so that no seat is cut off before this code is the target: the first release's
    /// `verifyState` refuses code whose amounts differ from its own. Nor is one while a peer is of that release.
    function _cutoffs(uint64 depositId) private view returns (uint40[] memory none) {
        if (_state().ledgers[depositId].deposit.service != _state().policyManager) return none;
        uint256 gasBefore = gasleft();
        try this.getCutoffs(depositId) returns (uint40[] memory cutoffs) {
            return cutoffs;
        } catch (bytes memory reason) {
            Rollout.requireMissing(reason, gasBefore);
        }
    }

    function _refundable(Ledger storage ledger, uint40[] memory cutoffs) private view returns (uint256 amount) {
        Deposit storage deposit = ledger.deposit;
        if (deposit.start == 0 || _isHeld(ledger)) return 0;
        amount = _timeFee(deposit) + ledger.skipped;
        uint128 earners = deposit.earners;
        for (uint256 index = 0; earners >> index != 0; ++index) {
            if (!earners.has(index)) continue;
            amount += _toSkip(ledger, index);
            amount -= _earnedBy(ledger, index, _until(type(uint40).max, _at(cutoffs, index)));
        }
        amount -= deposit.refunded;
    }

    /// @dev Code that knows no holds may have refunded it, during a rollback.
    function _isHeld(Ledger storage ledger) private view returns (bool) {
        Deposit storage deposit = ledger.deposit;
        return block.timestamp <= ledger.heldUntil && deposit.refunded == 0 && deposit.earners.count() < deposit.seats;
    }

    /// @dev What an earner can claim now.
    function _due(
        Ledger storage ledger,
        uint256 index,
        uint40 cutoff
    ) private view returns (uint128 wage, uint96 dealerPart) {
        Seat storage seat = ledger.seats[index];
        uint128 earned = _earnedBy(ledger, index, _until(block.timestamp, cutoff));
        wage = uint128(Math.saturatingSub(earned, seat.paid + _toSkip(ledger, index)));
        dealerPart = seat.dealerPartGone ? 0 : ledger.dealerPart;
    }

    /// @dev What an earner's time is worth from the start of the term to `time`, claimed or not.
    function _earnedBy(Ledger storage ledger, uint256 index, uint256 time) private view returns (uint128) {
        Deposit storage deposit = ledger.deposit;
        Seat storage seat = ledger.seats[index];
        if (_state().ledgers[deposit.firstDepositId].seats[index].forfeited) return seat.paid;
        uint256 end = _until(_until(time, deposit.stoppedAt), seat.stoppedAt);
        end = Math.min(end, uint256(deposit.start) + deposit.duration);
        // 96 bits of rate and 32 of duration.
        return uint128(deposit.rate * Math.saturatingSub(end, deposit.start));
    }

    /// @dev What of a seat's deferred time does not count as paid yet.
    function _toSkip(Ledger storage ledger, uint256 index) private view returns (uint128) {
        for (uint256 i = 0; i < ledger.deferrals.length; ++i) {
            Deferral storage deferral = ledger.deferrals[i];
            if (deferral.seats.has(index))
                return uint128(Math.saturatingSub(_earnedBy(ledger, index, deferral.until), ledger.seats[index].paid));
        }
        return 0;
    }

    function _timeFee(Deposit storage deposit) private view returns (uint256) {
        return uint256(deposit.rate) * deposit.seats * deposit.duration;
    }

    function _initiationFee(uint256 seats) private view returns (uint96) {
        return SafeCast.toUint96(_state().initiationRate * seats * seats);
    }

    function _at(uint40[] memory cutoffs, uint256 index) private pure returns (uint40) {
        return cutoffs.length == 0 ? 0 : cutoffs[index];
    }

    /// @dev The earlier of `time` and `stoppedAt`, where zero means never.
    function _until(uint256 time, uint40 stoppedAt) private pure returns (uint256) {
        return stoppedAt == 0 ? time : Math.min(time, stoppedAt);
    }

    function _state() private pure returns (FeeEscrowStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
