import { concatBytes } from '@noble/hashes/utils.js'
import { pause, unlessAborted } from '../../common/async/waiting'
import type { Evidence } from '../../verify/evidence'
import { NodeError } from '../../wire/node-request'
import { decodeFragments, type SignedFragment } from '../../wire/policies'
import { type NodeFailure, nodeFailure } from '../errors'
import type { FragmentPool } from './fragments'
import type { ProxyRecord } from './policy'

/** How long the first nodes get, before the others are asked too. */
const PATIENCE_MS = 1000
const PATIENCE_MS_PER_CAPSULE = 4

/** Sends one node a request for some capsules, and gives its answer. */
export type Ask = (proxy: ProxyRecord, capsules: Uint8Array, signal: AbortSignal) => Promise<Uint8Array>

type Outcome = { readonly proxy: ProxyRecord } & ({ readonly answer: SignedFragment[] } | { readonly error: unknown })

/**
 * Collects fragments for one retrieval. Re-encrypting is the main cost on both sides, so it asks only as many nodes as
 * it needs, and turns to the others when one fails or is slow.
 */
export class Gathering {
  #order: readonly ProxyRecord[]
  readonly #failures = new Map<ProxyRecord, NodeFailure>()

  constructor(
    private readonly proxies: readonly ProxyRecord[],
    private readonly ask: Ask,
    private readonly options: { readonly checkAll?: boolean | undefined; readonly signal?: AbortSignal | undefined },
  ) {
    // Starting anywhere spreads the work over the nodes.
    const start = Math.floor(Math.random() * proxies.length)
    this.#order = [...proxies.slice(start), ...proxies.slice(0, start)]
  }

  /** At most one for each node, in the policy's order. */
  get failures(): NodeFailure[] {
    return this.proxies.flatMap((proxy) => this.#failures.get(proxy) ?? [])
  }

  /** Resolves when the pool is full, or no node is left to ask. */
  async fill(pool: FragmentPool): Promise<void> {
    const { checkAll = false, signal } = this.options
    const count = pool.capsules.length
    const payload = concatBytes(...pool.capsules.map((capsule) => capsule.toSimpleBytes()))
    const done = new AbortController()
    const unasked = [...this.#order]
    const pending = new Map<ProxyRecord, Promise<Outcome>>()
    const reliable: ProxyRecord[] = []
    let patience = checkAll
      ? undefined
      : pause(PATIENCE_MS + count * PATIENCE_MS_PER_CAPSULE, done.signal).catch(() => undefined)

    try {
      while (checkAll || pool.missing > 0) {
        for (const proxy of unasked.splice(0, patience ? pool.missing - pending.size : unasked.length)) {
          const answer = this.ask(proxy, payload, done.signal).then((bytes) => decodeFragments(bytes, count))
          pending.set(
            proxy,
            answer.then(
              (fragments) => ({ proxy, answer: fragments }),
              (error: unknown) => ({ proxy, error }),
            ),
          )
        }
        if (pending.size === 0) break
        const outcome = await unlessAborted(
          Promise.race([...pending.values(), ...(patience ? [patience] : [])]),
          signal,
        )
        if (!outcome) {
          patience = undefined
          continue
        }
        pending.delete(outcome.proxy)
        if (await this.#take(outcome, pool)) reliable.push(outcome.proxy)
      }
    } finally {
      done.abort()
    }
    this.#order = [...new Set([...reliable, ...unasked, ...this.#order])]
  }

  /** Whether the answer was wholly right. */
  async #take(outcome: Outcome, pool: FragmentPool): Promise<boolean> {
    const { proxy } = outcome
    if ('error' in outcome) return this.#fail(proxy, outcome.error)
    const flaw = await pool.add(proxy, outcome.answer)
    return flaw ? this.#fail(proxy, new NodeError('wrong-cfrag', flaw.reason), flaw.evidence) : true
  }

  #fail(proxy: ProxyRecord, error: unknown, evidence?: Evidence): false {
    if (!this.#failures.get(proxy)?.evidence) {
      this.#failures.set(proxy, { ...nodeFailure(proxy, error), ...(evidence && { evidence }) })
    }
    return false
  }
}
