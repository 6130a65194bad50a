import { takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import fc from 'fast-check'
import { STAKE } from '../network'
import { ACTIONS } from './actions'
import { INVARIANTS, type InvariantName } from './invariants'
import { World, type Action, type Pick, type Stage } from './world'

type ActionName = keyof typeof ACTIONS

const MAX_STEPS = 150

// A ritual takes several steps in a row, and most else needs a ritual.
const WEIGHTS: Partial<Record<ActionName, number>> = {
  initiate: 3,
  'deal rightly': 5,
  'deal wrongly': 2,
  aggregate: 4,
  extend: 3,
  'answer wrongly': 2,
  challenge: 3,
  claim: 3,
  withdraw: 2,
  'let time pass': 3,
}

/** Every sequence starts by making a 3-of-5 ritual active. */
const OPENING: { action: ActionName; choices: number[] }[] = [
  { action: 'initiate', choices: [2, 3, 0] },
  { action: 'deal rightly', choices: [0, 2] },
  { action: 'aggregate', choices: [0] },
]

/** What a sequence is made of, and what must hold throughout. */
export interface Story {
  actions: Record<string, Action>
  /** 1 unless named. An action of weight 0 occurs only in the opening. */
  weights: Partial<Record<string, number>>
  opening: { action: string; choices: number[] }[]
  maxSteps: number
  invariants: Record<string, (world: World) => unknown>
}

const POSTED: Story = {
  actions: ACTIONS,
  weights: WEIGHTS,
  opening: OPENING,
  maxSteps: MAX_STEPS,
  invariants: INVARIANTS,
}

function stepOf({ actions, weights }: Story) {
  const choices = Object.keys(actions).map((name) => ({ arbitrary: fc.constant(name), weight: weights[name] ?? 1 }))
  return fc.record({ action: fc.oneof(...choices), choices: fc.array(fc.nat(839), { minLength: 6, maxLength: 6 }) })
}

export interface Exploration {
  story?: Story
  seed: number
  sequences: number
  invariants?: InvariantName[]
  shrink?: boolean
}

/**
 * Runs random sequences of actions from the state of `stage`, and checks the invariants after every step.
 * @returns How often the chain accepted each action.
 */
export async function explore(stage: Stage, exploration: Exploration) {
  const { seed, sequences, story = POSTED, invariants = Object.keys(story.invariants), shrink = true } = exploration
  const accepted = Object.fromEntries(Object.keys(story.actions).map((name) => [name, 0]))
  const start = await takeSnapshot()

  const property = fc.asyncProperty(
    fc.array(stepOf(story), { maxLength: story.maxSteps, size: 'max' }),
    async (plan) => {
      await start.restore()
      const world = new World(stage, await time.latest(), STAKE)
      for (const { action, choices } of [...story.opening, ...plan]) {
        let turn = 0
        const pick: Pick = (options) => options[choices[turn++ % choices.length] % options.length]
        if (await story.actions[action](world, pick)) accepted[action]++
        for (const name of invariants) {
          try {
            await story.invariants[name](world)
          } catch (cause) {
            throw new Error(`After "${action}" it no longer holds that ${name}: ${String(cause)}`, { cause })
          }
        }
      }
    },
  )
  await fc.assert(property, {
    seed,
    numRuns: sequences,
    plugins: [fc.unbiased()],
    endOnFailure: !shrink,
    includeErrorInReport: true,
  })
  return accepted
}
