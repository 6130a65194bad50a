import { bytesToNumberBE } from '@noble/curves/utils.js'
import { InvalidInputError } from '../common/errors'
import { toAddress } from '../common/address'
import { type BytesInput, toBytes, toChainId } from '../common/input'
import type { ReceiptDomain } from '../common/receipts'

export function toDomain({ chainId, adjudicator }: ReceiptDomain): ReceiptDomain {
  return { chainId: toChainId(chainId), adjudicator: toAddress(adjudicator, 'The Adjudicator') }
}

/** τ as a number, or as the 32 bytes of a ritual file. */
export function toTau(input: bigint | BytesInput | undefined): bigint | undefined {
  if (input === undefined || (typeof input === 'bigint' && BigInt.asUintN(256, input) === input)) return input
  const bytes = typeof input === 'bigint' ? undefined : toBytes(input, 'τ')
  if (bytes?.length === 32) return bytesToNumberBE(bytes)
  throw new InvalidInputError('τ is a number of 32 bytes.')
}
