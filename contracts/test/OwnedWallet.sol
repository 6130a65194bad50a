// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

/// @notice Stands for a multisig: a contract that makes calls and vouches for signatures on behalf of one key.
contract OwnedWallet is IERC1271, Ownable {
    constructor(address key) Ownable(key) {}

    function execute(address to, bytes calldata data) external onlyOwner {
        Address.functionCall(to, data);
    }

    /// @dev Reverts for a malformed signature, as many wallets do.
    function isValidSignature(bytes32 hash, bytes calldata signature) external view returns (bytes4) {
        return ECDSA.recover(hash, signature) == owner() ? this.isValidSignature.selector : bytes4(0);
    }
}
