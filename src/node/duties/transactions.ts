import { keccak256, type Wallet } from 'ethers'
import type { Logger } from 'pino'
import { ContractError } from '../../chain/errors'
import { RpcRejectionError } from '../../chain/rpc/faults'
import { ANSWER_GAS_LIMIT } from '../../chain/read/roll-call'
import { parseReceipt, type Receipt } from '../../chain/rpc/replies'
import { broadcast, isUnderpriced } from '../../chain/send/broadcast'
import type { Call } from '../../chain/send/draft'
import { type Fees, max } from '../../chain/send/gas'
import { Mutex } from '../../common/async/concurrency'
import { UnavailableError } from '../../common/errors'
import type { Metrics } from '../status/metrics'
import type { Store, Table } from '../store/store'
import type { ChainRpc } from '../rpc/chain-rpc'
import type { Snapshot } from '../../chain/read/snapshot'
import { feesUpTo, mostCostOf, type Priced, Pricing } from './pricing'

const CANCELLATION = 'cancellation'
/** A wider gap below a transaction comes from a false nonce, and filling it would burn the operator's gas money. */
const MAX_NONCE_GAP = 16
/** A URL that keeps naming another balance gets another version each time, so only the newest hashes are kept. */
const MAX_HASHES = 128

/** A transaction as it is signed. */
interface Unsent extends Call, Priced {
  /** What the transaction is for. Two with the same purpose are never in flight together. */
  readonly purpose: string
  readonly nonce: number
}

interface Pending extends Unsent {
  /** It is set for the answer to a summons, and says whether enough URLs showed that summons. */
  readonly answer?: 'agreed' | 'unconfirmed' | undefined
  /** The hashes of the versions that were sent. Any of them may be the one that is mined. */
  readonly hashes: readonly string[]
  /** When to send it again with a higher fee, in Unix milliseconds. */
  readonly resendAt: number
}

interface Signed {
  readonly raw: string
  readonly saved: Pending
  /** What the log says about it. */
  readonly facts: object
}

export interface TransactionSettings {
  readonly resendSeconds: number
  readonly maxFeeGwei: number
  readonly logger: Logger
  readonly metrics: Metrics
}

/**
 * Sends the operator's transactions and sees each nonce through. A transaction is on disk before it is broadcast, so a
 * crash neither loses nor repeats it.
 */
export class Transactions {
  /** The gas that every other transaction leaves paid for, so that the node can answer a summons. */
  reserveGas = 0n

  readonly #turns = new Mutex()
  readonly #table: Table<Pending, [string, number]>
  readonly #pricing: Pricing
  readonly #reverted = new Set<string>()

  constructor(
    private readonly rpc: ChainRpc,
    private readonly operator: Wallet,
    store: Store,
    private readonly settings: TransactionSettings,
  ) {
    this.#table = store.table('transactions')
    this.#pricing = new Pricing(rpc, operator.address, settings.maxFeeGwei)
  }

  get sender(): string {
    return this.operator.address
  }

  /** The transactions that are not mined yet, by ascending nonce. */
  get pending(): Pending[] {
    const range = { start: [this.sender, 0], end: [this.sender, Infinity] }
    return [...this.#table.getRange(range)].map(({ value }) => value)
  }

  isPending(purpose: string): boolean {
    return this.pending.some((entry) => entry.purpose === purpose)
  }

  /**
   * Sends `call`, unless its purpose is pending.
   * @param chain The state that showed the call to be needed. The nonce comes from the same block, so an RPC that
   *   lags behind our own last transaction yields a nonce that is used up, and not a second transaction.
   * @throws {UnavailableError} If the call would revert or is rejected, or the last with this purpose reverted.
   */
  submit(purpose: string, call: Call, chain: Snapshot): Promise<void> {
    return this.#turns.run(async () => {
      if (this.isPending(purpose)) return
      const next = await this.#prepare(purpose, call, chain)
      const nonce = firstNonceBeside(this.pending, next.nonce)
      if (!(await this.#leavesReserve({ ...next, nonce }, chain))) {
        throw new UnavailableError(`The operator cannot pay to ${purpose} and still answer a summons. Send it funds.`)
      }
      await this.#sendFirstVersion({ ...next, nonce }, chain)
    })
  }

