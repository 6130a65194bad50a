import { bytesToNumberBE } from '@noble/curves/utils.js'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { Capsule } from '../../src/umbral'
import { CFRAG_LAYOUT } from '../../src/umbral/cfrag'
import { Point } from '../../src/umbral/curve/point'
import { Fn, randomScalar } from '../../src/umbral/curve/scalar'
import { capsuleChallenge } from '../../src/umbral/hashing'
import {
  compressed,
  findAbscissa,
  flipBit,
  forgedEvidence,
  frameByForeignGenerator,
  frameByLargeNonce,
  frameByReceiverSignature,
  honestEvidence,
  makeGrant,
  N,
  P,
  randomPoint,
  withFields,
  withHighS,
  word,
  type Evidence,
  type Verdict,
} from './support'

export interface Case {
  name: string
  evidence: Evidence
  expected: Verdict
}

const POINTS = ['E1', 'V1', 'X', 'E2', 'V2', 'U1', 'U2'] as const
const KEYS = ['verifyingKey', 'delegatingKey', 'receivingKey'] as const

const judged = (expected: Verdict) => (name: string, evidence: Evidence) => ({ name, evidence, expected })
const [correct, incorrect, noVerdict] = [judged('correct'), judged('incorrect'), judged('no verdict')]

/** From a fresh grant: right answers, and one with each field replaced by another well-formed value. */
export function tamperedFieldCases(): Case[] {
  const grant = makeGrant()
  const honest = honestEvidence(grant)
  const other = honestEvidence()
  const values = CFRAG_LAYOUT.split(honest.cfrag)
  return [
    correct('an honest fragment', honest),
    correct('an honest fragment of another grant', other),
    correct('a high s', withFields(honest, { sigR: withHighS(values.sigR) })),
    correct('another precursor, signed', forgedEvidence(grant, { X: randomPoint().toBytes() })),
    ...Object.entries(CFRAG_LAYOUT.split(other.cfrag)).map(([field, value]) =>
      incorrect(`another ${field}`, withFields(honest, { [field]: value })),
    ),
    ...POINTS.filter((field) => field !== 'X').map((field) =>
      incorrect(`another ${field}, signed and proven`, forgedEvidence(grant, { [field]: randomPoint().toBytes() })),
    ),
    ...(['capsule', ...KEYS] as const).map((field) =>
      incorrect(`another ${field}`, { ...honest, [field]: other[field] }),
    ),
  ]
}

/** One random bit flipped in each byte of the fragment, and of the capsule. */
export function bitFlipCases(): Case[] {
  const honest = honestEvidence()
  const flips = (bytes: Uint8Array) => Array.from(bytes, (_, index) => flipBit(bytes, index, randomBytes(1)[0] % 8))
  return [
    ...flips(honest.cfrag).map((cfrag, index) => incorrect(`fragment byte ${index}`, { ...honest, cfrag })),
    ...flips(honest.capsule).map((capsule, index) => noVerdict(`capsule byte ${index}`, { ...honest, capsule })),
  ]
}

/** Encodings that name no point, made from one that does. */
export function malformedPoints(point: Uint8Array): Record<string, Uint8Array> {
  const x = bytesToNumberBE(point.subarray(1))
  return {
    ...Object.fromEntries([0, 1, 4, 5, 6, 7, 0x82, 0xff].map((prefix) => [`prefix ${prefix}`, compressed(prefix, x)])),
    'all zeros': new Uint8Array(33),
    'x = 0': compressed(2, 0n),
    'x = p': compressed(2, P),
    'x above p that reduces to a point': compressed(2, P + findAbscissa(1n, { onCurve: true })),
    'x off the curve': compressed(3, findAbscissa(x, { onCurve: false })),
    'x ≥ n off the curve': compressed(2, findAbscissa(N, { onCurve: false })),
  }
}

/** A valid capsule that holds no key, since E + V is the point at infinity. */
export function keylessCapsule() {
  const r = randomScalar()
  const [E, V] = [Point.generatorTimes(r), Point.generatorTimes(N - r)]
  return Capsule.fromBytes(concatBytes(E.toBytes(), V.toBytes(), word(Fn.sub(Fn.mul(r, capsuleChallenge(E, V)), r))))
}

