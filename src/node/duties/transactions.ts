import { keccak256, type Wallet } from 'ethers'
import type { Logger } from 'pino'
import { ContractError } from '../../chain/errors'
import { RpcRejectionError } from '../../chain/rpc/faults'
import { parseReceipt, type Receipt } from '../../chain/rpc/replies'
import { broadcast, isUnderpriced } from '../../chain/send/broadcast'
import type { Call } from '../../chain/send/draft'
import { estimateGas, type Fees, feesFor, gasLimitFor, max, min, tipNeeded } from '../../chain/send/gas'
import { UnavailableError } from '../../common/errors'
import type { Metrics } from '../status/metrics'
import type { Store, Table } from '../store/store'
import type { ChainRpc } from '../rpc/chain-rpc'
import type { Snapshot } from '../../chain/read/snapshot'

const CANCELLATION = 'cancellation'
/** A wider gap below a transaction comes from a false nonce, and filling it would burn the operator's gas money. */
const MAX_NONCE_GAP = 16

interface Pending extends Call, Fees {
  /** What the transaction is for. Two with the same purpose are never in flight together. */
  readonly purpose: string
  readonly nonce: number
  readonly gasLimit: bigint
  /** The hashes of all versions that were sent. Any of them may be the one that is mined. */
  readonly hashes: readonly string[]
  /** When to send it again with a higher fee, in Unix milliseconds. */
  readonly resendAt: number
}

export interface TransactionSettings {
  readonly resendSeconds: number
  readonly maxFeeGwei: number
  readonly logger: Logger
  readonly metrics: Metrics
}

/**
 * Sends the operator's transactions and sees each nonce through. A transaction is on disk before it is broadcast, so a
 * crash neither loses nor repeats it. Calls must not overlap.
 */
export class Transactions {
  readonly #table: Table<Pending, [string, number]>
  readonly #reverted = new Set<string>()
  /** The tip that the last refusal calls for. An RPC may suggest less than the chain's pools take. */
  #leastTip = 0n

