import { loadFixture, setCode } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { getBytes, parseEther, ZeroAddress } from 'ethers'
import hre from 'hardhat'
import { Hono } from 'hono'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { applyParameters, differences } from '../../../scripts/deployment/configure'
import { carryOut } from '../../../scripts/deployment/owner-calls'
import { networkOf } from '../../../scripts/deployment/publish'
import { deployedContracts } from '../../../scripts/deployment/records'
import { openSendingSession, openSession } from '../../../scripts/deployment/session'
import { Chain } from '../../../src/chain/chain'
import { readDirectRitual } from '../../../src/client/rituals/direct-finish'
import { UPGRADE_ORDER } from '../../../src/chain/deploy/plan'
import { inspectKit } from '../../../src/client/encrypt/kits'
import { scopeOf } from '../../../src/conditions/building/revocable'
import { bodyOf, startHttpServer, type HttpEnv } from '../../../src/host/http-server'
import { aggregateTranscripts } from '../../../src/threshold/aggregate'
import { signTranscript } from '../../../src/threshold/dealing'
import { encodeDealing, decodeDealRequest, WOULD_DEAL } from '../../../src/wire/dealing'
import { encryptKit } from '../../../src/threshold/encryption'
import { createTranscript } from '../../../src/threshold/transcript'
import { placeReleasedTarget } from '../../stored/on-hardhat'
import { tempFolder } from '../../support/folders'
import { eventually } from '../../support/wait'
import { startDirect } from '../../contracts/direct'
import { PARAMETERS } from '../../contracts/fixture'
import { CHAIN_ID, DAY, deployNetwork, fund, startRitual } from '../../contracts/network'
import { byName, dispatcherOf, uncommit, upgradeAnew } from '../../contracts/upgrading'

const Status = { Clear: 0, Revoked: 1, Final: 2 }
const SCOPE = scopeOf('newsletter')

/** The tasks send from `owner`, which here is also the authority of ritual 1. */
async function networkWithRitual() {
  const net = await deployNetwork(3)
  for (const [index, { operator }] of net.nodes.entries()) {
    await net.nodeRegistry.connect(operator).setUrl(`http://127.0.0.1/${index}`)
  }
  const { publicKey } = await (await startRitual({ ...net, authority: net.owner }, { threshold: 2 })).activate()
  const [ann, ben] = net.accounts.slice(3).map(({ address }) => address)
  return { ...net, publicKey, ann, ben }
}

/** Runs a task, and gives what it printed. */
async function run(task: string, flags: object = {}) {
  const write = process.stdout.write.bind(process.stdout)
  let printed = ''
  process.stdout.write = (text) => Boolean((printed += String(text)))
  try {
    await hre.run(task, flags)
  } finally {
    process.stdout.write = write
  }
  return printed
}

function fileWith(content: string | Uint8Array) {
  const path = join(tempFolder(), 'file')
  writeFileSync(path, content)
  return path
}

