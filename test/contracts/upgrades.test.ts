import { loadFixture, setCode, takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { AbiCoder, getBytes, keccak256, toBeHex } from 'ethers'
import { ethers } from 'hardhat'
import { slotOf } from '../../scripts/deployment/layout'
import { DISPATCHED } from '../../src/chain/deploy/plan'
import { openKit } from '../../src/threshold/encryption'
import { checkHeader, encodeHeader } from '../../src/threshold/header'
import { decodeShare } from '../../src/threshold/share'
import { createPolicy } from './grants'
import { orderHandover, startTransferable } from './handover'
import { deployNetwork, State } from './network'
import {
  byName,
  deployLinked,
  dispatcherOf,
  filledNetwork,
  KEPT_HEADER,
  MESSAGE,
  REVOKED_HEADER,
  SCOPE,
  upgradeAnew,
  type FilledNetwork,
} from './upgrading'

const REVERT_ALWAYS = '0x5f5ffd'
const COMPRESSED_G1_SIZE = 48

describe('upgrading a deployment that is full of state', () => {
  let net: FilledNetwork
  let moment: number
  beforeEach(async () => {
    net = await loadFixture(filledNetwork)
    moment = (await time.latest()) + 100
  })

  /** What the views say at one fixed time, since fees grow by the second. */
  async function readEverything() {
    const { staking, nodeRegistry, feeEscrow, coordinator, allowList, revocationRegistry, policyManager } = net
    const { adjudicator, authority, stranger, nodes, policy } = net
    const snapshot = await takeSnapshot()
    await time.increaseTo(moment)
    const settings = Object.values(byName(net)).flatMap((contract) =>
      contract.interface.fragments
        .filter((fragment: any) => fragment.constant && fragment.inputs.length === 0)
        .map((view: any) => contract.getFunction(view.name)()),
    )
    const answers = await Promise.all([
      ...settings,
      staking.getProviders(0, 9),
      staking.offerOf(stranger),
      staking.rewardOf(stranger),
      ...nodes.flatMap(({ address, operator, recordId, keys }) => [
        staking.providerOf(operator),
        nodeRegistry.getRecord(recordId),
        nodeRegistry.getRecordIds(address, 0, 9),
        nodeRegistry.recordIdOfKey(keccak256(keys.blsKey)),
        feeEscrow.claimable(net.active.depositId, address),
        feeEscrow.rewardOf(address),
        adjudicator.faultCountOf(address),
      ]),
      ...[net.active, policy, net.open].flatMap(({ depositId }) => [
        feeEscrow.getDeposit(depositId),
        feeEscrow.refundable(depositId),
      ]),
      ...[net.active, net.open].flatMap(({ ritualId }) => [
        coordinator.getRitual(ritualId),
        coordinator.getPublicShares(ritualId, 0, 9),
        coordinator.getTranscriptDigest(ritualId, 1),
        allowList.getEncryptors(ritualId, 0, 9),
        allowList.getAdministrators(ritualId, 0, 9),
        allowList.isKept(ritualId, KEPT_HEADER),
        revocationRegistry.ciphertextStatus(ritualId, REVOKED_HEADER),
      ]),
      revocationRegistry.readerStatus(authority, SCOPE, net.reader),
      revocationRegistry.nonces(authority),
      policyManager.getPolicy(policy.policyId),
      policyManager.getPolicyIds(policy.grant.aliceVerifyingKey, 0, 9),
    ])
    await snapshot.restore()
    return answers.map(String)
  }

  async function expectWorking() {
    const { coordinator, active, open, kit } = net
    const { authorization } = kit.policy
    expect(await coordinator.isEncryptionAuthorized(active.ritualId, authorization, encodeHeader(kit.header))).to.be
      .true
    const header = await checkHeader(kit.header, kit.policy)
    const shares = [0, 2].map(async (index) => {
      const published = getBytes(await coordinator.getPublicShares(active.ritualId, index, 1))
      const seat = { index, encryptedShare: published.slice(COMPRESSED_G1_SIZE) }
      return { ...seat, share: decodeShare(net.nodes[index].key.createShare(header, seat).bytes) }
    })
    expect(await openKit(kit, await Promise.all(shares))).to.deep.equal(MESSAGE)

    await open.activate([2, 3])
    expect(await open.state()).to.equal(State.Active)
    await expect(net.adjudicator.challengeShare(...net.wrongShare)).to.be.revertedWithCustomError(
      net.adjudicator,
      'AdjudicatorAlreadyConvicted',
    )
  }

  const targets = () => Promise.all(DISPATCHED.map((name) => dispatcherOf(net, name).implementation()))
  async function upgradeAll() {
    for (const name of DISPATCHED) await upgradeAnew(net, name)
  }
  async function rollBackAll() {
    for (const name of DISPATCHED) await dispatcherOf(net, name).rollback()
  }
  async function breakAll(addresses: string[]) {
    for (const address of addresses) await setCode(address, REVERT_ALWAYS)
  }

  it('reads the same without the old code, finishes the open ritual, and decrypts an old kit', async () => {
    const [before, oldTargets] = [await readEverything(), await targets()]
    await upgradeAll()
    await breakAll(oldTargets)
    expect(await readEverything()).to.deep.equal(before)
    await expectWorking()
  })

  it('does the same after a rollback from targets that have started to revert on everything', async () => {
    const before = await readEverything()
    await upgradeAll()
    await breakAll(await targets())
    await rollBackAll()
    expect(await readEverything()).to.deep.equal(before)
    await expectWorking()
  })

  it('does the same after forceUpgrade from targets whose own check is broken', async () => {
    const before = await readEverything()
    for (const name of DISPATCHED) {
      await breakAll([await dispatcherOf(net, name).implementation()])
      const target = await deployLinked(name)
      await expect(dispatcherOf(net, name).upgrade(target, '0x')).to.be.reverted
      await dispatcherOf(net, name).forceUpgrade(target, '0x')
    }
    expect(await readEverything()).to.deep.equal(before)
    await expectWorking()
  })

  it("pays nobody from the deposit that FeeEscrow's verifyState samples", async () => {
    const sample = 2n ** 64n - 1n
    expect(await net.feeEscrow.refundable(sample)).to.be.above(0)
    await expect(net.feeEscrow.refund(sample)).to.be.revertedWithCustomError(net.feeEscrow, 'FeeEscrowUnauthorized')
    await expect(net.feeEscrow.connect(net.nodes[0].provider).claim([sample])).to.be.reverted
  })

  it('upgrades FeeEscrow without asking a peer about the deposits that it samples', async () => {
    await createPolicy(net, { labelHash: toBeHex(1, 32) })
    for (const name of DISPATCHED.filter((each) => each !== 'FeeEscrow')) {
      await breakAll([await dispatcherOf(net, name).implementation()])
    }
    await expect(upgradeAnew(net, 'FeeEscrow')).to.emit(dispatcherOf(net, 'FeeEscrow'), 'Upgraded')
  })

  it("digests a deposit's ledger, which a claim changes and time does not", async () => {
    const digest = () => net.feeEscrow.ledgerDigest(net.policy.depositId)
    const before = await digest()
    await time.increase(600)
    expect(await digest()).to.equal(before)
    await net.feeEscrow.connect(net.nodes[2].provider).claim([net.policy.depositId])
    expect(await digest()).not.to.equal(before)
  })

  for (const name of DISPATCHED) {
    it(`${name} refuses a moved namespace, a target without code, a stranger, and either hook`, async () => {
      const [contract, dispatcher] = [byName(net)[name], dispatcherOf(net, name)]
      const refuses = (call: Promise<unknown>, error: string) =>
        expect(call).to.be.revertedWithCustomError(dispatcher, error)
      const target = await dispatcher.implementation()

      // The optimizer adds a field's offset to the slot's last byte.
      const slot = toBeHex(slotOf(`quorate.storage.${name}`), 32).slice(2, -2)
      const moved = toBeHex(0x1234, 20)
      const code = await ethers.provider.getCode(target)
      await setCode(moved, code.replaceAll(slot, 'a'.repeat(slot.length)))
      await expect(dispatcher.upgrade(moved, '0x')).to.be.revertedWithCustomError(contract, 'UpgradeableStateDiffers')

      await refuses(dispatcher.upgrade(net.stranger, '0x'), 'DispatcherTargetWithoutCode')
      await refuses(dispatcher.connect(net.stranger).upgrade(moved, '0x'), 'DispatcherNotOwner')
      await refuses(contract.getFunction('verifyState')(target), 'DispatcherHookNotForwarded')
      await refuses(contract.getFunction('finishUpgrade')('0x'), 'DispatcherHookNotForwarded')
    })
  }
})

describe("the digest of a handover's deposit", () => {
  it('hashes the deferral and every seat, as later versions must', async () => {
    const net = await deployNetwork(3)
    const { feeEscrow } = net
    await (await orderHandover(net, (await startTransferable(net)).ritualId, net.nodes)).finish()
    const depositId = await feeEscrow.depositCount()
    const deferrals = await feeEscrow.queryFilter(feeEscrow.filters.SeatsDeferred(depositId))
    const { seats, until } = deferrals.at(-1)!.args
    const { initiationFee } = await feeEscrow.getDeposit(depositId)
    expect([deferrals.length, initiationFee]).to.deep.equal([1, 0])

    const hash = (...words: unknown[]) =>
      keccak256(AbiCoder.defaultAbiCoder().encode(Array(words.length).fill('uint256'), words))
    const withDeferral = hash(hash(0, 0, 0, 1), seats, until)
    expect(await feeEscrow.ledgerDigest(depositId)).to.equal(
      net.nodes.reduce((digest) => hash(digest, 0, 0, 0, 0), withDeferral),
    )
  })
})
