// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IFeeEscrow} from "../interfaces/IFeeEscrow.sol";
import {IFeeService} from "../interfaces/IFeeService.sol";
import {IRollCall} from "../interfaces/IRollCall.sol";
import {Seats} from "../libraries/Seats.sol";

/// @notice A seat's provider, and the registry that keeps its absences. A blank one is never absent.
struct Payee {
    address provider;
    IRollCall registry;
}

/// @notice Finds who holds a deposit's seats. Its service knows them and the registry, so this stores nothing, and holds
/// for the deposits of every release.
library Payees {
    /// @return earns Whether `provider` has a seat that earns from the deposit.
    function find(
        IFeeEscrow.Deposit storage deposit,
        address provider
    ) internal view returns (bool earns, uint256 index, Payee memory payee) {
        if (deposit.earners == 0) return (false, 0, payee);
        address[] memory providers = IFeeService(deposit.service).payeesOf(deposit.subject);
        while (index < providers.length && providers[index] != provider) ++index;
        earns = index < providers.length && Seats.has(deposit.earners, index);
        if (earns) payee = Payee(provider, _registryOf(deposit));
    }

    /// @notice The payee of each seat, or an empty list if none can have been absent in the deposit's term.
    function mayBeAbsent(IFeeEscrow.Deposit storage deposit) internal view returns (Payee[] memory payees) {
        // The deposit that `verifyState` reads has earners, and no service.
        if (deposit.earners == 0 || deposit.service == address(0)) return payees;
        IRollCall registry = _registryOf(deposit);
        if (!registry.mayHaveAbsences(deposit.start)) return payees;

        address[] memory providers = IFeeService(deposit.service).payeesOf(deposit.subject);
        payees = new Payee[](providers.length);
        for (uint256 i = 0; i < payees.length; ++i) (payees[i].provider, payees[i].registry) = (providers[i], registry);
    }

    /// @notice The seconds between `from` and `to` in which the payee was absent.
    function absentTime(Payee memory payee, uint256 from, uint256 to) internal view returns (uint256) {
        return payee.provider == address(0) || to <= from ? 0 : payee.registry.absentTime(payee.provider, from, to);
    }

    /// @param payees By seat, or empty.
    function ofSeat(Payee[] memory payees, uint256 index) internal pure returns (Payee memory payee) {
        if (payees.length != 0) return payees[index];
    }

    /// @notice For a caller that uses only the spans before a seat's own start, which no absence touches.
    // solhint-disable-next-line no-empty-blocks
    function blank() internal pure returns (Payee memory payee) {}

    function _registryOf(IFeeEscrow.Deposit storage deposit) private view returns (IRollCall) {
        return IRollCall(IFeeService(deposit.service).nodeRegistry());
    }
}
