import { expect } from 'chai'
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { InvalidInputError } from '../../src/common/errors'
import { devAccount } from '../../src/devnet/accounts'
import { startAnvil, type Anvil, type AnvilOptions } from '../../src/devnet/anvil'
import { ROOT, startScript } from '../support/cli'
import { tempFolder } from '../support/folders'
import { answers, eventually } from '../support/wait'

describe('the embedded chain', () => {
  const started: Anvil[] = []
  afterEach(() => Promise.all(started.splice(0).map((chain) => chain.stop())))

  async function start(options?: AnvilOptions) {
    const chain = await startAnvil(options)
    started.push(chain)
    return chain
  }
  const height = async (chain: Anvil) => Number(await chain.send('eth_blockNumber'))
  const pay = (chain: Anvil) =>
    chain.send('eth_sendTransaction', [{ from: devAccount(0).address, to: devAccount(1).address, value: '0x1' }])
  const receipt = (chain: Anvil, hash: unknown) => chain.send('eth_getTransactionReceipt', [hash])

  function startParent(root: string) {
    const script = join(tempFolder(), 'parent.ts')
    const anvil = JSON.stringify(join(root, 'src/devnet/anvil'))
    const report = '(chain) => console.log(chain.rpcUrl), (error) => console.log(error.message, error.remedy)'
    writeFileSync(script, `require(${anvil}).startAnvil().then(${report})`)
    return startScript(script, [], { env: { NODE_PATH: undefined } })
  }

  it('listens on a free loopback port, with the chain id asked for, until it is stopped', async () => {
    const chain = await start({ chainId: 80002 })
    expect(chain.rpcUrl).to.match(/^http:\/\/127\.0\.0\.1:\d+$/)
    expect(Number(await chain.send('eth_chainId'))).to.equal(80002)
    await chain.stop()
    expect(await answers(chain.rpcUrl)).to.equal(false)
  })

  it('mines each transaction at once, and on a timer besides', async () => {
    const slow = await start({ blockTime: 3600 })
    const hash = await pay(slow)
    await eventually('the payment is mined', () => receipt(slow, hash))

    const quick = await start({ blockTime: 0.05 })
    await eventually('empty blocks are mined', async () => (await height(quick)) >= 2)
  })

  it('holds transactions back without instant mining', async () => {
    const chain = await start({ instantMining: false })
    const hash = await pay(chain)
    expect(await receipt(chain, hash)).to.equal(null)
    await chain.send('evm_mine')
    expect(await receipt(chain, hash)).to.include({ status: '0x1' })
  })

  it('resumes from its state file', async () => {
    const stateFile = join(tempFolder(), 'chain.json')
    const first = await start({ stateFile })
    const hash = await pay(first)
    await eventually('the payment is mined', () => receipt(first, hash))
    await first.stop()
    expect(await receipt(await start({ stateFile }), hash)).to.include({ status: '0x1' })
  })

  it('names a port that is in use', async () => {
    const { port } = new URL((await start()).rpcUrl)
    await expect(start({ port: Number(port) })).to.be.rejectedWith(InvalidInputError, `port ${port}: it is in use`)
  })

  it('ends when its parent is killed outright', async () => {
    const parent = startParent(ROOT)
    const [rpcUrl] = await parent.printed(/http:\S+(?=\n)/)
    expect(await answers(rpcUrl)).to.equal(true)
    await parent.stop('SIGKILL')
    await eventually('the chain is gone', async () => !(await answers(rpcUrl)))
  })

  it('says how to install the optional package when it is missing', async () => {
    const bare = tempFolder()
    mkdirSync(join(bare, 'src'))
    for (const folder of ['common', 'host', 'devnet']) {
      cpSync(join(ROOT, 'src', folder), join(bare, 'src', folder), { recursive: true })
    }
    mkdirSync(join(bare, 'node_modules'))
    for (const name of ['@noble', '@scure', 'lossless-json']) {
      symlinkSync(join(ROOT, 'node_modules', name), join(bare, 'node_modules', name))
    }
    const { stdout } = await startParent(bare).ended
    expect(stdout).to.include('@foundry-rs/anvil, is not installed').and.include('npm install --include=optional')
  })
})
