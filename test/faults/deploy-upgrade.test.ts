import { expect } from 'chai'
import { Contract, ContractFactory, id, Transaction, Wallet } from 'ethers'
import { cpSync, readFileSync, rmSync } from 'node:fs'
import { IDispatcher__factory, IRevocationRegistry__factory } from '../../typechain-types'
import { copyCheckout, type Checkout } from './deployment/checkout'
import { NETWORK_FILE, SEPOLIA, startTestnet, type Testnet } from './deployment/testnet'

const SOURCE = 'contracts/access/RevocationRegistry.sol'
const RECORDS = 'deployments/sepolia'
const SCOPE = id('newsletter')
const READER = Wallet.createRandom().address

const LAST_FIELD = /struct RevocationRegistryStorage \{[^}]*\n *(.+;)\n *\}/.exec(readFileSync(SOURCE, 'utf8'))![1]
const FIRST_FUNCTION = 'function initialize('
const SECOND_EDITION: [string, string][] = [
  [LAST_FIELD, `${LAST_FIELD} bytes edition;`],
  [
    FIRST_FUNCTION,
    `function edition() external view returns (bytes memory) { return _state().edition; }
     function _finishUpgrade(bytes calldata data) internal override { _state().edition = data; }
     ${FIRST_FUNCTION}`,
  ],
]

