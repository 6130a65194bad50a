// The commands that change who manages a ritual.
import { type Command, Option } from 'commander'
import { InvalidInputError } from '../../../common/errors'
import { parseAddress } from '../../arguments'
import { type ClientOptions, openSigner, printSent, signing } from '../../client'
import { about } from './shared'

export function addAuthorityCommands(ritual: Command): void {
  signing(about(ritual, 'transfer', 'as the authority, offer a ritual to another account'))
    .option('--to <address>', 'who may accept it', parseAddress)
    .addOption(new Option('--cancel', 'take the offer back').conflicts('to'))
    .action(transfer)
  signing(about(ritual, 'accept', 'become the authority of a ritual that was offered to you')).action(accept)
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
