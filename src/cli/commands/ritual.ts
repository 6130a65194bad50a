import { Command, Option } from 'commander'
import { formatAmount, type Token } from '../../chain/money/token'
import type { CreateOptions, FinishOptions, Quorate, Ritual } from '../../client'
import { howToFinish } from '../../client/rituals/warnings'
import { withinTime } from '../../common/async/waiting'
import { InvalidInputError } from '../../common/errors'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { integer, listOf, parseAddress, parseDuration, parseRitualId } from '../arguments'
import { openReader, openSigner, printSent, reading, signing, type ClientOptions } from '../client'
import { exitAs } from '../failure'
import { loadNetwork } from '../options'
import { note, onWarning, printResult, table } from '../output'
import { describeCheck, describeGathering, describeProgress, describeRitual, rowOf } from '../ritual-text'
import { aborted, interruption, statusAfter } from '../signals'
import { handoverCommand } from './ritual/handover'
import { type GatherOptions, gathering, limitsOf, printFinished, readPrice } from './ritual/shared'

/** For how long an interrupted command still waits for the chain to name a deadline. */
const LAST_READ_MS = 3_000

interface TermOptions extends ClientOptions {
  readonly duration: number
  readonly maxFee?: string
}

interface InitiateOptions extends TermOptions {
  readonly size?: number
  readonly include?: string[]
  readonly exclude?: string[]
  readonly threshold?: number
  readonly authority?: string
  readonly authorizer?: string
  readonly open?: boolean
  readonly wait: boolean
}

interface DirectOptions extends InitiateOptions, GatherOptions {
  readonly transferable?: boolean
  readonly notice?: number
}

interface CheckOptions extends ClientOptions {
  readonly minTime?: number
  readonly minSpare?: number
  readonly timeout?: number
}

export function ritualCommand(): Command {
  const ritual = new Command('ritual').description(
    'Starts, shows and manages rituals, in which nodes make a shared key.',
  )
  const about = (name: string, description: string): Command =>
    ritual.command(name).description(description).argument('<id>', "the ritual's id", parseRitualId)
  const paying = (command: Command): Command =>
    signing(command)
      .requiredOption('--duration <duration>', 'such as 12h, 30d or 2w', parseDuration)
      .option('--max-fee <tokens>', 'the most to pay (default: the fee at this moment, if all members take part)')

  const starting = (name: string, description: string): Command =>
    paying(ritual.command(name).description(description))
      .option(
        '--size <n>',
        'how many members, drawn by stake (default: those of --include)',
        integer(2, MAX_COHORT_SIZE),
      )
      .option('--threshold <t>', 'how many it takes to decrypt (default: a majority)', integer(1, MAX_COHORT_SIZE))
      .option('--include <providers>', 'providers that must be members', listOf(parseAddress))
      .option('--exclude <providers>', 'providers that must not', listOf(parseAddress))
      .option('--authority <address>', 'who manages the ritual (default: you)', parseAddress)
      .option('--authorizer <address>', 'a contract that says who may encrypt (default: the allow list)', parseAddress)
      .addOption(new Option('--open', 'let anyone encrypt').conflicts('authorizer'))
      .option('--no-wait', 'return as soon as it has been initiated')
  gathering(starting('create', 'make a key: draw a cohort, pay, collect its transcripts and send their sum'))
    .option('--transferable', 'let the authority hand the key to another cohort, even one of its own')
    .option('--notice <duration>', 'with --transferable: how long a handover must be announced', parseDuration)
    .action(create)
  gathering(signing(about('finish', 'as anyone, complete a `create` that was interrupted'))).action(finish)
  starting('initiate', 'make a key with nodes that cannot be reached, which deal on chain').action(initiate)
  reading(about('show', "show a ritual's state, key and members")).action(show)
  reading(about('check', 'ask each member, and end with status 1 if too little time or too few members are left'))
    .option('--min-time <duration>', 'the least time that must be left (default: 14d)', parseDuration)
    .option('--min-spare <n>', 'how many sound members beyond the threshold (default: 0)', integer(0, MAX_COHORT_SIZE))
    .option('--timeout <duration>', 'how long each node gets (default: 10s)', parseDuration)
    .action(check)
  reading(ritual.command('list').description('list the newest rituals'))
    .option('--limit <n>', 'how many', integer(1, 10_000), 20)
    .action(list)
  reading(about('wait', 'wait until a ritual is active')).action(wait)
  paying(about('extend', 'as the authority, renew a ritual, even one that has expired')).action(extend)
  ritual.addCommand(handoverCommand())
  signing(about('transfer', 'as the authority, offer a ritual to another account'))
    .option('--to <address>', 'who may accept it', parseAddress)
    .addOption(new Option('--cancel', 'take the offer back').conflicts('to'))
    .action(transfer)
  signing(about('accept', 'become the authority of a ritual that was offered to you')).action(accept)
  signing(about('refund', 'as the payer, collect what no member can earn any more'))
    .option(
      '--deposit <id>',
      'collect from this deposit alone (default: from all that you paid)',
      integer(1, Number.MAX_SAFE_INTEGER),
    )
    .action(refund)
  return ritual
}

