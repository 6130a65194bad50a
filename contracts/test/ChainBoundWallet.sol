// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Stands for a smart account. As with a Safe, its signatures hold for one wallet on one chain.
contract ChainBoundWallet {
    address private _key;
    address private _heir;

    error WalletNotKey();

    constructor(address key) {
        _key = key;
    }

    /// @notice Names a key that takes over once anybody calls `migrate`.
    function bequeath(address heir) external {
        if (msg.sender != _key) revert WalletNotKey();
        _heir = heir;
    }

    function migrate() external {
        if (_heir != address(0)) _key = _heir;
    }

    function isValidSignature(bytes32 hash, bytes calldata signature) external view returns (bytes4) {
        bytes32 digest = keccak256(abi.encode(block.chainid, address(this), hash));
        address signer = ecrecover(digest, uint8(signature[64]), bytes32(signature[:32]), bytes32(signature[32:64]));
        return signer == _key ? this.isValidSignature.selector : bytes4(0);
    }
}
