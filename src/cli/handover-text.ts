import type { Handover, HandoverProgress } from '../client'
import { describeSpan } from '../common/time'
import { table } from './output'

/** What an authority can do with a ritual's key, for those who would trust it with data. */
export function describeTransferability(transferable: boolean, notice: number | undefined): string {
  if (notice === undefined) return 'no'
  if (!transferable) return 'no longer: its authority has given that up'
  const warning = notice === 0 ? 'without notice' : `with a notice of ${describeSpan(notice)}`
  return `yes, ${warning}: its authority can name a cohort of its own, and read everything`
}

/** Lists every cohort that may hold the key or has been announced, if there has been an order. */
export function describeHandovers(handovers: readonly Handover[]): string[] {
  if (handovers.length < 2) return []
  const serving = handovers.findLast(({ state }) => state === 'finished')
  const rows = handovers
    .filter(({ state }) => state !== 'cancelled')
    .map((handover) => [
      handover.number,
      `${handover.threshold} of ${handover.providers.length}`,
      handover === serving ? 'serves' : standingOf(handover),
      handover.providers.join(','),
    ])
  return [table([['Cohort', 'Size', 'Standing', 'Providers'], ...rows])]
}

export function describeHandoverProgress(progress: HandoverProgress): string {
  const { ritualId, handover } = progress
  const name = `Handover ${handover.number} of ritual ${ritualId}`
  if ('needed' in progress) {
    const { step, needed, answered, missing } = progress
    return `${name}: ${answered.length} of ${answered.length + missing.length} ${step} are in, and it takes ${needed}.`
  }
  if (progress.step === 'finality') return `${name} is due. Nodes deal once a finalized block shows that.`
  return `${name} falls due at ${handover.dueAt.toISOString()}. This command can be interrupted, and run again then.`
}

function standingOf({ state, dueAt, lapsesAt }: Handover): string {
  if (state === 'announced') return `announced for ${dueAt.toISOString()}`
  if (state === 'due') return `due until ${lapsesAt.toISOString()}, may hold the key`
  return `${state === 'lapsed' ? 'lapsed' : 'served'}, may hold the key`
}
