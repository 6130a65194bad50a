import { concat, getBytes, keccak256, type TypedDataDomain, TypedDataEncoder, type TypedDataField } from 'ethers'
import { z } from 'zod'
import { InvalidInputError, messageOf } from '../common/errors'
import { parseJson } from '../common/json'
import { parseShape } from './document'

/** EIP-712 typed data, as `eth_signTypedData_v4` takes it. */
export interface TypedData {
  readonly domain: TypedDataDomain
  /** May include `EIP712Domain`. */
  readonly types: Readonly<Record<string, readonly TypedDataField[]>>
  /** Defaults to the one type that no other contains. */
  readonly primaryType?: string | undefined
  readonly message: Readonly<Record<string, unknown>>
}

const WHAT = 'The typed data'
const DOMAIN = 'EIP712Domain'

const TYPED_DATA = z.object({
  domain: z.record(z.string(), z.unknown()),
  types: z.record(z.string(), z.array(z.object({ name: z.string(), type: z.string() }))),
  primaryType: z.string().optional(),
  message: z.record(z.string(), z.unknown()),
})

type Types = Record<string, TypedDataField[]>

/** @param input Typed data, or its JSON text. */
export function hashTypedData(input: TypedData | string): Uint8Array {
  const value = typeof input === 'string' ? parseJson(input.trim(), WHAT) : input
  const { domain, types, primaryType, message } = parseShape(value, TYPED_DATA, WHAT)
  const { [DOMAIN]: domainFields, ...structs } = types
  try {
    // Wallets hash the domain by its declared fields, in their declared order.
    const separator = domainFields
      ? TypedDataEncoder.hashStruct(DOMAIN, { [DOMAIN]: domainFields }, domain)
      : TypedDataEncoder.hashDomain(domain)
    const encoder = TypedDataEncoder.from(primaryType === undefined ? structs : typesWithin(primaryType, structs))
    return getBytes(keccak256(concat(['0x1901', separator, encoder.hash(message)])))
  } catch (cause) {
    throw new InvalidInputError(`${WHAT} cannot be encoded: ${messageOf(cause)}.`, {
      remedy: 'Give it as the wallet received it, with numbers above 2^53 as strings.',
      cause,
    })
  }
}

// Wallets ignore types that the message does not use, and ethers refuses them.
function typesWithin(primaryType: string, types: Types): Types {
  const names = new Set([primaryType])
  const used: Types = {}
  for (const name of names) {
    const fields = Object.hasOwn(types, name) ? types[name] : undefined
    if (!fields) continue
    used[name] = fields
    for (const { type } of fields) names.add(type.replace(/\[.*/, ''))
  }
  return used
}
