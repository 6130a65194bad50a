import { getBytes, hexlify, randomBytes } from 'ethers'
import type { Account } from '../chain/account'
import { InvalidInputError } from '../common/errors'
import {
  parseSignIn,
  sessionResource,
  SIGN_IN_LIFETIME_MS,
  type SignInProof,
  signInProof,
  signInText,
} from '../conditions/sign-in'
import { SESSION_KEY_SIZE, SessionKey } from '../threshold/session'

const STORED_VERSION = 1
/** A sign-in is renewed this long before it ends, so that it does not expire on its way or on a node's clock. */
const RENEWAL_MARGIN_MS = 2 * 60_000
const SHORTEST_LIFETIME_MS = 5 * 60_000

/** The part of `sessionStorage` that keeps a sign-in. */
export interface SignInStorage {
  getItem(key: string): string | null
  setItem(key: string, value: string): void
  removeItem(key: string): void
}

export interface SignInOptions {
  /** The host that asks. Defaults to the page's, or `localhost` outside a browser. */
  readonly domain?: string | undefined
  /** Defaults to the page's origin. */
  readonly uri?: string | undefined
  /** One line that the wallet shows. */
  readonly statement?: string | undefined
  /** From five minutes to two hours, which is the default. */
  readonly lifetimeMs?: number | undefined
  /** Keeps the sign-in across page loads. Whoever reads it can decrypt as the user until it expires. */
  readonly storage?: SignInStorage | undefined
}

/** A Sign-In with Ethereum (EIP-4361) that was made for another application. */
export interface ExternalSignIn {
  /** The exact text that was signed. */
  readonly message: string
  readonly signature: string
}

/** A sign-in, and the session key from which alone nodes accept it. */
export interface BoundSignIn {
  readonly sessionKey: SessionKey
  readonly proof: SignInProof
  readonly expiresAt: number
}

/** Keeps one sign-in for each address that the wallet has shown, so that a user signs once. */
export class Identity {
  readonly #signIns = new Map<string, BoundSignIn>()
  readonly #prompts = new Map<string, Promise<BoundSignIn>>()
  readonly #lifetimeMs: number
  #signOuts = 0

  constructor(
    private readonly chainId: number,
    private readonly options: SignInOptions = {},
  ) {
    this.#lifetimeMs = options.lifetimeMs ?? SIGN_IN_LIFETIME_MS
    if (!(this.#lifetimeMs >= SHORTEST_LIFETIME_MS && this.#lifetimeMs <= SIGN_IN_LIFETIME_MS)) {
      throw new InvalidInputError(`A sign-in lasts ${SHORTEST_LIFETIME_MS} to ${SIGN_IN_LIFETIME_MS} milliseconds.`)
    }
  }

  /** Asks the wallet only if there is no fresh sign-in. Calls at the same time share one prompt. */
  async signIn(account: Account): Promise<BoundSignIn> {
    const address = await account.address()
    const known = this.#signIns.get(address) ?? this.#restore(address)
    if (known && Date.now() < known.expiresAt - RENEWAL_MARGIN_MS) return known

    const prompt =
      this.#prompts.get(address) ?? this.#prompt(account, address).finally(() => this.#prompts.delete(address))
    this.#prompts.set(address, prompt)
    return prompt
  }

  /** Forgets every sign-in that it has made or restored, and the stored one of `address`. */
  signOut(address: string | undefined): void {
    for (const each of new Set([...this.#signIns.keys(), address ?? []].flat())) {
      this.options.storage?.removeItem(this.#storageKey(each))
    }
    this.#signIns.clear()
    this.#signOuts++
  }

  async #prompt(account: Account, address: string): Promise<BoundSignIn> {
    const { location } = globalThis as { location?: Partial<Location> }
    const page = location?.host ? location : undefined
    const { domain = page?.host ?? 'localhost', uri = page?.origin ?? `https://${domain}`, statement } = this.options
    const secret = randomBytes(SESSION_KEY_SIZE)
    const sessionKey = new SessionKey(secret)
    const issuedAt = new Date()
    const expiresAt = issuedAt.getTime() + this.#lifetimeMs
    const message = signInText({
      address,
      chainId: this.chainId,
      domain,
      uri,
      statement,
      sessionKey: sessionKey.publicKey,
      issuedAt,
      expiresAt: new Date(expiresAt),
    })
    const signOuts = this.#signOuts
    const signature = await account.signMessage(message)
    const signIn = { sessionKey, proof: signInProof(message, signature), expiresAt }
    if (this.#signOuts !== signOuts) return signIn
    this.#signIns.set(address, signIn)
    try {
      const stored = { version: STORED_VERSION, secret: hexlify(secret), message, signature }
      this.options.storage?.setItem(this.#storageKey(address), JSON.stringify(stored))
    } catch {
      // Storage that is full or switched off only costs another prompt after the next page load.
    }
    return signIn
  }

  /** Storage is only a cache: whatever is damaged or of another version is replaced by a new sign-in. */
  #restore(address: string): BoundSignIn | undefined {
    try {
      const text = this.options.storage?.getItem(this.#storageKey(address)) ?? '{}'
      const { version, secret, message, signature } = JSON.parse(text) as Record<string, unknown>
      if (version !== STORED_VERSION || typeof message !== 'string' || typeof signature !== 'string') return undefined
      const sessionKey = new SessionKey(getBytes(String(secret)))
      const parsed = parseSignIn(message)
      if (parsed?.address !== address || !parsed.resources.includes(sessionResource(sessionKey.publicKey)))
        return undefined
      const signIn = { sessionKey, proof: signInProof(message, signature), expiresAt: parsed.expiresAt }
      this.#signIns.set(address, signIn)
      return signIn
    } catch {
      return undefined
    }
  }

  #storageKey(address: string): string {
    return `quorate:sign-in:${this.chainId}:${address}`
  }
}
