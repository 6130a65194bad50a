// The writes of one account share their nonces and a lock within a process, whichever client makes them.
import { Cache } from '../../common/async/cache'
import { Mutex } from '../../common/async/concurrency'
import type { Destination, Draft } from './draft'

const MOST_ACCOUNTS = 10_000

/** Hands out an account's nonces. An endpoint's count can miss a transaction that was sent a moment ago. */
export class Nonces {
  /** Held from the choice of a nonce until its transaction is broadcast. */
  readonly lock = new Mutex()
  #last: { readonly nonce: number; minedAt: number } | undefined

  /**
   * Gives the nonce after our last one, if that was still pending when the draft was begun. Otherwise the draft's own
   * count is right, also if the chain has undone that transaction.
   */
  nextFor({ nonce, begunAt }: Draft): number {
    return this.#last && this.#last.minedAt >= begunAt ? Math.max(nonce, this.#last.nonce + 1) : nonce
  }

  take(nonce: number): void {
    this.#last = { nonce, minedAt: Infinity }
  }

  /** @param isUsed False if the transaction may have been lost, in which case a later nonce would wait for ever. */
  release(nonce: number, isUsed: boolean): void {
    if (!isUsed) this.#last = undefined
    else if (this.#last?.nonce === nonce) this.#last.minedAt = performance.now()
  }
}

const nonces = new Cache<string, Nonces>({ maxEntries: MOST_ACCOUNTS })
const locks = new Cache<string, Mutex>({ maxEntries: MOST_ACCOUNTS })

/** The URL is part of the key, because development chains share their id and their accounts. */
export function noncesOf({ chain: { network }, from }: Draft): Nonces {
  const key = [network.chainId, network.rpcUrl, from].join()
  return nonces.set(key, nonces.get(key) ?? new Nonces())
}

/**
 * Runs work that reads the chain to decide what `account` sends, after all such earlier work has ended. Otherwise one
 * payment would spend the allowance that another has just set.
 */
export function inTurn<T>({ network }: Destination, account: string, work: () => Promise<T>): Promise<T> {
  const key = [network.chainId, account].join()
  return locks.set(key, locks.get(key) ?? new Mutex()).run(work)
}
