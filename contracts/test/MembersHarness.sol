// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Ritual, Rituals} from "../coordination/Rituals.sol";

contract MembersHarness {
    Ritual private _ritual;

    /// @return read What `Rituals.members` finds.
    /// @return plain What Solidity finds in the whole array.
    function writeAndRead(uint32[] memory recordIds) external returns (uint32[] memory read, uint32[100] memory plain) {
        Rituals.setMembers(_ritual, recordIds);
        return (Rituals.members(_ritual), _ritual.recordIds);
    }
}
