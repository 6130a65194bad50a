import { BRIEFLY_MS, collect } from '../quorum/collect'
import { NodeError } from '../wire/node-request'
import type { ListedMember } from './directory'
import type { NodeCaller } from './node-caller'
import type { RelayRequest } from './requests'

/** How long a request that is no longer needed may go on. Cancelling it costs its connection, and so a handshake. */
const LINGER_MS = 1000

export interface Relayed {
  /** Each response with its label. There are `threshold` of them, or all that arrived. */
  readonly responses: readonly (readonly [string, Uint8Array])[]
  /** The label of each node that had failed by then, with a code for programs and a sentence for people. */
  readonly errors: readonly (readonly [string, string])[]
}

/**
 * Passes each request to its node, and ends with the first `threshold` responses or when there cannot be that many.
 * The responses are encrypted, so a wrong one cannot be told here, and TACo's client fails on any. A member that the
 * chain has convicted therefore counts only if the others are too few.
 */
export async function relay(
  { ritualId, threshold, requests }: RelayRequest,
  cohort: readonly ListedMember[],
  nodes: NodeCaller,
): Promise<Relayed> {
  const { right, failures, missing } = await collect({
    // The answers are labelled as the caller spelled the providers.
    members: requests.map(({ label, provider, bytes }) => {
      const member = cohort.find((candidate) => candidate.provider === provider)
      return { provider: label, url: member?.url ?? '', convicted: member?.convicted, member, bytes }
    }),
    needed: threshold,
    async ask({ provider: label, member, bytes }, ended) {
      if (!member) throw new NodeError('not-a-member', `It is no member of ritual ${ritualId}.`)
      const cancellation = new AbortController()
      ended.addEventListener('abort', () => setTimeout(() => cancellation.abort(), LINGER_MS).unref())
      return [label, await nodes.decrypt(member, ritualId, bytes, cancellation.signal)] as const
    },
    timeoutMs: nodes.timeoutMs,
    // A node that is down is retried only briefly, since its caller holds one of the gateway's few slots meanwhile.
    retryForMs: BRIEFLY_MS,
    silence: new NodeError('timed-out', `It did not answer within ${nodes.timeoutMs} ms.`),
  })
  const failed = right.length < threshold ? missing : failures
  return {
    responses: right.slice(0, threshold),
    errors: failed.map(({ provider, code, reason }) => [provider, `${code}: ${reason}`]),
  }
}
