// The commands that make a key.
import { type Command, Option } from 'commander'
import { formatAmount, type Token } from '../../../chain/money/token'
import type { CreateOptions, FinishOptions, Quorate } from '../../../client'
import { howToFinish } from '../../../client/rituals/warnings'
import { unlessLate } from '../../../common/async/waiting'
import { InvalidInputError } from '../../../common/errors'
import { MAX_COHORT_SIZE } from '../../../threshold/cohort'
import { integer, listOf, parseAddress, parseDuration } from '../../arguments'
import { openSigner, printSent, signing } from '../../client'
import { loadNetwork } from '../../options'
import { note } from '../../output'
import { describeGathering, describeRitual } from '../../ritual-text'
import { aborted, interruption, statusAfter } from '../../signals'
import {
  about,
  follow,
  type GatherOptions,
  gathering,
  limitsOf,
  paying,
  printFinished,
  readFeeToken,
  type TermOptions,
} from './shared'

/** For how long an interrupted command still waits for the chain to name a deadline. */
const LAST_READ_MS = 3_000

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

export function addStartCommands(ritual: Command): void {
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
  gathering(signing(about(ritual, 'finish', 'as anyone, complete a `create` that was interrupted'))).action(finish)
  starting('initiate', 'make a key with nodes that cannot be reached, which deal on chain').action(initiate)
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
      const ritual = await unlessLate(rituals.get(ritualId), LAST_READ_MS).catch(() => undefined)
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
  const { token, maxFee } = await readFeeToken(options)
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
