// The payload of an age file is a nonce, then chunks under ChaCha20-Poly1305, each bound to its place and to whether it
// is the last. `age-encryption` has no way to use Node's cipher, which is several times as fast, or to check a payload
// while it is copied.
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { NONCE_SIZE, primitives, TAG_SIZE, type CipherParameters } from '../../common/primitives'
import { randomBytes } from '../../common/random'
import { DamagedFileError } from '../../threshold/age-header'
import type { ByteReader } from './byte-reader'

const CHUNK_SIZE = 64 * 1024
const SEALED_SIZE = CHUNK_SIZE + TAG_SIZE
const FILE_NONCE_SIZE = 16
/** Each step of a stream costs about as much as sealing a chunk, so chunks that are at hand go together. */
const CHUNKS_AT_ONCE = 16

interface Chunk {
  readonly bytes: Uint8Array
  readonly index: number
  readonly cipher: CipherParameters
}

export async function* sealPayload(fileKey: Uint8Array, plaintext: ByteReader): AsyncGenerator<Uint8Array> {
  const nonce = randomBytes(FILE_NONCE_SIZE)
  const key = payloadKey(fileKey, nonce)
  yield nonce
  for await (const chunks of chunksOf(plaintext, CHUNK_SIZE, key)) {
    const sealed = new Uint8Array(chunks.reduce((size, { bytes }) => size + bytes.length + TAG_SIZE, 0))
    chunks.forEach(({ bytes, cipher }, at) => {
      primitives.seal(cipher, bytes, sealed.subarray(at * SEALED_SIZE, (at + 1) * SEALED_SIZE))
    })
    yield sealed
  }
}

/** Gives only verified chunks. A file that was cut short is noticed at its end, and makes the stream fail. */
export async function* openPayload(fileKey: Uint8Array, payload: ByteReader): AsyncGenerator<Uint8Array> {
  const key = payloadKey(fileKey, await readNonce(payload))
  for await (const chunks of chunksOf(payload, SEALED_SIZE, key)) {
    const plaintext = concatBytes(...chunks.map(openChunk))
    if (plaintext.length > 0) yield plaintext
  }
}

/** Gives the same bytes and verifies them, so that a damaged file does not pass for a good one under a new header. */
export async function* copyPayload(fileKey: Uint8Array, payload: ByteReader): AsyncGenerator<Uint8Array> {
  const nonce = await readNonce(payload)
  const key = payloadKey(fileKey, nonce)
  yield nonce
  for await (const chunks of chunksOf(payload, SEALED_SIZE, key)) {
    chunks.forEach(openChunk)
    yield concatBytes(...chunks.map(({ bytes }) => bytes))
  }
}

function payloadKey(fileKey: Uint8Array, nonce: Uint8Array): Uint8Array {
  return hkdf(sha256, fileKey, nonce, utf8ToBytes('payload'), 32)
}

async function readNonce(payload: ByteReader): Promise<Uint8Array> {
  const nonce = new Uint8Array(FILE_NONCE_SIZE)
  if ((await payload.fill(nonce)) < nonce.length) throw new DamagedFileError('it ends before its payload')
  return nonce
}

function openChunk({ bytes, index, cipher }: Chunk): Uint8Array {
  // Only an empty file has an empty chunk.
  const plaintext = bytes.length >= TAG_SIZE + Math.min(index, 1) ? primitives.open(cipher, bytes) : undefined
  if (plaintext) return plaintext
  throw new DamagedFileError(`it was cut short or altered, ${index * CHUNK_SIZE} bytes or more into its content`)
}

/** Gives at least one chunk. A full one is held back until it is known whether more follows. */
async function* chunksOf(reader: ByteReader, size: number, key: Uint8Array): AsyncGenerator<Chunk[]> {
  const straddling = new Uint8Array(size)
  const aad = new Uint8Array()
  let count = 0
  const chunk = (bytes: Uint8Array, isLast: boolean): Chunk => {
    const nonce = new Uint8Array(NONCE_SIZE)
    new DataView(nonce.buffer).setBigUint64(NONCE_SIZE - 9, BigInt(count))
    nonce[NONCE_SIZE - 1] = Number(isLast)
    return { bytes, index: count++, cipher: { key, nonce, aad } }
  }

  for (let isLast = false; !isLast;) {
    const chunks: Chunk[] = []
    if (reader.available <= size) {
      const filled = await reader.fill(straddling)
      isLast = filled < size || !(await reader.hasMore())
      chunks.push(chunk(straddling.subarray(0, filled), isLast))
    }
    while (reader.available > size && chunks.length < CHUNKS_AT_ONCE) chunks.push(chunk(reader.take(size), false))
    yield chunks
  }
}