describe('upgrading from a changed checkout, over JSON-RPC', function () {
  this.timeout(900_000)
  let checkout: Checkout
  let testnet: Testnet
  let address: string
  let firstTarget: string
  let snapshot: unknown
  let sentBefore: number

  const dispatcher = () => IDispatcher__factory.connect(address, testnet.deployer)
  const registry = () => IRevocationRegistry__factory.connect(address, testnet.deployer)
  const sent = async () => (await testnet.sent()) - sentBefore
  const findings = async () => JSON.parse((await testnet.run(['status', '--json'])).stdout).findings

  before(async () => {
    checkout = await copyCheckout()
    testnet = await startTestnet(checkout)
    await testnet.succeed(['deploy'])
    address = checkout.json(NETWORK_FILE).contracts.RevocationRegistry
    firstTarget = await dispatcher().implementation()
    await (await registry().revoke(SCOPE, READER, false)).wait()
    cpSync(checkout.path('deployments'), checkout.path('first-deployments'), { recursive: true })
    sentBefore = await testnet.sent()
  })
  beforeEach(async () => {
    snapshot = await testnet.anvil.send('evm_snapshot')
  })
  afterEach(async () => {
    testnet.gate = undefined
    testnet.describe({})
    await testnet.anvil.send('evm_revert', [snapshot])
    rmSync(checkout.path('deployments'), { recursive: true })
    cpSync(checkout.path('first-deployments'), checkout.path('deployments'), { recursive: true })
  })
  after(() => testnet.stop())

  describe('with a field appended', () => {
    before(() => checkout.edit(SOURCE, ...SECOND_EDITION))

    it('upgrades that contract alone, keeps its state, and records its new ABI', async () => {
      expect(await findings()).to.deep.equal(["RevocationRegistry does not run this checkout's code."])
      expect(await testnet.succeed(['deploy'])).to.include(
        `code on sepolia:\n  RevocationRegistry at ${address}, at once\n`,
      )

      expect(await sent()).to.equal(2)
      expect(await registry().isRevoked(testnet.deployer, SCOPE, READER)).to.be.true
      const record = checkout.json(`${RECORDS}/RevocationRegistry.json`)
      expect(record).to.include({ address, implementation: await dispatcher().implementation() })
      expect(await new Contract(address, record.abi, testnet.provider).edition()).to.equal('0x')
      expect(await findings()).to.deep.equal([])
    })

    it('asks first at a terminal, and sends nothing without a yes', async () => {
      const deploy = (input: string) => checkout.atTerminal(['deploy', '--network', 'sepolia'], testnet.settings, input)
      const declined = await deploy('\n')
      expect(declined.stdout).to.match(/Upgrade RevocationRegistry on sepolia\? \[y\/N\].*Cancelled/s)
      expect([declined.status, await sent()]).to.deep.equal([1, 0])
      expect([(await deploy('y\n')).status, await sent()]).to.deep.equal([0, 2])
    })

    it('does not ask with --yes', async () => {
      const { stdout } = await checkout.atTerminal(['deploy', '--yes', '--network', 'sepolia'], testnet.settings, '')
      expect(stdout).not.to.include('[y/N]')
      expect(await sent()).to.equal(2)
    })

    it('completes on a rerun an upgrade whose call failed, and sends nothing on a third run', async () => {
      testnet.gate = (forward, raw) =>
        Transaction.from(raw).to ? Promise.reject(new Error('over capacity')) : forward()
      expect((await testnet.run(['deploy'])).stderr).to.include('over capacity')
      expect([await sent(), await dispatcher().implementation()]).to.deep.equal([1, firstTarget])

      testnet.gate = undefined
      await testnet.succeed(['deploy'])
      expect([await sent(), await dispatcher().previousImplementation()]).to.deep.equal([2, firstTarget])
      await testnet.succeed(['deploy'])
      expect(await sent()).to.equal(2)
    })

    it('passes data to the migration, and can force the upgrade', async () => {
      await testnet.succeed(['upgrade', 'RevocationRegistry', '--data', '0x02', '--force'])
      const { abi } = checkout.json(`${RECORDS}/RevocationRegistry.json`)
      expect(await new Contract(address, abi, testnet.provider).edition()).to.equal('0x02')
      expect(await dispatcher().queryFilter(dispatcher().filters.UpgradeForced())).to.have.length(1)
    })

    it('keeps the data last given for the run that completes the upgrade', async () => {
      testnet.gate = (forward, raw) =>
        Transaction.from(raw).to ? Promise.reject(new Error('over capacity')) : forward()
      for (const data of ['0x02', '0x03']) {
        expect((await testnet.run(['upgrade', 'RevocationRegistry', '--data', data])).stderr).to.include(
          'over capacity',
        )
      }
      testnet.gate = undefined
      await testnet.succeed(['deploy'])
      const { abi } = checkout.json(`${RECORDS}/RevocationRegistry.json`)
      expect(await new Contract(address, abi, testnet.provider).edition()).to.equal('0x03')
    })

    it('writes the calls out for an owner that is a contract, and notices when they have been made', async () => {
      const artifact = checkout.json('artifacts/contracts/test/OwnedWallet.sol/OwnedWallet.json')
      const signer = await testnet.provider.getSigner(0)
      const multisig: any = await new ContractFactory(artifact.abi, artifact.bytecode, signer).deploy(signer)
      const batchOf = (purpose: string) => `deployments/sepolia.${purpose}.${multisig.target}.json`
      const execute = async (purpose: string) => {
        const { chainId, transactions } = checkout.json(batchOf(purpose))
        expect(chainId).to.equal(String(SEPOLIA))
        for (const { to, data } of transactions) await (await multisig.execute(to, data)).wait()
      }
      testnet.describe({ owner: multisig.target })
      await testnet.succeed(['configure'])
      await testnet.succeed(['configure'])
      await execute('configure')
      const handedOver = await sent()

      expect(await testnet.succeed(['deploy'])).to.include(batchOf('upgrade'))
      expect(await dispatcher().implementation()).to.equal(firstTarget)
      await execute('upgrade')
      await testnet.succeed(['deploy'])
      expect(await findings()).to.deep.equal([])
      expect(checkout.list('deployments').join()).not.to.include('upgrade')

      await testnet.succeed(['rollback', 'RevocationRegistry'])
      await execute('rollback')
      expect(await dispatcher().implementation()).to.equal(firstTarget)
      expect(await sent()).to.equal(handedOver + 1)
    })

    it('refuses to upgrade code of which it has no record', async () => {
      const record = checkout.list(RECORDS).find((file) => file.startsWith('RevocationRegistry_'))
      rmSync(checkout.path(`${RECORDS}/${record}`))
      expect((await testnet.run(['deploy'])).stderr).to.include('no record of the code that RevocationRegistry runs')
      expect(await sent()).to.equal(0)
    })

    it('rolls back, and then refuses to put another field where the abandoned one lies', async () => {
      await testnet.succeed(['upgrade'])
      await testnet.succeed(['rollback', 'RevocationRegistry'])
      expect(await dispatcher().implementation()).to.equal(firstTarget)
      expect(checkout.json(`${RECORDS}/RevocationRegistry.json`).implementation).to.equal(firstTarget)

      const another = `function limit() external view returns (uint256) { return _state().limit; } ${FIRST_FUNCTION}`
      checkout.edit(SOURCE, [LAST_FIELD, `${LAST_FIELD} uint256 limit;`], [FIRST_FUNCTION, another])
      expect((await testnet.run(['upgrade'])).stderr).to.match(/edition.*If that target was never live/s)
      expect(await sent()).to.equal(3)
    })
  })

  it('refuses an inserted field before it sends anything, even when forced', async () => {
    checkout.edit(SOURCE, [LAST_FIELD, `uint256 inserted; ${LAST_FIELD}`])
    expect((await testnet.run(['deploy'])).stderr).to.include('Inserted `inserted`')
    expect((await testnet.run(['upgrade', 'RevocationRegistry', '--force'])).stderr).to.include('Inserted `inserted`')
    expect(await sent()).to.equal(0)
  })

  it('refuses a moved base slot before it sends anything', async () => {
    checkout.edit(SOURCE, ['STORAGE_SLOT = 0xca', 'STORAGE_SLOT = 0xac'])
    expect((await testnet.run(['deploy'])).stderr).to.include('The namespace has moved')
    expect(await sent()).to.equal(0)
  })

  it('names the view when the layout fits but the new code reads live state differently', async () => {
    checkout.edit(SOURCE, ['return _state().nonces[issuer];', 'return _state().nonces[issuer] / 2;'])
    expect((await testnet.run(['deploy'])).stderr).to.include(`UpgradeableStateDiffers(nonces(${address}))`)
    expect(await dispatcher().implementation()).to.equal(firstTarget)
  })
})
