import { expect } from 'chai'
import { encodeHandoverRequest } from '../../src/wire/dealing'
import { inSeries } from '../support/rpc-proxy'
import { startLab, type Lab } from './lab'
import { falselyTransferable, falseOrder, falseView } from './lies'
import type { Member } from './member'
import { post, Reader } from './reader'

describe('a node with an RPC that lies', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member
  let reader: Reader

  const askToHandOver = (ritualId: number) => post(a, encodeHandoverRequest({ ritualId, number: 1 }), 'handover-deal')

  before(async () => {
    lab = await startLab(3)
    ;[a, b, c] = lab.members as [Member, Member, Member]
    await Promise.all([a.start(), b.start()])
    const ritualId = await lab.initiate([a, b], 2)
    await lab.untilActive(ritualId)
    reader = await Reader.of(lab, ritualId)
  })
  beforeEach(() => lab.reset())
  after(() => lab.stop())

  describe('as its only URL', () => {
    it('does not deal its share of an ordinary ritual that the RPC calls transferable', async () => {
      a.rpc.intercept = inSeries(await falselyTransferable(lab, reader.ritualId), await falseOrder(lab, [b, c]))
      await a.start()
      expect(await askToHandOver(reader.ritualId)).to.include({ status: 403, code: 'unusable-share' })
    })

    it("does not take keys for a cohort's that have another hash", async () => {
      const { recordIds } = await lab.coordinator.getRitual(reader.ritualId)
      const swapped = await lab.registry.getBlsKeys([...recordIds].reverse())
      a.rpc.intercept = falseView(lab.registry.interface, 'getBlsKeys', [swapped])
      await a.start()
      const kit = await reader.encrypt()
      expect((await reader.ask(a, kit)).message).to.contain("do not have the cohort's hash")

      a.rpc.reset()
      expect((await reader.ask(a, kit)).status).to.equal(200)
    })
  })
})
