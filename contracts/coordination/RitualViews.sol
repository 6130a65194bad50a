// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {Pages} from "../libraries/Pages.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice The Coordinator's larger views, each under the name that it has there. One that returns `bytes` gives a
/// struct ABI-encoded, so that the Coordinator needs no code to decode it.
/// @dev Linked, and runs on the Coordinator's storage.
library RitualViews {
    using Cohorts for CoordinatorStorage.Layout;
    using Cohorts for Ritual;
    using PublishedKeys for address;
    using Rituals for Ritual;

    /// @dev The brand `TSSk`, version 2.0, and the MessagePack header of 32 bytes.
    bytes10 private constant SESSION_KEY_PREFIX = 0x5453536b00020000c420;

    function getRoster(CoordinatorStorage.Layout storage $, uint32 ritualId) external view returns (bytes memory) {
        ICoordinator.Roster memory roster;
        roster.ritualId = ritualId;
        roster.ritual = getRitual($, ritualId);
        roster.cohort = _cohortInfo($, ritualId);
        roster.direct = $.rituals[ritualId].isDirect();
        if (roster.direct) roster.terms = $.rituals[ritualId].terms();

        INodeRegistry.Record[] memory records = $.nodeRegistry.getRecords(roster.cohort.recordIds);
        roster.members = new ICoordinator.RosterMember[](records.length);
        for (uint256 i = 0; i < records.length; ++i) {
            INodeRegistry.Record memory record = records[i];
            roster.members[i] = ICoordinator.RosterMember({
                provider: record.provider,
                recordId: record.id,
                blsKey: record.publicKeys.blsKey,
                sessionKey: record.publicKeys.sessionKey,
                stamp: record.publicKeys.stamp,
                url: bytes(record.url)
            });
        }
        return abi.encode(roster);
    }

    function getCohort(CoordinatorStorage.Layout storage $, uint32 ritualId) external view returns (bytes memory) {
        return abi.encode(_cohortInfo($, ritualId));
    }

    function getHandover(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint16 number
    ) external view returns (bytes memory) {
        Ritual storage order = $.cohort(ritualId, number);
        IHandovers.Handover memory info;
        (info.state, info.closed) = (order.orderState(), order.closed);
        (info.payer, info.duration, info.depositId) = (order.initiator, order.duration, order.depositId);
        (info.threshold, info.recordIds, info.cohortHash) = (order.threshold, order.members(), order.cohortHash);
        (info.dueAt, info.deadline) = (order.initTimestamp, order.dealingDeadline);
        return abi.encode(info);
    }

    function getParticipants(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint256 start,
        uint256 count
    ) external view returns (ICoordinator.Participant[] memory page) {
        Ritual storage cohort = $.serving(ritualId);
        page = new ICoordinator.Participant[](Pages.length(cohort.size, start, count));
        for (uint256 i = 0; i < page.length; ++i) {
            INodeRegistry.Record memory record = $.nodeRegistry.getRecord(cohort.recordIds[start + i]);
            page[i].provider = record.provider;
            page[i].aggregated = cohort.published != address(0);
            page[i].decryptionRequestStaticKey = bytes.concat(SESSION_KEY_PREFIX, record.publicKeys.sessionKey);
        }
    }

    /// @notice The calls of views on whose answers an upgrade must agree: the settings, the newest ritual, and the one
    /// that was last activated.
    function samples(CoordinatorStorage.Layout storage $) external view returns (bytes[] memory calls) {
        bytes4[8] memory settings = [
            ICoordinator.staking.selector,
            ICoordinator.nodeRegistry.selector,
            ICoordinator.feeEscrow.selector,
            ICoordinator.revocationRegistry.selector,
            ICoordinator.adjudicator.selector,
            ICoordinator.timing.selector,
            ICoordinator.ritualCount.selector,
            ICoordinator.renewableSince.selector
        ];
        (bytes[] memory active, bytes[] memory newest) = (_samplesOf($, $.lastActivated), _samplesOf($, $.ritualCount));
        calls = new bytes[](settings.length + active.length + newest.length);
        uint256 next = 0;
        for (uint256 i = 0; i < settings.length; ++i) calls[next++] = abi.encodePacked(settings[i]);
        for (uint256 i = 0; i < active.length; ++i) calls[next++] = active[i];
        for (uint256 i = 0; i < newest.length; ++i) calls[next++] = newest[i];
    }

    function getRitual(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) internal view returns (ICoordinator.RitualInfo memory info) {
        (Ritual storage ritual, Ritual storage cohort) = ($.rituals[ritualId], $.serving(ritualId));
        info.state = ritual.state();
        info.initiator = ritual.initiator;
        info.authority = ritual.authority;
        info.pendingAuthority = ritual.pendingAuthority;
        info.authorizer = ritual.authorizer;
        info.threshold = cohort.threshold;
        info.recordIds = cohort.members();
        info.cohortHash = cohort.cohortHash;
        info.initBlock = ritual.initBlock;
        info.initTimestamp = ritual.initTimestamp;
        info.dealingEnd = ritual.allDealt() ? ritual.lastDealtAt : ritual.dealingDeadline;
        info.aggregationDeadline = ritual.aggregationDeadline;
        info.endTimestamp = ritual.endTimestamp;
        info.dealt = cohort.dealt;
        info.convicted = cohort.convicted;
        info.depositId = ritual.depositId;
        info.closed = ritual.closed;
        info.publicKey = ritual.published.publicKey();
    }

    function _samplesOf(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (bytes[] memory calls) {
        Ritual storage ritual = $.rituals[ritualId];
        calls = new bytes[](ritual.transferable ? 8 : 6);
        calls[0] = abi.encodeCall(ICoordinator.getRitual, (ritualId));
        calls[1] = abi.encodeCall(ICoordinator.getDeclined, (ritualId));
        calls[2] = abi.encodeCall(IDirectRituals.getTerms, (ritualId));
        calls[3] = abi.encodeCall(ICoordinator.getPublicShares, (ritualId, 0, 1));
        calls[4] = abi.encodeCall(ICoordinator.getRitualIdFromPublicKey, (ritual.published.publicKeyInWords()));
        calls[5] = abi.encodeCall(ICoordinator.getTranscriptDigest, (ritualId, uint8(Math.log2(ritual.dealt))));
        if (!ritual.transferable) return calls;
        calls[6] = abi.encodeCall(IHandovers.getCohort, (ritualId));
        calls[7] = abi.encodeCall(IHandovers.getHandover, (ritualId, ritual.orders));
    }

    function _cohortInfo(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (IHandovers.CohortInfo memory info) {
        (Ritual storage ritual, Ritual storage cohort) = ($.rituals[ritualId], $.serving(ritualId));
        (info.number, info.orders) = (ritual.serving, ritual.orders);
        info.transferable = ritual.transferable && !ritual.renounced;
        (info.threshold, info.recordIds) = (cohort.threshold, cohort.members());
        info.tau = Dealings.tauOf(ritualId, ritual.terms());
        info.shares = cohort.published.shares(0, cohort.size);
        if (info.number != 0) info.delta = cohort.published.delta(cohort.size);
    }
}
