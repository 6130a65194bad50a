// Plans a new ritual, and pays for it. `direct-finish.ts` then makes the key of a direct one.
import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../../chain/chain'
import { aggregationTrial, requireCohortFits } from '../../chain/deploy/cohort-limit'
import { billFor, depositsIn, type Payment, type Purchase, sendPaid } from '../../chain/money/fees'
import { type Quote, quoteFor } from '../../chain/money/quotes'
import { type Emitted, eventsIn, fieldOf } from '../../chain/send/effects'
import { estimateGas } from '../../chain/send/gas'
import type { SendOptions } from '../../chain/send/send'
import { toAddress } from '../../common/address'
import { inOrder, throwIfAborted, unlessAborted } from '../../common/async/waiting'
import { InvalidInputError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { loadCurve } from '../../threshold/mcl'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toDuration, toFlag, toThreshold } from '../connection'
import { type CohortOptions, type Objection, pickCohort, toCohort, warnOfAbsent } from './cohort'
import { finishRitual } from './direct-finish'
import { type FinishedRitual, Finisher, type FinishOptions } from './finisher'
import { propose, requireDirectRituals, requireWilling, type RitualPlan } from './proposals'

/** Stands for a payer that is not known yet. Nobody has its key, so it has approved nothing. */
const NEW_PAYER = `0x${'11'.repeat(20)}`

export interface TermOptions {
  /** In seconds. */
  readonly duration: number
  /** The most to pay, in the token's smallest unit. Defaults to the fee at this moment or, for a renewal, if all members stayed. */
  readonly maxFee?: bigint | undefined
}

export interface InitiateOptions extends TermOptions {
  /** The cohort, in any order. `pickCohort` draws one. */
  readonly providers: readonly string[]
  /** How many members it takes to decrypt. Defaults to a majority. */
  readonly threshold?: number | undefined
  /** Who manages the ritual. Defaults to the signer. */
  readonly authority?: string | undefined
  /** Says who may encrypt. Defaults to the network's EncryptorAllowList; its OpenAuthorizer lets anyone. */
  readonly authorizer?: string | undefined
}

/** Name the cohort as `providers`, or have one of `size` drawn from the nodes that say they would deal. */
export interface CreateOptions extends Omit<InitiateOptions, 'providers'>, Partial<CohortOptions>, FinishOptions {
  /** The cohort, in any order. A threshold of them must say that they would deal. */
  readonly providers?: readonly string[] | undefined
  /** Whether the authority may hand the key to another cohort. It can then name its own nodes, and read everything. */
  readonly transferable?: boolean | undefined
  /** For a transferable ritual: the seconds between the order of a handover and its start. */
  readonly notice?: number | undefined
}

/** What one `create` would cost now. */
export interface CreationQuote extends Quote {
  /** The cohort that was priced. Pass it to `create`, with `fee` as `maxFee`. */
  readonly providers: readonly string[]
}

export interface CreationQuoteOptions extends Omit<CreateOptions, Exclude<keyof FinishOptions, 'signal'>> {
  /** Who would pay. Defaults to the signer or, without one, to an account that has never paid. */
  readonly payer?: string | undefined
  /** Whether to make every check of `create` too: of the payer's funds, of `maxFee`, and that the nodes would deal. */
  readonly check?: boolean | undefined
}

/** A ritual that has been paid for. */
export type Begun = Payment & { readonly ritualId: number }

interface Planned {
  readonly plan: RitualPlan
  readonly purchase: Purchase
}

export async function createRitual(
  connection: Connection,
  options: CreateOptions,
  fetch?: Fetch,
): Promise<Payment & FinishedRitual> {
  const { signal } = options
  const finisher = new Finisher(connection, options, fetch)
  // The curve is loaded first, because a runtime that could not finish should not pay.
  await loadCurve()
  const { plan, ...begun } = await beginDirect(connection, options, fetch)
  const { ritualId, receipt } = begun
  try {
    return { ...begun, ...(await unlessAborted(finishRitual(finisher, ritualId, options, plan), signal)) }
  } catch (error) {
    throw signal?.aborted ? withFacts(error, { ritualId, transactionHash: receipt.hash }) : error
  }
}

/** An abort does not wait for the chain. The work that it leaves behind sends nothing more. */
export async function beginDirect(
  connection: Connection,
  options: CreateOptions,
  fetch?: Fetch,
): Promise<Begun & { readonly plan: RitualPlan }> {
  const { signal } = options
  let transactionHash: string | undefined
  throwIfAborted(signal)
  const planning = connection.account.address().then((payer) => planChecked(connection, payer, options, fetch))
  const paying = planning.then(async ({ plan, purchase }) => ({
    ...(await pay(connection, plan, purchase, { signal, onSent: (hash) => (transactionHash = hash) })),
    plan,
  }))
  return unlessAborted(paying, signal).catch((error: unknown) => {
    throw signal?.aborted && transactionHash ? withFacts(error, { transactionHash }) : error
  })
}

