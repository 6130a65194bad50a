// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IPolicyManager} from "../interfaces/IPolicyManager.sol";
import {FeeEscrow} from "./FeeEscrow.sol";
import {Payee, Payees} from "./Payees.sol";
import {Wages} from "./Wages.sol";

/// @notice Enters claims and refunds in a deposit's ledger. `Wages` has the amounts, and FeeEscrow sends the tokens.
library Payouts {
    using Wages for IFeeEscrow.Earnings;

    /// @return amount What the caller is owed from the deposit, which now counts as paid.
    function claim(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId) internal returns (uint256 amount) {
        FeeEscrow.Ledger storage ledger = $.ledgers[depositId];
        (bool earns, uint256 index, Payee memory payee) = Payees.find(ledger.deposit, msg.sender);
        if (!earns) return 0;
        _cutOff(ledger, depositId, index, Wages.cutoffAt(cutoffsOf($, ledger), index));
        IFeeEscrow.Earnings memory earnings = Wages.earningsOf($, ledger, index, 0, payee);
        bookDeferral(ledger, index, earnings);

        uint128 wage = uint128(earnings.unclaimed());
        amount = wage + _dealerPartDue(ledger, index);
        ledger.seats[index].paid += wage;
        ledger.seats[index].dealerPartGone = true;
        emit IFeeEscrow.Claimed(depositId, msg.sender, amount);
    }

    /// @return amount What the caller, as the payer, is owed from the deposit, which now counts as refunded.
    function refund(FeeEscrow.FeeEscrowStorage storage $, uint64 depositId) internal returns (uint256 amount) {
        FeeEscrow.Ledger storage ledger = $.ledgers[depositId];
        if (msg.sender != ledger.deposit.payer) revert IFeeEscrow.FeeEscrowUnauthorized(msg.sender);
        uint40[] memory cutoffs = cutoffsOf($, ledger);
        for (uint256 index = 0; index < cutoffs.length; ++index) _cutOff(ledger, depositId, index, cutoffs[index]);
        if (ledger.deferrals.length != 0) {
            for (uint256 index = 0; index < ledger.deposit.seats; ++index)
                bookDeferral(ledger, index, Wages.earningsOf($, ledger, index, 0, Payees.blank()));
        }

        amount = Wages.refundable($, ledger, cutoffs);
        ledger.deposit.refunded += amount;
        emit IFeeEscrow.Refunded(depositId, msg.sender, amount);
    }

    /// @notice Counts a seat's deferred time as paid, which must precede any payment that goes by it. After a rollback,
    /// code that knows no deferrals would otherwise pay the seat what the payer has taken back, out of other deposits.
    function bookDeferral(
        FeeEscrow.Ledger storage ledger,
        uint256 index,
        IFeeEscrow.Earnings memory earnings
    ) internal {
        uint128 amount = uint128(earnings.unbooked(ledger.seats[index]));
        if (amount == 0) return;
        ledger.seats[index].paid += amount;
        ledger.skipped += amount;
    }

    function claimable(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        address provider
    ) internal view returns (uint256) {
        (bool earns, uint256 index, Payee memory payee) = Payees.find(ledger.deposit, provider);
        return earns ? currentEarnings($, ledger, index, payee).unclaimed() + _dealerPartDue(ledger, index) : 0;
    }

    /// @notice An earner's earnings, with a cut-off that no payment has written down yet.
    function currentEarnings(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger,
        uint256 index,
        Payee memory payee
    ) internal view returns (IFeeEscrow.Earnings memory) {
        return Wages.earningsOf($, ledger, index, Wages.cutoffAt(cutoffsOf($, ledger), index), payee);
    }

    /// @notice As `IFeeEscrow.getCutoffs`.
    function cutoffsOf(
        FeeEscrow.FeeEscrowStorage storage $,
        FeeEscrow.Ledger storage ledger
    ) internal view returns (uint40[] memory cutoffs) {
        IFeeEscrow.Deposit storage deposit = ledger.deposit;
        if (deposit.service != $.policyManager || !$.cutsOff) return cutoffs;
        cutoffs = IPolicyManager(deposit.service).getBackingEnds(deposit.subject, deposit.start);
        for (uint256 i = 0; i < cutoffs.length; ++i) {
            if (cutoffs[i] == 0) continue;
            // The first release may have paid for later time, which cannot be taken back.
            uint256 paidUntil = deposit.start + ledger.seats[i].paid / Math.max(deposit.rate, 1);
            cutoffs[i] = uint40(Math.max(cutoffs[i], paidUntil));
        }
    }

    /// @dev A cut-off is written down before anything is paid by it, so that neither new stake nor a rollback pays that
    /// time twice.
    function _cutOff(FeeEscrow.Ledger storage ledger, uint64 depositId, uint256 index, uint40 cutoff) private {
        FeeEscrow.Seat storage seat = ledger.seats[index];
        if (cutoff == 0 || Wages.until(cutoff, seat.stoppedAt) == seat.stoppedAt) return;
        seat.stoppedAt = cutoff;
        emit IFeeEscrow.SeatStopped(depositId, uint8(index));
    }

    function _dealerPartDue(FeeEscrow.Ledger storage ledger, uint256 index) private view returns (uint256) {
        return ledger.seats[index].dealerPartGone ? 0 : ledger.dealerPart;
    }
}
