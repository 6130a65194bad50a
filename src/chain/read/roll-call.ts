import type { IRollCall } from '../../../typechain-types/interfaces/INodeRegistry'
import type { AnswerStatement } from '../../threshold/roll-call'

/**
 * Enough for any answer at Osaka's prices. An estimate can be too low, since a late answer costs more than one in time,
 * so send the larger of the two.
 */
export const ANSWER_GAS_LIMIT = 80_000

/** In seconds. */
export interface RollCall {
  /** How long a node has to answer a summons. While it is 0, roll call is off and nobody can be summoned. */
  readonly answerWindow: number
  /** How long after an answer a provider cannot be summoned. */
  readonly quietPeriod: number
}

/** Times are Unix seconds. */
export interface Summons extends AnswerStatement {
  readonly summonedAt: number
  /** The last second in which an answer is in time. */
  readonly deadline: number
}

/** Where a provider stands in roll call, at one block. Times are Unix seconds. */
export interface Attendance {
  readonly provider: string
  /** Its open summons, if it has one. */
  readonly summons: Summons | undefined
  /** When its absence began, if it is absent. */
  readonly absentSince: number | undefined
  /** When it last answered. */
  readonly answeredAt: number | undefined
  readonly summonable: boolean
  /** From when it can be summoned. It is undefined if roll call is off, a summons is open or it never had a key record. */
  readonly summonableAt: number | undefined
  /** These three are totals, which include an open summons and a present absence. */
  readonly summonses: number
  readonly absences: number
  readonly absentSeconds: number
}

/** @param found If it is undefined, as under an earlier release, the provider has not been summoned and cannot be. */
export function attendanceIn(provider: string, found: IRollCall.AttendanceStructOutput | undefined): Attendance {
  const [summonses, deadline] = [Number(found?.summonses ?? 0), Number(found?.deadline)]
  return {
    provider,
    summons: found?.open
      ? { provider, number: summonses, blockHash: found.blockHash, summonedAt: Number(found.summonedAt), deadline }
      : undefined,
    absentSince: found?.absent ? deadline : undefined,
    answeredAt: timeIn(found?.answeredAt),
    summonable: found?.summonable ?? false,
    summonableAt: timeIn(found?.summonableAt),
    summonses,
    absences: Number(found?.absences ?? 0),
    absentSeconds: Number(found?.absentTime ?? 0),
  }
}

function timeIn(time: bigint | undefined): number | undefined {
  return time ? Number(time) : undefined
}
