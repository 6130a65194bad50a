import { type ErrorKind, QuorateError, RefusedError } from '../../common/errors'
import { type NodeFailure, listFailures } from '../../quorum/failures'

/** A direct ritual has been paid for, and is not active. `rituals.finish` tries again. */
export class UnfinishedRitualError extends QuorateError {
  override readonly name = 'UnfinishedRitualError'

  /** @param failures One for each member that gave no right transcript. */
  constructor(
    readonly ritualId: number,
    readonly kind: ErrorKind,
    reason: string,
    readonly failures: readonly NodeFailure[],
    cause?: unknown,
  ) {
    const next = `Finish it with \`quorate ritual finish ${ritualId}\`, or collect a full refund once its dealing window has closed.`
    super(`Ritual ${ritualId} is not finished. ${reason}${listFailures(failures)}`, { remedy: next, cause })
  }
}

/** A handover is due, and too few nodes took part. `handovers.finish` tries again. */
export class UnfinishedHandoverError extends QuorateError {
  override readonly name = 'UnfinishedHandoverError'

  constructor(
    readonly ritualId: number,
    readonly kind: ErrorKind,
    reason: string,
    readonly failures: readonly NodeFailure[],
  ) {
    super(`The handover of ritual ${ritualId} is not finished. ${reason}${listFailures(failures)}`, {
      remedy: `The present cohort goes on serving. Try again before the order lapses: \`quorate ritual handover ${ritualId}\`.`,
    })
  }
}

/** After a reorganization of the chain, a ritual's id no longer names what was initiated. */
export class RitualReplacedError extends RefusedError {
  override readonly name = 'RitualReplacedError'

  constructor(readonly ritualId: number) {
    super(`The chain was reorganized, and ritual ${ritualId} no longer has the cohort and terms that were asked for.`, {
      remedy:
        'Encrypt nothing under it. If your initiation was mined again it has another id: `quorate ritual list` shows it.',
    })
  }
}
