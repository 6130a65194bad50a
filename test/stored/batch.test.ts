// v1/batch.json is one exchange as it went over the wire. v1/batch-detailed.json answers the same request in
// version 2. Neither is ever written anew.
import { expect } from 'chai'
import { openBatch, openVerdicts } from '../../src/wire/batch'
import { checkHeader } from '../../src/threshold/header'
import { decodeEncryptedRequest } from '../../src/wire/decryption'
import { shareInReceipt } from '../../src/threshold/receipt'
import { SessionKey } from '../../src/threshold/session'
import { findShareFault } from '../../src/threshold/share'
import detailed from './v1/batch-detailed.json'
import sample from './v1/batch.json'

describe('a batch in version 1 of its format', () => {
  it('is read by a node, and its answer by a reader', async () => {
    const [reader, node] = [1, 2].map((byte) => new SessionKey(new Uint8Array(32).fill(byte)))
    const [request, response, memberKey] = [sample.request, sample.response, sample.memberKey].map((hex) =>
      Buffer.from(hex, 'hex'),
    )

    const { ritualId, kits } = openBatch(decodeEncryptedRequest(request), node.sessionWith(reader.publicKey))
    expect(ritualId).to.equal(7)
    expect(kits.map(({ policy, context }) => [policy.conditions, context])).to.deep.equal([
      ['{"n":1}', undefined],
      ['{"n":2}', '{":é":1}'],
    ])
    for (const { header, policy } of kits) await checkHeader(header, policy)

    const [receipt, refusal] = openVerdicts(response, request, 2, reader.sessionWith(node.publicKey))
    expect(await findShareFault(kits[0].header.u, shareInReceipt(receipt as Uint8Array).c, memberKey)).to.equal(
      undefined,
    )
    expect(refusal).to.deep.equal({ status: 403, code: 'condition-not-met', message: 'No.' })
  })
})

describe('the answer to a batch in version 2 of its format', () => {
  it('is read with the details of its refusals', () => {
    const [reader, node] = [1, 2].map((byte) => new SessionKey(new Uint8Array(32).fill(byte)))
    const [request, response] = [sample.request, detailed.response].map((hex) => Buffer.from(hex, 'hex'))
    expect(openVerdicts(response, request, 2, reader.sessionWith(node.publicKey))).to.deep.equal([
      { status: 403, code: 'identity-refused', message: 'No wallet.', detail: { cause: 'sign-in', chain: 137 } },
      { status: 403, code: 'condition-not-met', message: 'No.' },
    ])
  })
})
