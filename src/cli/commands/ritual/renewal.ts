// The commands that pay for more time, and that take back what was not earned.
import type { Command } from 'commander'
import { formatAmount } from '../../../chain/money/token'
import { integer } from '../../arguments'
import { type ClientOptions, openSigner, printSent, signing } from '../../client'
import { describeRenewal } from '../../ritual-text'
import { about, paying, readFeeToken, type TermOptions } from './shared'

export function addRenewalCommands(ritual: Command): void {
  paying(about(ritual, 'extend', 'as the authority or the renewer, renew a ritual')).action(extend)
  signing(about(ritual, 'refund', 'as the payer, collect what no member can earn any more'))
    .option(
      '--deposit <id>',
      'collect from this deposit alone (default: from all that you paid)',
      integer(1, Number.MAX_SAFE_INTEGER),
    )
    .action(refund)
}

async function extend(id: number, options: TermOptions): Promise<void> {
  const { token, maxFee } = await readFeeToken(options)
  const { rituals } = await openSigner(options)
  const { receipt, ...extension } = await rituals.extend(id, { duration: options.duration, maxFee })
  printSent(options, receipt, describeRenewal(id, extension, token), extension)
}

async function refund(id: number, options: ClientOptions & { readonly deposit?: number }): Promise<void> {
  const { token } = await readFeeToken(options)
  const { amount, forAbsence, receipts } = await (
    await openSigner(options)
  ).rituals.refund(id, { depositId: options.deposit })
  const absence = ` With earlier refunds, at least ${formatAmount(forAbsence, token)} is for time in which members were absent.`
  printSent(options, receipts, `Refunded ${formatAmount(amount, token)}.${forAbsence > 0n ? absence : ''}`, {
    amount,
    forAbsence,
  })
}
