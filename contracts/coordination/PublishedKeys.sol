// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {Aggregates} from "../crypto/Aggregates.sol";
import {BLS12381} from "../crypto/BLS12381.sol";
import {ICoordinator} from "../interfaces/ICoordinator.sol";
import {CodeStore} from "../libraries/CodeStore.sol";

/// @notice Keeps a cohort's verified key and shares where a node or client finds them without old logs. The layout is
/// `PK ‖ A_0 ‖ Y_0 ‖ … ‖ A_{n−1} ‖ Y_{n−1}`, all compressed. After a handover `Δ` follows, uncompressed.
/// @dev A store is zero until its cohort's shares are verified, and reads as empty then.
library PublishedKeys {
    uint256 private constant KEY_LENGTH = BLS12381.COMPRESSED_G1_LENGTH;
    uint256 private constant MEMBER_LENGTH = Aggregates.COMPRESSED_MEMBER_LENGTH;

    /// @param aggregate It must have passed every check.
    /// @param uncompressedDelta Empty for a ritual's first cohort.
    function write(
        bytes memory compressedKey,
        bytes calldata aggregate,
        bytes memory uncompressedDelta
    ) internal returns (address store) {
        return CodeStore.write(bytes.concat(compressedKey, Aggregates.compress(aggregate), uncompressedDelta));
    }

    function publicKey(address store) internal view returns (bytes memory) {
        return _read(store, 0, KEY_LENGTH);
    }

    function publicKeyInWords(address store) internal view returns (ICoordinator.PublicKey memory) {
        return ICoordinator.PublicKey(bytes32(_read(store, 0, 32)), bytes16(_read(store, 32, KEY_LENGTH - 32)));
    }

    /// @notice `A_i ‖ Y_i` for `count` members from `start`, all of whom must exist.
    function shares(address store, uint256 start, uint256 count) internal view returns (bytes memory) {
        return _read(store, _offsetOf(start), count * MEMBER_LENGTH);
    }

    /// @notice `A_i`.
    function publicShare(address store, uint256 index) internal view returns (bytes memory) {
        return _read(store, _offsetOf(index), BLS12381.COMPRESSED_G1_LENGTH);
    }

    /// @notice `Δ`, of a cohort of `size` that took over by a handover.
    function delta(address store, uint256 size) internal view returns (bytes memory) {
        return _read(store, _offsetOf(size), BLS12381.G2_LENGTH);
    }

    function _read(address store, uint256 offset, uint256 length) private view returns (bytes memory) {
        return CodeStore.read(store, offset, store == address(0) ? 0 : length);
    }

    function _offsetOf(uint256 index) private pure returns (uint256) {
        return KEY_LENGTH + index * MEMBER_LENGTH;
    }
}
