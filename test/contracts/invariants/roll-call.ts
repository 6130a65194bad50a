// Summonses, answers and the owner's changes of the periods. The model keeps each provider's absences from its own clock.
import { signedAnswer } from '../roll-call'
import type { Action } from './world'

const PERIODS = [
  { answerWindow: 300, quietPeriod: 60 },
  { answerWindow: 60, quietPeriod: 60 },
  { answerWindow: 2000, quietPeriod: 600 },
  { answerWindow: 0, quietPeriod: 0 },
]

export const ROLL_CALL_ACTIONS = {
  async 'set the periods of roll call'(world, pick) {
    if (world.runsLastRelease('NodeRegistry')) return false
    const periods = pick(PERIODS)
    const set = () => world.net.nodeRegistry.setRollCall(periods.answerWindow, periods.quietPeriod)
    if (!(await world.attempt(set))) return false
    if (world.summonsesOpen.length > 0) world.reached.add('the periods change under an open summons')
    return (world.rollCall = periods)
  },

  async summon(world, pick) {
    if (world.runsLastRelease('NodeRegistry')) return false
    const addresses = world.net.nodes.map(({ address }) => address)
    const named = pick([[pick(addresses)], [pick(addresses)], addresses])
    if (!(await world.attempt(() => world.net.nodeRegistry.connect(world.net.stranger).summon(named)))) return false
    const { answerWindow, quietPeriod } = world.rollCall
    for (const address of named) {
      const { summonses } = world.providers.get(address)!
      if (world.now < (summonses.at(-1)?.answeredAt ?? -Infinity) + quietPeriod) continue
      summonses.push({ deadline: world.now + answerWindow, answeredAt: Infinity })
    }
    return true
  },

  async 'answer a summons'(world, pick) {
    const node = pick(world.summonsesOpen)
    if (!node) return false
    const summons = world.providers.get(node.address)!.summonses.at(-1)!
    // Now, in the deadline's own second, or in the next.
    const wait = summons.deadline - world.now - pick([Infinity, Infinity, 1, 0])
    if (wait > 0) await world.pass(wait)
    const signature = await signedAnswer(world.net, node)
    if (!(await world.attempt(() => world.net.nodeRegistry.answerSummons(node.address, signature)))) return false
    summons.answeredAt = world.now
    world.reached.add(world.now > summons.deadline ? 'an absent provider returns' : 'an answer comes in time')
    return true
  },
} satisfies Record<string, Action>
