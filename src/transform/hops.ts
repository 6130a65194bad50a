// This is what a proxy does to a capsule, and how its holder undoes that.
import { equalBytes } from '@noble/curves/utils.js'
import { InvalidInputError } from '../common/errors'
import { G1, G2, type G2Point } from '../threshold/curve'
import { loadCurve } from '../threshold/mcl'
import { wipingAfter } from '../umbral/secret'
import { boxRandomElement, open, openerFrom, shift, type Box } from './box'
import { MAX_HOPS, signCapsule, verifiedFields, type CapsuleFields, type VerifiedCapsule } from './capsule'
import { VerificationError } from './errors'
import { signerIn, type Signer } from './signing'
import type { Element } from './target-group'
import { verifiedKeyFields, type TransformKeyFields, type VerifiedTransformKey } from './transform-key'

export interface TransformOptions {
  /** The proxy's signing key. Its signature replaces the one that the capsule had. */
  readonly signer: Signer
}

/**
 * Passes a capsule on through one transform key, or through a chain of them in the order of the hops.
 * @throws {VerificationError} If the keys do not lead on from the capsule's holder, or the hops would be too many.
 * @example const forPhone = await transform(capsule, [teamToMember, memberToPhone], { signer: proxy })
 */
export async function transform(
  capsule: VerifiedCapsule,
  keys: VerifiedTransformKey | readonly VerifiedTransformKey[],
  options: TransformOptions,
): Promise<VerifiedCapsule> {
  await loadCurve()
  const signer = signerIn(options)
  const fields = verifiedFields(capsule)
  const chain = [keys].flat().map(verifiedKeyFields)
  checkChain(fields, chain)
  return signCapsule(chain.reduce(addHop, fields), signer)
}

/** The content of the body, if `opener` is the holder's. Any other gives a meaningless element. */
export function openBody({ body, hops }: CapsuleFields, opener: G2Point): Element {
  const next = (box: Box, X: G2Point): G2Point => {
    const value = open(box, X)
    return wipingAfter(value, () => openerFrom(value))
  }
  let [A, B] = [opener, opener]
  for (const { k, rho } of hops.toReversed()) {
    A = next(k, A)
    B = G2.add(A, next(rho, B))
  }
  return open(body, B)
}

function checkChain({ holder, hops }: CapsuleFields, chain: readonly TransformKeyFields[]): void {
  if (chain.length === 0) throw new InvalidInputError('Transforming takes at least one transform key.')
  const total = hops.length + chain.length
  if (total > MAX_HOPS) throw new VerificationError('hops', `That makes ${total} hops, and ${MAX_HOPS} is the most.`)
  chain.forEach(({ source }, at) => {
    if (equalBytes(G1.compress(source), G1.compress(chain[at - 1]?.target ?? holder))) return
    const expected = at === 0 ? "the capsule's holder" : 'the receiver of the key before it'
    throw new VerificationError('order', `Transform key ${at + 1} does not delegate from ${expected}.`)
  })
}

function addHop(fields: CapsuleFields, { target, k, T }: TransformKeyFields): CapsuleFields {
  const { value: R, box: rho } = boxRandomElement(target)
  const X = wipingAfter(R, () => G2.add(T, openerFrom(R)))
  const { body, hops } = fields
  const last = hops.at(-1)
  // Only the boxes that the present holder opens are shifted. The others open with what those hold.
  const shifted = last
    ? { body, hops: hops.with(-1, { k: shift(last.k, T), rho: shift(last.rho, X) }) }
    : { body: shift(body, X), hops }
  return { ...fields, holder: target, body: shifted.body, hops: [...shifted.hops, { k, rho }] }
}
