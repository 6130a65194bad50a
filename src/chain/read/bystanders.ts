import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import { hasSeat } from './renewal'

/**
 * The serving members that accept no handover, by provider, each with its reason. The finish would pass over a convict.
 * One that declines renewals would be locked for a new term after all, in a cohort that knows nothing of its choice.
 */
export async function readBystanders(
  coordinator: ICoordinator,
  registry: INodeRegistry,
  ritualId: number,
): Promise<Map<string, string>> {
  const [{ recordIds, convicted }, declined] = await Promise.all([
    coordinator.getRitual(ritualId),
    coordinator.getDeclined(ritualId),
  ])
  const bystanders = new Map<string, string>()
  for (const [index, provider] of (await registry.getProviders([...recordIds])).entries()) {
    if (hasSeat(convicted, index)) bystanders.set(provider, `${provider} has been convicted in ritual ${ritualId}.`)
    else if (hasSeat(declined, index)) bystanders.set(provider, `${provider} declines new terms of ritual ${ritualId}.`)
  }
  return bystanders
}
