// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {BLS12381} from "../crypto/BLS12381.sol";
import {CFragVerifier} from "../crypto/CFragVerifier.sol";
import {Secp256k1} from "../crypto/Secp256k1.sol";
import {ShareVerifier} from "../crypto/ShareVerifier.sol";

struct CFragCase {
    bytes capsule;
    bytes cfrag;
    bytes verifyingKey;
    bytes delegatingKey;
    bytes receivingKey;
    bytes hints;
}

/// @notice The Adjudicator's checks, for ConvictionTrial. They read calldata, which a constructor does not have.
contract Verdicts {
    function onShare(bytes calldata u, bytes calldata c) external view returns (bool) {
        return ShareVerifier.isRightShare(u, c, BLS12381.H);
    }

    function onTranscript(bytes calldata transcript, uint256 threshold) external view returns (bool) {
        return ShareVerifier.isDealtRightly(transcript, threshold, 0, BLS12381.H);
    }

    function onCFrag(CFragCase calldata c) external view returns (bool) {
        address verifier = Secp256k1.addressOf(c.verifyingKey);
        return CFragVerifier.isCorrect(c.capsule, c.cfrag, c.delegatingKey, c.receivingKey, verifier, c.hints);
    }
}
