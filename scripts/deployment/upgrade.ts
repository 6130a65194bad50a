import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { DISPATCHED, type DispatchedName } from '../../src/chain/deploy/plan'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import { runs } from './code'
import { checkFunds, estimateCreations } from './funds'
import { incompatibility, layoutOf } from './layout'
import { carryOut, type OwnerCall } from './owner-calls'
import { deployedContracts, migrationOf, recordingCreator, targetsOf, unrecorded } from './records'
import type { SendingSession, Session } from './session'

export interface UpgradeOptions {
  /** Defaults to every contract. */
  readonly names?: readonly DispatchedName[]
  /** Skips the deployed code's `verifyState`, but no other check. */
  readonly force?: boolean
  /** For the new code's `finishUpgrade`. Defaults to what was last given for that code, or else to nothing. */
  readonly data?: string | undefined
  /** Called once the upgrades have been shown, and before anything is sent. It cancels them by throwing. */
  readonly approve?: ((outdated: readonly DispatchedName[]) => Promise<void>) | undefined
}

/**
 * Upgrades each contract whose live code is not this checkout's. The chain decides that, and no record, so an upgrade
 * that failed or was never sent is tried again.
 * @returns The contracts that were out of date.
 */
export async function upgradeContracts(
  session: SendingSession,
  { names = DISPATCHED, force = false, data, approve }: UpgradeOptions = {},
): Promise<DispatchedName[]> {
  const { provider, sender, log } = session
  const contracts = await deployedContracts(session)
  const outdated: DispatchedName[] = []
  const lines: string[] = []
  for (const name of names) {
    const dispatcher = IDispatcher__factory.connect(contracts[name], provider)
    const target = await dispatcher.implementation()
    if (await runs(session, target, name)) continue
    await checkLayout(session, name, await provider.getCode(target))
    outdated.push(name)
    const owner = await dispatcher.owner()
    lines.push(
      `${name} at ${contracts[name]}, ${owner === sender.address ? 'at once' : `when ${owner} makes the call`}`,
    )
  }
  if (outdated.length > 0) {
    log([`To be upgraded to this checkout's code on ${session.network}:`, ...lines].join('\n  '))
    // The owner's calls can be estimated only once their targets exist, which `carryOut` does.
    await checkFunds(session, await estimateCreations(session, await unrecorded(session, outdated)))
    await approve?.(outdated)
  }

  const creator = recordingCreator(session, data)
  const calls: OwnerCall[] = []
  for (const name of outdated) {
    const args = [await creator.create(name), await migrationOf(session, name)]
    calls.push({ contract: name, method: force ? 'forceUpgrade' : 'upgrade', args })
  }
  await carryOut(session, contracts, 'upgrade', calls)
  return outdated
}

/** Undoes the last upgrade of each of `names`. */
export async function rollBack(session: SendingSession, names: readonly DispatchedName[]): Promise<void> {
  const calls = names.map((contract) => ({ contract, method: 'rollback', args: [] }))
  await carryOut(session, await deployedContracts(session), 'rollback', calls)
}

// Against every earlier target, not only the live one: what a target wrote stays in storage after its rollback.
async function checkLayout(session: Session, name: DispatchedName, liveCode: string): Promise<void> {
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