describe('the Hardhat tasks', () => {
  let f: Awaited<ReturnType<typeof networkWithRitual>>
  beforeEach(async () => (f = await loadFixture(networkWithRitual)))

  async function refuses(task: string, flags: object, reason: string) {
    const sent = await f.owner.getNonce()
    await expect(run(task, flags)).to.be.rejectedWith(reason)
    expect(await f.owner.getNonce()).to.equal(sent)
  }

  describe('mint, stake and bond', () => {
    it('make an eligible provider', async () => {
      await refuses('stake', { amount: '1000.5' }, 'holds 0 QTT')
      await run('mint', { amount: '1000.5' })
      expect(await run('stake', { amount: '1000.5' })).to.include('has a stake of 1000.5 QTT')

      await refuses('bond', { operator: f.stranger.address }, 'has not offered')
      await f.staking.connect(f.stranger).offerBond(f.owner)
      await run('bond', { operator: f.stranger.address })
      const { stake, operator, eligible } = await f.staking.getProvider(f.owner)
      expect([stake, operator, eligible]).to.deep.equal([parseEther('1000.5'), f.stranger.address, true])
    })

    it('name a malformed amount or address', async () => {
      await refuses('stake', { amount: '1,000' }, 'An amount is a number of tokens')
      await refuses('bond', { operator: '0x12' }, 'The operator is not valid')
      await refuses('mint', { amount: '1', to: 'me' }, '--to is not valid')
    })
  })

  describe('ritual', () => {
    beforeEach(() => fund(f, f.owner))

    it('draws a cohort, and waits until the ritual is active', async () => {
      const running = run('ritual', { size: '3', threshold: '1', duration: '2d' })
      await eventually('it is initiated', async () => (await f.coordinator.ritualCount()) === 2n)
      const keys = f.nodes.map(({ key }) => key.publicKey)
      const context = {
        chainId: CHAIN_ID,
        coordinator: await f.coordinator.getAddress(),
        ritualId: 2,
        threshold: 1,
        keys,
      }
      const dealings = []
      for (const [index, { address: dealer, operator }] of f.nodes.entries()) {
        dealings.push({ index, dealer, transcript: await createTranscript(context, dealer) })
        await f.coordinator.connect(operator).postTranscript(2, index, dealings[index].transcript)
      }
      const { dealers, points } = await aggregateTranscripts(context, dealings)
      await f.coordinator.connect(f.stranger).postAggregate(2, dealers, points)

      expect(await running).to.include('Ritual 2 is active: 3 of 3 have dealt.')
      expect((await f.feeEscrow.getDeposit(2)).duration).to.equal(2 * DAY)
    })

    it('takes named providers in any order, another authority, and no allow list', async () => {
      const include = `${f.nodes[2].address},${f.nodes[0].address}`
      await run('ritual', { include, duration: '1h', authority: f.ann, open: true, noWait: true })
      const { recordIds, threshold, authority, authorizer } = await f.coordinator.getRitual(2)
      expect([recordIds, threshold, authority, authorizer]).to.deep.equal([
        [1n, 3n],
        2n,
        f.ann,
        f.openAuthorizer.target,
      ])
    })

    it('refuses wrong terms before it sends anything', async () => {
      await refuses('ritual', { duration: '1d' }, 'No cohort was given')
      await refuses('ritual', { size: '3', duration: '30' }, '--duration is not valid')
      await refuses('ritual', { size: '3', duration: '1d', threshold: '4' }, '--threshold is not valid')
      await refuses('ritual', { size: '3', duration: '1d', exclude: f.nodes[0].address }, 'only 2 providers can join')
      await refuses('ritual', { size: '3', duration: '1d', maxFee: '0.001' }, 'above the limit')
    })
  })

  describe('ritual:create and ritual:finish', () => {
    it('make a key with the nodes that answer', async () => {
      await fund(f, f.owner)
      const chain = new Chain(await networkOf(await openSession(hre)), hre.network.provider)
      const routes = new Hono<HttpEnv>()
      routes.post('/:index{[01]}/would-deal', (c) => c.body(WOULD_DEAL))
      routes.post('/:index{[01]}/deal', async (c) => {
        const { context, members } = (await readDirectRitual(chain, decodeDealRequest(bodyOf(c))))!
        const { address, stamp } = f.nodes[Number(c.req.param('index'))]
        const sign = (digest: Uint8Array) => getBytes(stamp.signingKey.sign(digest).serialized)
        const signer = members.find(({ provider }) => provider === address)!
        const signed = signTranscript(context, signer, await createTranscript(context, address), { address, sign })
        return c.body(encodeDealing(signed) as Uint8Array<ArrayBuffer>)
      })
      const server = await startHttpServer(routes, { port: 0 })
      try {
        for (const [index, { operator }] of f.nodes.entries()) {
          await f.nodeRegistry.connect(operator).setUrl(`${server.url}/${index}`)
        }
        await refuses('ritual:create', { size: '3', duration: '1d' }, 'only 2 providers can join')
        expect(await run('ritual:create', { size: '2', duration: '1d' })).to.include('Ritual 2 is active')

        await startDirect(f, { threshold: 2, members: f.nodes.slice(0, 2) })
        expect(await run('ritual:finish', { ritual: '3' })).to.include('Ritual 3 is active')
        expect([await f.coordinator.getRitualState(2), await f.coordinator.getRitualState(3)]).to.deep.equal([5n, 5n])
      } finally {
        await server.close()
      }
    })
  })

  describe('allowlist', () => {
    it('allows from arguments and a file, lists, and removes', async () => {
      await run('allowlist', { ritual: '1', encryptors: [f.ann], file: fileWith(`${f.ben}\r\n`) })
      expect(await run('allowlist', { ritual: '1' })).to.equal(`${f.ann}\n${f.ben}\n`)
      await run('allowlist', { ritual: '1', encryptors: [f.ann], remove: true, final: true })
      expect(await run('allowlist', { ritual: '1' })).to.equal(`${f.ben}\n`)
      await refuses('allowlist', { ritual: '1', encryptors: [f.ann] }, 'for good')
    })

    it('takes one column of a table, and guesses none', async () => {
      const file = fileWith(`name,referrer,address\nDoe,${f.ann},${f.ben}\n`)
      await refuses('allowlist', { ritual: '1', file }, '--column')
      await run('allowlist', { ritual: '1', file, column: 'address' })
      expect(await run('allowlist', { ritual: '1' })).to.equal(`${f.ben}\n`)
    })

    it('refuses a removal of nobody, and a ritual of another authority', async () => {
      await refuses('allowlist', { ritual: '1', remove: true }, 'No address was given')
      await refuses('allowlist', { ritual: '1', encryptors: [f.ann], final: true }, '--final goes with --remove')
      await startRitual(f)
      await refuses('allowlist', { ritual: '2', encryptors: [f.ann] }, 'authority')
    })
  })

  describe('revoke', () => {
    it('revokes, lifts and makes final a reader, a scope, a ciphertext and a ritual', async () => {
      const registry = f.revocationRegistry
      const kit = await encryptKit({ publicKey: f.publicKey, conditions: '{}', message: new Uint8Array() })
      const { id } = inspectKit(kit)
      const statuses = () =>
        Promise.all([
          registry.readerStatus(f.owner, SCOPE, f.ann),
          registry.scopeStatus(f.owner, SCOPE),
          registry.ciphertextStatus(1, id),
          registry.ritualStatus(1),
        ])
      const expected = [Status.Clear, Status.Clear, Status.Clear, Status.Clear]
      for (const [index, flags] of [
        { scope: 'newsletter', subjects: [f.ann] },
        { scope: 'newsletter', all: true },
        { ritual: '1', subjects: [fileWith(kit), fileWith(Buffer.from(kit).toString('base64')), id] },
        { ritual: '1', all: true },
      ].entries()) {
        for (const [extra, status] of [
          [{}, Status.Revoked],
          [{ lift: true }, Status.Clear],
          [{ final: true }, Status.Final],
        ] as const) {
          await run('revoke', { ...flags, ...extra })
          expected[index] = status
          expect(await statuses()).to.deep.equal(expected)
        }
      }
    })

    it('takes its readers from one column of a table', async () => {
      await run('revoke', { scope: 'newsletter', file: fileWith(`Doe,${f.ann},${f.ben}\n`), column: '3' })
      const statusOf = (reader: string) => f.revocationRegistry.readerStatus(f.owner, SCOPE, reader)
      expect([await statusOf(f.ann), await statusOf(f.ben)]).to.deep.equal([Status.Clear, Status.Revoked])
    })

    it('does not guess what is meant', async () => {
      await refuses('revoke', { scope: 'newsletter' }, 'or pass --all')
      await refuses('revoke', { scope: 'newsletter', subjects: [f.ann], all: true }, 'and not both')
      await refuses('revoke', { scope: 'newsletter', ritual: '1', all: true }, 'Give either --scope')
      await refuses('revoke', { ritual: '1', all: true, lift: true, final: true }, 'Give --lift or --final')
      await refuses('revoke', { ritual: '1', file: 'readers.txt' }, 'goes with --scope')
      await refuses('revoke', { ritual: '1', subjects: [f.ann] }, 'Cannot read the kit')
    })
  })

  describe('status, upgrade, commit, rollback and configure', () => {
    async function findings() {
      const { findings } = JSON.parse(await run('status', { json: true }))
      expect(process.exitCode ?? 0).to.equal(findings.length > 0 ? 1 : 0)
      process.exitCode = undefined
      return findings
    }

    it('have nothing to do on a fresh deployment', async () => {
      expect(await run('status')).to.match(/^ +adjudicator +Adjudicator$.*The chain agrees/ms)
      expect(await run('upgrade')).to.include('Nothing to upgrade')
      expect(await run('commit')).to.include('Nothing to commit')
      await refuses('rollback', { contracts: ['Staking'] }, 'DispatcherNothingToRollBack')
      await refuses('rollback', { contracts: ['Token'] }, 'Token is not behind a Dispatcher')
      await refuses('upgrade', { force: true }, 'apply to one contract')
    })

    it('report and roll back a Staking that has started to revert on everything', async () => {
      await upgradeAnew(f, 'Staking')
      await setCode(await dispatcherOf(f, 'Staking').implementation(), '0x5f5ffd')
      expect(await findings()).to.include.members([
        "Staking does not run this checkout's code.",
        'Staking.token() fails.',
      ])
      await run('rollback', { contracts: ['Staking'] })
      expect(await findings()).to.be.empty
    })

    it('fail by name on a new Coordinator beside an old NodeRegistry, and commit nothing there', async () => {
      await uncommit(f.coordinator)
      await dispatcherOf(f, 'NodeRegistry').forceUpgrade(await placeReleasedTarget('NodeRegistry'), '0x')
      expect(await findings()).to.include('Coordinator was upgraded before NodeRegistry, which it needs.')
      await refuses('commit', {}, 'NodeRegistry must be upgraded before')
    })

    it('report, commit and roll back the GroupRegistry by itself', async () => {
      const dispatcher = dispatcherOf(f, 'GroupRegistry')
      const first = await dispatcher.implementation()
      await upgradeAnew(f, 'GroupRegistry')
      expect(JSON.parse(await run('status', { json: true })).contracts.GroupRegistry.previousTarget).to.equal(first)
      await run('rollback', { contracts: ['GroupRegistry'] })
      expect(await dispatcher.implementation()).to.equal(first)
      await uncommit(f.groupRegistry)
      expect(await run('commit')).to.include('Sent GroupRegistry.commit()')
    })

    describe('between an upgrade and its commit', () => {
      const commitsDue = async () => JSON.parse(await run('status', { json: true })).commitsDue
      beforeEach(async () => {
        for (const contract of UPGRADE_ORDER) await uncommit(byName(f)[contract])
      })

      it('say that the commit is due without failing, and make it', async () => {
        expect(await findings()).to.be.empty
        expect(await run('status')).to.include('A commit is due for Staking, NodeRegistry')
        expect(await commitsDue()).to.deep.equal(UPGRADE_ORDER)
        await expect(f.adjudicator.commit()).to.be.revertedWithCustomError(f.adjudicator, 'UpgradeablePeerBehind')
        await run('commit')
        expect(await commitsDue()).to.be.empty
      })

      it('leave roll call off without failing, and switch it on only after the commit and a warning', async () => {
        await f.nodeRegistry.setRollCall(0, 0)
        await f.staking.setMinimumStake(1)
        expect(await run('configure')).to.match(/Sent Staking.setMinimumStake.*Roll call is off/s)
        expect(await findings()).to.be.empty
        expect(await run('status')).to.match(/^answerWindow +0$.*warn the providers first/ms)
        expect(await run('commit')).to.include('warn the providers first, and then run `npx hardhat configure`')

        const dispatcher = dispatcherOf(f, 'NodeRegistry')
        await dispatcher.transferOwnership(f.stranger)
        await dispatcher.connect(f.stranger).acceptOwnership()
        expect(await run('configure')).to.match(/must have been warned.*has to make.*setRollCall\(300, 600\)/s)
        await dispatcher.connect(f.stranger).transferOwnership(f.owner)
        await dispatcher.acceptOwnership()
        expect(await run('configure')).to.include('Sent NodeRegistry.setRollCall(300, 600)')
        expect(await run('status')).not.to.include('Roll call is off')
      })

      it("send no call ahead of another owner's", async () => {
        const dispatcher = dispatcherOf(f, 'FeeEscrow')
        await dispatcher.transferOwnership(f.stranger)
        await dispatcher.connect(f.stranger).acceptOwnership()
        expect(await run('commit')).to.match(/has to make.*\n +FeeEscrow.commit\(\)\nOnce those.*\n +Coordinator/)
        expect(await commitsDue()).to.deep.equal(UPGRADE_ORDER.slice(3))
        await f.feeEscrow.connect(f.stranger).commit()
        await run('commit')
        expect(await commitsDue()).to.be.empty
      })

      it('send nothing if a call would fail after the earlier ones', async () => {
        await upgradeAnew(f, 'Staking')
        const session = await openSendingSession(hre, { log: () => undefined })
        const calls = ['commit', 'rollback'].map((method) => ({ contract: 'Staking' as const, method, args: [] }))
        await expect(carryOut(session, await deployedContracts(session), 'commit', calls)).to.be.rejectedWith(
          'Staking.rollback() would fail: DispatcherNothingToRollBack()',
        )
        expect(await commitsDue()).to.deep.equal(UPGRADE_ORDER)
      })
    })

    it('leave roll call as it is where the parameters lack a value, and switch it off for a window of 0', async () => {
      const session = await openSendingSession(hre, { log: () => undefined })
      async function configure(answerWindow?: number, quietPeriod?: number) {
        const changed = { ...session, parameters: { ...session.parameters, answerWindow, quietPeriod } }
        await applyParameters(changed)
        expect(await differences(changed, await deployedContracts(session))).to.be.empty
        return (await f.nodeRegistry.rollCall()).map(Number)
      }
      expect(await configure()).to.deep.equal([300, 600])
      expect(await configure(undefined, 700)).to.deep.equal([300, 700])
      expect(await configure(0, 0)).to.deep.equal([0, 0])
      expect(await configure()).to.deep.equal([0, 0])
      expect(await configure(90)).to.deep.equal([90, 7 * DAY])
    })

    it('report parameters and offers that are not those of the file, and put them back', async () => {
      await f.staking.setMinimumStake(1)
      await f.feeEscrow.setRates(2, 3)
      await f.coordinator.setTiming({ dealingWindow: 4, aggregationWindow: 5, maxDuration: 6 })
      await f.adjudicator.setPenalty(7, 8)
      await f.nodeRegistry.setRollCall(90, 100)
      await dispatcherOf(f, 'FeeEscrow').transferOwnership(f.ann)
      expect(await findings())
        .to.have.length(11)
        .and.to.include(`minimumStake is 1 on chain, and ${PARAMETERS.minimumStake} in the parameters.`)

      await run('configure')
      expect(await findings()).to.be.empty
      expect(await dispatcherOf(f, 'FeeEscrow').pendingOwner()).to.equal(ZeroAddress)
    })
  })
})
