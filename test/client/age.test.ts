// The format alone. Its "kits" are file keys in the clear, so that it needs no ritual.
import * as age from 'age-encryption'
import { expect } from 'chai'
import fc from 'fast-check'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { InvalidInputError } from '../../src/client'
import { AgeFile, encryptAgeFile, kitOfFile, openAgeBytes } from '../../src/client/files/age-file'
import { ByteReader, bytesOf, type ByteSource } from '../../src/client/files/byte-reader'
import { DamagedFileError, MAX_AGE_HEADER_SIZE, wholeAgeHeader } from '../../src/threshold/age-header'
import { MAX_AUTHORIZATION_SIZE, MAX_CONDITIONS_SIZE } from '../../src/threshold/access-policy'
import { tempFolder } from '../support/folders'

const CHUNK = 65536
const SEALED = CHUNK + 16
const wrap = (key: Uint8Array) => Promise.resolve(key.slice())
const same = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0

const warn = () => undefined

async function seal(source: ByteSource, backup?: string | string[]) {
  return Buffer.from(await bytesOf((await encryptAgeFile(new ByteReader(source), { wrap, backup, warn })).stream))
}
async function openStream(source: ByteSource) {
  const file = await AgeFile.read(new ByteReader(source))
  return file.decrypt(file.header.kit)
}
const open = async (source: ByteSource) => bytesOf(await openStream(source))
const edited = (file: Buffer, from: string | RegExp, to: string) =>
  Buffer.from(file.toString('latin1').replace(from, to), 'latin1')

/** Gives `bytes` in pieces of these sizes in turn, all in one buffer. */
async function* inPieces(bytes: Uint8Array, sizes: number[]) {
  const buffer = new Uint8Array(Math.max(...sizes))
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const piece = bytes.subarray(at, (at += sizes[turn % sizes.length]))
    buffer.fill(0).set(piece)
    yield await Promise.resolve(buffer.subarray(0, piece.length))
  }
}

/** A stream that starts with `start`, and never ends. */
function endless(start: Uint8Array, filler = new Uint8Array(CHUNK)) {
  const seen = { bytes: 0, cancelled: false }
  const source = {
    pull(controller: ReadableStreamDefaultController) {
      const piece = seen.bytes === 0 ? start : filler
      seen.bytes += piece.length
      controller.enqueue(piece)
    },
    cancel: () => void (seen.cancelled = true),
  }
  return { seen, stream: new ReadableStream<Uint8Array>(source, { highWaterMark: 0 }) }
}

