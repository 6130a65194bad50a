// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {Revision} from "../proxy/Revision.sol";
import {Callers} from "./Callers.sol";
import {CoordinatorStorage} from "./CoordinatorStorage.sol";
import {Ritual} from "./Rituals.sol";

/// @notice Who manages a ritual, and who may renew it besides.
library Authorities {
    function offer(CoordinatorStorage.Layout storage $, uint32 ritualId, address newAuthority) internal {
        Ritual storage ritual = $.rituals[ritualId];
        Callers.requireIs(ritual.authority);
        ritual.pendingAuthority = newAuthority;
        emit ICoordinator.AuthorityOffered(ritualId, newAuthority);
    }

    function accept(CoordinatorStorage.Layout storage $, uint32 ritualId) internal {
        Ritual storage ritual = $.rituals[ritualId];
        Callers.requireIs(ritual.pendingAuthority);
        emit ICoordinator.AuthorityTransferred(ritualId, ritual.authority, msg.sender);
        delete ritual.pendingAuthority;
        if (ritual.renewer != address(0)) _setRenewer(ritual, ritualId, address(0));
        set($, ritualId, msg.sender);
    }

    /// @dev This needs the commit, because the last release would keep a renewer through a change of authority.
    function nameRenewer(CoordinatorStorage.Layout storage $, uint32 ritualId, address renewer) internal {
        Ritual storage ritual = $.rituals[ritualId];
        Callers.requireIs(ritual.authority);
        Revision.requireCommitted();
        _setRenewer(ritual, ritualId, renewer);
    }

    /// @dev The only place that may write an authority, since the registry keeps a copy.
    function set(CoordinatorStorage.Layout storage $, uint32 ritualId, address authority) internal {
        $.rituals[ritualId].authority = authority;
        $.revocationRegistry.recordAuthority(ritualId, authority);
    }

    function _setRenewer(Ritual storage ritual, uint32 ritualId, address renewer) private {
        ritual.renewer = renewer;
        emit ICoordinator.RenewerSet(ritualId, renewer);
    }
}
