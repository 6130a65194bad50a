import { takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import fc from 'fast-check'
import { STAKE } from '../network'
import { ACTIONS } from './actions'
import { INVARIANTS, type InvariantName } from './invariants'
import type { Stage } from './stage'
import { World, type Pick } from './world'

type ActionName = keyof typeof ACTIONS

interface Step {
  action: ActionName
  choices: number[]
}

/** How sequences begin, and how often each action follows: once, unless it has a weight. */
interface Theme {
  opening: Step[]
  weights: Partial<Record<ActionName, number>>
}

const MAX_STEPS = 150

/** These make a 3-of-5 ritual active. */
const POSTED: Step[] = [
  { action: 'initiate a posted ritual', choices: [2, 3, 0] },
  { action: 'deal rightly', choices: [0, 2] },
  { action: 'aggregate', choices: [0] },
]
/** These make a transferable 2-of-5 ritual active, for the longer duration. */
const TRANSFERABLE: Step[] = [
  { action: 'initiate a direct ritual', choices: [2, 1, 1, 0] },
  { action: 'finish a direct ritual', choices: [0, 2] },
]
/** These leave that ritual with a gap's deposit and a cancelled order, and then with terms that the last release wrote. */
const MIXED_HISTORY: Step[] = [
  { action: 'decline', choices: [0] },
  { action: 'renew', choices: [0] },
  { action: 'take a decline back', choices: [0] },
  { action: 'renew', choices: [0] },
  { action: 'order a handover', choices: [0] },
  { action: 'close an order', choices: [0] },
  { action: 'roll back to the last release', choices: [4] },
  { action: 'renew', choices: [0] },
  { action: 'order a handover', choices: [0, 4, 0, 1] },
  { action: 'finish a handover', choices: [0] },
  { action: 'upgrade from the last release', choices: [4] },
]
const COMMIT: Step = { action: 'commit', choices: [4] }
/** These summon all five, and have members join a ritual and its handover late while some are absent. */
const ABSENT_LATECOMERS: Step[] = [
  { action: 'set the periods of roll call', choices: [1] },
  { action: 'summon', choices: [2] },
  { action: 'answer a summons', choices: [1] },
  { action: 'initiate a direct ritual', choices: [2, 1, 1, 0] },
  { action: 'finish a direct ritual', choices: [0, 1] },
  { action: 'answer a summons', choices: [0, 3] },
  { action: 'join a direct ritual late', choices: [0] },
  { action: 'let time pass', choices: [1] },
  { action: 'order a handover', choices: [0, 4, 0, 1] },
  { action: 'finish a handover', choices: [0, 2] },
  { action: 'join a handover late', choices: [0] },
]

const TERMS = { renew: 8, decline: 4, 'take a decline back': 5, claim: 3, refund: 2 }
const HANDOVERS = { 'order a handover': 6, 'finish a handover': 10 }
/** A provider that is absent for good earns nothing, which would hide the faults that the other themes look for. */
const NO_ROLL_CALL = { 'set the periods of roll call': 0, summon: 0, 'answer a summons': 0 }

/** Most of what can go wrong takes several actions in a row, which equal weights would seldom bring together. */
const THEMES = {
  handovers: {
    opening: [COMMIT, ...TRANSFERABLE],
    weights: {
      ...TERMS,
      ...HANDOVERS,
      ...NO_ROLL_CALL,
      'join a handover late': 8,
      'name a renewer': 3,
      'renew as the renewer': 3,
      'close an order': 2,
    },
  },
  faults: {
    opening: POSTED,
    weights: {
      ...NO_ROLL_CALL,
      'initiate a posted ritual': 3,
      'deal rightly': 5,
      'deal wrongly': 2,
      aggregate: 4,
      renew: 3,
      'answer wrongly': 3,
      challenge: 4,
      retire: 2,
      claim: 3,
      withdraw: 2,
      revoke: 2,
      lift: 2,
      'let time pass': 3,
    },
  },
  rollbacks: {
    opening: [...TRANSFERABLE, ...MIXED_HISTORY],
    weights: {
      ...TERMS,
      ...HANDOVERS,
      ...NO_ROLL_CALL,
      'initiate a direct ritual': 2,
      'finish a direct ritual': 5,
      'join a direct ritual late': 5,
      'roll back to the last release': 4,
      'upgrade from the last release': 4,
      commit: 0,
    },
  },
  absences: {
    opening: [COMMIT, ...ABSENT_LATECOMERS],
    weights: {
      ...TERMS,
      ...HANDOVERS,
      'set the periods of roll call': 3,
      summon: 9,
      'answer a summons': 16,
      'join a handover late': 6,
      'answer wrongly': 2,
      challenge: 2,
      grant: 3,
      claim: 10,
      refund: 6,
      'let time pass': 3,
    },
  },
} satisfies Record<string, Theme>

export type ThemeName = keyof typeof THEMES

function planOf({ weights }: Theme) {
  const names = Object.keys(ACTIONS) as ActionName[]
  const action = fc.oneof(...names.map((name) => ({ arbitrary: fc.constant(name), weight: weights[name] ?? 1 })))
  const step = fc.record({ action, choices: fc.array(fc.nat(839), { minLength: 6, maxLength: 6 }) })
  return fc.array(step, { maxLength: MAX_STEPS, size: 'max' })
}

async function check(world: World, invariants: InvariantName[], action: ActionName) {
  for (const name of invariants) {
    try {
      await INVARIANTS[name](world)
    } catch (cause) {
      throw new Error(`After "${action}" it no longer holds that ${name}: ${String(cause)}`, { cause })
    }
  }
}

export interface Exploration {
  seed: number
  sequences: number
  themes?: ThemeName[]
  invariants?: InvariantName[]
  shrink?: boolean
}

/**
 * Runs random sequences of actions from the state of `stage`, by each theme in turn, and checks the invariants after
 * every step. It leaves the chain as it found it.
 * @returns The actions that the chain accepted, and the situations that came about.
 */
export async function explore(stage: Stage, exploration: Exploration) {
  const { seed, sequences, invariants = Object.keys(INVARIANTS) as InvariantName[], shrink = true } = exploration
  const themes: Theme[] = exploration.themes?.map((name) => THEMES[name]) ?? Object.values(THEMES)
  const reached = new Set<string>()
  const start = await takeSnapshot()

  async function run(steps: Step[]) {
    const world = new World(stage, await time.latest(), STAKE)
    for (const { action, choices } of steps) {
      let turn = 0
      const pick: Pick = (options) => options[choices[turn++ % choices.length] % options.length]
      const before = world.now
      if (await ACTIONS[action](world, pick)) reached.add(action)
      // An action that found nothing to act on has made no block.
      if (world.now !== before) await check(world, invariants, action)
    }
    for (const situation of world.reached) reached.add(situation)
  }

  for (const [round, ownSeed] of fc.sample(fc.noBias(fc.nat()), { seed, numRuns: sequences }).entries()) {
    const theme = themes[round % themes.length]
    const property = fc.asyncProperty(planOf(theme), (plan) =>
      run([...theme.opening, ...plan]).finally(() => start.restore()),
    )
    await fc.assert(property, {
      seed: ownSeed,
      numRuns: 1,
      plugins: [fc.unbiased()],
      endOnFailure: !shrink,
      includeErrorInReport: true,
    })
  }
  return reached
}
