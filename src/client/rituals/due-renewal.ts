import { revertedWith } from '../../chain/errors'
import { billFor } from '../../chain/money/fees'
import { allowanceOf, withdrawApproval } from '../../chain/money/token'
import type { ChainView } from '../../chain/read/chain-view'
import { hasRenewers, readRenewalFees, readRenewer } from '../../chain/read/older-releases'
import { nowAfter } from '../../chain/read/renewal'
import { inTurn } from '../../chain/send/turns'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { describeSpan } from '../../common/time'
import type { Connection } from '../connection'
import { renewalOf, type Renewed, sendRenewal } from './renewal'
import { readRitualInfo, requireActive } from './ritual'
import type { TermOptions } from './start'
import { whoRenews } from './warnings'
import { writeIfNeeded } from './write-if-needed'

/**
 * A renewal goes past `minSecondsLeft` by this many seconds, or by half its duration if that is less, so that the next
 * run finds none due.
 */
const MARGIN_SECONDS = 3600

type Options = TermOptions & { readonly minSecondsLeft: number }

/** Renews a ritual if too little of its time is left, and does so once, however many processes try. */
export class DueRenewal {
  /** Whether FeeEscrow's allowance is one that a renewal has set, and not a larger one that the payer lets stand. */
  #ownsAllowance = false

  private constructor(
    private readonly connection: Connection,
    private readonly id: number,
    private readonly options: Options,
    private readonly payer: string,
    private readonly maxDuration: number,
  ) {}

  /** @throws If there is no such ritual, or if no renewal could ever leave it the least time. */
  static async open(connection: Connection, id: number, options: Options): Promise<DueRenewal> {
    const { minSecondsLeft, duration } = options
    if (duration === 0) throw new InvalidInputError('The duration of a renewal is above 0.')
    const [payer, view] = [await connection.account.address(), await connection.chain.view()]
    const [timing] = await Promise.all([view.coordinator.timing(), readRitualInfo(view, id)])
    const maxDuration = Number(timing.maxDuration)
    if (minSecondsLeft + marginOf(duration) > maxDuration) {
      throw new InvalidInputError(
        `No ritual of this network has more than ${describeSpan(maxDuration)} left, so keeping ${describeSpan(minSecondsLeft)} would pay at every run.`,
        { remedy: 'Ask for less time to be left.' },
      )
    }
    return new DueRenewal(connection, id, options, payer, maxDuration)
  }

  /** Gives nothing if no renewal is due, or if someone else has made it. */
  renew(): Promise<Renewed | undefined> {
    return writeIfNeeded(this.connection, (view) => this.#decide(view))
  }

  /** A renewal that loses a race can leave an approval, since it cannot always tell at once that it has lost. */
  async withdrawApproval(): Promise<void> {
    const { chain, account } = this.connection
    const { FeeEscrow } = chain.network.contracts
    if (!this.#ownsAllowance) return
    await writeIfNeeded(this.connection, async (view) => {
      if ((await allowanceOf(view, this.payer, FeeEscrow)) === 0n) return undefined
      return () => inTurn(chain, this.payer, () => withdrawApproval(chain, account, FeeEscrow))
    })
  }

  async #decide(view: ChainView): Promise<((nonceBefore: number) => Promise<Renewed | undefined>) | undefined> {
    const { connection, id, payer, options } = this
    const [isGuarded, ritual, renewer, isRevoked] = await Promise.all([
      hasRenewers(view),
      view.ritual(id),
      readRenewer(view, id),
      view.revocations.isRitualRevoked(id),
    ])
    // This is said long before a renewal is due, so that there is time to mend it.
    if (payer !== ritual.authority && payer !== renewer) {
      throw new RefusedError(`${payer} may not renew ritual ${id}. ${whoRenews({ ...ritual, renewer })}`, {
        remedy: `The authority can name it: \`quorate ritual renewer ${id} ${payer}\`.`,
      })
    }
    // Nobody pays unattended for a ritual that serves no reader. The check that follows reports why.
    if (isRevoked || ritual.endTimestamp === 0) return undefined
    const duration = durationFor(ritual.endTimestamp, view.block, options, this.maxDuration)
    if (duration === undefined) return undefined
    if (payer !== ritual.authority) await requireActive(view, ritual)
    if (!isGuarded && !('sign' in connection.account.transactions)) {
      throw new RefusedError(
        "This network's contracts cannot refuse a second renewal, and a wallet picks its own nonce.",
        {
          remedy: 'Keep the ritual with a key, or renew it with `rituals.extend`.',
        },
      )
    }

    const terms = { duration, maxFee: options.maxFee, seenEnd: isGuarded ? ritual.endTimestamp : undefined }
    // The fee, the funds and the end are judged at one block, or another's payment would look like a lack of funds.
    const [allowance, { feeIfAllStay }] = await Promise.all([
      allowanceOf(view, payer, view.network.contracts.FeeEscrow),
      readRenewalFees(view, id, duration),
    ])
    const bill = await billFor(view, payer, renewalOf(connection.chain, id, terms, view)).catch(unlessEndMoved)
    if (!bill) return undefined
    this.#ownsAllowance ||= allowance <= feeIfAllStay

    return async (nonceBefore) => {
      // Older contracts cannot compare the end. There only the authority renews, so the call is bound to the nonce that
      // the authority had at this block, which no earlier renewal can have left unused. An RPC may answer a read from
      // the next block while it mines that, so the nonce is read both before and after the end, and the lower counts.
      const onlyNonce = isGuarded ? undefined : Math.min(nonceBefore, await view.snapshot.nonceOf(payer))
      const purchase = renewalOf(connection.chain, id, terms)
      const renewed = await sendRenewal(connection, ritual, purchase, { onlyNonce }).catch(unlessEndMoved)
      // An approval that is left gets another try, in `withdrawApproval`.
      return renewed && { ...renewed, warnings: renewed.warnings.filter(({ code }) => code !== 'approval-left') }
    }
  }
}

/**
 * The seconds to renew for, if a renewal is due: as many whole durations as it takes to get past the least time left,
 * since otherwise every run would pay again, and no more than the network's longest term allows.
 */
export function durationFor(
  end: number,
  head: { readonly timestamp: number },
  { minSecondsLeft, duration }: Options,
  maxDuration: number,
): number | undefined {
  const left = end - nowAfter(head)
  if (left >= minSecondsLeft) return undefined
  const lacking = minSecondsLeft + marginOf(duration) - Math.max(0, left)
  const room = maxDuration - Math.max(0, end - head.timestamp)
  return Math.min(duration * Math.ceil(lacking / duration), room)
}

function marginOf(duration: number): number {
  return Math.min(MARGIN_SECONDS, Math.ceil(duration / 2))
}

/** An end that has moved shows that someone else has paid, even if this endpoint does not show their block yet. */
function unlessEndMoved(error: unknown): undefined {
  if (revertedWith(error, 'CoordinatorEndMoved')) return undefined
  throw error
}
