// The options and the output that several of the ritual commands share.
import { type Command, Option } from 'commander'
import type { TransactionReceipt } from 'ethers'
import { parseAmount, readToken, type Token } from '../../../chain/money/token'
import type { FinishedRitual, FinishOptions, Quorate, Ritual } from '../../../client'
import { MAX_COHORT_SIZE } from '../../../threshold/cohort'
import { integer, millisecondsOf, parseDuration, parseRitualId } from '../../arguments'
import { type ClientOptions, printSent, signing } from '../../client'
import { keepEvidence } from '../../evidence-files'
import { loadChain } from '../../options'
import { note } from '../../output'
import { describeFailures, describeProgress, describeRitual } from '../../ritual-text'

export interface TermOptions extends ClientOptions {
  readonly duration: number
  readonly maxFee?: string
}

export interface MarginOptions {
  readonly minSpare?: number
  readonly timeout?: number
}

export interface GatherOptions extends ClientOptions {
  readonly timeout?: number
  readonly grace?: number
  readonly challenge: boolean
  readonly evidence?: string
}

/** Adds a command whose first argument is a ritual's id. */
export function about(ritual: Command, name: string, description: string): Command {
  return ritual.command(name).description(description).argument('<id>', "the ritual's id", parseRitualId)
}

/** Adds the options of a command that pays for time. */
export function paying(command: Command): Command {
  return signing(command)
    .requiredOption('--duration <duration>', 'such as 12h, 30d or 2w', parseDuration)
    .option('--max-fee <tokens>', 'the most to pay (default: the fee at this moment, if all members take part)')
}

export function minSpareOption(): Option {
  return new Option('--min-spare <n>', 'how many sound members beyond the threshold (default: 0)').argParser(
    integer(0, MAX_COHORT_SIZE),
  )
}

export function nodeTimeoutOption(): Option {
  return new Option('--timeout <duration>', 'how long each node gets (default: 10s)').argParser(parseDuration)
}

/** Adds the options of a command that collects dealings. */
export function gathering(command: Command): Command {
  return command
    .option('--timeout <duration>', 'how long to try for enough transcripts (default: 2m)', parseDuration)
    .option('--grace <duration>', 'how long to wait for the other members then (default: 3s)', parseDuration)
    .option('--no-challenge', 'do not have members slashed that sign a wrong transcript')
    .option('--evidence <folder>', 'keep the proof of a wrong transcript that has not been punished')
}

export function limitsOf({ timeout, grace, challenge }: GatherOptions): Omit<FinishOptions, 'onProgress'> {
  return { timeoutMs: millisecondsOf(timeout), graceMs: millisecondsOf(grace), challenge }
}

export async function printFinished(
  options: GatherOptions,
  finished: FinishedRitual,
  earlier: readonly TransactionReceipt[] = [],
  facts: object = {},
): Promise<void> {
  const { ritual, finishReceipt, failures, convictions } = finished
  describeFailures(finished).forEach((line) => note(line))
  const unpunished = failures.filter(({ provider }) => !convictions.some((each) => each.provider === provider))
  await keepEvidence(
    unpunished.flatMap(({ evidence }) => evidence ?? []),
    options.evidence,
  )
  const receipts = finishReceipt ? [...earlier, finishReceipt] : earlier
  printSent(options, receipts, describeRitual(ritual), { ...ritual, ...facts, failures, convictions })
}

/** Reads the token in which fees are paid, and gives `--max-fee` in its smallest unit. */
export async function readFeeToken(
  options: ClientOptions & { maxFee?: string },
): Promise<{ token: Token; maxFee?: bigint }> {
  const chain = await loadChain(options.network)
  const token = await readToken(chain.network, chain)
  return { token, maxFee: options.maxFee === undefined ? undefined : parseAmount(options.maxFee, token) }
}

/** Waits until a ritual is active, and reports its progress. */
export function follow({ rituals }: Quorate, id: number): Promise<Ritual> {
  return rituals.wait(id, { onProgress: (ritual) => note(describeProgress(ritual)) })
}
