import { toNumber } from '../../common/input'
import { withinTime } from '../../common/async/waiting'
import { NodeError, postToNode, type NodeRequest } from '../../wire/node-request'

const DEFAULT_TIMEOUT_MS = 30_000
const MAX_TIMEOUT_MS = 2 ** 31 - 1

export function toTimeout(timeoutMs = DEFAULT_TIMEOUT_MS): number {
  return toNumber(timeoutMs, 'The timeout in milliseconds', MAX_TIMEOUT_MS)
}

/** `postToNode` with a time limit. @throws {NodeError} */
export function askNode(
  request: Omit<NodeRequest, 'signal'> & { readonly signal?: AbortSignal },
  timeoutMs: number,
): Promise<Uint8Array> {
  const late = (): Error => new NodeError('timeout', 'It did not answer in time.')
  return withinTime({ timeoutMs, late, signal: request.signal }, (signal) => postToNode({ ...request, signal }))
}
