const STATES = [
  'none',
  'awaiting-transcripts',
  'awaiting-aggregation',
  'timed-out',
  'invalid',
  'active',
  'expired',
] as const

/** `ICoordinator.RitualState`, by name. */
export type RitualState = (typeof STATES)[number]

/** A state that a later Coordinator adds counts as invalid, so that nothing is encrypted under it. */
export function ritualStateOf(state: bigint | number): RitualState {
  return STATES[Number(state)] ?? 'invalid'
}

/** Continues "Ritual 7 …". */
export const STATE_PHRASES: Readonly<Record<RitualState, string>> = {
  none: 'does not exist',
  'awaiting-transcripts': 'is still waiting for its members to deal',
  'awaiting-aggregation': 'is still waiting for its aggregate',
  'timed-out': 'has timed out',
  invalid: 'has failed, because too many of its dealers were convicted',
  active: 'is active',
  expired: 'has expired',
}
