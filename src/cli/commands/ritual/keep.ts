// The commands that look after a running ritual.
import type { Command } from 'commander'
import { formatAmount, type Token } from '../../../chain/money/token'
import type { KeptRitual } from '../../../client'
import { millisecondsOf, parseDuration } from '../../arguments'
import { type ClientOptions, openSigner, printSent, signing } from '../../client'
import { exitAs } from '../../failure'
import { note } from '../../output'
import { describeCheck, describeRenewal } from '../../ritual-text'
import {
  about,
  type MarginOptions,
  minSpareOption,
  nodeTimeoutOption,
  paying,
  readFeeToken,
  type TermOptions,
} from './shared'

export function addKeepCommands(ritual: Command): void {
  paying(about(ritual, 'keep', 'for cron: renew when due, summon and collect refunds; status 1 if a person must act'))
    .requiredOption('--min-time <duration>', 'renew when less is left', parseDuration)
    .addOption(minSpareOption())
    .addOption(nodeTimeoutOption())
    .action(keep)
  signing(about(ritual, 'summon', 'summon the members that do not answer'))
    .option('--all', 'summon every member')
    .addOption(nodeTimeoutOption())
    .action(summon)
}

async function keep(id: number, options: TermOptions & MarginOptions & { readonly minTime: number }): Promise<void> {
  const { minTime: minSecondsLeft, duration, minSpare } = options
  const { token, maxFee } = await readFeeToken(options)
  const { rituals } = await openSigner(options)
  const kept = await rituals.keep(id, {
    minSecondsLeft,
    duration,
    maxFee,
    minSpare,
    timeoutMs: millisecondsOf(options.timeout),
  })
  const { receipts, renewal, ...facts } = kept
  printSent(options, receipts, describeRound(id, kept, token), {
    ...facts,
    renewal: renewal ? { ...renewal, receipt: undefined } : null,
  })

  const { problems, check } = kept
  for (const { message, remedy } of problems) note(`problem: ${message}${remedy === undefined ? '' : ` ${remedy}`}`)
  if (check?.suggestion !== undefined) note(check.suggestion)
  if (problems.length > 0) exitAs(problems.some(({ kind }) => kind === 'refused') ? 'refused' : 'unavailable')
}

async function summon(id: number, options: ClientOptions & MarginOptions & { readonly all?: boolean }): Promise<void> {
  const { rituals } = await openSigner(options)
  const { summoned, skipped, receipts } = await rituals.summon(id, {
    all: options.all,
    timeoutMs: millisecondsOf(options.timeout),
  })
  const lines = [
    ...summoned.map(describeSummons),
    ...skipped.map(({ provider, reason }) => `Skipped ${provider}. ${reason}`),
  ]
  printSent(options, receipts, lines.join('\n') || 'Every member answers, so none was summoned.', { summoned, skipped })
}

function describeRound(id: number, { check, renewal, summoned, refunded }: KeptRitual, token: Token): string {
  return [
    ...(check ? [`${describeCheck(check, token)}\n`] : []),
    renewal ? describeRenewal(id, renewal, token) : `This run did not renew ritual ${id}.`,
    ...summoned.map(describeSummons),
    ...(refunded > 0n ? [`Refunded ${formatAmount(refunded, token)}.`] : []),
  ].join('\n')
}

function describeSummons({ provider, answerBy }: KeptRitual['summoned'][number]): string {
  return `Summoned ${provider}. Unless it answers by ${answerBy.toISOString()}, it earns nothing until it does.`
}
