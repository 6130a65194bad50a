import { id, toQuantity, type TransactionReceipt, type TransactionReceiptParams } from 'ethers'
import { z } from 'zod'
import { unlessLate } from '../../common/async/waiting'
import { readBlock } from '../rpc/blocks'
import { LogReader } from '../rpc/logs'
import { parseQuantity } from '../rpc/replies'
import { type Draft, highestPrice, type Prices } from './draft'
import { isSame } from './effects'

const WALLET_TIMEOUT_MS = 5_000
/** The logs of this many blocks are read again, since a server that lags leaves out those that it does not have yet. */
const LOG_OVERLAP = 8
/** This event is ignored: a Safe logs its hash in it when an owner approves, which is before the call is made. */
const APPROVE_HASH = id('ApproveHash(bytes32,address)')

// Both `input` and `data` are read, because the providers of ethers rename the one to the other.
const Transaction = z.object({
  hash: z.string(),
  from: z.string(),
  nonce: z.coerce.number(),
  to: z.string().nullish(),
  input: z.string().optional(),
  data: z.string().optional(),
  gasPrice: z.coerce.bigint().nullish(),
  maxFeePerGas: z.coerce.bigint().nullish(),
  maxPriorityFeePerGas: z.coerce.bigint().nullish(),
})
type Transaction = z.infer<typeof Transaction>
const FullBlock = z.object({ transactions: z.array(z.unknown()) })

/** A transaction that has left this process. */
export interface Sent {
  readonly hash: string
  /** Is absent if a wallet has picked it. */
  readonly nonce: number | undefined
  /** Are absent if a wallet has signed the transaction. */
  readonly prices?: Prices
  /** The hash of an earlier try on the same nonce. It may be mined, if one server refused it and another passed it on. */
  readonly refusedHash?: string | undefined
  /** Whether a wallet or an endpoint has said that it has taken the transaction. */
  isTaken: boolean
  /** The signed transaction, for as long as it is worth offering again. */
  raw?: string | undefined
}

/** What has become of a transaction, in a block that the head has reached. */
export type Outcome =
  | { readonly receipt: TransactionReceipt }
  /** Another transaction has used its nonce, so it can never be mined. That one is named unless it predates the draft. */
  | {
      readonly receipt?: undefined
      readonly displacedBy: string | undefined
      /** Whether the other makes the same call, and may be either a copy of this one or an earlier write. */
      readonly mayBeCopy?: boolean
    }

/** Follows one transaction to its block, also if a wallet has sped it up or has wrapped it in another. */
export class Tracker {
  #hash: string
  #nonce: number | undefined
  #searched: number

  constructor(
    private readonly draft: Draft,
    private readonly sent: Sent,
  ) {
    this.#hash = sent.hash
    this.#nonce = sent.nonce
    this.#searched = draft.block
  }

