import type { Chain } from '../../chain/chain'
import { readRenewal } from '../../chain/read/renewal'
import type { Ritual } from '../../chain/read/ritual'
import { UnavailableError } from '../../common/errors'
import type { Warn } from '../../common/warnings'
import { type RitualWarning, warningsAbout } from './warnings'

const QUIET_MS = 3_600_000

/** Tells a listener when a ritual in use may stop serving. Without one it reads nothing, and it never uses the console. */
export class TermWatch {
  readonly #lookedAt = new Map<number, number>()

  constructor(
    private readonly chain: Chain,
    private readonly listener: Warn | undefined,
  ) {}

  /** Looks at each ritual once an hour, so that a loop is neither slowed nor flooded. */
  async look(ritual: Ritual): Promise<void> {
    const ritualId = ritual.id
    if (!this.listener || Date.now() - (this.#lookedAt.get(ritualId) ?? -Infinity) < QUIET_MS) return
    this.#lookedAt.set(ritualId, Date.now())
    try {
      this.tell(warningsAbout(ritual, await readRenewal(await this.chain.view(), ritual)))
    } catch (error) {
      // The work does not depend on a warning, and the next call looks again.
      if (!(error instanceof UnavailableError)) throw error
      this.#lookedAt.delete(ritualId)
    }
  }

  tell(warnings: readonly RitualWarning[]): void {
    for (const warning of warnings) this.listener?.(warning)
  }
}
