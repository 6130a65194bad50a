import { claimToken, loadPosts, loadSetup, savePost, type Person, type Post, type Setup } from './api'
import { Board, type Lock, type Reading } from './board'
import { find, fromTemplate, messageOf, shorten, showProblem } from './dom'
import { Session } from './session'
import { discoverWallets, switchChain, type BrowserWallet } from './wallets'

const LOCKS: Readonly<Record<Lock, string>> = {
  'signed-out': 'Locked. Sign in to read.',
  'no-token': 'Locked. You hold no token.',
  'reader-revoked': 'Locked. The moderator has revoked your access.',
  'other-condition': "Locked. It has a condition other than the board's, which you do not meet.",
  'post-revoked': 'Revoked by the moderator. It opens for nobody.',
  'author-removed': 'Locked for everyone. Its author is not allowed to post.',
  'ritual-ended': "Locked for everyone. The board's ritual has ended.",
}

class Page {
  readonly #session: Session
  readonly #onlooker: Board
  readonly #wallets: BrowserWallet[] = []
  #renders = 0

  constructor(private readonly setup: Setup) {
    this.#onlooker = new Board(setup)
    this.#session = new Session(setup, () => void this.#render().catch(showProblem))
  }

  async start(): Promise<void> {
    const { threshold, nodes, people } = this.setup
    find('#quorum').textContent = `${threshold} of ${nodes} nodes`
    find('#built-in').hidden = people.length === 0
    this.#onSubmit('#composer', () => this.#post())
    this.#onSubmit('#moderation', ({ value }) => {
      const reader = (find('#reader') as HTMLInputElement).value.trim()
      return this.#setAccess(reader, value === 'restore')
    })
    discoverWallets((wallet) => {
      this.#wallets.push(wallet)
      void this.#act(undefined, () => this.#session.resumeWith(wallet))
    })
    await this.#act(undefined, () => this.#session.resume())
  }

  get #board(): Board {
    return this.#session.user?.board ?? this.#onlooker
  }

  get #isModerator(): boolean {
    return this.#session.user?.address === this.setup.moderator
  }

  async #post(): Promise<void> {
    const draft = find('#draft') as HTMLTextAreaElement
    const author = this.#session.user?.name ?? ''
    await savePost({ author, body: await this.#board.seal(draft.value) })
    draft.value = ''
  }

  async #setAccess(reader: string, mayRead: boolean): Promise<void> {
    await this.#board[mayRead ? 'restoreReader' : 'revokeReader'](reader)
    find('#outcome').textContent = `${shorten(reader)} is ${mayRead ? 'restored' : 'revoked'}.`
  }

  #onSubmit(form: string, action: (button: HTMLButtonElement) => Promise<void>): void {
    find(form).addEventListener('submit', (event) => {
      event.preventDefault()
      const button = event.submitter as HTMLButtonElement
      void this.#act(button, () => action(button))
    })
  }

  /** Does what a button stands for, then shows the result. */
  async #act(button: HTMLElement | undefined, action: () => Promise<void>): Promise<void> {
    if (button) Object.assign(find('#problem'), { hidden: true, textContent: '' })
    button?.toggleAttribute('disabled', true)
    await action().catch(showProblem)
    await this.#render().catch(showProblem)
    button?.toggleAttribute('disabled', false)
  }

  async #render(): Promise<void> {
    const render = ++this.#renders
    const { user } = this.#session
    // What one account has opened must not stay on show for the next, even if the chain is slow to answer.
    if (find('#posts').dataset.reader !== (user?.address ?? '')) find('#posts').replaceChildren()
    find('#posts').dataset.reader = user?.address ?? ''

    const [people, posts, mayPost] = await Promise.all([
      Promise.all(this.setup.people.map((person) => this.#personRow(person))),
      loadPosts().then((all) => all.toReversed()),
      user && this.#board.mayPost(user.address),
    ])
    // A later click has overtaken this one.
    if (render !== this.#renders) return
    this.#renderWallets(mayPost === true)
    find('#people').replaceChildren(...people)
    find('#composer').hidden = !mayPost
    find('#moderation').hidden = !this.#isModerator
    const cards = posts.map((post) => this.#postCard(post))
    find('#posts').replaceChildren(...cards)
    if (user) void this.#open(user.board, user.address, posts, cards)
    else for (const card of cards) this.#show(card, { lock: 'signed-out' })
  }

  async #open(board: Board, reader: string, posts: readonly Post[], cards: readonly HTMLElement[]): Promise<void> {
    const bodies = posts.map(({ body }) => body)
    const readings = await board.open(bodies, reader).catch((error: unknown) => bodies.map(() => ({ error })))
    cards.forEach((card, i) => readings[i] && this.#show(card, readings[i]))
  }

  #renderWallets(mayPost: boolean): void {
    const { connection, user } = this.#session
    const { network, hasFaucet } = this.setup
    find('#no-wallet').hidden = this.#wallets.length > 0
    find('#wallets').replaceChildren(...this.#wallets.map((wallet) => this.#walletRow(wallet)))

    find('#other-chain').hidden = !connection?.address || connection.chainId === network.chainId
    find('#faucet').hidden = !hasFaucet || !connection || !user || mayPost
    if (!connection) return
    find('#other-chain span').textContent =
      `Your wallet is on chain ${connection.chainId}. You can read and post, but revoking takes chain ${network.chainId}.`
    this.#onClick(find('#other-chain button'), () => switchChain(connection.wallet, network))
    if (user) this.#onClick(find('#faucet'), () => claimToken(user.address))
  }

  #walletRow(wallet: BrowserWallet): HTMLElement {
    const { connection, user } = this.#session
    const address = connection?.wallet === wallet ? connection.address : undefined
    const row = fromTemplate('#person', wallet.info.name)
    // In an <img>, an SVG icon runs no script.
    if (wallet.info.icon.startsWith('data:image/')) {
      find('.avatar', row).replaceChildren(Object.assign(new Image(), { src: wallet.info.icon, alt: '' }))
    }
    find('.standing', row).textContent = address ? shorten(address) : 'Not connected'
    this.#offerSignIn(row, Boolean(address && user), () => this.#session.signInWith(wallet))
    return row
  }

  async #personRow(person: Person): Promise<HTMLElement> {
    const revoked = await this.#board.isRevoked(person.address)
    const row = fromTemplate('#person', person.name)
    const holding = person.holder ? 'Holds the token' : 'Holds no token'
    const role = person.address === this.setup.moderator ? 'Moderator, holds the token' : holding
    find('.standing', row).textContent = revoked ? 'Revoked' : role
    row.classList.toggle('revoked', revoked)
    this.#offerSignIn(row, person.name === this.#session.user?.name, () => this.#session.signInAs(person))

    const revoke = find('.revoke', row)
    revoke.hidden = !this.#isModerator || person.address === this.setup.moderator || !person.holder
    revoke.textContent = revoked ? 'Restore' : 'Revoke'
    this.#onClick(revoke, () => this.#setAccess(person.address, revoked))
    return row
  }

  #offerSignIn(row: HTMLElement, isSignedIn: boolean, signIn: () => Promise<void>): void {
    const button = find('.sign-in', row)
    this.#onClick(button, signIn)
    if (!isSignedIn) return
    row.ariaCurrent = 'true'
    button.replaceWith(Object.assign(document.createElement('em'), { textContent: 'Signed in' }))
  }

  #postCard({ author, time, body }: Post): HTMLElement {
    const card = fromTemplate('#post', author)
    find('time', card).textContent = new Date(time).toLocaleTimeString([], { timeStyle: 'short' })
    find('code', card).textContent = body
    this.#onClick(find('.revoke', card), () => this.#board.revokePost(body))
    return card
  }

  #show(card: HTMLElement, reading: Reading): void {
    const [state, text] =
      'text' in reading
        ? ['open', reading.text]
        : 'lock' in reading
          ? ['locked', LOCKS[reading.lock]]
          : ['failed', messageOf(reading.error)]
    card.dataset.state = state
    find('.text', card).textContent = text
    find('.revoke', card).hidden = !this.#isModerator || state !== 'open'
  }

  #onClick(button: HTMLElement, action: () => Promise<void>): void {
    button.onclick = () => this.#act(button, action)
  }
}

loadSetup()
  .then((setup) => new Page(setup).start())
  .catch(showProblem)
