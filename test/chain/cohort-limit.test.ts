import { expect } from 'chai'
import { toBeHex, toQuantity, Wallet } from 'ethers'
import { aggregationTrial, largestCohort } from '../../src/chain/deploy/cohort-limit'
import { MissingContractError } from '../../src/chain/errors'
import { openProvider } from '../../src/chain/rpc/provider'
import { Quorate } from '../../src/client'
import { RefusedError } from '../../src/common/errors'
import { startAnvil, type Anvil } from '../../src/devnet/anvil'
import { rejection, RpcProxy } from '../support/rpc-proxy'
import { NETWORK } from './support'

const GAS_LIMIT = 2_000_000

describe('the largest cohort of a chain with small blocks', () => {
  let anvil: Anvil
  let proxy: RpcProxy
  let largest: number
  const measure = () => largestCohort(openProvider({ chainId: anvil.chainId, rpcUrl: proxy.url }), 16, 0)

  /** Nothing is deployed, so a cohort that is not refused for its size meets a missing contract. */
  function initiate(size: number) {
    const network = { ...NETWORK, rpcUrl: proxy.url }
    const providers = Array.from({ length: size }, (_, index) => toBeHex(index + 1, 20))
    return new Quorate({ network, signer: Wallet.createRandom() }).rituals.initiate({ providers, duration: 60 })
  }

  before(async () => {
    anvil = await startAnvil()
    proxy = await RpcProxy.start(anvil.rpcUrl)
    await anvil.send('evm_setBlockGasLimit', [toQuantity(GAS_LIMIT)])
    await anvil.send('evm_mine')
    largest = (await measure())!
  })
  afterEach(() => proxy.reset())
  after(async () => {
    await proxy.stop()
    await anvil.stop()
  })

  it('is the last whose trial fits', async () => {
    const run = (size: number) => anvil.send('eth_call', [{ data: aggregationTrial(size), gas: toQuantity(GAS_LIMIT) }])
    await run(largest)
    await expect(run(largest + 1)).to.be.rejected
  })

  it('is named by the client, which refuses one more before it asks a contract', async () => {
    await expect(initiate(largest + 1)).to.be.rejectedWith(RefusedError, `The largest cohort there is ${largest}.`)
    expect(proxy.callsOf('eth_call')).to.be.empty
    await expect(initiate(largest)).to.be.rejectedWith(MissingContractError)
  })

  it("is lowered by the proofs that a direct ritual's finish checks", async () => {
    const provider = openProvider({ chainId: anvil.chainId, rpcUrl: proxy.url })
    expect(await largestCohort(provider, 16, 16)).to.be.below(largest)
  })

  it('is not lowered by an error that passes', async () => {
    let calls = 0
    proxy.intercept = ({ method }) =>
      method === 'eth_estimateGas' && calls++ % 2 === 0 ? rejection('busy') : undefined
    expect(await measure()).to.equal(largest)
  })

  it('is unknown to an endpoint that estimates no creation, and the client then goes on', async () => {
    proxy.intercept = ({ method }) => (method === 'eth_estimateGas' ? rejection('"to" is required') : undefined)
    await expect(initiate(largest + 1)).to.be.rejectedWith(MissingContractError)
  })
})
