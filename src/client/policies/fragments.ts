import { equalBytes } from '@noble/curves/utils.js'
import { QuorateError } from '../../common/errors'
import type { Pacer } from '../../common/async/pacer'
import type { ReceiptDomain } from '../../common/receipts'
import type { Capsule } from '../../umbral/capsule'
import { CapsuleFrag, type VerifiedCapsuleFrag } from '../../umbral/cfrag'
import type { GrantKeys } from '../../umbral/kfrag'
import { recoverCFragReceiptSigner } from '../../umbral/receipt'
import { cfragEvidence, type CFragEvidence } from '../../verify/evidence'
import type { SignedFragment } from '../../wire/policies'
import type { ProxyRecord } from './policy'

/** What a grant's fragments are judged by. */
export interface Judging {
  readonly keys: GrantKeys
  readonly precursor: Uint8Array
  readonly threshold: number
  readonly domain: ReceiptDomain
}

/** What was wrong with a node's answer. */
export interface Flaw {
  readonly reason: string
  readonly evidence: CFragEvidence | undefined
}

/** The correct fragments that have arrived for each of some capsules. */
export class FragmentPool {
  readonly #cfrags: VerifiedCapsuleFrag[][]

  constructor(
    readonly capsules: readonly Capsule[],
    private readonly judging: Judging,
    private readonly pacer: Pacer,
  ) {
    this.#cfrags = capsules.map(() => [])
  }

  /** How many more right answers it takes to open every capsule. */
  get missing(): number {
    return Math.max(0, ...this.#cfrags.map(({ length }) => this.judging.threshold - length))
  }

  fragmentsOf(index: number): VerifiedCapsuleFrag[] {
    return this.#cfrags[index]?.slice(0, this.judging.threshold) ?? []
  }

  /** Keeps the answer's correct fragments. Of the others it reports the first that is provable, or else the first. */
  async add(node: ProxyRecord, answer: readonly SignedFragment[]): Promise<Flaw | undefined> {
    let flaw: Flaw | undefined
    for (const [index, capsule] of this.capsules.entries()) {
      await this.pacer.giveWay()
      const [fragment, kept] = [answer[index], this.#cfrags[index]]
      if (!fragment || !kept) throw new RangeError('An answer has one fragment for each capsule.')
      const cfrag = attempt(() => CapsuleFrag.fromBytes(fragment.cfrag).verify(capsule, this.judging.keys))
      if (cfrag instanceof QuorateError) {
        const evidence = flaw?.evidence ? undefined : this.#evidence(node, capsule, fragment)
        if (evidence ?? !flaw) flaw = { reason: cfrag.message, evidence }
        continue
      }
      const reason = this.#misfit(cfrag, kept)
      if (reason === undefined) kept.push(cfrag)
      else flaw ??= { reason, evidence: undefined }
    }
    return flaw
  }

  /** Why a correct fragment is of no use. The Adjudicator knows nothing of grants, and punishes neither case. */
  #misfit(cfrag: VerifiedCapsuleFrag, kept: readonly VerifiedCapsuleFrag[]): string | undefined {
    if (!equalBytes(cfrag.precursor.toBytes(), this.judging.precursor)) return 'The fragment is of another grant.'
    if (kept.some(({ id }) => equalBytes(id, cfrag.id))) return 'Another node has answered with the same key fragment.'
    return undefined
  }

  // A correct fragment proves itself, so only the receipt of a wrong one is worth checking.
  #evidence(node: ProxyRecord, capsule: Capsule, { cfrag, signature }: SignedFragment): CFragEvidence | undefined {
    const { domain, keys } = this.judging
    const receipt = {
      recordId: node.recordId,
      capsule: capsule.toSimpleBytes(),
      cfrag,
      verifyingKey: keys.verifyingKey.toBytes(),
      delegatingKey: keys.delegatingKey.toBytes(),
      receivingKey: keys.receivingKey.toBytes(),
    }
    const signer = attempt(() => recoverCFragReceiptSigner(domain, receipt, signature))
    return signer === node.stamp ? cfragEvidence(domain, receipt, signature) : undefined
  }
}

/** Gives one of our errors in place of throwing it. */
export function attempt<T>(work: () => T): T | QuorateError {
  try {
    return work()
  } catch (error) {
    if (error instanceof QuorateError) return error
    throw error
  }
}
