import type { TransactionReceipt } from 'ethers'
import { type Conviction, submitChallenge } from '../../chain/audit/challenge'
import { InvalidInputError, QuorateError, UnavailableError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { pause, throwIfAborted } from '../../common/async/waiting'
import { hashTerms, type Terms } from '../../threshold/dealing'
import { prepareFinish } from '../../threshold/finish'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toFlag } from '../connection'
import { send } from '../sending'
import { evidenceIn, kindOf, type NodeFailure, RitualNotActiveError } from '../errors'
import { readRitual, type Ritual } from './ritual'
import { dealingErrand, type Dealt, type DirectRitual, readDirectRitual } from './dealings'
import { RitualReplacedError, UnfinishedRitualError } from './errors'
import { gather, type Gathered, type Headcount } from '../quorum/gatherer'

const DEFAULT_TIMEOUT_MS = 120_000
const DEFAULT_GRACE_MS = 3_000
const LOOK_EVERY_MS = 2_000

export interface DealingProgress extends Headcount {
  readonly ritualId: number
  readonly threshold: number
}

export interface FinishOptions {
  /** Called at once, and whenever a member answers or fails in a new way. */
  readonly onProgress?: ((progress: DealingProgress) => void) | undefined
  /** How long to try for a threshold of right transcripts. Defaults to two minutes. */
  readonly timeoutMs?: number | undefined
  /** How long to wait for the other members after that. Defaults to 3,000. Those left out can join at their own cost. */
  readonly graceMs?: number | undefined
  /** Whether to have members slashed that sign a wrong transcript, which takes a transaction each. Defaults to true. */
  readonly challenge?: boolean | undefined
  readonly signal?: AbortSignal | undefined
}

/** A direct ritual that has become active. */
export interface FinishedRitual {
  readonly ritualId: number
  readonly ritual: Ritual
  /** Of the finish. Absent if someone else finished the ritual first. */
  readonly finishReceipt: TransactionReceipt | undefined
  /** The members that gave no right transcript, with evidence against any that signed a wrong one. */
  readonly failures: readonly NodeFailure[]
  readonly convictions: readonly (Conviction & { readonly transactionHash: string })[]
}

/** What was asked for, which the ritual's id must still name once it is active. */
export interface Order {
  readonly providers: readonly string[]
  readonly threshold: number
  readonly terms: Terms
}

/** Takes one direct ritual from its initiation to its key. Anyone can, and two at once do no harm. */
export class Finisher {
  readonly #limits: { readonly timeoutMs: number; readonly graceMs: number }
  readonly #challenges: boolean
  #failures: readonly NodeFailure[] = []
  #ordered: string | undefined

  /** Checks the options and that there is a signer, so that a caller can do that before it pays. */
  constructor(
    private readonly connection: Connection,
    private readonly options: FinishOptions,
    private readonly fetch: Fetch | undefined,
  ) {
    this.#limits = limitsOf(connection, options)
    this.#challenges = toFlag(options.challenge ?? true, 'challenge')
  }

  /** @param order Defaults to what the chain shows now. */
  async run(ritualId: number, order?: Order): Promise<FinishedRitual> {
    this.#ordered = order && fingerprintOf(order)
    try {
      const finishReceipt = await this.#activate(ritualId)
      const convictions = await this.#convict()
      const { ritual } = await readRitual(this.connection.chain, ritualId)
      return { ritualId, ritual, finishReceipt, failures: this.#failures, convictions }
    } catch (error) {
      throwIfAborted(this.options.signal)
      if (error instanceof UnfinishedRitualError) await this.#convict()
      const isFinal = [UnfinishedRitualError, RitualReplacedError, RitualNotActiveError].some(
        (type) => error instanceof type,
      )
      if (isFinal || !(error instanceof QuorateError) || this.#ordered === undefined) throw error
      throw new UnfinishedRitualError(ritualId, error.kind, error.message, [], error)
    }
  }

  async #activate(ritualId: number): Promise<TransactionReceipt | undefined> {
    let receipt: TransactionReceipt | undefined
    let refusal: { readonly error: QuorateError; readonly convicted: number } | undefined
    for (;;) {
      const ritual = await this.#read(ritualId)
      if (ritual.state === 'active') return receipt
      if (ritual.state !== 'awaiting-transcripts') throw new RitualNotActiveError(ritualId, ritual.state)
      // Only a dealer's conviction in the meantime makes another try worthwhile.
      const convicted = ritual.members.filter((member) => member.convicted).length
      if (refusal?.convicted === convicted) throw refusal.error
      if (receipt) throw new UnavailableError('The block of its finish is no longer part of the chain.')

      const gathered = await this.#gatherWhileOpen(ritual)
      if (!gathered) continue
      try {
        receipt = await this.#send(ritual, gathered)
      } catch (error) {
        if (!(error instanceof QuorateError) || error instanceof UnfinishedRitualError) throw error
        refusal = { error, convicted }
      }
    }
  }

  async #send(
    { context, members }: DirectRitual,
    { right, wrong, missing }: Gathered<Dealt>,
  ): Promise<TransactionReceipt> {
    const { ritualId, threshold } = context
    this.#failures = missing
    if (right.length < threshold) {
      const reason = `Only ${right.length} of the ${threshold} transcripts that it needs arrived.`
      throw new UnfinishedRitualError(ritualId, kindOf(missing, members.length - threshold), reason, missing)
    }
    const { dealers, others, sharing } = await prepareFinish(context, right, wrong)
    throwIfAborted(this.options.signal)
    const { finishRitual } = this.connection.chain.contracts.Coordinator
    return send(this.connection, finishRitual.populateTransaction(ritualId, dealers, others, sharing))
  }

