import { Wallet } from 'ethers'
import { loadPosts, loadSetup, savePost, type Person, type Post, type Setup } from './api'
import { Board } from './board'

const LAST_USER = 'message-board:user'
const REFUSALS = {
  reader: 'Locked. You hold no token, or your access is revoked.',
  post: 'Revoked by the moderator. It opens for nobody.',
}

/** Stands where a wallet would, and counts the sign-ins that its user would have been asked to confirm. */
class CountingWallet extends Wallet {
  override signMessage(message: string | Uint8Array): Promise<string> {
    const counter = find('#prompts')
    if (typeof message === 'string') counter.textContent = String(Number(counter.textContent) + 1)
    return super.signMessage(message)
  }
}

class Page {
  #user: Person | undefined
  #board: Board
  #renders = 0

  constructor(private readonly setup: Setup) {
    this.#board = new Board(setup)
  }

  async start(): Promise<void> {
    const { threshold, nodes, people } = this.setup
    find('#quorum').textContent = `${threshold} of ${nodes} nodes`
    find('#composer').addEventListener('submit', (event) => {
      event.preventDefault()
      void this.#act(find('#composer button'), () => this.#post())
    })
    const returning = people.find(({ address }) => address === sessionStorage.getItem(LAST_USER))
    if (returning) await this.#signIn(returning)
    await this.#render()
  }

  get #isModerator(): boolean {
    return this.#user?.address === this.setup.moderator
  }

  async #signIn(person: Person): Promise<void> {
    const board = new Board(this.setup, new CountingWallet(person.privateKey), sessionStorage)
    await board.signIn()
    sessionStorage.setItem(LAST_USER, person.address)
    this.#user = person
    this.#board = board
  }

  async #post(): Promise<void> {
    const draft = find('#draft') as HTMLTextAreaElement
    const author = this.#user?.name ?? ''
    await savePost({ author, body: await this.#board.seal(draft.value) })
    draft.value = ''
  }

  /** Does what a button stands for, then shows the result. */
  async #act(button: HTMLElement, action: () => Promise<void>): Promise<void> {
    find('#problem').hidden = true
    button.toggleAttribute('disabled', true)
    try {
      await action()
      await this.#render()
    } catch (error) {
      showProblem(error)
    } finally {
      button.toggleAttribute('disabled', false)
    }
  }

  async #render(): Promise<void> {
    const render = ++this.#renders
    const [people, posts, mayPost] = await Promise.all([
      Promise.all(this.setup.people.map((person) => this.#personRow(person))),
      loadPosts(),
      this.#user && this.#board.mayPost(this.#user.address),
    ])
    // A later click has overtaken this one.
    if (render !== this.#renders) return
    find('#people').replaceChildren(...people)
    find('#composer').hidden = !mayPost
    find('#posts').replaceChildren(...posts.toReversed().map((post) => this.#postCard(post)))
  }

  async #personRow(person: Person): Promise<HTMLElement> {
    const revoked = await this.#board.isRevoked(person.address)
    const row = fromTemplate('#person', person.name)
    const holding = person.holder ? 'Holds the token' : 'Holds no token'
    const role = person.address === this.setup.moderator ? 'Moderator, holds the token' : holding
    find('.standing', row).textContent = revoked ? 'Revoked' : role
    row.classList.toggle('revoked', revoked)

    const signIn = find('.sign-in', row)
    if (person === this.#user) {
      row.ariaCurrent = 'true'
      signIn.replaceWith(Object.assign(document.createElement('em'), { textContent: 'Signed in' }))
    }
    signIn.onclick = () => this.#act(signIn, () => this.#signIn(person))

    const revoke = find('.revoke', row)
    revoke.hidden = !this.#isModerator || person === this.#user || !person.holder
    revoke.textContent = revoked ? 'Restore' : 'Revoke'
    revoke.onclick = () =>
      this.#act(revoke, () => this.#board[revoked ? 'restoreReader' : 'revokeReader'](person.address))
    return row
  }

  #postCard({ author, time, body }: Post): HTMLElement {
    const card = fromTemplate('#post', author)
    find('time', card).textContent = new Date(time).toLocaleTimeString([], { timeStyle: 'short' })
    find('code', card).textContent = body
    const revoke = find('.revoke', card)
    revoke.onclick = () => this.#act(revoke, () => this.#board.revokePost(body))

    const show = (state: 'opening' | 'open' | 'locked' | 'failed', text: string): void => {
      card.dataset.state = state
      find('.text', card).textContent = text
      revoke.hidden = !this.#isModerator || state !== 'open'
    }
    if (!this.#user) {
      show('locked', 'Locked. Sign in to read.')
      return card
    }
    show('opening', 'Asking the nodes…')
    this.#board.open(body).then(
      (reading) => ('text' in reading ? show('open', reading.text) : show('locked', REFUSALS[reading.refusal])),
      (error: unknown) => show('failed', messageOf(error)),
    )
    return card
  }
}

function find(selector: string, within: ParentNode = document): HTMLElement {
  const element = within.querySelector<HTMLElement>(selector)
  if (!element) throw new Error(`The page has no ${selector}.`)
  return element
}

function fromTemplate(template: string, name: string): HTMLElement {
  const item = find('li', document.importNode((find(template) as HTMLTemplateElement).content, true))
  find('.name', item).textContent = name
  const avatar = find('.avatar', item)
  avatar.textContent = name.charAt(0)
  avatar.style.setProperty('--hue', String(name.charCodeAt(0) * 83))
  return item
}

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

function showProblem(error: unknown): void {
  Object.assign(find('#problem'), { hidden: false, textContent: messageOf(error) })
}

loadSetup()
  .then((setup) => new Page(setup).start())
  .catch(showProblem)
