import type { ListedMember } from './directory'
import { reasonOf, type NodeCaller } from './node-caller'
import type { DecryptionOrder, SealedRequest } from './requests'

/** How long a request that is no longer needed may go on. Cancelling it costs its connection, and so a handshake. */
const LINGER_MS = 1000

export interface Relayed {
  /** By label: `threshold` of them, or all that there were. */
  readonly responses: readonly (readonly [string, Uint8Array])[]
  /** By label: why each node that had failed by then did so. */
  readonly errors: readonly (readonly [string, string])[]
}

/**
 * Passes each request to its node, and ends with the first `threshold` responses or when every node has had its say.
 * The responses are encrypted, so a wrong one cannot be told here, and TACo's client fails on any. A member that the
 * chain has convicted therefore counts only if the others are too few.
 */
export async function relay(
  order: DecryptionOrder,
  cohort: readonly ListedMember[],
  nodes: NodeCaller,
): Promise<Relayed> {
  const { ritualId, threshold, requests } = order
  const trusted: [string, Uint8Array][] = []
  const suspect: [string, Uint8Array][] = []
  const errors: [string, string][] = []
  const cancellations: AbortController[] = []

  const ask = async ({ label, provider, bytes }: SealedRequest): Promise<void> => {
    const member = cohort.find((candidate) => candidate.provider === provider)
    if (!member) {
      errors.push([label, `not-a-member: It is no member of ritual ${ritualId}.`])
      return
    }
    const cancellation = new AbortController()
    cancellations.push(cancellation)
    try {
      const response = await nodes.decrypt(member, ritualId, bytes, cancellation.signal)
      const responses = member.convicted ? suspect : trusted
      responses.push([label, response])
    } catch (error) {
      errors.push([label, reasonOf(error)])
    }
  }

  await new Promise<void>((resolve) => {
    let waiting = requests.length
    for (const request of requests) {
      void ask(request).then(() => {
        if (--waiting === 0 || trusted.length >= threshold) resolve()
      })
    }
  })
  setTimeout(() => cancellations.forEach((cancellation) => cancellation.abort()), LINGER_MS).unref()
  return { responses: [...trusted, ...suspect].slice(0, threshold), errors: [...errors] }
}
