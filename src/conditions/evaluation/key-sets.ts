import { Cache } from '../../common/async/cache'
import { LIMITS } from '../limits'

/** Together with `LIMITS.keySetBytes`, this bounds the memory that strangers' conditions can take. */
const MAX_SETS = 256

/** The key sets (RFC 7517) that tokens' issuers have published, by URL. All requests to a node share them. */
export class KeySets {
  readonly #sets = new Cache<string, Uint8Array>({ maxEntries: MAX_SETS, lifetimeMs: LIMITS.keySetLifetimeMs })
  /** How the last fetch of each set ended. A failure counts too, or an issuer in trouble would be asked the most. */
  readonly #fetches = new Cache<string, Promise<[PromiseSettledResult<Uint8Array>]>>({
    maxEntries: MAX_SETS,
    lifetimeMs: LIMITS.keySetPauseMs,
  })

  /** The set as it was last fetched, unless that is so long ago that it may hold a retired key. */
  remembered(url: string): Uint8Array | undefined {
    return this.#sets.get(url)
  }

  /**
   * Fetches a set anew, unless that was just tried: anyone can send a token that names an unknown key. A fetch that
   * fails or hangs leaves the remembered set in use.
   * @param download Must not depend on the request that happens to call it, since others share its outcome.
   */
  async refreshed(url: string, download: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const keep = async (): Promise<Uint8Array> => this.#sets.set(url, await download())
    const [outcome] = await this.#fetches.load(url, () => Promise.allSettled([keep()]))
    if (outcome.status === 'fulfilled') return outcome.value
    throw outcome.reason
  }
}
