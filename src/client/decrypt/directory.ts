import { hexlify } from 'ethers'
import { readRitualByKey, type RitualDetails } from '../../chain/read/ritual-details'
import { Cache } from '../../common/async/cache'
import type { Connection } from '../connection'
import { requireActive } from '../rituals/ritual'

/** A stale entry admits nobody, since the nodes check whether a ritual is active and whether anything is revoked. */
const REMEMBERED = { lifetimeMs: 60_000, maxEntries: 256 }

/** Finds the ritual of a key. It remembers each for a minute, so that a page of kits reads the chain once. */
export class RitualDirectory {
  readonly #details = new Cache<string, Promise<RitualDetails>>(REMEMBERED)

  constructor(private readonly connection: Connection) {}

  /** @throws {RitualNotActiveError} */
  detailsOf(publicKey: Uint8Array): Promise<RitualDetails> {
    const { chain, terms } = this.connection
    return this.#details.load(hexlify(publicKey), async () => {
      const { ritual, details } = await readRitualByKey(chain, publicKey)
      await requireActive(chain, ritual)
      terms.lookMeanwhile(ritual)
      return details
    })
  }

  /** Makes the next call read the cohort that serves then, which after a reorganization may be an earlier one. */
  forget(publicKey: Uint8Array): void {
    this.#details.delete(hexlify(publicKey))
  }
}
