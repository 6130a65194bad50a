import { rngChacha8 } from '@noble/ciphers/chacha.js'
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { QuorateError } from '../../src/common/errors'
import {
  Capsule,
  cfragHints,
  encrypt,
  generateKFrags,
  KeyFrag,
  PublicKey,
  RecoverableSignature,
  reencrypt,
  SecretKey,
  Signature,
  Signer,
  type GrantKeys,
} from '../../src/umbral'
import { CFRAG_LAYOUT } from '../../src/umbral/cfrag'
import { loadNativeBackend } from '../../src/umbral/curve/native'
import { nobleBackend } from '../../src/umbral/curve/noble'
import { Point } from '../../src/umbral/curve/point'
import { Fn, Fp, randomScalar } from '../../src/umbral/curve/scalar'
import { backend, selectBackend } from '../../src/umbral/curve/select'
import { proofChallenge, U } from '../../src/umbral/hashing'
import { signedMessage, VerifiedKeyFrag } from '../../src/umbral/kfrag'
import { addressOf } from '../../src/umbral/receipt'
import { verifyCFrag } from '../../src/verify'

export const N = Fn.ORDER
export const P = Fp.ORDER

export const word = (value: bigint) => numberToBytesBE(value, 32)
export const compressed = (prefix: number, x: bigint) => concatBytes(Uint8Array.of(prefix), word(x))
export const randomPoint = () => Point.generatorTimes(randomScalar())

/** Runs `build` with all of the process's randomness drawn from `seed`. */
export function seeded<T>(seed: string, build: () => T): T {
  const stream = rngChacha8(sha256(utf8ToBytes(seed)))
  const getRandomValues = (bytes: Uint8Array) => {
    bytes.set(stream.randomBytes(bytes.length))
    return bytes
  }
  // Loading the native back end draws randomness, once.
  backend()
  Object.defineProperty(crypto, 'getRandomValues', { value: getRandomValues, configurable: true })
  try {
    return build()
  } finally {
    Reflect.deleteProperty(crypto, 'getRandomValues')
  }
}

/** Declares `suite` once for each curve back end that this platform has. */
export function onBothBackends(title: string, suite: () => void) {
  for (const choice of [loadNativeBackend(), nobleBackend].filter((loaded) => loaded !== undefined)) {
    describe(`${title} (${choice.name})`, () => {
      const usual = backend()
      before(() => selectBackend(choice))
      after(() => selectBackend(usual))
      suite()
    })
  }
}

/** Alice's grant to Bob, and one message that it opens. */
export function makeGrant({ threshold = 2, shares = 3 } = {}) {
  const [alice, bob, signingKey] = [SecretKey.random(), SecretKey.random(), SecretKey.random()]
  const signer = new Signer(signingKey)
  const keys = { verifyingKey: signer.verifyingKey, delegatingKey: alice.publicKey, receivingKey: bob.publicKey }
  const kfrags = generateKFrags({ delegatingKey: alice, receivingKey: bob.publicKey, signer, threshold, shares })
  const plaintext = randomBytes(48)
  const encrypted = encrypt(alice.publicKey, plaintext)
  return { alice, bob, signingKey, signer, keys, kfrags, plaintext, encrypted, capsule: encrypted.capsule }
}
export type Grant = ReturnType<typeof makeGrant>

export function flipBit(bytes: Uint8Array, index: number, bit = 0) {
  const flipped = Uint8Array.from(bytes)
  flipped[index] ^= 1 << bit
  return flipped
}

/** The first compressed form from `x` upwards that is, or is not, a point. */
export function findAbscissa(x: bigint, { onCurve }: { onCurve: boolean }) {
  while ((Point.decompress(compressed(2, x)) !== undefined) !== onCurve) x++
  return x
}

export function withHighS(signature: Uint8Array) {
  return concatBytes(signature.subarray(0, 32), word(N - bytesToNumberBE(signature.subarray(32, 64))))
}

export type Verdict = 'correct' | 'incorrect' | 'no verdict'

/** What a judge sees: the fields of a receipt, without the record id. */
export interface Evidence {
  capsule: Uint8Array
  cfrag: Uint8Array
  verifyingKey: Uint8Array
  delegatingKey: Uint8Array
  receivingKey: Uint8Array
}

export function evidenceOf(capsule: Capsule, cfrag: Uint8Array, keys: GrantKeys): Evidence {
  return {
    capsule: capsule.toSimpleBytes(),
    cfrag,
    verifyingKey: keys.verifyingKey.toBytes(),
    delegatingKey: keys.delegatingKey.toBytes(),
    receivingKey: keys.receivingKey.toBytes(),
  }
}

export function honestEvidence({ capsule, kfrags, keys }: Grant = makeGrant({ threshold: 1, shares: 1 })) {
  return evidenceOf(capsule, reencrypt(capsule, kfrags[0]).toSimpleBytes(), keys)
}

function keysOf(evidence: Evidence): GrantKeys {
  return {
    verifyingKey: PublicKey.fromBytes(evidence.verifyingKey),
    delegatingKey: PublicKey.fromBytes(evidence.delegatingKey),
    receivingKey: PublicKey.fromBytes(evidence.receivingKey),
  }
}

