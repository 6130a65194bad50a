import { utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { getBytes, id, Wallet } from 'ethers'
import { encryptKit } from '../../src/threshold/encryption'
import { decodeKit } from '../../src/threshold/kit'
import { appendReceipt } from '../../src/threshold/receipt'
import { SecretKey } from '../../src/umbral'
import { addressOf as addressOfKey, signCFragReceipt } from '../../src/umbral/receipt'
import type { Check, Verdict } from '../../src/verify'
import { addressOf, runRitual, testStamp } from '../threshold/support'
import { honestEvidence, makeGrant, seeded } from '../umbral/support'

export const DOMAIN = { chainId: 31337, adjudicator: addressOf(0xad) }
export const CONDITIONS = '{"condition":{"conditionType":"time"},"version":"1.0.0"}'
export const ENCRYPTOR = new Wallet(id('encryptor'))

export function expectInvalid(verdict: Verdict, check: Check, reason = /\.$/) {
  expect(verdict).to.include({ valid: false, check })
  expect(!verdict.valid && verdict.reason).to.match(reason)
}

/** Right inputs for each check of the Umbral scheme. */
export function umbralSamples() {
  return seeded('verify', () => {
    const grant = makeGrant()
    const cfrag = honestEvidence(grant)
    const { verifyingKey, delegatingKey, receivingKey } = cfrag
    const stamp = SecretKey.random()
    const receipt = { ...cfrag, recordId: 4 }
    const signature = signCFragReceipt(stamp, DOMAIN, receipt)
    return {
      grant,
      stamp,
      cfrag,
      kfrag: { kfrag: grant.kfrags[0].toBytes(), verifyingKey, delegatingKey, receivingKey },
      receipt: { ...DOMAIN, ...receipt, signature, stamp: addressOfKey(stamp.publicKey) },
    }
  })
}

/** Right inputs for each check of the threshold scheme, from a 2-of-3 ritual and its member 1. */
export async function thresholdSamples() {
  const local = await runRitual(2, 3)
  const { ritual, dealings, aggregate, publicKey } = local
  const encrypt = () =>
    encryptKit({
      publicKey,
      conditions: CONDITIONS,
      message: utf8ToBytes('secret'),
      authorize: async (hash) => getBytes(await ENCRYPTOR.signMessage(hash)),
    })
  const kit = await encrypt()
  const answers = await local.sharesOf(decodeKit(kit))
  const { released, index, encryptedShare } = answers[1]
  const stamp = testStamp()
  const ids = { ritualId: ritual.ritualId, recordId: 4 }
  const share = appendReceipt(released, ids, DOMAIN, stamp)
  return {
    local,
    answers,
    stamp,
    ids,
    kit,
    otherKit: await encrypt(),
    share: { share, kit, memberKey: ritual.keys[1], index, encryptedShare },
    receipt: { ...DOMAIN, share, kit, ritualId: ritual.ritualId, stamp: stamp.address },
    transcript: { ...ritual, dealer: dealings[0].dealer, transcript: dealings[0].transcript },
    aggregate: { threshold: ritual.threshold, keys: ritual.keys, publicKey, aggregate: aggregate.points },
  }
}

export type ThresholdSamples = Awaited<ReturnType<typeof thresholdSamples>>