describe('an age file', () => {
  const content = randomBytes(2 * CHUNK + 100)
  let file: Buffer
  let payloadAt: number
  let identity: string
  let recipient: string
  before(async () => {
    identity = await age.generateX25519Identity()
    recipient = await age.identityToRecipient(identity)
    file = await seal(content, recipient)
    payloadAt = wholeAgeHeader(file).size + 16
  })

  it('holds content of any size, however its sources cut it up and reuse their buffers', async () => {
    const size = fc
      .tuple(fc.nat(3), fc.constantFrom(0, 0, 1, 16, CHUNK - 1))
      .map(([chunks, rest]) => chunks * CHUNK + rest)
    const cuts = fc.array(fc.constantFrom(0, 7, CHUNK - 1, CHUNK, CHUNK + 1, SEALED, 3 * CHUNK), { maxLength: 4 })
    const property = fc.asyncProperty(size, cuts, async (length, sizes) => {
      const bytes = randomBytes(length)
      const sealed = await seal(inPieces(bytes, [...sizes, 5000]))
      return same(await open(inPieces(sealed, [...sizes, 5000])), bytes)
    })
    await fc.assert(property, {
      seed: 17,
      numRuns: 30,
      examples: [
        [0, []],
        [40 * CHUNK, [35 * CHUNK]],
      ],
    })
  })

  it('comes from a Blob, a File, a web stream, a stream of Node or bytes, and from nothing else', async () => {
    const sourcesOf = (bytes: Uint8Array<ArrayBuffer>) => [
      new Blob([bytes]),
      new File([bytes], 'a'),
      new Blob([bytes]).stream(),
      Readable.from([bytes]),
      bytes,
    ]
    for (const source of sourcesOf(content)) expect(same(await open(await seal(source)), content)).to.equal(true)
    const locked = new Blob([]).stream()
    locked.getReader()
    for (const source of ['text', undefined, new ArrayBuffer(1), Readable.from(['text']), locked]) {
      await expect(seal(source as any)).to.be.rejectedWith(InvalidInputError)
    }
  })

  it("opens with its backup key in Debian's age and in age-encryption, at each edge of a chunk", async () => {
    const keyFile = join(tempFolder(), 'key')
    writeFileSync(keyFile, identity)
    const decrypter = new age.Decrypter()
    decrypter.addIdentity(identity)
    for (const size of [0, 1, CHUNK, CHUNK + 1, 257 * CHUNK]) {
      const bytes = randomBytes(size)
      const input = await seal(bytes, [recipient])
      expect(same(execFileSync('age', ['-d', '-i', keyFile], { input, maxBuffer: Infinity }), bytes)).to.equal(true)
      if (size <= CHUNK + 1) expect(same(await decrypter.decrypt(input), bytes)).to.equal(true)
    }
    await expect(decrypter.decrypt(await seal(content))).to.be.rejectedWith('no identity matched')
  })

  it('refuses a backup that is no recipient, before a kit is made and without quoting it', async () => {
    for (const backup of [identity, recipient.slice(0, -1), '', 7 as any]) {
      const making = encryptAgeFile(new ByteReader(content), {
        wrap: () => expect.fail('A kit was made.'),
        backup,
        warn,
      })
      const error: Error = await expect(making).to.be.rejectedWith(
        InvalidInputError,
        /^The backup is not an age recipient\.$/,
      )
      expect(error.cause).to.equal(undefined)
    }
  })

  it("says what to do with a plugin's recipient or an SSH key", async () => {
    for (const backup of [
      'age1yubikey1qgsxs7f5',
      'age1se1qv9k2c4d',
      'ssh-ed25519 AAAAC3Nz me@host',
      'ssh-rsa AAAAB3',
    ]) {
      const error = await expect(seal(content, backup)).to.be.rejectedWith(InvalidInputError, 'or an SSH key cannot be')
      expect(error.remedy).to.include('age-keygen')
    }
  })

  it('warns that a post-quantum backup does not make the file post-quantum', async () => {
    const hybrid = await age.identityToRecipient(await age.generateHybridIdentity())
    const warningsFor = async (backup: string[]) => {
      const codes: string[] = []
      await encryptAgeFile(new ByteReader(content), { wrap, backup, warn: ({ code }) => codes.push(code) })
      return codes
    }
    expect(await warningsFor([recipient, ` ${hybrid}\n`])).to.deep.equal(['not-post-quantum'])
    expect(await warningsFor([recipient])).to.deep.equal([])
  })

  it('is refused when cut, lengthened or reordered', async () => {
    const cuts = [
      25,
      payloadAt - 17,
      payloadAt - 16,
      payloadAt - 1,
      payloadAt,
      payloadAt + 15,
      payloadAt + SEALED,
      payloadAt + 2 * SEALED,
      payloadAt + 2 * SEALED + 16,
      file.length - 1,
    ]
    const [first, second] = [0, 1].map((at) => file.subarray(payloadAt + at * SEALED, payloadAt + (at + 1) * SEALED))
    const swapped = Buffer.concat([file.subarray(0, payloadAt), second, first, file.subarray(payloadAt + 2 * SEALED)])
    for (const damaged of [...cuts.map((at) => file.subarray(0, at)), Buffer.concat([file, Buffer.of(0)]), swapped]) {
      await expect(open(damaged)).to.be.rejectedWith(DamagedFileError)
    }
  })

  it('is refused when any byte is altered', async () => {
    const small = await seal(content.subarray(0, 5), recipient)
    for (const [at, byte] of small.entries()) {
      const altered = Uint8Array.from(small)
      altered[at] = byte ^ (1 << (at % 8))
      await expect(open(altered), `byte ${at}`).to.be.rejectedWith(InvalidInputError)
    }
  })

  it('releases the chunks before a damaged one, and none after', async () => {
    const damaged = Buffer.from(file)
    damaged[payloadAt + SEALED + 5] ^= 1
    const reader = (await openStream(inPieces(damaged, [1000]))).getReader()
    expect(same((await reader.read()).value!, content.subarray(0, CHUNK))).to.equal(true)
    await expect(reader.read()).to.be.rejectedWith(DamagedFileError, `${CHUNK} bytes or more`)
  })

  it('says what is wrong with its header', async () => {
    const [stanza] = /-> quorate.*\n.*\n/.exec(file.toString('latin1'))!
    const cases: [Uint8Array, string][] = [
      [content, 'not an age file'],
      [edited(file, '/v1', '/v2'), 'version "v2"'],
      [edited(file, 'quorate 1', 'quorate 2'), 'stanza has version "2"'],
      [edited(file, stanza, ''), 'no Quorate stanza'],
      [edited(file, stanza, stanza + stanza), 'more than one'],
      [edited(file, stanza, `${stanza}-> other\n\n`), 'header was altered'],
      [edited(file, /\n/g, '\r\n'), 'line endings'],
    ]
    for (const [bytes, message] of cases) await expect(open(bytes)).to.be.rejectedWith(InvalidInputError, message)
    await expect(openAgeBytes(file, new Uint8Array(17))).to.be.rejectedWith(DamagedFileError, 'holds no file key')
  })

  it('has a header that holds the largest kit, and is capped', async () => {
    const kit = randomBytes(MAX_CONDITIONS_SIZE + MAX_AUTHORIZATION_SIZE + 1024)
    const { stream } = await encryptAgeFile(new ByteReader(content), { wrap: () => Promise.resolve(kit), warn })
    expect(same(await kitOfFile(stream), kit)).to.equal(true)
    for (const filler of ['A', `${'A'.repeat(64)}\n`]) {
      const { stream, seen } = endless(
        Buffer.from('age-encryption.org/v1\n-> quorate 1\n'),
        Buffer.from(filler.repeat(999)),
      )
      await expect(kitOfFile(stream)).to.be.rejectedWith(InvalidInputError, 'longer than the limit')
      expect(seen.cancelled).to.equal(true)
      expect(seen.bytes).to.be.below(MAX_AGE_HEADER_SIZE + CHUNK)
    }
  })

  it('reads no further than it must, and lets its source go', async () => {
    const header = endless(file.subarray(0, payloadAt))
    await kitOfFile(header.stream)
    const plaintext = endless(content)
    const reader = (await encryptAgeFile(new ByteReader(plaintext.stream), { wrap, warn })).stream.getReader()
    for (let read = 0; read < 4; read++) await reader.read()
    await reader.cancel()
    for (const { seen } of [header, plaintext]) {
      expect(seen.cancelled).to.equal(true)
      expect(seen.bytes).to.be.below(5 * CHUNK)
    }
  })

  it("fails with its source's own error, and gives no last chunk then", async () => {
    async function* failing() {
      yield* inPieces(content, [CHUNK])
      throw new RangeError('The disk is gone.')
    }
    await expect(seal(failing())).to.be.rejectedWith(RangeError, 'The disk is gone.')
  })

  it('is rewrapped with its payload copied and checked, and with only the backup that is named', async () => {
    const warnings: string[] = []
    const rewrap = async (bytes: Uint8Array, backup?: string) => {
      const old = await AgeFile.read(new ByteReader(bytes))
      return bytesOf(
        (await old.rewrap(old.header.kit, { wrap, backup, warn: ({ code }) => warnings.push(code) })).stream,
      )
    }
    const bare = await rewrap(file)
    expect(wholeAgeHeader(bare).otherStanzas).to.equal(0)
    expect(same(bare.subarray(wholeAgeHeader(bare).size), file.subarray(payloadAt - 16))).to.equal(true)
    expect(same(await open(bare), content)).to.equal(true)
    const decrypter = new age.Decrypter()
    decrypter.addIdentity(identity)
    expect(same(await decrypter.decrypt(await rewrap(bare, recipient)), content)).to.equal(true)
    await expect(rewrap(bare.subarray(0, -1))).to.be.rejectedWith(DamagedFileError)
    expect(warnings).to.deep.equal(['backup-dropped'])
  })
})
