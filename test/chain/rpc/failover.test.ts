import { expect } from 'chai'
import { toQuantity, Wallet } from 'ethers'
import { ContractError } from '../../../src/chain/errors'
import { RpcRejectionError, RpcUnavailableError } from '../../../src/chain/rpc/faults'
import { openRpc } from '../../../src/chain/rpc/provider'
import { startAnvil, type Anvil } from '../../../src/devnet/anvil'
import { ChainRpc } from '../../../src/node/rpc/chain-rpc'
import { answerAt } from '../../support/rpc-faults'
import { rejection, RpcProxy, type Interceptor, type RpcReply } from '../../support/rpc-proxy'

/** Creation code that returns the word 42, and code that reverts. */
const [ANSWERS, REVERTS] = ['0x602a5f5260205ff3', '0x5f5ffd']

describe('RPC endpoints', () => {
  let anvil: Anvil
  let first: RpcProxy, second: RpcProxy
  const opened: ChainRpc[] = []
  const nodeOn = (...proxies: RpcProxy[]) => {
    const urls = proxies.map(({ url }) => url)
    opened.push(new ChainRpc(anvil.chainId, urls, { rpcTimeoutMs: 60_000, maxHeadAgeSeconds: 3600 }))
    return opened.at(-1)!
  }
  const clientOn = ({ url }: RpcProxy) => openRpc({ chainId: anvil.chainId, rpcUrl: url })
  const onCalls =
    (reply: RpcReply): Interceptor =>
    ({ method }) =>
      method === 'eth_call' ? reply : undefined
  const mine = async (blocks: number) => {
    await anvil.send('anvil_mine', [blocks, 0])
    return Number(await anvil.send('eth_blockNumber'))
  }

  before(async () => {
    anvil = await startAnvil({ accounts: 1 })
    ;[first, second] = await Promise.all([RpcProxy.start(anvil.rpcUrl), RpcProxy.start(anvil.rpcUrl)])
  })
  afterEach(() => {
    for (const rpc of opened.splice(0)) rpc.close()
    first.reset()
    second.reset()
  })
  after(() => Promise.all([first.stop(), second.stop(), anvil.stop()]))

  describe('of which the first fails', () => {
    const FAILURES: Record<string, RpcReply> = {
      'No state available for block': { error: { code: -32002, message: 'No state available for block 0x12' } },
      'historical state … is not available': rejection('historical state 0x12 is not available'),
      'Internal error': { error: { code: -32603, message: 'Internal error' } },
      'words that nobody has seen': { error: { code: 7, message: 'Ausnahmefehler' } },
      'an error without words': { status: 200, body: '{"error":{}}' },
      'a missing method': { error: { code: -32601, message: 'Method not found' } },
      'a result of null': { result: null },
      'HTTP 402': { status: 402 },
      'HTTP 502': { status: 502 },
    }
    for (const [name, reply] of Object.entries(FAILURES)) {
      it(`with ${name} give the answer of the second, which is then asked first`, async () => {
        first.intercept = onCalls(reply)
        const rpc = nodeOn(first, second)
        for (let i = 0; i < 2; i++) expect(Number(await rpc.send('eth_call', [{ data: ANSWERS }]))).to.equal(42)
        expect([first, second].map((proxy) => proxy.callsOf('eth_call').length)).to.deep.equal([1, 2])
      })
    }

    it('with a revert give that revert, and ask no further', async () => {
      const error = await expect(nodeOn(first, second).send('eth_call', [{ data: REVERTS }])).to.be.rejected
      expect(error).to.be.instanceOf(ContractError).and.include({ data: '0x' })
      expect(first.callsOf('eth_call')).to.have.length(1)
      expect(second.calls).to.be.empty
    })

    it('like the second give both reasons, and no revert', async () => {
      first.intercept = onCalls(rejection('Internal error'))
      second.intercept = onCalls({ status: 402 })
      const error = await expect(nodeOn(first, second).send('eth_call', [], { patienceMs: 0 })).to.be.rejected
      expect(error.message).to.match(/RPC 1: .*Internal error.* RPC 2: .*status 402/)
      expect(error).to.be.instanceOf(RpcRejectionError)
    })
  })

  it('that answer 429 with Retry-After: 1 are left alone for a second, by client and node', async () => {
    const pauseOf = async (proxy: RpcProxy, rpc: ReturnType<typeof clientOn>) => {
      const times: number[] = []
      proxy.intercept = ({ method }) =>
        method === 'eth_call' && times.push(performance.now()) === 1
          ? { status: 429, headers: { 'retry-after': '1' } }
          : undefined
      expect(Number(await rpc.send('eth_call', [{ data: ANSWERS }]))).to.equal(42)
      expect(times).to.have.length(2)
      return times[1] - times[0]
    }
    const pauses = await Promise.all([pauseOf(first, clientOn(first)), pauseOf(second, nodeOn(second))])
    expect(Math.min(...pauses)).to.be.above(990)
  })

  describe('that give a lower head than before', () => {
    it('are asked again, until one has caught up', async () => {
      const [rpc, head] = [nodeOn(first), await mine(8)]
      await rpc.snapshot()
      let lagged = 0
      first.intercept = (call, forward) =>
        call.method === 'eth_getBlockByNumber' && lagged++ < 2 ? answerAt(head - 4, call, forward) : undefined
      expect((await rpc.snapshot()).block.number).to.equal(head)
      expect(lagged).to.equal(3)
    })

    it('give way to one that does not lag, and are not believed if there is none', async () => {
      const [rpc, head] = [nodeOn(first, second), await mine(8)]
      await rpc.snapshot()
      first.intercept = (call, forward) => answerAt(head - 4, call, forward)
      expect((await rpc.snapshot()).block.number).to.equal(head)
      second.intercept = first.intercept
      await expect(rpc.snapshot()).to.be.rejectedWith(RpcUnavailableError, `is ${head - 4}, and ${head} was seen`)
    })

    it('are believed at once if the chain has reorganized', async () => {
      const rpc = nodeOn(first)
      const fork = await anvil.send('evm_snapshot')
      await mine(4)
      const undone = (await rpc.snapshot()).block
      await anvil.send('evm_revert', [fork])
      await anvil.send('evm_mine', [undone.timestamp + 1])
      expect((await rpc.snapshot()).block.number).to.equal(undone.number - 3)
    })
  })

  describe('that have shown a client a receipt', () => {
    const payee = Wallet.createRandom().address
    const pay = async (rpc: ReturnType<typeof clientOn>) => {
      const [from] = (await anvil.send('eth_accounts')) as string[]
      const hash = await anvil.send('eth_sendTransaction', [{ from, to: payee, value: '0x1' }])
      const receipt: any = await rpc.send('eth_getTransactionReceipt', [hash], { mustExist: true, patienceMs: 60_000 })
      return Number(receipt.blockNumber)
    }
    const balanceBy = async (rpc: Pick<Anvil, 'send'>) => Number(await rpc.send('eth_getBalance', [payee, 'latest']))

    it('show it no older state, even if only the server that is asked for state lags', async () => {
      const [rpc, before] = [clientOn(first), await balanceBy(anvil)]
      const block = await pay(rpc)
      first.intercept = (call, forward) =>
        call.method === 'eth_getBalance' && first.callsOf(call.method).length < 3
          ? answerAt(block - 1, call, forward)
          : undefined
      expect(await balanceBy(rpc)).to.equal(before + 1)
      expect(first.callsOf('eth_getBalance').at(-1)!.params[1]).to.equal(toQuantity(block))
    })

    it('do not keep it waiting for a block that was undone', async () => {
      const [rpc, before] = [clientOn(first), await balanceBy(anvil)]
      const fork = await anvil.send('evm_snapshot')
      await pay(rpc)
      await anvil.send('evm_revert', [fork])
      expect(await balanceBy(rpc)).to.equal(before)
    })
  })

  it('that mine no empty blocks are called stale, with what to do about it', async () => {
    const idle = await startAnvil({ accounts: 1, clockLag: 120 })
    const rpc = new ChainRpc(idle.chainId, [idle.rpcUrl], { rpcTimeoutMs: 60_000, maxHeadAgeSeconds: 60 })
    try {
      await expect(rpc.snapshot()).to.be.rejectedWith(/stale.*anvil --block-time 1.*"maxHeadAgeSeconds"/)
    } finally {
      rpc.close()
      await idle.stop()
    }
  })
})
