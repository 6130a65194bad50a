import { randomBytes } from 'node:crypto'
import * as peer from '@nucypher/nucypher-core'
import { expect } from 'chai'
import { encryptKit, openKit } from '../../src/threshold/encryption'
import { checkHeader, encodeHeader } from '../../src/threshold/header'
import { decodeKit, encodeKit } from '../../src/threshold/kit'
import {
  decodeEncryptedRequest,
  encodeRequest,
  openRequest,
  openResponse,
  sealRequest,
  sealResponse,
} from '../../src/wire/decryption'
import { appendReceipt } from '../../src/threshold/receipt'
import { SessionKey } from '../../src/threshold/session'
import { decodeShare, findShareFault } from '../../src/threshold/share'
import { addressOf, type LocalRitual, runRitual, testStamp } from './support'

/** The envelope in which the Coordinator gives a session key to TACo's client. */
const SESSION_KEY_PREFIX = Buffer.from('5453536b00020000c420', 'hex')
const conditions = '{"condition":{"conditionType":"time"},"version":"1.0.0"}'
const authorization = new Uint8Array(65).fill(9)
const messages = [0, 1, 300, 70_000].map((size) => Uint8Array.from(randomBytes(size)))

function peerKit(publicKey: Uint8Array, message: Uint8Array) {
  const key = peer.DkgPublicKey.fromBytes(publicKey)
  const [ciphertext, data] = peer.encryptForDkg(message, key, new peer.Conditions(conditions))
  return new peer.ThresholdMessageKit(ciphertext, new peer.AccessControlPolicy(data, authorization))
}

describe('@nucypher/nucypher-core 0.14.5', () => {
  let local: LocalRitual

  before(async () => {
    await peer.initialize()
    local = await runRitual(2, 3)
  })

  it('makes kits that we read, write back byte for byte, and open', async () => {
    for (const message of messages) {
      const theirs = peerKit(local.publicKey, message)
      const kit = decodeKit(theirs.toBytes())
      expect(encodeKit(kit)).to.deep.equal(theirs.toBytes())
      expect(encodeHeader(kit.header)).to.deep.equal(theirs.ciphertextHeader.toBytes())
      expect(await openKit(kit, (await local.sharesOf(kit)).slice(1))).to.deep.equal(message)
    }
  })

  it('opens our kits with our shares, receipts and all', async () => {
    const [domain, stamp] = [{ chainId: 1, adjudicator: addressOf(1) }, testStamp()]
    for (const message of messages) {
      const bytes = await encryptKit({
        publicKey: local.publicKey,
        conditions,
        message,
        authorize: () => authorization,
      })
      const shares = (await local.sharesOf(decodeKit(bytes))).slice(1).map(({ released }) => {
        const answer = appendReceipt(released, { ritualId: 1, recordId: 1 }, domain, stamp)
        const share = peer.DecryptionShareSimple.fromBytes(answer)
        expect(share.toBytes()).to.deep.equal(released.bytes)
        return share
      })
      const kit = peer.ThresholdMessageKit.fromBytes(bytes)
      expect(kit.toBytes()).to.deep.equal(bytes)
      expect(kit.decryptWithSharedSecret(peer.combineDecryptionSharesSimple(shares))).to.deep.equal(message)
    }
  })

  it('makes shares of our kits, in a ritual of its own, that pass our share check', async () => {
    const keypairs = [peer.Keypair.random(), peer.Keypair.random()]
    const validators = keypairs.map(
      ({ publicKey }, i) => new peer.Validator(peer.EthereumAddress.fromString(addressOf(i + 1)), publicKey),
    )
    const dkgs = validators.map((me) => new peer.Dkg(0, 2, 2, validators, me))
    const dealt = dkgs.map((dkg, i) => new peer.ValidatorMessage(validators[i], dkg.generateTranscript()))
    const aggregate = dkgs[0].aggregateTranscript(dealt)
    const publicKey = dkgs[0].publicKey().toBytes()
    const bytes = await encryptKit({ publicKey, conditions, message: messages[2] })
    const theirs = peer.ThresholdMessageKit.fromBytes(bytes)
    const shares = dkgs.map((dkg, i) =>
      aggregate.createDecryptionShareSimple(dkg, theirs.ciphertextHeader, theirs.acp.aad(), keypairs[i]),
    )
    const { c } = decodeShare(shares[0].toBytes())
    const faultFor = (i: number) => findShareFault(decodeKit(bytes).header.u, c, keypairs[i].publicKey.toBytes())
    expect(await faultFor(0)).to.equal(undefined)
    expect(await faultFor(1)).to.include({ check: 'share' })
    expect(theirs.decryptWithSharedSecret(peer.combineDecryptionSharesSimple(shares))).to.deep.equal(messages[2])
  })

  for (const [ritualId, context] of [
    [0, undefined],
    [200, '{}'],
    [70_000, `{"long":"${'x'.repeat(300)}"}`],
    [2 ** 32 - 1, '{}'],
  ] as const) {
    it(`exchanges requests and responses for ritual ${ritualId} with us, in either role`, async () => {
      const theirSecret = peer.SessionStaticSecret.random()
      const ourKey = SessionKey.random()
      const shared = theirSecret.deriveSharedSecret(
        peer.SessionStaticKey.fromBytes(Uint8Array.of(...SESSION_KEY_PREFIX, ...ourKey.publicKey)),
      )
      const session = ourKey.sessionWith(theirSecret.publicKey().toBytes().subarray(SESSION_KEY_PREFIX.length))
      const kit = peerKit(local.publicKey, messages[1])
      const theirContext = context === undefined ? null : new peer.Context(context)
      const variant = peer.FerveoVariant.simple
      const theirs = new peer.ThresholdDecryptionRequest(ritualId, variant, kit.ciphertextHeader, kit.acp, theirContext)

      const outer = decodeEncryptedRequest(theirs.encrypt(shared, theirSecret.publicKey()).toBytes())
      const request = openRequest(outer, ourKey.sessionWith(outer.requesterKey))
      await checkHeader(request.header, request.policy)
      expect(request).to.include({ ritualId, context })
      expect(encodeRequest(request)).to.deep.equal(theirs.toBytes())
      const sealed = peer.EncryptedThresholdDecryptionRequest.fromBytes(sealRequest(request, session))
      expect(sealed.decrypt(shared).toBytes()).to.deep.equal(theirs.toBytes())

      const share = Uint8Array.from(randomBytes(680))
      const response = new peer.ThresholdDecryptionResponse(ritualId, share)
      expect(openResponse(response.encrypt(shared).toBytes(), ritualId, session)).to.deep.equal(share)
      const answer = peer.EncryptedThresholdDecryptionResponse.fromBytes(sealResponse({ ritualId, share }, session))
      expect(answer.decrypt(shared).toBytes()).to.deep.equal(response.toBytes())
    })
  }
})