  /** @returns Nothing if the ritual has been finished by another, has failed or was replaced in the meantime. */
  async #gatherWhileOpen(ritual: DirectRitual): Promise<Gathered<Dealt> | undefined> {
    const { ritualId, threshold } = ritual.context
    const { onProgress, signal } = this.options
    const ended = new AbortController()
    const end = (): void => ended.abort()
    throwIfAborted(signal)
    signal?.addEventListener('abort', end)
    void this.#watch(ritualId, ended.signal).then(end, end)
    try {
      return await gather(dealingErrand(this.connection.chain, ritual, this.fetch), {
        ...this.#limits,
        signal: ended.signal,
        onProgress: (count) => onProgress?.({ ritualId, threshold, ...count }),
      })
    } catch (error) {
      throwIfAborted(signal)
      if (ended.signal.aborted) return undefined
      throw error
    } finally {
      signal?.removeEventListener('abort', end)
      end()
    }
  }

  /** Settles when the ritual stops waiting for transcripts. An RPC that fails does not stop the gathering. */
  async #watch(ritualId: number, signal: AbortSignal): Promise<void> {
    for (;;) {
      await pause(LOOK_EVERY_MS, signal)
      const ritual = await this.#read(ritualId).catch((error: unknown) => {
        if (!(error instanceof UnavailableError)) throw error
      })
      if (ritual && ritual.state !== 'awaiting-transcripts') return
    }
  }

  async #read(ritualId: number): Promise<DirectRitual> {
    const ritual = await readDirectRitual(this.connection.chain, ritualId).catch((error: unknown) => {
      if (this.#ordered === undefined || !(error instanceof RitualNotActiveError)) throw error
      return undefined
    })
    const found =
      ritual && fingerprintOf({ ...ritual.context, providers: ritual.members.map(({ provider }) => provider) })
    this.#ordered ??= found
    if (this.#ordered === undefined) {
      throw new InvalidInputError(`Ritual ${ritualId} is a posted one, which its members finish themselves.`, {
        remedy: `Wait for it: \`quorate ritual wait ${ritualId}\`.`,
      })
    }
    if (!ritual || found !== this.#ordered) throw new RitualReplacedError(ritualId)
    return ritual
  }

  #convict(): Promise<FinishedRitual['convictions']> {
    return convictAll(this.connection, this.#challenges ? this.#failures : [])
  }
}

/** @throws {InvalidInputError} Also if there is no signer to send what is gathered. */
export function limitsOf(
  connection: Connection,
  options: Pick<FinishOptions, 'timeoutMs' | 'graceMs'>,
): { readonly timeoutMs: number; readonly graceMs: number } {
  connection.requireSigner()
  return {
    timeoutMs: toNumber(options.timeoutMs ?? DEFAULT_TIMEOUT_MS, 'The timeout in milliseconds'),
    graceMs: toNumber(options.graceMs ?? DEFAULT_GRACE_MS, 'The grace in milliseconds'),
  }
}

/** A challenge that fails takes nothing from the ritual, and its evidence stays among the failures. */
export async function convictAll(
  { chain, account }: Connection,
  failures: readonly NodeFailure[],
): Promise<FinishedRitual['convictions']> {
  const convictions = []
  for (const evidence of evidenceIn(failures)) {
    const conviction = await submitChallenge(chain, account, evidence).catch((error: unknown) => {
      if (!(error instanceof QuorateError)) throw error
    })
    if (conviction) convictions.push(conviction)
  }
  return convictions
}

function fingerprintOf({ providers, threshold, terms }: Order): string {
  return [hashTerms(terms), threshold, ...providers].join()
}
