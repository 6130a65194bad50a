import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { absentFrom, presentIn, type DeployedContracts, type DispatchedName } from '../../src/chain/deploy/plan'
import { absentContract, addressOf } from '../../src/chain/addresses'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import { runs } from './code'
import { checkFunds, estimateCreations } from './funds'
import { incompatibility, layoutOf } from './layout'
import { commitNotice, commitsFor, rollbacksFor, upgradesFor } from './order'
import { carryOut, type OwnerCall } from './owner-calls'
import { deployedContracts, migrationOf, recordingCreator, targetsOf, unrecorded } from './records'
import { readStandings } from './revisions'
import type { SendingSession, Session } from './session'
import { callUndeployed } from './simulation'

/** Is called once the contracts have been shown, and before anything is sent. It cancels by throwing. */
type Approval = (names: readonly DispatchedName[]) => Promise<void>

export interface UpgradeOptions {
  /** Defaults to every contract that is deployed. `force` and `data` apply to these, and not to those that they take along. */
  readonly names?: readonly DispatchedName[] | undefined
  /** Skips the deployed code's `verifyState`, but no other check. */
  readonly force?: boolean
  /** For the new code's `finishUpgrade`. Defaults to what was last given for that code, or else to nothing. */
  readonly data?: string | undefined
  readonly approve?: Approval | undefined
}

/**
 * Upgrades each contract whose live code is not this checkout's, after those that it needs. The chain decides that, and
 * no record, so an upgrade that failed or was never sent is tried again.
 * @returns The contracts that were out of date.
 */
export async function upgradeContracts(
  session: SendingSession,
  { names: named, force = false, data, approve }: UpgradeOptions = {},
): Promise<DispatchedName[]> {
  const contracts = await deployedContracts(session)
  const names = named ?? presentIn(contracts)
  const outdated = await findOutdated(session, contracts, names)
  for (const name of outdated) await checkLayout(session, name, await targetOf(session, addressOf(contracts, name)))
  if (outdated.length > 0) {
    await announce(session, contracts, "To be upgraded to this checkout's code", outdated, names)
    // The owner's calls can be estimated only once their targets exist, which `carryOut` does.
    await checkFunds(session, await estimateCreations(session, await unrecorded(session, outdated)))
    await approve?.(outdated)
  }

  const calls: OwnerCall[] = []
  for (const name of outdated) {
    const isNamed = names.includes(name)
    const target = await recordingCreator(session, isNamed ? data : undefined).create(name)
    const method = force && isNamed ? 'forceUpgrade' : 'upgrade'
    calls.push({ contract: name, method, args: [target, await migrationOf(session, name)] })
  }
  await carryOut(session, contracts, 'upgrade', calls)
  return outdated
}

/**
 * Undoes the last upgrade of each of `names`, after that of each contract that needs it.
 * @param force Allows a rollback to the first release.
 */
export async function rollBack(
  session: SendingSession,
  names: readonly DispatchedName[],
  force = false,
): Promise<void> {
  const contracts = await deployedContracts(session)
  const absent = absentFrom(contracts).find((name) => names.includes(name))
  if (absent) throw absentContract(absent)
  const going = rollbacksFor(await readStandings(session.provider, contracts), names, force)
  await announce(session, contracts, 'To be rolled back', going, names)
  await carryOut(session, contracts, 'rollback', callsOf('rollback', going))
}

/** @returns The contracts whose commit was due. */
export async function commitContracts(session: SendingSession, approve?: Approval): Promise<DispatchedName[]> {
  const contracts = await deployedContracts(session)
  const due = commitsFor(await readStandings(session.provider, contracts))
  if (due.length > 0) {
    await announce(session, contracts, 'To be committed, with no way back,', due, due)
    await approve?.(due)
  }
  await carryOut(session, contracts, 'commit', callsOf('commit', due))
  return due
}

export async function tellOfDueCommit(session: Session): Promise<void> {
  const notice = commitNotice(await readStandings(session.provider, await deployedContracts(session)))
  if (notice) session.log(notice)
}

/** Those of `names` that do not run this checkout's code, with those that they need, in the order of upgrades. */
async function findOutdated(
  session: Session,
  contracts: DeployedContracts,
  names: readonly DispatchedName[],
): Promise<DispatchedName[]> {
  const { hre, provider } = session
  const wanted: DispatchedName[] = []
  for (const name of names)
    if (!(await runs(session, await targetOf(session, addressOf(contracts, name)), name))) wanted.push(name)
  if (wanted.length === 0) return []
  // All contracts of a checkout have one revision, and this one is linked to no library.
  const [revision] = await callUndeployed(provider, await hre.artifacts.readArtifact('RevocationRegistry'), 'revision')
  return upgradesFor(await readStandings(provider, contracts), wanted, Number(revision))
}

async function announce(
  { provider, sender, network, log }: SendingSession,
  contracts: DeployedContracts,
  heading: string,
  affected: readonly DispatchedName[],
  named: readonly DispatchedName[],
): Promise<void> {
  const lines = affected.map(async (name) => {
    const owner = await IDispatcher__factory.connect(addressOf(contracts, name), provider).owner()
    const when = owner === sender.address ? 'at once' : `when ${owner} makes the call`
    return `${name} at ${addressOf(contracts, name)}, ${when}${named.includes(name) ? '' : ' (taken along, to keep the order)'}`
  })
  log([`${heading} on ${network}:`, ...(await Promise.all(lines))].join('\n  '))
}

function callsOf(method: 'rollback' | 'commit', names: readonly DispatchedName[]): OwnerCall[] {
  return names.map((contract) => ({ contract, method, args: [] }))
}

function targetOf({ provider }: Session, dispatcher: string): Promise<string> {
  return IDispatcher__factory.connect(dispatcher, provider).implementation()
}

// Against every earlier target, not only the live one: what a target wrote stays in storage after its rollback.
async function checkLayout(session: Session, name: DispatchedName, target: string): Promise<void> {
  const liveCode = await session.provider.getCode(target)
  const folder = `deployments/${session.network}`
  const targets = await targetsOf(session, name)
  if (!targets.some(({ code, layout }) => code === liveCode && layout)) {
    throw new InvalidInputError(`${folder}/ has no record of the code that ${name} runs, so its layout is unknown.`, {
      remedy: 'Fetch the records from whoever made the last upgrade.',
    })
  }
  const next = await layoutOf(session.hre, name)
  targets.sort((a, b) => Number(b.code === liveCode) - Number(a.code === liveCode))
  for (const { label, code, layout } of targets) {
    const reason = layout && incompatibility(layout, next)
    if (!reason) continue
    const waiver = code === liveCode ? '' : ` If that target was never live, delete ${folder}/${label}.json.`
    throw new RefusedError(`The storage layout of ${name} does not fit that of ${label}:\n\n${reason}\n`, {
      remedy: `Nothing was sent. Keep every field and namespace where it is, and add new fields at the end.${waiver}`,
    })
  }
}
