import { expect } from 'chai'
import { createServer, type AddressInfo } from 'node:net'
import { InvalidInputError } from '../../src/common/errors'
import { startDevnet, type DevnetStep } from '../../src/devnet'
import { ICoordinator__factory, IEncryptorAllowList__factory } from '../../typechain-types'
import { useDevnet } from '../support/devnet'
import { answers } from '../support/wait'

describe('a devnet with an absent member', () => {
  const steps: DevnetStep[] = []
  // No test could wait out this window.
  const parameters = { dealingWindow: 3000, unbondingDelay: 7200 }
  const devnet = useDevnet({ absent: [1], parameters, onStep: (step) => steps.push(step) })

  it('has an active ritual, in which the others have dealt', async () => {
    const coordinator = ICoordinator__factory.connect(devnet.network.contracts.Coordinator, devnet.provider)
    const { state, dealt, threshold } = await coordinator.getRitual(devnet.ritualId)
    expect({ state, dealt, threshold }).to.deep.equal({ state: 5n, dealt: 0b101n, threshold: 2n })
    expect(await coordinator.getAuthority(devnet.ritualId)).to.equal(devnet.authority.address)
  })

  it('has skipped the dealing window without leaving the real time', async () => {
    await devnet.send('evm_mine')
    const { timestamp } = (await devnet.provider.getBlock('latest'))!
    expect(timestamp).to.be.closeTo(Date.now() / 1000, parameters.dealingWindow / 10)
  })

  it('funds its accounts, and allows only the first to encrypt', async () => {
    const allowList = IEncryptorAllowList__factory.connect(devnet.network.contracts.EncryptorAllowList, devnet.provider)
    for (const [index, { address }] of devnet.wallets.entries()) {
      expect(await allowList.isAddressAuthorized(devnet.ritualId, address)).to.equal(index === 0)
      expect((await devnet.provider.getBalance(address)) > 10n ** 21n).to.equal(true)
    }
  })

  it('reports gas for the steps that sent transactions', () => {
    expect(steps.map(({ gasUsed }) => gasUsed > 0n)).to.deep.equal([false, true, true, true])
  })

  it('switches the absent member on at its registered URL', async () => {
    const { url } = devnet.network.nodes[1]
    expect(await answers(url)).to.equal(false)
    await devnet.nodes[1].start()
    expect(await answers(url)).to.equal(true)
  })

  it('leaves nothing listening once it has stopped', async () => {
    const { rpcUrl, gatewayUrl, nodes } = devnet.network
    const urls = [rpcUrl, gatewayUrl, ...nodes.map(({ url }) => url)]
    expect(await Promise.all(urls.map(answers))).to.not.include(false)
    await devnet.stop()
    expect(await Promise.all(urls.map(answers))).to.not.include(true)
  })
})

describe('a devnet that cannot start', () => {
  it('names the setting that is out of range', async () => {
    const refusals = [
      [{ nodes: 1 }, 'number of nodes'],
      [{ nodes: 3, threshold: 4 }, 'threshold of 3 nodes'],
      [{ nodes: 3, absent: [0, 1] }, 'number of absent nodes'],
      [{ absent: [5] }, 'index of an absent node'],
      [{ blockTime: 0 }, 'block time'],
    ] as const
    for (const [options, cause] of refusals) {
      await expect(startDevnet(options)).to.be.rejectedWith(InvalidInputError, cause)
    }
  })

  it('stops what it has started when it is cancelled', async () => {
    const server = createServer()
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
    const rpcPort = (server.address() as AddressInfo).port
    await new Promise((resolve) => server.close(resolve))

    const cancel = new AbortController()
    const onStep = () => cancel.abort(new Error('cancelled'))
    await expect(startDevnet({ rpcPort, onStep, signal: cancel.signal })).to.be.rejectedWith('cancelled')
    expect(await answers(`http://127.0.0.1:${rpcPort}`)).to.equal(false)
  })
})
