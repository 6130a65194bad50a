// SPDX-License-Identifier: MIT
pragma solidity 0.8.30;

import {IERC1155} from "@openzeppelin/contracts/token/ERC1155/IERC1155.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {IGroupRegistry} from "../interfaces/IGroupRegistry.sol";
import {IGroupRule} from "../interfaces/IGroupRule.sol";

/// @notice Checks a group's rules, and asks their contracts, which may be anyone's.
library GroupRules {
    uint256 private constant RULE_GAS = 500_000;

    /// @dev A call passes on at most 63/64 of what is left after its own cost (EIP-150). That cost is at most 5,200 gas
    /// today, and the allowance leaves room for chains that raise it.
    uint256 private constant GAS_TO_ASK = (RULE_GAS * 64) / 63 + 30_000;

    function check(IGroupRegistry.Rule calldata rule) internal view {
        if (rule.target.code.length == 0) revert IGroupRegistry.GroupRuleWithoutCode(rule.target);
        bool usesMinimum = rule.kind != IGroupRegistry.RuleKind.Contract;
        bool usesTokenId = rule.kind == IGroupRegistry.RuleKind.BalanceOfId;
        if (usesMinimum && rule.minimum == 0) revert IGroupRegistry.GroupRuleZeroMinimum(rule.target);
        if ((!usesMinimum && rule.minimum != 0) || (!usesTokenId && rule.tokenId != 0)) {
            revert IGroupRegistry.GroupRuleUnusedField(rule.target);
        }
    }

    function verdict(
        IGroupRegistry.Rule memory rule,
        bytes32 groupId,
        address reader
    ) internal view returns (IGroupRegistry.Verdict) {
        (bool answered, uint256 answer) = _ask(rule.target, _question(rule, groupId, reader));
        bool isContract = rule.kind == IGroupRegistry.RuleKind.Contract;
        if (!answered || (isContract && answer > 1)) return IGroupRegistry.Verdict.Fails;
        bool isMet = isContract ? answer == 1 : answer >= rule.minimum;
        return isMet ? IGroupRegistry.Verdict.Admits : IGroupRegistry.Verdict.Refuses;
    }

    /// @dev Only one word is copied, or a long answer could use up the gas of the rules that come after it.
    function _ask(address target, bytes memory question) private view returns (bool answered, uint256 answer) {
        if (gasleft() < GAS_TO_ASK) revert IGroupRegistry.GroupTooLittleGas(RULE_GAS);
        assembly ("memory-safe") {
            let succeeded := staticcall(RULE_GAS, target, add(question, 32), mload(question), 0, 32)
            answered := and(succeeded, gt(returndatasize(), 31))
            answer := mload(0)
        }
    }

    /// @dev ERC-721 has the `balanceOf` of ERC-20.
    function _question(
        IGroupRegistry.Rule memory rule,
        bytes32 groupId,
        address reader
    ) private pure returns (bytes memory) {
        if (rule.kind == IGroupRegistry.RuleKind.Balance) return abi.encodeCall(IERC20.balanceOf, (reader));
        if (rule.kind == IGroupRegistry.RuleKind.Contract) return abi.encodeCall(IGroupRule.admits, (groupId, reader));
        return abi.encodeCall(IERC1155.balanceOf, (reader, rule.tokenId));
    }
}
