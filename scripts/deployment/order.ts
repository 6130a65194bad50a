// The rule of `UPGRADE_ORDER`: no contract has a higher revision than one that comes before it. Each function takes the
// standings of all contracts in that order, and gives names in the order in which their calls are made. A contract that the
// order leaves out needs no other, and no other needs it.
import { UPGRADE_ORDER, type DispatchedName } from '../../src/chain/deploy/plan'
import { RefusedError } from '../../src/common/errors'

// The first two releases had no revisions. These numbers rank them below the first that has.
export const FIRST_RELEASE = -1
export const SECOND_RELEASE = 0

export interface Standing {
  readonly name: DispatchedName
  /** Of the code that it runs. */
  readonly revision: number
  /** Of the code that a rollback returns to, if there is any. */
  readonly previous: number | undefined
  /** Zero until its first commit. */
  readonly committed: number
}

/** They call nothing that the first release lacks, and both releases have the same code for them. */
const SAME_IN_BOTH_RELEASES: readonly DispatchedName[] = ['EncryptorAllowList', 'RevocationRegistry']

const NOTHING_SENT = 'Nothing was sent.'

/** `wanted`, with each earlier contract that is below the `revision` to which they are upgraded. */
export function upgradesFor(
  standings: readonly Standing[],
  wanted: readonly DispatchedName[],
  revision: number,
): DispatchedName[] {
  return sequencesOf(standings).flatMap((sequence) => {
    const last = sequence.findLastIndex(({ name }) => wanted.includes(name))
    return namesOf(sequence.slice(0, last + 1).filter((each) => wanted.includes(each.name) || each.revision < revision))
  })
}

/**
 * `wanted`, with each later contract that would be left ahead of one that is rolled back.
 * @param force Allows a rollback to the first release.
 * @throws {RefusedError} If no rollback leaves the contracts in order.
 */
export function rollbacksFor(
  standings: readonly Standing[],
  wanted: readonly DispatchedName[],
  force: boolean,
): DispatchedName[] {
  return sequencesOf(standings)
    .flatMap((sequence) => rollbacksWithin(sequence, wanted, force))
    .reverse()
}

function rollbacksWithin(
  standings: readonly Standing[],
  wanted: readonly DispatchedName[],
  force: boolean,
): DispatchedName[] {
  const going: Standing[] = []
  // The contract that has gone back furthest so far, as it will stand.
  let lowest: Standing | undefined
  for (const standing of standings) {
    const { name, previous } = standing
    if (!wanted.includes(name) && !(lowest && isAhead(standing, lowest))) continue
    const after = { ...standing, revision: previous ?? standing.revision }
    if (lowest && isAhead(after, lowest)) {
      throw new RefusedError(
        `${name} needs the present ${lowest.name}, and cannot be rolled back as far as that would.`,
        {
          remedy: `${NOTHING_SENT} Mend the code and upgrade instead.`,
        },
      )
    }
    going.push(standing)
    if (after.revision < (lowest ?? standing).revision) lowest = after
  }

  const committed = standings.find((each) => lowest && each.committed > Math.max(lowest.revision, 0))
  if (lowest && committed) {
    throw new RefusedError(`${committed.name} is committed, so ${lowest.name} cannot go back to the release before.`, {
      remedy: `${NOTHING_SENT} Mend the code and upgrade instead.`,
    })
  }
  const toFirst = namesOf(going.filter(({ previous }) => previous === FIRST_RELEASE))
  if (toFirst.length > 0 && !force) {
    throw new RefusedError(
      `${toFirst.join(', ')} would go back to the first release, which knows no direct rituals, handovers, limits on ` +
        'locks or retired records, and misreads those that exist.',
      { remedy: `${NOTHING_SENT} Read docs/spec/upgrades.md, and pass --force if you accept that.` },
    )
  }
  return namesOf(going)
}

/** Those whose upgrade has not been committed. */
export function commitsDue(standings: readonly Standing[]): DispatchedName[] {
  return namesOf(standings.filter(({ revision, committed }) => revision > committed))
}

/**
 * `commitsDue`.
 * @throws {RefusedError} While some contracts have yet to be upgraded.
 */
export function commitsFor(standings: readonly Standing[]): DispatchedName[] {
  const due = commitsDue(standings)
  const behind = laggards(standings)
  if (due.length > 0 && behind.length > 0) {
    throw new RefusedError(`${behind.join(', ')} must be upgraded before any contract is committed.`, {
      remedy: `${NOTHING_SENT} Run \`npx hardhat upgrade\`.`,
    })
  }
  return due
}

/** What to tell the owner, if a commit is due. */
export function commitNotice(standings: readonly Standing[]): string | undefined {
  const due = commitsDue(standings)
  if (due.length === 0) return undefined
  const when = laggards(standings).length > 0 ? 'Once all contracts are upgraded and work' : 'Once they work'
  return (
    `A commit is due for ${due.join(', ')}. Until then they can be rolled back, and what needs the commit is refused. ` +
    `${when}, run \`npx hardhat commit\`.`
  )
}

/** One sentence for each contract that is ahead of one that it needs. */
export function breachesOfOrder(standings: readonly Standing[]): string[] {
  return sequencesOf(standings).flatMap((sequence) =>
    sequence.flatMap((standing, position) => {
      const behind = namesOf(sequence.slice(0, position).filter((earlier) => isAhead(standing, earlier)))
      return behind.length === 0 ? [] : `${standing.name} was upgraded before ${behind.join(', ')}, which it needs.`
    }),
  )
}

/** The contracts of the order, and then each other one by itself. */
function sequencesOf(standings: readonly Standing[]): Standing[][] {
  const isOrdered = ({ name }: Standing): boolean => UPGRADE_ORDER.some((each) => each === name)
  return [standings.filter(isOrdered), ...standings.filter((each) => !isOrdered(each)).map((each) => [each])]
}

function isAhead(later: Standing, earlier: Standing): boolean {
  if (later.revision === SECOND_RELEASE && SAME_IN_BOTH_RELEASES.includes(later.name)) return false
  return later.revision > earlier.revision
}

function laggards(standings: readonly Standing[]): DispatchedName[] {
  return sequencesOf(standings).flatMap((sequence) => {
    const highest = Math.max(...sequence.map(({ revision }) => revision))
    return namesOf(sequence.filter(({ revision }) => revision < highest))
  })
}

function namesOf(standings: readonly Standing[]): DispatchedName[] {
  return standings.map(({ name }) => name)
}
