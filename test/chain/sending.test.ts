import { describeFieldCases } from './sending/field-cases'
import { useScene } from './sending/scene'
import { describeSpending } from './sending/spending'

// The cases share a chain, and each leaves it as it was.
describe('sending', () => {
  const scene = useScene()

  describeFieldCases(scene)
  describeSpending(scene)
})
