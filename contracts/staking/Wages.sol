// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {Seats} from "../libraries/Seats.sol";
import {Revision} from "../proxy/Revision.sol";
import {FeeEscrow} from "./FeeEscrow.sol";
import {Payee, Payees} from "./Payees.sol";

/// @notice Whose a deposit's time fee is. Every claim and refund follows from `earningsOf`. Nothing here writes.
library Wages {
    using Payees for Payee;
    using Payees for Payee[];
    using Seats for uint128;

    /// @notice The one place that says what a seat has earned. It cuts the term into spans, in this order:
    /// deferred, missed, earned, pending and stopped. Absence takes from the earned span alone, since all other time is
    /// someone else's already, or yet to come. A conviction then takes what the seat has not claimed.
    /// @param index A seat that earns from the deposit.
    /// @param cutoff When it stopped earning because no stake answered for it, or zero.
    function earningsOf(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        uint256 index,
        uint40 cutoff,
        Payee memory payee
    ) internal view returns (IFeeEscrow.Earnings memory earnings) {
        FeeEscrow.Seat storage seat = ledger.seats[index];
        uint256 rate = ledger.deposit.rate;
        uint256 from = ledger.deposit.start;
        uint256 end = from + ledger.deposit.duration;
        uint256 stop = until(until(until(end, ledger.deposit.stoppedAt), seat.stoppedAt), cutoff);

        earnings.price = rate * (end - from);
        (earnings.deferred, from) = _span(rate, from, Math.min(_deferredUntil(ledger, index), stop));
        (earnings.missed, from) = _span(rate, from, Math.min(seat.joinedAt, stop));
        earnings.absent = rate * payee.absentTime(from, Math.min(block.timestamp, stop));
        (earnings.earned, from) = _span(rate, from, Math.min(block.timestamp, stop));
        earnings.earned -= earnings.absent;
        (earnings.pending, from) = _span(rate, from, stop);
        (earnings.stopped, ) = _span(rate, from, end);
        earnings.claimed = Math.saturatingSub(seat.paid, earnings.deferred + earnings.missed);

        if ($.ledgers[ledger.deposit.firstDepositId].seats[index].forfeited) {
            earnings.forfeited = earnings.earned + earnings.pending - earnings.claimed;
            (earnings.earned, earnings.pending) = (earnings.claimed, 0);
        }
    }

    /// @notice What the payer can take back now.
    /// @param cutoffs By seat, or empty.
    function refundable(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        uint40[] memory cutoffs
    ) internal view returns (uint256 amount) {
        IFeeEscrow.Deposit storage deposit = ledger.deposit;
        if (deposit.start == 0) return 0;
        if (!isHeld($, ledger))
            amount = _emptySeats(deposit) * deposit.rate * deposit.duration;
            // The last release takes any refund for the end of a hold, so until the commit a hold keeps back everything.
        else if (!Revision.isCommitted()) return 0;
        return amount + _lostByEarners($, ledger, cutoffs) - deposit.refunded;
    }

    /// @notice Whether the deposit's empty seats are kept for latecomers.
    /// @dev Code that knows no holds may have refunded them during a rollback. Then the refunds exceed what earners lost.
    function isHeld(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger
    ) internal view returns (bool) {
        if (block.timestamp > ledger.heldUntil || _emptySeats(ledger.deposit) == 0) return false;
        uint256 refunded = ledger.deposit.refunded;
        return refunded == 0 || refunded <= _lostByEarners($, ledger, new uint40[](0));
    }

    /// @notice What a seat can claim now for its time.
    function unclaimed(IFeeEscrow.Earnings memory earnings) internal pure returns (uint256) {
        return Math.saturatingSub(earnings.earned, earnings.claimed);
    }

    /// @notice The part of a seat's deferred time that `Ledger.skipped` does not hold yet.
    function unbooked(
        IFeeEscrow.Earnings memory earnings,
        FeeEscrow.Seat storage seat
    ) internal view returns (uint256) {
        return Math.saturatingSub(earnings.deferred, seat.paid);
    }

    function cutoffAt(uint40[] memory cutoffs, uint256 index) internal pure returns (uint40) {
        return cutoffs.length == 0 ? 0 : cutoffs[index];
    }

    /// @notice The earlier of `time` and `stoppedAt`, where zero means never.
    function until(uint256 time, uint40 stoppedAt) internal pure returns (uint256) {
        return stoppedAt == 0 ? time : Math.min(time, stoppedAt);
    }

    /// @dev The payer's part of the earners' seats: what is deferred, absent, stopped or forfeited. It never falls.
    function _lostByEarners(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        uint40[] memory cutoffs
    ) private view returns (uint256 amount) {
        amount = ledger.skipped;
        uint128 earners = ledger.deposit.earners;
        Payee[] memory payees = Payees.mayBeAbsent(ledger.deposit);
        for (uint256 index = 0; earners >> index != 0; ++index) {
            if (!earners.has(index)) continue;
            IFeeEscrow.Earnings memory earnings = earningsOf(
                $,
                ledger,
                index,
                cutoffAt(cutoffs, index),
                payees.ofSeat(index)
            );
            amount += unbooked(earnings, ledger.seats[index]) + earnings.absent + earnings.stopped + earnings.forfeited;
        }
    }

    /// @dev Zero if the seat is not deferred. A deposit has at most one deferral for each seat.
    function _deferredUntil(FeeEscrow.Ledger storage ledger, uint256 index) private view returns (uint40) {
        for (uint256 i = 0; i < ledger.deferrals.length; ++i) {
            if (ledger.deferrals[i].seats.has(index)) return ledger.deferrals[i].until;
        }
        return 0;
    }

    function _emptySeats(IFeeEscrow.Deposit storage deposit) private view returns (uint256) {
        return deposit.seats - deposit.earners.count();
    }

    /// @dev What the time from `from` to `to` is worth, and where the next span starts. It is empty if `to` is earlier.
    function _span(uint256 rate, uint256 from, uint256 to) private pure returns (uint256 worth, uint256 next) {
        // A rate has 96 bits and a time 41.
        unchecked {
            return to > from ? (rate * (to - from), to) : (0, from);
        }
    }
}
