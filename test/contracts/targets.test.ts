import { getStorageAt } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { AbiCoder, concat, id, Interface, keccak256, type FunctionFragment } from 'ethers'
import { artifacts, ethers } from 'hardhat'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { creationsFor, DISPATCHED } from '../../src/chain/deploy/plan'
import { deployed, type Deployed } from './fixture'
import { byName, dispatcherOf, upgradeAnew } from './upgrading'

const MAX_CODE_SIZE = 24_576
const CONTRACTS = join(__dirname, '../../contracts')
const coder = AbiCoder.defaultAbiCoder()

function functionsOf(contract: string) {
  const found: FunctionFragment[] = []
  new Interface(artifacts.readArtifactSync(contract).abi).forEachFunction((fragment) => found.push(fragment))
  return found
}

// As ERC-7201 spells it out, and apart from the deploy scripts' own function.
function erc7201(namespace: string) {
  return `${keccak256(coder.encode(['uint256'], [BigInt(id(namespace)) - 1n])).slice(0, -2)}00`
}

describe('every contract', () => {
  it('fits the limit on code size [uninstrumented]', () => {
    for (const name of [...creationsFor({ token: 'test' }), 'Dispatcher']) {
      expect(artifacts.readArtifactSync(name).deployedBytecode.length / 2 - 1, name).to.be.within(1, MAX_CODE_SIZE)
    }
  })

  it('leaves the Coordinator 3,000 bytes to grow by [uninstrumented]', () => {
    expect(artifacts.readArtifactSync('Coordinator').deployedBytecode.length / 2 - 1).to.be.at.most(
      MAX_CODE_SIZE - 3000,
    )
  })

  it('has one namespace of its own, at the slot that ERC-7201 gives', () => {
    const found = readdirSync(CONTRACTS, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.sol') && !file.startsWith('test'))
      .map((file) => readFileSync(join(CONTRACTS, file), 'utf8'))
      .flatMap((source) => [...source.matchAll(/erc7201:(\S+).*?STORAGE_SLOT = (0x\w+)/gs)])
      .map(([, namespace, slot]) => [namespace, slot])
    const namespaces = [...DISPATCHED, 'Dispatcher'].map((name) => `quorate.storage.${name}`)
    expect(found).to.have.deep.members(namespaces.map((namespace) => [namespace, erc7201(namespace)]))
  })
})

for (const name of DISPATCHED) {
  describe(`${name} as a target`, () => {
    let f: Deployed
    beforeEach(async () => (f = await deployed()))

    it('has no function that the Dispatcher shadows, but for the two hooks', async () => {
      const own = new Set(functionsOf('Dispatcher').map(({ selector }) => selector))
      expect(functionsOf(name).filter(({ selector }) => own.has(selector))).to.be.empty

      const withheld = []
      const dispatcher = dispatcherOf(f, name)
      for (const { name: method, selector } of functionsOf(name)) {
        const answer = await ethers.provider
          .call({ to: dispatcher, data: selector })
          .catch((error: unknown) => (error as any).data)
        if (answer === dispatcher.interface.encodeErrorResult('DispatcherHookNotForwarded', [selector])) {
          withheld.push(method)
        }
      }
      expect(withheld).to.have.members(['verifyState', 'finishUpgrade'])
    })

    it('keeps its state in its namespace', async () => {
      const root = erc7201(`quorate.storage.${name}`)
      // The GroupRegistry has nothing but a mapping, which holds a sample from the start.
      const slot = name === 'GroupRegistry' ? keccak256(concat([id('quorate.sample'), root])) : root
      expect(BigInt(await getStorageAt(await byName(f)[name].getAddress(), slot))).to.be.above(0)
    })

    it('refuses to initialize or change state when it is called directly', async () => {
      const target = await ethers.getContractAt(name, await dispatcherOf(f, name).implementation())
      for (const fragment of functionsOf(name).filter(({ constant }) => !constant)) {
        const call = target.getFunction(fragment).staticCall(...coder.getDefaultValue(fragment.inputs))
        const refusal = fragment.name.startsWith('initialize') ? /InvalidInitialization|NotDispatched/ : /NotDispatched/
        await expect(call, fragment.name).to.be.rejectedWith(refusal)
      }
    })

    it('is initialized once, and not with zero addresses', async () => {
      const contract = byName(f)[name]
      const zeros = coder.getDefaultValue(contract.interface.getFunction('initialize')!.inputs)
      await expect(contract.getFunction('initialize')(...zeros)).to.be.revertedWithCustomError(
        contract,
        'InvalidInitialization',
      )

      if (zeros.length === 0) return
      const initialization = contract.interface.encodeFunctionData('initialize', zeros)
      const target = await dispatcherOf(f, name).implementation()
      await expect(ethers.deployContract('Dispatcher', [target, f.owner, initialization])).to.be.rejectedWith(
        /InvalidArgument|ZeroAddress/,
      )
    })

    it('can be upgraded before it has been used', async () => {
      await expect(upgradeAnew(f, name)).to.emit(dispatcherOf(f, name), 'Upgraded')
    })
  })
}
