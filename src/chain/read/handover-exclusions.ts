import type { ChainView } from './chain-view'
import { indicesIn } from './members'
import { ritualOf } from './ritual'

/**
 * The serving members that accept no handover, by provider, each with its reason. The finish passes them over, or under
 * an earlier release locks one that declines. No view tells that beforehand, and a due order cannot be cancelled.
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
