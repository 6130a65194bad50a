import type { Attendance } from '../../../chain/read/roll-call'
import { describeSpan, isoTimeOf } from '../../../common/time'

/** Says where a provider stands in roll call, and how much time it has gone unpaid. One that was never summoned has no rows. */
export function attendanceRows(attendance: Attendance | undefined): string[][] {
  if (!attendance?.summonses) return []
  const { absences, absentSeconds } = attendance
  const unpaid = `${describeSpan(absentSeconds)} in ${absences} ${absences === 1 ? 'absence' : 'absences'}, which earned nothing`
  return [['Roll call', standingOf(attendance)], ...(absences > 0 ? [['Absent in all', unpaid]] : [])]
}

export function attendanceJson(attendance: Attendance | undefined): object {
  const { summons, absentSince = 0, absences = 0, absentSeconds = 0 } = attendance ?? {}
  return { answerBy: isoTimeOf(summons?.deadline ?? 0), absentSince: isoTimeOf(absentSince), absences, absentSeconds }
}

function standingOf({ absentSince, summons }: Attendance): string {
  if (absentSince !== undefined)
    return `absent since ${isoTimeOf(absentSince)}: it earns nothing until its node answers`
  return summons ? `summoned: its node must answer by ${isoTimeOf(summons.deadline)}` : 'present'
}
