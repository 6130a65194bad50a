import { confirm } from '../scripts/deployment/confirm'
import { currentRun, step } from '../scripts/deployment/step'
import { upgradeContracts } from '../scripts/deployment/upgrade'

// Whoever runs `deploy` to finish a run or to write the network file may not know that the checkout has moved on.
export default step('upgrade', ['create'], (session) => {
  const approve = (names: readonly string[]) => confirm(`Upgrade ${names.join(', ')} on ${session.network}?`)
  return upgradeContracts(session, session.hre.network.live && !currentRun.yes ? { approve } : {})
})
