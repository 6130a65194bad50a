import { hexlify } from 'ethers'
import { readRoster, type Roster } from '../../chain/read/roster'
import { Cache } from '../../common/async/cache'
import type { Connection } from '../connection'
import { requireActive } from '../rituals/ritual'

/** Whether a ritual is still active, or anything is revoked, is for the nodes to say. */
const REMEMBERED = { lifetimeMs: 60_000, maxEntries: 256 }

/** Finds the ritual of a key. It remembers each for a minute, so that a page of kits reads the chain once. */
export class Directory {
  readonly #rosters = new Cache<string, Promise<Roster>>(REMEMBERED)

  constructor(private readonly connection: Connection) {}

  /** @throws {RitualNotActiveError} */
  rosterOf(publicKey: Uint8Array): Promise<Roster> {
    const { chain, terms } = this.connection
    return this.#rosters.load(hexlify(publicKey), async () => {
      const { ritual, roster } = await readRoster(chain, publicKey)
      await requireActive(chain, ritual)
      terms.lookMeanwhile(ritual)
      return roster
    })
  }

  /** The next read shows whichever cohort serves then, which after a reorganization may be an earlier one. */
  forget(publicKey: Uint8Array): void {
    this.#rosters.delete(hexlify(publicKey))
  }
}
