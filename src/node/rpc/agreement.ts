// Decides whether several URLs of a chain agree on a read, and on the block to read at.
import { ContractError, revertIn } from '../../chain/errors'
import { PATIENCE_MS } from '../../chain/rpc/failover'
import { RpcUnavailableError } from '../../chain/rpc/faults'
import { type Block, parseBlock, parseData, parseQuantity } from '../../chain/rpc/replies'
import { retry } from '../../common/async/backoff'
import { type Agreement, agreementsAmong, type Answer, Answers, type Asked } from './answers'

/** For how long URLs that might change the outcome are awaited, once enough others have answered. */
export const BRIEF_WAIT_MS = 1000

/** What it takes for an answer of a chain's URLs to be believed. */
export interface Quorum {
  readonly chainId: number
  /** How many URLs must give the answer. */
  readonly needed: number
  /** Whether a single URL that gives another answer refutes it. One that gives none refutes nothing. */
  readonly isUnopposed: boolean
  /** Whether a URL has failed since its last result. */
  readonly hasFailed: (position: number) => boolean
  /** Is called when the URLs at `positions` gave another answer than `others`. */
  onDisagreement(method: string, positions: readonly number[], others: readonly number[]): void
}

/** Enough URLs answered, but not alike. */
class DisagreementError extends RpcUnavailableError {}

/**
 * Gives the result that enough URLs give, or throws the revert that they give. A revert counts as an answer, by its
 * data, because the node acts on it: it refuses a reader, or takes a contract for an older release's.
 * @throws {RpcUnavailableError}
 */
export async function agreedResult(quorum: Quorum, method: string, asked: Asked<unknown>): Promise<unknown> {
  const answers = Answers.readBy(asked, async (reply) => {
    const outcome = await reply.catch(revertIn)
    return { outcome, key: keyOfOutcome(method, outcome) }
  })
  const agreements = (): Agreement<{ outcome: unknown }>[] => agreementsAmong(answers.given, ({ key }) => key)
  // Disagreement is reported once all URLs have answered, since an answer that is too late to count can still be false.
  void answers.wait().then(() => reportDisagreement(quorum, method, agreements()))

  await answers.wait(() => {
    const isAwaited = quorum.isUnopposed && !answers.silent.every(quorum.hasFailed)
    return isReached(quorum, agreements()) && !isAwaited ? 0 : Infinity
  })
  const agreed = believed(quorum, agreements())
  if (!agreed) throw unagreed(quorum, `answer to ${method}`, agreements(), answers)
  if (agreed.outcome instanceof ContractError) throw agreed.outcome
  return agreed.outcome
}

export interface HeadSource {
  /** Asks each URL for its newest block. */
  heads(): Asked<Block>
  blockAt(position: number, height: number): Promise<Block>
  /** Gives the reason why a block that enough URLs have is still not the one to read at, if there is one. */
  objectionTo(block: Block): string | undefined
}

/**
 * Gives the newest block that enough URLs show with the same hash, number and time. A URL that is ahead of the others
 * is asked for their block, so neither a head far ahead nor one held back moves the choice while enough URLs are honest.
 * @throws {RpcUnavailableError}
 */
export function agreedHead(quorum: Quorum, source: HeadSource): Promise<Block> {
  let waitMs = quorum.isUnopposed ? Infinity : BRIEF_WAIT_MS
  const schedule = { firstMs: 25, timeoutMs: BRIEF_WAIT_MS + PATIENCE_MS }
  const mayPass = (error: unknown): boolean => error instanceof DisagreementError
  return retry(schedule, mayPass, () =>
    // Later tries wait without a limit, since a URL that was not awaited may be the honest one that was missing.
    newestAgreedBlock(quorum, source, waitMs).finally(() => (waitMs = Infinity)),
  )
}

