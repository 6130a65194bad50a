import { getBytes, hexlify } from 'ethers'
import { locateBlock } from '../../chain/rpc/blocks'
import type { LogReader } from '../../chain/rpc/logs'
import type { Dealing } from '../../threshold/aggregate'
import { transcriptDigest, type RitualContext, type TranscriptFault } from '../../threshold/transcript'
import { COORDINATOR, type ChainView, type Ritual } from '../../chain/read/chain-view'
import type { ThreadPool } from '../threads/pool'

/** How long one ritual may keep the others waiting. */
const BUDGET_MS = 1000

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
  #unchecked: Dealing[] = []
  #firstBlock: number | undefined
  #nextBlock: number | undefined
  #doubted = false

  constructor(
    private readonly context: RitualContext,
    private readonly logs: LogReader,
    private readonly threads: ThreadPool,
  ) {}

  /** In the order of the cohort. */
  get checked(): CheckedDealing[] {
    return [...this.#checked.values()].sort((a, b) => a.index - b.index)
  }

  /** Has what was collected compared with the chain again, as after a reorganization. */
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
        await this.#check(dealing, chain)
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
    this.#unchecked = logs.map((log) => {
      const event = COORDINATOR.decodeEventLog('TranscriptPosted', log.data, log.topics)
      const { index, dealer, transcript } = event as unknown as { index: bigint; dealer: string; transcript: string }
      return { index: Number(index), dealer, transcript: getBytes(transcript) }
    })
    this.#nextBlock = next
  }

  async #check(dealing: Dealing, chain: ChainView): Promise<void> {
    const digest = hexlify(transcriptDigest(dealing.transcript))
    if (this.#checked.has(dealing.index) || digest !== (await this.#digestOnChain(dealing.index, chain))) return
    const fault = await this.threads.run('findTranscriptFault', this.context, dealing.dealer, dealing.transcript)
    this.#checked.set(dealing.index, { ...dealing, digest, fault, checkedAt: chain.block.timestamp })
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
