// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Stands for a Safe that was given `safeTxGas`, and for a bundler: its transaction succeeds even if a call in it
/// fails. Anyone may act through it.
contract LenientWallet {
    event Executed(bytes32 id, bool success);

    /// @param id The wallet's own hash of the call, which is not that of a transaction.
    function execute(bytes32 id, address to, bytes calldata data, uint256 gasLimit) external {
        // solhint-disable-next-line avoid-low-level-calls
        (bool success, ) = to.call{gas: gasLimit}(data);
        emit Executed(id, success);
    }

    function bundle(LenientWallet[] calldata wallets, address to, bytes[] calldata data) external {
        for (uint256 i = 0; i < wallets.length; ++i) wallets[i].execute(bytes32(i), to, data[i], gasleft());
    }
}
