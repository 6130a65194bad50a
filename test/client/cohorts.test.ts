import { useDevnet } from '../support/devnet'
import { describeHandovers } from './cohorts/handovers'
import { describeKeeping } from './cohorts/keeping'
import { describeRenewals } from './cohorts/renewals'

// One file, so that all share a devnet. No case depends on another.
describe('the client and its cohorts, with real nodes', () => {
  const devnet = useDevnet({ nodes: 5 })

  describeRenewals(devnet)
  describeKeeping(devnet)
  describeHandovers(devnet)
})
