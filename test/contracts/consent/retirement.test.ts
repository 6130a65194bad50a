import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import { g1Times } from '../../threshold/support'
import { flipBit, hintsFor, honestEvidence } from '../../umbral/support'
import { cfragReceipt, dealWrongly, shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { signGrant } from '../grants'
import { DAY, locksOf, makeKeys, network, STAKE, startRitual, type Network, type TestNode } from '../network'

const { unbondingDelay, basePenalty, minimumStake, rewardBps } = PARAMETERS

describe('A retired key record', () => {
  let net: Network
  let node: TestNode
  let registry: Network['nodeRegistry']
  let lies = 8n
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(error.startsWith('Adj') ? net.adjudicator : registry, error)
  const stake = async () => (await net.staking.getProvider(node.address)).stake
  const retirementOf = async ({ recordId }: TestNode) => (await registry.getRetirements([recordId]))[0].map(Number)
  const renew = (duration = DAY) => net.coordinator.connect(net.authority).extendRitual(1, duration, MaxUint256)
  const lie = async (signer: TestNode) =>
    net.adjudicator.connect(net.stranger).challengeShare(...(await shareReceipt(net, signer, { c: g1Times(++lies) })))

  async function rotate(): Promise<TestNode> {
    const made = await makeKeys(net, node.address, `record ${await registry.recordCount()}`)
    await registry.connect(node.operator).registerKeys(made.keys, made.proof)
    return { ...node, ...made, recordId: Number(await registry.recordCount()) }
  }

  beforeEach(async () => {
    net = await network()
    node = net.nodes[0]
    registry = net.nodeRegistry.connect(node.provider)
  })

  it("is its provider's alone to retire and to back, and the Adjudicator's to release", async () => {
    for (const caller of [node.operator, net.nodes[1].provider]) {
      await refuses(registry.connect(caller).retireRecords(1), 'NodeRegistryUnauthorized')
      await refuses(registry.connect(caller).backRetired(1, 0), 'NodeRegistryUnauthorized')
    }
    await refuses(registry.retireRecords(99), 'NodeRegistryUnknownRecord')
    await refuses(registry.backRetired(1, 0), 'NodeRegistryNotRetired')
    await registry.retireRecords(1)
    await refuses(registry.retireRecords(1), 'NodeRegistryAlreadyRetired')
    await refuses(registry.backRetired(1, 2 ** 40 - 1), 'NodeRegistryInvalidArgument')
    await refuses(registry.endLiability(1), 'NodeRegistryUnauthorized')
  })

  it("is retired with all its provider's earlier ones, and no later one or other provider's", async () => {
    const [second, third, fourth] = [await rotate(), await rotate(), await rotate()]
    await registry.retireRecords(second.recordId)
    await registry.retireRecords(third.recordId)
    const found = await Promise.all([node, second, third, fourth, net.nodes[1]].map(retirementOf))
    expect(found.map(([throughId]) => throughId)).to.deep.equal([6, 6, 7, 0, 0])
    expect(await registry.latestRecordId(node.address)).to.equal(fourth.recordId)
  })

  it('convicts once, together with those retired with it, and at a price that the reporter does not share', async () => {
    const [second, current] = [await rotate(), await rotate()]
    await registry.retireRecords(second.recordId)
    await expect(lie(node)).to.emit(registry, 'LiabilityEnded').withArgs(node.address, second.recordId)
    expect(STAKE - (await stake())).to.equal(minimumStake / 2n)
    expect(await net.staking.rewardOf(net.stranger)).to.equal((basePenalty * BigInt(rewardBps)) / 10_000n)

    for (const signer of [node, second]) await refuses(lie(signer), 'AdjudicatorNoLongerLiable')
    const wrong = { ...honestEvidence(), cfrag: flipBit(honestEvidence().cfrag, 280) }
    const challenge = net.adjudicator.challengeCFrag(...(await cfragReceipt(net, second, wrong)), hintsFor(wrong))
    await refuses(challenge, 'AdjudicatorNoLongerLiable')
    await lie(current)
    expect(STAKE - (await stake())).to.equal(minimumStake / 2n + 2n * basePenalty)
  })

  for (const [when, offset] of [
    ['in the last second', -1],
    ['no longer at the end', 0],
  ] as const) {
    it(`convicts ${when} of the unbonding delay after its provider's lock`, async () => {
      await (await startRitual(net)).activate([0, 1, 2])
      const liableUntil = (await locksOf(net))[0] + unbondingDelay
      await expect(registry.retireRecords(1)).to.emit(registry, 'RecordsRetired').withArgs(node.address, 1, liableUntil)
      await time.setNextBlockTimestamp(liableUntil + offset)
      if (offset === 0) await refuses(lie(node), 'AdjudicatorNoLongerLiable')
      else await expect(lie(node)).to.emit(net.staking, 'Slashed')
    })
  }

  it('joins no new ritual or policy, until the operator registers another', async () => {
    await registry.retireRecords(1)
    await refuses(startRitual(net), 'NodeRegistryNoRecord')
    const next = await rotate()
    await expect((await signGrant(net)).send()).to.be.revertedWithCustomError(
      net.policyManager,
      'PolicyManagerRecordRetired',
    )
    expect((await (await startRitual(net)).info()).recordIds[0]).to.equal(next.recordId)
  })

  it('is neither locked nor paid by a ritual that it dealt in and that was still open', async () => {
    const ritual = await startRitual(net)
    await ritual.finishDealing()
    await registry.retireRecords(1)
    await ritual.post(await ritual.aggregateOf())
    expect((await locksOf(net)).map(Boolean)).to.deep.equal([false, true, true, true, true])
    expect([await net.feeEscrow.claimable(1, node.address), await net.feeEscrow.rewardOf(node.address)]).to.deep.equal([
      0, 0,
    ])
  })

  it('is still barred from a ritual for a wrong transcript when it can cost no more', async () => {
    const ritual = await startRitual(net)
    const proof = await dealWrongly(ritual, 0)
    await registry.retireRecords(1)
    await lie(node)
    const before = await stake()
    await net.adjudicator.challengeTranscript(...proof)
    expect([(await ritual.info()).convicted, await stake()]).to.deep.equal([1, before])
  })

  it('joins a renewal only as far as its provider backs it, which makes it liable once more', async () => {
    await (await startRitual(net)).activate([0, 1, 2])
    const [first] = await locksOf(net)
    const ownLock = async () => (await locksOf(net))[0]
    await registry.retireRecords(1)
    await lie(node)
    await renew()
    expect(await ownLock()).to.equal(first)

    await registry.backRetired(1, first + 2 * DAY)
    expect(await retirementOf(node)).to.deep.equal([1, first + 2 * DAY + unbondingDelay, first + 2 * DAY])
    await renew()
    await renew(1)
    expect(await ownLock()).to.equal(first + 2 * DAY)

    await registry.backRetired(1, 0)
    expect(await retirementOf(node), 'no escape by taking it back').to.deep.equal([
      1,
      first + 2 * DAY + unbondingDelay,
      0,
    ])
    await registry.backRetired(1, first + 9 * DAY)
    await lie(node)
    expect(await retirementOf(node)).to.deep.equal([1, await time.latest(), 0])
  })
})
