import { decode } from '@msgpack/msgpack'
import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import fc from 'fast-check'
import { MalformedDataError } from '../../src/common/errors'
import { findAggregateFault } from '../../src/threshold/aggregate'
import { G1, G2, type Group } from '../../src/threshold/curve'
import { encryptKit } from '../../src/threshold/encryption'
import { DamagedKitError } from '../../src/threshold/errors'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit, encodeKit, type Kit } from '../../src/threshold/kit'
import {
  decodeEncryptedRequest,
  decodeRequest,
  encodeRequest,
  openRequest,
  openResponse,
  sealRequest,
  sealResponse,
} from '../../src/wire/decryption'
import { appendReceipt, decodeShareReceipt, recoverShareReceipt } from '../../src/threshold/receipt'
import { SessionKey } from '../../src/threshold/session'
import { decodeShare } from '../../src/threshold/share'
import { findTranscriptFault } from '../../src/threshold/transcript'
import { addressOf, corruptionsOf, type LocalRitual, patched, runRitual, seedOf, testStamp } from './support'

/** `parse` gets corruptions of `valid`. It may return, or throw one of the two errors for bad data. */
async function fuzz(valid: Uint8Array, numRuns: number, parse: (bytes: Uint8Array) => unknown) {
  await parse(valid)
  const property = fc.asyncProperty(corruptionsOf(valid), async (bytes) => {
    try {
      await parse(bytes)
    } catch (error) {
      if (!(error instanceof MalformedDataError || error instanceof DamagedKitError)) throw error
    }
  })
  await fc.assert(property, { seed: 381, numRuns })
}

describe('a parser given corrupted bytes', () => {
  const key = new SessionKey(seedOf('session'))
  const session = key.sessionWith(key.publicKey)
  const domain = { chainId: 1, adjudicator: addressOf(1) }
  const stamp = testStamp()
  let local: LocalRitual
  let bytes: Uint8Array
  let kit: Kit
  let answer: Uint8Array
  const request = () => ({ ritualId: 300, header: kit.header, policy: kit.policy, context: '{}' })

  before(async () => {
    local = await runRitual(2, 2)
    bytes = await encryptKit({ publicKey: local.publicKey, conditions: '{"a":"é"}', message: seedOf('message') })
    kit = decodeKit(bytes)
    answer = appendReceipt((await local.sharesOf(kit))[0].released, { ritualId: 1, recordId: 1 }, domain, stamp)
  })

  it('takes a kit, a request or a session key only in the one encoding that it writes back', async () => {
    await fuzz(bytes, 2000, (input) => expect(encodeKit(decodeKit(input))).to.deep.equal(input))
    await fuzz(encodeRequest(request()), 2000, (input) =>
      expect(encodeRequest(decodeRequest(input))).to.deep.equal(input),
    )
  })

  it('takes a point only in an encoding that it writes back', async () => {
    for (const group of [G1, G2] as Group<any>[]) {
      for (const valid of [group.generator, group.infinity].flatMap((p) => [
        group.compress(p),
        group.uncompressed(p),
      ])) {
        await fuzz(valid, 100, (input) => {
          const point = group.decode(input)
          if (point) expect([group.compress(point), group.uncompressed(point)]).to.deep.include(input)
        })
      }
    }
  })

  it('lets no changed kit through the header check', async () => {
    await fuzz(bytes, 200, async (input) => {
      const { header, policy } = decodeKit(input)
      await checkHeader(header, policy)
      expect(input).to.deep.equal(bytes)
    })
  })

  it('opens no changed request or response', async () => {
    const sealed = sealRequest(request(), session)
    await fuzz(sealed, 500, (input) => {
      const outer = decodeEncryptedRequest(input)
      expect(openRequest(outer, key.sessionWith(outer.requesterKey))).to.deep.equal(request())
    })
    const response = sealResponse({ ritualId: 1, share: answer }, session)
    await fuzz(response, 500, (input) => {
      openResponse(input, 1, session)
      expect(input).to.deep.equal(response)
    })
  })

  it('reads a share and its receipt, and credits the stamp with no changed receipt', async () => {
    const { receipt: signed } = decodeShare(answer)
    await fuzz(answer, 500, (input) => expect(decodeShare(input).c).to.have.length(48))
    await fuzz(signed, 200, async (input) => {
      const signer = recoverShareReceipt(domain, await decodeShareReceipt(input, 1, kit.header.u))
      expect(signer === stamp.address).to.equal(input === signed)
    })
  })

  it('finds a fault in every changed transcript and aggregate', async () => {
    const { dealer, transcript } = local.dealings[0]
    await fuzz(transcript, 150, async (input) => {
      expect((await findTranscriptFault(local.ritual, dealer, input)) === undefined).to.equal(input === transcript)
    })
    const { points } = local.aggregate
    await fuzz(points, 150, async (input) => {
      expect((await findAggregateFault(local.ritual, local.publicKey, input)) === undefined).to.equal(input === points)
    })
  })

  describe('names what is wrong with a kit', () => {
    const cases: Record<string, [() => Uint8Array, RegExp]> = {
      'that is empty': [() => new Uint8Array(), /does not start with "TMKi"/],
      'of a newer version': [() => patched(bytes, 4, [0, 2]), /version 2\.0, and this release reads 1\.0/],
      'of a newer minor version': [() => patched(bytes, 6, [0, 1]), /version 1\.1/],
      'that is cut short': [() => bytes.subarray(0, 170), /cut short in its payload/],
      'with bytes after its end': [() => concatBytes(bytes, new Uint8Array(3)), /3 bytes follow/],
      'with an extra element': [() => patched(bytes, 8, [0x93]), /3 elements instead of 2/],
      'with a longer length prefix than needed': [
        () => concatBytes(bytes.subarray(0, 10), Uint8Array.of(0xc5, 0), bytes.subarray(11)),
        /U is not in the shortest encoding/,
      ],
      'that claims 4 GiB': [() => patched(bytes, 158, [0xc6, 255, 255, 255, 255]), /cut short in its payload/],
      'that nests a million lists': [
        () => concatBytes(bytes.subarray(0, 10), new Uint8Array(1e6).fill(0x91)),
        /U is not a byte string/,
      ],
      'whose conditions are not UTF-8': [() => patched(bytes, bytes.length - 4, [0xff]), /not UTF-8/],
    }
    for (const [name, [make, message]] of Object.entries(cases)) {
      it(name, () => expect(() => decodeKit(make())).to.throw(MalformedDataError, message))
    }
  })

  it('reads the same fields from a kit as a general MessagePack decoder', () => {
    const { header, payload, policy } = kit
    expect(decode(bytes.subarray(8))).to.deep.equal([
      [header.u, header.w, payload],
      [[policy.publicKey, policy.conditions], policy.authorization],
    ])
  })
})
