import { describeFieldCases } from './sending/field-cases'
import { useScene } from './sending/scene'
import { describeEveryWrite } from './sending/every-write'

// One file, so that these share a chain. Each case leaves it as it was.
describe('sending', () => {
  const scene = useScene()

  describeFieldCases(scene)
  describeEveryWrite(scene)
})
