// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";

library Signatures {
    uint256 internal constant STAMP_LENGTH = 65;
    bytes32 private constant DOMAIN_TYPE = keccak256(
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
    );

    /// @notice The EIP-712 domain, of version 1, of a contract that does not store one.
    function domainOf(bytes32 nameHash, address verifier) internal view returns (bytes32) {
        return keccak256(abi.encode(DOMAIN_TYPE, nameHash, keccak256("1"), block.chainid, verifier));
    }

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
