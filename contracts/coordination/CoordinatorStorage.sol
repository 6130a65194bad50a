// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {INodeRegistry} from "../interfaces/INodeRegistry.sol";
import {IRevocationRegistry} from "../interfaces/IRevocationRegistry.sol";
import {IStaking} from "../interfaces/IStaking.sol";
import {Ritual} from "./Rituals.sol";

/// @notice The Coordinator's storage. Its libraries run on it, and take it as `$`.
abstract contract CoordinatorStorage {
    /// @dev Append only. Invariant: rituals 1 to `ritualCount` exist, and no two have one public key.
    /// @custom:storage-location erc7201:quorate.storage.Coordinator
    struct Layout {
        IStaking staking;
        uint32 ritualCount;
        /// A ritual with a key, for `verifyState`.
        uint32 lastActivated;
        INodeRegistry nodeRegistry;
        IFeeEscrow feeEscrow;
        IRevocationRegistry revocationRegistry;
        address adjudicator;
        ICoordinator.Timing timing;
        mapping(uint32 ritualId => Ritual) rituals;
        mapping(bytes32 publicKeyHash => uint32 ritualId) ritualIdOfKey;
        /// Never zero, once this code runs.
        uint40 renewableSince;
        /// By `Cohorts.subjectOf`.
        mapping(uint64 subject => Ritual) orderedCohorts;
    }

    bytes32 private constant STORAGE_SLOT = 0xb111e59299b96a209f320050751b89b8bfa3d2b275ab7175339e1e6b36b69a00;

    function _state() internal pure returns (Layout storage $) {
        assembly {
            $.slot := STORAGE_SLOT
        }
    }
}
