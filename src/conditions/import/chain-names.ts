import type { Field } from '../parsing/field'
import { quote } from '../values/json'
import type { Importing } from './options'

/** The EVM chains that Lit's SDK names, or once did, up to `@lit-protocol/constants` 7.4.0 and 9.0.1. */
const CHAIN_IDS: Readonly<Record<string, number>> = {
  ethereum: 1,
  ropsten: 3,
  rinkeby: 4,
  goerli: 5,
  optimism: 10,
  elastosSmartChainMainnet: 20,
  elastosSmartChainTestnet: 21,
  elastosIdentityChainMainnet: 22,
  elastosIdentityChainTestnet: 23,
  cronos: 25,
  rootstock: 30,
  rootstockTestnet: 31,
  lukso: 42,
  kovan: 42,
  xdc: 50,
  bsc: 56,
  bscTestnet: 97,
  xdai: 100,
  fuse: 122,
  polygon: 137,
  sonicMainnet: 146,
  bsquared: 223,
  fantom: 250,
  zksyncTestnet: 280,
  hederaMainnet: 295,
  hederaTestnet: 296,
  zkCandySepoliaTestnet: 302,
  filecoin: 314,
  zksync: 324,
  optimismGoerli: 420,
  publicGoodsNetwork: 424,
  campMainnet: 484,
  flowEvmTestnet: 545,
  matchain: 698,
  flowEvmMainnet: 747,
  '5ire': 995,
  zoraGoerli: 999,
  bitTorrentTestnet: 1028,
  confluxEspaceMainnet: 1030,
  zkEvm: 1101,
  coreDao: 1116,
  bsquaredTestnet: 1123,
  lisk: 1135,
  moonbeam: 1284,
  moonriver: 1285,
  moonbaseAlpha: 1287,
  vana: 1480,
  moksha: 1480,
  storyIlaid: 1513,
  storyOdyssey: 1516,
  verifyTestnet: 1833,
  hyperspace: 3141,
  peaqMainnet: 3338,
  merlin: 4200,
  luksoTestnet: 4201,
  mantle: 5000,
  mantleTestnet: 5001,
  klaytn: 8217,
  base: 8453,
  evmosTestnet: 9000,
  evmos: 9001,
  load: 9496,
  peaqTestnet: 9990,
  monadTestnet: 10143,
  chiado: 10200,
  '0gGalileoTestnet': 16601,
  '0gMainnet': 16661,
  holeskyTestnet: 17000,
  arbitrum: 42161,
  hushedNorthstar: 42161,
  celo: 42220,
  fuji: 43113,
  avalanche: 43114,
  alfajores: 44787,
  sonicBlazeTestnet: 57054,
  lineaGoerli: 59140,
  lineaSepolia: 59141,
  bob: 60808,
  vanar: 78600,
  mumbai: 80001,
  amoy: 80002,
  baseGoerli: 84531,
  baseSepolia: 84532,
  chilizTestnet: 88882,
  chilizMainnet: 88888,
  waevEclipseTestnet: 91006,
  waevEclipseDevnet: 91006,
  taikoAlethiaMainnet: 167000,
  taikoHeklaTestnet: 167009,
  chronicleTestnet: 175177,
  lit: 175177,
  yellowstone: 175188,
  bitlayerTestnet: 200810,
  bitlayer: 200901,
  filecoinCalibrationTestnet: 314159,
  campNetwork: 325000,
  arbitrumSepolia: 421614,
  scrollSepolia: 534351,
  scroll: 534352,
  scrollAlphaTestnet: 534353,
  merlinTestnet: 686868,
  eluvio: 955305,
  zora: 7777777,
  fhenixHelium: 8008135,
  fhenixNitrogen: 8008148,
  sepolia: 11155111,
  skaleTestnet: 37084624,
  skaleCalypsoTestnet: 974399131,
  skaleTitanTestnet: 1020352220,
  aurora: 1313161554,
  skaleTitan: 1350216234,
  skaleEuropaTestnet: 1444673419,
  skale: 1482601649,
  skaleCalypso: 1564830818,
  statusNetworkSepolia: 1660990954,
  harmony: 1666600000,
  skaleEuropa: 2046399126,
  campTestnet: 123420001114,
}

/** Test chains whose id is also that of another chain, which is the one that a node will read. */
const SHARED_IDS: Readonly<Record<string, string>> = {
  kovan: 'LUKSO',
  hushedNorthstar: 'Arbitrum One',
  zoraGoerli: 'HyperEVM',
}

/** Names that have meant a second chain: in an older SDK of Lit's, or by the RPC URL that it lists for them. */
const OTHER_IDS: Readonly<Record<string, number>> = { campTestnet: 325000, moksha: 14800 }

const NOT_EVM = /^(solana|cosmos|kyve|evmosCosmos|cheqd|juno)/i
const BY_OPTION = 'with `quorate condition import --chain-name NAME=ID`, or in the option chainNames'

/** The chain id that a field gives as a number, as digits or by name. */
export function chainIdOf(field: Field, { chain, chainNames = {}, warn }: Importing): unknown {
  if (!field.present || field.raw === '') {
    return chain ?? field.fail('The condition names no chain.', 'Add "chain" with its id, or give one when importing.')
  }
  if (typeof field.raw !== 'string') return field.raw
  const name = field.raw.trim()
  if (/^(\d+|0x[\da-f]+)$/i.test(name)) return Number(name)
  const given = inAnyCase(chainNames, name)
  if (given !== undefined) return given
  if (NOT_EVM.test(name)) {
    field.fail(`${quote(name)} is not an EVM chain, and has no equivalent.`, 'Ask it with a json-rpc condition.')
  }
  const other = inAnyCase(SHARED_IDS, name)
  if (other) warn({ code: 'shared-chain-id', message: `${quote(name)} has the id of ${other}, which nodes may read.` })
  const id =
    inAnyCase(CHAIN_IDS, name) ??
    field.fail(`The chain ${quote(name)} is not known by name.`, `Give its id ${BY_OPTION}.`)
  const otherId = inAnyCase(OTHER_IDS, name)
  if (otherId !== undefined) {
    const message = `${quote(name)} was read as chain ${id}, but has also meant chain ${otherId}. Say which ${BY_OPTION}.`
    warn({ code: 'ambiguous-chain-name', message })
  }
  return id
}

function inAnyCase<T>(table: Readonly<Record<string, T>>, name: string): T | undefined {
  const entries = Object.entries(table)
  return (entries.find(([key]) => key === name) ??
    entries.find(([key]) => key.toLowerCase() === name.toLowerCase()))?.[1]
}
