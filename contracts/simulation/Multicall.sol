// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

/// @notice Never deployed. An `eth_call` of its creation reads many views at once, so it works on any chain and with the
/// contracts of any release.
/// @dev It answers by reverting, because what a constructor returns is limited in size, and priced, as code.
contract Multicall {
    struct Call {
        address to;
        /// @dev Zero for no limit.
        uint256 gasLimit;
        bytes data;
    }

    struct Answer {
        bool succeeded;
        bytes data;
    }

    /// @dev No further call is made once the answers hold this much.
    uint256 private constant ENOUGH_BYTES = 128 * 1024;
    /// @dev Kept for encoding the answers.
    uint256 private constant RESERVED_GAS = 500_000;

    /// @notice The answers to the first calls, which are all of them unless gas or room ran short.
    error MulticallAnswered(uint256 blockNumber, uint256 timestamp, Answer[] answers);

    /// @dev A call never fails for the gas that earlier ones have used: it is left unanswered instead.
    constructor(Call[] memory calls) {
        Answer[] memory answers = new Answer[](calls.length);
        uint256 count = 0;
        for (uint256 size = 0; count < calls.length && size < ENOUGH_BYTES; ++count) {
            Call memory next = calls[count];
            uint256 gasBefore = gasleft();
            // A call is given at most 63/64 of the gas that is left (EIP-150).
            if (gasBefore < RESERVED_GAS + (next.gasLimit * 64) / 63) break;
            uint256 given = next.gasLimit == 0 ? gasBefore - RESERVED_GAS : next.gasLimit;
            (bool succeeded, bytes memory data) = next.to.staticcall{gas: given}(next.data);
            bool mayLackGas = next.gasLimit == 0 && gasBefore - gasleft() + RESERVED_GAS > given / 2;
            if (!succeeded && mayLackGas) break;
            answers[count] = Answer(succeeded, data);
            size += data.length;
        }
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(answers, count)
        }
        revert MulticallAnswered(block.number, block.timestamp, answers);
    }
}
