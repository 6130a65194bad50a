import { UnavailableError } from '../../common/errors'

/** A transaction may have been mined, or may still be. To send it again could pay twice. */
export class OutcomeUnknownError extends UnavailableError {
  override readonly name = 'OutcomeUnknownError'

  /** @param transactionHash Absent if a wallet failed before it named the transaction. */
  constructor(
    situation: string,
    readonly transactionHash: string | undefined,
  ) {
    const subject = transactionHash ?? "the account's latest transactions"
    super(`${situation} Its outcome is unknown.`, {
      remedy:
        `Look up ${subject} in the wallet or a block explorer before you try again. ` +
        'If it is pending, wait for it or replace it with a higher fee.',
    })
  }
}
