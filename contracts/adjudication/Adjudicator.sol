// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {EIP712Upgradeable} from "@openzeppelin/contracts-upgradeable/utils/cryptography/EIP712Upgradeable.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {CFragVerifier} from "../crypto/CFragVerifier.sol";
import {Dealings} from "../crypto/Dealings.sol";
import {DealingVerifier} from "../crypto/DealingVerifier.sol";
import {Secp256k1} from "../crypto/Secp256k1.sol";
import {ShareVerifier} from "../crypto/ShareVerifier.sol";
import {Transcripts} from "../crypto/Transcripts.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IHandovers} from "../interfaces/IHandovers.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

contract Adjudicator is IAdjudicator, Upgradeable, EIP712Upgradeable {
    /// @dev Append only.
    /// @custom:storage-location erc7201:quorate.storage.Adjudicator
    struct AdjudicatorStorage {
        IStaking staking;
        uint96 basePenalty;
        INodeRegistry nodeRegistry;
        uint16 rewardBps;
        ICoordinator coordinator;
        mapping(bytes32 faultId => bool) convicted;
        mapping(address provider => uint32) faultCounts;
        /// Live entries of the mappings, for `verifyState`.
        bytes32 lastFaultId;
        address lastOffender;
        mapping(address provider => uint40) sparedUntil;
    }

    /// @dev What a conviction does to a provider's stake.
    struct Sentence {
        uint96 penalty;
        uint96 reward;
        /// It is the one conviction of a retired record.
        bool endsLiability;
        /// It spares the provider a penalty for its other wrong answers, for a day.
        bool spares;
    }

    bytes32 private constant STORAGE_SLOT = 0x92d579c49c8cf438b7e2d838a236ed55f57946e34ba205b8f990e1bd3f77c800;
    bytes32 private constant SHARE_RECEIPT_TYPE = keccak256(
        "ShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c)"
    );
    bytes32 private constant SHIFTED_SHARE_RECEIPT_TYPE = keccak256(
        "ShiftedShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c,uint256 tau)"
    );
    bytes32 private constant CFRAG_RECEIPT_TYPE = keccak256(
        "CFragReceipt(uint32 recordId,bytes capsule,bytes cfrag,bytes verifyingKey,bytes delegatingKey,"
        "bytes receivingKey)"
    );
    uint256 private constant BPS = 10_000;
    /// @dev One bug or one leaked stamp signs many wrong answers at once. A day gives time to retire the record.
    uint40 private constant SPARED_FOR = 1 days;

    function initialize(
        address staking_,
        address nodeRegistry_,
        address coordinator_,
        uint96 basePenalty_,
        uint16 rewardBps_
    ) external initializer {
        __Upgradeable_init();
        if (staking_ == address(0) || nodeRegistry_ == address(0) || coordinator_ == address(0)) {
            revert AdjudicatorInvalidArgument();
        }
        __EIP712_init("Quorate Adjudicator", "1");
        AdjudicatorStorage storage $ = _state();
        $.staking = IStaking(staking_);
        $.nodeRegistry = INodeRegistry(nodeRegistry_);
        $.coordinator = ICoordinator(coordinator_);
        _setPenalty(basePenalty_, rewardBps_);
    }

    /// @inheritdoc IAdjudicator
    function challengeTranscript(
        uint32 ritualId,
        uint8 dealerIndex,
        uint8 memberIndex,
        bytes calldata transcript
    ) external onlyDispatched {
        AdjudicatorStorage storage $ = _state();
        // The Coordinator checked the length of whatever matches its digest.
        if (
            transcript.length <= BLS12381.G1_LENGTH ||
            Transcripts.digest(transcript) != $.coordinator.getTranscriptDigest(ritualId, dealerIndex)
        ) revert AdjudicatorUnknownTranscript(ritualId, dealerIndex);
        // Only a ritual's first cohort posts transcripts. After a handover, others sit in its seats.
        IHandovers.Handover memory first = $.coordinator.getHandover(ritualId, 0);
        if (memberIndex >= first.recordIds.length) revert AdjudicatorUnknownMember(ritualId, memberIndex);
        bytes memory memberKey = $.nodeRegistry.getRecord(first.recordIds[memberIndex]).publicKeys.blsKey;
        if (ShareVerifier.isDealtRightly(transcript, first.threshold, memberIndex, memberKey))
            revert AdjudicatorNoFault();

        uint32 recordId = first.recordIds[dealerIndex];
        _punish(
            transcriptFaultId(ritualId, dealerIndex),
            recordId,
            $.nodeRegistry.providerOf(recordId),
            Fault.WrongTranscript
        );
        $.coordinator.convict(ritualId, recordId);
    }

    /// @inheritdoc IAdjudicator
    function challengeDealing(
        Dealing calldata dealing,
        bytes calldata signature,
        bytes calldata transcript,
        Member calldata member
    ) external onlyDispatched {
        bytes32 digest = Dealings.digest(dealing, Dealings.domainOf(address(_state().coordinator)));
        _requireSigned(dealing, digest, signature);
        if (_isRight(dealing, transcript, member)) revert AdjudicatorNoFault();
        _punishDealer(dealing, digest);
    }

    /// @inheritdoc IAdjudicator
    function challengeHandoverDealing(
        Dealing calldata dealing,
        HandoverPart calldata part,
        bytes calldata signature,
        bytes calldata transcript,
        Member calldata member
    ) external onlyDispatched {
        bytes32 digest = _handoverDigest(dealing, part);
        _requireSigned(dealing, digest, signature);
        if (_isRight(dealing, transcript, member) && _hasRightDelta(part, transcript)) revert AdjudicatorNoFault();
        _punishDealer(dealing, digest);
    }

    /// @inheritdoc IAdjudicator
    function challengeShare(ShareReceipt calldata receipt, bytes calldata signature) external onlyDispatched {
        _challengeShare(receipt, 0, signature);
    }

    /// @inheritdoc IAdjudicator
    function challengeShiftedShare(
        ShareReceipt calldata receipt,
        uint256 tau,
        bytes calldata signature
    ) external onlyDispatched {
        _challengeShare(receipt, tau, signature);
    }

    /// @inheritdoc IAdjudicator
    function challengeCFrag(
        CFragReceipt calldata receipt,
        bytes calldata signature,
        bytes calldata hints
    ) external onlyDispatched {
        bytes32 digest = _cfragDigest(receipt);
        address provider = _signedRecord(receipt.recordId, digest, signature).provider;
        if (_isCorrect(receipt, hints)) revert AdjudicatorNoFault();

        _punish(digest, receipt.recordId, provider, Fault.WrongCFrag);
    }

    /// @inheritdoc IAdjudicator
    function setPenalty(uint96 newBasePenalty, uint16 newRewardBps) external onlyOwner {
        _setPenalty(newBasePenalty, newRewardBps);
    }

    /// @inheritdoc IAdjudicator
    function penaltyFor(uint32 recordId, Fault fault) external view returns (uint96 penalty, uint96 reward) {
        Sentence memory sentence = _sentence(recordId, _state().nodeRegistry.providerOf(recordId), fault);
        return (sentence.penalty, sentence.reward);
    }

    /// @inheritdoc IAdjudicator
    function sparedUntil(address provider) external view returns (uint40) {
        return _state().sparedUntil[provider];
    }

    /// @inheritdoc IAdjudicator
    function isConvicted(bytes32 faultId) external view returns (bool) {
        return _state().convicted[faultId];
    }

    /// @inheritdoc IAdjudicator
    function faultCountOf(address provider) external view returns (uint32) {
        return _state().faultCounts[provider];
    }

    /// @inheritdoc IAdjudicator
    function basePenalty() external view returns (uint96) {
        return _state().basePenalty;
    }

    /// @inheritdoc IAdjudicator
    function rewardBps() external view returns (uint16) {
        return _state().rewardBps;
    }

    /// @inheritdoc IAdjudicator
    function staking() external view returns (address) {
        return address(_state().staking);
    }

    /// @inheritdoc IAdjudicator
    function nodeRegistry() external view returns (address) {
        return address(_state().nodeRegistry);
    }

    /// @inheritdoc IAdjudicator
    function coordinator() external view returns (address) {
        return address(_state().coordinator);
    }

    /// @inheritdoc IAdjudicator
    function retiredPenalty() public view returns (uint96) {
        return _state().staking.minimumStake() / 2;
    }

    /// @inheritdoc IAdjudicator
    function transcriptFaultId(uint32 ritualId, uint8 dealerIndex) public pure returns (bytes32) {
        return keccak256(abi.encode(Fault.WrongTranscript, ritualId, dealerIndex));
    }

    function _verifyState(address target) internal override {
        AdjudicatorStorage storage $ = _state();
        _requireSame(target, abi.encodeCall(this.staking, ()));
        _requireSame(target, abi.encodeCall(this.nodeRegistry, ()));
        _requireSame(target, abi.encodeCall(this.coordinator, ()));
        _requireSame(target, abi.encodeCall(this.basePenalty, ()));
        _requireSame(target, abi.encodeCall(this.rewardBps, ()));
        _requireSame(target, abi.encodeCall(this.eip712Domain, ()));
        _requireSame(target, abi.encodeCall(this.isConvicted, ($.lastFaultId)));
        _requireSame(target, abi.encodeCall(this.faultCountOf, ($.lastOffender)));
        _requireSame(target, abi.encodeCall(this.sparedUntil, ($.lastOffender)));
    }

    function _checkPeers() internal view override {
        AdjudicatorStorage storage $ = _state();
        _requirePeerCommitted(address($.staking));
        _requirePeerCommitted(address($.nodeRegistry));
        _requirePeerCommitted(address($.coordinator));
    }

    function _challengeShare(ShareReceipt calldata receipt, uint256 tau, bytes calldata signature) private {
        bytes32 digest = _shareDigest(receipt, tau);
        INodeRegistry.Record memory record = _signedRecord(receipt.recordId, digest, signature);
        if (receipt.u.length != BLS12381.G1_LENGTH || BLS12381.isInfinity(receipt.u))
            revert AdjudicatorInvalidCiphertext();
        bytes memory key = DealingVerifier.shifted(record.publicKeys.blsKey, tau);
        if (ShareVerifier.isRightShare(receipt.u, receipt.c, key)) revert AdjudicatorNoFault();

        _punish(digest, receipt.recordId, record.provider, Fault.WrongShare);
        _state().coordinator.convict(receipt.ritualId, receipt.recordId);
    }

    function _punishDealer(Dealing calldata dealing, bytes32 digest) private {
        _punish(digest, dealing.recordId, dealing.provider, Fault.WrongDealing);
        _state().coordinator.convict(dealing.ritualId, dealing.recordId);
    }

    function _punish(bytes32 faultId, uint32 recordId, address provider, Fault fault) private {
        AdjudicatorStorage storage $ = _state();
        if ($.convicted[faultId]) revert AdjudicatorAlreadyConvicted(faultId);
        $.convicted[faultId] = true;
        $.lastFaultId = faultId;

        Sentence memory sentence = _sentence(recordId, provider, fault);
        if (sentence.endsLiability) $.nodeRegistry.endLiability(recordId);
        emit Convicted(faultId, provider, msg.sender, fault, sentence.penalty, sentence.reward);
        if (sentence.penalty == 0) return;

        ++$.faultCounts[provider];
        $.lastOffender = provider;
        if (sentence.spares) $.sparedUntil[provider] = uint40(block.timestamp) + SPARED_FOR;
        $.staking.slash(provider, sentence.penalty, msg.sender, sentence.reward);
    }

    function _setPenalty(uint96 newBasePenalty, uint16 newRewardBps) private {
        // At most a half, so that reporting oneself always loses money.
        if (newBasePenalty == 0 || newRewardBps > BPS / 2) revert AdjudicatorInvalidArgument();
        AdjudicatorStorage storage $ = _state();
        $.basePenalty = newBasePenalty;
        $.rewardBps = newRewardBps;
        emit PenaltySet(newBasePenalty, newRewardBps);
    }

    /// @dev The one place that decides what a conviction costs.
    function _sentence(uint32 recordId, address provider, Fault fault) private view returns (Sentence memory sentence) {
        AdjudicatorStorage storage $ = _state();
        // A stamp signs answers. A transcript is posted by the operator, whom the provider can replace at once.
        bool isAnswer = fault != Fault.WrongTranscript;
        uint40 liableUntil = _liabilityEnd(recordId);
        if (liableUntil == 0) {
            if (isAnswer && block.timestamp < $.sparedUntil[provider]) return sentence;
            sentence.spares = isAnswer;
        } else if (block.timestamp < liableUntil) {
            sentence.endsLiability = true;
        } else {
            if (isAnswer) revert AdjudicatorNoLongerLiable(recordId);
            // The transcript costs no stake, but its dealer must still be barred from the ritual.
            return sentence;
        }

        uint256 stake = $.staking.getProvider(provider).stake;
        uint256 ordinary = (uint256($.faultCounts[provider]) + 1) * $.basePenalty;
        uint256 floor = sentence.endsLiability ? retiredPenalty() : 0;
        sentence.penalty = uint96(Math.min(Math.max(ordinary, floor), stake));
        // What the floor adds is not rewarded, or it would tempt whoever kept a retired stamp.
        sentence.reward = uint96((Math.min(ordinary, stake) * $.rewardBps) / BPS);
    }

    /// @dev Zero unless the record is retired.
    function _liabilityEnd(uint32 recordId) private view returns (uint40) {
        uint32[] memory recordIds = new uint32[](1);
        recordIds[0] = recordId;
        return _state().nodeRegistry.getRetirements(recordIds)[0].liableUntil;
    }

    function _signedRecord(
        uint32 recordId,
        bytes32 digest,
        bytes calldata signature
    ) private view returns (INodeRegistry.Record memory record) {
        record = _state().nodeRegistry.getRecord(recordId);
        if (!Signatures.isStampedBy(record.publicKeys.stamp, digest, signature))
            revert AdjudicatorInvalidSignature(recordId);
    }

    function _requireSigned(Dealing calldata dealing, bytes32 digest, bytes calldata signature) private view {
        if (_signedRecord(dealing.recordId, digest, signature).provider != dealing.provider)
            revert AdjudicatorInvalidSignature(dealing.recordId);
    }

    function _isRight(
        Dealing calldata dealing,
        bytes calldata transcript,
        Member calldata member
    ) private view returns (bool) {
        return DealingVerifier.isRight(dealing, address(_state().coordinator), transcript, member);
    }

    /// @dev Another `A_i` that compresses to the signed one is invalid, and reverts.
    function _hasRightDelta(HandoverPart calldata part, bytes calldata transcript) private view returns (bool) {
        return ShareVerifier.isRightDelta(part.publicShare, Transcripts.commitment(transcript, 0), part.delta);
    }

    function _handoverDigest(Dealing calldata dealing, HandoverPart calldata part) private view returns (bytes32) {
        if (part.publicShare.length != BLS12381.G1_LENGTH) revert AdjudicatorInvalidArgument();
        bytes memory publicShare = BLS12381.compressG1(part.publicShare);
        bytes32 domain = Dealings.domainOf(address(_state().coordinator));
        return Dealings.handoverDigest(dealing, part.number, publicShare, keccak256(part.delta), domain);
    }

    function _isCorrect(CFragReceipt calldata receipt, bytes calldata hints) private view returns (bool) {
        return
            CFragVerifier.isCorrect(
                receipt.capsule,
                receipt.cfrag,
                receipt.delegatingKey,
                receipt.receivingKey,
                Secp256k1.addressOf(receipt.verifyingKey),
                hints
            );
    }

    function _shareDigest(ShareReceipt calldata receipt, uint256 tau) private view returns (bytes32) {
        bytes memory fields = abi.encode(
            tau == 0 ? SHARE_RECEIPT_TYPE : SHIFTED_SHARE_RECEIPT_TYPE,
            receipt.ritualId,
            receipt.recordId,
            keccak256(receipt.u),
            keccak256(receipt.c)
        );
        return _hashTypedDataV4(keccak256(tau == 0 ? fields : abi.encodePacked(fields, tau)));
    }

    function _cfragDigest(CFragReceipt calldata receipt) private view returns (bytes32) {
        bytes memory fields = abi.encode(
            CFRAG_RECEIPT_TYPE,
            receipt.recordId,
            keccak256(receipt.capsule),
            keccak256(receipt.cfrag),
            keccak256(receipt.verifyingKey),
            keccak256(receipt.delegatingKey),
            keccak256(receipt.receivingKey)
        );
        return _hashTypedDataV4(keccak256(fields));
    }

    function _state() private pure returns (AdjudicatorStorage storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
