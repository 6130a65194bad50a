import { expect } from 'chai'
import { id, Transaction, Wallet } from 'ethers'
import { readFileSync } from 'node:fs'
import { UPGRADE_ORDER, type DispatchedName } from '../../src/chain/deploy/plan'
import * as client from '../../src/client'
import {
  IDispatcher__factory,
  IGroupRegistry__factory,
  INodeRegistry__factory,
  IStaking__factory,
} from '../../typechain-types'
import { ownerTasks, resumeStoredDevnet } from '../stored/chain'
import { FIRST_RELEASE, SECOND_RELEASE, stored, storedKit } from '../stored/files'
import { deployTestContract } from '../support/contracts'
import type { TestDevnet } from '../support/devnet'
import { released } from '../support/released'
import { rejection, RpcProxy } from '../support/rpc-proxy'
import { openBooks, type Books } from './deployment/books'
import { copyCheckout, type Checkout } from './deployment/checkout'
import { text, User } from './deployment/exercise'

const { Alice, Bob, Enrico, PolicyNotLiveError, Quorate } = client
const DISPATCHER = IDispatcher__factory.createInterface()
const seed = new Uint8Array(32).fill(1)

const RELEASES = [
  { name: 'first', release: FIRST_RELEASE, storedKits: ['threshold'] },
  { name: 'second', release: SECOND_RELEASE, storedKits: ['posted', 'direct', 'handed-over'] },
]

