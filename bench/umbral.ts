import * as peer from '@nucypher/umbral-pre'
import { randomBytes } from 'node:crypto'
import * as ours from '../src/umbral'
import { compare, report, type Row } from './harness'

const THRESHOLD = 3
const SHARES = 5
const WARM_UP_CALLS = 2000

interface Operations {
  encrypt(plaintext: Uint8Array): void
  generateKFrags(): void
  reencrypt(): void
  verify(): void
  decrypt(): void
}

/** The five operations of Umbral beside `@nucypher/umbral-pre`. Each side works on values that it has parsed already. */
export async function umbralBenchmark(): Promise<Row[]> {
  const message = randomBytes(1024)
  const largeMessage = randomBytes(4 * 1024 * 1024)
  const [own, other] = [ourOperations(message), peerOperations(message)]
  // Until the engine has compiled them, hashing and framing run several times slower than in a working process.
  for (const side of [own, other]) for (let call = 0; call < WARM_UP_CALLS; call++) side.encrypt(message)
  const against = '@nucypher/umbral-pre'
  const measure = (work: string, run: (side: Operations) => void, { batch = 20, timesBetter = 2 } = {}): Promise<Row> =>
    compare({
      work: `Umbral (${ours.curveBackend()}): ${work}`,
      ours: () => run(own),
      peer: () => run(other),
      against,
      target: { timesBetter },
      rounds: 31,
      batch,
    })

  return [
    await measure('encrypt 1 KiB', (side) => side.encrypt(message)),
    await measure('encrypt 4 MiB', (side) => side.encrypt(largeMessage), { batch: 1 }),
    await measure(`make kfrags, ${THRESHOLD} of ${SHARES}`, (side) => side.generateKFrags()),
    await measure('re-encrypt', (side) => side.reencrypt(), { timesBetter: 2.5 }),
    await measure('verify a cfrag', (side) => side.verify()),
    await measure(`decrypt 1 KiB from ${THRESHOLD} cfrags`, (side) => side.decrypt()),
  ]
}

function ourOperations(message: Uint8Array): Operations {
  const [alice, bob] = [ours.SecretKey.random(), ours.SecretKey.random()]
  const signer = new ours.Signer(ours.SecretKey.random())
  const keys = { verifyingKey: signer.verifyingKey, delegatingKey: alice.publicKey, receivingKey: bob.publicKey }
  const grant = { delegatingKey: alice, receivingKey: bob.publicKey, signer, threshold: THRESHOLD, shares: SHARES }
  const encrypted = ours.encrypt(alice.publicKey, message)
  const kfrags = ours.generateKFrags(grant)
  const cfrags = kfrags.slice(0, THRESHOLD).map((kfrag) => ours.reencrypt(encrypted.capsule, kfrag))
  const received = ours.CapsuleFrag.fromBytes(first(cfrags).toBytes())
  return {
    encrypt: (plaintext) => ours.encrypt(alice.publicKey, plaintext),
    generateKFrags: () => ours.generateKFrags(grant),
    reencrypt: () => ours.reencrypt(encrypted.capsule, first(kfrags)),
    verify: () => received.verify(encrypted.capsule, keys),
    decrypt: () => ours.decryptReencrypted(encrypted, { receivingKey: bob, delegatingKey: alice.publicKey, cfrags }),
  }
}

function peerOperations(message: Uint8Array): Operations {
  const [alice, bob] = [peer.SecretKey.random(), peer.SecretKey.random()]
  const signer = new peer.Signer(peer.SecretKey.random())
  const [S, A, B] = [signer.verifyingKey(), alice.publicKey(), bob.publicKey()]
  const grant = (): peer.VerifiedKeyFrag[] => peer.generateKFrags(alice, B, signer, THRESHOLD, SHARES, true, true)
  const [capsule, ciphertext] = peer.encrypt(A, message)
  const kfrags = grant()
  const cfrags = kfrags.slice(0, THRESHOLD).map((kfrag) => peer.reencrypt(capsule, kfrag))
  // The peer's `verify` consumes its fragment. Turning the result back is a copy, and parses nothing.
  let received = peer.CapsuleFrag.fromBytes(first(cfrags).toBytes())
  return {
    encrypt: (plaintext) => peer.encrypt(A, plaintext)[0].free(),
    generateKFrags: () => grant().forEach((kfrag) => kfrag.free()),
    reencrypt: () => peer.reencrypt(capsule, first(kfrags)).free(),
    verify: () => (received = received.verify(capsule, S, A, B).unverify()),
    decrypt: () => peer.decryptReencrypted(bob, A, capsule, cfrags, ciphertext),
  }
}

function first<T>([item]: readonly T[]): T {
  if (item === undefined) throw new Error('The grant has no fragments.')
  return item
}

if (require.main === module) void report(umbralBenchmark)
