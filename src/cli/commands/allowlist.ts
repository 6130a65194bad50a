import { Command } from 'commander'
import { KEEPING_REMEDY } from '../../chain/read/kept-kits'
import { gatherAddresses, withAddresses, type ListOptions } from '../address-list'
import { integer, parseAddress } from '../arguments'
import { counted, openReader, openSigner, printSent, reading, signing, type ClientOptions } from '../client'
import { exitAs } from '../failure'
import { ritualOption } from '../options'
import { note, printResult, table } from '../output'
import { addKeptKitCommands } from './allowlist/keep'

interface Options extends ClientOptions, ListOptions {
  readonly ritual: number
}

export function allowlistCommand(): Command {
  const allowlist = new Command('allowlist').description('Manages who may encrypt under a ritual.')
  const command = (name: string, description: string): Command =>
    allowlist.command(name).description(description).addOption(ritualOption())

  signing(withAddresses(command('add', 'allow encryptors, as the authority or an administrator'))).action(add)
  signing(withAddresses(command('remove', 'remove encryptors, which closes their kits unless kept')))
    .option('--final', 'as the authority, for good')
    .action(remove)
  addKeptKitCommands(command)
  signing(withAddresses(command('administrators', 'as the authority, let others add and remove encryptors')))
    .requiredOption('--cap <n>', 'how many encryptors each may have on the list; 0 dismisses', integer(0, 2 ** 32 - 1))
    .action(setAdministrators)
  reading(command('list', 'show the encryptors and the administrators')).action(list)
  reading(command('check', 'exit with 0 if an address is on the list, and with 1 if not'))
    .argument('<address>', 'an encryptor', parseAddress)
    .action(check)
  return allowlist
}

async function add(given: string[], options: Options): Promise<void> {
  const encryptors = await gatherAddresses(given, options.file, options.column)
  const receipts = await (await openSigner(options)).allowList.add(options.ritual, encryptors)
  printSent(options, receipts, `Allowed ${counted(encryptors, 'encryptor')}.`, { encryptors })
}

async function remove(given: string[], options: Options & { readonly final?: boolean }): Promise<void> {
  const { ritual, final } = options
  const encryptors = await gatherAddresses(given, options.file, options.column)
  const receipts = await (await openSigner(options)).allowList.remove(ritual, encryptors, { final })
  printSent(options, receipts, `Removed ${counted(encryptors, 'encryptor')}${final ? ' for good' : ''}.`, {
    encryptors,
  })
  note(`Their kits no longer open, except those that are kept. ${KEEPING_REMEDY}`)
}

async function setAdministrators(given: string[], options: Options & { readonly cap: number }): Promise<void> {
  const { ritual, cap } = options
  const administrators = await gatherAddresses(given, options.file, options.column)
  const receipts = await (await openSigner(options)).allowList.setAdministrators(ritual, administrators, { cap })
  const whom = counted(administrators, 'administrator')
  const text = cap === 0 ? `Dismissed ${whom}.` : `Named ${whom}, with a cap of ${cap}.`
  printSent(options, receipts, text, { administrators, cap })
}

async function list(options: Options): Promise<void> {
  const { allowList } = await openReader(options)
  const [encryptors, administrators] = await Promise.all([
    allowList.encryptors(options.ritual),
    allowList.administrators(options.ritual),
  ])
  const rows = [
    ...encryptors.map(({ address, administrator }) => [
      address,
      'encryptor',
      administrator ? `added by ${administrator}` : '',
    ]),
    ...administrators.map(({ address, count, cap }) => [address, 'administrator', `${count} of ${cap} entries used`]),
  ]
  printResult(options, { encryptors, administrators }, table(rows) || `The list of ritual ${options.ritual} is empty.`)
}

async function check(address: string, options: Options): Promise<void> {
  const { rituals, allowList } = await openReader(options)
  const [{ id }, allowed] = await Promise.all([rituals.get(options.ritual), allowList.has(options.ritual, address)])
  printResult(options, { address, allowed }, `${address} is ${allowed ? '' : 'not '}on the list of ritual ${id}.`)
  if (!allowed) exitAs('refused')
}
