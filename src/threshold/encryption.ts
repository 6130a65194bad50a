import { concatBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { ETHEREUM_SIGNATURE_SIZE } from '../common/receipts'
import { associatedData, type AuthenticatedData, writeAccessPolicy } from './access-policy'
import { MAX_COHORT_SIZE } from './cohort'
import { G1, G2, type Pair, pairedPower, pairingProduct, powerProduct } from './curve'
import { type CiphertextHeader, headerBase, headerHash } from './header'
import { type Kit, kitOpening } from './kit'
import { loadCurve } from './mcl'
import { type CipherParameters, NONCE_SIZE, primitives, TAG_SIZE } from '../common/primitives'
import { evaluationPoint, lagrangeWeight, randomScalar } from './scalar'
import { decodeEncryptedShare, deltaPairs, type MemberShare } from './share'

export interface EncryptionRequest extends AuthenticatedData {
  readonly message: Uint8Array
  /**
   * Gives the encryptor's evidence for the header's hash. Without it the authorization is empty.
   * @example authorize: async (hash) => getBytes(await signer.signMessage(hash))
   */
  readonly authorize?: (headerHash: Uint8Array, header: CiphertextHeader) => Uint8Array | Promise<Uint8Array>
}

/** Encrypts to a ritual's key, and gives the encoded kit. */
export function encryptKit(request: EncryptionRequest): Promise<Uint8Array> {
  return encryptKitWith(randomScalar(), request)
}

/** `encryptKit` with a given r, which must be secret and never used again. */
export async function encryptKitWith(r: bigint, request: EncryptionRequest): Promise<Uint8Array> {
  const { publicKey, conditions, message, authorize } = request
  await loadCurve()
  const aad = associatedData(request)
  // The shared secret is S = e(PK, H)^r.
  const secret = pairedPower(G1.decodeKey(publicKey, "The ritual's public key"), r)
  const u = G1.compress(G1.multiply(G1.generator, r))

  // The payload is encrypted into its place in the kit, so that a large message is not held a third time.
  const payloadSize = message.length + TAG_SIZE
  const start = kitOpening({ u, w: new Uint8Array(G2.compressedSize) }, payloadSize).length
  const end = start + payloadSize
  const usualAuthorization = new Uint8Array(authorize ? ETHEREUM_SIGNATURE_SIZE : 0)
  const room = writeAccessPolicy({ publicKey, conditions, authorization: usualAuthorization }).length
  const kit = new Uint8Array(end + room)
  const payload = kit.subarray(start, end)
  primitives.seal(cipherParameters(secret, u, aad), message, payload)

  const payloadHash = primitives.sha256(payload)
  const header = { u, w: G2.compress(G2.multiply(headerBase(u, payloadHash, aad), r)), payloadHash }
  kit.set(kitOpening(header, payloadSize))
  const authorization = (await authorize?.(headerHash(header), header)) ?? usualAuthorization
  const policy = writeAccessPolicy({ publicKey, conditions, authorization })
  if (policy.length !== room) return concatBytes(kit.subarray(0, end), policy)
  kit.set(policy, end)
  return kit
}

/**
 * Combines shares and decrypts a kit whose header was checked. The payload's tag decides whether they were right. The
 * D_i are tried first, since that takes no pairing. If they fail or are missing, they are made anew from the C_i, and
 * x_i always follows from the member's index, so a node whose C_i is right can do no harm with either.
 * @param options.ignoreD Is set for shares whose C_i were checked, since those give the one true secret. An encryptor
 * can make a payload that opens under two keys, and a node in league with it could steer the D_i to the other.
 * @returns The message, or nothing if a share is wrong, the shares are too few, or the payload is not for this key.
 */
export async function openKit(
  kit: Kit,
  shares: readonly MemberShare[],
  { ignoreD = false } = {},
): Promise<Uint8Array | undefined> {
  await loadCurve()
  const xs = shares.map(({ index }) => evaluationPoint(index))
  if (shares.length === 0 || shares.length > MAX_COHORT_SIZE || new Set(xs).size !== xs.length) {
    throw new InvalidInputError(`Combining takes 1 to ${MAX_COHORT_SIZE} shares, each from another member.`)
  }
  const weighted = shares.map((member) => ({ ...member, weight: lagrangeWeight(evaluationPoint(member.index), xs) }))
  const aad = associatedData(kit.policy)
  const openWith = (secret: Uint8Array): Uint8Array | undefined =>
    primitives.open(cipherParameters(secret, kit.header.u, aad), kit.payload)

  const powers = weighted.flatMap(({ share, weight }) => ('d' in share ? [[share.d, weight] as const] : []))
  const claimed = !ignoreD && powers.length === shares.length && powerProduct(powers)
  const message = claimed && openWith(claimed)
  if (message) return message

  const [first] = shares
  const pairs: Pair[] = first ? deltaPairs(kit.header.u, first) : []
  for (const member of weighted) {
    const c = G1.decode(member.share.c)
    if (!c) return undefined
    pairs.push([G1.multiply(c, member.weight), decodeEncryptedShare(member)])
  }
  return openWith(pairingProduct(pairs))
}

function cipherParameters(secret: Uint8Array, u: Uint8Array, aad: Uint8Array): CipherParameters {
  return { key: primitives.sha256(secret), nonce: primitives.sha256(u).subarray(0, NONCE_SIZE), aad }
}