function unlessRefused<T>(attempt: () => T): T | undefined {
  try {
    return attempt()
  } catch (error) {
    if (error instanceof QuorateError) return undefined
    throw error
  }
}

/** The verdict of `quorate/verify`. */
export function verdictOf(evidence: Evidence): Verdict {
  const verdict = unlessRefused(() => verifyCFrag(evidence))
  if (!verdict) return 'no verdict'
  return verdict.valid ? 'correct' : 'incorrect'
}

/** The right hints. Of those for an invalid capsule only V's ordinate matters. */
export function hintsFor(evidence: Evidence) {
  const capsule = unlessRefused(() => Capsule.fromBytes(evidence.capsule))
  if (capsule) return cfragHints(capsule, evidence.cfrag, keysOf(evidence))
  return concatBytes(word(Point.decompress(evidence.capsule.subarray(33, 66))?.y ?? 0n), new Uint8Array(11 * 32))
}

/** The arguments of `CFragVerifier.isCorrect`. */
export function verifierArguments(evidence: Evidence, hints = hintsFor(evidence)) {
  const { capsule, cfrag, delegatingKey, receivingKey, verifyingKey } = evidence
  return [capsule, cfrag, delegatingKey, receivingKey, addressOf(PublicKey.fromBytes(verifyingKey)), hints] as const
}

type CFragValues = ReturnType<typeof CFRAG_LAYOUT.split>
const join = (values: CFragValues) => concatBytes(...Object.values(values))

/** Overwrites fields of a finished fragment. */
export function withFields(evidence: Evidence, changes: Partial<CFragValues>): Evidence {
  return { ...evidence, cfrag: join({ ...CFRAG_LAYOUT.split(evidence.cfrag), ...changes }) }
}

/**
 * A fragment from a proxy and a delegator who cheat together: they sign and prove over the changed points, so that
 * the changes are all that is wrong.
 */
export function forgedEvidence({ capsule, kfrags, keys, signer }: Grant, changes: Partial<CFragValues>): Evidence {
  const { E, V } = capsule.fields
  const t = randomScalar()
  const honest = CFRAG_LAYOUT.split(reencrypt(capsule, kfrags[0]).toSimpleBytes())
  const nonces = { E2: E.times(t).toBytes(), V2: V.times(t).toBytes(), U2: U.times(t).toBytes() }
  const values = { ...honest, ...nonces, ...changes }
  const z = word(Fn.add(t, Fn.mul(proofChallenge(capsule.fields, values), kfrags[0].fields.rk)))
  const [A, B] = [keys.delegatingKey, keys.receivingKey].map((key) => concatBytes(Uint8Array.of(1), key.toBytes()))
  const sigR = signer.sign(concatBytes(values.id, values.U1, values.X, A, B)).toBytes()
  return evidenceOf(capsule, join({ ...values, z, sigR }), keys)
}

/** A key fragment from a hostile delegator, and what a proxy would answer if it took the fragment on. */
function framing({ capsule, kfrags }: Grant, keys: GrantKeys, changes: Partial<VerifiedKeyFrag['fields']>) {
  const unchecked = new VerifiedKeyFrag({ ...kfrags[0].fields, ...changes })
  const evidence = evidenceOf(capsule, reencrypt(capsule, unchecked).toSimpleBytes(), keys)
  return { kfrag: KeyFrag.fromBytes(unchecked.toBytes()), keys, evidence }
}

/** The signature for the proxy is right, and the one that the proxy passes on is not. The proxy must refuse. */
export function frameByReceiverSignature(grant = makeGrant()) {
  return framing(grant, grant.keys, { sigR: grant.signer.sign(utf8ToBytes('something else')) })
}

/** The commitment is to a generator of the delegator's choice, which the fragment carries. The proxy must refuse. */
export function frameByForeignGenerator(grant = makeGrant()) {
  const { keys, signer, kfrags } = grant
  const generator = randomPoint()
  const U1 = generator.times(kfrags[0].fields.rk)
  const signature = signer.sign(signedMessage({ ...kfrags[0].fields, U1 }, keys.delegatingKey, keys.receivingKey))
  return framing(grant, keys, { generator, U1, sigP: signature, sigR: signature })
}

/**
 * The verifying key is derived from a signature whose nonce point has x ≥ n, which is valid ECDSA that `ecrecover`
 * cannot check. The proxy accepts, so the judge must too.
 */
export function frameByLargeNonce(grant = makeGrant(), parity = 0) {
  const r = findAbscissa(N + 1n + (randomScalar() % ((P - N) / 2n)), { onCurve: true }) - N
  const signature = Signature.fromBytes(concatBytes(word(r), word(randomScalar())))
  const message = signedMessage(grant.kfrags[0].fields, grant.keys.delegatingKey, grant.keys.receivingKey)
  const recoverable = RecoverableSignature.fromBytes(concatBytes(signature.toBytes(), Uint8Array.of(2 + parity)))
  const keys = { ...grant.keys, verifyingKey: recoverable.recover(message) }
  return framing(grant, keys, { sigP: signature, sigR: signature })
}

/** What `attempt` throws, to assert on its fields. */
export function thrownBy(attempt: () => unknown): any {
  try {
    attempt()
  } catch (error) {
    return error
  }
  throw new Error('Nothing was thrown.')
}
