// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {Pages} from "../libraries/Pages.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Order, Orders} from "./Orders.sol";
import {PublishedKeys} from "./PublishedKeys.sol";
import {Ritual, Rituals} from "./Rituals.sol";

/// @notice The Coordinator's larger views, each under the name that it has there. One that returns `bytes` gives its
/// result ABI-encoded, so that the Coordinator needs no code to decode it.
/// @dev Linked, and runs on the Coordinator's storage.
library RitualViews {
    using Cohorts for CoordinatorStorage.Layout;
    using Orders for Order;
    using PublishedKeys for address;
    using Rituals for Ritual;

    /// @dev The brand `TSSk`, version 2.0, and the MessagePack header of 32 bytes.
    bytes10 private constant SESSION_KEY_PREFIX = 0x5453536b00020000c420;

    function getRitualByKey(CoordinatorStorage.Layout storage $, uint32 ritualId) external view returns (bytes memory) {
        ICoordinator.RitualDetails memory details;
        details.ritualId = ritualId;
        details.ritual = getRitual($, ritualId);
        details.cohort = _cohortInfo($, ritualId);
        details.direct = $.rituals[ritualId].isDirect();
        if (details.direct) details.terms = $.rituals[ritualId].terms();

        INodeRegistry.Record[] memory records = $.nodeRegistry.getRecords(details.cohort.recordIds);
        details.members = new ICoordinator.MemberRecord[](records.length);
        for (uint256 i = 0; i < records.length; ++i) {
            INodeRegistry.Record memory record = records[i];
            details.members[i] = ICoordinator.MemberRecord({
                provider: record.provider,
                recordId: record.id,
                blsKey: record.publicKeys.blsKey,
                sessionKey: record.publicKeys.sessionKey,
                stamp: record.publicKeys.stamp,
                url: bytes(record.url)
            });
        }
        return abi.encode(details);
    }

    function getCohort(CoordinatorStorage.Layout storage $, uint32 ritualId) external view returns (bytes memory) {
        return abi.encode(_cohortInfo($, ritualId));
    }

    function getHandover(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint16 number
    ) external view returns (bytes memory) {
        Ritual storage cohort = $.cohort(ritualId, number);
        Order storage order = Orders.orderOf(cohort);
        IHandovers.Handover memory info;
        (info.state, info.closed) = (order.state(), order.isClosed());
        (info.payer, info.duration, info.depositId) = (order.payer(), order.duration(), cohort.depositId);
        (info.threshold, info.recordIds, info.cohortHash) = (cohort.threshold, cohort.members(), cohort.cohortHash);
        (info.dueAt, info.deadline) = (order.dueAt(), order.deadline());
        return abi.encode(info);
    }

    function getPublicShares(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint256 start,
        uint256 count
    ) external view returns (bytes memory) {
        Ritual storage ritual = $.rituals[ritualId];
        if (ritual.transferable) revert IHandovers.CoordinatorSharesNeedCohort(ritualId);
        uint256 members = Pages.length(ritual.size, start, count);
        return abi.encode(members == 0 ? bytes("") : ritual.published.shares(start, members));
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

    function getDepositIds(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint256 start,
        uint256 count
    ) external view returns (bytes memory) {
        Ritual storage ritual = $.rituals[ritualId];
        uint256 total = ritual.size == 0 ? 0 : 1 + ritual.laterTerms.length;
        uint64[] memory page = new uint64[](Pages.length(total, start, count));
        for (uint256 i = 0; i < page.length; ++i)
            page[i] = start + i == 0 ? ritual.depositId : ritual.laterTerms[start + i - 1];
        return abi.encode(page);
    }

    function getJoinDeadline(CoordinatorStorage.Layout storage $, uint32 ritualId) external view returns (uint40) {
        return $.joinDeadline(ritualId);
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
