// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @dev Put at 0x88NN, it answers as the BLS12-381 precompile NN does, at Polygon's price (PIP-88).
contract RepricedPrecompile {
    // solhint-disable-next-line no-complex-fallback, payable-fallback
    fallback(bytes calldata data) external returns (bytes memory) {
        uint256 start = gasleft();
        address precompile = address(uint160(address(this)) & 0xff);
        bytes memory input = data;
        bytes memory output = new bytes(256);
        uint256 tenths = _tenths(precompile);
        assembly ("memory-safe") {
            let before := gas()
            // A precompile that fails burns all that it was given.
            if iszero(staticcall(gas(), precompile, add(input, 32), mload(input), add(output, 32), 256)) {
                invalid()
            }
            // Of what was metered, about 150 went to the call itself.
            let price := div(mul(sub(sub(before, gas()), 150), tenths), 10)
            mstore(output, returndatasize())
            if gt(price, start) {
                invalid()
            }
            // A call with no input fails, which is the quickest way to burn gas.
            for {} lt(add(sub(start, gas()), 100), price) {} {
                pop(staticcall(sub(price, sub(start, gas())), precompile, 0, 0, 0, 0))
            }
        }
        return output;
    }

    /// @dev Each of Polygon's prices is a multiple of Ethereum's.
    function _tenths(address precompile) private pure returns (uint256) {
        if (precompile == address(0x0b)) return 28;
        if (precompile == address(0x0c)) return 61;
        if (precompile == address(0x0e)) return 64;
        return 29;
    }
}
