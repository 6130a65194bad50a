import { reset, takeSnapshot, time, type SnapshotRestorer } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { getBytes, id, MaxUint256, toBeHex, type BaseContract } from 'ethers'
import hre, { ethers, run } from 'hardhat'
import { readFileSync } from 'node:fs'
import { breachesOfOrder, rollbacksFor } from '../../scripts/deployment/order'
import { readStandings } from '../../scripts/deployment/revisions'
import { checkChallenge } from '../../src/chain/audit/challenge'
import { Chain } from '../../src/chain/chain'
import { readKeyRecords, readLockLimits, UNLIMITED } from '../../src/chain/read/exposure'
import { UPGRADE_ORDER, type DispatchedName } from '../../src/chain/deploy/plan'
import { parseNetwork } from '../../src/chain/network'
import { encrypt, Quorate, RefusedError } from '../../src/client'
import { after as afterMoment } from '../../src/conditions'
import { shareEvidence } from '../../src/verify/evidence'
import { shareReceipt } from '../contracts/faults'
import { createPolicy, signGrant } from '../contracts/grants'
import { PARAMETERS } from '../contracts/fixture'
import { CHAIN_ID, DAY, locksOf, populate, startRitual, State, type Network } from '../contracts/network'
import { byName, deployLinked, dispatcherOf } from '../contracts/upgrading'
import { stored } from '../stored/files'
import { loadStoredChain } from '../stored/on-hardhat'
import { released } from '../support/released'

/** The two releases differ in these. */
const CHANGED = UPGRADE_ORDER.slice(0, 6)

const [ACTIVE, EXPIRED, REVOKED] = [1, 2, 3]

