import { hexlify } from 'ethers'
import type { RitualDetails } from '../../chain/read/ritual-details'
import { Cache } from '../../common/async/cache'
import { forEachConcurrently } from '../../common/async/concurrency'
import { Pacer, throwIfAborted, unlessAborted, withinTime } from '../../common/async/waiting'
import { UnavailableError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { evenChunksOf, groupsOf, zip } from '../../common/lists'
import type { ReceiptDomain } from '../../common/receipts'
import { thirdPartiesOf } from '../../conditions/parse'
import { toTimeout } from '../../quorum/collect'
import { NodeHistory } from '../../quorum/history'
import { isAgeFile, kitIn } from '../../threshold/age-header'
import { checkHeader } from '../../threshold/header'
import type { Kit } from '../../threshold/kit'
import { SessionKey } from '../../threshold/session'
import { batchSize, MAX_BATCH_KITS } from '../../wire/batch'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toList } from '../connection'
import { readKit } from '../encrypt/kits'
import { DecryptionError } from '../errors'
import { openAgeBytes } from '../files/age-file'
import {
  type CredentialOptions,
  type Credentials,
  credentialsFor,
  type Reader,
  readerOfOneCall,
} from '../sign-in/credentials'
import type { Identity } from '../sign-in/identity'
import { BatchOpener, type Result } from './batch-opener'
import { RitualDirectory } from './directory'
import type { DecryptionReport } from './kit-opener'
import { type ShareRequest, ShareRequests } from './share-requests'

/** A batch stays below the 160 KiB that a node takes by default. */
const MAX_BATCH_BYTES = 128 * 1024
/** The nodes work on one batch while the client combines the other. */
const BATCHES_AT_ONCE = 2
const RITUALS_AT_ONCE = 4

export interface DecryptOptions extends CredentialOptions {
  /**
   * How long the chain and the nodes may take together, with retries. A wallet's prompt does not count. With many kits
   * it starts anew whenever one is settled. Defaults to 30 seconds.
   */
  readonly timeoutMs?: number | undefined
  /** Cancels the decryption, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined
  /** Asks every node and checks each answer, where the first few that open the kit would do. */
  readonly checkAll?: boolean | undefined
}

/** What the kits of one call share. */
interface Decryption {
  readonly options: DecryptOptions
  readonly timeoutMs: number
  readonly reader: Reader
  readonly settle: (entry: Entry, result: Result) => void
}

interface Entry {
  readonly kit: Kit
  /** Its place in the caller's list. */
  readonly at: number
  /** The kits of one group may share a request. */
  readonly group: string
}

type Attempt = Entry & { readonly credentials: Credentials }

/** Sorts kits into batches, finds their rituals and credentials, and has the nodes asked. One kit is a batch of one. */
export class Decryptor {
  readonly #directory: RitualDirectory
  readonly #domain: ReceiptDomain
  readonly #requests: ShareRequests
  readonly #history = new NodeHistory()

  constructor(
    connection: Connection,
    private readonly identity: Identity,
    fetch: Fetch | undefined,
  ) {
    const { chainId, contracts } = connection.chain.network
    this.#directory = new RitualDirectory(connection)
    this.#domain = { chainId, adjudicator: contracts.Adjudicator }
    this.#requests = new ShareRequests(fetch)
  }

  async decrypt(kit: Uint8Array | string, options: DecryptOptions): Promise<DecryptionReport> {
    const [result] = (await this.decryptMany([kit], options)) as [Result]
    if (result.status === 'rejected') throw result.reason
    return result.value
  }

