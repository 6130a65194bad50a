// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Aggregates} from "../crypto/Aggregates.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {Seats} from "../libraries/Seats.sol";

/// @dev Append only. `recordIds` never changes: convictions and pay go by its seats.
/// A cohort that is ordered for a handover has one of these too, since renewals and convictions treat all cohorts alike.
/// It uses the fields of seats, shares and deposit, and `Orders` gives names to the rest.
struct Ritual {
    address authority;
    uint40 endTimestamp;
    uint32 duration;
    /// Zero for a ritual that does not exist.
    uint8 size;
    uint8 threshold;
    bool closed;
    address authorizer;
    uint40 dealingDeadline;
    uint40 aggregationDeadline;
    /// Keeps a conviction after a timeout from turning the ritual invalid.
    bool timedOut;
    address initiator;
    uint40 initTimestamp;
    uint40 initBlock;
    // The next three share a slot that is never zero, so that every dealer pays for the same write.
    /// The members that have consented to serve: by a transcript, a signed dealing or a signed acceptance.
    uint104 dealt;
    uint104 convicted;
    /// Of a direct ritual or an ordered cohort: when it was finished.
    uint40 lastDealtAt;
    /// A store of `PublishedKeys`. Zero until the shares are verified.
    address published;
    uint64 depositId;
    bytes32 cohortHash;
    address pendingAuthority;
    uint32[100] recordIds;
    mapping(uint8 index => bytes32) transcriptDigests;
    /// The members that take no part in renewals and handovers.
    uint104 declined;
    // The rest of a direct ritual's terms, in one slot.
    /// Zero for a posted ritual.
    address firstAuthority;
    bool transferable;
    uint32 notice;
    bool renounced;
    /// The numbers of the latest order and of the serving cohort.
    uint16 orders;
    uint16 serving;
    /// Of an ordered cohort: the one that it takes over from.
    uint16 predecessor;
    /// The deposits of renewals, gaps and finished handovers, in the order in which they end. So the newest term is last.
    /// The last release kept this only for transferable rituals.
    uint64[] laterTerms;
    /// Of a transferable ritual: the providers that have been convicted in any of its cohorts.
    address[] offenders;
    /// Who may renew besides the authority, or zero.
    address renewer;
    // `PaidTimes` keeps the rest.
    /// The last deposit of the cohort that served before this one, if it pays a provider that left, or zero.
    uint64 leaversDepositId;
    /// Whether `paidUntil` has an entry. Most rituals have none, which spares a handover a read for each newcomer.
    bool hasNotes;
    /// Until when the ritual pays a provider that its newest term does not pay.
    mapping(address provider => uint40) paidUntil;
}

