import { expect } from 'chai'
import { Transaction, Wallet } from 'ethers'
import { readFileSync } from 'node:fs'
import { UPGRADE_ORDER, type DispatchedName } from '../../src/chain/deploy/plan'
import * as client from '../../src/client'
import { IDispatcher__factory, IStaking__factory } from '../../typechain-types'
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
const seed = new Uint8Array(32).fill(1)

const RELEASES = [
  { name: 'first', release: FIRST_RELEASE, storedKits: ['threshold'] },
  { name: 'second', release: SECOND_RELEASE, storedKits: ['posted', 'direct', 'handed-over'] },
]

// For each release the tests are one story, in order, under this checkout's nodes.
for (const { name, release, storedKits } of RELEASES) {
  describe(`the chain of the ${name} release`, function () {
    this.timeout(900_000)
    this.bail(true)
    const isFirst = release === FIRST_RELEASE
    const rollBack = ['rollback', 'Staking', ...(isFirst ? ['--force'] : [])]
    const kits = new Map<string, Uint8Array>(storedKits.map((kit) => [`Stored as ${kit}`, storedKit(kit, release)]))
    let devnet: TestDevnet
    let checkout: Checkout
    let proxy: RpcProxy
    let hardhat: ReturnType<typeof ownerTasks>
    let books: Books
    let multisig: Awaited<ReturnType<typeof deployTestContract>>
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

    /** Has the multisig make the calls that a task writes, and checks after each. Gives the contracts that it called. */
    async function propose(...task: string[]) {
      proxy.reset()
      await hardhat(...task)
      const transactions = batchOf(task[0])
      for (const { to, data } of transactions) {
        await (await multisig.execute(to, data)).wait()
        await expectNothingLost()
      }
      return transactions.map(({ to }) => nameOf(to))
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
      if (uses === 2) kits.set(await user.open(kit), kit)
      else await user.convict(turn, kit)
      await expectNothingLost()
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
      it('can be used by this client', () => use())
    })

    describe("with the owner's key", () => {
      it('is upgraded in order, loses nothing at any step, and is told that a commit is due', async () => {
        const { printed, called } = await send('deploy')
        expect(called).to.deep.equal(UPGRADE_ORDER)
        expect(printed).to.include(`A commit is due for ${UPGRADE_ORDER.join(', ')}.`)
      })

      it('can be used', () => use())

      it('is rolled back against that order, as a whole', async () => {
        const { printed, called } = await send(...rollBack)
        expect(called).to.deep.equal(UPGRADE_ORDER.toReversed())
        expect(printed).to.match(/Coordinator at \w+, at once \(taken along.*Sent RevocationRegistry/s)
      })

      it('can be used again', () => use())
    })

    describe('with a multisig as its owner', () => {
      before(async () => {
        const owner = new Wallet(devnet.owner.privateKey, devnet.provider)
        multisig = await deployTestContract('OwnedWallet', devnet.wallets[3], devnet.wallets[3].address)
        for (const contract of UPGRADE_ORDER) {
          const dispatcher = IDispatcher__factory.connect(network().contracts[contract], owner)
          await (await dispatcher.transferOwnership(multisig)).wait()
          const { to, data } = await dispatcher.acceptOwnership.populateTransaction()
          await (await multisig.execute(to, data)).wait()
        }
        const parameters = checkout.json('networks/localhost.json')
        checkout.write('networks/localhost.json', JSON.stringify({ ...parameters, owner: multisig.target }))
      })

      it("is upgraded by the file's calls, and the last release's client can use it", async () => {
        expect(await propose('upgrade')).to.deep.equal(UPGRADE_ORDER)
        await use(released('src/client'))
      })

      it('is rolled back, and pays claims and refunds', async () => {
        expect(await propose(...rollBack)).to.deep.equal(UPGRADE_ORDER.toReversed())
        await books.collectSome(1)
      })

      it('is upgraded as a whole by naming the last contract, to which alone --force and --data apply', async () => {
        expect(await propose('upgrade', 'RevocationRegistry', '--force', '--data', '0x01')).to.deep.equal(UPGRADE_ORDER)
        const calls = batchOf('upgrade').map((call) => IDispatcher__factory.createInterface().parseTransaction(call)!)
        expect(calls.map(({ name: method, args }) => `${method} ${args[1]}`)).to.deep.equal([
          ...Array(UPGRADE_ORDER.length - 1).fill('upgrade 0x'),
          'forceUpgrade 0x01',
        ])
      })

      it('is committed', async () => {
        expect(await propose('commit')).to.deep.equal(UPGRADE_ORDER)
      })
    })

    describe('once it is committed', () => {
      it("runs this checkout's code, with no way back", async () => {
        const { findings, commitsDue, contracts } = JSON.parse(await hardhat('status', '--json'))
        expect([findings, commitsDue]).to.deep.equal([[], []])
        expect(UPGRADE_ORDER.filter((contract) => contracts[contract].previousTarget)).to.deep.equal([])
      })

      itHoldsWhatWasStored()

      it('hands a ritual over', async () => {
        const user = new User(devnet, client)
        await user.handOver(isFirst ? (await user.runRitual('transferable')).ritualId : 3, 2)
        await expectNothingLost()
      })

      it('pays every claim and refund what it came to at the start', async () => {
        await Promise.all(devnet.nodes.map((node) => node.stop()))
        await books.close()
      })
    })
  })
}
