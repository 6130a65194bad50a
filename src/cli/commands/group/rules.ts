// A group's rules on the command line, where an amount is in whole tokens.
import { type Command, InvalidArgumentError } from 'commander'
import { formatUnits } from 'ethers'
import type { Chain } from '../../../chain/chain'
import { parseAmount, readDecimals } from '../../../chain/money/token'
import type { GroupRule } from '../../../client'
import { parseAddress } from '../../arguments'

/** A rule as it was typed. */
export type TypedRule = { contract: string } | { token: string; minimum?: string; tokenId?: bigint }

/** Adds the options that spell rules. Each `--minimum` and `--token-id` belongs to the `--token` before it. */
export function withRules(command: Command): TypedRule[] {
  const rules: TypedRule[] = []
  const lastToken = (field: 'minimum' | 'tokenId'): Extract<TypedRule, { token: string }> => {
    const rule = rules.at(-1)
    if (rule && 'token' in rule && rule[field] === undefined) return rule
    throw new InvalidArgumentError('It goes after its --token, once.')
  }
  command
    .option('--token <address>', 'admit its holders; may be repeated', (text) =>
      rules.push({ token: parseAddress(text) }),
    )
    .option(
      '--minimum <amount>',
      'of the --token before it, in whole tokens (default: any amount)',
      (text) => (lastToken('minimum').minimum = text),
    )
    .option(
      '--token-id <id>',
      'if that token is ERC-1155',
      (text) => (lastToken('tokenId').tokenId = parseTokenId(text)),
    )
    .option('--contract <address>', 'admit whom this IGroupRule admits; may be repeated', (text) =>
      rules.push({ contract: parseAddress(text) }),
    )
  return rules
}

function parseTokenId(text: string): bigint {
  if (/^(\d+|0x[\da-f]+)$/i.test(text.trim())) return BigInt(text)
  throw new InvalidArgumentError('Expected a whole number, in decimal or with 0x.')
}

/** Turns a minimum into the token's smallest unit. */
export async function resolveRule(chain: Chain, rule: TypedRule): Promise<GroupRule> {
  if ('contract' in rule) return rule
  if (rule.minimum === undefined) return { ...rule, minimum: 1n }
  return { ...rule, minimum: parseAmount(rule.minimum, { decimals: await decimalsOf(chain, rule) }) }
}

/** Whom a rule admits. A token's symbol is left out, since any contract can claim any. */
export async function describeRule(chain: Chain, rule: GroupRule): Promise<string> {
  if ('contract' in rule) return `whoever the contract ${rule.contract} admits`
  const { token, minimum, tokenId } = rule
  const what = `${tokenId === undefined ? '' : `id ${tokenId} of `}the token ${token}`
  if (minimum === 1n) return `holders of any amount of ${what}`
  return `holders of at least ${formatUnits(minimum, await decimalsOf(chain, rule)).replace(/\.0$/, '')} of ${what}`
}

/** ERC-1155 counts whole units, and so does a token that tells no decimals, such as one of ERC-721. */
async function decimalsOf(chain: Chain, { token, tokenId }: { token: string; tokenId?: bigint }): Promise<number> {
  return tokenId === undefined ? ((await readDecimals(chain, token)) ?? 0) : 0
}
