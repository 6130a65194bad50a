// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

library Pages {
    /// @notice How many items a page of `count` from `start` holds, in a list of `total`.
    function length(uint256 total, uint256 start, uint256 count) internal pure returns (uint256) {
        return start < total ? Math.min(count, total - start) : 0;
    }
}
