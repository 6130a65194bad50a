import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { concat, dataSlice, hexlify, id, toUtf8Bytes } from 'ethers'
import { startDirect } from './direct'
import { shareReceipt } from './faults'
import { orderHandover, startTransferable } from './handover'
import { DAY, network, startRitual, State, type Network, type TestNode } from './network'

describe('Coordinator: a ritual by its key', () => {
  let net: Network
  beforeEach(async () => (net = await network()))

  const detailsOfKey = (key: string) =>
    net.coordinator.getRitualByKey({ word0: dataSlice(key, 0, 32), word1: dataSlice(key, 32) })
  const detailsOf = async (ritualId: number) => detailsOfKey((await net.coordinator.getRitual(ritualId)).publicKey)
  const entryOf = ({ address, recordId, keys }: TestNode, url = '0x') => [
    ...[address, recordId, hexlify(keys.blsKey)],
    ...[keys.sessionKey, keys.stamp, url],
  ]

  it('gives by the public key what the other views give by the id, for each kind of ritual', async () => {
    const { coordinator, nodes } = net
    await (await startRitual(net)).activate()
    await (await startDirect(net)).finish()
    await startTransferable(net)
    await (await orderHandover(net, 3, nodes.slice(2))).finish()
    await net.adjudicator.challengeShare(...(await shareReceipt(net, nodes[3], { ritualId: 3 })))

    for (const [at, members] of [nodes, nodes, nodes.slice(2)].entries()) {
      const ritualId = at + 1
      const { direct, terms } = await coordinator.getTerms(ritualId)
      expect(await detailsOf(ritualId)).to.deep.equal([
        ...[ritualId, await coordinator.getRitual(ritualId), await coordinator.getCohort(ritualId), direct, terms],
        members.map((member) => entryOf(member)),
      ])
    }
    expect((await detailsOf(1)).cohort.shares).to.equal(await coordinator.getPublicShares(1, 0, 5))
    expect((await detailsOf(3)).ritual.convicted).to.equal(0b010)
  })

  it('gives each URL as bytes, also one that is not UTF-8', async () => {
    const { nodeRegistry, nodes } = net
    await (await startDirect(net)).finish()
    await nodeRegistry.connect(nodes[0].operator).setUrl('https://node.example')
    const data = nodeRegistry.interface.encodeFunctionData('setUrl', ['ab']).replace('6162', 'ff80')
    await nodes[1].operator.sendTransaction({ to: nodeRegistry, data })
    const urls = (await detailsOf(1)).members.map(({ url }) => url)
    expect(urls).to.deep.equal([hexlify(toUtf8Bytes('https://node.example')), '0xff80', '0x', '0x', '0x'])
  })

  it('tells that a ritual has expired, and refuses a key that no ritual has', async () => {
    await (await startDirect(net)).finish()
    await time.increase(2 * DAY)
    expect((await detailsOf(1)).ritual.state).to.equal(State.Expired)
    const unknown = concat([id('no key'), new Uint8Array(16)])
    await expect(detailsOfKey(unknown)).to.be.revertedWithCustomError(net.coordinator, 'CoordinatorUnknownKey')
  })
})
