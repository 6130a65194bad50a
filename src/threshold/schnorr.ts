import { bytesToNumberBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { AbiCoder, getBytes, id } from 'ethers'
import { InvalidInputError, messageOf } from '../common/errors'
import { G1, type G1Point, type Group, type GroupName, type Point } from './curve'
import { Fr, randomScalar, SCALAR_SIZE } from './scalar'

export const PROOF_SIZE = 2 * SCALAR_SIZE

type AbiField = readonly [type: string, value: unknown]

/** What a provider's proof is bound to: keccak256(abi.encode(keccak256(tag), …fields, provider)). */
export function proofContext(tag: string, fields: readonly AbiField[]): (provider: string) => Uint8Array {
  const common = abiEncode([['bytes32', id(tag)], ...fields])
  return (provider) => keccak_256(concatBytes(common, abiEncode([['address', provider]])))
}

/** c‖z: proves knowledge of `secret`, where `point` is `secret` times the group's generator. */
export function proveKnowledge<Name extends GroupName>(
  group: Group<Name>,
  point: Point<Name>,
  secret: bigint,
  context: Uint8Array,
): Uint8Array {
  const nonce = randomScalar()
  // The nonce is multiplied as a secret, since a few leaked bits of several nonces give away the secret.
  const c = challenge(group, context, point, group.multiplySecret(group.generator, nonce))
  return concatBytes(Fr.toBytes(c), Fr.toBytes(Fr.add(nonce, Fr.mul(c, secret))))
}

export function provesKnowledge<Name extends GroupName>(
  group: Group<Name>,
  point: Point<Name>,
  proof: Uint8Array,
  context: Uint8Array,
): boolean {
  if (proof.length !== PROOF_SIZE) return false
  const { c, z, commitment } = readProof(group, point, proof)
  return z < Fr.ORDER && c === challenge(group, context, point, commitment)
}

/** Rewrites c‖z as R‖z, the form in which a contract checks many proofs at once. */
export function openProof(point: G1Point, proof: Uint8Array): Uint8Array {
  return concatBytes(G1.uncompressed(readProof(G1, point, proof).commitment), proof.subarray(SCALAR_SIZE))
}

/** `provesKnowledge` for a proof written as R‖z. */
export function openProofHolds(point: G1Point, open: Uint8Array, context: Uint8Array): boolean {
  const commitment = G1.decode(open.subarray(0, G1.uncompressedSize))
  if (!commitment) return false
  const c = Fr.toBytes(challenge(G1, context, point, commitment))
  return provesKnowledge(G1, point, concatBytes(c, open.subarray(G1.uncompressedSize)), context)
}

function readProof<Name extends GroupName>(
  group: Group<Name>,
  point: Point<Name>,
  proof: Uint8Array,
): { c: bigint; z: bigint; commitment: Point<Name> } {
  const c = bytesToNumberBE(proof.subarray(0, SCALAR_SIZE))
  const z = bytesToNumberBE(proof.subarray(SCALAR_SIZE))
  const commitment = group.combine([
    [group.generator, z],
    [point, -c],
  ])
  return { c, z, commitment }
}

function challenge<Name extends GroupName>(
  group: Group<Name>,
  context: Uint8Array,
  point: Point<Name>,
  commitment: Point<Name>,
): bigint {
  const digest = keccak_256(concatBytes(context, group.uncompressed(point), group.uncompressed(commitment)))
  return Fr.create(bytesToNumberBE(digest))
}

function abiEncode(fields: readonly AbiField[]): Uint8Array {
  const types = fields.map(([type]) => type)
  const values = fields.map(([, value]) => value)
  try {
    return getBytes(AbiCoder.defaultAbiCoder().encode(types, values))
  } catch (cause) {
    throw new InvalidInputError(`A proof cannot be bound to this chain, id or address: ${messageOf(cause)}.`, { cause })
  }
}
