import { creationsFor, deployContracts } from '../../src/chain/deploy/plan'
import { checkFunds, estimateCreations } from './funds'
import { layoutOf } from './layout'
import { checkOwner, checkPrecompiles, checkToken } from './preflight'
import { dispatcherRecords, isDispatched, reconcileRecords, recordingCreator, unrecorded } from './records'
import { NODES_MUST_ANSWER } from './roll-call'
import type { SendingSession } from './session'
import { tryChain } from './trials'

/** Makes the first deployment, or the rest of an interrupted one. Sends nothing unless every check passes. */
export async function createContracts(session: SendingSession): Promise<void> {
  await reconcileRecords(session)
  if ((await dispatcherRecords(session)).length > 0) return

  const creations = creationsFor(session.parameters)
  const missing = await unrecorded(session, creations)
  await checkPrecompiles(session)
  await checkToken(session)
  checkOwner(session)
  // The tests' fixtures need not wait for these.
  if (session.persistent) {
    if (missing.length === creations.length) await tryChain(session)
    await checkFunds(session, await estimateCreations(session, missing))
    for (const name of missing.filter(isDispatched)) await layoutOf(session.hre, name)
  }
  await deployContracts(recordingCreator(session), session.parameters)
  if (session.parameters.answerWindow !== 0) session.log(`Roll call is on. ${NODES_MUST_ANSWER}`)
}
