import type { ReceiptDomain } from '../common/receipts'
import { UnavailableError } from '../common/errors'
import { pause, unlessAborted } from '../common/waiting'
import { checkHeader } from '../threshold/header'
import type { Kit } from '../threshold/kit'
import { openResponse, sealRequest } from '../threshold/messages'
import { decodeShare } from '../threshold/share'
import { toNumber } from '../verify/input'
import type { Connection } from './connection'
import { type CredentialOptions, type Credentials, credentialsFor } from './credentials'
import { Directory, type Member, type Roster } from './directory'
import type { Identity } from './identity'
import { readKit } from './kits'
import { type Fetch, NodeError, postToNode } from './node-request'
import { type Answer, type DecryptionReport, Tally } from './tally'

const DEFAULT_TIMEOUT_MS = 30_000
const MAX_TIMEOUT_MS = 2 ** 31 - 1
/** Once the answer is no, the remaining nodes get this long to give their reasons. */
const GRACE_MS = 2_000

export interface DecryptOptions extends CredentialOptions {
  /** For the chain and the nodes together; a wallet's prompt does not count. Defaults to 30 seconds. */
  readonly timeoutMs?: number | undefined
  /** Cancels the decryption, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined
  /** Waits for every node and checks each answer, where the first few that open the kit would do. */
  readonly checkAll?: boolean | undefined
}

interface Inquiry {
  readonly kit: Kit
  readonly roster: Roster
  readonly credentials: Credentials
}

type Outcome = { readonly member: Member } & ({ readonly answer: Answer } | { readonly error: unknown })

/** Asks a ritual's members for their shares, all at once. */
export class Decryptor {
  readonly #directory: Directory
  readonly #domain: ReceiptDomain

  constructor(
    connection: Connection,
    private readonly identity: Identity,
    private readonly fetch: Fetch | undefined,
  ) {
    const { chainId, contracts } = connection.chain.network
    this.#directory = new Directory(connection.chain)
    this.#domain = { chainId, adjudicator: contracts.Adjudicator }
  }

  async decrypt(bytes: Uint8Array | string, options: DecryptOptions): Promise<DecryptionReport> {
    const { signal } = options
    const timeoutMs = toNumber(options.timeoutMs ?? DEFAULT_TIMEOUT_MS, 'The timeout in milliseconds', MAX_TIMEOUT_MS)
    signal?.throwIfAborted()
    const kit = readKit(bytes)
    await checkHeader(kit.header, kit.policy)

    const { publicKey, conditions } = kit.policy
    const began = performance.now()
    const roster = await this.#rosterWithin(publicKey, timeoutMs, signal)
    let timeLeft = timeoutMs - (performance.now() - began)

    let credentials = await unlessAborted(credentialsFor(conditions, options, this.identity), signal)
    for (;;) {
      const asked = performance.now()
      try {
        return await this.#gather({ kit, roster, credentials }, timeLeft, options)
      } catch (error) {
        // A node may have moved.
        this.#directory.forget(publicKey)
        timeLeft -= performance.now() - asked
        const next = await unlessAborted(credentials.afterFailure(error), signal)
        if (!next) throw error
        credentials = next
      }
    }
  }

  async #rosterWithin(publicKey: Uint8Array, timeoutMs: number, signal: AbortSignal | undefined): Promise<Roster> {
    const done = new AbortController()
    const late = pause(timeoutMs, done.signal).then(() => {
      this.#directory.forget(publicKey)
      throw new UnavailableError(`Chain ${this.#domain.chainId} did not answer within ${timeoutMs} ms.`, {
        remedy: 'Check the RPC URL, or allow more time.',
      })
    })
    return unlessAborted(Promise.race([this.#directory.rosterOf(publicKey), late]), signal).finally(() => done.abort())
  }

  async #gather(inquiry: Inquiry, timeLeft: number, { signal, checkAll }: DecryptOptions): Promise<DecryptionReport> {
    const { kit, roster } = inquiry
    const tally = new Tally(kit, roster, this.#domain)
    const done = new AbortController()
    const pending = new Map(roster.members.map((member) => [member, this.#ask(member, inquiry, done.signal)]))
    const after = (milliseconds: number): Promise<void> => pause(milliseconds, done.signal).catch(() => undefined)
    const deadline = after(timeLeft)
    let grace: Promise<void> | undefined
    try {
      while (pending.size > 0) {
        const outcome = await unlessAborted(Promise.race([...pending.values(), deadline, grace ?? deadline]), signal)
        if (!outcome) break
        pending.delete(outcome.member)
        if ('answer' in outcome) tally.add(outcome.answer)
        else tally.fail(outcome.member, outcome.error)
        if (checkAll) continue
        const report = await tally.open()
        if (report) return report
        if (tally.isDenied) grace ??= after(GRACE_MS)
      }
    } finally {
      done.abort()
    }

    for (const member of pending.keys()) tally.fail(member, new NodeError('timeout', 'It did not answer in time.'))
    if (checkAll) await tally.audit()
    const report = await tally.open()
    if (report) return report
    throw await tally.failure()
  }

  async #ask(member: Member, { kit, roster, credentials }: Inquiry, signal: AbortSignal): Promise<Outcome> {
    const { ritualId } = roster
    try {
      const session = credentials.sessionKey.sessionWith(member.sessionKey)
      const request = { ritualId, header: kit.header, policy: kit.policy, context: credentials.context }
      const body = sealRequest(request, session)
      const response = await postToNode({ url: member.url, route: 'decrypt', body, signal, fetch: this.fetch })
      return { member, answer: { ...member, share: decodeShare(openResponse(response, ritualId, session)) } }
    } catch (error) {
      return { member, error }
    }
  }
}
