// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
pragma solidity 0.8.30;

import {DispatcherSlots} from "../proxy/DispatcherSlots.sol";
import {Upgradeable} from "../proxy/Upgradeable.sol";

bytes32 constant NOTEBOOK_SLOT = 0x2e122853bf1dd56401976df22c3357789d82aaf402bb2d0684d116e3e36f8900;
bytes32 constant ELSEWHERE_SLOT = 0x7d2884f2c640086c3b6037e7741c68bd77162715b1adf78c3d695abc5f094b00;
bytes32 constant MISTYPED_SLOT = 0xe2122853bf1dd56401976df22c3357789d82aaf402bb2d0684d116e3e36f8900;

/// @notice A small target. Its versions below differ in where they keep their pages, or in their hooks.
abstract contract NotebookBase is Upgradeable {
    struct Pages {
        uint256 count;
        mapping(uint256 number => string) texts;
    }

    event Paid(address from, uint256 value);

    error NotebookNoSuchPage(uint256 number);
    error NotebookHookFailed();

    receive() external payable {
        emit Paid(msg.sender, msg.value);
    }

    function initialize(string calldata firstPage) public initializer {
        __Upgradeable_init();
        write(firstPage);
    }

    function tearOut() external onlyOwner {
        delete _pages().texts[_pages().count--];
    }

    function count() external view returns (uint256) {
        return _pages().count;
    }

    function read(uint256 number) external view returns (string memory) {
        if (number > _pages().count) revert NotebookNoSuchPage(number);
        return _pages().texts[number];
    }

    function write(string calldata text) public payable onlyDispatched {
        _pages().texts[++_pages().count] = text;
        emit Paid(msg.sender, msg.value);
    }

    function _verifyState(address target) internal virtual override {
        _requireSame(target, abi.encodeCall(this.count, ()));
        _requireSame(target, abi.encodeCall(this.read, (_pages().count)));
        _requireSame(target, abi.encodeCall(this.read, (_pages().count + 1)));
    }

    function _pages() internal view virtual returns (Pages storage);
}

/// @notice The first version.
contract Notebook is NotebookBase {
    /// @custom:storage-location erc7201:quorate.test.Notebook
    struct NotebookStorage {
        Pages pages;
    }

    function _pages() internal view override returns (Pages storage) {
        return _state().pages;
    }

    function _state() private pure returns (NotebookStorage storage $) {
        assembly {
            $.slot := NOTEBOOK_SLOT
        }
    }
}

/// @notice A valid successor: it appends a field, and fills it in its migration.
contract NotebookWithTitle is NotebookBase {
    /// @custom:storage-location erc7201:quorate.test.Notebook
    struct NotebookStorage {
        Pages pages;
        string title;
    }

    function title() external view returns (string memory) {
        return _state().title;
    }

    function _finishUpgrade(bytes calldata data) internal override {
        if (data.length == 0) revert NotebookHookFailed();
        _state().title = string(data);
    }

    function _pages() internal view override returns (Pages storage) {
        return _state().pages;
    }

    function _state() private pure returns (NotebookStorage storage $) {
        assembly {
            $.slot := NOTEBOOK_SLOT
        }
    }
}

/// @notice Has a function that waits for the commit, and names two peers on its first page.
contract NotebookWithPeers is Notebook {
    event SwitchedOn();

    function burn() external {
        _requireCommitted();
        delete _pages().count;
    }

    function isCommitted() external view returns (bool) {
        return _isCommitted();
    }

    function _finishUpgrade(bytes calldata peers) internal override {
        _pages().texts[1] = string(peers);
    }

    function _switchOn() internal override {
        emit SwitchedOn();
    }

    function _checkPeers() internal view override {
        (address earlier, address later) = abi.decode(bytes(_pages().texts[1]), (address, address));
        _requirePeerCommitted(earlier);
        _requirePeerUpgraded(later);
    }
}

/// @notice Inserts a field before the pages.
contract NotebookWithInsertedField is NotebookBase {
    /// @custom:storage-location erc7201:quorate.test.Notebook
    struct NotebookStorage {
        uint256 inserted;
        Pages pages;
    }

    function _pages() internal view override returns (Pages storage) {
        return _state().pages;
    }

    function _state() private pure returns (NotebookStorage storage $) {
        assembly {
            $.slot := NOTEBOOK_SLOT
        }
    }
}

/// @notice Moves to another namespace, and says so.
contract NotebookInOtherNamespace is NotebookBase {
    /// @custom:storage-location erc7201:quorate.test.Elsewhere
    struct NotebookStorage {
        Pages pages;
    }

    function _pages() internal view override returns (Pages storage) {
        return _state().pages;
    }

    function _state() private pure returns (NotebookStorage storage $) {
        assembly {
            $.slot := ELSEWHERE_SLOT
        }
    }
}

/// @notice Moves to another slot, under the old annotation.
contract NotebookWithMovedSlot is NotebookBase {
    /// @custom:storage-location erc7201:quorate.test.Notebook
    struct NotebookStorage {
        Pages pages;
    }

    function _pages() internal view override returns (Pages storage) {
        return _state().pages;
    }

    function _state() private pure returns (NotebookStorage storage $) {
        assembly {
            $.slot := MISTYPED_SLOT
        }
    }
}

/// @notice Its check passes on itself, and refuses every successor.
contract NotebookRefusingSuccessors is Notebook {
    function _verifyState(address target) internal view override {
        if (target != DispatcherSlots.target().value) revert NotebookHookFailed();
    }
}

/// @notice Its check asks for a view that it does not have.
contract NotebookFailingOwnCheck is Notebook {
    function _verifyState(address target) internal override {
        _requireSame(target, abi.encodeCall(NotebookWithTitle.title, ()));
    }
}

/// @notice Its constructor sets state, which a Dispatcher would never see.
contract NotebookWithConstructor is Notebook {
    constructor() {
        _pages().count = 1;
    }
}
