import { differences } from '../scripts/deployment/configure'
import { warnOfPublicUrl, warnOfUnseenOwner } from '../scripts/deployment/preflight'
import { publish } from '../scripts/deployment/publish'
import { deployedContracts } from '../scripts/deployment/records'
import { tellOfRollCall } from '../scripts/deployment/roll-call'
import { step } from '../scripts/deployment/step'
import { tellOfDueCommit } from '../scripts/deployment/upgrade'

export default step('publish', ['create'], async (session) => {
  await publish(session)
  // Applying them here would let a stale file undo what the owner has set since.
  const found = await differences(session, await deployedContracts(session))
  if (found.length > 0) session.log([...found, '`npx hardhat configure` applies the parameters.'].join('\n'))
  await tellOfDueCommit(session)
  await tellOfRollCall(session)
  await warnOfUnseenOwner(session)
  if (session.hre.network.live) await warnOfPublicUrl(session)
})
