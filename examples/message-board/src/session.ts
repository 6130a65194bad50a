// Who uses the page: a wallet's account, one of a devnet's built-in accounts, or nobody.
import { Wallet } from 'ethers'
import type { Person, Setup } from './api'
import { Board } from './board'
import { find, showProblem } from './dom'
import { connect, follow, stateOf, type BrowserWallet, type WalletState } from './wallets'

const LAST_USER = 'message-board:user'

export interface User {
  readonly name: string
  readonly address: string
  readonly board: Board
}

/** Stands where a wallet would, and counts the sign-ins that its user would have been asked to confirm. */
class CountingWallet extends Wallet {
  override signMessage(message: string | Uint8Array): Promise<string> {
    const counter = find('#prompts')
    if (typeof message === 'string') counter.textContent = String(Number(counter.textContent) + 1)
    return super.signMessage(message)
  }
}

export class Session {
  /** Set once they have signed in. */
  user: User | undefined
  connection: (WalletState & { readonly wallet: BrowserWallet }) | undefined
  #unfollow: (() => void) | undefined

  /** @param onChange Hears of what the user changes in the wallet. */
  constructor(
    private readonly setup: Setup,
    private readonly onChange: () => void,
  ) {}

  async signInAs(person: Person): Promise<void> {
    const board = new Board(this.setup, new CountingWallet(person.privateKey), sessionStorage)
    await board.signIn()
    this.#unfollow?.()
    this.connection = undefined
    this.user = { name: person.name, address: person.address, board }
    sessionStorage.setItem(LAST_USER, person.address)
  }

  async signInWith(wallet: BrowserWallet): Promise<void> {
    await connect(wallet)
    const { address } = await stateOf(wallet)
    const board = new Board(this.setup, wallet.provider, sessionStorage)
    await board.signIn()
    const state = await stateOf(wallet)
    if (!address || state.address !== address) throw new Error("The wallet's account has changed. Sign in again.")
    this.#unfollow?.()
    this.#unfollow = follow(wallet, () => void this.#refresh(wallet).catch(showProblem))
    this.connection = { wallet, ...state }
    this.user = { name: address, address, board }
    sessionStorage.setItem(LAST_USER, `${wallet.info.rdns} ${address}`)
  }

  /** Goes on after a reload, if a built-in account was signed in. */
  async resume(): Promise<void> {
    const person = this.setup.people.find(({ address }) => address === sessionStorage.getItem(LAST_USER))
    if (person) await this.signInAs(person)
  }

  /** Goes on after a reload, if this wallet was signed in and still shows the same account. */
  async resumeWith(wallet: BrowserWallet): Promise<void> {
    const [rdns, address] = sessionStorage.getItem(LAST_USER)?.split(' ') ?? []
    if (rdns === wallet.info.rdns && (await stateOf(wallet)).address === address) await this.signInWith(wallet)
  }

  /** A sign-in holds on any chain. Another account starts signed out, so that no prompt comes unasked. */
  async #refresh(wallet: BrowserWallet): Promise<void> {
    const state = await stateOf(wallet)
    if (this.connection?.wallet !== wallet) return
    this.connection = { wallet, ...state }
    if (state.address !== this.user?.address) this.user = undefined
    this.onChange()
  }
}
