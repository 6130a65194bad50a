// What the protocol shows an attacker, in the notation of docs/spec/protocol.md and docs/spec/handover.md.
import { Attacker } from './attacker'
import { constant, minus, over, plus, secret, times, type Values } from './functions'

export interface Scenario {
  readonly size: number
  readonly threshold: number
  /** The τ of the victim's ritual, which is 0 for an ordinary one. */
  readonly tau: number
  /** The τ' of each transferable ritual that the attacker makes with the same nodes. */
  readonly attackersTaus: readonly number[]
  /** The nodes whose keys the attacker has. The first cohort is nodes 0 to `size - 1`. */
  readonly corrupt: readonly number[]
  /** The honest nodes that gave the attacker their share of the victim's kit. */
  readonly careless?: readonly number[]
  readonly handover?: {
    readonly cohort: readonly number[]
    /** Whether all honest members deal the same polynomial. */
    readonly reusesPolynomial?: boolean
  }
}

/** The coefficients, from the constant one up. */
type Polynomial = readonly [Values, ...Values[]]

const ONE = constant(1)

export const range = (length: number, start = 0): number[] => Array.from({ length }, (_, at) => start + at)

const valueAt = (polynomial: Polynomial, x: number): Values =>
  polynomial.reduceRight((value, coefficient) => plus(times(value, constant(x)), coefficient))

/** Whether the attacker can open a kit of the victim's ritual, whose payload key is `e(G, H)^(r·f(0))`. */
export function attackerOpensKit(scenario: Scenario): boolean {
  const { size, threshold, tau, attackersTaus, corrupt, careless = [], handover } = scenario
  const attacker = new Attacker()
  const { g1, g2 } = attacker
  const cohort = range(size)
  const nodes = [...new Set([...cohort, ...(handover?.cohort ?? [])])]
  const isHonest = (node: number): boolean => !corrupt.includes(node)
  // What the attacker knows is a constant.
  const keyOf = (node: number, shift: number): Values =>
    plus(isHonest(node) ? secret(`dk ${node}`) : constant(node + 1), constant(shift))

  /** Publishes an honest dealer's transcript. A ritual has one such dealer, and the attacker knows all others' parts. */
  function deal(name: string, members: readonly number[], shift: number): Polynomial {
    const polynomial: Polynomial = [secret(`${name} 0`), ...range(threshold - 1, 1).map((k) => secret(`${name} ${k}`))]
    for (const coefficient of polynomial) g1.add(coefficient)
    for (const [i, node] of members.entries()) g2.add(times(valueAt(polynomial, i + 1), keyOf(node, shift)))
    return polynomial
  }

  /** Publishes a kit's `U`, its `W` and the hash that `W` multiplies, and gives its `r`. */
  function encrypt(name: string): Values {
    const [r, hash] = [secret(`r of ${name}`), secret(`hash of ${name}`)]
    g1.add(r)
    g2.add(hash)
    g2.add(times(r, hash))
    return r
  }

  /** Gives the attacker the `C_i` of a kit. Each `D_i` is a pairing of what it then has. */
  function release(r: Values, members: readonly number[], shift: number): void {
    for (const node of members) g1.add(over(r, keyOf(node, shift)))
  }

  g1.add(ONE)
  g2.add(ONE)
  for (const node of nodes) g2.add(keyOf(node, 0))

  const f = deal('f', cohort, tau)
  const r = encrypt("the victim's kit")
  release(r, careless, tau)
  release(encrypt('a kit that the attacker may read'), nodes, tau)
  release(ONE, nodes, tau)

  // The same nodes serve in another ordinary ritual and in the attacker's, where it reads kits of its own.
  for (const [at, shift] of [0, ...attackersTaus].entries()) {
    deal(`ritual ${at}`, nodes, shift)
    release(ONE, nodes, shift)
  }

  if (handover) {
    for (const i of cohort.filter(isHonest)) {
      const [b] = deal(handover.reusesPolynomial ? 'g' : `g of ${i}`, handover.cohort, tau)
      g2.add(minus(valueAt(f, i + 1), b))
    }
  }

  attacker.handOver(attackersTaus.flatMap((shift) => nodes.filter(isHonest).map((node) => keyOf(node, shift))))
  return attacker.canCompute(times(r, f[0]))
}
