// Pays for more of a ritual's time, as its authority or as the renewer that the authority has named.
import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { Chain } from '../../chain/chain'
import { ContractError, revertedWith } from '../../chain/errors'
import { depositsIn, type Payment, type Purchase, sendPaid } from '../../chain/money/fees'
import { type Quote, quoteFor } from '../../chain/money/quotes'
import type { ChainView } from '../../chain/read/chain-view'
import { indicesIn } from '../../chain/read/members'
import { hasRenewers, readRenewalFees, readRenewer } from '../../chain/read/older-releases'
import type { Ritual } from '../../chain/read/ritual'
import { highestPrice, readPrices } from '../../chain/send/draft'
import { emits, type Emitted, eventsIn, fieldOf } from '../../chain/send/effects'
import type { SendOptions } from '../../chain/send/send'
import { toAddress } from '../../common/address'
import { inOrder } from '../../common/async/waiting'
import { RefusedError } from '../../common/errors'
import { type Connection, toDuration } from '../connection'
import { send } from '../sending'
import { dateOf, readRitualInfo } from './ritual'
import type { TermOptions } from './start'
import { approvalWarning, type RitualWarning, stayWarnings, whoRenews } from './warnings'

export type Renewed = Payment & {
  readonly endsAt: Date
  readonly depositId: number
  /** The deposits that pay returning members for time ahead that they had sat out. `fee` includes them. */
  readonly gapDepositIds: number[]
  readonly warnings: RitualWarning[]
}

export interface ExtensionQuoteOptions extends Pick<TermOptions, 'duration'> {
  /** Who would pay. Defaults to the signer if that is the renewer, and otherwise to the authority. */
  readonly payer?: string | undefined
}

export interface ExtensionQuote extends Quote {
  /** The most that members can make the fee by returning, which is what a renewal approves. */
  readonly feeIfAllStay: bigint
  /** Why this renewal is possible only later, if that is so. It can then not be simulated, and has no `gas`. */
  readonly notYet?: string
}

export async function extendRitual(connection: Connection, id: number, options: TermOptions): Promise<Renewed> {
  const purchase = renewalOf(connection.chain, id, options)
  const ritual = await connection.chain.ritual(id)
  const renewed = await sendRenewal(connection, ritual, purchase).catch(explained(connection.chain, id))
  connection.terms.tell(renewed.warnings)
  return renewed
}

export async function quoteExtension(
  { chain, optionalAccount }: Connection,
  id: number,
  options: ExtensionQuoteOptions,
): Promise<ExtensionQuote> {
  const [duration, view] = [toDuration(options.duration), await chain.view()]
  const [{ authority }, renewer, signer, fees] = await inOrder([
    readRitualInfo(view, id),
    readRenewer(view, id),
    optionalAccount?.address(),
    readRenewalFees(view, id, duration),
  ])
  const payer = toAddress(options.payer ?? (signer === renewer ? signer : undefined) ?? authority, 'The payer')
  try {
    return { ...fees, ...(await quoteFor(chain, payer, renewalOf(chain, id, { duration }, view))) }
  } catch (error) {
    if (!isTooEarly(error, duration)) return explained(chain, id)(error)
    const gasPrice = highestPrice((await readPrices(chain.rpc)).prices)
    return { ...fees, gas: undefined, gasPrice, notYet: error.message }
  }
}

/** Whether a renewal is refused only until members have had time to join, or until the ritual has less time left. */
function isTooEarly(error: unknown, duration: number): error is ContractError {
  if (!(error instanceof ContractError)) return false
  if (error.errorName === 'CoordinatorStillJoinable') return true
  return error.errorName === 'CoordinatorInvalidDuration' && duration > 0 && duration <= Number(error.args[1])
}

export async function setRenewer(
  connection: Connection,
  ritualId: number,
  named: string | null,
): Promise<TransactionReceipt> {
  const renewer = named === null ? ZeroAddress : toAddress(named, 'The renewer')
  const { Coordinator } = connection.chain.contracts
  if (!(await hasRenewers(await connection.chain.view()))) {
    throw new RefusedError("This network's contracts are older than renewers.", {
      remedy: 'Renew as the authority, or ask their owner to upgrade them.',
    })
  }
  return send(connection, Coordinator.setRenewer.populateTransaction(ritualId, renewer), {
    effect: emits(Coordinator, 'RenewerSet', () => ({ ritualId, renewer })),
  })
}

/** @param options.seenEnd If given, the chain refuses the renewal unless the ritual still ends then. */
export function renewalOf(
  chain: Chain,
  id: number,
  { duration, maxFee, seenEnd }: TermOptions & { readonly seenEnd?: number | undefined },
  source: Chain | ChainView = chain,
): Purchase {
  const { extendRitual: extend, extendRitualFrom: extendFrom } = chain.contracts.Coordinator
  const seconds = toDuration(duration)
  return {
    callWith: (limit) =>
      seenEnd === undefined
        ? extend.populateTransaction(id, seconds, limit)
        : extendFrom.populateTransaction(id, seenEnd, seconds, limit),
    highestFee: async () => (await readRenewalFees(await source.view(), id, seconds)).feeIfAllStay,
    maxFee,
  }
}

export async function sendRenewal(
  { chain, account }: Connection,
  { id, threshold }: Ritual,
  purchase: Purchase,
  options?: SendOptions,
): Promise<Renewed> {
  const { Coordinator } = chain.contracts
  const renewalIn = (receipt: TransactionReceipt, payer: string): Emitted | undefined =>
    depositsIn(chain, receipt, payer).flatMap((deposit) =>
      eventsIn(receipt, Coordinator, 'RitualExtended', {
        ritualId: id,
        depositId: fieldOf(receipt, deposit, 'depositId'),
      }),
    )[0]
  const { receipt, payer, isApprovalLeft } = await sendPaid(chain, account, purchase, {
    ...options,
    effect: (...mined) => renewalIn(...mined) !== undefined,
  })
  const renewal = renewalIn(receipt, payer)
  const depositId = Number(fieldOf(receipt, renewal, 'depositId'))
  const [settled] = eventsIn(receipt, chain.contracts.FeeEscrow, 'DepositSettled', { depositId })
  const earners = fieldOf(receipt, settled, 'earners')
  const warnings = stayWarnings(id, indicesIn(earners).length, threshold, 'this renewal')
  if (isApprovalLeft) warnings.push(approvalWarning(id))

  const gaps = eventsIn(receipt, Coordinator, 'GapPaid', { ritualId: id })
  const gapDepositIds = gaps.map((gap) => Number(fieldOf(receipt, gap, 'depositId')))
  const fee = depositsIn(chain, receipt, payer)
    .filter((deposit) => [depositId, ...gapDepositIds].includes(Number(fieldOf(receipt, deposit, 'depositId'))))
    .reduce((sum, deposit) => sum + fieldOf(receipt, deposit, 'amount'), 0n)
  return {
    fee,
    receipt,
    endsAt: dateOf(fieldOf(receipt, renewal, 'endTimestamp')),
    depositId,
    gapDepositIds,
    warnings,
  }
}

/** The contract's refusal of a stranger names only the stranger, so this adds who may renew. */
function explained(chain: Chain, id: number): (error: unknown) => Promise<never> {
  return async (error) => {
    if (!revertedWith(error, 'CoordinatorUnauthorized')) throw error
    const view = await chain.view()
    const [ritual, renewer] = await Promise.all([view.ritual(id), readRenewer(view, id)])
    throw error.withRemedy(`${whoRenews({ ...ritual, renewer })} Sign as an account that may renew it.`)
  }
}
