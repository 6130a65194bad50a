import { expect } from 'chai'
import { getAddress, toBeHex, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { ContractError, WrongChainError } from '../../../src/chain/errors'
import { callMany, type ViewCall } from '../../../src/chain/rpc/multicall'
import { startAnvil, type Anvil } from '../../../src/devnet/anvil'
import { answerAt } from '../../support/rpc-faults'
import { rejection, RpcProxy } from '../../support/rpc-proxy'
import { NETWORK } from '../support'

const CODE = {
  echoes: '0x365f5f37365ff3',
  revertsWithItsInput: '0x365f5f37365ffd',
  burnsAllGas: '0xfe',
  tellsItsGas: '0x5a5f5260205ff3',
  returns100kB: '0x620186a05ff3',
  tellsTheBlock: '0x435f5260205ff3',
}
const AT = Object.fromEntries(Object.keys(CODE).map((name, i) => [name, getAddress(toBeHex(0xc0de00 + i, 20))]))
const word = (value: number) => toBeHex(value, 32)
const echo = (value: number) => ({ to: AT.echoes, data: word(value) })
const upTo = (count: number) => [...Array(count).keys()]

describe("a client's reads", () => {
  let anvil: Anvil
  let proxy: RpcProxy, spare: RpcProxy
  const chain = (...more: RpcProxy[]) =>
    new Chain({ ...NETWORK, chainId: anvil.chainId, rpcUrl: proxy.url, rpcUrls: more.map(({ url }) => url) })
  const many = (calls: ViewCall[]) => callMany(chain().rpc, calls, 'latest')
  const requests = () => proxy.callsOf('eth_call').length

  before(async () => {
    anvil = await startAnvil({ accounts: 1 })
    for (const [name, code] of Object.entries(CODE)) await anvil.send('anvil_setCode', [AT[name], code])
    await anvil.send('evm_mine')
    ;[proxy, spare] = await Promise.all([RpcProxy.start(anvil.rpcUrl), RpcProxy.start(anvil.rpcUrl)])
  })
  afterEach(() => [proxy, spare].forEach((each) => each.reset()))
  after(() => Promise.all([proxy.stop(), spare.stop(), anvil.stop()]))

  describe('of many views', () => {
    it('take five requests for a thousand, and keep their order', async () => {
      expect(await many(upTo(1000).map(echo))).to.deep.equal(upTo(1000).map(word))
      expect(requests()).to.equal(5)
    })

    it('give a revert to the one call that raised it', async () => {
      const [first, failed, last] = await many([echo(1), { to: AT.revertsWithItsInput, data: '0xdeadbeef' }, echo(3)])
      expect([first, last]).to.deep.equal([word(1), word(3)])
      expect(failed).to.be.instanceOf(ContractError).and.include({ data: '0xdeadbeef' })
      expect(requests()).to.equal(1)
    })

    it('give each call its own gas limit in full, whatever the calls before it have burnt', async () => {
      const gasLimit = 10_000_000
      const pair = [AT.burnsAllGas, AT.tellsItsGas].map((to) => ({ to, data: '0x', gasLimit }))
      const answers = await many([...pair, ...pair, ...pair.toReversed()])
      for (const at of [0, 2, 5]) expect(answers[at]).to.be.instanceOf(ContractError)
      // A call that is made alone pays for its transaction out of the limit.
      for (const at of [1, 3, 4]) expect(Number(answers[at])).to.be.within(gasLimit - 22_000, gasLimit)
    })

    it('survive a call without a limit that burns all gas, and answers that are too long for one request', async () => {
      const [burner, long] = [AT.burnsAllGas, AT.returns100kB].map((to) => ({ to, data: '0x' }))
      const answers = await many([long, long, long, echo(1), burner, echo(2)])
      expect(answers.slice(0, 4)).to.deep.equal([...Array(3).fill(`0x${'00'.repeat(100_000)}`), word(1)])
      expect(answers[4]).to.be.instanceOf(ContractError)
      expect(answers[5]).to.equal(word(2))
    })

    const UNABLE = {
      'runs no creation': rejection('a call needs an address'),
      "drops a revert's data": rejection('execution reverted'),
      "cuts a revert's data short": { error: { code: 3, message: 'execution reverted', data: '0x12345678' } },
    }
    for (const [name, reply] of Object.entries(UNABLE)) {
      it(`are made one by one through an endpoint that ${name}`, async () => {
        proxy.intercept = ({ method, params }) => (method === 'eth_call' && !params[0].to ? reply : undefined)
        expect(await many(upTo(3).map(echo))).to.deep.equal(upTo(3).map(word))
      })
    }
  })

  it('of one view stay at its block', async () => {
    const view = await chain().view()
    await anvil.send('anvil_mine', [2, 0])
    view.snapshot.prefetch([{ to: AT.tellsTheBlock, data: '0x01' }, echo(1)])
    for (const data of ['0x01', '0x02']) {
      expect(Number(await view.call({ to: AT.tellsTheBlock, data }))).to.equal(view.block.number)
    }
    expect(requests()).to.equal(2)
  })

  describe('after a write', () => {
    const blockSeenBy = async (reader: Chain) => Number(await reader.call({ to: AT.tellsTheBlock, data: '0x' }))
    const write = async ({ rpc }: Chain) => {
      const [from] = (await anvil.send('eth_accounts')) as string[]
      const hash = await anvil.send('eth_sendTransaction', [{ from, to: Wallet.createRandom().address }])
      const receipt: any = await rpc.send('eth_getTransactionReceipt', [hash], { mustExist: true, patienceMs: 60_000 })
      proxy.calls = []
      return Number(receipt.blockNumber)
    }

    it('do not ask for the head first, and still see later blocks', async () => {
      const reader = chain()
      const block = await write(reader)
      expect(await blockSeenBy(reader)).to.equal(block)
      expect(proxy.calls).to.have.length(1)

      const { timestamp } = (await reader.view()).block
      await anvil.send('evm_mine', [timestamp + 1])
      proxy.calls = []
      expect(await blockSeenBy(reader)).to.equal(block + 1)
      expect(proxy.calls).to.have.length(1)
    })

    it('take no answer and no head from a server that lags', async () => {
      const reader = chain()
      const block = await write(reader)
      const lagFor = (calls: number) => {
        proxy.intercept = (call, forward) => (calls-- > 0 ? answerAt(block - 1, call, forward) : undefined)
      }
      lagFor(3)
      expect(await blockSeenBy(reader)).to.equal(block)
      lagFor(3)
      expect((await reader.view()).block.number).to.equal(block)
      lagFor(1)
      expect(await blockSeenBy(reader)).to.equal(block)
    })
  })

  describe('through several URLs', () => {
    it('go to the first alone while it works, and then to the next', async () => {
      const reader = chain(spare)
      const view = await reader.view()
      expect(spare.calls).to.deep.equal([])
      proxy.intercept = () => ({ status: 502 })
      expect(await view.call(echo(1))).to.equal(word(1))
      proxy.calls = []
      expect(await reader.call(echo(2))).to.equal(word(2))
      expect(proxy.calls).to.deep.equal([])
    })

    it('take no answer from a later URL of another chain', async () => {
      proxy.intercept = () => ({ status: 401 })
      spare.intercept = ({ method }) => (method === 'eth_chainId' ? { result: '0x1' } : undefined)
      await expect(chain(spare).call(echo(1))).to.be.rejectedWith(WrongChainError)
    })

    it('name each by its place when all fail, and quote none', async () => {
      proxy.intercept = () => ({ status: 401 })
      spare.intercept = () => ({ status: 402 })
      const error = await expect(chain(spare).view()).to.be.rejectedWith(/RPC 1: .*401\. RPC 2: .*402/)
      expect(error.stack).not.to.include('secret-api-key')
    })
  })
})