export async function beginPosted(connection: Connection, options: InitiateOptions): Promise<Begun> {
  const plan = planOf(connection.chain, await connection.account.address(), options.providers, options)
  const { providers, threshold } = plan
  const { authority, duration, authorizer } = plan.terms
  await requireCohortFits(connection.chain, providers.length, 0)
  const { initiateRitual } = connection.chain.contracts.Coordinator
  return pay(connection, plan, {
    callWith: (limit) =>
      initiateRitual.populateTransaction([...providers], threshold, authority, duration, authorizer, limit),
    check: () => warnOfAbsent(connection, providers),
    maxFee: options.maxFee,
  })
}

export async function quoteCreation(
  connection: Connection,
  options: CreationQuoteOptions,
  fetch?: Fetch,
): Promise<CreationQuote> {
  const { chain, optionalAccount } = connection
  const check = toFlag(options.check, 'check')
  throwIfAborted(options.signal)
  const account = check && options.payer === undefined ? connection.account : optionalAccount
  const payer = toAddress(options.payer ?? (await account?.address()) ?? NEW_PAYER, 'The payer')
  const { plan, purchase } = await (check
    ? planChecked(connection, payer, options, fetch)
    : planDirect(chain, payer, options))
  if (check) await billFor(chain, payer, purchase)

  const { providers, threshold } = plan
  const finishing = (): Promise<bigint> =>
    estimateGas(chain.rpc, { data: aggregationTrial(providers.length, threshold) })
  return { providers, ...(await quoteFor(chain, payer, purchase, finishing)) }
}

/** Makes a plan for which the nodes are asked whether they would deal, before anything is paid. */
async function planChecked(
  connection: Connection,
  payer: string,
  options: CreateOptions,
  fetch?: Fetch,
): Promise<Planned> {
  const { chain } = connection
  const { signal, size, include = [] } = options
  const proposal = { payer, duration: toDuration(options.duration), fetch, signal }
  const { plan, purchase } = await planDirect(chain, payer, options, (node) => propose(node, proposal))
  // Providers that were drawn have said already that they would deal.
  if (size !== undefined && include.length === 0) return { plan, purchase }
  const check = (): Promise<unknown> =>
    inOrder([warnOfAbsent(connection, plan.providers), requireWilling(chain, plan, proposal)])
  return { plan, purchase: { ...purchase, check } }
}

async function planDirect(chain: Chain, payer: string, options: CreateOptions, objectTo?: Objection): Promise<Planned> {
  const requireFit = async (members = options.size ?? options.providers?.length ?? 0): Promise<void> =>
    requireCohortFits(chain, members, toThreshold(options.threshold, members))
  const [, named] = await inOrder([requireDirectRituals(chain), cohortFor(chain, options, objectTo), requireFit()])
  const plan = planOf(chain, payer, named, options)
  const { providers, threshold, terms } = plan
  const { initiateDirectRitual } = chain.contracts.Coordinator
  const purchase: Purchase = {
    callWith: (limit) => initiateDirectRitual.populateTransaction([...providers], threshold, terms, limit),
    maxFee: options.maxFee,
  }
  return { plan, purchase }
}

async function cohortFor(chain: Chain, options: CreateOptions, objectTo?: Objection): Promise<readonly string[]> {
  const { providers, size, include, exclude } = options
  if (providers !== undefined && [size, include, exclude].every((option) => option === undefined)) return providers
  if (providers !== undefined || size === undefined) {
    throw new InvalidInputError('Give the cohort either as "providers", or as a "size" to draw.')
  }
  return pickCohort(chain, { size, include, exclude }, objectTo)
}

function planOf({ network }: Chain, payer: string, named: readonly string[], options: CreateOptions): RitualPlan {
  const providers = toCohort(named)
  const threshold = toThreshold(options.threshold, providers.length)
  const terms = {
    payer,
    authority: toAddress(options.authority ?? payer, 'The authority'),
    duration: toDuration(options.duration),
    authorizer: toAddress(options.authorizer ?? network.contracts.EncryptorAllowList, 'The authorizer'),
    transferable: toFlag(options.transferable, 'transferable'),
    notice: toNumber(options.notice ?? 0, 'The notice in seconds'),
  }
  return { providers, threshold, terms }
}

async function pay(
  { account, chain }: Connection,
  { providers, terms }: RitualPlan,
  purchase: Purchase,
  options?: SendOptions,
): Promise<Begun> {
  // A bundle may start the rituals of several payers. Each start comes before its own deposit, which names the payer.
  const startIn = (receipt: TransactionReceipt, payer: string): Emitted | undefined => {
    const fields = { authority: terms.authority, participants: providers }
    const [deposit] = depositsIn(chain, receipt, payer)
    const starts = eventsIn(receipt, chain.contracts.Coordinator, 'StartRitual', fields)
    return deposit && starts.findLast(({ index }) => index < deposit.index)
  }
  const { fee, receipt, payer } = await sendPaid(chain, account, purchase, {
    ...options,
    effect: (...mined) => startIn(...mined) !== undefined,
  })
  return { fee, receipt, ritualId: Number(fieldOf(receipt, startIn(receipt, payer), 'ritualId')) }
}

/** Callers recognise an abort by its reason. So the reason stays the error, and is given the facts that they need to resume. */
function withFacts(reason: unknown, facts: object): unknown {
  return typeof reason === 'object' && reason !== null && Object.isExtensible(reason)
    ? Object.assign(reason, facts)
    : reason
}
