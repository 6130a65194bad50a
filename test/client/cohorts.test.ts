import { useDevnet } from '../support/devnet'
import { describeHandovers } from './cohorts/handovers'
import { describePassingFaults } from './cohorts/passing-faults'

// One file, so that both share a devnet. No case depends on another.
describe('the client and its cohorts, with real nodes', () => {
  const devnet = useDevnet({ nodes: 5 })

  describePassingFaults(devnet)
  describeHandovers(devnet)
})
