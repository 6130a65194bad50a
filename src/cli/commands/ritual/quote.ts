import { type Command, Option } from 'commander'
import type { Quote } from '../../../chain/money/quotes'
import { coinOf, formatAmount, roundAmount, type Token } from '../../../chain/money/token'
import type { Quorate } from '../../../client'
import type { ExtensionQuote } from '../../../client/rituals/renewal'
import { InvalidInputError } from '../../../common/errors'
import { MAX_COHORT_SIZE } from '../../../threshold/cohort'
import { integer, listOf, parseAddress, parseDuration, parseRitualId } from '../../arguments'
import { type ClientOptions, openReader, reading } from '../../client'
import { loadNetwork } from '../../options'
import { printResult, table } from '../../output'
import { readFeeToken } from './shared'

interface Options extends ClientOptions {
  readonly duration?: number
  readonly size?: number
  readonly to?: string[]
  readonly threshold?: number
  readonly payer?: string
}

type Priced = Quote & Partial<ExtensionQuote>

export function addQuoteCommand(ritual: Command): void {
  reading(ritual.command('quote').description('price a new ritual, a renewal or a handover, in tokens and gas'))
    .argument('[id]', 'the ritual to renew or hand over', parseRitualId)
    .option('--duration <duration>', 'such as 30d', parseDuration)
    .addOption(new Option('--size <n>', "a new ritual's members").argParser(integer(2, MAX_COHORT_SIZE)))
    .option('--to <providers>', "a handover's next cohort", listOf(parseAddress))
    .option('--threshold <t>', 'default: a majority', integer(1, MAX_COHORT_SIZE))
    .addOption(new Option('--payer <address>', 'who would pay').argParser(parseAddress).conflicts('to'))
    .action(quote)
}

async function quote(id: number | undefined, options: Options): Promise<void> {
  const priced = await priceOf(await openReader(options), id, options)
  const [{ token }, { chainId }] = await Promise.all([readFeeToken(options), loadNetwork(options.network)])
  printResult(options, { ...priced, gas: priced.gas ?? null }, describeQuote(priced, token, coinOf(chainId)))
}

function priceOf({ rituals, handovers }: Quorate, id: number | undefined, options: Options): Promise<Priced> {
  const { duration, size, to, threshold, payer } = options
  if (id === undefined) {
    if (size !== undefined && duration !== undefined && !to)
      return rituals.quoteCreation({ size, threshold, duration, payer })
  } else if (size === undefined) {
    if (to) return handovers.quote(id, { providers: to, threshold, duration })
    if (duration !== undefined && threshold === undefined) return rituals.quoteExtension(id, { duration, payer })
  }
  throw new InvalidInputError('These options name nothing that has a price.', {
    remedy:
      'Give --size and --duration for a new ritual, an id and --duration for a renewal, or an id and --to for a handover.',
  })
}

function describeQuote({ fee, feeIfAllStay = fee, gas, gasPrice, notYet }: Priced, token: Token, coin: Token): string {
  const ofGas =
    gas === undefined
      ? `unknown, since ${notYet ? `it is too early. ${notYet}` : 'the RPC endpoint could not simulate the payment'}`
      : `about ${gas.toLocaleString('en-US')}, or up to ${roundAmount(gas * gasPrice, coin)} at present prices`
  return table([
    ['Fee', formatAmount(fee, token)],
    ...(feeIfAllStay > fee ? [['If all members stay', formatAmount(feeIfAllStay, token)]] : []),
    ['Gas', ofGas],
  ])
}
