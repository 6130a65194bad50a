import { ZeroAddress } from 'ethers'
import { Cache } from '../../common/async/cache'
import { UnavailableError } from '../../common/errors'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { transcriptSize } from '../../threshold/transcript'
import type { ChainView } from '../../chain/read/chain-view'
import type { Keyring } from '../keys/keyring'
import { describeFailure } from './logging'

/** Something that the operator has to look into. */
export interface NodeProblem {
  readonly code:
    | 'starting'
    | 'chain-unavailable'
    | 'not-registered'
    | 'wrong-keystore'
    | 'no-gas'
    | 'url-unreachable'
    | 'wrong-clock'
  /** It names the cause and the remedy. */
  readonly message: string
}

/** What the chain says about this node, and what of that is wrong. */
export interface Standing {
  readonly provider: string | undefined
  /** Where readers look for the node, once it has a key record. */
  readonly url: string | undefined
  readonly recordIds: readonly number[]
  readonly balance: bigint
  readonly problems: readonly NodeProblem[]
}

const LARGEST_TRANSCRIPT = `0x${'ff'.repeat(transcriptSize(MAX_COHORT_SIZE / 2 + 1, MAX_COHORT_SIZE))}`
/** An estimate is kept for an hour, by chain and operator, because it changes only with a fork. */
const dealingGas = new Cache<string, Promise<bigint>>({ maxEntries: 64, lifetimeMs: 3_600_000 })
const RESTORE = 'restore the original keystore with `quorate node restore`'

export async function readStanding(chain: ChainView, keyring: Keyring): Promise<Standing> {
  const operator = keyring.operator.address
  const [bondedTo, records, balance] = await Promise.all([
    chain.staking.providerOf(operator),
    keyring.records(chain),
    chain.snapshot.balanceOf(operator),
  ])
  const recordIds = records.map(({ recordId }) => recordId)
  const newest = recordIds.at(-1)
  const url = newest === undefined ? undefined : (await chain.records([newest]))[0]?.url

  if (bondedTo === ZeroAddress) {
    // A node that has records but no bond has been replaced or has left. It still serves the rituals that it is in.
    if (newest !== undefined)
      return { provider: await chain.registry.providerOf(newest), url, recordIds, balance, problems: [] }
    const message =
      `No provider has registered this keystore (operator ${operator}), so the node takes part in nothing. ` +
      `If it was registered before, ${RESTORE}. Otherwise run \`quorate node register\`.`
    return { provider: undefined, url, recordIds, balance, problems: [{ code: 'not-registered', message }] }
  }

  const problems: NodeProblem[] = []
  const pinned = Number(await chain.registry.latestRecordId(bondedTo))
  if (pinned === 0) {
    // A node whose own records are all retired joins nothing new, as its provider wants, and serves what it is in.
    if ((await keyring.recordsIn(chain.registry)).length === 0)
      problems.push({ code: 'not-registered', message: 'The node has no key record. Run `quorate node register`.' })
  } else if (pinned !== newest) {
    const message =
      `The registered keys of provider ${bondedTo} (record ${pinned}) are not in this keystore, so the node takes no ` +
      `part in their rituals. To serve those, ${RESTORE}. To go on with new keys, run \`quorate node register\`.`
    problems.push({ code: 'wrong-keystore', message })
  }
  if (balance <= (await dealingCost(chain, operator))) {
    problems.push({ code: 'no-gas', message: `The operator is short of gas money. Send funds to ${operator}.` })
  }
  return { provider: bondedTo, url, recordIds, balance, problems }
}

/**
 * The cost of dealing in the largest cohort, in wei. Nearly all of it pays for the transcript's bytes, so the chain is
 * asked about a transfer that carries as many. An RPC that gives no estimate leaves the node healthy.
 */
async function dealingCost({ snapshot, block, network }: ChainView, operator: string): Promise<bigint> {
  const estimate = (): Promise<bigint> => snapshot.gasFor({ from: operator, to: operator, data: LARGEST_TRANSCRIPT })
  const gas = await dealingGas.load(`${network.chainId} ${operator}`, estimate).catch(() => 0n)
  return gas * ((block.baseFeePerGas ?? 0n) + (await snapshot.tip().catch(() => 0n)))
}

export function chainUnavailable(error: unknown): NodeProblem {
  return { code: 'chain-unavailable', message: describeFailure(error).reason }
}

/** Without this check, a wrong network file would show only as an answer that cannot be decoded. */
export async function requireContracts({ snapshot, network }: ChainView): Promise<void> {
  for (const name of ['Staking', 'NodeRegistry', 'Coordinator', 'Adjudicator'] as const) {
    const address = network.contracts[name]
    if ((await snapshot.codeAt(address)) === '0x') {
      throw new UnavailableError(`Chain ${network.chainId} has no ${name} at ${address}. Check the network file.`)
    }
  }
}
