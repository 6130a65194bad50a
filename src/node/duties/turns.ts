import type { Ritual } from '../../chain/read/chain-view'

type Schedule = Pick<Ritual, 'id' | 'recordIds' | 'dealt' | 'dealingEnd' | 'aggregationDeadline'>

/**
 * How long a member waits before it does a job that only one of them should pay for.
 *
 * Members that dealt rightly go first, since they have shown themselves to be running. The ritual's id rotates the
 * order, so that gas and rewards are spread. Every member's turn begins within the aggregation window.
 */
export function secondsUntilTurn(
  ritual: Schedule,
  member: number,
  wrongDealers: readonly number[],
  turnSeconds: number,
): number {
  const size = ritual.recordIds.length
  const rotated = ritual.recordIds.map((_, step) => (ritual.id + step) % size)
  const isProven = (index: number): boolean => ritual.dealt.includes(index) && !wrongDealers.includes(index)
  const order = [...rotated.filter(isProven), ...rotated.filter((index) => !isProven(index))]
  const window = ritual.aggregationDeadline - ritual.dealingEnd
  return order.indexOf(member) * Math.min(turnSeconds, window / (size + 1))
}
