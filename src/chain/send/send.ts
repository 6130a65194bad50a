// A write ends in one of three ways. It resolves with a receipt when it is done, which means that its effect shows in a
// block that the head has reached. It throws `OutcomeUnknownError` if it may be done. Any other error says that it is not.
import { keccak256, toBigInt, type TransactionReceipt } from 'ethers'
import { poll, retry } from '../../common/async/backoff'
import { inOrder, throwIfAborted } from '../../common/async/waiting'
import { messageOf, RefusedError, UnavailableError } from '../../common/errors'
import { randomBytes } from '../../common/random'
import type { Chain } from '../chain'
import { ContractError, failureOf, OutcomeUnknownError } from '../errors'
import { RpcRejectionError, RpcUnavailableError } from '../rpc/faults'
import { parseQuantity } from '../rpc/replies'
import type { Rpc } from '../rpc/rpc'
import type { Account } from './account'
import type { KeyTransactions, WalletTransactions } from './adapters'
import { broadcast, isNonceUsed, isUnderpriced, mayHaveArrived } from './broadcast'
import { type Call, type Draft, draftOf, type Prices, type DraftRequest } from './draft'
import { type Effect, isSame } from './effects'
import { simulate, tipNeeded } from './gas'
import { type Outcome, type Sent, Tracker } from './tracker'
import { Nonces, noncesOf } from './turns'

const PATIENCE_MS = 600_000
/** For how long a transaction is offered to an endpoint that never says that it has taken it. */
const UNCONFIRMED_PATIENCE_MS = 20_000
/** A refused transaction is offered again for this long, since the server may lag or its pool be full for a moment. */
const AFTER_REFUSAL = { firstMs: 25, longestMs: 800, timeoutMs: 2_500 }
const LOOKS = { firstMs: 10, longestMs: 1_000 }
const MOST_STALE_NONCES = 8
const NONCE_USED = 'another transaction of the account has used its nonce'

export interface SendOptions {
  /** Is asked only if a wallet has wrapped the call. By default, any event of the called contract counts as the effect. */
  readonly effect?: Effect | undefined
  /** Names the transaction in an error, such as "The creation of Staking". */
  readonly what?: string | undefined
  /** How long the transaction may stay pending. Defaults to ten minutes. */
  readonly patienceMs?: number | undefined
  /** Once it has aborted nothing is sent, and what was sent is no longer waited for. */
  readonly signal?: AbortSignal | undefined
  /** Called with each hash as soon as it is known, which for a key is before the broadcast. */
  readonly onSent?: ((hash: string, nonce: number | undefined) => void) | undefined
  /** Called with the receipt, also of a transaction that has failed. */
  readonly onMined?: ((receipt: TransactionReceipt) => void) | undefined
  /** Whether the caller counts the account's nonces itself, so that the draft's is the one to use, also for a wallet. */
  readonly countsNonces?: boolean | undefined
  /** If this is not the key's next nonce, or another transaction takes it, the write is not done. */
  readonly onlyNonce?: number | undefined
}

/** Sends a call to one of a deployment's contracts. One that would revert never reaches the wallet. */
export async function sendCall(
  chain: Chain,
  account: Account,
  call: Call & Pick<DraftRequest, 'spareGas'>,
  options?: SendOptions,
): Promise<TransactionReceipt> {
  return sendDraft(await draftCall(chain, account, call), options)
}

/** @throws {MissingContractError} If the address has no code, since a call to it would succeed and seem to be done. */
export async function draftCall(chain: Chain, account: Account, call: Call & DraftRequest): Promise<Draft> {
  return (await inOrder([chain.requireCode(call.to), draftOf(chain, account, call)]))[1]
}

