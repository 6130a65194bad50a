import { Interface, keccak256, ZeroAddress, type Provider } from 'ethers'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import {
  ADDED,
  presentIn,
  UPGRADE_ORDER,
  type DeployedContracts,
  type DispatchedName,
} from '../../src/chain/deploy/plan'
import { addressOf } from '../../src/chain/addresses'
import { unlessMissing } from '../../src/chain/read/older-releases'
import { FIRST_RELEASE, SECOND_RELEASE, type Standing } from './order'

/** The hashes of the first release's targets. The second release left the other two contracts as they were. */
const FIRST_RELEASE_CODE: Partial<Record<DispatchedName, string>> = {
  Staking: '0xf724589079017ebec3cecba203c57948e4d57f67635bed336274019429e60bc4',
  NodeRegistry: '0x6157c48ffab564256fcfba61e5a0ce409c52d21755de8ff2c9caeec67fe203ab',
  PolicyManager: '0xa05102972b90fed7ee1e8d7f094afa7d522d7eb56869dfff10603a3d0099ae7a',
  FeeEscrow: '0x1a16ad59405ee20be53215155c7836e36f28f5cfa46ff77f5e198e8bc1b094e1',
  Coordinator: '0x71cc588a4de9f22cbb906721a4c353c1bf23e16ccffcf11c1d6e40a7fd0f46c1',
  Adjudicator: '0x2fd4887fb7704056688042f950faa12cfe3889399fd8c3709662b4f0b593e262',
}

const UPGRADEABLE = new Interface([
  'function revision() pure returns (uint32)',
  'function committedRevision() view returns (uint32)',
])

/** Where each contract stands, in the order of upgrades. A target that has stopped working counts as having no revision. */
export function readStandings(provider: Provider, contracts: DeployedContracts): Promise<Standing[]> {
  return Promise.all(
    presentIn(contracts, [...UPGRADE_ORDER, ...ADDED]).map(async (name) => {
      const address = addressOf(contracts, name)
      const dispatcher = IDispatcher__factory.connect(address, provider)
      const [target, previous] = await Promise.all([dispatcher.implementation(), dispatcher.previousImplementation()])
      return {
        name,
        revision: await revisionOf(provider, name, target),
        previous: previous === ZeroAddress ? undefined : await revisionOf(provider, name, previous),
        committed: await ask(provider, address, 'committedRevision'),
      }
    }),
  )
}

async function revisionOf(provider: Provider, name: DispatchedName, target: string): Promise<number> {
  const revision = await ask(provider, target, 'revision')
  if (revision > 0) return revision
  return keccak256(await provider.getCode(target)) === FIRST_RELEASE_CODE[name] ? FIRST_RELEASE : SECOND_RELEASE
}

/** Zero if the code lacks the view. */
async function ask(provider: Provider, to: string, view: 'revision' | 'committedRevision'): Promise<number> {
  return Number(await unlessMissing(provider.call({ to, data: UPGRADEABLE.encodeFunctionData(view) }))) || 0
}
