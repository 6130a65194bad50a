import type { ChainView } from './chain-view'
import { indicesIn } from './members'
import { ritualOf } from './ritual'

/**
 * Lists the serving members whose acceptance of a handover does not count, by provider and with the reason. The finish
 * passes them over, or under an earlier release locks one that declines. They are worked out here because no view of
 * the contracts names them beforehand, and an order that has fallen due cannot be cancelled.
 */
export async function readExclusions(
  { coordinator, registry }: Pick<ChainView, 'coordinator' | 'registry'>,
  ritualId: number,
): Promise<Map<string, string>> {
  const [{ recordIds, convicted }, declined] = await Promise.all([
    coordinator.getRitual(ritualId).then((info) => ritualOf(ritualId, info)),
    coordinator.getDeclined(ritualId).then(indicesIn),
  ])
  const exclusions = new Map<string, string>()
  for (const [index, provider] of (await registry.getProviders([...recordIds])).entries()) {
    if (convicted.includes(index)) exclusions.set(provider, `${provider} has been convicted in ritual ${ritualId}.`)
    else if (declined.includes(index)) exclusions.set(provider, `${provider} declines new terms of ritual ${ritualId}.`)
  }
  return exclusions
}
