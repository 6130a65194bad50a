import { getBytes, hexlify } from 'ethers'
import { Mutex } from '../../common/async/concurrency'
import { parseSignIn, sessionResource, type SignInProof, signInProof } from '../../conditions/reader/sign-in'
import { SessionKey } from '../../threshold/session'

const VERSION = 1

/** The part of `sessionStorage` that keeps a sign-in. Each method may also return a promise. */
export interface SignInStorage {
  getItem(key: string): string | null | undefined | PromiseLike<string | null | undefined>
  setItem(key: string, value: string): unknown
  removeItem(key: string): unknown
}

/** The sign-ins of one address, and the session key from which alone nodes accept them. */
export interface SignInSession {
  readonly secret: Uint8Array
  readonly sessionKey: SessionKey
  readonly expiresAt: number
  /** The proofs by chain. The first stands in for every other chain, so only a contract wallet has more. */
  readonly proofs: ReadonlyMap<number, SignInProof>
}

/** Keeps sessions across page loads. It is only a cache, so a failure of the storage costs only another prompt. */
export class SignInStore {
  /** Writes run one at a time, or a slow one could land after the removal that followed it. */
  readonly #mutex = new Mutex()

  constructor(
    private readonly chainId: number,
    private readonly storage: SignInStorage | undefined,
  ) {}

  /** Gives nothing for a session that is damaged or of another version. */
  async load(address: string): Promise<SignInSession | undefined> {
    try {
      // The read itself holds no lock, so that a storage that never answers it cannot hold up a sign-out.
      await this.#mutex.run(() => undefined)
      return decode((await this.storage?.getItem(this.#key(address))) ?? '{}', address)
    } catch {
      return undefined
    }
  }

  async save(address: string, { secret, proofs }: SignInSession): Promise<void> {
    const [first, ...others] = [...proofs.values()].map(({ typedData, signature }) => ({
      message: typedData,
      signature,
    }))
    const text = JSON.stringify({ version: VERSION, secret: hexlify(secret), ...first, others })
    const saved = first ? this.#mutex.run(() => this.storage?.setItem(this.#key(address), text)) : this.remove(address)
    await saved.catch(() => undefined)
  }

  /** Rejects if the storage does: a user who signs out must learn that the key is still there. */
  async remove(address: string): Promise<void> {
    await this.#mutex.run(() => this.storage?.removeItem(this.#key(address)))
  }

  #key(address: string): string {
    return `quorate:sign-in:${this.chainId}:${address}`
  }
}

type Stored = Readonly<Record<string, unknown>>

function decode(text: string, address: string): SignInSession | undefined {
  const stored = JSON.parse(text) as Stored
  if (stored.version !== VERSION) return undefined
  const secret = getBytes(String(stored.secret))
  const sessionKey = new SessionKey(secret)
  const proofs = new Map<number, SignInProof>()
  let expiresAt = Infinity
  for (const { message, signature } of [stored, ...((stored.others ?? []) as Stored[])]) {
    if (typeof message !== 'string' || typeof signature !== 'string') return undefined
    const signIn = parseSignIn(message)
    if (signIn?.address !== address || !signIn.resources.includes(sessionResource(sessionKey.publicKey)))
      return undefined
    proofs.set(signIn.chainId, signInProof(message, signature))
    expiresAt = Math.min(expiresAt, signIn.expiresAt)
  }
  return { secret, sessionKey, expiresAt, proofs }
}
