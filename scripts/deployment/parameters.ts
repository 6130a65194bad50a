import { getAddress, isAddress, isHexString, ZeroAddress } from 'ethers'
import { isSafeNumber } from 'lossless-json'
import { z } from 'zod'
import { TEST_TOKEN, type DeploymentParameters } from '../../src/chain/deploy/plan'
import { InvalidInputError } from '../../src/common/errors'
import { parseJson } from '../../src/common/json'

export interface NetworkParameters extends DeploymentParameters {
  readonly chainId: number
  /** Goes into the network file, in place of the deployer's own URL, which may hold an API key. */
  readonly publicRpcUrl: string
}

/** The ids of local chains. */
export const DEVELOPMENT_CHAINS = [31_337, 1_337]

const VERSION = 1
/** The contracts' floor for both periods of roll call. */
const MIN_PERIOD = 60
/** On other chains, an honest node must be able to outlast a restart, a spike of fees or a stalled sequencer. */
const MIN_LIVE_PERIOD = 6 * 3_600
const UINT32_MAX = 2n ** 32n - 1n
const UINT96_MAX = 2n ** 96n - 1n

const ADDRESS = 'an address that is not zero: 0x and 40 hex digits, in lower case or with the right checksum'

function address(expected: string, ...words: string[]) {
  const valid = (text: string): boolean => isHexString(text, 20) && isAddress(text) && text !== ZeroAddress
  return z
    .string({ error: expected })
    .trim()
    .refine((text) => words.includes(text) || valid(text), { error: expected })
    .transform((text) => (words.includes(text) ? text : getAddress(text)))
}

function whole(min: bigint, max: bigint, unit = '') {
  const error = `a whole number${unit} from ${min} to ${max}`
  return z
    .union([z.int({ error }), z.string().trim().regex(/^\d+$/, { error })], { error })
    .transform((value) => BigInt(value))
    .refine((value) => value >= min && value <= max, { error })
}

const seconds = whole(1n, UINT32_MAX, ' of seconds').transform(Number)
const amount = (min: bigint) => whole(min, UINT96_MAX, " of the token's smallest unit,")

export const ParameterFile = z.strictObject(
  {
    version: z.literal([VERSION, String(VERSION)], { error: String(VERSION) }).describe('The format of the file, 1.'),
    chainId: whole(1n, BigInt(Number.MAX_SAFE_INTEGER))
      .transform(Number)
      .describe('The chain that the RPC URL must lead to.'),
    publicRpcUrl: z
      .url({ protocol: /^https?$/, error: 'an http or https URL that you are content to publish' })
      .describe('The URL for the network file. Everyone sees it, so it should hold no API key.'),
    owner: address(ADDRESS).describe('Owns every contract: an account, a multisig or a timelock.'),
    token: address(`"${TEST_TOKEN}" or ${ADDRESS}`, TEST_TOKEN).describe(
      'The ERC-20 of stakes and fees, which must not rebase, or `"test"` for a new one that anyone can mint. Fixed for good.',
    ),
    minimumStake: amount(1n).describe('What a provider needs to join a ritual or policy.'),
    unbondingDelay: seconds.describe(
      'How long stake waits to leave: longer than both windows together. Fixed for good.',
    ),
    dealingWindow: seconds.describe('How long members have to deal.'),
    aggregationWindow: seconds.describe('How long anyone has to finish the key after that.'),
    maxDuration: seconds.describe('The longest that a ritual may have left to run.'),
    feeRate: amount(0n).describe('The fee for each node and second.'),
    initiationRate: amount(0n).describe('A ritual whose n members deal on chain costs n² times this on top.'),
    basePenalty: amount(1n).describe("A provider's k-th penalty is k times this."),
    rewardBps: whole(0n, 5_000n)
      .transform(Number)
      .describe("The reporter's part of a penalty, in hundredths of a percent: at most 5000."),
    answerWindow: whole(0n, UINT32_MAX, ' of seconds')
      .transform(Number)
      .optional()
      .describe('How long a node has to answer a summons. 0 switches roll call off.'),
    quietPeriod: whole(0n, UINT32_MAX, ' of seconds')
      .transform(Number)
      .optional()
      .describe('How long after an answer nobody can summon it.'),
  },
  { error: 'a JSON object' },
)

/**
 * Reads the text of a file in networks/, and names everything that is wrong with it at once.
 * @param path Names the file in an error.
 */
export function parseParameters(text: string, path: string): NetworkParameters {
  const remedy = 'docs/reference/configuration.md describes each field.'
  const json = parseJson(text, path, { parseNumber })
  const stated = z.object({ version: z.coerce.number() }).safeParse(json).data?.version ?? VERSION
  if (stated > VERSION) {
    throw new InvalidInputError(`${path} has version ${stated}, and this checkout reads only version ${VERSION}.`, {
      remedy: 'Use a newer checkout.',
    })
  }

  const result = ParameterFile.safeParse(json)
  if (!result.success) {
    const faults = result.error.issues.flatMap((issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((key) => `${JSON.stringify(key)} is not a known field`)
        : [`${issue.path.join('.') || 'it'} must be ${issue.message}`],
    )
    throw new InvalidInputError(`${path} is not valid:\n${faults.map((fault) => `- ${fault}`).join('\n')}`, { remedy })
  }

  const { version, ...parameters } = result.data
  const windows = parameters.dealingWindow + parameters.aggregationWindow
  if (parameters.unbondingDelay <= windows) {
    throw new InvalidInputError(
      `${path} is not valid: unbondingDelay must be longer than dealingWindow and aggregationWindow together ` +
        `(${windows} seconds), or stake could leave before a ritual binds it.`,
      { remedy },
    )
  }
  const floor = DEVELOPMENT_CHAINS.includes(parameters.chainId) ? MIN_PERIOD : MIN_LIVE_PERIOD
  const short = periodsBelow(floor, parameters)
  if (short.length > 0) {
    throw new InvalidInputError(
      `${path} is not valid: ${short.join(' and ')} must be at least ${floor} seconds on chain ${parameters.chainId}, ` +
        'or honest nodes could lose their pay or be drained of gas.',
      { remedy },
    )
  }
  return parameters
}

/** A window of zero switches roll call off, and only then may the quiet period be zero. */
function periodsBelow(floor: number, parameters: DeploymentParameters): string[] {
  const exempt = parameters.answerWindow === 0 ? 0 : undefined
  return (['answerWindow', 'quietPeriod'] as const).filter(
    (key) => (parameters[key] ?? floor) < floor && parameters[key] !== exempt,
  )
}

/** A large amount that lacks its quotes is kept as text, so that it is not rounded. */
function parseNumber(digits: string): string | number {
  return /^\d{16,}$/.test(digits) || !isSafeNumber(digits) ? digits : Number(digits)
}
