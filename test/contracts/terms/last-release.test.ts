import { loadFixture, takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import { released } from '../../support/released'
import { startDirect } from '../direct'
import { shareReceipt } from '../faults'
import { orderHandover, startTransferable } from '../handover'
import { DAY, deployNetwork, type Network } from '../network'
import { byName, dispatcherOf, uncommit } from '../upgrading'
import { secondsPaid } from './books'

const NAMES = ['FeeEscrow', 'Coordinator'] as const

/** A network between its upgrade and the commit, with the targets of this release and the last. */
async function uncommittedNetwork() {
  const net = await deployNetwork()
  const create = async (data: string) => (await (await net.owner.sendTransaction({ data })).wait())!.contractAddress!
  const linker = new (released('src/chain/deployment/libraries').Linker)(create)
  const targets = []
  for (const [name, folder] of [
    ['FeeEscrow', 'staking'],
    ['Coordinator', 'coordination'],
  ] as const) {
    const { bytecode } = released(`typechain-types/factories/${folder}/${name}__factory`)[`${name}__factory`]
    await uncommit(byName(net)[name])
    targets.push({
      last: await create(await linker.link(bytecode)),
      ours: await dispatcherOf(net, name).implementation(),
    })
  }
  return { net, targets }
}

describe("Pay across a rollback to the last release's code", () => {
  let net: Network
  let targets: { last: string; ours: string }[]
  beforeEach(async () => ({ net, targets } = await loadFixture(uncommittedNetwork)))

  async function rollBack() {
    for (const at of [1, 0]) await dispatcherOf(net, NAMES[at]).forceUpgrade(targets[at].last, '0x')
  }
  async function upgrade() {
    for (const at of [0, 1]) await dispatcherOf(net, NAMES[at]).upgrade(targets[at].ours, '0x')
  }
  const renew = (days: number) => net.coordinator.connect(net.authority).extendRitual(1, days * DAY, MaxUint256)
  const decline = (index: number, declines = true) =>
    net.coordinator.connect(net.nodes[index].provider).declineRenewals(1, declines)

  it('goes by the locks after a renewal of which that code kept no record', async () => {
    await (await startDirect(net)).finish()
    const began = await time.latest()
    await rollBack()
    await decline(0)
    await renew(10)
    await upgrade()
    await decline(0, false)
    await decline(1)
    await time.setNextBlockTimestamp(began + 5 * DAY)
    await renew(1)
    await decline(1, false)
    await renew(1)
    expect(await secondsPaid(net)).to.deep.equal([9, 13, 13, 13, 13].map((days) => days * DAY))
  })

  it("is not doubled by that code's handover after a gap, nor by a renewal after that", async () => {
    await startTransferable(net)
    const began = await time.latest()
    await decline(0)
    await renew(1)
    await decline(0, false)
    await renew(1)
    await rollBack()
    await (await orderHandover(net, 1, net.nodes.slice(0, 3), 2, 20 * DAY)).finish()
    const whole = (await time.latest()) + 21 * DAY - began
    await upgrade()
    await renew(1)
    expect(await secondsPaid(net)).to.deep.equal([whole, whole, whole, 0, 0])
  })

  for (const writer of ['that code', 'this code']) {
    it(`comes to the same amounts under both, in ledgers that ${writer} wrote`, async () => {
      const { feeEscrow, adjudicator, nodes } = net
      if (writer === 'that code') await rollBack()
      const ritual = await startDirect(net, { transferable: true, threshold: 2 })
      await ritual.finish([0, 1, 2])
      await ritual.join(await ritual.dealing(3))
      await ritual.closeWindow()
      await renew(1)
      await (await orderHandover(net, 1, nodes, 2, 4 * DAY)).finish(undefined, [0, 2, 3, 4])
      await time.increase(DAY)
      for (const index of [2, 3]) await feeEscrow.connect(nodes[index].provider).claim([1, 2, 3])
      for (const index of [0, 3])
        await adjudicator.challengeShare(...(await shareReceipt(net, nodes[index], { ritualId: 1 })))
      await feeEscrow.connect(net.payer).refund(1)

      const later = (await time.latest()) + 2 * DAY
      async function amounts() {
        const before = await takeSnapshot()
        await time.increaseTo(later)
        const found = await Promise.all(
          [1, 2, 3].flatMap((id) => [
            feeEscrow.refundable(id),
            ...nodes.map(({ address }) => feeEscrow.claimable(id, address)),
          ]),
        )
        await before.restore()
        return found
      }
      const asWritten = await amounts()
      expect(asWritten.filter(Boolean)).to.have.length.above(6)
      await (writer === 'that code' ? upgrade() : rollBack())
      expect(await amounts()).to.deep.equal(asWritten)
      await secondsPaid(net)
    })
  }

  it('cannot be committed in a contract before its peers are ready', async () => {
    const { staking, nodeRegistry, policyManager, feeEscrow, coordinator } = net
    const refuses = (contract: Pick<typeof staking, 'commit'>, peer: { target: unknown }) =>
      expect(contract.commit()).to.be.revertedWithCustomError(staking, 'UpgradeablePeerBehind').withArgs(peer.target)
    await rollBack()
    await refuses(staking, coordinator)
    await refuses(policyManager, feeEscrow)
    await dispatcherOf(net, 'FeeEscrow').upgrade(targets[0].ours, '0x')
    await refuses(feeEscrow, coordinator)
    await dispatcherOf(net, 'Coordinator').upgrade(targets[1].ours, '0x')
    for (const name of ['EncryptorAllowList', 'RevocationRegistry'] as const)
      await refuses(byName(net)[name], coordinator)

    for (const contract of [staking, nodeRegistry, policyManager]) await uncommit(contract)
    const inOrder = [staking, nodeRegistry, policyManager, feeEscrow, coordinator]
    for (const [at, contract] of inOrder.entries()) {
      if (at + 1 < inOrder.length) await refuses(inOrder[at + 1], contract)
      await contract.commit()
    }
  })
})
