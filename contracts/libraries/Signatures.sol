// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";

library Signatures {
    uint256 internal constant STAMP_LENGTH = 65;

    /// @notice Whether `account` signed `digest` with its key, or vouches for the signature by EIP-1271.
    /// @dev `SignatureChecker.isValidSignatureNow` tries no key for an account with code, and under EIP-7702 an account
    /// can have both.
    function isSignedBy(address account, bytes32 digest, bytes calldata signature) internal view returns (bool) {
        (address signer, ECDSA.RecoverError failure, ) = ECDSA.tryRecover(digest, signature);
        if (failure == ECDSA.RecoverError.NoError && signer == account) return true;
        return SignatureChecker.isValidERC1271SignatureNow(account, digest, signature);
    }

    /// @notice Whether a node's `stamp`, which is never zero, signed `digest`.
    /// @dev Plain `ecrecover`, which takes a high `s`: a liar must not escape by it, and nothing is counted by signature.
    function isStampedBy(address stamp, bytes32 digest, bytes calldata signature) internal pure returns (bool) {
        if (signature.length != STAMP_LENGTH) return false;
        bytes32 r;
        bytes32 s;
        uint8 v;
        assembly ("memory-safe") {
            r := calldataload(signature.offset)
            s := calldataload(add(signature.offset, 32))
            v := byte(0, calldataload(add(signature.offset, 64)))
        }
        return ecrecover(digest, v, r, s) == stamp;
    }
}
