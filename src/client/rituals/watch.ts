import type { Chain } from '../../chain/chain'
import { readRenewal } from '../../chain/read/renewal'
import type { Ritual } from '../../chain/read/ritual'
import { Cache } from '../../common/async/cache'
import { UnavailableError } from '../../common/errors'
import type { Warn } from '../../common/warnings'
import { type RitualWarning, warningsAbout } from './warnings'

/** Each ritual is looked at once an hour, so that a loop is neither slowed nor flooded. */
const QUIET = { lifetimeMs: 3_600_000, maxEntries: 256 }

/** Tells a listener when a ritual in use may stop serving. Without one it reads nothing, and it never uses the console. */
export class TermWatch {
  readonly #lookedAt = new Cache<number, true>(QUIET)

  constructor(
    private readonly chain: Chain,
    private readonly listener: Warn | undefined,
  ) {}

  async look(ritual: Ritual): Promise<void> {
    if (!this.listener || this.#lookedAt.get(ritual.id)) return
    this.#lookedAt.set(ritual.id, true)
    try {
      this.tell(warningsAbout(ritual, await readRenewal(await this.chain.view(), ritual)))
    } catch (error) {
      // The work does not depend on a warning, and the next call looks again.
      if (!(error instanceof UnavailableError)) throw error
      this.#lookedAt.delete(ritual.id)
    }
  }

  /** Looks while other work goes on, which neither waits for it nor can fail by it. */
  lookMeanwhile(ritual: Ritual): void {
    this.look(ritual).catch(() => undefined)
  }

  tell(warnings: readonly RitualWarning[]): void {
    for (const warning of warnings) this.listener?.(warning)
  }
}
