import { expect } from 'chai'
import { formatEther, parseEther, parseUnits, toBeHex, toQuantity, Transaction, Wallet } from 'ethers'
import { cpSync, rmSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import solc from 'solc'
import { creationsFor, DISPATCHED } from '../../src/chain/deploy/plan'
import { parseNetwork } from '../../src/chain/network'
import { scopeOf } from '../../src/conditions/building/revocable'
import {
  IDispatcher__factory,
  INodeRegistry__factory,
  IRevocationRegistry__factory,
  IStaking__factory,
  TestToken__factory,
} from '../../typechain-types'
import { RpcProxy } from '../support/rpc-proxy'
import { copyCheckout, type Checkout } from './deployment/checkout'
import { API_KEY, NETWORK_FILE, SEPOLIA, serve, startTestnet, type Testnet } from './deployment/testnet'

const TRANSACTIONS = creationsFor({ token: 'test' }).length

describe('hardhat deploy, over JSON-RPC', function () {
  this.timeout(900_000)
  let checkout: Checkout
  let testnet: Testnet
  before(async () => {
    checkout = await copyCheckout()
  })

  describe('on a chain with timed blocks', () => {
    const owner = Wallet.createRandom().address
    let output: string
    before(async () => {
      testnet = await startTestnet(checkout, { blockTime: 1, instantMining: false })
      testnet.describe({ owner })
      output = await testnet.succeed(['deploy'])
    })
    after(() => testnet.stop())

    it('writes a network file that has every contract', async () => {
      const network = parseNetwork(checkout.read(NETWORK_FILE))
      expect(network).to.include({
        version: 1,
        chainId: SEPOLIA,
        rpcUrl: checkout.json('networks/sepolia.json').publicRpcUrl,
      })
      expect(network.contracts).to.have.all.keys('Token', 'OpenAuthorizer', ...DISPATCHED)
      for (const address of Object.values<string>(network.contracts)) {
        expect(await testnet.provider.getCode(address)).not.to.equal('0x')
      }
    })

    it('gives every contract to the configured owner, and none ever to the deployer', async () => {
      for (const name of DISPATCHED) {
        const dispatcher = IDispatcher__factory.connect(checkout.json(NETWORK_FILE).contracts[name], testnet.provider)
        const transfers = await dispatcher.queryFilter(dispatcher.filters.OwnershipTransferred())
        expect(transfers.map(({ args }) => args.newOwner)).to.deep.equal([owner])
      }
    })

    it('has roll call on, with a day and a week, and says which nodes can answer', async () => {
      const registry = INodeRegistry__factory.connect(
        checkout.json(NETWORK_FILE).contracts.NodeRegistry,
        testnet.provider,
      )
      expect([...(await registry.rollCall())]).to.deep.equal([86_400n, 604_800n])
      expect(output).to.include('Roll call is on. Nodes must be of this release')
    })

    it('warns that the chain has never seen that owner', () => {
      expect(output).to.include(`The owner ${owner} has no code on chain ${SEPOLIA}`)
    })

    it('reports its trials, what it spent, and the largest cohort', async () => {
      const spent = parseEther('100') - (await testnet.provider.getBalance(testnet.deployer))
      expect(output).to.match(/aggregates a cohort of 100 and convicts.*Created Token/s)
      expect(output)
        .to.include(`and cost ${formatEther(spent)} of`)
        .and.include('can aggregate is 100.')
      expect(output).not.to.include('publicRpcUrl')
    })

    it('warns of a public URL that is dead, or leads to another chain', async () => {
      const other = await RpcProxy.start(testnet.anvil.rpcUrl, () => ({ result: '0x5' }))
      try {
        testnet.describe({ owner, publicRpcUrl: other.url })
        expect(await testnet.succeed(['deploy'])).to.include('publicRpcUrl in networks/sepolia.json leads to chain 5,')
        other.isCut = true
        expect(await testnet.succeed(['deploy'])).to.include('publicRpcUrl in networks/sepolia.json does not answer')
      } finally {
        await other.stop()
        testnet.describe({ owner })
        await testnet.succeed(['deploy'])
      }
    })

    it('leaves neither the key nor the private URL in a file or in its output', () => {
      const records = checkout.list('deployments/sepolia').map((file) => `deployments/sepolia/${file}`)
      const everything = [output, ...[NETWORK_FILE, ...records].map(checkout.read)].join()
      expect(everything.includes(API_KEY) || everything.includes(testnet.deployer.privateKey.slice(2))).to.be.false
    })

    it('sends nothing and changes no record on a second run', async () => {
      const records = () =>
        checkout.list('deployments/sepolia').map((file) => checkout.read(`deployments/sepolia/${file}`))
      const before = records()
      await testnet.succeed(['deploy'])
      expect(await testnet.sent()).to.equal(TRANSACTIONS)
      expect(records()).to.deep.equal(before)
    })

    it('reports its status without a key', async () => {
      const status = JSON.parse(await testnet.succeed(['status', '--json'], { QUORATE_PRIVATE_KEY: undefined }))
      expect(status.findings).to.deep.equal([])
      expect(status.contracts.Staking).to.include({ owner, current: true })
    })

    it('stakes and revokes from the local key, and explains what a contract refuses', async () => {
      const { address } = testnet.deployer
      const { Staking, RevocationRegistry } = checkout.json(NETWORK_FILE).contracts
      await testnet.succeed(['mint', '1000'])
      await testnet.succeed(['stake', '1000'])
      const { stake } = await IStaking__factory.connect(Staking, testnet.provider).getProvider(address)
      expect(stake).to.equal(parseUnits('1000'))
      expect((await testnet.run(['bond', owner])).stderr).to.include('has not offered')

      await testnet.succeed(['revoke', '--scope', 'newsletter', owner])
      const registry = IRevocationRegistry__factory.connect(RevocationRegistry, testnet.provider)
      expect(await registry.isRevoked(address, scopeOf('newsletter'), owner)).to.be.true
    })

    it('gives an explorer sources and arguments that reproduce what is on chain', async () => {
      const submissions = new Map<string, URLSearchParams>()
      const explorer = await serve(async (request, response) => {
        const form = new URLSearchParams(await text(request))
        if (form.has('sourceCode')) submissions.set(form.get('contractaddress')!, form)
        const status = request.url!.includes('getabi') ? '0' : '1'
        response.setHeader('content-type', 'application/json').end(JSON.stringify({ status, result: 'ok' }))
      })
      const linked = checkout.list('deployments/sepolia').filter((file) => /^(Coordinator|KeyGeneration)_/.test(file))
      expect(linked).to.have.length(2)
      const names = ['Coordinator', 'DispatcherFactory', ...linked.map((file) => file.replace('.json', ''))]
      const verify = ['etherscan-verify', '--api-url', explorer.url, '--contract-name']
      await Promise.all(names.map((name) => testnet.succeed([...verify, name], { ETHERSCAN_API_KEY: 'any' }))).finally(
        explorer.stop,
      )

      for (const name of names) {
        const { address, transactionHash } = checkout.json(`deployments/sepolia/${name}.json`)
        const form = submissions.get(address)!
        const input = JSON.parse(form.get('sourceCode')!)
        const [file, contract] = form.get('contractname')!.split(':')
        input.settings.outputSelection = { [file]: { [contract]: ['evm.bytecode', 'evm.deployedBytecode'] } }
        const { evm } = JSON.parse(solc.compile(JSON.stringify(input))).contracts[file][contract]
        // A library's code begins with its own address, which the compiler leaves zero.
        const code = evm.deployedBytecode.object.replace(/^730{40}/, `73${address.slice(2).toLowerCase()}`)
        expect(await testnet.provider.getCode(address)).to.equal(`0x${code}`)

        const creation = `0x${evm.bytecode.object}${form.get('constructorArguements') ?? ''}`
        const hash = transactionHash ?? checkout.json('deployments/sepolia/DispatcherFactory.json').transactionHash
        const trace: any = await testnet.anvil.send('debug_traceTransaction', [hash, { tracer: 'callTracer' }])
        expect(
          [trace, ...(trace.calls ?? [])].some((call) => call.input === creation),
          name,
        ).to.be.true
      }
    })
  })

  describe('before it sends anything', () => {
    async function refusal(settings = {}, flags: string[] = []) {
      const { status, stdout, stderr } = await testnet.run(['deploy', ...flags], settings)
      expect(status).to.equal(1)
      expect(await testnet.sent()).to.equal(0)
      expect(stdout + stderr).not.to.include(API_KEY)
      return stderr
    }
    beforeEach(async () => {
      testnet = await startTestnet(checkout)
    })
    afterEach(() => testnet.stop())

    it('names a missing URL or key', async () => {
      expect(await refusal({ SEPOLIA_RPC_URL: undefined })).to.include('npx hardhat vars set SEPOLIA_RPC_URL')
      expect(await refusal({ QUORATE_PRIVATE_KEY: undefined })).to.include('QUORATE_PRIVATE_KEY is not set')
    })

    it('names a malformed URL or key without quoting it', async () => {
      expect(await refusal({ SEPOLIA_RPC_URL: `127.0.0.1/${API_KEY}` })).to.include('SEPOLIA_RPC_URL is not an http')
      expect(await refusal({ QUORATE_PRIVATE_KEY: API_KEY })).to.include('QUORATE_PRIVATE_KEY is not a private key')
    })

    it('names an endpoint that does not answer', async () => {
      const gone = await serve(() => Promise.resolve())
      gone.stop()
      expect(await refusal({ SEPOLIA_RPC_URL: `${gone.url}/${API_KEY}` })).to.include('Check SEPOLIA_RPC_URL')
    })

    it('asks for an owner in the file as it is shipped', async () => {
      checkout.edit('networks/sepolia.json')
      expect(await refusal()).to.include('owner must be an address')
    })

    it('refuses a URL that leads to another chain', async () => {
      testnet.describe({ chainId: 80_002 })
      expect(await refusal()).to.include(`leads to chain ${SEPOLIA}, but networks/sepolia.json is for chain 80002`)
    })

    it('refuses to use development parameters on a localhost that is a real chain', async () => {
      const { stderr } = await checkout.hardhat(['deploy', '--network', 'localhost'], {
        LOCALHOST_RPC_URL: testnet.anvil.rpcUrl,
      })
      expect(stderr).to.include('that is no development chain')
    })

    it('refuses a token without code, and one that is no ERC-20', async () => {
      const token = Wallet.createRandom().address
      testnet.describe({ token })
      expect(await refusal()).to.include(`The token ${token} has no code`)
      await testnet.anvil.send('anvil_setCode', [token, '0x00'])
      expect(await refusal()).to.include('does not answer as an ERC-20')
    })

    it('refuses the token as the owner', async () => {
      const { target } = await new TestToken__factory(await testnet.provider.getSigner(0)).deploy()
      testnet.describe({ token: target, owner: target })
      expect(await refusal()).to.include('is the token')
    })

    it('refuses a chain without the BLS12-381 precompiles', async () => {
      await testnet.stop()
      testnet = await startTestnet(checkout, { hardfork: 'cancun' })
      expect(await refusal()).to.include('lacks the BLS12-381 precompile')
    })

    it('refuses a chain whose transactions are too small to aggregate, or to convict', async () => {
      for (const [limit, task] of [
        [500_000, 'aggregate a ritual'],
        [1_000_000, 'convict a node'],
      ] as const) {
        await testnet.anvil.send('evm_setBlockGasLimit', [toQuantity(limit)])
        await testnet.anvil.send('evm_mine')
        expect(await refusal()).to.include(`In simulation, chain ${SEPOLIA} cannot ${task}`)
      }
    })

    it("counts the fee for data that an OP Stack chain's oracle quotes", async () => {
      const answersAlways = `0x7f${toBeHex(parseEther('500'), 32).slice(2)}5f5260205ff3`
      await testnet.anvil.send('anvil_setCode', ['0x420000000000000000000000000000000000000F', answersAlways])
      expect(await refusal()).to.match(/can cost 500\.\d+ at/)
    })

    it('says how much a poor deployer lacks, and that much is enough', async () => {
      const fees = ['--gasprice', String(parseUnits('3', 'gwei'))]
      await testnet.fund(testnet.deployer.address, 0n)
      const [, lacking] = /Send it ([\d.]+) more/.exec(await refusal({}, fees))!
      await testnet.fund(testnet.deployer.address, parseUnits(lacking))
      await testnet.succeed(['deploy', ...fees])
      expect((await testnet.provider.getBalance(testnet.deployer)) < parseUnits(lacking) / 4n).to.be.true
    })
  })

  describe('with other settings', () => {
    afterEach(() => testnet.stop())

    it("deploys to any chain that has a file, with Hardhat's configuration variables and an existing token", async () => {
      testnet = await startTestnet(checkout, { chainId: 4_242 })
      const token = await (await new TestToken__factory(testnet.deployer).deploy()).waitForDeployment()
      testnet.describe({ chainId: 4_242, token: token.target })
      checkout.write('networks/my-chain.json', checkout.read('networks/sepolia.json'))
      await checkout.hardhat(['vars', 'set', 'MY_CHAIN_RPC_URL', testnet.settings.SEPOLIA_RPC_URL])

      const key = { HARDHAT_VAR_QUORATE_PRIVATE_KEY: testnet.deployer.privateKey }
      const { status, stdout, stderr } = await checkout.hardhat(['deploy', '--network', 'my-chain'], key)
      expect(status, stderr).to.equal(0)
      expect(stdout).not.to.include('Warning: The owner')
      const { contracts } = checkout.json('deployments/my-chain.network.json')
      expect(await IStaking__factory.connect(contracts.Staking, testnet.provider).token()).to.equal(token.target)
    })

    it('needs no file on a development chain, and starts over only with --reset once that is restarted', async () => {
      testnet = await startTestnet(checkout, { chainId: 31_337 })
      const deploy = (...flags: string[]) =>
        checkout.hardhat(['deploy', '--network', 'localhost', ...flags], { LOCALHOST_RPC_URL: testnet.anvil.rpcUrl })
      const empty = await testnet.anvil.send('evm_snapshot')
      expect((await deploy()).status).to.equal(0)
      await testnet.anvil.send('evm_revert', [empty])
      expect((await deploy()).stderr).to.include('deploy anew with --reset')
      expect((await deploy('--reset')).status).to.equal(0)
    })

    it('keeps the old records on --reset, and they can be put back as it says', async () => {
      testnet = await startTestnet(checkout)
      await testnet.succeed(['deploy'])
      const first = checkout.read(NETWORK_FILE)
      const [, backup] = /The old records are kept in (\S+)\. /.exec(await testnet.succeed(['deploy', '--reset']))!
      expect(checkout.read(NETWORK_FILE)).not.to.equal(first)

      rmSync(checkout.path('deployments/sepolia'), { recursive: true })
      cpSync(checkout.path(backup), checkout.path('deployments'), { recursive: true })
      expect(await testnet.succeed(['deploy'])).to.include('This run sent nothing.')
      expect(checkout.read(NETWORK_FILE)).to.equal(first)
    })
  })

  describe('after an interruption', () => {
    afterEach(() => testnet.stop())

    /** Kills a run when it hands over the transaction with `nonce`, which reaches the chain if `delivered`. */
    async function killAt(nonce: number, delivered: boolean) {
      const run = testnet.start(['deploy'])
      testnet.gate = async (forward, raw) => {
        if (Transaction.from(raw).nonce !== nonce) return forward()
        if (delivered) await forward()
        return run.stop('SIGKILL')
      }
      const { signal, stderr } = await run.ended
      testnet.gate = undefined
      expect(signal, stderr).to.equal('SIGKILL')
    }

    async function expectFinished(transactions = TRANSACTIONS) {
      expect(await testnet.sent()).to.equal(transactions)
      expect(JSON.parse(await testnet.succeed(['status', '--json'])).findings).to.deep.equal([])
    }

    it('resumes from just after every transaction and just before each kind, and sends none twice', async function () {
      this.timeout(3_600_000)
      testnet = await startTestnet(checkout, { blockTime: 1, instantMining: false })
      for (let nonce = 0; nonce < TRANSACTIONS; nonce++) {
        if ([0, 2, TRANSACTIONS - 1].includes(nonce)) await killAt(nonce, false)
        await killAt(nonce, true)
      }
      await testnet.succeed(['deploy'])
      await expectFinished()
    })

    it('waits for a transaction that is still pending', async () => {
      testnet = await startTestnet(checkout, { instantMining: false })
      await killAt(0, true)
      const rerun = testnet.start(['deploy'])
      await rerun.printed(/Waiting for the pending transaction with nonce 0/)
      await testnet.anvil.send('evm_mine')
      await testnet.anvil.send('evm_setAutomine', [true])
      expect((await rerun.ended).status).to.equal(0)
      await expectFinished()
    })

    it('plans new addresses if the deployer has used the nonce for something else', async () => {
      testnet = await startTestnet(checkout)
      await killAt(TRANSACTIONS - 1, false)
      await (await new TestToken__factory(testnet.deployer).deploy()).waitForDeployment()
      await testnet.succeed(['deploy'])
      await expectFinished(TRANSACTIONS + 1)
    })

    it('can be finished from another key', async () => {
      testnet = await startTestnet(checkout)
      await killAt(4, true)
      const colleague = Wallet.createRandom()
      await testnet.fund(colleague.address)
      await testnet.succeed(['deploy'], { QUORATE_PRIVATE_KEY: colleague.privateKey })
      expect(await testnet.provider.getTransactionCount(colleague)).to.equal(TRANSACTIONS - 5)
      await expectFinished(5)
    })
  })
})