async function create(options: DirectOptions): Promise<void> {
  const { token, plan } = await readPlan(options)
  const { rituals } = await openSigner(options)
  const direct = { ...plan, ...gatheringOf(options), transferable: options.transferable, notice: options.notice }
  if (!options.wait) {
    const { ritualId, fee, receipt } = await rituals.begin(direct)
    const ritual = await rituals.get(ritualId)
    printSent(options, receipt, describeRitual(ritual), { ...ritual, fee })
    note(
      `Initiated ritual ${ritualId} for ${formatAmount(fee, token)}. To make its key: quorate ritual finish ${ritualId}`,
    )
    return
  }
  const { fee, receipt, ...finished } = await unlessInterrupted(rituals, (signal) =>
    rituals.create({ ...direct, signal }),
  )
  note(`Created ritual ${finished.ritualId} for ${formatAmount(fee, token)}.`)
  await printFinished(options, finished, [receipt], { fee })
  noteAllowList(plan, finished.ritualId)
}

/** Ends the process on Ctrl-C, and first says how to go on with a ritual that has been paid for. */
async function unlessInterrupted<T>(
  rituals: Quorate['rituals'],
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const [interrupted, stop] = [interruption(), new AbortController()]
  void aborted(interrupted).then(() => stop.abort())
  try {
    return await work(stop.signal)
  } catch (error) {
    if (!stop.signal.aborted) throw error
    const { ritualId, transactionHash } = error as { ritualId?: number; transactionHash?: string }
    if (ritualId !== undefined) {
      const deadline = { timeoutMs: LAST_READ_MS, late: () => new Error('The chain is silent.') }
      const ritual = await withinTime(deadline, () => rituals.get(ritualId)).catch(() => undefined)
      if (ritual?.state === 'active') note(`Ritual ${ritualId} is active.`)
      else note(`Ritual ${ritualId} is paid for. ${howToFinish(ritualId, ritual?.dealingEndsAt)}`)
    } else if (transactionHash !== undefined) {
      note(
        `If ${transactionHash} is mined, \`quorate ritual list\` shows the ritual and \`quorate ritual finish\` makes its key.`,
      )
    }
    // A request to an endpoint that hangs would keep the process alive.
    process.exit(statusAfter(interrupted))
  }
}

async function finish(id: number, options: GatherOptions): Promise<void> {
  await printFinished(options, await (await openSigner(options)).rituals.finish(id, gatheringOf(options)))
}

async function initiate(options: InitiateOptions): Promise<void> {
  const { token, plan } = await readPlan(options)
  const quorate = await openSigner(options)
  const providers = await quorate.rituals.pickCohort(plan)
  const { ritualId, fee, receipt } = await quorate.rituals.initiate({ ...plan, providers })
  // This is said at once, so that an interrupted wait does not lose the id of what has been paid for.
  note(`Initiated ritual ${ritualId} for ${formatAmount(fee, token)}.`)
  const ritual = await (options.wait ? follow(quorate, ritualId) : quorate.rituals.get(ritualId))
  printSent(options, receipt, describeRitual(ritual), { ...ritual, fee })
  noteAllowList(plan, ritualId)
}

