// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// solhint-disable-next-line import-path-check
import {IRevocationRegistry} from "quorate/contracts/interfaces/IRevocationRegistry.sol";

/// @title Subscriptions
/// @notice Sells access to a newsletter, and lets its publisher expel a subscriber.
/// @dev This contract is the issuer of its revocations, so the newsletter's condition names this contract's address.
contract Subscriptions {
    bytes32 public constant SCOPE = keccak256("newsletter");
    uint256 public constant PRICE = 0.01 ether;

    IRevocationRegistry public immutable REGISTRY;
    address public immutable PUBLISHER;

    mapping(address reader => bool) public hasSubscribed;

    event Subscribed(address indexed reader);

    error SubscriptionsWrongPayment(uint256 price);
    error SubscriptionsAlreadySubscribed(address reader);
    error SubscriptionsNotPublisher(address caller);
    error SubscriptionsTransferFailed();

    modifier onlyPublisher() {
        if (msg.sender != PUBLISHER) revert SubscriptionsNotPublisher(msg.sender);
        _;
    }

    constructor(IRevocationRegistry registry) {
        REGISTRY = registry;
        PUBLISHER = msg.sender;
    }

    /// @notice Subscribes the caller, for `PRICE`.
    function subscribe() external payable {
        if (msg.value != PRICE) revert SubscriptionsWrongPayment(PRICE);
        if (hasSubscribed[msg.sender]) revert SubscriptionsAlreadySubscribed(msg.sender);
        hasSubscribed[msg.sender] = true;
        emit Subscribed(msg.sender);
    }

    /// @notice Closes every edition, past and future, to `reader`. What it has already decrypted stays with it.
    function expel(address reader) external onlyPublisher {
        REGISTRY.revoke(SCOPE, reader, false);
    }

    /// @notice Undoes `expel`.
    function readmit(address reader) external onlyPublisher {
        REGISTRY.lift(SCOPE, reader);
    }

    /// @notice Pays the takings to the publisher.
    function withdraw() external onlyPublisher {
        (bool sent, ) = PUBLISHER.call{value: address(this).balance}("");
        if (!sent) revert SubscriptionsTransferFailed();
    }
}
