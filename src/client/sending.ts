import type { TransactionReceipt } from 'ethers'
import type { ChainView } from '../chain/read/chain-view'
import type { Call } from '../chain/send/draft'
import { draftCall, sendCall, sendDraft, type SendOptions } from '../chain/send/send'
import { inTurn } from '../chain/send/turns'
import { inOrder } from '../common/async/waiting'
import type { Connection } from './connection'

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
  const missingIn = async (batch: Item[]): Promise<Item[]> => {
    const done = await change.areDone(await chain.view(), batch, caller)
    return batch.filter((_, index) => !done[index])
  }
  // Without its turn, a change would be skipped because the opposite one, which was asked for first, is not mined yet.
  return inTurn(chain, caller, async () => {
    const receipts = []
    for (let start = 0; start < items.length; start += change.batchSize) {
      const batch = items.slice(start, start + change.batchSize)
      // The whole batch is drafted meanwhile. That checks the caller's right to it, and its gas is enough for any part.
      const [draft, missing] = await inOrder([draftCall(chain, account, await change.callFor(batch)), missingIn(batch)])
      if (missing.length === 0) continue
      const { data } = await change.callFor(missing)
      const effect = async (): Promise<boolean> => (await missingIn(missing)).length === 0
      receipts.push(await sendDraft({ ...draft, data }, { effect }))
    }
    return receipts
  })
}
