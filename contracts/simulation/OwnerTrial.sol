// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Never deployed. An `eth_call` puts this code in place of each owner's, to try the owners' calls one after
/// another, each on the state that the earlier ones leave.
contract OwnerTrial {
    struct Call {
        address from;
        address to;
        bytes data;
    }

    /// @return gasUsed By each call, up to the first that fails.
    /// @return passed How many calls succeeded before one failed.
    /// @return reason The revert data of the call that failed.
    function run(
        Call[] calldata calls
    ) external returns (uint256[] memory gasUsed, uint256 passed, bytes memory reason) {
        gasUsed = new uint256[](calls.length);
        for (; passed < calls.length; ++passed) {
            Call calldata next = calls[passed];
            uint256 gasBefore = gasleft();
            (bool succeeded, bytes memory answer) = OwnerTrial(next.from).forward(next.to, next.data);
            if (!succeeded) return (gasUsed, passed, answer);
            gasUsed[passed] = gasBefore - gasleft();
        }
    }

    function forward(address to, bytes calldata data) external returns (bool succeeded, bytes memory answer) {
        // solhint-disable-next-line avoid-low-level-calls
        return to.call(data);
    }
}
