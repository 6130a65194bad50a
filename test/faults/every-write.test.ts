import { describeEveryWrite } from '../chain/sending/every-write'
import { useScene } from '../chain/sending/scene'

describe('every write', () => {
  describeEveryWrite(useScene())
})
