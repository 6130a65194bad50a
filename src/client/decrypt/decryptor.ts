import { hexlify } from 'ethers'
import type { Roster } from '../../chain/read/roster'
import { UnavailableError } from '../../common/errors'
import { toBytes, toNumber } from '../../common/input'
import { evenChunksOf, groupsOf, inLanes, zip } from '../../common/lists'
import { Pacer } from '../../common/async/pacer'
import type { ReceiptDomain } from '../../common/receipts'
import { pause, throwIfAborted, unlessAborted } from '../../common/async/waiting'
import { isAgeFile, kitIn } from '../../threshold/age-header'
import { batchSize, MAX_BATCH_KITS } from '../../wire/batch'
import { checkHeader } from '../../threshold/header'
import type { Kit } from '../../threshold/kit'
import { SessionKey } from '../../threshold/session'
import type { Fetch } from '../../wire/node-request'
import { openAgeBytes } from '../files/age-file'
import { type Connection, toList } from '../connection'
import { readKit } from '../encrypt/kits'
import { DecryptionError } from '../errors'
import { FollowingCanvass } from './following'
import {
  type CredentialOptions,
  type Credentials,
  credentialsFor,
  type Reader,
  readerOfOneCall,
} from '../sign-in/credentials'
import type { Identity } from '../sign-in/identity'
import { Directory } from './directory'
import { Rota } from './rota'
import { ShareCourier } from './share-courier'
import type { DecryptionReport } from './tally'

const DEFAULT_TIMEOUT_MS = 30_000
const MAX_TIMEOUT_MS = 2 ** 31 - 1
/** Below the 160 KiB that a node takes by default. */
const MAX_BATCH_BYTES = 128 * 1024
/** The nodes work on one while the client combines the other. */
const BATCHES_AT_ONCE = 2
const RITUALS_AT_ONCE = 4

export interface DecryptOptions extends CredentialOptions {
  /**
   * For the chain and the nodes together; a wallet's prompt does not count. With many kits it starts anew whenever one is
   * settled. Defaults to 30 seconds.
   */
  readonly timeoutMs?: number | undefined
  /** Cancels the decryption, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined
  /** Asks every node and checks each answer, where the first few that open the kit would do. */
  readonly checkAll?: boolean | undefined
}

type Result = PromiseSettledResult<DecryptionReport>

/** What the kits of one call share. */
interface Call {
  readonly options: DecryptOptions
  readonly timeoutMs: number
  readonly reader: Reader
  readonly settle: (entry: Entry, result: Result) => void
}

interface Entry {
  readonly kit: Kit
  /** Its place in the caller's list. */
  readonly at: number
}

type Attempt = Entry & { readonly credentials: Credentials }

/** Sorts kits into batches, finds their rituals and credentials, and has the nodes asked. One kit is a batch of one. */
export class Decryptor {
  readonly #directory: Directory
  readonly #domain: ReceiptDomain
  readonly #courier: ShareCourier
  readonly #rota = new Rota()

  constructor(
    connection: Connection,
    private readonly identity: Identity,
    fetch: Fetch | undefined,
  ) {
    const { chainId, contracts } = connection.chain.network
    this.#directory = new Directory(connection)
    this.#domain = { chainId, adjudicator: contracts.Adjudicator }
    this.#courier = new ShareCourier(fetch)
  }

  async decrypt(kit: Uint8Array | string, options: DecryptOptions): Promise<DecryptionReport> {
    const [result] = (await this.decryptMany([kit], options)) as [Result]
    if (result.status === 'rejected') throw result.reason
    return result.value
  }

