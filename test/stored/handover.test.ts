// v1/handover.json is never written anew: a new format gets a folder beside it.
import { expect } from 'chai'
import { getBytes } from 'ethers'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { recoverSigner } from '../../src/common/receipts'
import { tauOf } from '../../src/threshold/dealing'
import * as handover from '../../src/threshold/handover'
import * as wire from '../../src/wire/dealing'
import { findWrongHandoverDealings } from '../../src/threshold/resharing'
import {
  parseEvidence,
  verifyDealingEvidence,
  verifyShare,
  verifyShareEvidence,
  verifyShareReceipt,
} from '../../src/verify'
import { parseRitualFacts } from '../../src/verify/ritual-facts'

describe('what a handover stored in version 1', () => {
  const stored = JSON.parse(readFileSync(join(__dirname, 'v1/handover.json'), 'utf8'))
  const { stamp, kit, share } = stored
  const ritual = parseRitualFacts(stored.ritual)

  it('has the same τ, and a request, a dealing and an acceptance that are still read, right and signed', async () => {
    const order = {
      ...stored.order,
      tau: BigInt(stored.order.tau),
      keys: stored.order.keys.map((key: string) => getBytes(key)),
    }
    const dealer = { ...stored.dealer, publicShare: getBytes(stored.dealer.publicShare) }
    expect(tauOf(order)).to.equal(order.tau)
    expect(wire.decodeHandoverRequest(getBytes(stored.request))).to.deep.equal({ ritualId: 7, number: 1 })
    const dealt = wire.decodeReshared(getBytes(stored.dealing))
    const digest = handover.handoverDigest(order, handover.handoverStatementOf(order, dealer, dealt))
    expect(recoverSigner(digest, dealt.signature)).to.equal(stamp)
    expect(await findWrongHandoverDealings(order, [{ ...dealt, ...dealer, index: 0, dealer: dealer.provider }])).to.be
      .empty
    const acceptance = wire.decodeAcceptance(getBytes(stored.acceptance))
    expect(recoverSigner(handover.acceptanceDigest(order, 3), acceptance)).to.equal(stamp)
  })

  it('has a ritual file by which a share and its receipt are still right', async () => {
    const [member] = ritual.members
    expect(await verifyShare({ ...ritual, ...member, index: 0, memberKey: member.blsKey, kit, share })).to.include({
      valid: true,
    })
    expect(await verifyShareReceipt({ ...ritual, stamp, kit, share })).to.include({ valid: true })
    expect(await verifyShareReceipt({ ...ritual, tau: undefined, stamp, kit, share })).to.include({
      check: 'signature',
    })
  })

  it('has evidence that still convicts', async () => {
    const [dealing, wrongShare]: any[] = [stored.wrongDealing, stored.wrongShare].map(parseEvidence)
    expect(await verifyDealingEvidence(dealing, { stamp }))
      .to.have.property('finding')
      .that.includes('δ')
    expect(await verifyShareEvidence(wrongShare, ritual.members[0])).to.include({ valid: true })
  })
})
