// The commands that pay for more time, and that take back what was not earned.
import type { Command } from 'commander'
import { formatAmount } from '../../../chain/money/token'
import { integer } from '../../arguments'
import { type ClientOptions, openSigner, printSent, signing } from '../../client'
import { about, paying, readPrice, type TermOptions } from './shared'

export function addRenewalCommands(ritual: Command): void {
  paying(about(ritual, 'extend', 'as the authority, renew a ritual, even one that has expired')).action(extend)
  signing(about(ritual, 'refund', 'as the payer, collect what no member can earn any more'))
    .option(
      '--deposit <id>',
      'collect from this deposit alone (default: from all that you paid)',
      integer(1, Number.MAX_SAFE_INTEGER),
    )
    .action(refund)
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

async function refund(id: number, options: ClientOptions & { readonly deposit?: number }): Promise<void> {
  const { token } = await readPrice(options)
  const { amount, receipts } = await (await openSigner(options)).rituals.refund(id, { depositId: options.deposit })
  printSent(options, receipts, `Refunded ${formatAmount(amount, token)}.`, { amount })
}
