// These are the requests and replies of a direct ritual and of a handover. No request is secret, or says who asks.
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { getAddress, getBytes, hexlify } from 'ethers'
import { MalformedDataError, requireLength } from '../common/errors'
import { ETHEREUM_SIGNATURE_SIZE } from '../common/receipts'
import { G1, G2 } from '../threshold/curve'
import type { SignedTranscript } from '../threshold/dealing'
import type { HandoverContext, SignedReshared } from '../threshold/handover'

const VERSION = 1
const UINT32_SIZE = 4
const ADDRESS_SIZE = 20
/** The bytes of an answer that precede its transcript. */
export const DEALING_OVERHEAD = 1 + ETHEREUM_SIGNATURE_SIZE

/** A ritual that nobody has paid for yet. */
export interface Proposal {
  /** The provider for whom the payer expects the node to act. */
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

/** A node's answer: version ‖ signature ‖ transcript. The other signed fields follow from the chain. */
export function encodeDealing({ transcript, signature }: SignedTranscript): Uint8Array {
  return versioned(signature, transcript)
}

/** @throws {MalformedDataError} If it has another version, or no room for a transcript. */
export function decodeDealing(bytes: Uint8Array): SignedTranscript {
  if (bytes.length <= DEALING_OVERHEAD) throw new MalformedDataError(`The dealing has only ${bytes.length} bytes.`)
  requireVersion(bytes, 'The dealing')
  return { signature: bytes.subarray(1, DEALING_OVERHEAD), transcript: bytes.subarray(DEALING_OVERHEAD) }
}

/** The body of `POST /handover-deal` and `POST /handover-accept`: version ‖ ritual id ‖ the order's number. */
export function encodeHandoverRequest({ ritualId, number }: Pick<HandoverContext, 'ritualId' | 'number'>): Uint8Array {
  return versioned(numberToBytesBE(ritualId, 4), numberToBytesBE(number, 2))
}

/** @throws {MalformedDataError} */
export function decodeHandoverRequest(bytes: Uint8Array): Pick<HandoverContext, 'ritualId' | 'number'> {
  const fields = fieldsOf(bytes, 6)
  return {
    ritualId: Number(bytesToNumberBE(fields.subarray(0, 4))),
    number: Number(bytesToNumberBE(fields.subarray(4))),
  }
}

/** A dealer's answer: version ‖ signature ‖ δ_i ‖ transcript. */
export function encodeReshared({ transcript, delta, signature }: SignedReshared): Uint8Array {
  return encodeDealing({ signature, transcript: concatBytes(delta, transcript) })
}

/** @throws {MalformedDataError} */
export function decodeReshared(bytes: Uint8Array): SignedReshared {
  const { signature, transcript: rest } = decodeDealing(bytes)
  if (rest.length <= G2.uncompressedSize + G1.uncompressedSize) {
    throw new MalformedDataError(`The dealing has only ${bytes.length} bytes.`)
  }
  return { signature, delta: rest.subarray(0, G2.uncompressedSize), transcript: rest.subarray(G2.uncompressedSize) }
}

/** An acceptor's answer: version ‖ signature. */
export function encodeAcceptance(signature: Uint8Array): Uint8Array {
  return versioned(signature)
}

/** @throws {MalformedDataError} */
export function decodeAcceptance(bytes: Uint8Array): Uint8Array {
  return fieldsOf(bytes, ETHEREUM_SIGNATURE_SIZE, 'The acceptance')
}

function versioned(...fields: readonly Uint8Array[]): Uint8Array {
  return concatBytes(Uint8Array.of(VERSION), ...fields)
}

/** Gives the `size` bytes that follow the version. @throws {MalformedDataError} */
function fieldsOf(bytes: Uint8Array, size: number, what = 'The request'): Uint8Array {
  requireVersion(bytes, what)
  return requireLength(bytes, 1 + size, what).subarray(1)
}

function requireVersion([version = VERSION]: Uint8Array, what: string): void {
  if (version === VERSION) return
  throw new MalformedDataError(`${what} has version ${version}, and this release reads version ${VERSION}.`)
}
