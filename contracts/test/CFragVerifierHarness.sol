// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {CFragVerifier} from "../crypto/CFragVerifier.sol";
import {Secp256k1} from "../crypto/Secp256k1.sol";

/// @dev Exposes the two libraries to tests and to the gas benchmark.
contract CFragVerifierHarness {
    function isCorrect(
        bytes calldata capsule,
        bytes calldata cfrag,
        bytes calldata delegatingKey,
        bytes calldata receivingKey,
        address verifier,
        bytes calldata hints
    ) external view returns (bool) {
        return CFragVerifier.isCorrect(capsule, cfrag, delegatingKey, receivingKey, verifier, hints);
    }

    /// @dev What a call to this contract returns or reverts with, given 0, `step`, 2·`step` … gas.
    function sweepGas(bytes calldata call, uint256 limit, uint256 step) external view returns (bytes[] memory results) {
        results = new bytes[](limit / step);
        for (uint256 i = 0; i < results.length; ++i) (, results[i]) = address(this).staticcall{gas: i * step}(call);
    }

    function sumsTo(
        address expected,
        bytes calldata p2,
        uint256 h,
        bytes calldata p1,
        CFragVerifier.Chord calldata q
    ) external view returns (bool) {
        return CFragVerifier.sumsTo(expected, CFragVerifier.startOf(p2), h, CFragVerifier.startOf(p1), q);
    }

    function combine(uint256 prefix, uint256 x, uint256 alpha, uint256 beta) external view returns (address) {
        return Secp256k1.combine(prefix, x, alpha, beta);
    }

    function addressOf(bytes calldata compressedKey) external view returns (address) {
        return Secp256k1.addressOf(compressedKey);
    }
}
