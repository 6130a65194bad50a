// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IHandovers} from "../interfaces/IHandovers.sol";
import {Ritual} from "./Rituals.sol";

/// @notice A handover's order. It is stored as the cohort that it names, and keeps its own facts in fields that a cohort
/// has no other use for. Only `Orders` knows which.
struct Order {
    Ritual cohort;
}

library Orders {
    function orderOf(Ritual storage cohort) internal pure returns (Order storage order) {
        assembly {
            order.slot := cohort.slot
        }
    }

    function open(Order storage order, address paidBy, uint32 termLength, uint40 due, uint40 lastSecond) internal {
        Ritual storage stored = order.cohort;
        (stored.initiator, stored.duration) = (paidBy, termLength);
        (stored.initTimestamp, stored.dealingDeadline) = (due, lastSecond);
    }

    /// @notice Notes that the order's deposit is released, because it lapsed or else was cancelled.
    function close(Order storage order, bool lapsed) internal {
        order.cohort.closed = true;
        if (lapsed) order.cohort.timedOut = true;
    }

    function setJoinDeadline(Order storage order, uint40 lastSecond) internal {
        order.cohort.aggregationDeadline = lastSecond;
    }

    function payer(Order storage order) internal view returns (address) {
        return order.cohort.initiator;
    }

    /// @notice How long the ritual runs from the finish.
    function duration(Order storage order) internal view returns (uint32) {
        return order.cohort.duration;
    }

    function dueAt(Order storage order) internal view returns (uint40) {
        return order.cohort.initTimestamp;
    }

    /// @notice The last second in which the order can be finished.
    function deadline(Order storage order) internal view returns (uint40) {
        return order.cohort.dealingDeadline;
    }

    /// @notice The last second in which an acceptor that the finish left out can join, or zero.
    function joinDeadline(Order storage order) internal view returns (uint40) {
        return order.cohort.aggregationDeadline;
    }

    function isClosed(Order storage order) internal view returns (bool) {
        return order.cohort.closed;
    }

    /// @notice The one place that decides an order's state. The transitions are:
    /// None → Announced → Due → Finished, from Announced to Cancelled, and from Due to Lapsed.
    function state(Order storage order) internal view returns (IHandovers.HandoverState) {
        if (order.cohort.size == 0) return IHandovers.HandoverState.None;
        if (order.cohort.published != address(0)) return IHandovers.HandoverState.Finished;
        if (isClosed(order) && !order.cohort.timedOut) return IHandovers.HandoverState.Cancelled;
        if (block.timestamp < dueAt(order)) return IHandovers.HandoverState.Announced;
        return block.timestamp <= deadline(order) ? IHandovers.HandoverState.Due : IHandovers.HandoverState.Lapsed;
    }

    function isOpen(Order storage order) internal view returns (bool) {
        IHandovers.HandoverState found = state(order);
        return found == IHandovers.HandoverState.Announced || found == IHandovers.HandoverState.Due;
    }

    /// @notice Reverts unless the order's term reaches `end`, however early it is finished.
    function requireReaches(Order storage order, uint40 end) internal view {
        uint40 termEnd = dueAt(order) + duration(order);
        if (termEnd < end) revert IHandovers.CoordinatorHandoverEndsEarlier(termEnd, end);
    }
}
