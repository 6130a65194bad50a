import { keccak256 } from 'ethers'
import { RpcRejectionError, RpcUnavailableError } from '../rpc/faults'
import type { Rpc } from '../rpc/rpc'

// A pool's refusals are told apart by their words, since they have no codes.
const KNOWN = /already ?known|^known transaction|already imported/i
const NONCE_USED = /nonce.{0,20}(too.low|been used)|old ?nonce/i
const UNDERPRICED = /underpriced|(fee|price|tip).*(low|below|minimum|less than)|(too low to|could not) replace/i

/**
 * Hands a signed transaction to the chain, once, and gives its hash. A proxy may pass a transaction on and still report
 * a failure, so a refusal counts only when the endpoint also says that it does not have the transaction.
 * @throws {RpcRejectionError} If it was refused.
 * @throws {RpcUnavailableError} Of any other class, if it may have arrived.
 */
export async function broadcast(rpc: Rpc, raw: string): Promise<string> {
  const hash = keccak256(raw)
  try {
    await rpc.send('eth_sendRawTransaction', [raw], { patienceMs: 0 })
  } catch (error) {
    if (!(error instanceof RpcUnavailableError)) throw error
    if (error instanceof RpcRejectionError && KNOWN.test(error.answer.message)) return hash
    const found = await rpc.send('eth_getTransactionByHash', [hash], { isSuspect: true }).catch(() => {
      throw new RpcUnavailableError(error.message, error.faults)
    })
    if (found === null) throw error
  }
  return hash
}

/** Whether a refusal is known to be about the price. */
export function isUnderpriced({ answer }: RpcRejectionError): boolean {
  return UNDERPRICED.test(answer.message)
}

/** Whether a refusal says that a transaction with this nonce has been mined. It may be the very one that was sent. */
export function isNonceUsed({ answer }: RpcRejectionError): boolean {
  return NONCE_USED.test(answer.message)
}

/** Whether another endpoint than the one that refused a transaction gave no answer, and so may have taken it. */
export function mayHaveArrived({ faults }: RpcRejectionError): boolean {
  return faults.some(({ kind, details }) => !details.answer && (kind === 'passing' || kind === 'refused'))
}
