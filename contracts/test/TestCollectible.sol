// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";

/// @notice An ERC-721 token that anyone can mint.
contract TestCollectible is ERC721("Test Collectible", "TC") {
    function mint(address to, uint256 id) external {
        _mint(to, id);
    }
}
