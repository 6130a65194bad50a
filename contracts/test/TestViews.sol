// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Views of many shapes, for conditions to read.
contract TestViews {
    struct Seat {
        address holder;
        uint16[] rows;
        string label;
    }

    /// @notice The time until which an account has paid.
    mapping(address account => uint64 time) public paidUntil;

    address private _member;

    /// @notice Asks the caller to fetch the answer from a URL (EIP-3668).
    error OffchainLookup(address sender, string[] urls, bytes callData, bytes4 callback, bytes extraData);

    function enrol(address account, uint64 until) external {
        _member = account;
        paidUntil[account] = until;
    }

    function member(address who, uint256 group) external view returns (bool active, int256 score) {
        active = who == _member && group == 1;
        score = active ? -(2 ** 64) : -(2 ** 64) - 1;
    }

    function info(bytes32 id) external view returns (address owner, bool open, bytes4 tag) {
        return (_member, id != 0, 0x00c0ffee);
    }

    function lookUp(string[] calldata urls) external view returns (bool) {
        revert OffchainLookup(address(this), urls, "", this.lookUp.selector, "");
    }

    function lastOf(Seat[] calldata seats) external pure returns (Seat memory) {
        return seats[seats.length - 1];
    }
}
