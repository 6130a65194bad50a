// The commands that change who manages a ritual, and who may renew it.
import { type Command, Option } from 'commander'
import { ZeroAddress } from 'ethers'
import { InvalidInputError } from '../../../common/errors'
import { parseAddress } from '../../arguments'
import { type ClientOptions, openSigner, printSent, signing } from '../../client'
import { about } from './shared'

export function addAuthorityCommands(ritual: Command): void {
  signing(about(ritual, 'renewer', 'as the authority, let an account renew at its own cost'))
    .argument('[address]', 'the renewer', parseAddress)
    .option('--cancel', 'have no renewer')
    .action(nameRenewer)
  signing(about(ritual, 'transfer', 'as the authority, offer a ritual to another account'))
    .option('--to <address>', 'who may accept it', parseAddress)
    .addOption(new Option('--cancel', 'take the offer back').conflicts('to'))
    .action(transfer)
  signing(about(ritual, 'accept', 'become the authority of a ritual that was offered to you')).action(accept)
}

async function nameRenewer(
  id: number,
  address: string | undefined,
  options: ClientOptions & { cancel?: boolean },
): Promise<void> {
  if ((address === undefined) !== Boolean(options.cancel))
    throw new InvalidInputError("Give either the renewer's address, or --cancel.")
  const renewer = address === undefined || address === ZeroAddress ? null : address
  const receipt = await (await openSigner(options)).rituals.setRenewer(id, renewer)
  const text = renewer
    ? `${renewer} can renew ritual ${id} while it is active.`
    : `Only its authority can renew ritual ${id}.`
  printSent(options, receipt, text, { renewer })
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
