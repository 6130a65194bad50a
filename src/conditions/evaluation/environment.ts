import { UndecidedError } from '../errors'
import type { KeySets } from './key-sets'

/** One chain, as of one block: every answer within a request comes from the same state. */
export interface ChainReader {
  /** The block that the request is pinned to. */
  block(): Promise<{ readonly number: number; readonly timestamp: number }>
  /**
   * Runs `eth_call` at that block, without following off-chain lookups (EIP-3668).
   * @param to Undefined to run `data` as creation code.
   * @returns The return data as hex, or undefined if the call reverted.
   */
  call(to: string | undefined, data: string): Promise<string | undefined>
  /** @param block A tag, a block hash or a number. Defaults to the pinned block. */
  balance(address: string, block?: string | number): Promise<bigint>
}

export interface EndpointRequest {
  readonly url: string
  readonly method: 'GET' | 'POST'
  readonly headers: Readonly<Record<string, string>>
  readonly body?: string
  readonly timeoutMs: number
  /** The largest reply to accept. */
  readonly maxBytes: number
  /** A request has no signal if other requests wait for its reply too. */
  readonly signal?: AbortSignal
}

/** Everything outside that the evaluation of one request may touch. */
export interface Environment {
  /** The reader of a chain, or undefined if it is not served. Asked at most once for each chain. */
  chain(id: number): ChainReader | undefined
  /** Asks an endpoint. It must guard the addresses that it dials, and follow no redirect. */
  readonly http: (request: EndpointRequest) => Promise<{ readonly status: number; readonly body: Uint8Array }>
  /** The key sets outlive the request, so that an issuer is not asked for its keys each time. */
  readonly keySets: KeySets
  /** Milliseconds since 1970. */
  now(): number
  /** If `now` is known to be slow, this says so in a sentence. */
  readonly clockFault?: string | undefined
  /** The X25519 key that the answer will be encrypted to. Without one, no bound sign-in is accepted. */
  readonly sessionKey?: Uint8Array
  /** Where a contract wallet is asked about a sign-in, if the condition that uses the address has no chain. */
  readonly ritualChain: number
  /** Ends the evaluation early. */
  readonly signal?: AbortSignal
}

/** Throws if the clock is slow, since a proof that seems to come from the future is then no fault of the reader's. */
export function requireRightClock({ clockFault }: Environment, proof: string): void {
  if (clockFault !== undefined)
    throw new UndecidedError(`${clockFault} So it cannot tell if the ${proof} is valid yet.`)
}
