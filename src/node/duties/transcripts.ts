import { getBytes, hexlify } from 'ethers'
import { locateBlock } from '../../chain/rpc/blocks'
import type { LogReader } from '../../chain/rpc/logs'
import type { Log } from '../../chain/rpc/replies'
import type { Dealing } from '../../threshold/aggregate'
import { transcriptDigest, type RitualContext, type TranscriptFault } from '../../threshold/transcript'
import { COORDINATOR, type ChainView, type Ritual } from '../../chain/read/chain-view'
import type { ThreadPool } from '../threads/pool'

/** How long one ritual may keep the others waiting. */
const BUDGET_MS = 1000

/** A transcript and its dealer's index, as a log shows them. */
type Posted = Omit<Dealing, 'dealer'>

export interface CheckedDealing extends Dealing {
  readonly digest: string
  readonly fault: TranscriptFault | undefined
  /** The chain's time when the node first checked it. */
  readonly checkedAt: number
}

/**
 * One ritual's transcripts, from the logs. Logs are only trusted to carry bytes: the Coordinator's state says who dealt
 * and what, so a log that is missing is looked for again, and one from an abandoned block is ignored.
 */
export class Transcripts {
  readonly #checked = new Map<number, CheckedDealing>()
  #unchecked: Posted[] = []
  #firstBlock: number | undefined
  #nextBlock: number | undefined
  #doubted = false

  constructor(
    private readonly context: RitualContext,
    private readonly logs: LogReader,
    private readonly threads: ThreadPool,
  ) {}

  /** The transcripts that have been checked, in the order of the cohort. */
  get checked(): CheckedDealing[] {
    return [...this.#checked.values()].sort((a, b) => a.index - b.index)
  }

  /** Makes the next `collect` compare what it has with the chain again, which is needed after a reorganization. */
  doubt(): void {
    this.#doubted = true
    this.#firstBlock = undefined
  }

  /** Fetches and checks what is new, for a limited time. @returns Whether there is more to do at this block. */
  async collect(ritual: Ritual, chain: ChainView): Promise<boolean> {
    const deadline = performance.now() + BUDGET_MS
    if (this.#doubted) await this.#dropUndone(chain)

    while (ritual.dealt.some((index) => !this.#checked.has(index))) {
      if (performance.now() > deadline) return true
      const [dealing] = this.#unchecked
      if (dealing) {
        await this.#check(dealing, ritual, chain)
        this.#unchecked.shift()
        continue
      }
      const from = this.#nextBlock ?? (await this.#firstBlockOf(ritual, chain))
      if (from > chain.block.number) {
        this.#nextBlock = undefined
        return false
      }
      await this.#read(from, chain)
    }
    this.#nextBlock = chain.block.number + 1
    return false
  }

  async #firstBlockOf({ initBlock: number, initTimestamp: timestamp }: Ritual, chain: ChainView): Promise<number> {
    return (this.#firstBlock ??= await locateBlock(this.logs.rpc, { number, timestamp }, chain.block))
  }

  async #read(from: number, chain: ChainView): Promise<void> {
    const { coordinator: address, ritualId } = this.context
    const topics = COORDINATOR.encodeFilterTopics('TranscriptPosted', [ritualId])
    const { logs, next } = await this.logs.read({ address, topics }, from, chain.block.number)
    this.#unchecked = logs.flatMap((log) => postedIn(log) ?? [])
    this.#nextBlock = next
  }

  async #check({ index, transcript }: Posted, ritual: Ritual, chain: ChainView): Promise<void> {
    if (this.#checked.has(index) || !ritual.dealt.includes(index)) return
    const digest = hexlify(transcriptDigest(transcript))
    if (digest !== (await this.#digestOnChain(index, chain))) return
    // The digest does not cover the dealer that a log names, and under a false one a right transcript's proof fails.
    const dealer = await chain.registry.providerOf(ritual.recordIds[index] ?? 0)
    const fault = await this.threads.run('findTranscriptFault', this.context, dealer, transcript)
    this.#checked.set(index, { index, dealer, transcript, digest, fault, checkedAt: chain.block.timestamp })
  }

  async #dropUndone(chain: ChainView): Promise<void> {
    await Promise.all(
      this.checked.map(async ({ index, digest }) => {
        if (digest !== (await this.#digestOnChain(index, chain))) this.#checked.delete(index)
      }),
    )
    this.#doubted = false
  }

  #digestOnChain(index: number, chain: ChainView): Promise<string> {
    return chain.coordinator.getTranscriptDigest(this.context.ritualId, index)
  }
}

/** Gives nothing for a log that an RPC made up badly, which must not keep the node from the others. */
function postedIn({ data, topics }: Log): Posted | undefined {
  try {
    const event = COORDINATOR.decodeEventLog('TranscriptPosted', data, topics)
    const { index, transcript } = event as unknown as { index: bigint; transcript: string }
    return { index: Number(index), transcript: getBytes(transcript) }
  } catch {
    return undefined
  }
}
