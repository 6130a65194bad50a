import { describeSpan } from '../../common/time'
import type { RollCallStatus } from './status'

/** The rows about roll call that the status page and `quorate node status` share. */
export function rollCallRows(rollCall: RollCallStatus, dateOf: (isoTime: string) => string): [string, string][] {
  const { summons, absentSince, answeredAt, summonses, absences, absentSeconds } = rollCall
  let state = 'present'
  if (absentSince) state = `absent since ${dateOf(absentSince)}, and earning nothing`
  else if (summons?.deadline) state = `summoned, to answer by ${dateOf(summons.deadline)}`
  return [
    ['Attendance', state],
    ['Summonses', answeredAt ? `${summonses}, last answered ${dateOf(answeredAt)}` : String(summonses)],
    ['Absences', absences === 0 ? '0' : `${absences}, for ${describeSpan(absentSeconds)} in all`],
  ]
}
