// What providers have agreed to, and the actions that change it.
import { PARAMETERS } from '../fixture'
import type { TestNode } from '../network'
import type { Action, ModelRitual, World } from './world'

const { unbondingDelay } = PARAMETERS
const LIMITS = [0, 3 * unbondingDelay, 3 * unbondingDelay, 2 ** 32 - 1]

export function retirementOf(world: World, { address, recordId }: TestNode) {
  return world.providers.get(address)!.retirements.find(({ throughId }) => recordId <= throughId)
}

export async function eligible(world: World) {
  const { nodes, staking } = world.net
  const providers = await world.read(nodes.map(({ address }) => [staking, 'getProvider', address]))
  return nodes.filter((node, i) => providers[i].eligible && !retirementOf(world, node))
}

/** Whether the provider stands behind this key record for a term that ends at `end`. */
export function isBacked(world: World, member: TestNode, end: number) {
  return end <= (retirementOf(world, member)?.backedUntil ?? end)
}

export function allows(world: World, { address }: TestNode, purpose: 'renewals' | 'policies', end: number) {
  return end - world.now <= world.providers.get(address)!.limits[purpose]
}

async function setDeclined(world: World, ritual: ModelRitual, member: TestNode | undefined, declines: boolean) {
  if (!member) return false
  const coordinator = world.net.coordinator.connect(member.provider)
  if (!(await world.attempt(() => coordinator.declineRenewals(ritual.ritualId, declines)))) return false
  ritual.declined[declines ? 'add' : 'delete'](member.address)
  return true
}

export const CONSENT_ACTIONS = {
  async 'limit locks'(world, pick) {
    const { address, provider } = pick(world.net.nodes)
    const limits = { renewals: pick(LIMITS), policies: pick(LIMITS) }
    const staking = world.net.staking.connect(provider)
    if (!(await world.attempt(() => staking.setLockLimits(limits.renewals, limits.policies)))) return false
    return (world.providers.get(address)!.limits = limits)
  },

  decline: (world, pick) => setDeclined(world, world.favourFirst(pick), pick(world.net.nodes), true),

  'take a decline back'(world, pick) {
    const ritual = world.favourFirst(pick)
    return setDeclined(world, ritual, pick(ritual.members.filter(({ address }) => ritual.declined.has(address))), false)
  },

  async retire(world, pick) {
    // Mostly those whose stamps sign wrong answers.
    const { address, provider, recordId } = pick(pick(world.rituals).members.slice(pick([0, -2, -2])))
    if (!(await world.attempt(() => world.net.nodeRegistry.connect(provider).retireRecords(recordId)))) return false
    const { boundUntil, retirements } = world.providers.get(address)!
    const liableUntil = Math.max(world.now, boundUntil) + unbondingDelay
    return retirements.push({ throughId: recordId, liableUntil, backedUntil: 0 })
  },

  async 'back retired records'(world, pick) {
    const retired = world.rituals.flatMap(({ members }) => members).filter((member) => retirementOf(world, member))
    const member = pick(retired) ?? pick(world.net.nodes)
    const until = pick([0, world.now + 4 * unbondingDelay, world.now + 20 * unbondingDelay])
    const registry = world.net.nodeRegistry.connect(member.provider)
    if (!(await world.attempt(() => registry.backRetired(member.recordId, until)))) return false
    const retirement = retirementOf(world, member)!
    retirement.backedUntil = until
    if (until !== 0) retirement.liableUntil = Math.max(retirement.liableUntil, until + unbondingDelay)
    return true
  },
} satisfies Record<string, Action>
