// Everything that the board asks of Quorate.
import { Contract, encodeBase64, JsonRpcProvider } from 'ethers'
import { DecryptionError, Quorate, RitualNotActiveError, type AnySigner, type Network } from 'quorate'
import { tokenBalance } from 'quorate/conditions'

export interface Settings {
  readonly network: Network
  readonly ritualId: number
  /** The ritual's key. It comes with the page, so that an RPC service cannot name another and read the posts. */
  readonly publicKey: string
  /** The ERC-20 or ERC-721 whose holders may read. */
  readonly token: string
  /** The ritual's authority, who may revoke readers and posts. */
  readonly moderator: string
}

export type Lock =
  'signed-out' | 'no-token' | 'reader-revoked' | 'other-condition' | 'post-revoked' | 'author-removed' | 'ritual-ended'

export type Reading = { readonly text: string } | { readonly lock: Lock } | { readonly error: unknown }

const SCOPE = 'message-board'
const BALANCE_OF = 'function balanceOf(address) view returns (uint256)'

/** The board as one account uses it. */
export class Board {
  readonly #quorate: Quorate

  /** @param signer Any EIP-1193 wallet will do. Without one, the board can only look at the chain. */
  constructor(
    private readonly settings: Settings,
    signer?: AnySigner,
    storage?: Storage,
  ) {
    const signIn = { statement: "Read the holders' board.", storage }
    this.#quorate = new Quorate({ network: settings.network, signer, signIn })
  }

  /** One signature opens every post for the next two hours. */
  async signIn(): Promise<void> {
    await this.#quorate.signIn()
  }

  /** Gives base64 text that only holders whom the moderator has not revoked can open. */
  async seal(text: string): Promise<string> {
    const { network, ritualId, publicKey, token, moderator } = this.settings
    const holders = tokenBalance({ chain: network.chainId, token })
    const condition = await this.#quorate.revocable(holders, { issuer: moderator, scope: SCOPE })
    return encodeBase64(await this.#quorate.encrypt(text, { ritualId, publicKey, condition }))
  }

  /** Opens all posts in one batch. Nodes tell only that a condition is not met, so the chain is asked why. */
  async open(posts: readonly string[], reader: string): Promise<Reading[]> {
    let standing: Promise<Lock> | undefined
    const explain = async (error: unknown, post: string): Promise<Reading> => {
      const codes =
        error instanceof DecryptionError && error.kind === 'refused' ? error.failures.map(({ code }) => code) : []
      if (error instanceof RitualNotActiveError || codes.includes('ritual-not-active')) return { lock: 'ritual-ended' }
      if (codes.includes('not-authorized')) return { lock: await this.#lockOnPost(post) }
      if (codes.includes('condition-not-met')) return { lock: await (standing ??= this.#lockOnReader(reader)) }
      return { error }
    }
    const results = await this.#quorate.decryptMany(posts)
    return Promise.all(
      results.map(async (result, i) =>
        result.status === 'fulfilled'
          ? { text: new TextDecoder().decode(result.value) }
          : explain(result.reason, posts[i] ?? '').catch((error: unknown) => ({ error })),
      ),
    )
  }

  async #lockOnPost(post: string): Promise<Lock> {
    const status = await this.#quorate.revocations.ciphertextStatus(this.settings.ritualId, post)
    return status === 'clear' ? 'author-removed' : 'post-revoked'
  }

  async #lockOnReader(reader: string): Promise<Lock> {
    if (await this.isRevoked(reader)) return 'reader-revoked'
    const { network, token } = this.settings
    const provider = new JsonRpcProvider(network.rpcUrl, network.chainId, { staticNetwork: true })
    const balanceOf = new Contract(token, [BALANCE_OF], provider).getFunction('balanceOf')
    return (await balanceOf(reader)) === 0n ? 'no-token' : 'other-condition'
  }

  mayPost(address: string): Promise<boolean> {
    return this.#quorate.allowList.has(this.settings.ritualId, address)
  }

  async isRevoked(reader: string): Promise<boolean> {
    return (await this.#quorate.revocations.readerStatus(this.settings.moderator, SCOPE, reader)) !== 'clear'
  }

  async revokeReader(reader: string): Promise<void> {
    await this.#quorate.revocations.revokeReaders(SCOPE, [reader])
  }

  async restoreReader(reader: string): Promise<void> {
    await this.#quorate.revocations.liftReaders(SCOPE, [reader])
  }

  async revokePost(sealed: string): Promise<void> {
    await this.#quorate.revocations.revokeCiphertexts(this.settings.ritualId, [sealed])
  }
}
