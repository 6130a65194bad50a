import type { TransactionReceipt } from 'ethers'
import type { Call } from '../chain/send/account'
import { sendCall } from '../chain/send/send'
import type { Connection } from './connection'

/** Sends a call as the client's account, and resolves once it has taken effect. */
export async function send(connection: Connection, call: Promise<Call>): Promise<TransactionReceipt> {
  const populated = await call
  return sendCall(connection.chain, connection.account, populated)
}

/** Splits a list into transactions that fit a block. If one fails, those before it stay done. */
export async function sendInBatches<Item>(
  connection: Connection,
  items: readonly Item[],
  batchSize: number,
  callFor: (batch: Item[]) => Promise<Call>,
): Promise<TransactionReceipt[]> {
  const receipts = []
  for (let start = 0; start < items.length; start += batchSize) {
    receipts.push(await send(connection, callFor(items.slice(start, start + batchSize))))
  }
  return receipts
}
