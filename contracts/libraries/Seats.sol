// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Sets of a cohort's members, as bits: bit `i` stands for member `i`.
library Seats {
    uint8 internal constant MAX = 100;

    function only(uint256 index) internal pure returns (uint128) {
        return uint128(1 << index);
    }

    /// @notice Members 0 to `size` − 1.
    function all(uint256 size) internal pure returns (uint128) {
        return only(size) - 1;
    }

    function has(uint128 set, uint256 index) internal pure returns (bool) {
        return (set >> index) & 1 == 1;
    }

    /// @notice The seats in which `holders` names `account`.
    function heldBy(address[] memory holders, address account) internal pure returns (uint128 set) {
        for (uint256 i = 0; i < holders.length; ++i) if (holders[i] == account) set |= only(i);
    }

    /// @notice The seats in which `holders` names one of `accounts`. Both must ascend.
    function heldByAny(address[] memory holders, address[] memory accounts) internal pure returns (uint128 set) {
        (uint256 i, uint256 k) = (0, 0);
        while (i < holders.length && k < accounts.length) {
            (address holder, address account) = (holders[i], accounts[k]);
            if (holder == account) set |= only(i);
            // Each index is below a length.
            unchecked {
                if (holder <= account) ++i;
                if (holder >= account) ++k;
            }
        }
    }

    /// @notice Those of `holders` whose seats are in `set`.
    function select(uint128 set, address[] memory holders) internal pure returns (address[] memory selected) {
        if (set == all(holders.length)) return holders;
        selected = new address[](count(set));
        uint256 next = 0;
        for (uint256 i = 0; i < holders.length; ++i) if (has(set, i)) selected[next++] = holders[i];
    }

    /// @dev Takes the same gas for every set, so that an estimate holds when others deal first.
    function count(uint128 set) internal pure returns (uint8) {
        // Sums bits in pairs, then in fours, then in bytes; the product adds all bytes into the 16th. Nothing overflows.
        unchecked {
            uint256 sums = set - ((set >> 1) & 0x55555555555555555555555555555555);
            sums = (sums & 0x33333333333333333333333333333333) + ((sums >> 2) & 0x33333333333333333333333333333333);
            sums = (sums + (sums >> 4)) & 0x0f0f0f0f0f0f0f0f0f0f0f0f0f0f0f0f;
            return uint8((sums * 0x01010101010101010101010101010101) >> 120);
        }
    }
}
