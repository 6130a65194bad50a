import type { Logger } from 'pino'
import { readBlock } from '../../chain/rpc/blocks'
import { RpcRejectionError } from '../../chain/rpc/faults'
import { parseBlock, type Block } from '../../chain/rpc/replies'
import { type Rpc, TENTATIVE } from '../../chain/rpc/rpc'
import type { ChainView } from '../../chain/read/chain-view'
import type { KFragTable, PartKey } from '../store/store'

/** Deleting can take its time, because a request is refused for the chain's state and not for a missing fragment. */
const ROUNDS_PER_SWEEP = 16
const PARTS_PER_SWEEP = 32

/** Parts of grants that had ended at a block. */
interface Sighting {
  readonly block: Block
  readonly parts: readonly PartKey[]
}

/**
 * Deletes a key fragment once the end of its grant is final. It notes an end at the newest block and waits for that
 * block to be finalized, because few RPCs keep the state of a block that old.
 */
export class Sweeper {
  #round = 0
  #cursor: PartKey | undefined
  #sightings: Sighting[] = []
  #hasWarned = false

  constructor(
    private readonly rpc: Rpc,
    private readonly kfrags: KFragTable,
    private readonly logger: Logger,
  ) {}

  async step(chain: ChainView): Promise<void> {
    if (this.#round++ % ROUNDS_PER_SWEEP !== 0) return
    await this.#deleteFinal()
    await this.#noteEnds(chain)
  }

  async #noteEnds(chain: ChainView): Promise<void> {
    const page = [...this.kfrags.getRange({ start: this.#cursor, limit: PARTS_PER_SWEEP + 1 })]
    this.#cursor = page[PARTS_PER_SWEEP]?.key
    const noted = new Set(this.#sightings.flatMap(({ parts }) => parts.map(String)))
    const parts: PartKey[] = []
    for (const { key, value } of page.slice(0, PARTS_PER_SWEEP)) {
      if (noted.has(String(key))) continue
      if (chain.block.timestamp > value.endTimestamp || (await wasEnded(key, chain))) parts.push(key)
    }
    if (parts.length > 0) this.#sightings.push({ block: chain.block, parts })
  }

  async #deleteFinal(): Promise<void> {
    const finalized = this.#sightings.length > 0 ? await this.#finalizedNumber() : -1
    for (const sighting of this.#sightings.filter(({ block }) => block.number <= finalized)) {
      const { block, parts } = sighting
      // An end that was seen on a fork does not count. If it stands on this chain too, a later sweep sees it.
      const { hash } = await readBlock(this.rpc, block.number)
      if (hash === block.hash) {
        await Promise.all(parts.map((key) => this.kfrags.remove(key)))
        this.logger.info({ policies: parts.map(([policyId]) => policyId) }, 'key fragments deleted')
      }
      this.#sightings = this.#sightings.filter((other) => other !== sighting)
    }
  }

  async #finalizedNumber(): Promise<number> {
    const reply = await this.rpc
      .send('eth_getBlockByNumber', ['finalized', false], TENTATIVE)
      .catch((error: unknown) => {
        if (error instanceof RpcRejectionError) return null
        throw error
      })
    if (reply !== null) return parseBlock(reply).number
    if (!this.#hasWarned) this.logger.warn('The RPC names no finalized block, so ended key fragments are kept.')
    this.#hasWarned = true
    return -1
  }
}

async function wasEnded([policyId, precursor, recordId]: PartKey, chain: ChainView): Promise<boolean> {
  const policy = await chain.policy(policyId)
  // Another grant may have followed this one. If this block has never seen it, the RPC lags or it may be mined again.
  if (policy?.precursor !== precursor) return chain.policyManager.isPrecursorUsed(policyId, precursor)
  return policy.state !== 'live' || policy.parts.some((part) => part.recordId === recordId && part.revoked)
}
