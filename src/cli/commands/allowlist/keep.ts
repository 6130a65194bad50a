import type { Command } from 'commander'
import { getBytes } from 'ethers'
import { type KitReview, type NamedKit, signersOf, warningsOnKeeping } from '../../../client/access/kept-kits'
import { groupsOf, zip } from '../../../common/lists'
import { counted, openReader, openSigner, printSent, signing, type ClientOptions } from '../../client'
import { encryptedFilesIn, idIn, readKitFile } from '../../encrypted-input'
import { note, oneLine, onWarning, printResult, table } from '../../output'

interface Options extends ClientOptions {
  readonly ritual: number
}

/** @param command Makes a subcommand of `allowlist`. */
export function addKeptKitCommands(command: (name: string, description: string) => Command): void {
  signing(command('keep', 'as the authority, keep kits open whoever signed them'))
    .argument('<files...>', 'kits, age files, or folders of *.kit and *.age')
    .option('--dry-run', 'only show the signers and warnings')
    .action(keep)
  signing(command('unkeep', 'undo keep')).argument('<files...>', 'as for keep, or ids').action(unkeep)
}

async function keep(given: string[], options: Options & { readonly dryRun?: boolean }): Promise<void> {
  const { ritual, dryRun } = options
  const files = await encryptedFilesIn(given)
  const reviews = await (await openReader(options)).allowList.reviewNamed(ritual, files.map(kitAt))
  const kits = zip(files, reviews).map(([file, review]) => ({ file, ...review }))
  const facts = { kits, signers: signersOf(kits) }

  // These come before the password is asked for and anything is sent, so that the user can still stop.
  for (const warning of warningsOnKeeping(kits, ({ file }) => oneLine(file))) onWarning(warning)
  const ids = new Set(kits.map(({ id }) => id))
  const missing = new Set(kits.filter(({ kept }) => !kept).map(({ id }) => id))
  const already = missing.size < ids.size ? `, of which ${ids.size - missing.size} were kept already` : ''
  const what = `${counted([...ids], 'kit')} of ritual ${ritual}${already}`
  if (dryRun) {
    printResult(options, facts, `Would keep ${what}.\n${signerTable(kits)}`)
    return
  }
  const receipts = await (await openSigner(options)).allowList.setKept(ritual, [...ids], true)
  printSent(options, receipts, `Kept ${what}.\n${signerTable(kits)}`, facts)
  if (kits.some(({ authorized }) => !authorized)) {
    note(`To close a kit again, run \`quorate allowlist unkeep FILE --ritual ${ritual}\`.`)
  }
}

async function unkeep(given: string[], options: Options): Promise<void> {
  const { ritual } = options
  const kits: NamedKit[] = []
  for (const path of await encryptedFilesIn(given)) {
    const id = await idIn(path)
    kits.push(id === undefined ? kitAt(path) : { name: id, read: () => Promise.resolve(getBytes(id)) })
  }
  const ids = await (await openReader(options)).allowList.idsOfNamed(ritual, kits)
  const receipts = await (await openSigner(options)).allowList.setKept(ritual, ids, false)
  const text =
    receipts.length === 0
      ? `None of these kits is kept under ritual ${ritual}.`
      : `Ritual ${ritual} now keeps none of these kits. Those that an allowed encryptor signed stay open.`
  printSent(options, receipts, text, { ids: [...new Set(ids)] })
}

function kitAt(path: string): NamedKit {
  return { name: oneLine(path), read: () => readKitFile(path) }
}

function signerTable(kits: readonly KitReview[]): string {
  const rows = groupsOf(kits, ({ signer }) => signer).map((group) => {
    const [{ signer, signerAllowed }] = group
    return [signer ?? 'none', group.length, signerAllowed ? 'yes' : 'no']
  })
  return table([['Signer', 'Files', 'On the list'], ...rows])
}
