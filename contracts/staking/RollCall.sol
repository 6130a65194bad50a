// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {IRollCall} from "../interfaces/IRollCall.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Absences} from "./Absences.sol";

/// @notice Summonses and answers, for the NodeRegistry, which knows the providers' key records. `IRollCall` documents
/// each step.
library RollCall {
    using Absences for Absences.History;

    /// @dev The numbers share one slot, which is all that FeeEscrow needs while nobody is absent.
    struct Layout {
        uint32 answerWindow;
        uint32 quietPeriod;
        /// How many summonses are open.
        uint32 openCount;
        /// No open summons has an earlier deadline. It may be that of one which has been answered since.
        uint40 earliestDeadline;
        /// When an absence last ended.
        uint40 lastReturnAt;
        mapping(address provider => Absences.History) histories;
    }

    uint32 private constant MIN_PERIOD = 1 minutes;
    bytes32 private constant DOMAIN_NAME = keccak256("Quorate NodeRegistry");
    bytes32 private constant ANSWER_TYPE = keccak256("Answer(address provider,uint32 number,bytes32 blockHash)");

    function configure(Layout storage self, uint32 answerWindow, uint32 quietPeriod) internal {
        if (answerWindow != 0) _requireFloor(answerWindow);
        if (answerWindow != 0 || quietPeriod != 0) _requireFloor(quietPeriod);
        (self.answerWindow, self.quietPeriod) = (answerWindow, quietPeriod);
        emit IRollCall.RollCallSet(answerWindow, quietPeriod);
    }

    /// @dev The deadline is stored, so that no later change of the window moves it.
    function summon(Layout storage self, address provider) internal {
        uint40 deadline = uint40(block.timestamp) + self.answerWindow;
        if (self.openCount++ == 0 || deadline < self.earliestDeadline) self.earliestDeadline = deadline;

        Absences.History storage history = self.histories[provider];
        uint32 number = ++history.summonses;
        (history.summonedAt, history.deadline, history.open) = (uint40(block.timestamp), deadline, true);
        // Nobody knew this hash earlier, so a provider cannot leave answers with a relayer and switch its node off.
        history.blockHash = blockhash(block.number - 1);
        emit IRollCall.Summoned(provider, msg.sender, number, history.blockHash, deadline);
    }

    /// @param stamp That of the provider's current record.
    function answer(Layout storage self, address provider, address stamp, bytes calldata signature) internal {
        Absences.History storage history = self.histories[provider];
        if (!history.open) revert IRollCall.NodeRegistryNotSummoned(provider);
        if (!Signatures.isStampedBy(stamp, _digest(provider, history), signature))
            revert IRollCall.NodeRegistryInvalidAnswer(provider);

        uint40 time = uint40(block.timestamp);
        uint40 absentFor = 0;
        if (history.isAbsent()) {
            absentFor = time - history.deadline;
            history.append(history.deadline, time);
            self.lastReturnAt = time;
        }
        (history.open, history.answeredAt) = (false, time);
        --self.openCount;
        emit IRollCall.SummonsAnswered(provider, history.summonses, absentFor);
    }

    /// @notice Gives `account` a history, for `verifyState`, which needs a live entry in each mapping.
    /// @param account One that can never have a key record, and so is neither summoned nor paid.
    function writeSample(Layout storage self, address account) internal {
        Absences.History storage history = self.histories[account];
        if (history.summonses != 0) return;
        (history.summonses, history.summonedAt, history.deadline, history.answeredAt) = (2, 3, 5, 12);
        history.blockHash = DOMAIN_NAME;
        history.append(5, 12);
    }

    /// @param registered Whether the provider has ever had a key record. Without one it has no seat, and no node to ask.
    function isSummonable(Layout storage self, address provider, bool registered) internal view returns (bool) {
        uint40 from = _summonableAt(self, provider, registered);
        return from != 0 && block.timestamp >= from;
    }

    function attendanceOf(
        Layout storage self,
        address provider,
        bool registered
    ) internal view returns (IRollCall.Attendance memory attendance) {
        Absences.History storage history = self.histories[provider];
        attendance.summonses = history.summonses;
        attendance.blockHash = history.blockHash;
        attendance.summonedAt = history.summonedAt;
        attendance.deadline = history.deadline;
        attendance.open = history.open;
        attendance.absent = history.isAbsent();
        attendance.answeredAt = history.answeredAt;
        attendance.summonableAt = _summonableAt(self, provider, registered);
        attendance.summonable = isSummonable(self, provider, registered);
        attendance.absences = history.count();
        attendance.absentTime = uint40(history.timeBefore(block.timestamp));
    }

    function absentTime(
        Layout storage self,
        address provider,
        uint256 from,
        uint256 to
    ) internal view returns (uint256) {
        Absences.History storage history = self.histories[provider];
        return to > from ? history.timeBefore(to) - history.timeBefore(from) : 0;
    }

    /// @dev This turns true at a deadline and not with a summons, so nobody can outdate a pending refund's gas estimate.
    function mayHaveAbsences(Layout storage self, uint256 since) internal view returns (bool) {
        return self.lastReturnAt > since || (self.openCount != 0 && block.timestamp > self.earliestDeadline);
    }

    /// @dev Zero stands for never, as things are. For a provider that has never answered, it is a time long past.
    function _summonableAt(Layout storage self, address provider, bool registered) private view returns (uint40) {
        Absences.History storage history = self.histories[provider];
        if (!registered || self.answerWindow == 0 || history.open) return 0;
        return history.answeredAt == 0 ? 1 : history.answeredAt + self.quietPeriod;
    }

    function _digest(address provider, Absences.History storage history) private view returns (bytes32) {
        bytes32 message = keccak256(abi.encode(ANSWER_TYPE, provider, history.summonses, history.blockHash));
        return MessageHashUtils.toTypedDataHash(Signatures.domainOf(DOMAIN_NAME, address(this)), message);
    }

    function _requireFloor(uint32 period) private pure {
        if (period < MIN_PERIOD) revert IRollCall.NodeRegistryPeriodTooShort(period, MIN_PERIOD);
    }
}
