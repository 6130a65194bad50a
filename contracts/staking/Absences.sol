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
        /// An array's length would take a slot of its own, which the first late answer cannot afford.
        uint32 endedCount;
        bytes32 blockHash;
        mapping(uint256 index => EndedAbsence) ended;
    }

    /// @notice Enters an absence that began at `from`, after all earlier ones.
    function append(History storage history, uint40 from, uint40 until) internal {
        uint32 index = history.endedCount++;
        history.ended[index] = EndedAbsence(from, until, _totalOfFirst(history, index) + (until - from));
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
        // By bisection, so that no list is too long for a claim. It finds how many absences began before `time`.
        (uint256 low, uint256 high) = (0, history.endedCount);
        while (low < high) {
            uint256 middle = Math.average(low, high);
            if (history.ended[middle].from < time) low = middle + 1;
            else high = middle;
        }
        if (low != 0) {
            EndedAbsence storage last = history.ended[low - 1];
            total = last.total - Math.saturatingSub(last.until, time);
        }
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

    function _totalOfFirst(History storage history, uint256 number) private view returns (uint40) {
        return number == 0 ? 0 : history.ended[number - 1].total;
    }
}
