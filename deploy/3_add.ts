import { addAbsentContracts } from '../scripts/deployment/add'
import { confirm } from '../scripts/deployment/confirm'
import { currentRun, step } from '../scripts/deployment/step'

// It comes after the upgrade, whose refusals say that nothing was sent.
export default step('add', ['create'], (session) => {
  const approve = (names: readonly string[]) =>
    confirm(`Add ${names.join(', ')} on ${session.network}?`, 'Nothing was added.')
  return addAbsentContracts(session, session.hre.network.live && !currentRun.yes ? approve : undefined)
})
