// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IRollCall} from "../interfaces/IRollCall.sol";
import {Pages} from "../libraries/Pages.sol";

/// @notice One provider's latest summons and past absences, and the absent time that follows from them.
library Absences {
    struct EndedAbsence {
        uint40 from;
        uint40 until;
        /// The length of this absence and all earlier ones.
        uint40 total;
    }

    /// @dev Append only. Invariant: the absences ascend, do not overlap, and have ended by `answeredAt`.
    struct History {
        uint32 summonses;
        uint40 summonedAt;
        uint40 deadline;
        bool open;
        uint40 answeredAt;
        /// How many absences have ended, and the `total` of the last. In this slot they cost a late answer nothing, where
        /// an array's length would take a slot of its own.
        uint32 endedCount;
        uint40 endedTotal;
        bytes32 blockHash;
        mapping(uint256 index => EndedAbsence) ended;
    }

    /// @notice Enters an absence that began at `from`, after all earlier ones.
    function append(History storage history, uint40 from, uint40 until) internal {
        uint40 total = history.endedTotal + (until - from);
        history.endedTotal = total;
        history.ended[history.endedCount++] = EndedAbsence(from, until, total);
    }

    /// @notice An answer in the deadline's own second is in time.
    function isAbsent(History storage history) internal view returns (bool) {
        return history.open && block.timestamp > history.deadline;
    }

    function count(History storage history) internal view returns (uint32) {
        return history.endedCount + (isAbsent(history) ? 1 : 0);
    }

    /// @notice The seconds of absence before `time`. An open absence counts up to now.
    function timeBefore(History storage history, uint256 time) internal view returns (uint256 total) {
        total = time >= history.answeredAt ? history.endedTotal : _endedTimeBefore(history, time);
        if (history.open) total += Math.saturatingSub(Math.min(time, block.timestamp), history.deadline);
    }

    function page(
        History storage history,
        uint256 start,
        uint256 limit
    ) internal view returns (IRollCall.Absence[] memory absences) {
        absences = new IRollCall.Absence[](Pages.length(count(history), start, limit));
        for (uint256 i = 0; i < absences.length; ++i) {
            EndedAbsence storage ended = history.ended[start + i];
            absences[i] =
                start + i < history.endedCount
                    ? IRollCall.Absence(ended.from, ended.until)
                    : IRollCall.Absence(history.deadline, 0);
        }
    }

    /// @dev By bisection, so that no list is too long for a claim. It finds the last absence that began before `time`.
    function _endedTimeBefore(History storage history, uint256 time) private view returns (uint256) {
        (uint256 low, uint256 high) = (0, history.endedCount);
        while (low < high) {
            uint256 middle = Math.average(low, high);
            if (history.ended[middle].from < time) low = middle + 1;
            else high = middle;
        }
        if (low == 0) return 0;
        EndedAbsence storage last = history.ended[low - 1];
        return last.total - Math.saturatingSub(last.until, time);
    }
}
