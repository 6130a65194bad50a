import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { absentFrom, addContracts, type DeployedContracts, type DispatchedName } from '../../src/chain/deploy/plan'
import { RefusedError } from '../../src/common/errors'
import { checkFunds, estimateCreations } from './funds'
import { publish } from './publish'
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

  // The run may have upgraded contracts, and their records must not wait for an addition that is refused.
  await publish(session)
  // A first owner does not have to accept, and can admit anyone to any group. So neither a parameter file that may be
  // out of date nor an RPC that may lie names it alone.
  const owner = await IDispatcher__factory.connect(contracts.Coordinator, provider).owner()
  if (owner !== parameters.owner) {
    throw new RefusedError(
      `Nothing was added: the RPC says that ${owner} owns the Coordinator, and the parameters name ${parameters.owner}.`,
      {
        remedy: `${absent.join(', ')} must get the same owner. Correct the parameters, or finish the change of owner.`,
      },
    )
  }
  log(`To be added on ${network}, for ${owner}, which owns the Coordinator: ${absent.join(', ')}.`)
  await checkFunds(
    session,
    await estimateCreations(session, await unrecorded(session, [...absent, 'DispatcherFactory'])),
  )
  await approve?.(absent)
  await addContracts(recordingCreator(session), contracts, parameters)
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
