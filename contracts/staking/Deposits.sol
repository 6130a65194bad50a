// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {Seats} from "../libraries/Seats.sol";
import {Transfers} from "../libraries/Transfers.sol";
import {FeeEscrow} from "./FeeEscrow.sol";
import {Payees} from "./Payees.sol";
import {Payouts} from "./Payouts.sol";
import {Wages} from "./Wages.sol";

/// @notice What a service does with its deposits: it opens them, and says who earns from when to when. `IFeeEscrow`
/// documents each step.
library Deposits {
    using Seats for uint128;

    /// @dev The aggregate takes about a third of the gas of a mid-sized ritual.
    uint256 private constant AGGREGATOR_DIVISOR = 3;

    function open(
        FeeEscrow.FeeEscrowStorage storage $,
        address payer,
        uint64 subject,
        uint8 seats,
        uint32 duration,
        bool initiation
    ) internal returns (uint64 depositId) {
        if (msg.sender != $.coordinator && msg.sender != $.policyManager)
            revert IFeeEscrow.FeeEscrowUnauthorized(msg.sender);
        depositId = _create($, payer, subject, seats, duration);
        IFeeEscrow.Deposit storage deposit = $.ledgers[depositId].deposit;
        deposit.firstDepositId = depositId;
        if (initiation) deposit.initiationFee = initiationFee($, seats);
    }

    function extend(
        FeeEscrow.FeeEscrowStorage storage $,
        uint64 firstDepositId,
        address payer,
        uint128 earners,
        uint40 start,
        uint32 duration
    ) internal returns (uint64 depositId) {
        depositId = _create($, payer, _callersLedger($, firstDepositId).deposit.subject, earners.count(), duration);
        IFeeEscrow.Deposit storage deposit = $.ledgers[depositId].deposit;
        deposit.firstDepositId = firstDepositId;
        _setTerm(deposit, depositId, start, earners);
    }

    /// @notice Takes a new deposit's fee from its payer.
    function collect(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId, uint256 maxFee) internal {
        IFeeEscrow.Deposit storage deposit = $.ledgers[depositId].deposit;
        uint256 fee = timeFee(deposit.rate, deposit.seats, deposit.duration) + deposit.initiationFee;
        if (fee > maxFee) revert IFeeEscrow.FeeEscrowFeeAboveLimit(fee, maxFee);
        emit IFeeEscrow.Deposited(depositId, deposit.payer, fee);
        Transfers.pull($.token, deposit.payer, fee);
    }

    function settle(
        FeeEscrow.FeeEscrowStorage storage $,
        uint64 depositId,
        uint128 earners,
        address aggregator
    ) internal {
        FeeEscrow.Ledger storage ledger = _callersLedger($, depositId);
        if (ledger.deposit.start != 0) revert IFeeEscrow.FeeEscrowAlreadySettled(depositId);
        _setTerm(ledger.deposit, depositId, uint40(block.timestamp), earners);
        if (ledger.deposit.initiationFee != 0) _divideInitiationFee($, ledger, aggregator);
    }

    function hold(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId, uint40 until) internal {
        _callersLedger($, depositId).heldUntil = until;
        emit IFeeEscrow.DepositHeld(depositId, until);
    }

    function admit(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId, uint8 index) internal {
        FeeEscrow.Ledger storage ledger = _callersLedger($, depositId);
        if (!Wages.isHeld($, ledger) || index >= ledger.deposit.seats || ledger.deposit.earners.has(index))
            revert IFeeEscrow.FeeEscrowSeatNotHeld(depositId, index);
        ledger.deposit.earners |= Seats.only(index);
        ledger.seats[index].joinedAt = uint40(block.timestamp);

        IFeeEscrow.Earnings memory earnings = Wages.earningsOf($, ledger, index, 0, Payees.blank());
        Payouts.bookDeferral(ledger, index, earnings);
        // The missed time is not refunded, since the payer might have left the member out to save it.
        ledger.seats[index].paid += uint128(earnings.missed);
        $.treasury += earnings.missed;
        emit IFeeEscrow.SeatAdmitted(depositId, index);
    }

    function defer(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId, uint128 seats, uint40 until) internal {
        _callersLedger($, depositId).deferrals.push(FeeEscrow.Deferral(seats, until));
        emit IFeeEscrow.SeatsDeferred(depositId, seats, until);
    }

    function stop(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId) internal {
        IFeeEscrow.Deposit storage deposit = _callersLedger($, depositId).deposit;
        deposit.stoppedAt = uint40(Wages.until(block.timestamp, deposit.stoppedAt));
        emit IFeeEscrow.DepositStopped(depositId);
    }

    function stopSeat(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId, uint8 index) internal {
        FeeEscrow.Seat storage seat = _callersLedger($, depositId).seats[index];
        seat.stoppedAt = uint40(Wages.until(block.timestamp, seat.stoppedAt));
        emit IFeeEscrow.SeatStopped(depositId, index);
    }

    function forfeit(FeeEscrow.FeeEscrowStorage storage $, uint64 firstDepositId, uint8 index) internal {
        FeeEscrow.Ledger storage ledger = _callersLedger($, firstDepositId);
        FeeEscrow.Seat storage seat = ledger.seats[index];
        if (ledger.deposit.earners.has(index) && !seat.dealerPartGone) $.treasury += ledger.dealerPart;
        seat.dealerPartGone = true;
        seat.forfeited = true;
        emit IFeeEscrow.SeatForfeited(firstDepositId, index);
    }

    function initiationFee(FeeEscrow.FeeEscrowStorage storage $, uint256 seats) internal view returns (uint96) {
        return SafeCast.toUint96($.initiationRate * seats * seats);
    }

    function timeFee(uint256 rate, uint256 seats, uint256 duration) internal pure returns (uint256) {
        return rate * seats * duration;
    }

    function _create(
        FeeEscrow.FeeEscrowStorage storage $,
        address payer,
        uint64 subject,
        uint8 seats,
        uint32 duration
    ) private returns (uint64 depositId) {
        depositId = ++$.depositCount;
        IFeeEscrow.Deposit storage deposit = $.ledgers[depositId].deposit;
        deposit.payer = payer;
        deposit.rate = $.rate;
        deposit.service = msg.sender;
        deposit.subject = subject;
        deposit.seats = seats;
        deposit.duration = duration;
    }

    function _setTerm(IFeeEscrow.Deposit storage deposit, uint64 depositId, uint40 start, uint128 earners) private {
        // More earners than seats would be paid from other deposits.
        assert(earners.count() <= deposit.seats);
        deposit.start = start;
        deposit.earners = earners;
        emit IFeeEscrow.DepositSettled(depositId, start, earners);
    }

    function _divideInitiationFee(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        address aggregator
    ) private {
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

    function _callersLedger(
        FeeEscrow.FeeEscrowStorage storage $,
        uint64 depositId
    ) private view returns (FeeEscrow.Ledger storage ledger) {
        ledger = $.ledgers[depositId];
        if (msg.sender != ledger.deposit.service) revert IFeeEscrow.FeeEscrowUnauthorized(msg.sender);
    }
}
