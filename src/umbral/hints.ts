import { numberToBytesBE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { requireObject } from '../common/errors'
import type { Capsule } from './capsule'
import { CFRAG_LAYOUT } from './cfrag'
import { Point } from './curve/point'
import { Fp } from './curve/scalar'
import { EncodingError, VerificationError } from './errors'
import { proofChallenge } from './hashing'
import { signedMessage, type GrantKeys } from './kfrag'
import { Signature } from './signing'

const WORD_SIZE = 32
const HINT_WORDS = 12

type CFragValues = ReturnType<typeof CFRAG_LAYOUT.split>

/**
 * The hints with which the `CFragVerifier` contract reaches a verdict: values that are costly to compute on chain and
 * cheap to check there. They cannot change the verdict.
 * @param cfrag The simple form as the proxy signed it, however malformed.
 */
export function cfragHints(capsule: Capsule, cfrag: Uint8Array, keys: GrantKeys): Uint8Array {
  requireObject(capsule, 'The capsule')
  requireObject(keys, "The grant's keys")
  const hints = new Uint8Array(HINT_WORDS * WORD_SIZE)
  const words = [capsule.fields.V.y]
  if (cfrag.length === CFRAG_LAYOUT.simpleSize) words.push(...fragmentHints(capsule, CFRAG_LAYOUT.split(cfrag), keys))
  hints.set(concatBytes(...words.map((word) => numberToBytesBE(word, WORD_SIZE))))
  return hints
}

function fragmentHints(capsule: Capsule, cfrag: CFragValues, keys: GrantKeys): bigint[] {
  const h = proofChallenge(capsule.fields, cfrag)
  return [
    Point.decompress(cfrag.X)?.y ?? 0n,
    nonceParity(cfrag, keys),
    ...chord(h, cfrag.E1, cfrag.E2),
    ...chord(h, cfrag.V1, cfrag.V2),
    ...chord(h, cfrag.U1, cfrag.U2),
  ]
}

/** Q = h·P1 and the slope from Q to P2. Zero stands for what does not exist, and what the contract then ignores. */
export function chord(h: bigint, P1: Uint8Array, P2: Uint8Array): [x: bigint, y: bigint, slope: bigint] {
  const Q = Point.decompress(P1)?.timesPublic(h)
  if (!Q) return [0n, 0n, 0n]
  const end = Point.decompress(P2)
  return [Q.x, Q.y, end && end.x !== Q.x ? Fp.div(Fp.sub(end.y, Q.y), Fp.sub(end.x, Q.x)) : 0n]
}

/** Which of the two nonce points the contract should try first. */
function nonceParity({ id, U1, X, sigR }: CFragValues, keys: GrantKeys): bigint {
  try {
    const fields = { id, U1: Point.parse(U1, 'U1'), X: Point.parse(X, 'X') }
    const message = signedMessage(fields, keys.delegatingKey, keys.receivingKey)
    return BigInt(Signature.fromBytes(sigR).toRecoverable(keys.verifyingKey, message).v & 1)
  } catch (error) {
    if (error instanceof EncodingError || error instanceof VerificationError) return 0n
    throw error
  }
}
