// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {IAdjudicator} from "../interfaces/IAdjudicator.sol";
import {IDirectRituals} from "../interfaces/IDirectRituals.sol";
import {Signatures} from "../libraries/Signatures.sol";
import {BLS12381} from "./BLS12381.sol";

/// @notice What a member signs in a direct ritual or a handover.
library Dealings {
    struct Acceptance {
        uint32 ritualId;
        uint16 number;
        uint32 recordId;
        bytes32 cohortHash;
        uint8 threshold;
        address payer;
        uint32 duration;
        uint256 tau;
    }

    bytes32 private constant TERMS_TYPE = keccak256(
        "Terms(address payer,address authority,address authorizer,uint32 duration,bool transferable,uint32 notice)"
    );
    bytes32 private constant DEALING_TYPE = keccak256(
        "Dealing(uint32 ritualId,uint32 recordId,address provider,bytes32 cohortHash,uint8 threshold,bytes32 termsHash,"
        "uint256 tau,bytes32 transcriptDigest)"
    );
    bytes32 private constant HANDOVER_DEALING_TYPE = keccak256(
        "HandoverDealing(uint32 ritualId,uint32 recordId,address provider,bytes32 cohortHash,uint8 threshold,"
        "bytes32 termsHash,uint256 tau,bytes32 transcriptDigest,uint16 number,bytes publicShare,bytes delta)"
    );
    bytes32 private constant ACCEPTANCE_TYPE = keccak256(
        "Acceptance(uint32 ritualId,uint16 number,uint32 recordId,bytes32 cohortHash,uint8 threshold,address payer,"
        "uint32 duration,uint256 tau)"
    );
    bytes32 private constant TAU_TAG = keccak256("quorate.tau.v1");

    function domainOf(address coordinator) internal view returns (bytes32) {
        return Signatures.domainOf(keccak256("Quorate Coordinator"), coordinator);
    }

    /// @dev Runs in the Coordinator.
    function tauOf(uint32 ritualId, IDirectRituals.Terms memory terms) internal view returns (uint256) {
        bytes32 hashed = keccak256(abi.encode(TAU_TAG, block.chainid, address(this), ritualId, hashOf(terms)));
        return terms.transferable ? uint256(hashed) % BLS12381.Q : 0;
    }

    function hashOf(IDirectRituals.Terms memory terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(TERMS_TYPE, terms));
    }

    function digest(IAdjudicator.Dealing memory dealing, bytes32 domain) internal pure returns (bytes32) {
        bytes32 hash = DEALING_TYPE;
        // In memory, the struct's eight fields are their own encoding.
        assembly ("memory-safe") {
            let start := mload(0x40)
            mstore(start, hash)
            mcopy(add(start, 32), dealing, 256)
            hash := keccak256(start, 288)
        }
        return MessageHashUtils.toTypedDataHash(domain, hash);
    }

    /// @param publicShare `A_i`, compressed.
    function handoverDigest(
        IAdjudicator.Dealing memory dealing,
        uint16 number,
        bytes memory publicShare,
        bytes32 deltaHash,
        bytes32 domain
    ) internal pure returns (bytes32) {
        (bytes32 hash, uint256 order, bytes32 shareHash) = (HANDOVER_DEALING_TYPE, number, keccak256(publicShare));
        assembly ("memory-safe") {
            let start := mload(0x40)
            mstore(start, hash)
            mcopy(add(start, 32), dealing, 256)
            mstore(add(start, 288), order)
            mstore(add(start, 320), shareHash)
            mstore(add(start, 352), deltaHash)
            hash := keccak256(start, 384)
        }
        return MessageHashUtils.toTypedDataHash(domain, hash);
    }

    function acceptanceDigest(Acceptance memory acceptance, bytes32 domain) internal pure returns (bytes32) {
        bytes32 hash = ACCEPTANCE_TYPE;
        // It has eight fields too.
        assembly ("memory-safe") {
            let start := mload(0x40)
            mstore(start, hash)
            mcopy(add(start, 32), acceptance, 256)
            hash := keccak256(start, 288)
        }
        return MessageHashUtils.toTypedDataHash(domain, hash);
    }
}