  /** Looks once, and gives nothing while the transaction is pending. */
  async look(): Promise<Outcome | undefined> {
    const { rpc } = this.draft.chain
    const [known, { number: head }] = await Promise.all([
      rpc.send('eth_getTransactionReceipt', [this.#hash], { isSuspect: true }),
      readBlock(rpc, 'latest'),
    ])
    const receipt = known ? this.#receiptOf(known) : await this.#askWallet()
    // A receipt counts once the head has its block. Base gives it earlier, while nodes still read the old state.
    if (receipt) return receipt.blockNumber <= head ? { receipt } : undefined
    if (head <= this.#searched && this.sent.isTaken) return undefined
    if (this.draft.isContract) await this.#findWrapper(head)
    const outcome = this.draft.isContract ? undefined : await this.#findSuccessor(head)
    this.#searched = head
    return outcome
  }

  /** Asks the wallet for the receipt. A Safe names a transaction by a hash of its own, and its logs show the chain's. */
  async #askWallet(): Promise<TransactionReceipt | undefined> {
    const { account, isContract } = this.draft
    const { transactions } = account
    if ('sign' in transactions) return undefined
    const receipt = await unlessLate(transactions.receiptOf(this.#hash), WALLET_TIMEOUT_MS)
      .then((reply) => (reply ? this.#receiptOf(reply) : undefined))
      .catch(() => undefined)
    const onChain = receipt?.logs[0]?.transactionHash ?? receipt?.hash ?? this.#hash
    if (onChain === this.#hash) return isContract ? receipt : undefined
    this.#hash = onChain
    return undefined
  }

  /** Searches a contract wallet's logs for its own hash, because over WalletConnect a Safe cannot be asked for a receipt. */
  async #findWrapper(head: number): Promise<void> {
    const reader = new LogReader(this.draft.chain.rpc)
    const digits = this.#hash.slice(2).toLowerCase()
    for (let from = Math.max(this.draft.block + 1, this.#searched - LOG_OVERLAP); from <= head;) {
      const { logs, next } = await reader.read({ address: this.draft.from, topics: [] }, from, head)
      const log = logs.find(
        ({ topics, data }) => topics[0] !== APPROVE_HASH && [...topics, data].join().toLowerCase().includes(digits),
      )
      this.#hash = log?.transactionHash ?? this.#hash
      from = next
    }
  }

  /** Looks for the mined transaction that has this one's nonce, and follows it if it is a faster copy. */
  async #findSuccessor(head: number): Promise<Outcome | undefined> {
    const { chain, from, to, data, block } = this.draft
    if (this.#nonce === undefined) {
      const sent = Transaction.safeParse(await chain.rpc.send('eth_getTransactionByHash', [this.#hash])).data
      if (!sent || !isSame(sent.from, from)) return undefined
      this.#nonce = sent.nonce
    }
    const nonce = this.#nonce
    const isUsedAt = async (number: number): Promise<boolean> =>
      parseQuantity(await chain.rpc.send('eth_getTransactionCount', [from, toQuantity(number)])) > nonce
    if (!(await isUsedAt(head))) return undefined

    // While an RPC mines the transaction, it may answer for the head from the next block. So the head's count never shows
    // that the nonce was used up from the start, which would lead to a second payment.
    const counted = Math.max(0, Math.min(block, head - 1))
    for (let number = head; number > counted; number--) {
      const reply = await chain.rpc.send('eth_getBlockByNumber', [toQuantity(number), true], { mustExist: true })
      const found = FullBlock.parse(reply)
        .transactions.flatMap((each) => Transaction.safeParse(each).data ?? [])
        .find((each) => isSame(each.from, from) && each.nonce === nonce)
      if (!found) continue
      const isAlike = isSame(found.to ?? undefined, to) && (found.input ?? found.data) === (data ?? '0x')
      const { isTaken, prices, refusedHash } = this.sent
      if (found.hash !== this.#hash && found.hash !== refusedHash) {
        if (number <= block) return { displacedBy: undefined }
        // Until a pool has taken the transaction, a like one on its nonce is no copy of it, but an earlier write.
        if (!isAlike || !isTaken) return { displacedBy: found.hash }
        // A pool that lags takes a nonce which an earlier write has used, so only a higher bid shows a copy.
        if (prices && !outbids(found, prices)) return { displacedBy: found.hash, mayBeCopy: true }
      }
      this.#hash = found.hash
      return undefined
    }
    return (await isUsedAt(counted)) ? { displacedBy: undefined } : undefined
  }

  #receiptOf(reply: unknown): TransactionReceipt {
    const { provider } = this.draft.chain
    return provider._wrapTransactionReceipt(reply as TransactionReceiptParams, provider._network)
  }
}

/** Pools replace a transaction only with one whose cap and tip are both at least a tenth higher. */
function outbids({ gasPrice, maxFeePerGas, maxPriorityFeePerGas }: Transaction, prices: Prices): boolean {
  const tip = 'gasPrice' in prices ? prices.gasPrice : prices.maxPriorityFeePerGas
  const exceeds = (bid: bigint | null | undefined, own: bigint): boolean => (bid ?? gasPrice ?? 0n) >= own + own / 10n
  return exceeds(maxFeePerGas, highestPrice(prices)) && exceeds(maxPriorityFeePerGas, tip)
}
