import { utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { getBytes, hashMessage, Signature } from 'ethers'
import { privateKeyToAccount } from 'viem/accounts'
import { InvalidInputError } from '../../src/common/errors'
import { verifyAccountSignature, verifyUmbralSignature } from '../../src/verify'
import { addressOf, patched, withHighS } from '../threshold/support'
import { ENCRYPTOR, expectInvalid, umbralSamples } from './support'

describe('verifyUmbralSignature', () => {
  const { signer, keys } = umbralSamples().grant
  const message = 'café'
  const signed = signer.sign(utf8ToBytes(message))
  const recoverable = signed.toRecoverable(keys.verifyingKey, utf8ToBytes(message)).toBytes()
  const right = { message, signature: signed.toBytes(), verifyingKey: keys.verifyingKey.toBytes() }

  it('takes the raw, DER and recoverable forms', () => {
    for (const signature of [signed.toBytes(), signed.toDer(), recoverable]) {
      expect(verifyUmbralSignature({ ...right, signature })).to.deep.equal({ valid: true })
    }
  })

  it('names the check that failed', () => {
    const verdictOn = (changes: object) => verifyUmbralSignature({ ...right, ...changes })
    expectInvalid(verdictOn({ message: 'cafe' }), 'signature')
    expectInvalid(verdictOn({ verifyingKey: keys.receivingKey.toBytes() }), 'signature')
    expectInvalid(verdictOn({ signature: patched(recoverable, 64, [recoverable[64] ^ 1]) }), 'signature')
    expectInvalid(verdictOn({ signature: new Uint8Array(64) }), 'scalar')
    expectInvalid(verdictOn({ signature: signed.toDer().subarray(0, 40) }), 'encoding')
  })
})

describe('verifyAccountSignature', () => {
  const signer = ENCRYPTOR.address

  describe('for a message (EIP-191)', () => {
    const message = '0xabcd'
    const signature = getBytes(ENCRYPTOR.signMessageSync(message))

    it('takes each form that wallets write', () => {
      const forms = [
        signature,
        patched(signature, 64, [signature[64] - 27]),
        withHighS(signature),
        Signature.from(ENCRYPTOR.signMessageSync(message)).compactSerialized,
      ]
      for (const form of forms)
        expect(verifyAccountSignature({ message, signature: form, signer }).valid).to.equal(true)
      expect(verifyAccountSignature({ hash: hashMessage(message), signature, signer }).valid).to.equal(true)
    })

    it('tells text that looks like hex from those bytes', () => {
      expectInvalid(verifyAccountSignature({ message: getBytes(message), signature, signer }), 'signature')
    })

    it('names the check that failed, and who did sign', () => {
      const verdictOn = (changes: object) => verifyAccountSignature({ message, signature, signer, ...changes })
      expectInvalid(verdictOn({ signer: addressOf(1) }), 'signature', new RegExp(`recovers ${signer}`))
      expectInvalid(verdictOn({ signature: new Uint8Array(65), signer: addressOf(0) }), 'signature', /no account/)
      expectInvalid(verdictOn({ signature: signature.subarray(2) }), 'encoding', /63 bytes/)
    })

    it('gives no verdict unless exactly one kind of content is given', () => {
      for (const content of [{}, { message, hash: hashMessage('other') }]) {
        expect(() => verifyAccountSignature({ signature, signer, ...content } as any)).to.throw(
          InvalidInputError,
          'exactly one',
        )
      }
    })
  })

  describe('for typed data (EIP-712)', () => {
    const typedData = {
      domain: { name: 'Mail', chainId: 1 },
      types: {
        // Not the usual order, which wallets keep and ethers would sort.
        EIP712Domain: [
          { name: 'chainId', type: 'uint256' },
          { name: 'name', type: 'string' },
        ],
        Mail: [
          { name: 'to', type: 'Person[]' },
          { name: 'amount', type: 'uint256' },
        ],
        Person: [{ name: 'wallet', type: 'address' }],
        Unused: [{ name: 'flag', type: 'bool' }],
      },
      primaryType: 'Mail',
      message: { to: [{ wallet: addressOf(2) }], amount: '1000000000000000001' },
    }
    let signature: string
    before(async () => {
      signature = await privateKeyToAccount(ENCRYPTOR.privateKey as any).signTypedData(typedData as any)
    })

    it("takes a wallet's signature, with the data as a value or as JSON text", () => {
      for (const form of [typedData, JSON.stringify(typedData, undefined, 2)]) {
        expect(verifyAccountSignature({ typedData: form, signature, signer })).to.deep.equal({ valid: true })
      }
    })

    it('refuses it for another domain or message', () => {
      const changes = [{ domain: { name: 'Mail', chainId: 2 } }, { message: { ...typedData.message, amount: 1 } }]
      for (const change of changes) {
        expectInvalid(
          verifyAccountSignature({ typedData: { ...typedData, ...change }, signature, signer }),
          'signature',
        )
      }
    })

    it('gives no verdict for data that cannot be encoded, and never rounds a number', () => {
      const text = JSON.stringify(typedData)
      const cases = [
        [text.replace('"1000000000000000001"', '1000000000000000001'), 'cannot be encoded'],
        [text.replace('"primaryType":"Mail"', '"primaryType":"Post"'), 'cannot be encoded'],
        [text.replace('"message"', '"value"'), 'at "message"'],
        [text.slice(0, -1), 'not valid JSON'],
      ]
      for (const [form, message] of cases) {
        expect(() => verifyAccountSignature({ typedData: form, signature, signer })).to.throw(
          InvalidInputError,
          message,
        )
      }
    })
  })
})
