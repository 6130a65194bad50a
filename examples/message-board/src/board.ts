// Everything that the board asks of Quorate.
import { encodeBase64 } from 'ethers'
import { DecryptionError, Quorate, type AnySigner, type Network } from 'quorate'
import { tokenBalance } from 'quorate/conditions'

export interface Settings {
  readonly network: Network
  readonly ritualId: number
  /** The ritual's authority, who may revoke readers and posts. */
  readonly moderator: string
}

export type Reading = { readonly text: string } | { readonly refusal: 'reader' | 'post' }

const SCOPE = 'message-board'

/** The board as one account uses it. */
export class Board {
  readonly #quorate: Quorate

  /** @param signer `window.ethereum` will do. Without one, the board can only look at the chain. */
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
    const { network, ritualId, moderator } = this.settings
    const holders = tokenBalance({ chain: network.chainId, token: network.contracts.Token })
    const condition = await this.#quorate.revocable(holders, { issuer: moderator, scope: SCOPE })
    return encodeBase64(await this.#quorate.encrypt(text, { ritualId, condition }))
  }

  async open(sealed: string): Promise<Reading> {
    try {
      return { text: new TextDecoder().decode(await this.#quorate.decrypt(sealed)) }
    } catch (error) {
      if (!(error instanceof DecryptionError) || error.kind !== 'refused') throw error
      return { refusal: error.failures.some(({ code }) => code === 'not-authorized') ? 'post' : 'reader' }
    }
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