  async decryptMany(kits: readonly (Uint8Array | string)[], options: DecryptOptions): Promise<Result[]> {
    const { signal } = options
    const timeoutMs = toTimeout(options.timeoutMs)
    throwIfAborted(signal)
    const pacer = new Pacer(signal)
    const results: Result[] = []
    const entries: Entry[] = []
    const groups = new Cache<string, string>({ maxEntries: Infinity })
    const ageFiles = new Map<number, Uint8Array>()
    for (const [at, given] of toList(kits, 'Kit').entries()) {
      try {
        const bytes = toBytes(given, 'The kit')
        if (isAgeFile(bytes)) ageFiles.set(at, bytes)
        const kit = readKit(kitIn(bytes))
        // Nodes check every header, and the payload's tag covers the rest. Checking first would nearly double the
        // client's work for a list, but tells of one damaged kit without a chain or a node.
        if (kits.length === 1) await checkHeader(kit.header, kit.policy)
        const { conditions } = kit.policy
        entries.push({ kit, at, group: groups.get(conditions) ?? groups.set(conditions, this.#groupOf(conditions)) })
      } catch (reason) {
        results[at] = { status: 'rejected', reason }
      }
      await pacer.giveWay()
    }

    const settle: Decryption['settle'] = ({ at }, result) => void (results[at] = result)
    const decryption = { options, timeoutMs, reader: readerOfOneCall(this.identity), settle }
    const rituals = groupsOf(entries, ({ kit }) => hexlify(kit.policy.publicKey))
    await forEachConcurrently(rituals, RITUALS_AT_ONCE, (group) => this.#openUnderRitual(group, decryption))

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

  async #openUnderRitual(entries: readonly [Entry, ...Entry[]], decryption: Decryption): Promise<void> {
    const { signal, checkAll = false } = decryption.options
    const { publicKey } = entries[0].kit.policy
    const began = performance.now()
    const [found] = await Promise.allSettled([this.#detailsWithin(publicKey, decryption.timeoutMs, signal)])
    throwIfAborted(signal)
    if (found.status === 'rejected') {
      for (const entry of entries) decryption.settle(entry, found)
      return
    }

    const opener = new BatchOpener(found.value, {
      domain: this.#domain,
      requests: this.#requests,
      history: this.#history,
      readAgain: () => {
        this.#directory.forget(publicKey)
        return this.#detailsWithin(publicKey, decryption.timeoutMs, signal)
      },
      timeoutMs: decryption.timeoutMs - (performance.now() - began),
      checkAll,
      signal,
    })
    // Nodes evaluate a condition once for each batch that it is in. Kits that wait for no third party go first.
    const sorted = groupsOf(entries, conditionsOf)
      .flat()
      .sort((a, b) => Number(a.group !== '') - Number(b.group !== ''))
    await forEachConcurrently(evenChunksOf(sorted, MAX_BATCH_KITS), BATCHES_AT_ONCE, async (batch) => {
      const attempts: Attempt[] = []
      for (const alike of groupsOf(batch, conditionsOf)) {
        const gathering = credentialsFor(conditionsOf(alike[0]), decryption.options, decryption.reader)
        attempts.push(...(await attemptsWith(gathering, alike, decryption)))
      }
      await this.#attempt(attempts, opener, decryption)
    })
  }

  async #attempt(attempts: readonly Attempt[], opener: BatchOpener, decryption: Decryption): Promise<void> {
    const [ownKey] = attempts.flatMap(({ credentials }) => credentials.sessionKey ?? [])
    const usualKey = ownKey ?? SessionKey.random()
    const keyOf = ({ credentials }: Attempt): SessionKey => credentials.sessionKey ?? usualKey

    const retries: Attempt[] = []
    for (const group of groupsOf(attempts, keyOf)) {
      for (const batch of withinSize(group)) {
        for (const [attempt, result] of zip(batch, await opener.open(batch.map(requestOf), keyOf(group[0])))) {
          decryption.settle(attempt, result)
          if (result.status === 'fulfilled') continue
          // A node may have a new URL, so the next decryption reads the members again.
          this.#directory.forget(attempt.kit.policy.publicKey)
          retries.push(...(await attemptsWith(attempt.credentials.afterFailure(result.reason), [attempt], decryption)))
        }
      }
    }
    if (retries.length > 0) await this.#attempt(retries, opener, decryption)
  }

  #detailsWithin(publicKey: Uint8Array, timeoutMs: number, signal: AbortSignal | undefined): Promise<RitualDetails> {
    const late = (): Error => {
      this.#directory.forget(publicKey)
      return new UnavailableError(`Chain ${this.#domain.chainId} did not answer within ${timeoutMs} ms.`, {
        remedy: 'Check the RPC URL, or allow more time.',
      })
    }
    return withinTime({ timeoutMs, late, signal }, () => this.#directory.detailsOf(publicKey))
  }

  /**
   * Names the third parties that a node waits for to judge a condition, or is empty if there are none. Any one call of
   * an endpoint can hang, so a condition with one forms a group of its own.
   */
  #groupOf(conditions: string): string {
    try {
      const { chains, callsEndpoints } = thirdPartiesOf(conditions)
      return callsEndpoints
        ? conditions
        : chains
            .filter((chain) => chain !== this.#domain.chainId)
            .sort()
            .join()
    } catch {
      // The mistake is reported when the kit's credentials are gathered.
      return ''
    }
  }
}

/** The message of an age file's kit is only the file's key. */
async function withContent(file: Uint8Array, report: DecryptionReport): Promise<DecryptionReport> {
  return { ...report, message: await openAgeBytes(file, report.message) }
}

/** Gives no attempts without credentials. A failure to get them, such as a declined prompt, fails only these kits. */
async function attemptsWith(
  gathering: Promise<Credentials | undefined>,
  entries: readonly Entry[],
  decryption: Decryption,
): Promise<Attempt[]> {
  const [outcome] = await unlessAborted(Promise.allSettled([gathering]), decryption.options.signal)
  if (outcome.status === 'rejected') entries.forEach((entry) => decryption.settle(entry, outcome))
  const credentials = outcome.status === 'fulfilled' && outcome.value
  return credentials ? entries.map((entry) => ({ ...entry, credentials })) : []
}

/** Halves a batch until each part fits a request, or is one kit. */
function withinSize(batch: readonly Attempt[]): (readonly Attempt[])[] {
  if (batch.length === 1 || batchSize(batch.map(requestOf)) <= MAX_BATCH_BYTES) return [batch]
  return evenChunksOf(batch, Math.ceil(batch.length / 2)).flatMap(withinSize)
}

function requestOf({ kit, group, credentials }: Attempt): Kit & ShareRequest {
  return { ...kit, group, context: credentials.context }
}

function conditionsOf({ kit }: Entry): string {
  return kit.policy.conditions
}

/** Whether a damaged header could explain a failure. It cannot if nodes accepted it, or the chain was silent. */
function mayBeDamaged(result: Result | undefined): boolean {
  if (result?.status !== 'rejected' || result.reason instanceof UnavailableError) return false
  return !(result.reason instanceof DecryptionError) || result.reason.failures.some(({ kind }) => kind === 'bad-input')
}
