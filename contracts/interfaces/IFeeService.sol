// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A contract that sells the nodes' time through FeeEscrow.
interface IFeeService {
    /// @notice The provider in each seat of `subject`, a ritual's cohort or a grant. The list never changes.
    function payeesOf(uint64 subject) external view returns (address[] memory);

    /// @notice Holds those providers' key records and absences.
    function nodeRegistry() external view returns (address);
}
