// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {INodeRegistry} from "../interfaces/INodeRegistry.sol";

/// @notice Contracts are upgraded and rolled back one at a time, so a peer may lack a function that is called here.
library Rollout {
    /// @notice Passes a failure on, unless it is that of a call to a function that does not exist.
    /// @dev Running out of gas gives no reason either, but leaves only 1/64 for each call that it passed through.
    /// @param gasBefore What `gasleft()` was before the call.
    function requireMissing(bytes memory reason, uint256 gasBefore) internal view {
        if (reason.length == 0 && gasleft() > gasBefore / 2) return;
        assembly ("memory-safe") {
            revert(add(reason, 32), mload(reason))
        }
    }

    /// @notice `getBackers`. A registry that lacks it has no retired records.
    function backersOf(
        INodeRegistry registry,
        uint32[] memory recordIds,
        uint40 until
    ) internal view returns (address[] memory) {
        uint256 gasBefore = gasleft();
        try registry.getBackers(recordIds, until) returns (address[] memory backers) {
            return backers;
        } catch (bytes memory reason) {
            requireMissing(reason, gasBefore);
            return registry.getProviders(recordIds);
        }
    }
}