/** Where a judge built on `ecrecover` could go wrong, by kind. */
export function edgeCases(): Record<string, Case[]> {
  const grant = makeGrant()
  const honest = honestEvidence(grant)
  const values = CFRAG_LAYOUT.split(honest.cfrag)
  const [r, s] = [values.sigR.subarray(0, 32), values.sigR.subarray(32)]
  const outOfRange = [0n, N, N + 1n, 2n ** 256n - 1n]
  const largePoint = compressed(3, findAbscissa(N, { onCurve: true }))
  const largeNonce = frameByLargeNonce(grant).evidence
  const largeR = CFRAG_LAYOUT.split(largeNonce.cfrag).sigR.subarray(0, 32)
  const largeS = CFRAG_LAYOUT.split(largeNonce.cfrag).sigR.subarray(32)
  const withCapsule = (...parts: Uint8Array[]) => ({ ...honest, capsule: concatBytes(...parts) })
  const [E, V, capsuleScalar] = [
    honest.capsule.subarray(0, 33),
    honest.capsule.subarray(33, 66),
    honest.capsule.subarray(66),
  ]

  return {
    'malformed points': POINTS.flatMap((field) =>
      Object.entries(malformedPoints(values[field])).map(([flaw, point]) =>
        incorrect(`${field} with ${flaw}`, forgedEvidence(grant, { [field]: point })),
      ),
    ),
    'points with x ≥ n': POINTS.map((field) =>
      (field === 'X' ? correct : incorrect)(field, forgedEvidence(grant, { [field]: largePoint })),
    ),
    'scalars out of range': outOfRange.flatMap((value) => [
      incorrect(`z = ${value}`, withFields(honest, { z: word(value) })),
      incorrect(`r = ${value}`, withFields(honest, { sigR: concatBytes(word(value), s) })),
      incorrect(`s = ${value}`, withFields(honest, { sigR: concatBytes(r, word(value)) })),
      incorrect(`s = ${value} with a small r`, withFields(largeNonce, { sigR: concatBytes(largeR, word(value)) })),
    ]),
    'nonce points with x ≥ n': [
      correct('even', largeNonce),
      correct('odd', frameByLargeNonce(grant, 1).evidence),
      correct('negated s', withFields(largeNonce, { sigR: withHighS(concatBytes(largeR, largeS)) })),
      incorrect('another key', { ...largeNonce, verifyingKey: honest.verifyingKey }),
      incorrect(
        'r not reduced',
        withFields(largeNonce, { sigR: concatBytes(word(bytesToNumberBE(largeR) + N), largeS) }),
      ),
      ...[P - N - 1n, P - N].map((edge) =>
        incorrect(`r = ${edge}`, withFields(honest, { sigR: concatBytes(word(edge), s) })),
      ),
    ],
    'fragments of a wrong length': [0, 1, 358, 360, 718].map((length) =>
      incorrect(`${length} bytes`, { ...honest, cfrag: concatBytes(honest.cfrag, honest.cfrag).slice(0, length) }),
    ),
    'answers made with a key fragment that a proxy must refuse': [
      incorrect('bad receiver signature', frameByReceiverSignature(grant).evidence),
      incorrect('foreign U', frameByForeignGenerator(grant).evidence),
    ],
    'unusual and invalid capsules': [
      correct('V = −E', honestEvidence({ ...grant, capsule: keylessCapsule() })),
      ...Object.entries(malformedPoints(E)).map(([flaw, point]) =>
        noVerdict(`E with ${flaw}`, withCapsule(point, V, capsuleScalar)),
      ),
      ...Object.entries(malformedPoints(V)).map(([flaw, point]) =>
        noVerdict(`V with ${flaw}`, withCapsule(E, point, capsuleScalar)),
      ),
      ...outOfRange.map((value) => noVerdict(`s = ${value}`, withCapsule(E, V, word(value)))),
      noVerdict('E with x ≥ n', withCapsule(largePoint, V, capsuleScalar)),
      noVerdict('empty', withCapsule()),
      noVerdict('a byte short', withCapsule(honest.capsule.subarray(0, 97))),
      noVerdict('a byte long', withCapsule(honest.capsule, Uint8Array.of(0))),
      noVerdict('beside an empty fragment', { ...withCapsule(V, E, capsuleScalar), cfrag: new Uint8Array() }),
    ],
  }
}
