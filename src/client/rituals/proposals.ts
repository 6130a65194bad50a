import { equalBytes } from '@noble/curves/utils.js'
import { throwIfAborted, withinTime } from '../../common/async/waiting'
import { encodeProposal, type Proposal, WOULD_DEAL } from '../../wire/dealing'
import { type Fetch, NodeError, postToNode } from '../../wire/node-request'
import { type NodeFailure, nodeFailure } from '../errors'
import type { Addressee } from '../quorum/gatherer'

const TIMEOUT_MS = 15_000

export interface ProposalOptions extends Omit<Proposal, 'provider'> {
  readonly fetch?: Fetch | undefined
  readonly signal?: AbortSignal | undefined
}

/** Asks a node whether it would deal. @returns Why it cannot be counted on. Nothing, if it would. */
export async function propose(node: Addressee, options: ProposalOptions): Promise<NodeFailure | undefined> {
  const failure = await proposeOnce(node, options)
  // It may be that of a connection which was kept open and has gone stale.
  return failure?.code === 'unreachable' ? proposeOnce(node, options) : failure
}

async function proposeOnce(node: Addressee, options: ProposalOptions): Promise<NodeFailure | undefined> {
  const { fetch, signal } = options
  const body = encodeProposal({ ...options, provider: node.provider })
  const late = (): Error => new NodeError('timeout', `It did not answer within ${TIMEOUT_MS / 1000} seconds.`)
  try {
    const answer = await withinTime({ timeoutMs: TIMEOUT_MS, late, signal }, (limited) =>
      postToNode({ url: node.url, route: 'would-deal', body, signal: limited, fetch }),
    )
    if (equalBytes(answer, WOULD_DEAL)) return undefined
    throw new NodeError('malformed-answer', "Its answer is not a node's.")
  } catch (error) {
    throwIfAborted(signal)
    return nodeFailure(node, error)
  }
}

/** One line for each, to end a message. */
export function listFailures(failures: readonly NodeFailure[]): string {
  return failures.map(({ provider, reason }) => `\n  ${provider}: ${reason}`).join('')
}
