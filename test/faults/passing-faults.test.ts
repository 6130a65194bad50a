import { describePassingFaults } from '../client/cohorts/passing-faults'
import { useDevnet } from '../support/devnet'

describe('every operation that asks real nodes', () => {
  describePassingFaults(useDevnet({ nodes: 5 }))
})
