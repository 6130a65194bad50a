import type { DevnetNetwork } from '../../src/devnet'

/** What both pages are given. */
export interface Fixture {
  readonly network: DevnetNetwork
  /** JSON text that admits the first account. */
  readonly condition: string
  /** A kit of the devnet's ritual, under that condition. */
  readonly liveKit: Uint8Array
  /** The first account's sign-in, for TACo's client: its own needs a polyfill of Buffer in a browser. */
  readonly proof: unknown
  /** A ritual that was run without a chain: its key, a kit, and enough shares to open it. */
  readonly publicKey: Uint8Array
  readonly kit: Uint8Array
  readonly shares: readonly {
    readonly index: number
    readonly encryptedShare: Uint8Array
    readonly bytes: Uint8Array
  }[]
}

/** One side's way to do each piece of work in a page, from bytes to bytes. */
export interface Contender {
  /** To a known key, with the encryptor's signature. */
  encrypt(message: Uint8Array): Promise<Uint8Array>
  /** Opens `kit` with `shares`. */
  combine(): Promise<Uint8Array | undefined>
  /** Opens `liveKit` by asking the nodes, as the first account. */
  decrypt(): Promise<Uint8Array>
}

export type Enter = (fixture: Fixture) => Promise<Contender>