// For each release the tests are one story, in order, under this checkout's nodes. The owner changes halfway, from a key
// to a multisig on one chain and the other way on the other, so that each task is run both ways.
for (const { name, release, storedKits } of RELEASES) {
  describe(`the chain of the ${name} release`, function () {
    this.timeout(900_000)
    this.bail(true)
    const isFirst = release === FIRST_RELEASE
    const kits = new Map<string, Uint8Array>(storedKits.map((kit) => [`Stored as ${kit}`, storedKit(kit, release)]))
    let devnet: TestDevnet
    let checkout: Checkout
    let proxy: RpcProxy
    let hardhat: ReturnType<typeof ownerTasks>
    let books: Books
    let multisig: Awaited<ReturnType<typeof deployTestContract>>
    let isMultisigOwner = false
    let uses = 0

    // Clients get the stored network file. Only its port is of this run.
    const network = () => ({
      ...JSON.parse(readFileSync(stored('network.json', release), 'utf8')),
      rpcUrl: devnet.network.rpcUrl,
    })
    const reader = (account: number) =>
      new Quorate({ network: network(), signer: devnet.wallets[account], onWarning: () => undefined })
    const retrieve = (label: string, messageKit: Uint8Array) =>
      new Bob({ seed, network: network() }).retrieve({
        aliceVerifyingKey: new Alice({ seed }).verifyingKey,
        label,
        messages: [{ messageKit }],
      })
    const nameOf = (address: string | null) => UPGRADE_ORDER.find((each) => network().contracts[each] === address)
    const batchOf = (task: string): { to: string; data: string }[] =>
      checkout.json(`deployments/localhost.${task}.${multisig.target as string}.json`).transactions

    before(async () => {
      devnet = await resumeStoredDevnet(release)
      proxy = await RpcProxy.start(devnet.network.rpcUrl)
      checkout = await copyCheckout()
      hardhat = ownerTasks(checkout, release, proxy.url, devnet)
      books = await openBooks(devnet)
      multisig = await deployTestContract('OwnedWallet', devnet.wallets[3], devnet.wallets[3].address)
    })
    after(() => Promise.all([proxy?.stop(), devnet?.stop()]))

    async function expectNothingLost() {
      const quorate = reader(1)
      const opening = [...kits].map(async ([message, kit]) => {
        const report = await quorate.decryptWithReport(kit, { checkAll: true })
        expect([text(report.message), report.failures]).to.deep.equal([message, []])
      })
      const retrieving = retrieve('café', readFileSync(stored('message.kit')))
      const [{ cleartexts }] = await Promise.all([retrieving, books.expectUnchanged(), ...opening])
      expect(cleartexts.map(text)).to.deep.equal(['72 bpm'])
    }

    /** Runs a task, and checks between its calls. Gives what it printed, and the contracts that it called. */
    async function send(...task: string[]) {
      const called: DispatchedName[] = []
      let failure: unknown
      proxy.intercept = async ({ method, params }) => {
        const contract = method === 'eth_sendRawTransaction' && nameOf(Transaction.from(params[0]).to)
        if (contract && called.push(contract) > 1)
          await expectNothingLost().catch((error: unknown) => (failure = error))
        return failure ? rejection('The last call lost something.') : undefined
      }
      const printed = await hardhat(...task).catch((error: unknown) => Promise.reject((failure ?? error) as Error))
      await expectNothingLost()
      return { printed, called }
    }

    /** The same for a task that writes its calls to a file, from which the multisig makes them. */
    async function propose(...task: string[]) {
      proxy.reset()
      const printed = await hardhat(...task)
      for (const { to, data } of batchOf(task[0])) {
        await (await multisig.execute(to, data)).wait()
        await expectNothingLost()
      }
      return { printed, called: batchOf(task[0]).map(({ to }) => nameOf(to)) }
    }

    const asOwner = (...task: string[]) => (isMultisigOwner ? propose : send)(...task)

    /** Passes every contract from the key to the multisig, or back. */
    async function changeOwner() {
      const key = new Wallet(devnet.owner.privateKey, devnet.provider)
      const byKey = (to: string, data: string) => key.sendTransaction({ to, data })
      const [offer, accept] = isMultisigOwner ? [multisig.execute, byKey] : [byKey, multisig.execute]
      const owner = await (isMultisigOwner ? key : multisig).getAddress()
      for (const contract of UPGRADE_ORDER) {
        const to = network().contracts[contract]
        await (await offer(to, DISPATCHER.encodeFunctionData('transferOwnership', [owner]))).wait()
        await (await accept(to, DISPATCHER.encodeFunctionData('acceptOwnership'))).wait()
      }
      checkout.write('networks/localhost.json', JSON.stringify({ ...checkout.json('networks/localhost.json'), owner }))
      isMultisigOwner = !isMultisigOwner
    }

    /** Does what the released contracts can do too, and keeps the first kit of the upgraded ones for later checks. */
    async function use(library = client) {
      const user = new User(devnet, library)
      const turn = uses++ % devnet.nodes.length
      const { kit } = await user.runRitual(isFirst ? 'posted' : 'direct')
      if (!isFirst) {
        await user.renew(2)
        await user.handOver(3, (turn + 1) % devnet.nodes.length)
      }
      await user.sharePolicy()
      await books.collectSome(turn)
      if (uses === 1) kits.set(await user.open(kit), kit)
      else await user.convict(turn, kit)
      await expectNothingLost()
    }

    /** The network file that `deploy` wrote has a GroupRegistry that works, and is otherwise the stored one. */
    async function expectGroupsAdded(owner: string) {
      const file = checkout.read('deployments/localhost.network.json')
      const { GroupRegistry, ...others } = JSON.parse(file).contracts
      expect(others).to.deep.equal(network().contracts)
      expect(released('src/chain/network').parseNetwork(file).contracts).to.include(others)
      expect(checkout.json('deployments/localhost/GroupRegistry.json').address).to.equal(GroupRegistry)

      const dispatcher = IDispatcher__factory.connect(GroupRegistry, devnet.provider)
      const transfers = await dispatcher.queryFilter(dispatcher.filters.OwnershipTransferred(), -50)
      expect(transfers.map(({ args }) => args.newOwner)).to.deep.equal([owner])
      const { address } = devnet.wallets[2]
      const registry = IGroupRegistry__factory.connect(GroupRegistry, devnet.wallets[2])
      await (await registry.createGroup(id(name), address)).wait()
      expect((await registry.getGroup(await registry.groupIdOf(address, id(name)))).owner).to.equal(address)
    }

    function itHoldsWhatWasStored() {
      it('has every stake, locked until the first ritual ends', async () => {
        const staking = IStaking__factory.connect(network().contracts.Staking, devnet.provider)
        const { endsAt } = await reader(0).rituals.get(1)
        for (const { provider } of devnet.nodes) {
          const slashes = await staking.queryFilter(staking.filters.Slashed(provider))
          const { stake, lockedUntil } = await staking.getProvider(provider)
          expect(slashes.reduce((sum, { args }) => sum + args.penalty, stake)).to.equal(2_000n * 10n ** 18n)
          expect(Number(lockedUntil)).to.be.at.least(endsAt!.getTime() / 1000)
        }
      })
      if (!isFirst) return

      it('has healthy nodes, which know of no roll call', async () => {
        for (const { url } of devnet.nodes) {
          const status = await (await fetch(`${url}/status?json=true`)).json()
          expect(status).to.deep.include({ problems: [], warnings: [], rollCall: null })
        }
      })

      it('opens the age file', async () => {
        const content = await reader(1).decrypt(readFileSync(stored('file.age')))
        expect(text(content)).to.equal('Stored as an age file\n'.repeat(3000))
      })

      it('still refuses the revoked reader, ciphertext, encryptor, ritual and policy, and the expired ritual', async () => {
        const open = (kit: string, account = 1) => reader(account).decrypt(storedKit(kit))
        const closed = ['revoked-ciphertext', 'removed-encryptor', 'revoked-ritual', 'expired-ritual']
        const outcomes = await Promise.allSettled([open('threshold', 2), ...closed.map((kit) => open(kit))])
        expect(outcomes.map((outcome: any) => outcome.reason?.kind)).to.deep.equal(Array(5).fill('refused'))
        const enrico = new Enrico({ seed, policyKey: new Alice({ seed }).policyKey('revoked') })
        await expect(retrieve('revoked', enrico.encrypt('75 bpm').messageKit)).to.be.rejectedWith(PolicyNotLiveError)
      })
    }

    describe('as it was left', () => {
      it('opens its kits and its policy, with a right share from each node', expectNothingLost)
      itHoldsWhatWasStored()
    })

    describe(`with a ${isFirst ? 'key' : 'multisig'} as its owner`, () => {
      if (!isFirst) before(changeOwner)

      it('is upgraded in order, and loses nothing at any step', async () => {
        const { printed, called } = await asOwner('upgrade')
        expect(called).to.deep.equal(UPGRADE_ORDER)
        expect(printed).to.include('This deployment has no GroupRegistry. `npx hardhat deploy` adds')
      })

      if (isFirst) {
        it('gets no GroupRegistry without the funds, a yes, or an RPC that names the same owner as the file', async () => {
          const { address, privateKey } = devnet.owner
          const [nonce, balance] = [
            await devnet.provider.getTransactionCount(address),
            await devnet.provider.getBalance(address),
          ]
          const stranger = devnet.wallets[5].address
          proxy.intercept = ({ method, params }) =>
            method === 'eth_call' && params[0].data === DISPATCHER.encodeFunctionData('owner')
              ? { result: DISPATCHER.encodeFunctionResult('owner', [stranger]) }
              : undefined
          await expect(hardhat('deploy')).to.be.rejectedWith(`the RPC says that ${stranger} owns the Coordinator`)
          proxy.reset()

          await devnet.send('anvil_setBalance', [address, '0x1'])
          await expect(hardhat('deploy')).to.be.rejectedWith(/To be added on localhost.*Send it \S+ more/s)
          await devnet.send('anvil_setBalance', [address, `0x${balance.toString(16)}`])

          const live = 'networks: { localhost: { ...configuredNetworks(__dirname).localhost, live: true } }'
          checkout.edit('hardhat.config.ts', ['networks: configuredNetworks(__dirname)', live])
          const settings = { LOCALHOST_RPC_URL: proxy.url, QUORATE_PRIVATE_KEY: privateKey }
          const { status, stdout } = await checkout.atTerminal(['deploy', '--network', 'localhost'], settings, '\n')
          checkout.edit('hardhat.config.ts')
          expect(stdout).to.match(/Add GroupRegistry on localhost\? \[y\/N\].*Cancelled\. Nothing was added\./s)
          expect([status, await devnet.provider.getTransactionCount(address)]).to.deep.equal([1, nonce])
        })
      }

      it('can be used', () => use())

      it('is rolled back against that order, as a whole', async () => {
        const { printed, called } = await asOwner('rollback', 'Staking', ...(isFirst ? ['--force'] : []))
        expect(called).to.deep.equal(UPGRADE_ORDER.toReversed())
        expect(printed).to.match(/Coordinator at .*\(taken along[^]*RevocationRegistry.rollback/)
      })

      it("can be used by this client, on the release's contracts", () => use())
    })

    describe(`with a ${isFirst ? 'multisig' : 'key'} as its owner`, () => {
      before(changeOwner)

      if (isFirst) {
        it('gets a GroupRegistry for its owner, from a `deploy` that is killed and run again', async () => {
          const settings = { LOCALHOST_RPC_URL: proxy.url, QUORATE_PRIVATE_KEY: devnet.owner.privateKey }
          const run = checkout.start(['deploy', '--network', 'localhost'], settings)
          proxy.intercept = async ({ method, params }) => {
            const isLast = checkout.list('deployments/localhost').includes('DispatcherFactory_8.json')
            if (method !== 'eth_sendRawTransaction' || !isLast) return undefined
            await devnet.provider.send(method, params)
            await run.stop('SIGKILL')
            return rejection('It was killed.')
          }
          const { signal, stderr } = await run.ended
          expect(signal, stderr).to.equal('SIGKILL')
          proxy.reset()

          expect(await hardhat('deploy')).to.include('This run sent nothing.')
          await expectGroupsAdded(multisig.target as string)
        })

        it('is upgraded as a whole by naming the last contract, to which alone --force and --data apply', async () => {
          const { called } = await propose('upgrade', 'RevocationRegistry', '--force', '--data', '0x01')
          expect(called).to.deep.equal(UPGRADE_ORDER)
          const calls = batchOf('upgrade').map((call) => DISPATCHER.parseTransaction(call)!)
          expect(calls.map(({ name: method, args }) => `${method} ${args[1]}`)).to.deep.equal([
            ...Array(UPGRADE_ORDER.length - 1).fill('upgrade 0x'),
            'forceUpgrade 0x01',
          ])
        })
      } else {
        it('is upgraded by `deploy`, which adds the GroupRegistry and says that a commit is due', async () => {
          const { printed, called } = await send('deploy')
          expect(called).to.deep.equal(UPGRADE_ORDER)
          expect(printed).to.include(`A commit is due for ${UPGRADE_ORDER.join(', ')}.`)
          await expectGroupsAdded(devnet.owner.address)
        })
      }

      it("can be used by the last release's client", () => use(released('src/client')))

      it('is committed in order', async () => {
        const { called, printed } = await asOwner('commit')
        expect(called).to.deep.equal(UPGRADE_ORDER)
        expect(printed).to.include('warn the providers first, and then set answerWindow and quietPeriod')
      })
    })

    describe('once it is committed', () => {
      it("runs this checkout's code, with no way back", async () => {
        const { findings, commitsDue, contracts } = JSON.parse(await hardhat('status', '--json'))
        expect([findings, commitsDue]).to.deep.equal([[], []])
        expect(contracts.GroupRegistry.current).to.be.true
        expect(UPGRADE_ORDER.filter((contract) => contracts[contract].previousTarget)).to.deep.equal([])
      })

      itHoldsWhatWasStored()

      it('hands a ritual over', async () => {
        const user = new User(devnet, client)
        await user.handOver(isFirst ? (await user.runRitual('transferable')).ritualId : 3, 2)
        await expectNothingLost()
      })

      it('has roll call once the owner switches it on, and refunds absence from the stored deposits', async () => {
        const registry = INodeRegistry__factory.connect(network().contracts.NodeRegistry, devnet.wallets[2])
        expect([...(await registry.rollCall())]).to.deep.equal([0n, 0n])
        const parameters = { ...checkout.json('networks/localhost.json'), answerWindow: 60, quietPeriod: 120 }
        checkout.write('networks/localhost.json', JSON.stringify(parameters))
        expect((await asOwner('configure')).printed).to.include('the providers must have been warned')
        expect([...(await registry.rollCall())]).to.deep.equal([60n, 120n])

        await Promise.all(devnet.nodes.map((node) => node.stop()))
        const unsummoned = await devnet.send('evm_snapshot', [])
        await (await registry.summon([devnet.nodes[1].account.address])).wait()
        await books.expectLossOf(1)
        await devnet.send('evm_revert', [unsummoned])
      })

      it('pays every claim and refund what it came to at the start', () => books.close())
    })
  })
}
