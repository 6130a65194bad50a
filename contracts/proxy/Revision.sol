// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {StorageSlot} from "@openzeppelin/contracts/utils/StorageSlot.sol";
import {IUpgradeable} from "../interfaces/IUpgradeable.sol";

/// @notice The revision that a contract's owner has committed. This is a library so that linked libraries can ask too.
library Revision {
    /// @dev Raise it in each release that stores something which the release before it would misread.
    uint32 internal constant CURRENT = 1;

    /// @dev keccak256("quorate.committedRevision") - 1
    bytes32 private constant COMMITTED = 0xe686e4beddb0b6bfd91720490ca1543b3b69c82c35eba9a119a8bb5bbcbab2c5;

    function commit() internal {
        StorageSlot.getUint256Slot(COMMITTED).value = CURRENT;
        emit IUpgradeable.Committed(CURRENT);
    }

    function committed() internal view returns (uint32) {
        return uint32(StorageSlot.getUint256Slot(COMMITTED).value);
    }

    function isCommitted() internal view returns (bool) {
        return committed() >= CURRENT;
    }

    function requireCommitted() internal view {
        if (!isCommitted()) revert IUpgradeable.UpgradeableNotCommitted();
    }
}
