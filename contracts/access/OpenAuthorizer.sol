// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IEncryptionAuthorizer} from "../interfaces/IEncryptionAuthorizer.sol";

/// @notice Lets anyone encrypt under the rituals that name it. It has no state, no owner and no Dispatcher.
contract OpenAuthorizer is IEncryptionAuthorizer {
    /// @inheritdoc IEncryptionAuthorizer
    function isAuthorized(uint32, bytes calldata, bytes calldata) external pure returns (bool) {
        return true;
    }
}
