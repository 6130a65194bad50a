import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../chain/chain'
import type { ChainView } from '../chain/read/chain-view'
import { Batcher, FIRST_BATCH_SIZE } from '../chain/send/batches'
import type { Call, Draft } from '../chain/send/draft'
import { draftCall, sendCall, sendDraft, type SendOptions } from '../chain/send/send'
import { inTurn } from '../chain/send/turns'
import { poll } from '../common/async/backoff'
import { inOrder } from '../common/async/waiting'
import { UnavailableError } from '../common/errors'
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
  callFor(batch: Item[]): Promise<Call>
  /** For each item, whether the chain shows it as the change by `caller` would leave it. */
  areDone(view: ChainView, batch: Item[], caller: string): Promise<boolean[]>
}

/**
 * Sends a change for the items that still need it, in transactions as large as the chain takes. Those before a failure
 * stay. The contract must take an item that is done already.
 */
export async function sendForList<Item>(
  { chain, account, onListProgress }: Connection,
  items: readonly Item[],
  change: ListChange<Item>,
): Promise<TransactionReceipt[]> {
  const caller = await account.address()
  const missingIn = async (view: ChainView, list: Item[]): Promise<Item[]> => {
    const done = await change.areDone(view, list, caller)
    return list.filter((_, index) => !done[index])
  }
  const missingNow = async (list: Item[]): Promise<Item[]> => missingIn(await chain.view(), list)
  const seen = { block: 0, nonce: 0 }
  const batcher = new Batcher<Item>(async (batch) => {
    const draft = await draftCall(chain, account, await change.callFor(batch))
    Object.assign(seen, { block: Math.max(seen.block, draft.block), nonce: Math.max(seen.nonce, draft.nonce) })
    return draft
  })
  const receipts: TransactionReceipt[] = []
  /** @param draftOfAll The draft of a list that includes `missing`. Its gas is enough for any part. */
  const sendAll = async (missing: Item[], draftOfAll?: Draft): Promise<void> => {
    for (let rest = missing; rest.length > 0;) {
      const batch = draftOfAll ? { items: rest, draft: draftOfAll } : await batcher.next(rest)
      const { data } = await change.callFor(batch.items)
      const effect = async (): Promise<boolean> => (await missingNow(batch.items)).length === 0
      receipts.push(await sendDraft({ ...batch.draft, data }, { effect }))
      rest = rest.slice(batch.items.length)
      onListProgress?.({ done: items.length - rest.length, total: items.length })
    }
  }

  // Without its turn, a change would be skipped because the opposite one, which was asked for first, is not mined yet.
  return inTurn(chain, caller, async () => {
    // The first items are drafted meanwhile. That checks the caller's right, and spares a short list a round trip.
    const [first, missing] = await inOrder([batcher.next(items.slice(0, FIRST_BATCH_SIZE)), missingNow([...items])])
    await sendAll(missing, first.items.length === items.length ? first.draft : undefined)

    // An item may have looked done only because the endpoint had not yet seen another process undo it.
    const sent = new Set(missing)
    const skipped = items.filter((item) => !sent.has(item))
    if (skipped.length > 0) await sendAll(await missingIn(await viewAfter(chain, caller, seen), skipped))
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
