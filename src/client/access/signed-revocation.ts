import { z } from 'zod'
import type { IRevocationRegistry } from '../../../typechain-types/interfaces/IRevocationRegistry'
import type { TypedData } from '../../chain/send/adapters'
import { address, chainId, hex, parseDocument } from '../../verify/document'

const VERSION = 1
/** `IRevocationRegistry.Status`, by name. */
export const STATUSES = ['clear', 'revoked', 'final'] as const

/** `clear` is not revoked, `revoked` can be lifted, and `final` cannot. */
export type RevocationStatus = (typeof STATUSES)[number]

/** A change of readers' status that its issuer signed, for anyone to relay. It is plain JSON. */
export interface SignedOrder {
  readonly version: typeof VERSION
  readonly chainId: number
  /** The RevocationRegistry to bring it to. */
  readonly registry: string
  readonly issuer: string
  /** 32 bytes as hex. */
  readonly scope: string
  readonly readers: readonly string[]
  readonly everyone: boolean
  readonly status: RevocationStatus
  readonly nonce: number
  /** The last second at which it can be relayed, in Unix time. */
  readonly deadline: number
  readonly signature: string
}

/** What the issuer signs. The contract calls it an order. */
export type RevocationTerms = Omit<SignedOrder, 'version' | 'signature'>

const SIGNED_REVOCATION: z.ZodType<SignedOrder> = z.object({
  version: z.literal(VERSION),
  chainId,
  registry: address,
  issuer: address,
  scope: z.string().regex(/^0x[\da-f]{64}$/i, 'It is not 32 bytes of hex'),
  readers: z.array(address),
  everyone: z.boolean(),
  status: z.enum(STATUSES),
  nonce: z.int().min(0),
  deadline: z.int().min(0),
  signature: hex,
})

const SIGNED_FIELDS = [
  { name: 'issuer', type: 'address' },
  { name: 'scope', type: 'bytes32' },
  { name: 'readers', type: 'address[]' },
  { name: 'everyone', type: 'bool' },
  { name: 'status', type: 'uint8' },
  { name: 'nonce', type: 'uint256' },
  { name: 'deadline', type: 'uint256' },
]

/** @param json JSON text, or a parsed value. */
export function parseSignedRevocation(json: unknown): SignedOrder {
  return parseDocument(json, SIGNED_REVOCATION, VERSION, 'The order')
}

export function withSignature(terms: RevocationTerms, signature: string): SignedOrder {
  return { version: VERSION, ...terms, signature }
}

export function structOf(terms: RevocationTerms): IRevocationRegistry.OrderStruct {
  const { issuer, scope, readers, everyone, status, nonce, deadline } = terms
  return { issuer, scope, readers: [...readers], everyone, status: STATUSES.indexOf(status), nonce, deadline }
}

export function typedDataOf(terms: RevocationTerms): TypedData {
  return {
    domain: {
      name: 'Quorate RevocationRegistry',
      version: '1',
      chainId: terms.chainId,
      verifyingContract: terms.registry,
    },
    types: { Order: SIGNED_FIELDS },
    message: structOf(terms),
  }
}
