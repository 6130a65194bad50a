// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {Seats} from "../libraries/Seats.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice Takes the signatures of a cohort's members, each once. A packed list of them is a row of entries of one
/// length: `index (1) ‖ body ‖ signature (65)`.
library Signers {
    struct Roll {
        uint32 ritualId;
        uint32[] recordIds;
        address[] providers;
        address[] stamps;
        /// The members whose records are not retired, or are backed for long enough.
        uint128 backed;
        /// The members that have signed so far.
        uint128 signed;
    }

    uint256 private constant FRAME_LENGTH = 1 + Signatures.STAMP_LENGTH;

    /// @param until The end of the term that the members sign for.
    function open(
        INodeRegistry registry,
        uint32 ritualId,
        uint32[] memory recordIds,
        uint40 until
    ) internal view returns (Roll memory roll) {
        (roll.ritualId, roll.recordIds) = (ritualId, recordIds);
        (roll.providers, roll.stamps, roll.backed) = registry.getSigners(recordIds, until);
    }

    /// @notice `open` for records that were pinned at `pinnedAt`.
    /// @dev None was retired then. Unless some record has been since, that saves a read for each.
    function openPinned(
        INodeRegistry registry,
        uint32 ritualId,
        uint32[] memory recordIds,
        uint40 pinnedAt,
        uint40 until
    ) internal view returns (Roll memory) {
        return open(registry, ritualId, recordIds, registry.lastRetiredAt() < pinnedAt ? 0 : until);
    }

    /// @notice `open` for member `index` of a finished cohort, and for the term of that finish. Reverts unless the finish
    /// left that member out.
    /// @dev Only that member is looked up, so that joining costs about the same in any cohort. The seats before it are blank.
    function openLatecomer(
        INodeRegistry registry,
        uint32 ritualId,
        Ritual storage cohort,
        uint8 index
    ) internal view returns (Roll memory roll) {
        if (index >= cohort.size) revert ICoordinator.CoordinatorUnknownMember(ritualId, index);
        if (Seats.has(cohort.dealt, index)) revert ICoordinator.CoordinatorAlreadyDealt(ritualId, index);
        if (Seats.has(cohort.convicted, index)) revert ICoordinator.CoordinatorMemberConvicted(ritualId, index);
        uint32[] memory recordIds = new uint32[](1);
        recordIds[0] = cohort.recordIds[index];
        Roll memory one = open(registry, ritualId, recordIds, Rituals.firstTermEnd(cohort));

        uint256 seats = index + 1;
        roll = Roll(ritualId, new uint32[](seats), new address[](seats), new address[](seats), one.backed << index, 0);
        roll.recordIds[index] = recordIds[0];
        roll.providers[index] = one.providers[0];
        roll.stamps[index] = one.stamps[0];
    }

    /// @notice Reverts unless `index` is a member that has not signed yet.
    function requireUnsigned(Roll memory roll, uint8 index) internal pure {
        if (index >= roll.recordIds.length) revert ICoordinator.CoordinatorUnknownMember(roll.ritualId, index);
        if (Seats.has(roll.signed, index)) revert ICoordinator.CoordinatorAlreadyDealt(roll.ritualId, index);
    }

    /// @notice Reverts unless the stamp of member `index` signed `digest`.
    function take(Roll memory roll, uint8 index, bytes32 digest, bytes calldata signature) internal pure {
        if (!Signatures.isStampedBy(roll.stamps[index], digest, signature))
            revert IDirectRituals.CoordinatorInvalidSignature(index);
        roll.signed |= Seats.only(index);
    }

    function count(bytes calldata entries, uint256 bodyLength) internal pure returns (uint256) {
        uint256 each = bodyLength + FRAME_LENGTH;
        if (entries.length % each != 0) revert IDirectRituals.CoordinatorMalformedEntries(entries.length, each);
        return entries.length / each;
    }

    /// @notice Entry `i` of a list that `count` has passed, where `i` is below that count.
    /// @dev Here and below, `count` has checked the lengths once. Solidity's checks on each slice would cost more than the rest.
    function entryAt(
        bytes calldata entries,
        uint256 bodyLength,
        uint256 i
    ) internal pure returns (bytes calldata entry) {
        uint256 frame = FRAME_LENGTH;
        assembly {
            entry.length := add(bodyLength, frame)
            entry.offset := add(entries.offset, mul(i, entry.length))
        }
    }

    function indexIn(bytes calldata entry) internal pure returns (uint8 index) {
        assembly {
            index := byte(0, calldataload(entry.offset))
        }
    }

    function signatureIn(bytes calldata entry) internal pure returns (bytes calldata signature) {
        uint256 length = Signatures.STAMP_LENGTH;
        assembly {
            signature.length := length
            signature.offset := sub(add(entry.offset, entry.length), length)
        }
    }
}