describe("The first release's chain, upgraded in order", function () {
  this.timeout(900_000)
  let net: Network
  let start: SnapshotRestorer
  let work: Awaited<ReturnType<typeof leaveWorkOpen>>
  const targets = {} as Record<DispatchedName, BaseContract>
  const secondTargets = {} as Record<DispatchedName, string>
  const upgrade = (name: DispatchedName) => dispatcherOf(net, name).upgrade(targets[name], '0x')
  const upgradeToSecond = (name: DispatchedName) => dispatcherOf(net, name).upgrade(secondTargets[name], '0x')
  async function upgradeAll() {
    for (const name of UPGRADE_ORDER) await upgrade(name)
  }
  async function rollBackAll() {
    for (const name of UPGRADE_ORDER.toReversed()) await dispatcherOf(net, name).rollback()
  }
  const network = () => parseNetwork(readFileSync(stored('network.json'), 'utf8'))
  const renew = (ritualId: number, signer = net.authority) =>
    net.coordinator.connect(signer).extendRitual(ritualId, DAY, MaxUint256)

  /** All of it under the release's code. Node 3 leaves a policy, and goes on being paid for it. */
  async function leaveWorkOpen() {
    const { staking, feeEscrow, nodes } = net
    const recordIds = nodes.slice(2).map(({ recordId }) => recordId)
    const policy = await createPolicy(net, { recordIds, endTimestamp: (await time.latest()) + 100 * DAY })
    await staking.connect(nodes[3].provider).requestUnstake()
    await time.increase(await staking.unbondingDelay())
    await staking.connect(nodes[3].provider).withdraw()
    await time.increase(DAY)
    await feeEscrow.connect(nodes[3].provider).claim([policy.depositId])

    const members = nodes.slice(0, 3)
    const lasting = await startRitual(net, { members, threshold: 2, duration: 9 * DAY })
    await lasting.activate([0, 1])
    const open = await startRitual(net, { members, threshold: 1, duration: 20 * DAY })
    await open.finishDealing([0, 1])
    const grant = await signGrant(net, { labelHash: id('later'), endTimestamp: (await time.latest()) + 30 * DAY })
    const lie = await shareReceipt(net, nodes[1], { ritualId: lasting.ritualId })
    return { policy, lasting, open, aggregate: await open.aggregateOf([0]), grant, lie }
  }

  before(async () => {
    await run('compile', { quiet: true })
    net = await populate(await loadStoredChain(), 4)
    for (const name of UPGRADE_ORDER) targets[name] = await deployLinked(name)
    const create = async (data: string) => (await (await net.owner.sendTransaction({ data })).wait())!.contractAddress!
    const linker = new (released('src/chain/deployment/libraries').Linker)(create)
    for (const name of CHANGED) {
      secondTargets[name] = await create(await linker.link(released('typechain-types')[`${name}__factory`].bytecode))
    }
    work = await leaveWorkOpen()
    start = await takeSnapshot()
  })
  afterEach(() => start.restore())
  after(() => reset())

  /** Calls across every pair of contracts that changed. */
  async function expectToWork() {
    const { open, lasting, policy } = work
    await open.post(work.aggregate)
    await renew(open.ritualId)
    await work.grant.send()
    await net.adjudicator.challengeShare(...work.lie)
    await net.feeEscrow.connect(net.nodes[2].provider).claim([policy.depositId])

    const [info, earlier] = [await open.info(), await lasting.info()]
    expect([info.state, earlier.convicted]).to.deep.equal([State.Active, 0b10])
    expect((await locksOf(net)).slice(0, 2)).to.deep.equal([info.endTimestamp, info.endTimestamp])
  }

  /** Runs `look`, and then undoes what it did. */
  async function andUndo(look: () => Promise<unknown>) {
    const here = await takeSnapshot()
    await look()
    await here.restore()
  }

  it('works after each upgrade, from any mixture of the two releases', async () => {
    // An upgraded contract is the same whichever release it came from, so each state is tried once.
    const tried = new Set<string>()
    async function upgradeFrom(second: DispatchedName[]) {
      for (const [done, name] of CHANGED.entries()) {
        await upgrade(name)
        const state = `up to ${name}, beside [${CHANGED.slice(done + 1).filter((each) => second.includes(each))}]`
        if (tried.has(state)) return
        tried.add(state)
        await andUndo(expectToWork).catch((cause: unknown) => {
          throw new Error(`Upgraded ${state} of the second release: ${String(cause)}`, { cause })
        })
      }
    }
    async function mix(second: DispatchedName[], undecided: DispatchedName[]): Promise<void> {
      if (undecided.length === 0) return upgradeFrom(second)
      const [name, ...rest] = undecided
      await andUndo(() => mix(second, rest))
      await upgradeToSecond(name)
      await mix([...second, name], rest)
    }
    await mix([], CHANGED)
    expect(tried.size).to.equal(63)
  })

  it('is told from the second release by the scripts, which roll back to it only by force', async () => {
    const standings = () => readStandings(new Chain(network(), hre.network.provider).provider, network().contracts)
    await andUndo(async () => {
      await upgradeToSecond('Coordinator')
      expect(breachesOfOrder(await standings())).to.deep.equal([
        'Coordinator was upgraded before Staking, NodeRegistry, PolicyManager, FeeEscrow, which it needs.',
      ])
    })
    await upgradeAll()
    const upgraded = await standings()
    expect(() => rollbacksFor(upgraded, ['Staking'], false)).to.throw(
      `${CHANGED.join(', ')} would go back to the first`,
    )
  })

  it('keeps the locks and deposits that exist, and stops paying a provider that had withdrawn', async () => {
    const ids = Array.from({ length: Number(await net.feeEscrow.depositCount()) }, (_, i) => i + 1)
    const books = () => Promise.all([net.staking.getProviders(0, 99), ...ids.map((id) => net.feeEscrow.getDeposit(id))])
    const before = await books()
    await upgradeAll()
    expect(await books()).to.deep.equal(before)

    const { depositId } = work.policy
    const leaver = net.nodes[3].address
    await net.feeEscrow.connect(net.payer).refund(depositId)
    const earned = await net.feeEscrow.claimable(depositId, leaver)
    await time.increase(200 * DAY)
    expect(await net.feeEscrow.claimable(depositId, leaver)).to.equal(earned)
    await rollBackAll()
    expect(await net.feeEscrow.claimable(depositId, leaver), 'what was refunded is not paid too').to.equal(earned)
  })

  it('renews what expires after the upgrade, and neither what had expired nor what was revoked for good', async () => {
    const refuses = (call: Promise<unknown>, error: string) =>
      expect(call).to.be.revertedWithCustomError(net.coordinator, error)
    const authority = await ethers.getSigner(await net.coordinator.getAuthority(ACTIVE))
    await upgradeAll()
    await time.increase(400 * DAY)
    await refuses(renew(EXPIRED, authority), 'CoordinatorWrongState').withArgs(EXPIRED, State.Expired)
    await refuses(renew(REVOKED, authority), 'CoordinatorRevokedForGood')
    await renew(ACTIVE, authority)
    expect(await work.lasting.state()).to.equal(State.Expired)
    await renew(work.lasting.ritualId)
    expect(await work.lasting.state()).to.equal(State.Active)
  })

  it('is rolled back after the new rules were used, and finds them again at the next upgrade', async () => {
    const { provider, address, recordId } = net.nodes[2]
    await upgradeAll()
    await net.staking.connect(net.nodes[0].provider).setLockLimits(40 * DAY, 40 * DAY)
    await work.grant.send()
    await net.coordinator.connect(provider).declineRenewals(work.lasting.ritualId, true)
    await net.nodeRegistry.connect(provider).retireRecords(recordId)
    await work.open.post(work.aggregate)
    await time.increase(10 * DAY)
    await renew(work.lasting.ritualId)
    const consent = () =>
      Promise.all([
        net.staking.lockLimitsOf(net.nodes[0].address),
        net.nodeRegistry.getRetirements([recordId]),
        net.coordinator.getDeclined(work.lasting.ritualId),
        net.coordinator.renewableSince(),
      ])
    const before = await consent()

    await rollBackAll()
    expect([await work.lasting.state(), await net.nodeRegistry.latestRecordId(address)]).to.deep.equal([
      State.Active,
      0,
    ])
    await renew(work.lasting.ritualId)
    await time.increase(50 * DAY)
    const deposits = Array.from({ length: Number(await net.feeEscrow.depositCount()) }, (_, i) => i + 1)
    for (const node of net.nodes.slice(0, 3)) await net.feeEscrow.connect(node.provider).claim(deposits)

    await upgradeAll()
    expect(await consent()).to.deep.equal(before)
  })

  it("has this client foretell a retired record's penalty, on the second release's contracts", async () => {
    for (const name of CHANGED) await upgradeToSecond(name)
    const { provider, recordId } = net.nodes[1]
    await net.nodeRegistry.connect(provider).retireRecords(recordId)
    const [receipt, signature] = work.lie
    const evidence = shareEvidence(
      { chainId: CHAIN_ID, adjudicator: await net.adjudicator.getAddress() },
      { ...receipt, u: getBytes(receipt.u), c: getBytes(receipt.c), signature: getBytes(signature) },
    )
    const { penalty, reward } = await checkChallenge(new Chain(network(), hre.network.provider), evidence)
    expect(penalty).to.equal(PARAMETERS.minimumStake / 2n)
    await expect(net.adjudicator.challengeShare(...work.lie))
      .to.emit(net.staking, 'Slashed')
      .withArgs(provider, net.owner, penalty, reward)
  })

  it('keeps kits once it is committed, and the client says why not before', async () => {
    const { ritualId } = work.lasting
    const quorate = new Quorate({
      network: network(),
      provider: hre.network.provider,
      signer: net.authority,
      onWarning: () => undefined,
    })
    const { publicKey } = await quorate.rituals.get(ritualId)
    const kit = await encrypt('kept', {
      publicKey: publicKey!,
      signer: null,
      condition: afterMoment({ chain: CHAIN_ID, time: 1 }),
    })
    const keep = () => quorate.allowList.keep(ritualId, [kit])
    await expect(keep()).to.be.rejectedWith(RefusedError, 'allow list is older than kept kits')
    await upgradeAll()
    await expect(keep()).to.be.rejectedWith('only once their owner has committed the upgrade')
    for (const name of UPGRADE_ORDER) await byName(net)[name].connect(net.owner).getFunction('commit')()
    await keep()
    expect((await quorate.allowList.review(ritualId, [kit]))[0]).to.include({ kept: true, authorized: true })
    expect(await net.allowList.isKept(2 ** 32 - 1, toBeHex(1, 32)), "verifyState's sample").to.equal(true)
  })

  it('is read by this client before it is upgraded', async () => {
    const { rituals } = new Quorate({ network: network(), provider: hre.network.provider })
    await net.staking.connect(net.nodes[1].provider).requestUnstake()
    const { members, renewable, warnings } = await rituals.get(work.lasting.ritualId)
    expect([renewable, members.map(({ stays }) => stays)]).to.deep.equal([true, [true, false, false]])
    expect(warnings.map(({ code }) => code)).to.deep.equal(['ritual-ends-soon', 'too-few-stay'])
    expect((await rituals.get(EXPIRED)).renewable).to.equal(false)

    const view = await new Chain(network(), hre.network.provider).view()
    const { address, recordId } = net.nodes[0]
    expect(await readLockLimits(view, address)).to.deep.equal({ forRenewals: UNLIMITED, forPolicies: 0 })
    expect(await readKeyRecords(view, address)).to.deep.equal([
      { id: recordId, retired: false, liableUntil: 0, backedUntil: 0 },
    ])
  })
})
