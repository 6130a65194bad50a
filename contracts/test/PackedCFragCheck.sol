// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {CFragVerifier} from "../crypto/CFragVerifier.sol";

/// @dev For the gas benchmark: the check of one fragment, without the cost of five ABI-encoded byte strings.
contract PackedCFragCheck {
    /// @param packed capsule (98) ‖ delegating key (33) ‖ receiving key (33) ‖ verifier (20) ‖ hints (384) ‖ cfrag
    // solhint-disable-next-line payable-fallback, no-complex-fallback
    fallback(bytes calldata packed) external returns (bytes memory) {
        return
            abi.encode(
                CFragVerifier.isCorrect(
                    packed[:98],
                    packed[568:],
                    packed[98:131],
                    packed[131:164],
                    address(bytes20(packed[164:184])),
                    packed[184:568]
                )
            );
    }
}
