import { ZeroAddress } from 'ethers'
import { InvalidInputError } from '../common/errors'
import { parseHttpUrl } from '../common/http'
import { toAddress } from '../common/input'
import { parseJson } from '../common/json'
import { decodeText } from '../common/text'
import { DISPATCHED, type DeployedContracts } from './deploy/plan'

export type { DeployedContracts }

const VERSION = 1
const CONTRACT_NAMES = [...DISPATCHED, 'Token', 'OpenAuthorizer'] as const
const REMEDY = 'Use the file that `hardhat deploy` wrote, or the line that `quorate devnet --json` prints.'

/** One deployment of Quorate. */
export interface Network {
  readonly chainId: number
  readonly rpcUrl: string
  /** Further URLs of the same chain, which a client asks in turn when `rpcUrl` fails. */
  readonly rpcUrls?: readonly string[] | undefined
  readonly contracts: DeployedContracts
}

type Fields = Readonly<Record<string, unknown>>

/**
 * Checks a network file, and checksums its addresses. Fields that it does not know, such as a devnet's, are kept.
 * @param file The file's bytes, its text, or the parsed JSON.
 * @throws {InvalidInputError} Naming the field that is wrong, or a version that this release does not read.
 * @example const network = parseNetwork(await readFile('network.json'))
 */
export function parseNetwork(file: unknown): Network & Fields {
  const text = file instanceof Uint8Array ? decodeText(file, 'The network file') : file
  const fields =
    typeof text === 'string'
      ? parseJson(text.trim(), 'The network file', { allowsRepeatedKeys: true, remedy: REMEDY })
      : text
  if (!isObject(fields)) throw malformed('is not a JSON object')

  const { version = VERSION, chainId, rpcUrl, contracts } = fields
  if (typeof version === 'number' && version > VERSION) {
    throw new InvalidInputError(`The network file has version ${version}, and this release reads version ${VERSION}.`, {
      remedy: 'Upgrade Quorate.',
    })
  }
  if (version !== VERSION) throw malformed(`has a "version" that is not the number ${VERSION}`)
  return { ...fields, chainId: readChainId(chainId), rpcUrl: readRpcUrl(rpcUrl), contracts: readContracts(contracts) }
}

function readChainId(value: unknown): number {
  const isWritten = typeof value === 'string' && /^(\d+|0x[\da-f]+)$/i.test(value.trim())
  const chainId = isWritten || typeof value === 'bigint' ? Number(value) : value
  if (typeof chainId === 'number' && Number.isSafeInteger(chainId) && chainId > 0) return chainId
  throw malformed('needs a "chainId" that is a whole number above 0')
}

function readRpcUrl(value: unknown): string {
  const url = typeof value === 'string' ? value.trim() : ''
  if (parseHttpUrl(url)) return url
  throw malformed('needs an "rpcUrl" that starts with http:// or https://')
}

function readContracts(value: unknown): DeployedContracts {
  if (!isObject(value)) throw malformed('needs "contracts", an object of names and addresses')
  const missing = CONTRACT_NAMES.filter((name) => value[name] === undefined)
  if (missing.length > 0) throw malformed(`has no address in "contracts" for ${missing.join(', ')}`)
  const addresses = CONTRACT_NAMES.map((name) => [name, readAddress(value[name], `"contracts.${name}"`)])
  return { ...value, ...(Object.fromEntries(addresses) as DeployedContracts) }
}

function readAddress(value: unknown, field: string): string {
  const address = toAddress(value, `The network file's ${field}`)
  if (address === ZeroAddress) throw malformed(`has no address at ${field}`)
  return address
}

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

// No message quotes the file: an RPC URL often holds an API key, and a devnet's file has private keys.
function malformed(problem: string): InvalidInputError {
  return new InvalidInputError(`The network file ${problem}.`, { remedy: REMEDY })
}
