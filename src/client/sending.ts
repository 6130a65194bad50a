import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../chain/chain'
import type { ChainView } from '../chain/read/chain-view'
import type { Call, Draft } from '../chain/send/draft'
import { draftCall, sendCall, sendDraft, type SendOptions } from '../chain/send/send'
import { inTurn } from '../chain/send/turns'
import { poll } from '../common/async/backoff'
import { inOrder } from '../common/async/waiting'
import { UnavailableError } from '../common/errors'
import { chunksOf } from '../common/lists'
import type { Connection } from './connection'

const CATCHING_UP = { firstMs: 25, longestMs: 1_000, timeoutMs: 60_000 }

/** Sends a call as the client's account, and resolves once it has taken effect. */
export async function send(
  connection: Connection,
  call: Promise<Call>,
  options?: SendOptions,
): Promise<TransactionReceipt> {
  const populated = await call
  return sendCall(connection.chain, connection.account, populated, options)
}

/** One change that is made to every item of a list. */
export interface ListChange<Item> {
  /** How many items fit a transaction. */
  readonly batchSize: number
  callFor(batch: Item[]): Promise<Call>
  /** For each item, whether the chain shows it as the change by `caller` would leave it. */
  areDone(view: ChainView, batch: Item[], caller: string): Promise<boolean[]>
}

/** Sends a change for the items that still need it, in as many transactions as it takes. Those before a failure stay. */
export async function sendForList<Item>(
  { chain, account }: Connection,
  items: readonly Item[],
  change: ListChange<Item>,
): Promise<TransactionReceipt[]> {
  const caller = await account.address()
  const missingIn = async (view: ChainView, list: Item[]): Promise<Item[]> => {
    const done = await change.areDone(view, list, caller)
    return list.filter((_, index) => !done[index])
  }
  const missingNow = async (list: Item[]): Promise<Item[]> => missingIn(await chain.view(), list)
  const draftFor = async (batch: Item[]): Promise<Draft> => draftCall(chain, account, await change.callFor(batch))
  const sendFor = async (batch: Item[], draft: Draft): Promise<TransactionReceipt> => {
    const { data } = await change.callFor(batch)
    return sendDraft({ ...draft, data }, { effect: async () => (await missingNow(batch)).length === 0 })
  }
  // Without its turn, a change would be skipped because the opposite one, which was asked for first, is not mined yet.
  return inTurn(chain, caller, async () => {
    const receipts: TransactionReceipt[] = []
    const skipped: Item[] = []
    const seen = { block: 0, nonce: 0 }
    for (const batch of chunksOf(items, change.batchSize)) {
      // The whole batch is drafted meanwhile. That checks the caller's right to it, and its gas is enough for any part.
      const [draft, missing] = await inOrder([draftFor(batch), missingNow(batch)])
      skipped.push(...batch.filter((item) => !missing.includes(item)))
      Object.assign(seen, { block: Math.max(seen.block, draft.block), nonce: Math.max(seen.nonce, draft.nonce) })
      if (missing.length > 0) receipts.push(await sendFor(missing, draft))
    }
    if (skipped.length === 0) return receipts

    // An item may have looked done only because the endpoint had not yet seen another process undo it.
    const undone = await missingIn(await viewAfter(chain, caller, seen), skipped)
    for (const batch of chunksOf(undone, change.batchSize)) receipts.push(await sendFor(batch, await draftFor(batch)))
    return receipts
  })
}

/** A view that has reached `block`, and that shows all of the account's transactions before `nonce`. */
async function viewAfter(
  chain: Chain,
  account: string,
  { block, nonce }: Pick<Draft, 'block' | 'nonce'>,
): Promise<ChainView> {
  const found = await poll(CATCHING_UP, async () => {
    const view = await chain.view()
    return view.block.number >= block && (await view.snapshot.nonceOf(account)) >= nonce ? view : undefined
  })
  if (found) return found
  throw new UnavailableError(
    `Some of the list looks done, but the RPC lags, or ${account} has a pending transaction that may undo it.`,
    {
      remedy: 'Try again once that is mined. Only what is missing will be sent.',
    },
  )
}
