// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Dealings} from "../crypto/Dealings.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {Revision} from "../proxy/Revision.sol";
import {Callers} from "./Callers.sol";
import {Cohorts} from "./Cohorts.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Order, Orders} from "./Orders.sol";
import {Ritual, Rituals} from "./Rituals.sol";
import {Signers} from "./Signers.sol";
import {TermBinding} from "./TermBinding.sol";

/// @notice A handover's order and its acceptances. `Resharing` has its cryptography, `TermBinding` its locks and pay, and
/// `IHandovers` the rules.
/// @dev Linked, and runs on the Coordinator's storage.
library Handovers {
    using Cohorts for CoordinatorStorage.Layout;
    using Orders for Order;
    using Rituals for Ritual;
    using Signers for bytes;
    using Signers for Signers.Roll;

    /// @notice An ordered cohort's members, and what they sign.
    struct Signing {
        Signers.Roll roll;
        /// Its record id is overwritten for each member.
        Dealings.Acceptance acceptance;
        bytes32 domain;
    }

    function place(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        address[] calldata providers,
        uint8 threshold,
        uint32 duration,
        uint256 maxFee
    ) external returns (uint16 number) {
        number = _open($, ritualId, duration);
        $.requireFit(providers, threshold, duration);
        Order storage order = $.latestOrder(ritualId);
        order.cohort.threshold = threshold;
        $.pin(order.cohort, providers);
        $.requireUsableKeys(ritualId, order.cohort);
        emit IHandovers.HandoverOrdered(ritualId, number, order.dueAt(), providers);
        _collectFee($, ritualId, maxFee);
    }

    /// @notice Makes the ordered cohort the serving one. `Resharing.publish` must have verified its shares.
    function install(CoordinatorStorage.Layout storage $, uint32 ritualId, bytes calldata acceptances) external {
        Order storage order = $.latestOrder(ritualId);
        uint16 number = $.rituals[ritualId].orders;
        uint40 end = uint40(block.timestamp) + order.duration();
        Signing memory signing = _signingOf($, number, _rollOfAll($, ritualId, end));
        for (uint256 i = acceptances.count(0); i > 0; --i) {
            bytes calldata entry = acceptances.entryAt(0, i - 1);
            _take(signing, entry.indexIn(), entry.signatureIn());
        }
        emit IHandovers.HandoverFinished(ritualId, number, TermBinding.bindHandover($, signing.roll, end), end);
    }

    function join(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint8 index,
        bytes calldata signature
    ) external {
        Revision.requireCommitted();
        uint16 number = $.rituals[ritualId].serving;
        if (number == 0) revert IHandovers.CoordinatorWrongHandoverState(ritualId, $.latestOrder(ritualId).state());
        Signers.Roll memory roll = Signers.openLatecomer($.nodeRegistry, ritualId, $.serving(ritualId), index);
        _take(_signingOf($, number, roll), index, signature);
        if ($.joinDeadline(ritualId) == 0) revert IDirectRituals.CoordinatorTooLateToJoin(ritualId);
        if (!TermBinding.bindLatecomer($, roll, index)) revert IHandovers.CoordinatorNotBound(ritualId, index);
        emit IHandovers.HandoverJoined(ritualId, number, index);
    }

    function renounce(CoordinatorStorage.Layout storage $, uint32 ritualId) external {
        _atRest($, ritualId).renounced = true;
        emit IHandovers.HandoversRenounced(ritualId);
    }

    function close(CoordinatorStorage.Layout storage $, uint32 ritualId) public {
        (Ritual storage ritual, Order storage order) = ($.rituals[ritualId], $.latestOrder(ritualId));
        IHandovers.HandoverState state = order.state();
        if (order.isClosed()) revert ICoordinator.CoordinatorAlreadyClosed(ritualId);
        bool lapsed = state == IHandovers.HandoverState.Lapsed;
        if (state == IHandovers.HandoverState.Announced) Callers.requireIs(ritual.authority);
        else if (!lapsed) revert IHandovers.CoordinatorWrongHandoverState(ritualId, state);

        order.close(lapsed);
        emit IHandovers.HandoverClosed(ritualId, ritual.orders);
        $.feeEscrow.settle(order.cohort.depositId, 0, address(0));
    }

    function _open(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint32 duration
    ) private returns (uint16 number) {
        Ritual storage ritual = _atRest($, ritualId);
        $.requireLive(ritualId);
        Order storage last = $.latestOrder(ritualId);
        if (last.state() == IHandovers.HandoverState.Lapsed && !last.isClosed()) close($, ritualId);

        number = ++ritual.orders;
        Order storage order = $.latestOrder(ritualId);
        uint40 dueAt = uint40(block.timestamp) + ritual.notice;
        if (ritual.endTimestamp <= dueAt) revert IHandovers.CoordinatorEndsBeforeDue(ritual.endTimestamp, dueAt);
        order.open(msg.sender, duration, dueAt, dueAt + $.timing.dealingWindow + $.timing.aggregationWindow);
        order.cohort.predecessor = ritual.serving;
        order.requireReaches(ritual.endTimestamp);
    }

    function _collectFee(CoordinatorStorage.Layout storage $, uint32 ritualId, uint256 maxFee) private {
        Order storage order = $.latestOrder(ritualId);
        uint64 subject = Cohorts.subjectOf(ritualId, $.rituals[ritualId].orders);
        order.cohort.depositId = $.feeEscrow.open(
            msg.sender,
            subject,
            order.cohort.size,
            order.duration(),
            false,
            maxFee
        );
    }

    /// @dev The transferable ritual of the caller, with no open order.
    function _atRest(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId
    ) private view returns (Ritual storage ritual) {
        ritual = $.rituals[ritualId];
        if (!ritual.transferable || ritual.renounced) revert IHandovers.CoordinatorNotTransferable(ritualId);
        Callers.requireIs(ritual.authority);
        Order storage last = $.latestOrder(ritualId);
        if (last.isOpen()) revert IHandovers.CoordinatorWrongHandoverState(ritualId, last.state());
    }

    function _rollOfAll(
        CoordinatorStorage.Layout storage $,
        uint32 ritualId,
        uint40 end
    ) private view returns (Signers.Roll memory) {
        Order storage order = $.latestOrder(ritualId);
        uint40 orderedAt = order.dueAt() - $.rituals[ritualId].notice;
        return Signers.openPinned($.nodeRegistry, ritualId, order.cohort.members(), orderedAt, end);
    }

    function _signingOf(
        CoordinatorStorage.Layout storage $,
        uint16 number,
        Signers.Roll memory roll
    ) private view returns (Signing memory signing) {
        Order storage order = Orders.orderOf($.cohort(roll.ritualId, number));
        Dealings.Acceptance memory acceptance = signing.acceptance;
        (acceptance.ritualId, acceptance.number) = (roll.ritualId, number);
        (acceptance.cohortHash, acceptance.threshold) = (order.cohort.cohortHash, order.cohort.threshold);
        (acceptance.payer, acceptance.duration) = (order.payer(), order.duration());
        acceptance.tau = Dealings.tauOf(roll.ritualId, $.rituals[roll.ritualId].terms());
        (signing.roll, signing.domain) = (roll, Dealings.domainOf(address(this)));
    }

    function _take(Signing memory signing, uint8 index, bytes calldata signature) private pure {
        Signers.Roll memory roll = signing.roll;
        roll.requireUnsigned(index);
        signing.acceptance.recordId = roll.recordIds[index];
        roll.take(index, Dealings.acceptanceDigest(signing.acceptance, signing.domain), signature);
    }
}
