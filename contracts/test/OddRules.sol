// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
pragma solidity 0.8.30;

import {IGroupRegistry} from "../interfaces/IGroupRegistry.sol";
import {IGroupRule} from "../interfaces/IGroupRule.sol";

/// @notice Admits one reader to one group.
contract GuestRule is IGroupRule {
    bytes32 private _groupId;
    address private _guest;

    function invite(bytes32 groupId, address guest) external {
        (_groupId, _guest) = (groupId, guest);
    }

    function admits(bytes32 groupId, address reader) external view returns (bool) {
        return groupId == _groupId && reader == _guest;
    }
}

/// @notice Answers every call, as a token or as a rule, with `size` bytes that begin with `word`.
contract RawRule {
    uint256 private immutable WORD;
    uint256 private immutable SIZE;
    bool private immutable REVERTS;

    constructor(uint256 word, uint256 size, bool reverts) {
        (WORD, SIZE, REVERTS) = (word, size, reverts);
    }

    // solhint-disable-next-line no-complex-fallback, payable-fallback
    fallback() external {
        (uint256 word, uint256 size, bool reverts) = (WORD, SIZE, REVERTS);
        assembly {
            mstore(0, word)
            if reverts {
                revert(0, size)
            }
            return(0, size)
        }
    }
}

/// @notice Tries to make the reader a member while it is asked, and admits if that succeeds.
contract ReenteringRule {
    function admits(bytes32 groupId, address reader) external returns (bool) {
        address[] memory accounts = new address[](1);
        accounts[0] = reader;
        IGroupRegistry(msg.sender).addMembers(groupId, accounts, type(uint40).max);
        return true;
    }
}
