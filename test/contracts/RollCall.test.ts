import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { getBytes, hexlify, id, Wallet } from 'ethers'
import hre, { ethers } from 'hardhat'
import { UPGRADE_ORDER } from '../../src/chain/deploy/plan'
import { Chain } from '../../src/chain/chain'
import { signAnswer } from '../../src/threshold/roll-call'
import { placeReleasedTarget } from '../stored/on-hardhat'
import { addressesOf, PARAMETERS } from './fixture'
import { CHAIN_ID, makeKeys, network, type Network, type TestNode } from './network'
import { answer, attendanceOf, beAbsent, signedAnswer, summon } from './roll-call'
import { byName, dispatcherOf, uncommit, upgradeAnew } from './upgrading'

const { answerWindow, quietPeriod } = PARAMETERS

describe('Roll call', () => {
  let net: Network
  let registry: Network['nodeRegistry']
  let node: TestNode
  /** A time shortly ahead. */
  let start: number
  beforeEach(async () => {
    net = await network()
    registry = net.nodeRegistry
    node = net.nodes[0]
    start = (await time.latest()) + 1000
  })
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(registry, error)
  const standing = async () => ((await attendanceOf(net, node)) as any).toObject()
  const absences = async (from = 0, count = 9) =>
    (await registry.getAbsences(node.address, from, count)).map((absence) => absence.map(Number))

  describe('a summons', () => {
    it('is made by anyone, and stores its deadline and the hash of the block before', async () => {
      const { hash } = (await ethers.provider.getBlock('latest'))!
      await expect(summon(net, [node], start))
        .to.emit(registry, 'Summoned')
        .withArgs(node.address, net.stranger, 1, hash, start + answerWindow)
      expect(await standing()).to.deep.include({
        ...{ summonses: 1n, blockHash: hash, summonedAt: BigInt(start), deadline: BigInt(start + answerWindow) },
        ...{ open: true, absent: false, summonable: false, summonableAt: 0n },
      })
    })

    it('skips a repeat, an open summons, a quiet period and an account without a record, and takes the rest', async () => {
      const [open, quiet, fresh] = net.nodes
      await summon(net, [open, quiet])
      await answer(net, quiet)
      const all = [open.address, quiet.address, net.payer.address, registry.target, fresh.address, fresh.address]
      expect(await registry.summon.staticCall(all)).to.equal(1)
      await registry.summon(all)
      const counts = (await registry.getAttendance(all)).map(({ summonses, open }) => [Number(summonses), open])
      expect([counts[0], counts[1], counts[2], counts[4]]).to.deep.equal([
        [1, true],
        [1, false],
        [0, false],
        [1, true],
      ])
    })

    it('comes again from the second in which the quiet period ends', async () => {
      await summon(net, [node], start)
      await answer(net, node, start + 7)
      expect((await standing()).summonableAt).to.equal(start + 7 + quietPeriod)
      await expect(summon(net, [node], start + 6 + quietPeriod)).not.to.emit(registry, 'Summoned')
      await expect(summon(net, [node], start + 7 + quietPeriod)).to.emit(registry, 'Summoned')
    })

    it('reaches a provider that has left and retired its records, which answers only with a new one', async () => {
      await registry.connect(node.provider).retireRecords(node.recordId)
      await net.staking.connect(node.provider).requestUnstake()
      await expect(summon(net, [node])).to.emit(registry, 'Summoned')
      await refuses(answer(net, node), 'NodeRegistryNoRecord')

      const made = await makeKeys(net, node.address, 'second')
      await registry.connect(node.operator).registerKeys(made.keys, made.proof)
      await refuses(answer(net, node), 'NodeRegistryInvalidAnswer')
      await expect(answer(net, { ...node, ...made })).to.emit(registry, 'SummonsAnswered')
    })
  })

  describe('an answer', () => {
    const send = (signature: string | Uint8Array, { address } = node) =>
      registry.connect(net.stranger).answerSummons(address, signature)

    it("is in time in the deadline's own second, and a second late in the next", async () => {
      const other = net.nodes[1]
      await summon(net, [node, other], start)
      await expect(answer(net, node, start + answerWindow))
        .to.emit(registry, 'SummonsAnswered')
        .withArgs(node.address, 1, 0)
      expect((await attendanceOf(net, other)).absent).to.be.false
      await expect(answer(net, other, start + answerWindow + 1))
        .to.emit(registry, 'SummonsAnswered')
        .withArgs(other.address, 1, 1)
      expect(await standing()).to.include({ open: false, absences: 0n, absentTime: 0n })
      expect((await attendanceOf(net, other)).absentTime).to.equal(1)
    })

    it('holds for one chain, registry, provider and summons', async () => {
      await refuses(answer(net, node), 'NodeRegistryNotSummoned')
      await summon(net, [node, net.nodes[1]])
      for (const [changes, domain] of [
        [{}, { chainId: 1 }],
        [{}, { verifyingContract: net.coordinator.target }],
        [{}, { name: 'Quorate Adjudicator' }],
        [{ provider: net.nodes[1].address }, {}],
        [{ number: 2 }, {}],
        [{ blockHash: id('a guess') }, {}],
      ]) {
        await refuses(send(await signedAnswer(net, node, changes, domain)), 'NodeRegistryInvalidAnswer')
      }
      const signature = await signedAnswer(net, node)
      await refuses(send(signature, net.nodes[1]), 'NodeRegistryInvalidAnswer')
      await refuses(send(signature.slice(0, -2)), 'NodeRegistryInvalidAnswer')
      await refuses(answer(net, { ...node, stamp: new Wallet(id('another')) }), 'NodeRegistryInvalidAnswer')

      await send(signature)
      await refuses(send(signature), 'NodeRegistryNotSummoned')
      await summon(net, [node], start + quietPeriod)
      await refuses(send(signature), 'NodeRegistryInvalidAnswer')
    })
  })

  describe('absence', () => {
    beforeEach(async () => {
      for (const [from, until] of [
        [0, 10],
        [1000, 1200],
        [3000, 3030],
      ])
        await beAbsent(net, node, start + from, start + until)
      await beAbsent(net, node, start + 5000)
      await time.increaseTo(start + 5004)
    })

    it('is listed in pages, with an open one last', async () => {
      const all = [
        [start, start + 10],
        [start + 1000, start + 1200],
        [start + 3000, start + 3030],
        [start + 5000, 0],
      ]
      expect(await absences()).to.deep.equal(all)
      expect([await absences(1, 2), await absences(3), await absences(4)]).to.deep.equal([
        all.slice(1, 3),
        all.slice(3),
        [],
      ])
      expect(await standing()).to.include({ absent: true, absences: 4n, absentTime: 244n })
    })

    it('is counted to the second between any two times, and never beyond now', async () => {
      const spans = [
        [0, 10],
        [1000, 1200],
        [3000, 3030],
        [5000, 5004],
      ]
      const times = [-1, 0, 9, 10, 1000, 1001, 1200, 2000, 3029, 5002, 9000]
      for (const [at, from] of times.entries()) {
        for (const to of times.slice(Math.max(at - 1, 0))) {
          const expected = spans.reduce((sum, [a, b]) => sum + Math.max(0, Math.min(b, to) - Math.max(a, from)), 0)
          expect(await registry.absentTime(node.address, start + from, start + to), `${from} to ${to}`).to.equal(
            expected,
          )
        }
      }
    })

    it('outlasts an upgrade', async () => {
      const before = await absences()
      await upgradeAnew(net, 'NodeRegistry')
      expect(await absences()).to.deep.equal(before)
    })
  })

  it('rules absences out only where there are none, whatever the order of the deadlines', async () => {
    const [slow, quick] = net.nodes
    await summon(net, [slow], start)
    await registry.setRollCall(60, 60)
    await summon(net, [quick], start + 10)
    await time.increaseTo(start + 70)
    expect(await registry.mayHaveAbsences(0)).to.be.false
    await time.increaseTo(start + 71)
    expect(await registry.mayHaveAbsences(start + 70)).to.be.true
    await answer(net, quick, start + 80)
    await answer(net, slow, start + 90)
    expect([await registry.mayHaveAbsences(start + 79), await registry.mayHaveAbsences(start + 80)]).to.deep.equal([
      true,
      false,
    ])
    await summon(net, [quick], start + 200)
    expect(await registry.mayHaveAbsences(start + 80)).to.be.false
  })

  describe('its two periods', () => {
    it('are set by the owner, to a minute at least', async () => {
      expect(await registry.rollCall()).to.deep.equal([answerWindow, quietPeriod])
      await refuses(registry.connect(net.stranger).setRollCall(60, 60), 'UpgradeableNotOwner')
      for (const [window, quiet] of [
        [59, 60],
        [60, 59],
        [60, 0],
        [0, 59],
      ]) {
        await refuses(registry.setRollCall(window, quiet), 'NodeRegistryPeriodTooShort')
      }
      await expect(registry.setRollCall(60, 61)).to.emit(registry, 'RollCallSet').withArgs(60, 61)
    })

    it('touch no open summons, not even when roll call is switched off', async () => {
      await summon(net, [node], start)
      await registry.setRollCall(60, 60)
      await time.increaseTo(start + answerWindow - 10)
      expect(await standing()).to.include({ absent: false })
      await registry.setRollCall(0, 0)
      await refuses(summon(net, [net.nodes[1]]), 'NodeRegistryRollCallOff')
      expect((await attendanceOf(net, net.nodes[1])).summonable).to.be.false
      await answer(net, node, start + answerWindow + 5)
      expect(await absences()).to.deep.equal([[start + answerWindow, start + answerWindow + 5]])
    })

    it('switch it on only once FeeEscrow and the Coordinator can no longer be rolled back', async () => {
      const order = UPGRADE_ORDER.slice(0, UPGRADE_ORDER.indexOf('Coordinator') + 1)
      for (const name of order) await uncommit(byName(net)[name])
      await registry.setRollCall(0, 0)
      for (const [at, name] of order.entries()) {
        await refuses(registry.setRollCall(60, 60), at < 2 ? 'UpgradeableNotCommitted' : 'UpgradeablePeerBehind')
        await byName(net)[name].getFunction('commit')()
      }
      await expect(registry.setRollCall(60, 60)).to.emit(registry, 'RollCallSet')
    })

    it('are zero in a registry that starts as released ones did', async () => {
      const initialization = registry.interface.encodeFunctionData('initialize', [net.staking.target])
      const target = await dispatcherOf(net, 'NodeRegistry').implementation()
      const dispatcher = await ethers.deployContract('Dispatcher', [target, net.owner, initialization])
      expect(await (await ethers.getContractAt('NodeRegistry', dispatcher)).rollCall()).to.deep.equal([0, 0])
    })
  })

  describe('read through a ChainView', () => {
    const view = () =>
      new Chain({ chainId: CHAIN_ID, rpcUrl: '', contracts: addressesOf(net) }, hre.network.provider).view()
    const PRESENT = { summons: undefined, absentSince: undefined, answeredAt: undefined, summonableAt: undefined }
    const NEVER = { ...PRESENT, summonable: false, summonses: 0, absences: 0, absentSeconds: 0 }

    it('gives a node all that it signs', async () => {
      await beAbsent(net, node, start)
      await time.increaseTo(start + 3)
      const [absent, unknown] = await (await view()).attendanceOf([node.address, net.payer.address])
      expect(unknown).to.deep.equal({ ...NEVER, provider: net.payer.address })
      expect(absent).to.include({ absentSince: start, absentSeconds: 3, absences: 1, summonableAt: undefined })
      expect(absent.summons).to.include({ number: 1, summonedAt: start - answerWindow, deadline: start })

      const sign = (digest: Uint8Array) => getBytes(node.stamp.signingKey.sign(digest).serialized)
      const domain = { chainId: CHAIN_ID, registry: await registry.getAddress() }
      const signature = signAnswer(domain, absent.summons!, { address: node.stamp.address, sign })
      expect(hexlify(signature)).to.equal(await signedAnswer(net, node))
      await answer(net, node, start + 9)
      const [back] = await (await view()).attendanceOf([node.address])
      expect(back).to.include({ ...PRESENT, answeredAt: start + 9, summonableAt: start + 9 + quietPeriod })
      expect(await (await view()).rollCall()).to.deep.equal({ answerWindow, quietPeriod })
    })

    it("is off under an earlier release's registry", async () => {
      await dispatcherOf(net, 'NodeRegistry').forceUpgrade(await placeReleasedTarget('NodeRegistry'), '0x')
      expect(await (await view()).rollCall()).to.deep.equal({ answerWindow: 0, quietPeriod: 0 })
      expect(await (await view()).attendanceOf([node.address])).to.deep.equal([{ ...NEVER, provider: node.address }])
    })
  })
})