/** Signs and broadcasts a transaction, or has the wallet do so, and waits for its outcome. */
export async function sendDraft(first: Draft, options: SendOptions = {}): Promise<TransactionReceipt> {
  const { transactions } = first.account
  const nonces = options.countsNonces ? new Nonces() : noncesOf(first)
  for (let draft = first, stale = 0; ; stale++) {
    const sent = await nonces.lock.run(async () => {
      throwIfAborted(options.signal)
      if (!('sign' in transactions)) return sendByWallet(draft, transactions, options)
      const nonce = nonces.nextFor(draft)
      if (nonce !== (options.onlyNonce ?? nonce)) throw notSent(new Error(NONCE_USED), options)
      const signed = await sendByKey({ ...draft, nonce }, transactions, options)
      nonces.take(signed.nonce)
      return signed
    })
    let outcome: Outcome | undefined
    try {
      outcome = await waitFor(draft, sent, options)
    } finally {
      if (sent.nonce !== undefined) nonces.release(sent.nonce, outcome !== undefined)
    }
    if (outcome.receipt) return requireDone(draft, outcome.receipt, options)
    if (outcome.mayBeCopy) {
      const situation = `The nonce of ${sent.hash} went to ${outcome.displacedBy}, which is either a copy of it or an earlier write that did the same.`
      throw new OutcomeUnknownError(situation, outcome.displacedBy)
    }

    // A transaction whose nonce was used up from the start, as a lagging endpoint's can be, is sent again with the next.
    // A creation is not, since its nonce sets its address.
    const isStale = !sent.isTaken || outcome.displacedBy === undefined
    if (!isStale) throw new RefusedError(`Transaction ${sent.hash} was cancelled by ${outcome.displacedBy}.`)
    if (sent.nonce === undefined || draft.to === undefined || stale === MOST_STALE_NONCES) {
      throw notSent(new Error(NONCE_USED), options)
    }
    draft = { ...draft, nonce: Math.max(await countOf(draft.chain.rpc, draft.from, 'pending'), sent.nonce + 1) }
  }
}

/** Waits until an account has nothing pending, and gives its next nonce. */
export async function untilNonePending(
  rpc: Rpc,
  address: string,
  { patienceMs = PATIENCE_MS, onWait }: Pick<SendOptions, 'patienceMs'> & { onWait?: (nonce: number) => void } = {},
): Promise<number> {
  const [sent, mined] = await Promise.all([countOf(rpc, address, 'pending'), countOf(rpc, address, 'latest')])
  if (mined >= sent) return mined
  onWait?.(mined)
  const next = await poll({ ...LOOKS, timeoutMs: patienceMs }, async () => {
    const count = await countOf(rpc, address, 'latest').catch(() => mined)
    return count < sent ? undefined : count
  })
  if (next !== undefined) return next
  throw new UnavailableError(`The transaction of ${address} with nonce ${mined} is still not mined.`, {
    remedy: 'Wait for it, or replace it from a wallet with a higher fee. Then run the command again.',
  })
}

async function countOf(rpc: Rpc, address: string, block: 'pending' | 'latest'): Promise<number> {
  return Number(parseQuantity(await rpc.send('eth_getTransactionCount', [address, block])))
}

async function sendByWallet(draft: Draft, wallet: WalletTransactions, options: SendOptions): Promise<Sent> {
  const { from, to, data, value } = draft
  const nonce = options.countsNonces ? draft.nonce : undefined
  const hash = await wallet.send({
    from,
    to,
    data,
    value,
    nonce,
    chainId: draft.chain.network.chainId,
    // A contract wallet gets no gas limit. A Safe takes one for `safeTxGas`, and then lets the call fail without reverting.
    gasLimit: draft.isContract ? undefined : draft.gasLimit,
    ...(draft.hasFixedPrices && draft.prices),
  })
  return announce(draft, { hash, nonce, isTaken: true }, options)
}

async function sendByKey(
  draft: Draft,
  key: KeyTransactions,
  options: SendOptions,
  refusedHash?: string,
): Promise<Sent & { nonce: number }> {
  const { chain, to, data, value, nonce, gasLimit } = draft
  const prices = draft.hasFixedPrices ? draft.prices : madeUnique(draft.prices)
  const type = 'gasPrice' in prices ? 0 : 2
  const raw = await key.sign({ to, data, value, nonce, gasLimit, ...prices, type, chainId: chain.network.chainId })
  throwIfAborted(options.signal)
  const sent = announce(draft, { hash: keccak256(raw), nonce, prices, refusedHash, isTaken: false }, options)
  const refusals: RpcRejectionError[] = []
  try {
    const mayPass = (error: unknown): boolean => {
      if (!(error instanceof RpcRejectionError)) return false
      refusals.push(error)
      return !isNonceUsed(error) && !isUnderpriced(error)
    }
    await retry(AFTER_REFUSAL, mayPass, () => broadcast(chain.rpc, raw))
    return { ...sent, isTaken: true }
  } catch (error) {
    if (!(error instanceof RpcUnavailableError)) throw error
    if (!(error instanceof RpcRejectionError)) return { ...sent, raw }
    if (isNonceUsed(error)) return sent
    const raised = draft.hasFixedPrices ? undefined : await pricesAfter(error, prices, draft)
    if (raised) return sendByKey({ ...draft, prices: raised, hasFixedPrices: true }, key, options, sent.hash)
    if (refusals.some(mayHaveArrived)) return { ...sent, raw }
    throw notSent(new Error(error.answer.message), options)
  }
}

