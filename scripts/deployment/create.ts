import { creationsFor, deployContracts } from '../../src/chain/deployment/plan'
import { checkFunds, estimateCreations } from './funds'
import { layoutOf } from './layout'
import { checkOwner, checkPrecompiles, checkToken } from './preflight'
import { factoryArguments, isDispatched, reconcileRecords, recordingCreator, unrecorded } from './records'
import type { SendingSession } from './session'
import { tryChain } from './trials'

/** Makes the first deployment, or the rest of an interrupted one. Sends nothing unless every check passes. */
export async function createContracts(session: SendingSession): Promise<void> {
  await reconcileRecords(session)
  if (await factoryArguments(session)) return

  const missing = await unrecorded(session, creationsFor(session.parameters))
  await checkPrecompiles(session)
  await checkToken(session)
  checkOwner(session)
  // The tests' fixtures need not wait for these.
  if (session.persistent) {
    await tryChain(session)
    await checkFunds(session, await estimateCreations(session, missing))
    for (const name of missing.filter(isDispatched)) await layoutOf(session.hre, name)
  }
  await deployContracts(recordingCreator(session), session.parameters)
}
