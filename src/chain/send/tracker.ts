import { id, toQuantity, type TransactionReceipt, type TransactionReceiptParams } from 'ethers'
import { z } from 'zod'
import { withinTime } from '../../common/async/waiting'
import { readBlock } from '../rpc/blocks'
import { LogReader } from '../rpc/logs'
import { parseQuantity } from '../rpc/replies'
import { type Draft, highestPrice, type Prices } from './draft'

const WALLET_TIMEOUT_MS = 5_000
/** The logs of this many blocks are read again, since a server that lags leaves out those that it does not have yet. */
const LOG_OVERLAP = 8
/** A Safe logs its hash also when an owner approves it on chain, which is before the call is made. */
const APPROVE_HASH = id('ApproveHash(bytes32,address)')

// The providers of ethers call the input `data`.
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
  /** Known unless a wallet has picked it. */
  readonly nonce: number | undefined
  /** Known unless a wallet has signed it. */
  readonly prices?: Prices
  /** An earlier try on the same nonce. One server may have refused it while another passed it on. */
  readonly refusedHash?: string | undefined
  /** Whether a wallet or an endpoint has said that it has taken the transaction. */
  isTaken: boolean
  /** The signed transaction, for as long as it is worth offering again. */
  raw?: string | undefined
}

/** What has become of a transaction, in a block that the head has reached. */
export type Fate =
  | { readonly receipt: TransactionReceipt }
  /** Another transaction has used its nonce, so it can never be mined. One from before the draft is not looked for. */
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
  async look(): Promise<Fate | undefined> {
    const { rpc } = this.draft.chain
    const [known, { number: head }] = await Promise.all([
      rpc.send('eth_getTransactionReceipt', [this.#hash], { isSuspect: true }),
      readBlock(rpc, 'latest'),
    ])
    const receipt = known ? this.#receiptOf(known) : await this.#askWallet()
    // Base gives a receipt before its block, and until that block a node still reads the state from before.
    if (receipt) return receipt.blockNumber <= head ? { receipt } : undefined
    if (head <= this.#searched && this.sent.isTaken) return undefined
    if (this.draft.isContract) await this.#findWrapper(head)
    const fate = this.draft.isContract ? undefined : await this.#findSuccessor(head)
    this.#searched = head
    return fate
  }

  /** A Safe names a transaction by a hash of its own. It gives a receipt for that, whose logs have the chain's hash. */
  async #askWallet(): Promise<TransactionReceipt | undefined> {
    const { account, isContract } = this.draft
    const { transactions } = account
    if ('sign' in transactions) return undefined
    const deadline = { timeoutMs: WALLET_TIMEOUT_MS, late: () => new Error('The wallet is silent.') }
    const receipt = await withinTime(deadline, () => transactions.receiptOf(this.#hash))
      .then((reply) => this.#receiptOf(reply))
      .catch(() => undefined)
    const onChain = receipt?.logs[0]?.transactionHash ?? receipt?.hash ?? this.#hash
    if (onChain === this.#hash) return isContract ? receipt : undefined
    this.#hash = onChain
    return undefined
  }

  /** Over WalletConnect a Safe cannot be asked for a receipt, but it logs its own hash when it makes the call. */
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
  async #findSuccessor(head: number): Promise<Fate | undefined> {
    const { chain, from, to, data, block } = this.draft
    const isOwn = (sent: Transaction): boolean => sent.from.toLowerCase() === from.toLowerCase()
    if (this.#nonce === undefined) {
      const sent = Transaction.safeParse(await chain.rpc.send('eth_getTransactionByHash', [this.#hash])).data
      if (!sent || !isOwn(sent)) return undefined
      this.#nonce = sent.nonce
    }
    const nonce = this.#nonce
    const isUsedAt = async (number: number): Promise<boolean> =>
      parseQuantity(await chain.rpc.send('eth_getTransactionCount', [from, toQuantity(number)])) > nonce
    if (!(await isUsedAt(head))) return undefined

    for (let number = head; number > block; number--) {
      const reply = await chain.rpc.send('eth_getBlockByNumber', [toQuantity(number), true], { mustExist: true })
      const found = FullBlock.parse(reply)
        .transactions.flatMap((each) => Transaction.safeParse(each).data ?? [])
        .find((each) => isOwn(each) && each.nonce === nonce)
      if (!found) continue
      const isAlike = found.to?.toLowerCase() === to?.toLowerCase() && (found.input ?? found.data) === (data ?? '0x')
      const { isTaken, prices, refusedHash } = this.sent
      if (found.hash !== this.#hash && found.hash !== refusedHash) {
        // Until a pool has taken the transaction, a like one on its nonce is no copy of it, but an earlier write.
        if (!isAlike || !isTaken) return { displacedBy: found.hash }
        // A pool that lags takes a nonce which an earlier write has used, so only a higher bid shows a copy.
        if (prices && !outbids(found, prices)) return { displacedBy: found.hash, mayBeCopy: true }
      }
      this.#hash = found.hash
      return undefined
    }
    return (await isUsedAt(block)) ? { displacedBy: undefined } : undefined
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
