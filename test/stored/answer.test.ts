// v1/answer.json is never written anew: a new format gets a folder beside it.
import { expect } from 'chai'
import { getBytes } from 'ethers'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { recoverSigner } from '../../src/common/receipts'
import { answerDigest } from '../../src/threshold/roll-call'

describe('an answer to a summons in version 1', () => {
  it("is still its stamp's", () => {
    const { domain, summons, stamp, signature } = JSON.parse(readFileSync(join(__dirname, 'v1/answer.json'), 'utf8'))
    expect(recoverSigner(answerDigest(domain, summons), getBytes(signature))).to.equal(stamp)
  })
})
