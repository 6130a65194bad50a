import { useDevnet } from '../support/devnet'
import { describeChain } from './on-devnet/chain'
import { describeDecryption } from './on-devnet/decryption'
import { describeDirect } from './on-devnet/direct'
import { describeEncryption } from './on-devnet/encryption'
import { describeFiles } from './on-devnet/files'
import { describeGroups } from './on-devnet/groups'
import { describeIdentity } from './on-devnet/identity'
import { describeKeeping } from './on-devnet/keeping'
import { describeMany } from './on-devnet/many'
import { describeRevocation } from './on-devnet/revocation'
import { describeRituals } from './on-devnet/rituals'
import { describeSigners } from './on-devnet/signers'
import { useStage } from './on-devnet/stage'

// One file, so that all of these share a devnet.
describe('the client, on a 3-of-5 devnet', () => {
  const stage = useStage(useDevnet({ nodes: 5, threshold: 3 }))

  describeChain(stage)
  describeEncryption(stage)
  describeMany(stage)
  describeFiles(stage)
  describeDecryption(stage)
  describeIdentity(stage)
  describeSigners(stage)
  describeRevocation(stage)
  describeGroups(stage)
  describeKeeping(stage)
  describeDirect(stage)
  // Last, since it moves the chain's clock.
  describeRituals(stage)
})
