import { ZeroAddress } from 'ethers'
import { z } from 'zod'
import { InvalidInputError } from '../common/errors'
import { parseHttpUrl } from '../common/url'
import { toAddress } from '../common/address'
import { parseJson } from '../common/json'
import { decodeText } from '../common/text'
import { ADDED, type DeployedContracts, ORIGINAL } from './deploy/plan'

export type { DeployedContracts }

const VERSION = 1
const CONTRACT_NAMES = [...ORIGINAL, 'Token', 'OpenAuthorizer'] as const
const REMEDY = 'Use the file that `hardhat deploy` wrote, or the line that `quorate devnet --json` prints.'

/** One deployment of Quorate. */
export interface Network {
  readonly chainId: number
  readonly rpcUrl: string
  /** Further URLs of the same chain, which a client asks in turn when `rpcUrl` fails. */
  readonly rpcUrls?: readonly string[] | undefined
  readonly contracts: DeployedContracts
}

/** A network whose addresses have been checked, and so have the type that viem and wagmi ask for. */
export interface CheckedNetwork extends Network {
  readonly contracts: DeployedContracts<`0x${string}`>
}

// Each message continues "The network file …". None quotes it: an RPC URL often holds an API key, and a devnet's file
// has private keys.
const NO_CHAIN_ID = 'needs a "chainId" that is a whole number above 0'
const NO_URLS = 'needs "rpcUrls" to be a list of URLs that start with http:// or https://'

const Written = z
  .string()
  .trim()
  .regex(/^(\d+|0x[\da-f]+)$/i, NO_CHAIN_ID)
const ChainId = z
  .union([z.number(), z.bigint(), Written], NO_CHAIN_ID)
  .transform(Number)
  .pipe(z.int(NO_CHAIN_ID).positive(NO_CHAIN_ID))

const httpUrl = (problem: string): z.ZodString => z.string(problem).trim().refine(parseHttpUrl, problem)

const addressField = (name: string): z.ZodType<`0x${string}`> =>
  z
    .unknown()
    .transform((value) => toAddress(value, `The network file's "contracts.${name}"`) as `0x${string}`)
    .refine((address) => address !== ZeroAddress, `has no address at "contracts.${name}"`)

const Contracts = z
  .looseObject({}, 'needs "contracts", an object of names and addresses')
  .superRefine((given, context) => {
    const missing = CONTRACT_NAMES.filter((name) => given[name] === undefined)
    if (missing.length > 0) context.addIssue(`has no address in "contracts" for ${missing.join(', ')}`)
  })
  .pipe(
    z.looseObject({
      ...Object.fromEntries(CONTRACT_NAMES.map((name) => [name, addressField(name)])),
      ...Object.fromEntries(ADDED.map((name) => [name, addressField(name).optional()])),
    }),
  )

const Later = z.object({ version: z.number().gt(VERSION) })

const NetworkFile = z.looseObject(
  {
    version: z.literal(VERSION, `has a "version" that is not the number ${VERSION}`).optional(),
    chainId: ChainId,
    rpcUrl: httpUrl('needs an "rpcUrl" that starts with http:// or https://'),
    rpcUrls: z.array(httpUrl(NO_URLS), NO_URLS).optional(),
    contracts: Contracts,
  },
  'is not a JSON object',
)

/**
 * Checks a network file, and checksums its addresses. Fields that it does not know, such as a devnet's, are kept.
 * @param file The file's bytes, its text, or the parsed JSON.
 * @throws {InvalidInputError} Naming the field that is wrong, or a version that this release does not read.
 * @example const network = parseNetwork(await readFile('network.json'))
 */
export function parseNetwork(file: unknown): CheckedNetwork & Readonly<Record<string, unknown>> {
  const text = file instanceof Uint8Array ? decodeText(file, 'The network file') : file
  const fields =
    typeof text === 'string'
      ? parseJson(text.trim(), 'The network file', { allowsRepeatedKeys: true, remedy: REMEDY })
      : text
  const later = Later.safeParse(fields).data?.version
  if (later !== undefined) {
    throw new InvalidInputError(`The network file has version ${later}, and this release reads version ${VERSION}.`, {
      remedy: 'Upgrade Quorate.',
    })
  }
  const { data, error } = NetworkFile.safeParse(fields)
  if (data) return data as typeof data & CheckedNetwork
  throw new InvalidInputError(`The network file ${error.issues[0]?.message ?? 'is malformed'}.`, { remedy: REMEDY })
}
