import { WalletRejectedError } from '../../chain/errors'
import type { ChainView } from '../../chain/read/chain-view'
import { untilNonePending } from '../../chain/send/send'
import { Backoff } from '../../common/async/backoff'
import { QuorateError } from '../../common/errors'
import type { Connection } from '../connection'

const MOST_ATTEMPTS = 5
const PAUSES = { firstMs: 100 }
/** Each pause is also at least a random part of this, so that two processes that have collided do not collide again. */
const SPREAD_MS = 1_000

/**
 * Makes a write that other processes may be making too, even with the same key. Their transactions can take its nonce,
 * spend its approval or do its work, so after a failure the chain is read again, and only what is still needed is tried.
 * @param decide Gives the write that `view` calls for, if any. What it throws is final. The chain must refuse a write
 * that has been done already, or it must do no harm twice. The write gets the account's nonce from before `view`.
 */
export async function writeIfNeeded<T>(
  { chain, account }: Connection,
  decide: (view: ChainView) => Promise<((nonce: number) => Promise<T>) | undefined>,
): Promise<T | undefined> {
  // Most rounds have nothing to send, and those do not wait for the account's pending transactions.
  if (!(await decide(await chain.view()))) return undefined
  const [sender, backoff] = [await account.address(), new Backoff(PAUSES)]
  let failed: { error: QuorateError; nonce: number } | undefined
  for (let attempts = 0; ; attempts++) {
    const nonce = await untilNonePending(chain.rpc, sender)
    const write = await decide(await chain.view())
    if (!write) return undefined
    // If the account has sent nothing since a refusal, no other process is the cause, and it would only come again.
    const isFinal = failed?.nonce === nonce && failed.error.kind !== 'unavailable'
    if (failed && (isFinal || attempts === MOST_ATTEMPTS)) throw failed.error
    try {
      return await write(nonce)
    } catch (error) {
      if (!(error instanceof QuorateError) || error instanceof WalletRejectedError) throw error
      failed = { error, nonce }
    }
    await backoff.wait(SPREAD_MS * Math.random())
  }
}
