// Checks the argument for τ in the generic group model. docs/spec/handover.md says what that shows.
import { attackerOpensKit, range, type Scenario } from './protocol'

/** Arbitrary, as hashes are: the victim's τ, and two of the attacker's. */
const [TAU, ...ATTACKERS_TAUS] = [40_961, 7_559, 23_003] as const

type Case = readonly [name: string, scenario: Scenario]

function casesOf(shape: Pick<Scenario, 'size' | 'threshold'>): Record<'safe' | 'broken', Case[]> {
  const { size, threshold } = shape
  const ordinary = { ...shape, tau: 0, attackersTaus: ATTACKERS_TAUS, corrupt: range(threshold - 1) }
  const transferable = { ...ordinary, tau: TAU }
  // Node 0 leaves and a new one joins. Both are corrupt, so each cohort has t − 1 corrupt members.
  const handover = { cohort: range(size, 1) }
  const handedOver = { ...transferable, handover, corrupt: [...ordinary.corrupt, size] }
  return {
    safe: [
      ['an ordinary ritual', ordinary],
      ['an ordinary ritual, with t − 1 shares of the kit', { ...ordinary, corrupt: [], careless: ordinary.corrupt }],
      ['a transferable ritual', transferable],
      ['a ritual that was handed over', handedOver],
    ],
    // Each differs from a safe case in one thing. A check that missed one would show nothing.
    broken: [
      ["τ' = 0", { ...ordinary, attackersTaus: [ATTACKERS_TAUS[0], 0] }],
      ["τ' = τ", { ...transferable, attackersTaus: [ATTACKERS_TAUS[0], TAU] }],
      ['t corrupt members', { ...ordinary, corrupt: range(threshold) }],
      ['t corrupt members in the next cohort', { ...handedOver, corrupt: [...range(threshold - 1, 1), size] }],
      ['one polynomial for two δ_i', { ...handedOver, handover: { ...handover, reusesPolynomial: true } }],
    ],
  }
}

const [threshold = 2, size = threshold + 1] = process.argv.slice(2).map(Number)
if (!(Number.isInteger(threshold) && Number.isInteger(size) && threshold >= 2 && size > threshold)) {
  console.error('Give a threshold of 2 or more, and a larger size: npm run check:tau -- 3 4')
  process.exit(2)
}

for (const [expected, cases] of Object.entries(casesOf({ threshold, size }))) {
  for (const [name, scenario] of cases) {
    const found = attackerOpensKit(scenario) ? 'broken' : 'safe'
    const complaint = found === expected ? '' : `  WRONG: it must be ${expected}`
    console.log(`${threshold} of ${size}  ${found.padEnd(6)}  ${name}${complaint}`)
    if (complaint) process.exitCode = 1
  }
}
