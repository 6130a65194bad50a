import type { SignerFor } from '../../chain/send/account'
import { InvalidInputError } from '../../common/errors'
import { randomBytes } from '../../common/random'
import {
  outsideGrammar,
  SIGN_IN_LIFETIME_MS,
  type SignInProof,
  signInProof,
  signInText,
} from '../../conditions/reader/sign-in'
import { SESSION_KEY_SIZE, SessionKey } from '../../threshold/session'
import type { Connection } from '../connection'
import { type SignInSession, type SignInStorage, SignInStore } from './store'

/** A sign-in is renewed this long before it ends, so that it does not expire on its way or on a node's clock. */
const RENEWAL_MARGIN_MS = 2 * 60_000
const SHORTEST_LIFETIME_MS = 5 * 60_000

export interface SignInOptions {
  /** The host that asks. Defaults to the page's, or `localhost` outside a browser. */
  readonly domain?: string | undefined
  /** Defaults to the page's origin. */
  readonly uri?: string | undefined
  /** One line that the wallet shows. EIP-4361 allows ASCII without any of `"%<>\^{|}` and the backtick. */
  readonly statement?: string | undefined
  /** The chain that the text names. Defaults to the one that the wallet is on, or else the network's. */
  readonly chainId?: number | undefined
  /** Gives the same contract wallet on another chain, for a signer that is tied to one and cannot be switched. */
  readonly signerFor?: SignerFor | undefined
  /** How long a sign-in lasts: from five minutes to two hours, which is the default. */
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

export interface SignedIn extends SignInSession {
  readonly address: string
}

/** Keeps one session for each address that the wallet has shown, so that a user signs once. */
export class Identity {
  readonly #sessions = new Map<string, SignInSession>()
  readonly #prompts = new Map<string, Promise<SignInSession>>()
  readonly #store: SignInStore
  readonly #lifetimeMs: number
  #signOuts = 0

  constructor(
    private readonly connection: Connection,
    private readonly options: SignInOptions = {},
  ) {
    this.#store = new SignInStore(this.networkChain, options.storage)
    this.#lifetimeMs = options.lifetimeMs ?? SIGN_IN_LIFETIME_MS
    if (!(this.#lifetimeMs >= SHORTEST_LIFETIME_MS && this.#lifetimeMs <= SIGN_IN_LIFETIME_MS)) {
      throw new InvalidInputError(`A sign-in lasts ${SHORTEST_LIFETIME_MS} to ${SIGN_IN_LIFETIME_MS} milliseconds.`)
    }
  }

  get networkChain(): number {
    return this.connection.chain.network.chainId
  }

  get hasSigner(): boolean {
    return this.connection.optionalAccount !== undefined
  }

  /**
   * Asks the wallet only if there is no fresh sign-in. Calls at the same time share one prompt.
   * @param chain If given, only a sign-in that was made for this chain will do.
   */
  async signIn(chain?: number): Promise<SignedIn> {
    const address = await this.connection.account.address()
    let known = this.#sessions.get(address)
    while (!serves(known, chain) && this.#prompts.has(address)) known = await this.#prompts.get(address)
    if (known && serves(known, chain)) return { ...known, address }

    const prompt = this.#obtain(address, chain).finally(() => this.#prompts.delete(address))
    this.#prompts.set(address, prompt)
    return { ...(await prompt), address }
  }

  /** Forgets sign-ins that the nodes have refused. Those that have taken their place stay. */
  async drop(address: string, refused: readonly SignInProof[]): Promise<void> {
    const session = this.#sessions.get(address)
    const kept = [...(session?.proofs ?? [])].filter(([, proof]) => !refused.includes(proof))
    if (session && kept.length < session.proofs.size) await this.#keep(address, { ...session, proofs: new Map(kept) })
  }

  /** Forgets every sign-in that it has made or restored, and the stored one of the present account. */
  async signOut(): Promise<void> {
    const present = await this.connection.optionalAccount?.address().catch(() => undefined)
    const addresses = new Set([...this.#sessions.keys(), present ?? []].flat())
    this.#sessions.clear()
    this.#signOuts++
    await Promise.all([...addresses].map((address) => this.#store.remove(address)))
  }

  async #obtain(address: string, chain: number | undefined): Promise<SignInSession> {
    const signOuts = this.#signOuts
    const known = this.#sessions.get(address) ?? (await this.#store.load(address))
    if (known && serves(known, chain)) {
      if (this.#signOuts === signOuts) this.#sessions.set(address, known)
      return known
    }
    const chainId = chain ?? this.options.chainId ?? (await this.connection.account.chainId()) ?? this.networkChain
    const issuedAt = Date.now()
    const session = known && serves(known, undefined) ? known : newSession(issuedAt + this.#lifetimeMs)
    const message = this.#text(address, chainId, session, issuedAt)
    const signature = await (chain === undefined
      ? this.connection.account.signMessage(message)
      : this.connection.account.signMessageOn(chain, message))
    const signedIn = { ...session, proofs: new Map(session.proofs).set(chainId, signInProof(message, signature)) }
    if (this.#signOuts === signOuts) await this.#keep(address, signedIn)
    return signedIn
  }

  #text(address: string, chainId: number, { sessionKey, expiresAt }: SignInSession, issuedAt: number): string {
    const { location } = globalThis as { location?: Partial<Location> }
    const page = location?.host ? location : undefined
    // `location.origin` is not used, because it is "null" in a sandboxed frame and under an app's own scheme.
    const origin = page && `${page.protocol ?? 'https:'}//${page.host ?? ''}`
    const { domain = page?.host ?? 'localhost', statement } = this.options
    const { uri = origin ?? (domain.includes('://') ? domain : `https://${domain}`) } = this.options
    const site = { domain, uri, statement }
    const times = { issuedAt: new Date(issuedAt), expiresAt: new Date(expiresAt) }
    const text = signInText({ address, chainId, sessionKey: sessionKey.publicKey, ...site, ...times })
    for (const problem of outsideGrammar(site)) {
      const message = `${problem} Wallets then show the sign-in as plain text, and do not check which site asks.`
      this.connection.warn({ code: 'nonstandard-sign-in', message })
    }
    return text
  }

  // A session without proofs stays in memory too, so that a store which fails to remove it cannot bring it back.
  #keep(address: string, session: SignInSession): Promise<void> {
    this.#sessions.set(address, session)
    return this.#store.save(address, session)
  }
}

function newSession(expiresAt: number): SignInSession {
  const secret = randomBytes(SESSION_KEY_SIZE)
  return { secret, sessionKey: new SessionKey(secret), expiresAt, proofs: new Map() }
}

function serves(session: SignInSession | undefined, chain: number | undefined): boolean {
  if (!session || Date.now() >= session.expiresAt - RENEWAL_MARGIN_MS) return false
  return chain === undefined ? session.proofs.size > 0 : session.proofs.has(chain)
}
