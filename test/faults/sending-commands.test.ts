import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { startCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { RpcProxy, silence } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

describe('a command that writes', function () {
  this.timeout(120_000)
  const devnet = useDevnet()
  const network = join(tempFolder(), 'network.json')
  let proxy: RpcProxy
  const start = (line: string) =>
    startCli(line.split(' '), { env: { QUORATE_NETWORK: network, QUORATE_PRIVATE_KEY: devnet.authority.privateKey } })

  before(async () => {
    // The ritual has the longest duration, so it can be extended only once some of that has passed.
    await devnet.send('evm_increaseTime', [3600])
    await devnet.send('evm_mine')
    proxy = await RpcProxy.start(devnet.network.rpcUrl)
    writeFileSync(network, JSON.stringify({ ...devnet.network, rpcUrl: proxy.url }))
  })
  afterEach(() => proxy.reset())
  after(() => proxy.stop())

  it('prints the hash before it waits, and ends with status 3 and that hash if the RPC stays away', async () => {
    proxy.intercept = async ({ method }, forward) => {
      // The first transaction is the approval.
      if (method !== 'eth_sendRawTransaction' || proxy.callsOf(method).length < 2) return undefined
      await forward()
      proxy.isCut = true
      return { status: 502 }
    }
    const extending = start(`ritual extend ${devnet.ritualId} --duration 30m`)
    const [, hash] = await extending.printed(/Sending transaction 0x\w+\.\nSending transaction (0x\w+)\./, 'stderr')
    const { status, stderr } = await extending.ended
    expect(status).to.equal(3)
    expect(stderr).to.include('Its outcome is unknown.').and.include(`Look up ${hash}`)
    expect(await devnet.provider.getTransactionReceipt(hash)).to.include({ status: 1 })
  })

  it('names `ritual finish` and the deadline on Ctrl-C after `ritual create` has paid, as `ritual show` does', async () => {
    // The third transaction is the finish.
    proxy.intercept = ({ method }) =>
      method === 'eth_sendRawTransaction' && proxy.callsOf(method).length === 3 ? silence() : undefined
    const creating = start('ritual create --size 3 --duration 1d')
    await eventually('it is finishing', () => proxy.callsOf('eth_sendRawTransaction').length === 3, 60_000)
    const { status, stderr } = await creating.stop('SIGINT')
    expect(status).to.equal(130)

    const id = devnet.ritualId + 1
    const { dealingEndsAt } = JSON.parse((await start(`ritual show ${id} --json`).ended).stdout)
    for (const text of [stderr, (await start(`ritual show ${id}`).ended).stdout]) {
      expect(text).to.include(`quorate ritual finish ${id}`).and.include(dealingEndsAt)
    }
    expect((await start(`ritual finish ${id}`).ended).stdout).to.match(/State +active/)
  })
})