async function newestAgreedBlock(quorum: Quorum, source: HeadSource, waitMs: number): Promise<Block> {
  const { needed } = quorum
  const heads = new Answers(source.heads())
  const heightsShown = (): number[] => heads.given.map(({ value }) => value.number).sort((a, b) => b - a)
  await heads.wait(() => {
    const height = heightsShown()[needed - 1]
    if (height === undefined) return Infinity
    const haveAllFailed = heads.silent.every(quorum.hasFailed)
    if (quorum.isUnopposed) return haveAllFailed ? 0 : Infinity
    const mayBeHigher = heightsShown().indexOf(height) + heads.silent.length
    const isSettled = mayBeHigher < needed && isReached(quorum, blocksAt(height, heads.given))
    return isSettled || (haveAllFailed && waitMs < Infinity) ? 0 : waitMs
  })
  const shown = [...heads.given]
  const heights = [...new Set(heightsShown().slice(needed - 1))]

  // URLs that are ahead are asked for their block at each lower height, down to the first that is agreed without them.
  const settled = heights.findIndex((height) => isReached(quorum, blocksAt(height, shown)))
  const confirmations = new Answers(
    heights
      .slice(0, settled < 0 ? undefined : settled)
      .flatMap((height) =>
        shown
          .filter(({ value }) => value.number > height)
          .map(({ position }) => ({ position, value: source.blockAt(position, height) })),
      ),
  )
  const agreementsAt = (height: number | undefined): Agreement<Block>[] =>
    blocksAt(height, [...shown, ...confirmations.given])
  const best = (): number | undefined => heights.find((height) => isReached(quorum, agreementsAt(height)))
  await confirmations.wait(() => (best() === undefined ? Infinity : best() === heights[0] ? 0 : waitMs))

  const height = best() ?? heights[0]
  void heads.wait().then(() => {
    const all = blocksAt(height, [...heads.given, ...confirmations.given])
    reportDisagreement(quorum, 'eth_getBlockByNumber', all)
  })
  const block = believed(quorum, agreementsAt(height))
  if (!block) throw unagreed(quorum, 'block', agreementsAt(height), heads)
  const objection = source.objectionTo(block)
  if (objection === undefined) return block
  throw new DisagreementError(
    `The node cannot read chain ${quorum.chainId}. As ${needed} RPCs show it, ${objection}.`,
    [],
  )
}

function blocksAt(height: number | undefined, blocks: readonly Answer<Block>[]): Agreement<Block>[] {
  return agreementsAmong(
    blocks.filter(({ value }) => value.number === height),
    keyOfBlock,
  )
}

/** Servers add fields of their own to a block, so only those that the node reads are compared. */
function keyOfBlock({ number, hash, parentHash, timestamp, gasLimit, baseFeePerGas }: Block): string {
  return [number, hash, parentHash, timestamp, gasLimit, baseFeePerGas ?? 0].join()
}

/** Two outcomes are the same if their keys are. Results are parsed, since servers differ in capitals and leading zeros. */
function keyOfOutcome(method: string, result: unknown): string {
  if (result instanceof ContractError) return `revert ${result.data}`
  if (method === 'eth_getBlockByNumber') return keyOfBlock(parseBlock(result))
  return /^eth_get(Balance|TransactionCount)$/.test(method) ? String(parseQuantity(result)) : parseData(result)
}

function isReached({ needed }: Quorum, [largest]: readonly Agreement<unknown>[]): boolean {
  return largest !== undefined && largest.positions.length >= needed
}

function believed<T>(quorum: Quorum, agreements: readonly Agreement<T>[]): T | undefined {
  const isOpposed = quorum.isUnopposed && agreements.length > 1
  return isReached(quorum, agreements) && !isOpposed ? agreements[0]?.value : undefined
}

/** Names the URLs outside the quorum. Without a quorum nobody can tell who is right, so it names them all. */
function reportDisagreement(quorum: Quorum, method: string, agreements: Agreement<unknown>[]): void {
  if (agreements.length < 2) return
  for (const blamed of agreements.slice(isReached(quorum, agreements) ? 1 : 0)) {
    const others = agreements.filter((other) => other !== blamed).flatMap(({ positions }) => positions)
    quorum.onDisagreement(method, blamed.positions, others)
  }
}

/** Makes the error that says what was needed, which URLs disagree, and why others gave no answer. */
export function unagreed(
  { chainId, needed, isUnopposed }: Quorum,
  subject: string,
  agreements: readonly Agreement<unknown>[],
  { given, failures }: Pick<Answers<unknown>, 'given' | 'failures'>,
): RpcUnavailableError {
  const reasons = failures
    .toSorted((a, b) => a.position - b.position)
    .map(({ position, error }) => ({
      position,
      fault: error instanceof RpcUnavailableError ? error.faults[0] : undefined,
    }))
  const sides = agreements.map(({ positions }) => `RPC ${positions.toSorted((a, b) => a - b).join(' and ')}`)
  const sentences = [
    `The node cannot read chain ${chainId}`,
    `It needs the same ${subject} from ${needed} of its RPCs${isUnopposed ? ', and no other from any' : ''}`,
    ...(sides.length > 1 ? [`${sides.join(', and ')} disagree`] : []),
    ...reasons.map(({ position, fault }) => `RPC ${position}: ${fault?.message ?? 'it gave no usable answer'}`),
  ]
  const type = given.length >= needed ? DisagreementError : RpcUnavailableError
  return new type(
    `${sentences.join('. ')}.`,
    reasons.flatMap(({ fault }) => fault ?? []),
  )
}
