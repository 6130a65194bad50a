// The receipts of decryption shares and of capsule fragments are hashed and recovered alike, by what is here.
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { getAddress, getBytes, hexlify, TypedDataEncoder } from 'ethers'
import { InvalidInputError, messageOf, unlessThrown } from './errors'

/** A signature is r‖s‖v. */
export const ETHEREUM_SIGNATURE_SIZE = 65
export const ETHEREUM_V_OFFSET = 27

/** The deployment in which a receipt counts. */
export interface ReceiptDomain {
  readonly chainId: bigint | number
  readonly adjudicator: string
}

/** The EIP-712 digest of a struct of `uint32`, `uint256` and `bytes` fields, without a general encoder's cost. */
export function receiptDigest(
  domain: ReceiptDomain,
  typeHash: Uint8Array,
  fields: readonly (number | bigint | Uint8Array)[],
): Uint8Array {
  const words = fields.map((field) => {
    if (typeof field === 'number') return uint32Word(field)
    return typeof field === 'bigint' ? numberToBytesBE(field, 32) : keccak_256(field)
  })
  const structHash = keccak_256(concatBytes(typeHash, ...words))
  return keccak_256(concatBytes(Uint8Array.of(0x19, 0x01), domainSeparator(domain), structHash))
}

/** Gives the address that signed a digest, or nothing. It follows `ecrecover`: v is 27 or 28, and s may be high. */
export function recoverSigner(digest: Uint8Array, signature: Uint8Array): string | undefined {
  const recovery = (signature.at(-1) ?? 0) - ETHEREUM_V_OFFSET
  if (signature.length !== ETHEREUM_SIGNATURE_SIZE || (recovery !== 0 && recovery !== 1)) return undefined
  return unlessThrown(() => {
    const parsed = secp256k1.Signature.fromBytes(signature.subarray(0, -1), 'compact').addRecoveryBit(recovery)
    return addressOfKey(parsed.recoverPublicKey(digest).toBytes(false))
  })
}

/** @param key An uncompressed point, 0x04‖x‖y. */
export function addressOfKey(key: Uint8Array): string {
  return getAddress(hexlify(keccak_256(key.subarray(1)).subarray(-20)))
}

let lastDomain: (ReceiptDomain & { readonly separator: Uint8Array }) | undefined

function domainSeparator({ chainId, adjudicator }: ReceiptDomain): Uint8Array {
  if (lastDomain?.chainId === chainId && lastDomain.adjudicator === adjudicator) return lastDomain.separator
  try {
    const domain = { name: 'Quorate Adjudicator', version: '1', chainId, verifyingContract: adjudicator }
    lastDomain = { chainId, adjudicator, separator: getBytes(TypedDataEncoder.hashDomain(domain)) }
    return lastDomain.separator
  } catch (cause) {
    throw new InvalidInputError(`The chain id or the Adjudicator's address is malformed: ${messageOf(cause)}.`, {
      cause,
    })
  }
}

function uint32Word(value: number): Uint8Array {
  if (value >>> 0 !== value) throw new InvalidInputError(`An id is a whole number from 0 to 2^32 − 1, not ${value}.`)
  return numberToBytesBE(value, 32)
}
