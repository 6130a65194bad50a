import type { Roster, SeatedMember } from '../../chain/read/roster'
import { InvalidInputError, messageOf } from '../../common/errors'
import type { ReceiptDomain } from '../../common/receipts'
import { openKit } from '../../threshold/encryption'
import type { Kit } from '../../threshold/kit'
import { coversShare, decodeShareReceipt, recoverShareReceipt, type ShareReceipt } from '../../threshold/receipt'
import { findDerivedFault, findShareFault, type MemberShare } from '../../threshold/share'
import { type Evidence, shareEvidence } from '../../verify/evidence'
import { NodeError } from '../../wire/node-request'
import { DecryptionError, evidenceIn, kindOf, nodeFailure, type NodeFailure } from '../errors'

/** A message, and how the nodes did. */
export interface DecryptionReport {
  readonly message: Uint8Array
  readonly ritualId: number
  /** The providers whose shares opened the kit. */
  readonly providers: readonly string[]
  /** The nodes that had failed by then, in the ritual's order. With `checkAll`, every node that is not in order. */
  readonly failures: readonly NodeFailure[]
  /** The evidence among `failures`, for `challenge`. */
  readonly evidence: readonly Evidence[]
}

export type Answer = SeatedMember & MemberShare

/** Counts the answers of one decryption. Checking a share costs more than using it, so it checks only when it must. */
export class Tally {
  readonly #unchecked: Answer[] = []
  readonly #right: Answer[] = []
  readonly #failures = new Map<SeatedMember['index'], NodeFailure>()
  /** Nodes whose share is usable, and whose answer is not in order all the same. */
  readonly #flaws = new Map<SeatedMember['index'], NodeFailure>()
  #isSuspicious = false

  constructor(
    private readonly kit: Kit,
    private readonly roster: Roster,
    private readonly domain: ReceiptDomain,
  ) {}

  /** Whether so many nodes have said no that the others cannot make up the threshold. */
  get isDenied(): boolean {
    const { members, threshold } = this.roster
    return kindOf([...this.#failures.values()], members.length - threshold) !== 'unavailable'
  }

  /** How many shares may be right. */
  get shareCount(): number {
    return this.#right.length + this.#unchecked.length
  }

  get failureCount(): number {
    return this.#failures.size
  }

  hasFailed({ index }: SeatedMember): boolean {
    return this.#failures.has(index)
  }

  add(answer: Answer): void {
    this.#unchecked.push(answer)
  }

  fail(member: SeatedMember, error: unknown): void {
    this.#failures.set(member.index, nodeFailure(member, error))
  }

  /** Opens the kit if the answers so far allow it. */
  async open(): Promise<DecryptionReport | undefined> {
    const { threshold } = this.roster
    if (this.shareCount < threshold) return undefined
    if (!this.#isSuspicious) {
      const report = await this.#openWith(this.#unchecked.slice(0, threshold))
      if (report) return report
    }
    await this.#checkShares()
    if (this.#right.length < threshold) return undefined
    const report = await this.#openWith(this.#right.slice(0, threshold))
    if (report) return report
    throw new InvalidInputError("The shares are right, and the kit's payload was not encrypted with their secret.", {
      remedy: 'Ask its encryptor to encrypt it again.',
    })
  }

  /** Checks every field of every answer, also those that opening a kit does not use. */
  async audit(): Promise<void> {
    await this.#checkShares()
    for (const answer of this.#right) {
      const flaw = await this.#flawOf(answer)
      if (flaw) this.#flaws.set(answer.index, flaw)
    }
  }

  /** Checks what has arrived first, so that a wrong share is neither counted nor left unnamed. */
  async failure(): Promise<DecryptionError> {
    await this.#checkShares()
    return new DecryptionError(this.#right.length, this.roster.threshold, inOrder(this.#failures))
  }

  async #openWith(answers: readonly Answer[]): Promise<DecryptionReport | undefined> {
    const message = await openKit(this.kit, answers, { ignoreD: this.#isSuspicious })
    if (!message) return undefined
    const failures = inOrder([...this.#failures, ...this.#flaws])
    const providers = answers.map(({ provider }) => provider)
    return { message, ritualId: this.roster.ritualId, providers, failures, evidence: evidenceIn(failures) }
  }

  async #checkShares(): Promise<void> {
    this.#isSuspicious = true
    for (const answer of this.#unchecked.splice(0)) {
      const fault = await findShareFault(this.kit.header.u, answer.share.c, answer.blsKey, answer.tau)
      if (fault) this.#failures.set(answer.index, await this.#accuse(answer, 'wrong-share', fault.reason))
      else this.#right.push(answer)
    }
  }

  async #flawOf(answer: Answer): Promise<NodeFailure | undefined> {
    const receipt = await this.#signedReceipt(answer)
    if (typeof receipt === 'string') return this.#accuse(answer, 'bad-receipt', receipt)
    if (!(await coversShare(receipt, answer.share))) {
      return this.#accuse(answer, 'bad-receipt', 'The receipt is for another C than the share holds.')
    }
    const fault = await findDerivedFault(this.kit.header.u, answer)
    return fault && this.#accuse(answer, 'inconsistent-share', fault.reason)
  }

  /** The Adjudicator goes by the signed fields alone, so those decide whether there is evidence. */
  async #accuse(answer: Answer, code: string, reason: string): Promise<NodeFailure> {
    const failure = nodeFailure(answer, new NodeError(code, reason))
    const receipt = await this.#signedReceipt(answer)
    if (typeof receipt === 'string' || !(await findShareFault(receipt.u, receipt.c, answer.blsKey, answer.tau)))
      return failure
    return { ...failure, evidence: shareEvidence(this.domain, receipt) }
  }

  /** The receipt if the member's stamp signed it, and otherwise why not. */
  async #signedReceipt({ share, recordId, stamp, tau }: Answer): Promise<ShareReceipt | string> {
    const receipt = await decodeShareReceipt(share.receipt, this.roster.ritualId, this.kit.header.u, tau).catch(
      messageOf,
    )
    if (typeof receipt === 'string') return receipt
    const isSigned = receipt.recordId === recordId && recoverShareReceipt(this.domain, receipt) === stamp
    return isSigned ? receipt : "The receipt was not signed by the member's stamp."
  }
}

function inOrder(failures: Iterable<[number, NodeFailure]>): NodeFailure[] {
  return [...failures].sort(([a], [b]) => a - b).map(([, failure]) => failure)
}
