import type { RitualDetails, SeatedMember } from '../../chain/read/ritual-details'
import { InvalidInputError, messageOf } from '../../common/errors'
import type { ReceiptDomain } from '../../common/receipts'
import type { Collected } from '../../quorum/collect'
import { evidenceIn, type Fault, faultyAnswer, type NodeFailure } from '../../quorum/failures'
import { openKit } from '../../threshold/encryption'
import type { Kit } from '../../threshold/kit'
import { coversShare, decodeShareReceipt, recoverShareReceipt, type ShareReceipt } from '../../threshold/receipt'
import { findDerivedFault, findShareFault, type MemberShare } from '../../threshold/share'
import { type Evidence, shareEvidence } from '../../verify/evidence'
import { DecryptionError } from '../errors'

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

export type ShareAnswer = SeatedMember & MemberShare
type Opened = Pick<DecryptionReport, 'message' | 'providers'>

/** Opens one kit with its nodes' answers. Checking a share costs more than using it, so it checks only when it must. */
export class KitOpener {
  #opened: Opened | undefined
  #checksShares: boolean

  constructor(
    private readonly kit: Kit,
    private readonly details: RitualDetails,
    private readonly domain: ReceiptDomain,
    private readonly checkAll: boolean,
  ) {
    this.#checksShares = checkAll
  }

  /** Gives the wrong shares among `answers`. If the first threshold of shares opens the kit, none is checked. */
  async verify(answers: readonly ShareAnswer[]): Promise<Map<ShareAnswer, Fault>> {
    const faults = new Map<ShareAnswer, Fault>()
    if (!this.#checksShares && answers.length >= this.details.threshold) {
      // An error must fail only this kit, so it is dropped here and `conclude` runs into it again.
      await this.#openWith(answers).catch(() => undefined)
    }
    if (this.#opened) return faults
    this.#checksShares = true
    for (const answer of answers) {
      const fault = await findShareFault(this.kit.header.u, answer.share.c, answer.blsKey, answer.tau)
      if (fault) faults.set(answer, await this.#accuse(answer, 'wrong-share', fault.reason))
    }
    return faults
  }

  /** @throws {DecryptionError} If too few shares are right. */
  async conclude({ right, failures, missing }: Collected<ShareAnswer>): Promise<DecryptionReport> {
    const { ritualId, threshold, members } = this.details
    if (right.length < threshold) throw new DecryptionError(right.length, threshold, missing)
    const opened = this.#opened ?? (await this.#openWith(right))
    if (!opened) {
      throw new InvalidInputError("The shares are right, and the kit's payload was not encrypted with their secret.", {
        remedy: 'Ask its encryptor to encrypt it again.',
      })
    }

    const found = [...(this.checkAll ? missing : failures)]
    for (const answer of this.checkAll ? right : []) {
      const flaw = await this.#flawOf(answer)
      if (flaw) found.push(faultyAnswer(answer, flaw))
    }
    const inOrder = members.flatMap((member) => found.filter(({ provider }) => provider === member.provider))
    return { ...opened, ritualId, failures: inOrder, evidence: evidenceIn(inOrder) }
  }

  async #openWith(answers: readonly ShareAnswer[]): Promise<Opened | undefined> {
    const used = answers.slice(0, this.details.threshold)
    const message = await openKit(this.kit, used, { ignoreD: this.#checksShares })
    return (this.#opened = message && { message, providers: used.map(({ provider }) => provider) })
  }

  /** Checks the fields of an answer that opening a kit does not use. */
  async #flawOf(answer: ShareAnswer): Promise<Fault | undefined> {
    const receipt = await this.#signedReceipt(answer)
    if (typeof receipt === 'string') return this.#accuse(answer, 'bad-receipt', receipt)
    if (!(await coversShare(receipt, answer.share))) {
      return this.#accuse(answer, 'bad-receipt', 'The receipt is for another C than the share holds.')
    }
    const fault = await findDerivedFault(this.kit.header.u, answer)
    return fault && this.#accuse(answer, 'inconsistent-share', fault.reason)
  }

  /** The Adjudicator goes by the signed fields alone, so those decide whether there is evidence. */
  async #accuse(answer: ShareAnswer, code: string, reason: string): Promise<Fault> {
    const receipt = await this.#signedReceipt(answer)
    if (typeof receipt === 'string' || !(await findShareFault(receipt.u, receipt.c, answer.blsKey, answer.tau)))
      return { code, reason }
    return { code, reason, evidence: shareEvidence(this.domain, receipt) }
  }

  /** Gives the receipt if the member's stamp signed it, and otherwise a sentence that says why not. */
  async #signedReceipt({ share, recordId, stamp, tau }: ShareAnswer): Promise<ShareReceipt | string> {
    const receipt = await decodeShareReceipt(share.receipt, this.details.ritualId, this.kit.header.u, tau).catch(
      messageOf,
    )
    if (typeof receipt === 'string') return receipt
    const isSigned = receipt.recordId === recordId && recoverShareReceipt(this.domain, receipt) === stamp
    return isSigned ? receipt : "The receipt was not signed by the member's stamp."
  }
}
