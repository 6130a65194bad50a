import type { Field } from '../field'
import { quote } from '../json'
import { own } from '../values'

export interface ImportOptions {
  /** The chain of an older condition that names none. */
  readonly chain?: number
  /** Ids for chain names that are not built in. */
  readonly chainNames?: Readonly<Record<string, number>>
}

/** By Lit's names, in lower case. */
const CHAIN_IDS: Readonly<Record<string, number>> = {
  ethereum: 1,
  goerli: 5,
  optimism: 10,
  cronos: 25,
  bsc: 56,
  bsctestnet: 97,
  xdai: 100,
  polygon: 137,
  fantom: 250,
  zksync: 324,
  moonbeam: 1284,
  moonriver: 1285,
  mantle: 5000,
  base: 8453,
  arbitrum: 42161,
  celo: 42220,
  fuji: 43113,
  avalanche: 43114,
  mumbai: 80001,
  amoy: 80002,
  basesepolia: 84532,
  arbitrumsepolia: 421614,
  scroll: 534352,
  sepolia: 11155111,
  aurora: 1313161554,
  harmony: 1666600000,
}

/** The chain id that a field gives as a number, as digits or by name. */
export function chainIdOf(field: Field, { chain, chainNames = {} }: ImportOptions): unknown {
  if (!field.present || field.raw === '') {
    return chain ?? field.fail('The condition names no chain.', 'Add "chain" with its id, or give one when importing.')
  }
  if (typeof field.raw !== 'string') return field.raw
  const name = field.raw.trim()
  if (/^\d+$/.test(name)) return Number(name)
  if (/^(solana|cosmos)/i.test(name)) field.fail(`${quote(name)} is not an EVM chain, and has no equivalent.`)
  const id = own(chainNames, name) ?? own(CHAIN_IDS, name.toLowerCase())
  return id ?? field.fail(`The chain ${quote(name)} is not known by name.`, 'Write its EVM chain id instead.')
}
