import { Command, Option } from 'commander'
import type { Payment } from '../../../chain/money/fees'
import { formatAmount } from '../../../chain/money/token'
import type { FinishedHandover, HandoverFinishOptions, HandoverOptions } from '../../../client'
import { InvalidInputError } from '../../../common/errors'
import { MAX_COHORT_SIZE } from '../../../threshold/cohort'
import { integer, listOf, parseAddress, parseDuration, parseRitualId } from '../../arguments'
import { type ClientOptions, openReader, openSigner, printSent, signing } from '../../client'
import { describeHandoverProgress } from '../../handover-text'
import { note, printResult } from '../../output'
import { type GatherOptions, gathering, limitsOf, printFinished, readFeeToken } from './shared'

interface Options extends GatherOptions {
  readonly to?: string[]
  readonly threshold?: number
  readonly duration?: number
  readonly maxFee?: string
  readonly wait: boolean
  readonly unsigned?: boolean
  readonly cancel?: boolean
  readonly renounce?: boolean
}

const ORDER_OPTIONS = ['to', 'threshold', 'duration', 'maxFee', 'unsigned', 'wait']

export function handoverCommand(): Command {
  const command = new Command('handover')
    .summary("pass a transferable ritual's key to another cohort")
    .description(
      'Orders a handover, waits out its notice and finishes it. Run again, it resumes. Without --to it finishes the ' +
        'order that stands, which anyone may.',
    )
    .argument('<id>', "the ritual's id", parseRitualId)
    .option('--to <providers>', 'as the authority: the next cohort', listOf(parseAddress))
    .option('--threshold <t>', 'how many of it decrypt (default: a majority)', integer(1, MAX_COHORT_SIZE))
    .option('--duration <duration>', 'how long it runs from the finish (default: to its present end)', parseDuration)
    .option('--max-fee <tokens>', 'the most to pay (default: the fee at this moment)')
    .option('--no-wait', 'return as soon as it has been ordered')
    .option('--unsigned', 'send nothing, and print the calls for an authority that is a multisig')
    .addOption(new Option('--cancel', 'end an order in its notice, or one that lapsed').conflicts(ORDER_OPTIONS))
    .addOption(new Option('--renounce', 'give up handovers for good').conflicts([...ORDER_OPTIONS, 'cancel']))
  return gathering(signing(command)).action(run)
}

async function run(id: number, options: Options): Promise<void> {
  const { to: providers, threshold, duration, unsigned, wait } = options
  if (options.cancel) return cancel(id, options)
  if (options.renounce) return renounce(id, options)
  if (providers) {
    const order = { providers, threshold, duration, maxFee: (await readFeeToken(options)).maxFee }
    if (unsigned) return printCalls(id, order, options)
    if (!wait) return orderOnly(id, order, options)
    return report(await (await openSigner(options)).handovers.run(id, { ...order, ...finishingOf(options) }), options)
  }
  if (!wait || [threshold, duration, options.maxFee, unsigned].some((option) => option !== undefined)) {
    throw new InvalidInputError('These options describe an order.', { remedy: 'Name the next cohort with --to.' })
  }
  return report(await (await openSigner(options)).handovers.finish(id, finishingOf(options)), options)
}

async function orderOnly(id: number, order: HandoverOptions, options: Options): Promise<void> {
  const { token } = await readFeeToken(options)
  const { handover, fee, receipt } = await (await openSigner(options)).handovers.order(id, order)
  const text =
    `Ordered handover ${handover.number} of ritual ${id} for ${formatAmount(fee, token)}. Between ` +
    `${handover.dueAt.toISOString()} and ${handover.lapsesAt.toISOString()}, anyone can run: quorate ritual handover ${id}`
  printSent(options, receipt, text, { handover, fee })
}

async function printCalls(id: number, order: HandoverOptions, options: Options): Promise<void> {
  const { token } = await readFeeToken(options)
  const prepared = await (await openReader(options)).handovers.prepareOrder(id, order)
  const lines = prepared.calls.map(({ to, data }, at) => `${at + 1}. To:   ${to}\n   Data: ${data}`)
  const heading = `Send these from ${prepared.from}, in this order. The fee is ${formatAmount(prepared.fee, token)}.`
  printResult(options, prepared, [heading, ...lines].join('\n'))
  note(`Then anyone can run: quorate ritual handover ${id}`)
}

async function cancel(id: number, options: ClientOptions): Promise<void> {
  const { token } = await readFeeToken(options)
  const { receipts, refunded, depositId } = await (await openSigner(options)).handovers.cancel(id)
  const money =
    refunded > 0n ? `Refunded ${formatAmount(refunded, token)}.` : `Deposit ${depositId} is its payer's again.`
  printSent(options, receipts, `The order is closed. ${money}`, { refunded, depositId })
}

async function renounce(id: number, options: ClientOptions): Promise<void> {
  const receipt = await (await openSigner(options)).handovers.renounce(id)
  printSent(options, receipt, `Ritual ${id} can never be handed over again.`, { transferable: false })
}

async function report(finished: FinishedHandover & Partial<Payment>, options: Options): Promise<void> {
  const { ritualId, ritual, handover, refundable, fee, receipt } = finished
  const { token } = await readFeeToken(options)
  note(`Ritual ${ritualId} is held by the cohort of handover ${handover.number}.`)
  await printFinished(options, finished, receipt ? [receipt] : [], { handover, fee, refundable })
  const how = `quorate ritual refund ${ritualId}`
  if (refundable > 0n)
    note(`${formatAmount(refundable, token)} is for seats that earn nothing from it. Its payer collects it: ${how}`)
  if (ritual.members.some(({ dealt }) => !dealt)) {
    note(`Members that were left out may still join. Later, the payer collects the pay of those that have not: ${how}`)
  }
}

function finishingOf(options: Options): HandoverFinishOptions {
  return { ...limitsOf(options), onProgress: (progress) => note(describeHandoverProgress(progress)) }
}