async function readPlan(options: InitiateOptions): Promise<{ token: Token; plan: CreateOptions & { size: number } }> {
  const { include, exclude, size = include && new Set(include).size, threshold, duration, authority } = options
  if (size === undefined) throw new InvalidInputError('Give the cohort as --size, as --include, or both.')
  const { token, maxFee } = await readPrice(options)
  const { contracts } = await loadNetwork(options.network)
  const authorizer = options.open ? contracts.OpenAuthorizer : options.authorizer
  return { token, plan: { size, include, exclude, threshold, duration, authority, authorizer, maxFee } }
}

/** The first line of progress names the ritual, so that an interrupted command does not lose the id. */
function gatheringOf(options: GatherOptions): FinishOptions {
  return { ...limitsOf(options), onProgress: (progress) => note(describeGathering(progress)) }
}

function noteAllowList({ authorizer }: CreateOptions, ritualId: number): void {
  if (authorizer === undefined) note(`To let an account encrypt: quorate allowlist add ADDRESS --ritual ${ritualId}`)
}

async function show(id: number, options: ClientOptions): Promise<void> {
  const { rituals, revocations } = await openReader(options)
  const [ritual, revocation] = await Promise.all([rituals.get(id), revocations.ritualStatus(id)])
  printResult(options, { ...ritual, revocation }, describeRitual(ritual, revocation))
  ritual.warnings.forEach(onWarning)
}

async function check(id: number, options: CheckOptions): Promise<void> {
  const { minTime, minSpare, timeout } = options
  const { rituals } = await openReader(options)
  const result = await rituals.check(id, { minSecondsLeft: minTime, minSpare, timeoutMs: timeout && 1000 * timeout })
  printResult(options, result, describeCheck(result))
  for (const { message } of result.problems) note(`problem: ${message}`)
  if (result.suggestion !== undefined) note(result.suggestion)
  if (result.problems.length > 0) exitAs('refused')
}

async function list(options: ClientOptions & { readonly limit: number }): Promise<void> {
  const { rituals } = await openReader(options)
  const count = await rituals.count()
  const found: Ritual[] = []
  for (let id = Math.max(1, count - options.limit + 1); id <= count; id++) found.push(await rituals.get(id))
  printResult(options, { count, rituals: found }, table(found.map(rowOf)) || 'There is no ritual yet.')
}

async function wait(id: number, options: ClientOptions): Promise<void> {
  const ritual = await follow(await openReader(options), id)
  printResult(options, ritual, describeRitual(ritual))
}

async function extend(id: number, options: TermOptions): Promise<void> {
  const { token, maxFee } = await readPrice(options)
  const { rituals } = await openSigner(options)
  const { receipt, ...extension } = await rituals.extend(id, { duration: options.duration, maxFee })
  const { endsAt, fee, depositId, gapDepositIds } = extension
  const deposits = `${gapDepositIds.length === 0 ? 'deposit' : 'deposits'} ${[depositId, ...gapDepositIds].join(', ')}`
  const text = `Ritual ${id} now ends at ${endsAt.toISOString()}, for ${formatAmount(fee, token)} in ${deposits}.`
  printSent(options, receipt, text, extension)
}

async function transfer(id: number, options: ClientOptions & { to?: string; cancel?: boolean }): Promise<void> {
  const { to = null, cancel } = options
  if (to === null && !cancel) throw new InvalidInputError('Name the new authority with --to, or pass --cancel.')
  const receipt = await (await openSigner(options)).rituals.transferAuthority(id, to)
  const text = to ? `Offered ritual ${id} to ${to}, who runs \`quorate ritual accept ${id}\`.` : 'Took the offer back.'
  printSent(options, receipt, text, { pendingAuthority: to })
}

async function accept(id: number, options: ClientOptions): Promise<void> {
  const receipt = await (await openSigner(options)).rituals.acceptAuthority(id)
  printSent(options, receipt, `${receipt.from} is now the authority of ritual ${id}.`, { authority: receipt.from })
}

async function refund(id: number, options: ClientOptions & { readonly deposit?: number }): Promise<void> {
  const { token } = await readPrice(options)
  const { amount, receipts } = await (await openSigner(options)).rituals.refund(id, { depositId: options.deposit })
  printSent(options, receipts, `Refunded ${formatAmount(amount, token)}.`, { amount })
}

function follow({ rituals }: Quorate, id: number): Promise<Ritual> {
  return rituals.wait(id, { onProgress: (ritual) => note(describeProgress(ritual)) })
}
