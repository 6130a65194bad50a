import { toBigInt } from 'ethers'
import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { type Candidate, readEligible } from '../../chain/read/members'
import type { Attendance } from '../../chain/read/roll-call'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { zip } from '../../common/lists'
import { randomBytes } from '../../common/random'
import { isoTimeOf } from '../../common/time'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { type Connection, toAddresses } from '../connection'
import { type Addressee, listFailures, type NodeFailure } from '../../quorum/failures'

export interface CohortOptions {
  /** How many providers, those in `include` among them. */
  readonly size: number
  readonly include?: readonly string[] | undefined
  readonly exclude?: readonly string[] | undefined
}

/** Gives the reason why a drawn provider will not do, if there is one. Another is then drawn. */
export type Objection = (node: Addressee) => Promise<NodeFailure | undefined>

/**
 * Draws eligible providers that have registered keys and a URL, weighted by stake, and gives them ascending. It
 * draws none that is absent from roll call, but keeps one that the caller includes by name.
 */
export async function pickCohort(
  source: Chain | ChainView,
  options: CohortOptions,
  objectTo?: Objection,
): Promise<string[]> {
  const size = toNumber(options.size, "The cohort's size", MAX_COHORT_SIZE)
  const include = toAddresses(options.include ?? [], 'Included provider')
  const exclude = toAddresses(options.exclude ?? [], 'Excluded provider')
  const torn = include.find((provider) => exclude.includes(provider))
  if (torn) throw new InvalidInputError(`${torn} is both included and excluded.`)
  if (include.length > size) throw new InvalidInputError(`A cohort of ${size} cannot include ${include.length}.`)

  const view = await source.view()
  const eligible = await readEligible(view)
  const passedOver: NodeFailure[] = []
  const isReady = async (url: string, { provider, absentSince }: Attendance): Promise<boolean> => {
    if (url === '' || !eligible.some((each) => each.provider === provider)) return false
    if (include.includes(provider)) return true
    const objection: NodeFailure | undefined =
      absentSince === undefined
        ? await objectTo?.({ provider, url })
        : { provider, url, kind: 'unavailable', code: 'absent', reason: `It ${describeAbsence(absentSince)}.` }
    if (objection) passedOver.push(objection)
    return !objection
  }
  const ready = async (providers: readonly string[]): Promise<string[]> => {
    // Nodes can take longer to object than an RPC keeps a block's state, so a later draw is looked up anew.
    const fresh = passedOver.length > 0 ? await source.view() : view
    const [urls, attendance] = await Promise.all([fresh.urlsOf(providers), fresh.attendanceOf(providers)])
    const verdicts = await Promise.all(zip(urls, attendance).map((each) => isReady(...each)))
    return providers.filter((_, index) => verdicts[index])
  }

  const cohort = await ready(include)
  const unready = include.find((provider) => !cohort.includes(provider))
  if (unready) {
    throw new RefusedError(`${unready} is not an eligible provider with registered keys and a URL.`, {
      remedy: 'Leave it out.',
    })
  }
  const pool = eligible.filter(({ provider }) => !include.includes(provider) && !exclude.includes(provider))
  while (cohort.length < size && pool.length > 0) {
    const count = Math.min(size - cohort.length, pool.length)
    cohort.push(...(await ready(Array.from({ length: count }, () => drawByStake(pool)))))
  }
  if (cohort.length === size) return ascending(cohort)
  throw new RefusedError(
    `A cohort of ${size} was asked for, and only ${cohort.length} providers can join.${listFailures(passedOver)}`,
    {
      remedy:
        passedOver.length > 0
          ? 'Nothing was paid. Choose a smaller cohort, or include by name those that may stay away.'
          : 'Choose a smaller cohort, or exclude fewer.',
    },
  )
}

/** A caller may know that an absent provider is about to return, so one that it names is warned of and not refused. */
export async function warnOfAbsent({ chain, warn }: Connection, providers: readonly string[]): Promise<void> {
  for (const { provider, absentSince } of await (await chain.view()).attendanceOf(providers)) {
    if (absentSince !== undefined)
      warn({ code: 'provider-absent', message: `${provider} ${describeAbsence(absentSince)}.` })
  }
}

function describeAbsence(since: number): string {
  return `has not answered a summons, and has been absent since ${isoTimeOf(since)}`
}

/** Takes one provider out of `pool`, each with a chance in proportion to its stake. */
export function drawByStake(pool: Candidate[]): string {
  const total = pool.reduce((sum, { stake }) => sum + stake, 0n)
  // Stakes have 96 bits, so the bias of the remainder is far too small to show.
  let ticket = total === 0n ? 0n : toBigInt(randomBytes(32)) % total
  const index = pool.findIndex(({ stake }) => (ticket -= stake) < 0n)
  return pool.splice(index, 1)[0]?.provider ?? ''
}

/** Checks the providers that a caller has named, and sorts them. */
export function toCohort(named: readonly string[]): string[] {
  const providers = ascending(toAddresses(named, 'Provider'))
  if (providers.length < named.length) throw new InvalidInputError('A provider is named twice.')
  return providers
}

/** Sorts providers as the contracts require. */
export function ascending(providers: readonly string[]): string[] {
  return providers.toSorted((a, b) => (BigInt(a) < BigInt(b) ? -1 : 1))
}
