// Before a direct ritual or a handover is paid for, the contracts and the nodes are asked whether it could be finished.
import { equalBytes } from '@noble/curves/utils.js'
import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { hasDirectRituals } from '../../chain/read/older-releases'
import { RefusedError, UnavailableError } from '../../common/errors'
import { BRIEFLY_MS, collect, confirm } from '../../quorum/collect'
import { type Addressee, kindOf, listFailures, type NodeFailure } from '../../quorum/failures'
import type { Terms } from '../../threshold/dealing'
import { encodeProposal, type Proposal, WOULD_DEAL } from '../../wire/dealing'
import { type Fetch, NodeError, postToNode } from '../../wire/node-request'

const TIMEOUT_MS = 15_000

/** The cohort and the terms that a payer asks for. */
export interface RitualPlan {
  readonly providers: readonly string[]
  readonly threshold: number
  readonly terms: Terms
}

export interface ProposalOptions extends Omit<Proposal, 'provider'> {
  readonly fetch?: Fetch | undefined
  readonly signal?: AbortSignal | undefined
}

/** Contracts are upgraded one at a time, and a ritual that one of them cannot finish must not be paid for. */
export async function requireDirectRituals(source: Chain | ChainView): Promise<void> {
  if (await hasDirectRituals(await source.view())) return
  throw new RefusedError("This network's contracts are older than direct rituals.", {
    remedy: 'Start a posted ritual with `quorate ritual initiate`, or ask their owner to upgrade them.',
  })
}

/** Asks a drawn node whether it would deal, and gives the reason if another has to be drawn in its place. */
export function propose(node: Addressee, options: ProposalOptions): Promise<NodeFailure | undefined> {
  const limits = { timeoutMs: TIMEOUT_MS, retryForMs: BRIEFLY_MS, signal: options.signal }
  return confirm(node, limits, (signal) => askToDeal(node, { ...options, signal }))
}

/** @throws Unless a threshold of the cohort says that it would deal. */
export async function requireWilling(
  source: Chain | ChainView,
  { providers, threshold, terms }: RitualPlan,
  { fetch, signal }: Pick<ProposalOptions, 'fetch' | 'signal'>,
  remedy = 'Choose other nodes or, for those that cannot be reached from here, `quorate ritual initiate`.',
): Promise<void> {
  const urls = await (await source.view()).urlsOf(providers)
  const members = providers.map((provider, index) => ({ provider, url: urls[index] ?? '' }))
  const { right, missing } = await collect({
    members,
    needed: threshold,
    ask: (node, ended) => askToDeal(node, { ...terms, fetch, signal: ended }),
    timeoutMs: TIMEOUT_MS,
    signal,
  })
  if (right.length >= threshold) return
  const Failure = kindOf(missing, members.length - threshold) === 'unavailable' ? UnavailableError : RefusedError
  const summary = `Only ${right.length} of these nodes would deal, and the ritual needs ${threshold}.`
  throw new Failure(summary + listFailures(missing), { remedy: `Nothing was paid. ${remedy}` })
}

async function askToDeal(
  { provider, url }: Addressee,
  { fetch, signal, payer, duration }: ProposalOptions & { readonly signal: AbortSignal },
): Promise<void> {
  const body = encodeProposal({ provider, payer, duration })
  const answer = await postToNode({ url, route: 'would-deal', body, signal, fetch })
  if (!equalBytes(answer, WOULD_DEAL)) throw new NodeError('malformed-answer', "Its answer is not a node's.")
}
