// A group's rules as a caller gives them, and what an owner must be told about them.
import { MaxUint256 } from 'ethers'
import { type ContractRule, type GroupRule, targetOf } from '../../chain/read/groups'
import { toAddress } from '../../common/address'
import { InvalidInputError, requireObject } from '../../common/errors'
import type { Warning } from '../../common/warnings'

export type RuleOptions =
  | ContractRule
  | {
      /** An ERC-20, ERC-721 or ERC-1155 token on the network's chain. */
      readonly token: string
      /** In the token's smallest unit. Defaults to 1. */
      readonly minimum?: bigint | number | undefined
      /** Makes it an ERC-1155 token. */
      readonly tokenId?: bigint | number | undefined
    }

/** An unknown field is refused, since a misspelt minimum would admit whoever holds any of the token. */
export function toRule(given: RuleOptions, index: number): GroupRule {
  const name = `rule ${index + 1}`
  requireObject(given, `Rule ${index + 1}`)
  const known = 'contract' in given ? ['contract'] : ['token', 'minimum', 'tokenId']
  const stray = Object.keys(given).find((field) => !known.includes(field))
  if (stray !== undefined) {
    throw new InvalidInputError(`The field ${JSON.stringify(stray)} does not belong in ${name}.`, {
      remedy: 'A rule is { token, minimum?, tokenId? } or { contract }.',
    })
  }
  if ('contract' in given) return { contract: toAddress(given.contract, `The contract of ${name}`) }
  const { token, minimum = 1n, tokenId } = given
  return {
    token: toAddress(token, `The token of ${name}`),
    minimum: toUint256(minimum, `The minimum of ${name}`),
    ...(tokenId !== undefined && { tokenId: toUint256(tokenId, `The token id of ${name}`) }),
  }
}

function toUint256(value: bigint | number, what: string): bigint {
  const isExact = typeof value === 'bigint' || Number.isSafeInteger(value)
  if (isExact && value >= 0 && value <= MaxUint256) return BigInt(value)
  throw new InvalidInputError(`${what} is not a whole number from 0 to 2^256 - 1.`, {
    remedy: 'Give a large one as a bigint.',
  })
}

/** Rules outlast a change of owner, and the former owner may control their contracts. */
export function warningsOnRules(rules: readonly GroupRule[]): Warning[] {
  if (rules.length === 0) return []
  const contracts = [...new Set(rules.map(targetOf))].join(', ')
  const message = `The group's rules ask ${contracts}. Whoever controls a rule's contract can admit anyone.`
  return [{ code: 'group-has-rules', message }]
}

export function warningOfFailure(rule: GroupRule): Warning {
  const advice =
    'contract' in rule
      ? 'It needs the function of IGroupRule.'
      : 'An ERC-1155 token needs a token id, and an ERC-20 or ERC-721 token takes none.'
  const message = `The rule for ${targetOf(rule)} is set, but reverts or gives no answer at present, and then admits nobody. ${advice}`
  return { code: 'rule-fails', message }
}
