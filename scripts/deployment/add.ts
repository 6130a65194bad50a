import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { absentFrom, addContracts, type DeployedContracts, type DispatchedName } from '../../src/chain/deploy/plan'
import { checkFunds, estimateCreations } from './funds'
import { deployedContracts, recordingCreator, unrecorded } from './records'
import type { SendingSession, Session } from './session'

/**
 * Gives a deployment of an earlier release the contracts that it lacks. That takes no call of the owner.
 * @param approve Is called before anything is sent. It cancels by throwing.
 */
export async function addAbsentContracts(
  session: SendingSession,
  approve?: (names: readonly DispatchedName[]) => Promise<void>,
): Promise<void> {
  const { provider, parameters, network, log } = session
  const contracts = await deployedContracts(session)
  const absent = absentFrom(contracts)
  if (absent.length === 0) return

  // A first owner does not have to accept, so the chain names it, and not a parameter file that may be out of date.
  const owner = await IDispatcher__factory.connect(contracts.Coordinator, provider).owner()
  log(`To be added on ${network}, for ${owner}, which owns the Coordinator: ${absent.join(', ')}.`)
  await checkFunds(
    session,
    await estimateCreations(session, await unrecorded(session, [...absent, 'DispatcherFactory'])),
  )
  await approve?.(absent)
  await addContracts(recordingCreator(session), contracts, { ...parameters, owner })
}

/** What to tell the owner, if a contract has yet to be added. */
export function additionNotice(contracts: DeployedContracts): string | undefined {
  const absent = absentFrom(contracts)
  if (absent.length === 0) return undefined
  return `This deployment has no ${absent.join(', ')}. \`npx hardhat deploy\` adds what it lacks.`
}

export async function tellOfAdditions(session: Session): Promise<void> {
  const notice = additionNotice(await deployedContracts(session))
  if (notice) session.log(notice)
}