/**
 * Raises the most that gas may cost by a few thousand wei, at random. Otherwise a write that repeats an earlier one,
 * and has read a stale nonce, would have the earlier one's hash, and would take its receipt for its own.
 */
function madeUnique(prices: Prices): Prices {
  const extra = toBigInt(randomBytes(2))
  if ('gasPrice' in prices) return { gasPrice: prices.gasPrice && prices.gasPrice + extra }
  return { ...prices, maxFeePerGas: prices.maxFeePerGas && prices.maxFeePerGas + extra }
}

/**
 * Gives the prices for a second and last try, if a pool has refused the first for its tip. A transaction with the same nonce
 * is not outbid, since it may be something else that the user wants.
 */
async function pricesAfter(refusal: RpcRejectionError, prices: Prices, { chain }: Draft): Promise<Prices | undefined> {
  if ('gasPrice' in prices || !isUnderpriced(refusal) || /replace/i.test(refusal.answer.message)) return undefined
  const tip = await tipNeeded(chain.rpc, refusal.answer)
  const rise = tip - prices.maxPriorityFeePerGas
  return rise > 0n ? { maxPriorityFeePerGas: tip, maxFeePerGas: prices.maxFeePerGas + rise } : undefined
}

/** Follows a transaction to its outcome. A look that fails does not end the wait, since the transaction may still be mined. */
async function waitFor(draft: Draft, sent: Sent, options: SendOptions): Promise<Outcome> {
  const { what, signal, patienceMs = PATIENCE_MS } = options
  const tracker = new Tracker(draft, sent)
  const offerUntil = performance.now() + UNCONFIRMED_PATIENCE_MS
  let failure: unknown
  const outcome = await poll({ ...LOOKS, timeoutMs: patienceMs, signal }, async () => {
    try {
      const seen = await tracker.look()
      if (seen) return seen
      if (sent.raw !== undefined) {
        await broadcast(draft.chain.rpc, sent.raw)
        Object.assign(sent, { isTaken: true, raw: undefined })
      }
      failure = undefined
    } catch (error) {
      if (error instanceof RpcRejectionError && isNonceUsed(error)) sent.raw = undefined
      failure = error
    }
    return sent.isTaken || performance.now() < offerUntil ? undefined : 'never-taken'
  })
  if (outcome && outcome !== 'never-taken') return outcome

  const nonce = sent.nonce === undefined ? '' : ` with nonce ${sent.nonce}`
  const name = `${what ?? 'The transaction'}, ${sent.hash}${nonce},`
  const situation = failure ? `${name} could not be followed. ${messageOf(failure)}` : `${name} is still not mined.`
  throw new OutcomeUnknownError(situation, sent.hash)
}

async function requireDone(
  draft: Draft,
  receipt: TransactionReceipt,
  options: SendOptions,
): Promise<TransactionReceipt> {
  const { chain, from, to, data, value } = draft
  const { what = 'The transaction' } = options
  const effect: Effect = options.effect ?? (({ logs }) => logs.some(({ address }) => isSame(address, to)))
  options.onMined?.(receipt)
  if (receipt.status === 1) {
    // The status of a transaction from the account straight to the contract is that of the call itself.
    if (isSame(receipt.from, from) && isSame(receipt.to ?? undefined, to)) return receipt
    const hasEffect = await Promise.resolve(effect(receipt, from)).catch((error: unknown) => {
      const situation = `${what} was mined as ${receipt.hash}, and its effect could not be read. ${messageOf(error)}`
      throw new OutcomeUnknownError(situation, receipt.hash)
    })
    if (hasEffect) return receipt
  }

  // A receipt gives no reason, so the call is run again: whatever made it fail is most likely still there.
  await simulate(chain.rpc, { from, to, data, value }).catch((error: unknown) => {
    if (error instanceof ContractError && error.errorName !== undefined) throw error
  })
  const failure = receipt.status === 1 ? "failed inside the wallet's transaction" : 'reverted in'
  throw new RefusedError(`${what} ${failure} ${receipt.hash}.`, { remedy: 'It has had no effect. Try again.' })
}

function announce<T extends Sent>({ account }: Draft, sent: T, { onSent }: SendOptions): T {
  account.onSent?.(sent.hash)
  onSent?.(sent.hash, sent.nonce)
  return sent
}

function notSent(reason: Error, { what = 'The transaction' }: SendOptions): Error {
  return failureOf(reason, `${what} could not be sent`, 'It has had no effect. Try again.')
}
