// What a gatherer sends to a node. Neither request is secret, or says who asks.
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { getAddress, getBytes, hexlify } from 'ethers'
import { MalformedDataError, requireLength } from './errors'

const VERSION = 1
const UINT32_SIZE = 4
const ADDRESS_SIZE = 20

/** A ritual that nobody has paid for yet. */
export interface Proposal {
  /** Whom the node is taken to act for. */
  readonly provider: string
  readonly payer: string
  /** In seconds. */
  readonly duration: number
}

/** The body of `POST /deal`: version ‖ ritual id. */
export function encodeDealRequest(ritualId: number): Uint8Array {
  return versioned(numberToBytesBE(ritualId, UINT32_SIZE))
}

/** @throws {MalformedDataError} */
export function decodeDealRequest(bytes: Uint8Array): number {
  return Number(bytesToNumberBE(fieldsOf(bytes, UINT32_SIZE)))
}

/** The body of `POST /would-deal`: version ‖ provider ‖ payer ‖ duration. */
export function encodeProposal({ provider, payer, duration }: Proposal): Uint8Array {
  return versioned(getBytes(provider), getBytes(payer), numberToBytesBE(duration, UINT32_SIZE))
}

/** @throws {MalformedDataError} */
export function decodeProposal(bytes: Uint8Array): Proposal {
  const fields = fieldsOf(bytes, 2 * ADDRESS_SIZE + UINT32_SIZE)
  const addressAt = (start: number): string => getAddress(hexlify(fields.subarray(start, start + ADDRESS_SIZE)))
  const duration = Number(bytesToNumberBE(fields.subarray(2 * ADDRESS_SIZE)))
  return { provider: addressAt(0), payer: addressAt(ADDRESS_SIZE), duration }
}

/** A node's yes to a proposal. It is not empty, so that no other server's 200 passes for it. */
export const WOULD_DEAL = Uint8Array.of(VERSION)

export function versioned(...fields: readonly Uint8Array[]): Uint8Array {
  return concatBytes(Uint8Array.of(VERSION), ...fields)
}

/** What follows the version. @throws {MalformedDataError} */
export function fieldsOf(bytes: Uint8Array, size: number, what = 'The request'): Uint8Array {
  const [version = VERSION] = bytes
  if (version !== VERSION) {
    throw new MalformedDataError(`${what} has version ${version}, and this release reads version ${VERSION}.`)
  }
  return requireLength(bytes, 1 + size, what).subarray(1)
}
