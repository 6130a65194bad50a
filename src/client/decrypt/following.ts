import type { Roster } from '../../chain/read/roster'
import { UnavailableError } from '../../common/errors'
import { zip } from '../../common/lists'
import type { SessionKey } from '../../threshold/session'
import { Canvass, type CanvassOptions, type Inquiry } from './canvass'
import type { DecryptionReport } from './tally'
import { RitualNotActiveError } from '../errors'

const SILENCES = ['unreachable', 'timeout']

type Result = PromiseSettledResult<DecryptionReport>

/** A canvass that follows its ritual to the next cohort, so that a handover fails no reader and accuses no node. */
export class FollowingCanvass {
  #roster: Roster
  #canvass: Canvass

  constructor(
    private readonly options: CanvassOptions,
    private readonly readAgain: () => Promise<Roster>,
  ) {
    this.#roster = options.roster
    this.#canvass = new Canvass(options)
  }

  async gather(inquiries: readonly Inquiry[], sessionKey: SessionKey): Promise<Result[]> {
    const { cohort } = this.#roster
    const results = await this.#canvass.gather(inquiries, sessionKey)
    if (cohort === undefined || !results.some(isDoubtful) || !(await this.#hasMovedOn(cohort))) return results

    const doubtful = zip(inquiries, results).flatMap(([inquiry, result]) => (isDoubtful(result) ? [inquiry] : []))
    const again = await this.gather(doubtful, sessionKey)
    return results.map((result) => (isDoubtful(result) ? (again.shift() ?? result) : result))
  }

  async #hasMovedOn(asked: number): Promise<boolean> {
    // If the chain cannot say, the nodes' own reasons tell the reader more.
    const roster = await this.readAgain().catch((error: unknown) => {
      if (!(error instanceof UnavailableError || error instanceof RitualNotActiveError)) throw error
    })
    if (roster && (roster.cohort ?? 0) > (this.#roster.cohort ?? 0)) {
      this.#roster = roster
      this.#canvass = new Canvass({ ...this.options, roster })
    }
    return this.#roster.cohort !== asked
  }
}

function isDoubtful(result: Result): boolean {
  return result.status === 'rejected' || result.value.failures.some(({ code }) => !SILENCES.includes(code))
}