  async decryptMany(kits: readonly (Uint8Array | string)[], options: DecryptOptions): Promise<Result[]> {
    const { signal } = options
    const timeoutMs = toNumber(options.timeoutMs ?? DEFAULT_TIMEOUT_MS, 'The timeout in milliseconds', MAX_TIMEOUT_MS)
    throwIfAborted(signal)
    const pacer = new Pacer(signal)
    const results: Result[] = []
    const entries: Entry[] = []
    const ageFiles = new Map<number, Uint8Array>()
    for (const [at, given] of toList(kits, 'Kit').entries()) {
      try {
        const bytes = toBytes(given, 'The kit')
        if (isAgeFile(bytes)) ageFiles.set(at, bytes)
        const kit = readKit(kitIn(bytes))
        // Nodes check every header, and the payload's tag covers the rest. Checking first would nearly double the client's
        // work for a list, but tells of one damaged kit without a chain or a node.
        if (kits.length === 1) await checkHeader(kit.header, kit.policy)
        entries.push({ kit, at })
      } catch (reason) {
        results[at] = { status: 'rejected', reason }
      }
      await pacer.giveWay()
    }

    const settle: Call['settle'] = ({ at }, result) => void (results[at] = result)
    const call = { options, timeoutMs, reader: readerOfOneCall(this.identity), settle }
    const rituals = groupsOf(entries, ({ kit }) => hexlify(kit.policy.publicKey))
    await inLanes(rituals, RITUALS_AT_ONCE, (group) => this.#openUnderRitual(group, call))

    for (const { kit, at } of entries) {
      if (!mayBeDamaged(results[at])) continue
      await checkHeader(kit.header, kit.policy).catch(
        (reason: unknown) => (results[at] = { status: 'rejected', reason }),
      )
      await pacer.giveWay()
    }
    for (const [at, file] of ageFiles) {
      const result = results[at]
      if (result?.status === 'fulfilled') [results[at]] = await Promise.allSettled([withContent(file, result.value)])
      await pacer.giveWay()
    }
    throwIfAborted(signal)
    return results
  }

  async #openUnderRitual(entries: readonly [Entry, ...Entry[]], call: Call): Promise<void> {
    const { signal, checkAll = false } = call.options
    const began = performance.now()
    const [found] = await Promise.allSettled([
      this.#rosterWithin(entries[0].kit.policy.publicKey, call.timeoutMs, signal),
    ])
    throwIfAborted(signal)
    if (found.status === 'rejected') {
      for (const entry of entries) call.settle(entry, found)
      return
    }

    const timeoutMs = call.timeoutMs - (performance.now() - began)
    const [roster, domain, courier, rota] = [found.value, this.#domain, this.#courier, this.#rota]
    const canvass = new FollowingCanvass({ roster, domain, courier, rota, timeoutMs, checkAll, signal }, () => {
      const { publicKey } = entries[0].kit.policy
      this.#directory.forget(publicKey)
      return this.#rosterWithin(publicKey, call.timeoutMs, signal)
    })
    // Nodes evaluate a condition once for each batch that it is in.
    const sorted = groupsOf(entries, conditionsOf).flat()
    await inLanes(evenChunksOf(sorted, MAX_BATCH_KITS), BATCHES_AT_ONCE, async (batch) => {
      const attempts: Attempt[] = []
      for (const alike of groupsOf(batch, conditionsOf)) {
        const gathering = credentialsFor(conditionsOf(alike[0]), call.options, call.reader)
        attempts.push(...(await attemptsWith(gathering, alike, call)))
      }
      await this.#attempt(attempts, canvass, call)
    })
  }

  async #attempt(attempts: readonly Attempt[], canvass: FollowingCanvass, call: Call): Promise<void> {
    const [ownKey] = attempts.flatMap(({ credentials }) => credentials.sessionKey ?? [])
    const usualKey = ownKey ?? SessionKey.random()
    const keyOf = ({ credentials }: Attempt): SessionKey => credentials.sessionKey ?? usualKey

    const retries: Attempt[] = []
    for (const group of groupsOf(attempts, keyOf)) {
      for (const batch of withinSize(group)) {
        for (const [attempt, result] of zip(batch, await canvass.gather(batch.map(requestOf), keyOf(group[0])))) {
          call.settle(attempt, result)
          if (result.status === 'fulfilled') continue
          // A node may have moved.
          this.#directory.forget(attempt.kit.policy.publicKey)
          retries.push(...(await attemptsWith(attempt.credentials.afterFailure(result.reason), [attempt], call)))
        }
      }
    }
    if (retries.length > 0) await this.#attempt(retries, canvass, call)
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
}

/** The message of an age file's kit is only the file's key. */
async function withContent(file: Uint8Array, report: DecryptionReport): Promise<DecryptionReport> {
  return { ...report, message: await openAgeBytes(file, report.message) }
}

/** Gives none if there are no credentials. A failure to get them, such as a declined prompt, settles these kits alone. */
async function attemptsWith(
  gathering: Promise<Credentials | undefined>,
  entries: readonly Entry[],
  call: Call,
): Promise<Attempt[]> {
  const [outcome] = await unlessAborted(Promise.allSettled([gathering]), call.options.signal)
  if (outcome.status === 'rejected') entries.forEach((entry) => call.settle(entry, outcome))
  const credentials = outcome.status === 'fulfilled' && outcome.value
  return credentials ? entries.map((entry) => ({ ...entry, credentials })) : []
}

/** Halves a batch until each part fits a request, or is one kit. */
function withinSize(batch: readonly Attempt[]): (readonly Attempt[])[] {
  if (batch.length === 1 || batchSize(batch.map(requestOf)) <= MAX_BATCH_BYTES) return [batch]
  return evenChunksOf(batch, Math.ceil(batch.length / 2)).flatMap(withinSize)
}

function requestOf({ kit, credentials }: Attempt): Kit & { readonly context: string } {
  return { ...kit, context: credentials.context }
}

function conditionsOf({ kit }: Entry): string {
  return kit.policy.conditions
}

/** A header that nodes have ruled on, or that nobody could be asked about, explains no failure. */
function mayBeDamaged(result: Result | undefined): boolean {
  if (result?.status !== 'rejected' || result.reason instanceof UnavailableError) return false
  return !(result.reason instanceof DecryptionError) || result.reason.failures.some(({ kind }) => kind === 'bad-input')
}
