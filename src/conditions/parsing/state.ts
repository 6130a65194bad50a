import { LIMITS } from '../limits'
import { isIdentity, type IdentityVariable, RESERVED_VARIABLES, type Variable } from '../values/variables'

const COUNTED = {
  checks: 'checks',
  endpoints: 'calls to endpoints',
  signatures: 'checks of a token or signature',
} as const

/** A place in a condition, at which a mistake can be reported. */
interface Place {
  fail(problem: string, remedy?: string): never
}

/** What parsing learns about a condition as a whole: its variables, its chains and its size. */
export class ParseState {
  readonly chains = new Set<number>()
  readonly identity = new Set<IdentityVariable>()
  /** The variables that the reader supplies, each with its first use. */
  readonly supplied = new Map<Variable, Place>()
  /** The conditions that are steps of a sequence, by path. */
  readonly stepPaths = new Set<string>()

  readonly #counts = { checks: 0, endpoints: 0, signatures: 0 }
  readonly #steps = new Set<string>()
  readonly #finishedSteps = new Set<string>()
  #depth = 0
  #negations = 0

  count(what: keyof typeof COUNTED, place: Place): void {
    if (++this.#counts[what] > LIMITS[what])
      place.fail(`A condition may have at most ${LIMITS[what]} ${COUNTED[what]}.`)
  }

  /** Parses the content of a container. */
  inside<T>(container: Place, parse: () => T): T {
    if (++this.#depth > LIMITS.depth) container.fail(`Conditions may be nested at most ${LIMITS.depth} deep.`)
    const content = parse()
    this.#depth--
    return content
  }

  /** Parses a part whose failing can admit a reader. */
  negating<T>(parse: () => T): T {
    this.#negations++
    const content = parse()
    this.#negations--
    return content
  }

  get callsEndpoints(): boolean {
    return this.#counts.endpoints > 0
  }

  get isNegated(): boolean {
    return this.#negations > 0
  }

  use(name: Variable, place: Place): void {
    if (isIdentity(name)) this.identity.add(name)
    if (RESERVED_VARIABLES.includes(name) || this.isStep(name) || this.supplied.has(name)) return
    const meant = reservedLike(name)
    if (meant) place.fail(`${name} would be a value that any reader may claim.`, `Write ${meant}.`)
    this.supplied.set(name, place)
  }

  /** Whether `name` is the result of an earlier step of a sequence that is being parsed. */
  isStep(name: string): boolean {
    return this.#finishedSteps.has(name)
  }

  nameStep(name: Variable, place: Place): void {
    if (reservedLike(name)) place.fail(`The name ${name.slice(1)} is reserved.`, 'Give the step another name.')
    if (this.#steps.has(name)) place.fail(`Two steps are named ${name.slice(1)}.`, 'Give each step its own name.')
    this.#steps.add(name)
  }

  finishStep(name: Variable): void {
    this.#finishedSteps.add(name)
  }

  endSequence(names: readonly Variable[]): void {
    for (const name of names) this.#finishedSteps.delete(name)
  }

  /** A step's name must never fall back on what the reader supplies. */
  refuseStrayResults(): void {
    for (const [name, place] of this.supplied) {
      if (!this.#steps.has(name)) continue
      place.fail(`${name} is the result of a step, which only later steps of the same sequence can use.`)
    }
  }
}

const reservedLike = (name: string): string | undefined =>
  RESERVED_VARIABLES.find((reserved) => reserved.toLowerCase() === name.toLowerCase())