  /**
   * Like `submit`, but the answer to a summons takes the next nonce that can be mined, and outbids a transaction that
   * has it. That one is no longer pending, so its duty sends it again.
   */
  submitAnswer(purpose: string, call: Call, chain: Snapshot): Promise<void> {
    return this.#turns.run(async () => {
      const next = await this.#prepare(purpose, call, chain)
      // An unconfirmed answer may be the true one, and its URL gets no second, so it is never displaced.
      const unconfirmed = this.pending.filter(({ answer }) => answer === 'unconfirmed')
      if (unconfirmed.some(({ nonce, data }) => nonce === next.nonce && data === call.data)) return
      const nonce = firstNonceBeside(unconfirmed, next.nonce)
      const displaced = this.#table.get([this.sender, nonce])
      const fees = displaced && (await this.#pricing.feesToReplace(displaced, chain))
      const gasLimit = max(next.gasLimit, BigInt(ANSWER_GAS_LIMIT))
      await this.#sendFirstVersion({ ...next, ...fees, nonce, gasLimit, answer: 'agreed' }, chain)
    })
  }

  /**
   * Sends every URL the answer to a summons that only one of them vouches for, as it does for the nonce. Such an answer
   * displaces nothing, or a false one could undo a true one: a transaction that has the nonce is sent again instead.
   * @param balance The operator's, as that URL shows it. It lowers the fees that are sent, and never those that are kept.
   * @param beforeSigning Is called if the nonce is free.
   */
  submitUnconfirmed(answer: Unsent, balance: bigint, beforeSigning: () => Promise<void>): Promise<void> {
    return this.#turns.run(async () => {
      const holder = this.#table.get([this.sender, answer.nonce])
      if (!holder) await beforeSigning()
      const fees = feesUpTo(answer, this.#pricing.maxFee)
      let entry: Pending = holder ?? { ...answer, ...fees, answer: 'unconfirmed', hashes: [], resendAt: 0 }
      if (holder && Date.now() >= holder.resendAt)
        entry = { ...holder, ...this.#pricing.feesToReplaceUnconfirmed(holder, fees) }
      const resendAt = entry === holder ? holder.resendAt : this.#nextResend()
      const signed = await this.#signAndSave(entry, resendAt, feesUpTo(entry, balance / entry.gasLimit))
      // A refusal takes nothing back. A liar may refuse a transaction and keep it, and a refused raise may need another.
      await Promise.any(this.rpc.singleUrls.map((url) => broadcast(url, signed.raw))).catch((failure: unknown) => {
        throw (failure as AggregateError).errors[0]
      })
      if (entry !== holder) this.#noteSent(entry, signed)
    })
  }

  /** Forgets what `chain` has mined, and sends what is overdue again at a higher fee. */
  settle(chain: Snapshot): Promise<void> {
    return this.#turns.run(() => this.#settle(chain))
  }

  /** Gives the transaction for a call, with the next nonce that can be mined. */
  async #prepare(purpose: string, { to, data }: Call, chain: Snapshot): Promise<Pending> {
    if (this.#reverted.delete(purpose)) throw new UnavailableError(`The transaction to ${purpose} reverted.`)
    const [gasLimit, fees, nonce] = await Promise.all([
      this.#pricing.gasFor({ to, data }, chain),
      this.#pricing.marketFees(chain),
      chain.nonceOf(this.sender),
    ])
    return { to, data, ...fees, purpose, nonce, gasLimit, hashes: [], resendAt: 0 }
  }

  async #sendFirstVersion(entry: Pending, chain: Snapshot): Promise<void> {
    const displaced = this.#table.get([this.sender, entry.nonce])
    try {
      await this.#broadcast(entry, chain)
    } catch (error) {
      // A refused transaction is in no pool, and must not hold up later nonces. An unanswered one may have arrived.
      if (!(error instanceof RpcRejectionError)) throw error
      await (displaced ? this.#save(displaced) : this.#table.remove([this.sender, entry.nonce]))
      throw error
    }
  }

  /** Whether the operator can pay the most that `entry` and the other unmined transactions may cost, and the reserve. */
  async #leavesReserve(entry: Pending, chain: Snapshot): Promise<boolean> {
    if (this.reserveGas === 0n || entry.answer) return true
    const [balance, mined, { maxFeePerGas }] = await Promise.all([
      chain.balanceOf(this.sender),
      chain.nonceOf(this.sender),
      this.#pricing.marketFees(chain),
    ])
    // An answer is what the reserve is for. If a false one counted, a URL could hold back all else with its fees.
    const others = this.pending.filter(({ nonce, answer }) => nonce >= mined && nonce !== entry.nonce && !answer)
    const committed = [entry, ...others].reduce((sum, each) => sum + mostCostOf(each), 0n)
    return committed + this.reserveGas * maxFeePerGas <= balance
  }

  async #settle(chain: Snapshot): Promise<void> {
    if (this.pending.length === 0) return
    const mined = await chain.nonceOf(this.sender)
    let expected = mined
    for (const entry of this.pending) {
      if (entry.nonce < mined) {
        await this.#conclude(entry)
        continue
      }
      // A single URL named this nonce, so no gap is filled for it. The entry stays, since that URL has the transaction.
      if (entry.answer === 'unconfirmed' && entry.nonce > expected) continue
      if (entry.nonce - expected > MAX_NONCE_GAP) {
        this.settings.logger.warn({ purpose: entry.purpose, nonce: entry.nonce }, 'transaction dropped for its nonce')
        await this.#table.remove([this.sender, entry.nonce])
        continue
      }
      if (Date.now() >= entry.resendAt) {
        // A reorganization can undo a transaction that we have forgotten, and the gap would block all later ones.
        for (; expected < entry.nonce; expected++) {
          await this.#resend({ ...entry, ...(await this.#cancellation(chain)), nonce: expected, hashes: [] }, chain)
        }
        await this.#resend(entry, chain)
      }
      expected = entry.nonce + 1
    }
  }

  async #resend(entry: Pending, chain: Snapshot): Promise<void> {
    const work = await this.#workOf(entry, chain)
    const next = { ...entry, ...work, ...(await this.#pricing.feesToReplace(entry, chain)) }
    const isAffordable = next.purpose === CANCELLATION || (await this.#leavesReserve(next, chain))
    try {
      await this.#broadcast(isAffordable ? next : entry, chain)
    } catch (error) {
      if (!(error instanceof RpcRejectionError)) throw error
      const { purpose, nonce } = entry
      this.settings.logger.warn({ purpose, nonce, reason: error.answer.message }, 'replacement rejected')
      // The old fees are kept, so that a fee which the operator cannot pay does not keep growing. That version is sent
      // again, since it may be in no pool, and would then hold up its nonce for as long as every raise is refused.
      const { raw } = await this.#signAndSave(entry, this.#nextResend())
      await broadcast(this.rpc, raw).catch(() => undefined)
    }
  }

  /** Gives the new gas limit of a transaction that is sent again, or a cancellation if it would now revert. */
  async #workOf(entry: Pending, chain: Snapshot): Promise<Partial<Pending>> {
    // A chain that does not show the summons cannot judge its answer.
    if (entry.answer === 'unconfirmed') return {}
    return this.#pricing.gasFor(entry, chain).then(
      (gasLimit) => ({ gasLimit: entry.answer ? max(gasLimit, entry.gasLimit) : gasLimit }),
      (error: unknown) => (error instanceof ContractError ? this.#cancellation(chain) : {}),
    )
  }

  async #broadcast(entry: Pending, chain: Snapshot): Promise<void> {
    const signed = await this.#signAndSave(entry, this.#nextResend())
    try {
      await broadcast(this.rpc, signed.raw)
      this.#pricing.noteAccepted()
      this.#noteSent(entry, signed)
    } catch (error) {
      if (!(error instanceof RpcRejectionError)) throw error
      await this.#pricing.noteRefused(error, entry, chain)
      if (!isUnderpriced(error)) throw error
      const isAtCap = entry.maxPriorityFeePerGas >= this.#pricing.maxFee
      this.settings.logger.warn(signed.facts, `transaction underpriced${isAtCap ? ' at "maxFeeGwei"' : ''}`)
      if (!isAtCap) await this.#save({ ...signed.saved, resendAt: 0 })
    }
  }

  /** @param fees Those of this version alone, if they are not the entry's. */
  async #signAndSave(entry: Pending, resendAt: number, fees?: Fees): Promise<Signed> {
    const { purpose, hashes, answer: _answer, resendAt: _resendAt, ...fields } = { ...entry, ...fees }
    const raw = await this.operator.signTransaction({ ...fields, type: 2, chainId: this.rpc.chainId })
    const hash = keccak256(raw)
    const saved = { ...entry, hashes: [...new Set([...hashes, hash])].slice(-MAX_HASHES), resendAt }
    await this.#save(saved)
    return { raw, saved, facts: { purpose, nonce: fields.nonce, hash, maxFeePerGas: String(fields.maxFeePerGas) } }
  }

  #noteSent({ hashes }: Pending, { facts }: Signed): void {
    this.settings.metrics.transactions.add({ outcome: hashes.length === 0 ? 'sent' : 'replaced' })
    this.settings.logger.info(facts, 'transaction sent')
  }

  async #conclude({ purpose, nonce, hashes }: Pending): Promise<void> {
    let receipt: Receipt | null = null
    for (const hash of hashes.toReversed()) {
      // The nonce shows that the transaction is over. A receipt only says how it went, and an RPC may have none yet.
      receipt ??= await this.rpc
        .send('eth_getTransactionReceipt', [hash], { isSuspect: true })
        .then(parseReceipt)
        .catch(() => null)
    }
    await this.#table.remove([this.sender, nonce])

    const outcome = receipt === null ? 'superseded' : receipt.status === 1 ? 'mined' : 'reverted'
    if (outcome === 'reverted') this.#reverted.add(purpose)
    this.settings.metrics.transactions.add({ outcome })
    const facts = { purpose, nonce, hash: receipt?.transactionHash, gasUsed: receipt?.gasUsed }
    this.settings.logger[outcome === 'mined' ? 'info' : 'warn'](facts, `transaction ${outcome}`)
  }

  async #cancellation(chain: Snapshot): Promise<Call & Pick<Pending, 'purpose' | 'gasLimit' | 'answer'>> {
    const call = { to: this.sender, data: '0x' }
    return { ...call, purpose: CANCELLATION, answer: undefined, gasLimit: await this.#pricing.gasFor(call, chain) }
  }

  #nextResend(): number {
    return Date.now() + 1000 * this.settings.resendSeconds
  }

  async #save(entry: Pending): Promise<void> {
    await this.#table.put([this.sender, entry.nonce], entry)
  }
}

/** The first nonce from `lowest` on that none of `others` has. */
function firstNonceBeside(others: readonly Unsent[], lowest: number): number {
  let nonce = lowest
  while (others.some((other) => other.nonce === nonce)) nonce++
  return nonce
}
