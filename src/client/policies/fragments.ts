import { equalBytes } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import type { KeyRecord } from '../../chain/read/members'
import { QuorateError } from '../../common/errors'
import { type ReceiptDomain, recoverSigner } from '../../common/receipts'
import { type Collected, collectEach, type CollectOptions } from '../../quorum/collect'
import type { Fault } from '../../quorum/failures'
import type { Capsule } from '../../umbral/capsule'
import { CapsuleFrag, type VerifiedCapsuleFrag } from '../../umbral/cfrag'
import type { GrantKeys } from '../../umbral/kfrag'
import { cfragReceiptDigest } from '../../umbral/receipt'
import { cfragEvidence, type CFragEvidence } from '../../verify/evidence'
import { decodeFragments, type SignedFragment } from '../../wire/policies'

/** Further nodes are asked once the first have taken this long, which grows with each capsule. */
const HEDGE_MS = 1000
const HEDGE_PER_CAPSULE_MS = 4

/** What a grant's fragments are checked against. */
export interface GrantFacts {
  readonly keys: GrantKeys
  readonly precursor: Uint8Array
  readonly domain: ReceiptDomain
}

export interface FragmentOptions extends Pick<CollectOptions, 'needed' | 'timeoutMs' | 'history' | 'signal'> {
  readonly members: readonly KeyRecord[]
  /** Sends one node a request for some capsules, and gives its answer. */
  readonly send: (proxy: KeyRecord, capsules: Uint8Array, signal: AbortSignal) => Promise<Uint8Array>
  readonly checkAll: boolean
}

export interface Fragment extends SignedFragment {
  readonly proxy: KeyRecord
  /** It is set when the fragment passes its checks. */
  verified?: VerifiedCapsuleFrag
}

/** Has a policy's nodes re-encrypt the capsules. That is the main cost on both sides, so it asks as few as it can. */
export function collectFragments(
  capsules: readonly Capsule[],
  grant: GrantFacts,
  { send, checkAll, ...options }: FragmentOptions,
): Promise<Collected<Fragment>[]> {
  return collectEach<KeyRecord, Capsule, Fragment>({
    ...options,
    ...(checkAll ? { graceMs: 'deadline' } : { hedgeAfterMs: HEDGE_MS + HEDGE_PER_CAPSULE_MS * capsules.length }),
    items: capsules,
    ask(proxy, some, signal) {
      const payload = concatBytes(...some.map((capsule) => capsule.toSimpleBytes()))
      const answer = send(proxy, payload, signal).then((bytes) => decodeFragments(bytes, some.length))
      return some.map(async (_, at) => ({ ...((await answer)[at] as SignedFragment), proxy }))
    },
    verify(fragments, capsule, right) {
      const faults = new Map<Fragment, Fault>()
      for (const fragment of fragments) {
        const fault = check(fragment, capsule, grant, [...right, ...fragments])
        if (fault) faults.set(fragment, { code: 'wrong-cfrag', ...fault })
      }
      return Promise.resolve(faults)
    },
  })
}

/** The Adjudicator knows nothing of grants, so there is no evidence against a correct fragment that is of no use. */
function check(
  fragment: Fragment,
  capsule: Capsule,
  grant: GrantFacts,
  others: readonly Fragment[],
): Omit<Fault, 'code'> | undefined {
  const cfrag = attempt(() => CapsuleFrag.fromBytes(fragment.cfrag).verify(capsule, grant.keys))
  if (cfrag instanceof QuorateError) return { reason: cfrag.message, evidence: evidenceOf(fragment, capsule, grant) }
  if (!equalBytes(cfrag.precursor.toBytes(), grant.precursor)) return { reason: 'The fragment is of another grant.' }
  if (others.some(({ verified }) => verified && equalBytes(verified.id, cfrag.id))) {
    return { reason: 'Another node has answered with the same key fragment.' }
  }
  fragment.verified = cfrag
  return undefined
}

// A correct fragment proves itself, so only the receipt of a wrong one is worth checking.
function evidenceOf(
  { proxy, cfrag, signature }: Fragment,
  capsule: Capsule,
  { domain, keys }: GrantFacts,
): CFragEvidence | undefined {
  const receipt = {
    recordId: proxy.recordId,
    capsule: capsule.toSimpleBytes(),
    cfrag,
    verifyingKey: keys.verifyingKey.toBytes(),
    delegatingKey: keys.delegatingKey.toBytes(),
    receivingKey: keys.receivingKey.toBytes(),
  }
  const signer = recoverSigner(cfragReceiptDigest(domain, receipt), signature)
  return signer === proxy.stamp ? cfragEvidence(domain, receipt, signature) : undefined
}

/** Runs `work`, and returns a `QuorateError` instead of throwing it. */
export function attempt<T>(work: () => T): T | QuorateError {
  try {
    return work()
  } catch (error) {
    if (error instanceof QuorateError) return error
    throw error
  }
}
