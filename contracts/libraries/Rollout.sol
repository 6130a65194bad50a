// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Seats} from "./Seats.sol";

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

    /// @notice `IStaking.getStaying`. The first release's Staking has no limits on locks.
    function stayingOf(
        IStaking staking,
        address[] memory providers,
        uint40 end
    ) internal view returns (uint128 staying) {
        uint256 gasBefore = gasleft();
        try staking.getStaying(providers, end) returns (uint128 answer) {
            return answer;
        } catch (bytes memory reason) {
            requireMissing(reason, gasBefore);
        }
        uint96 minimumStake = staking.minimumStake();
        for (uint256 i = 0; i < providers.length; ++i) {
            IStaking.Provider memory provider = staking.getProvider(providers[i]);
            if (provider.withdrawableAt == 0 && provider.stake >= minimumStake) staying |= Seats.only(i);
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
