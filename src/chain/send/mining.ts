import type { Provider, TransactionReceipt, TransactionResponse } from 'ethers'
import { RefusedError, UnavailableError } from '../../common/errors'
import { pause } from '../../common/async/waiting'

const PATIENCE_MS = 600_000
const LONGEST_PAUSE_MS = 2_000

/**
 * Waits for a transaction's receipt, or for that of the copy with a higher fee that a wallet has sent in its place.
 * ethers' own waiting looks every four seconds, and leaves a failed look as an unhandled rejection.
 * @param sentAt The newest block before the transaction was sent.
 */
export async function mined(provider: Provider, hash: string, sentAt: number): Promise<TransactionReceipt> {
  let sent: TransactionResponse | null = null
  const look = async (): Promise<TransactionReceipt | null> => {
    const receipt = await provider.getTransactionReceipt(hash)
    if (receipt) return receipt
    sent ??= await provider.getTransaction(hash)
    const successor = sent && (await successorOf(provider, sent, sentAt))
    if (!sent || !successor) return null
    if (successor.to === sent.to && successor.data === sent.data) return provider.getTransactionReceipt(successor.hash)
    throw new RefusedError(`Transaction ${hash} was cancelled by ${successor.hash}.`)
  }

  const deadline = Date.now() + PATIENCE_MS
  for (let wait = 10; Date.now() < deadline; wait = Math.min(1.5 * wait, LONGEST_PAUSE_MS)) {
    // The transaction is out, so a failed look is no reason to report a failure.
    const receipt = await look().catch((error: unknown) => {
      if (error instanceof RefusedError) throw error
      return null
    })
    if (receipt) return receipt
    await pause(wait)
  }
  throw new UnavailableError(`Transaction ${hash} was sent, and has not been seen in a block.`, {
    remedy: 'It may still be mined: look it up before you try again.',
  })
}

/** The mined transaction that has the nonce of `sent`, if there is one. */
async function successorOf(
  provider: Provider,
  { from, nonce }: TransactionResponse,
  sentAt: number,
): Promise<TransactionResponse | undefined> {
  if ((await provider.getTransactionCount(from, 'latest')) <= nonce) return undefined
  for (let number = await provider.getBlockNumber(); number > sentAt; number--) {
    const block = await provider.getBlock(number, true)
    const found = block?.prefetchedTransactions.find((each) => each.from === from && each.nonce === nonce)
    if (found) return found
  }
  return undefined
}