/// @notice What follows from a ritual's fields.
library Rituals {
    using Seats for uint128;

    /// @notice The one place that decides a ritual's state. The transitions are:
    /// None → AwaitingTranscripts → AwaitingAggregation → Active ⇄ Expired, and from either waiting state to TimedOut
    /// or Invalid. A direct ritual has no dealers until it is finished, so it never awaits aggregation.
    function state(Ritual storage ritual) internal view returns (ICoordinator.RitualState) {
        if (ritual.size == 0) return ICoordinator.RitualState.None;
        if (ritual.published != address(0)) {
            return
                block.timestamp <= ritual.endTimestamp
                    ? ICoordinator.RitualState.Active
                    : ICoordinator.RitualState.Expired;
        }
        if (ritual.timedOut) return ICoordinator.RitualState.TimedOut;

        uint8 threshold = ritual.threshold;
        if (ritual.size - Seats.count(ritual.convicted) < threshold) return ICoordinator.RitualState.Invalid;
        if (!allDealt(ritual) && block.timestamp <= ritual.dealingDeadline)
            return ICoordinator.RitualState.AwaitingTranscripts;
        if (Seats.count(ritual.dealt) < threshold) return ICoordinator.RitualState.TimedOut;
        if (unconvictedDealers(ritual).count() < threshold) return ICoordinator.RitualState.Invalid;
        if (block.timestamp > ritual.aggregationDeadline) return ICoordinator.RitualState.TimedOut;
        return ICoordinator.RitualState.AwaitingAggregation;
    }

    /// @notice Reverts unless the ritual is of this kind, and in this state.
    function requireIn(
        Ritual storage ritual,
        uint32 ritualId,
        ICoordinator.RitualState expected,
        bool direct
    ) internal view {
        ICoordinator.RitualState found = state(ritual);
        if (found != ICoordinator.RitualState.None && isDirect(ritual) != direct)
            revert IDirectRituals.CoordinatorWrongKind(ritualId, !direct);
        if (found != expected) revert ICoordinator.CoordinatorWrongState(ritualId, found);
    }

    /// @notice Stores a new cohort of at most `Seats.MAX`, a whole slot at a time.
    function setMembers(Ritual storage ritual, uint32[] memory recordIds) internal {
        ritual.size = uint8(recordIds.length);
        uint32[100] storage stored = ritual.recordIds;
        assembly ("memory-safe") {
            let word := 0
            for {
                let i := mload(recordIds)
            } i {} {
                word := or(shl(32, word), mload(add(recordIds, shl(5, i))))
                i := sub(i, 1)
                if iszero(and(i, 7)) {
                    sstore(add(stored.slot, shr(3, i)), word)
                    word := 0
                }
            }
        }
    }

    function isDirect(Ritual storage ritual) internal view returns (bool) {
        return ritual.firstAuthority != address(0);
    }

    /// @notice Whether an active ritual's first cohort has a member that was left out of its finish, and can still join.
    function isJoinable(Ritual storage ritual) internal view returns (bool) {
        return
            block.timestamp <= ritual.dealingDeadline && !allDealt(ritual) && isDirect(ritual) && ritual.serving == 0;
    }

    /// @notice When the term ends that the members of a direct ritual, or of an ordered cohort, signed for.
    function firstTermEnd(Ritual storage cohort) internal view returns (uint40) {
        return cohort.lastDealtAt + cohort.duration;
    }

    /// @notice When a renewal would start.
    function nextStart(Ritual storage ritual) internal view returns (uint40) {
        return uint40(Math.max(ritual.endTimestamp, block.timestamp));
    }

    /// @notice Of a direct ritual.
    function terms(Ritual storage ritual) internal view returns (IDirectRituals.Terms memory) {
        return
            IDirectRituals.Terms({
                payer: ritual.initiator,
                authority: ritual.firstAuthority,
                authorizer: ritual.authorizer,
                duration: ritual.duration,
                transferable: ritual.transferable,
                notice: ritual.notice
            });
    }

    function claim(
        Ritual storage ritual,
        uint32 ritualId,
        bytes memory publicKey
    ) internal view returns (Aggregates.Claim memory) {
        return Aggregates.Claim(ritualId, ritual.cohortHash, ritual.size, ritual.threshold, publicKey);
    }

    /// @return index The cohort's size, if it does not pin the record.
    function seatOf(Ritual storage ritual, uint32 recordId) internal view returns (uint8 index) {
        while (index < ritual.size && ritual.recordIds[index] != recordId) ++index;
    }

    function allDealt(Ritual storage ritual) internal view returns (bool) {
        return ritual.dealt == Seats.all(ritual.size);
    }

    function unconvictedDealers(Ritual storage ritual) internal view returns (uint128) {
        return ritual.dealt & ~ritual.convicted;
    }

    /// @param added The length of the new term.
    /// @param remaining What the ritual would have left to run.
    function requireDuration(uint32 added, uint256 remaining, uint32 maxDuration) internal pure {
        if (added == 0 || remaining > maxDuration)
            revert ICoordinator.CoordinatorInvalidDuration(remaining, maxDuration);
    }

    function members(Ritual storage ritual) internal view returns (uint32[] memory recordIds) {
        recordIds = new uint32[](ritual.size);
        uint32[100] storage stored = ritual.recordIds;
        // Eight ids share a slot, lowest first.
        assembly ("memory-safe") {
            let word := 0
            for {
                let i := 0
            } lt(i, mload(recordIds)) {} {
                if iszero(and(i, 7)) {
                    word := sload(add(stored.slot, shr(3, i)))
                }
                i := add(i, 1)
                mstore(add(recordIds, shl(5, i)), and(word, 0xffffffff))
                word := shr(32, word)
            }
        }
    }
}