  constructor(
    private readonly rpc: ChainRpc,
    private readonly operator: Wallet,
    store: Store,
    private readonly settings: TransactionSettings,
  ) {
    this.#table = store.table('transactions')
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
  async submit(purpose: string, call: Call, chain: Snapshot): Promise<void> {
    if (this.isPending(purpose)) return
    if (this.#reverted.delete(purpose)) throw new UnavailableError(`The transaction to ${purpose} reverted.`)

    const [gasLimit, fees, mined] = await Promise.all([
      this.#gasFor(call, chain),
      this.#marketFees(chain),
      chain.nonceOf(this.sender),
    ])
    const taken = new Set(this.pending.map(({ nonce }) => nonce))
    let nonce = mined
    while (taken.has(nonce)) nonce++

    try {
      const { to, data } = call
      await this.#broadcast({ to, data, ...fees, purpose, nonce, gasLimit, hashes: [], resendAt: 0 }, chain)
    } catch (error) {
      // A refused transaction is in no pool, and must not hold up later nonces. An unanswered one may have arrived.
      if (error instanceof RpcRejectionError) await this.#table.remove([this.sender, nonce])
      throw error
    }
  }

  /** Forgets what `chain` has mined, and sends what is overdue again at a higher fee. */
  async settle(chain: Snapshot): Promise<void> {
    if (this.pending.length === 0) return
    const mined = await chain.nonceOf(this.sender)
    let expected = mined
    for (const entry of this.pending) {
      if (entry.nonce < mined) {
        await this.#conclude(entry)
        continue
      }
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

  /** A call that would now revert is replaced by a cancellation. */
  async #resend(entry: Pending, chain: Snapshot): Promise<void> {
    const work = await this.#gasFor(entry, chain).then(
      (gasLimit) => ({ gasLimit }),
      (error: unknown) => (error instanceof ContractError ? this.#cancellation(chain) : {}),
    )
    const market = await this.#marketFees(chain)
    const raise = (fee: keyof Fees): bigint => min(max(market[fee], raised(entry[fee])), this.#maxFee())
    const fees = { maxFeePerGas: raise('maxFeePerGas'), maxPriorityFeePerGas: raise('maxPriorityFeePerGas') }
    try {
      await this.#broadcast({ ...entry, ...work, ...fees }, chain)
    } catch (error) {
      if (!(error instanceof RpcRejectionError)) throw error
      const { purpose, nonce } = entry
      this.settings.logger.warn({ purpose, nonce, reason: error.answer.message }, 'replacement rejected')
      // The old fees are kept, so that a fee which the operator cannot pay does not keep growing.
      await this.#save({ ...entry, resendAt: this.#nextResend() })
    }
  }

  async #broadcast({ purpose, hashes, resendAt: _, ...fields }: Pending, chain: Snapshot): Promise<void> {
    const raw = await this.operator.signTransaction({ ...fields, type: 2, chainId: this.rpc.chainId })
    const hash = keccak256(raw)
    const entry = { ...fields, purpose, hashes: [...new Set([...hashes, hash])] }
    const facts = { purpose, nonce: fields.nonce, hash, maxFeePerGas: String(fields.maxFeePerGas) }

    await this.#save({ ...entry, resendAt: this.#nextResend() })
    try {
      await broadcast(this.rpc, raw)
      this.#leastTip = 0n
      this.settings.metrics.transactions.add({ outcome: hashes.length === 0 ? 'sent' : 'replaced' })
      this.settings.logger.info(facts, 'transaction sent')
    } catch (error) {
      if (!(error instanceof RpcRejectionError)) throw error
      await this.#learnFrom(error, fields, chain)
      if (!isUnderpriced(error)) throw error
      const isAtCap = fields.maxPriorityFeePerGas >= this.#maxFee()
      this.settings.logger.warn(facts, isAtCap ? 'transaction underpriced at "maxFeeGwei"' : 'transaction underpriced')
      if (!isAtCap) await this.#save({ ...entry, resendAt: 0 })
    }
  }

  /** Pools word a low price in many ways, so any refusal raises the next tip, unless it is money that is lacking. */
  async #learnFrom(refusal: RpcRejectionError, sent: Fees & Pick<Pending, 'gasLimit'>, chain: Snapshot): Promise<void> {
    if ((await chain.balanceOf(this.sender)) < sent.gasLimit * sent.maxFeePerGas) {
      this.#leastTip = 0n
      return
    }
    const [tip, needed] = [sent.maxPriorityFeePerGas, await tipNeeded(this.rpc, refusal.answer)]
    this.#leastTip = needed > tip ? needed : isUnderpriced(refusal) ? 2n * tip + 1n : raised(tip)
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

  async #cancellation(chain: Snapshot): Promise<Call & Pick<Pending, 'purpose' | 'gasLimit'>> {
    const call = { to: this.sender, data: '0x' }
    return { ...call, purpose: CANCELLATION, gasLimit: await this.#gasFor(call, chain) }
  }

  async #gasFor({ to, data }: Call, { block }: Snapshot): Promise<bigint> {
    return gasLimitFor(await estimateGas(this.rpc, { from: this.sender, to, data }, block.number), block.gasLimit)
  }

  async #marketFees(chain: Snapshot): Promise<Fees> {
    return feesFor(chain.block.baseFeePerGas ?? 0n, max(await chain.tip(), this.#leastTip), this.#maxFee())
  }

  #maxFee(): bigint {
    return BigInt(Math.round(this.settings.maxFeeGwei * 1e9))
  }

  #nextResend(): number {
    return Date.now() + 1000 * this.settings.resendSeconds
  }

  async #save(entry: Pending): Promise<void> {
    await this.#table.put([this.sender, entry.nonce], entry)
  }
}

/** Pools take a replacement only if both fees rise by a tenth or more. */
const raised = (fee: bigint): bigint => fee + fee / 4n + 1n
