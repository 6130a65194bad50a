import { expect } from 'chai'
import { keccak256, toBeHex } from 'ethers'
import { Quorate } from '../../src/client'
import { encodeDealRequest, encodeHandoverRequest, encodeProposal } from '../../src/wire/dealing'
import { DAY, useScene } from '../chain/sending/scene'
import { rejection } from '../support/rpc-proxy'
import type { Member } from './member'
import { post } from './reader'

describe('what a node agrees to', () => {
  let a: Member, b: Member
  // The nodes stop before the scene undoes a case's blocks.
  afterEach(() => scene.lab.reset())
  const scene = useScene()
  before(() => void ([a, b] = scene.lab.members))

  const owner = () => new Quorate({ network: scene.lab.network, signer: scene.lab.owner, onWarning: () => undefined })
  async function pass(seconds: number) {
    await scene.lab.send('evm_increaseTime', seconds)
    await scene.lab.send('evm_mine')
    await scene.lab.send('anvil_mine', 64, 0)
  }

  describe('in a new ritual', () => {
    const propose = ({ provider }: Member) =>
      post(a, encodeProposal({ provider, payer: scene.lab.owner.address, duration: DAY }), 'would-deal')
    beforeEach(async () => {
      await a.start()
      expect((await propose(a)).status).to.equal(200)
    })

    it("is nothing in another provider's name, or under a retired record", async () => {
      const { registry, mined } = scene.lab
      expect(await propose(b)).to.include({ status: 403, code: 'not-a-member' })
      const recordId = await registry.latestRecordId(a.provider)
      const { ritualId } = await scene.client().rituals.begin({ providers: scene.providers, duration: DAY })
      await mined(registry.connect(a.wallet).retireRecords(recordId))
      const refusal = await post(a, encodeDealRequest(ritualId), 'deal')
      expect(refusal).to.include({ code: 'declined', message: `Key record ${recordId} is retired.` })
    })

    it('is nothing once its provider has another operator', async () => {
      const { staking, mined } = scene.lab
      await mined(staking.connect(scene.relayer).offerBond(a.provider))
      await mined(staking.connect(a.wallet).bond(scene.relayer))
      const { code, message } = await propose(a)
      expect([code, message]).to.deep.equal(['declined', "This node is no longer its provider's operator."])
    })
  })

  describe('in a handover', () => {
    const ask = (member: Member, route: 'deal' | 'accept', ritualId = scene.ritualId) =>
      post(member, encodeHandoverRequest({ ritualId, number: 1 }), `handover-${route}`)
    beforeEach(async () => {
      await scene.client().handovers.order(scene.ritualId, { providers: scene.providers, threshold: 1 })
      await pass(DAY + 2)
    })

    it('is no dealing while its RPC names no finalized block', async () => {
      a.rpc.intercept = ({ params }) => (params[0] === 'finalized' ? rejection('unknown block') : undefined)
      await a.start()
      expect(await ask(a, 'deal')).to.include({ status: 503, code: 'no-finality' })
      expect(a.logged('dealt to the next cohort')).to.be.empty
      a.rpc.reset()
      const { status, message } = await ask(a, 'deal')
      expect(status, message).to.equal(200)
    })

    it("is nothing in the seat of another, whose record its RPC calls the node's own", async () => {
      const { registry } = scene.lab
      const [own, other] = await Promise.all([a, b].map(({ provider }) => registry.latestRecordId(provider)))
      const { blsKey } = (await registry.getRecord(own)).publicKeys
      const lookUp = registry.interface.encodeFunctionData('recordIdOfKey', [keccak256(blsKey)])
      a.rpc.intercept = ({ params: [call] }) => (call?.data === lookUp ? { result: toBeHex(other, 32) } : undefined)
      await a.start()
      for (const route of ['deal', 'accept'] as const) {
        const message = `The RPC shows another key than this node's in record ${other}.`
        expect(await ask(a, route)).to.include({ status: 503, message })
      }
    })

    it('is nothing for a ritual that does not exist or has expired', async () => {
      await pass(30 * DAY)
      await a.start()
      for (const route of ['deal', 'accept'] as const) {
        expect(await ask(a, route, 999)).to.include({ status: 403, code: 'unknown-ritual' })
        expect(await ask(a, route)).to.include({ status: 403, code: 'ritual-not-active' })
      }
    })

    it('is no late join against its settings, or while the ritual is revoked', async () => {
      const { lab, ritualId } = scene
      await Promise.all([a.start(), b.start({ dealing: { maxDays: 1 } })])
      for (const { operator, url } of [a, b])
        await lab.mined(lab.registry.connect(operator.connect(lab.chain)).setUrl(url))
      const nonce = await lab.nonceOf(b)
      async function expectToStayOut() {
        await lab.send('evm_mine')
        await b.untilRounds(3)
        expect(await lab.nonceOf(b)).to.equal(nonce)
      }

      const { ritual } = await owner().handovers.finish(ritualId)
      expect(ritual.members.map(({ dealt }) => dealt)).to.deep.equal([true, false])
      await expectToStayOut()
      await owner().revocations.revokeRitual(ritualId)
      await b.start()
      await expectToStayOut()
      await owner().revocations.liftRitual(ritualId)
      await lab.until('it has joined', async () => (await lab.coordinator.getRitual(ritualId)).dealt === 0b11n)
    })
  })
})
