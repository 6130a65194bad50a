import { Command, Option } from 'commander'
import type { TransactionReceipt, Wallet } from 'ethers'
import { inspectKit, type Revocations, type RevocationStatus } from '../../client'
import { InvalidInputError } from '../../common/errors'
import { zip } from '../../common/lists'
import { gatherAddresses, withAddresses, type ListOptions } from '../address-list'
import { parseAddress, parseRitualId } from '../arguments'
import { counted, openReader, openSigner, printSent, signing, type ClientOptions } from '../client'
import { idIn, readKitFile } from '../encrypted-input'
import { exitAs } from '../failure'
import { scopeOfKit } from '../kit-scope'
import { loadNetwork, ritualOption } from '../options'
import { printResult, table } from '../output'
import { loadWallet } from '../wallet'

interface Options extends ClientOptions {
  readonly final?: boolean
  readonly lift?: boolean
  readonly check?: boolean
  readonly issuer?: string
  readonly kit?: string
}

type Sent = Promise<TransactionReceipt | TransactionReceipt[]>

/** One kind of thing that can be revoked. */
interface Target {
  /** Continues "Revoked …". */
  readonly name: string
  readonly items: readonly string[]
  /** The sender's, if it is open already: a keystore's password is asked for once. */
  readonly wallet?: Wallet | undefined
  revoke(revocations: Revocations, options: { readonly final?: boolean }): Sent
  lift(revocations: Revocations): Sent
  /** One for each item. */
  statuses(revocations: Revocations): Promise<RevocationStatus[]>
}

export function revokeCommand(): Command {
  const revoke = new Command('revoke').description(
    'Takes access away, from the next request on. What has been decrypted already cannot be taken back. ' +
      'To revoke an encryptor, use `quorate allowlist remove`.',
  )
  const command = (name: string, description: string): Command =>
    signing(revoke.command(name).description(description))
      .option('--final', 'so that it can never be lifted')
      .addOption(new Option('--lift', 'undo the revocation').conflicts('final'))
      .addOption(new Option('--check', 'send nothing, and exit with 1 if revoked').conflicts(['final', 'lift']))
  const issuerOption = (): Option =>
    new Option('--issuer <address>', 'with --check, whose revocations count (default: yours)').argParser(parseAddress)
  const kitOption = (): Option => new Option('--kit <file>', 'take the scope and its issuer from this kit or age file')

  withAddresses(command('reader', 'revoke readers of what was encrypted with --revocable'))
    .option('--scope <scope>', 'the label or 32 bytes of hex that --revocable was given')
    .addOption(kitOption())
    .addOption(issuerOption())
    .action(readers)
  command('scope', 'revoke everyone within one of your scopes')
    .argument('[scope]', 'the label or 32 bytes of hex that --revocable was given')
    .addOption(kitOption())
    .addOption(issuerOption())
    .action(wholeScope)
  command('ciphertext', "as the ritual's authority, revoke ciphertexts for every reader")
    .argument('<kits...>', 'kits, age files, or the ids that `quorate encrypt` printed')
    .addOption(ritualOption())
    .action(ciphertexts)
  command('ritual', 'as its authority, revoke all that is encrypted under a ritual')
    .argument('<id>', "the ritual's id", parseRitualId)
    .action(wholeRitual)
  return revoke
}

async function readers(given: string[], options: Options & ListOptions & { readonly scope?: string }): Promise<void> {
  const items = await gatherAddresses(given, options.file, options.column)
  const { issuer, scope, wallet } = await findScope(options.scope, options, true)
  await apply(options, {
    name: `${counted(items, 'reader')} within the scope ${scope}`,
    items,
    wallet,
    revoke: (revocations, final) => revocations.revokeReaders(scope, items, final),
    lift: (revocations) => revocations.liftReaders(scope, items),
    statuses: (revocations) => revocations.readerStatuses(issuer, scope, items),
  })
}

async function wholeScope(given: string | undefined, options: Options): Promise<void> {
  const { issuer, scope, wallet } = await findScope(given, options, false)
  await apply(options, {
    name: `the scope ${scope}`,
    items: [scope],
    wallet,
    revoke: (revocations, final) => revocations.revokeScope(scope, final),
    lift: (revocations) => revocations.liftScope(scope),
    statuses: async (revocations) => [await revocations.scopeStatus(issuer, scope)],
  })
}

async function ciphertexts(given: string[], options: Options & { readonly ritual: number }): Promise<void> {
  const { ritual } = options
  // The kits themselves go to the client, which refuses one of another ritual.
  const byId = new Map<string, Uint8Array | string>()
  for (const each of given) {
    const named = (await idIn(each)) ?? (await readKitFile(each))
    byId.set(typeof named === 'string' ? named : inspectKit(named).id, named)
  }
  const items = [...byId.keys()]
  await apply(options, {
    name: `${counted(items, 'ciphertext')} of ritual ${ritual}`,
    items,
    revoke: (revocations, final) => revocations.revokeCiphertexts(ritual, [...byId.values()], final),
    lift: (revocations) => revocations.liftCiphertexts(ritual, [...byId.values()]),
    statuses: (revocations) => revocations.ciphertextStatuses(ritual, [...byId.values()]),
  })
}

function wholeRitual(id: number, options: Options): Promise<void> {
  return apply(options, {
    name: `ritual ${id}`,
    items: [String(id)],
    revoke: (revocations, final) => revocations.revokeRitual(id, final),
    lift: (revocations) => revocations.liftRitual(id),
    statuses: async (revocations) => [await revocations.ritualStatus(id)],
  })
}

async function apply(options: Options, target: Target): Promise<void> {
  const { check, lift, final } = options
  const { name, items } = target
  if (check) return checkStatus(options, target)
  const { revocations } = await openSigner(options, target.wallet)
  if (lift) printSent(options, await target.lift(revocations), `Lifted the revocation of ${name}.`, { lifted: items })
  else {
    const text = `Revoked ${name}${final ? ', for good' : ''}.`
    printSent(options, await target.revoke(revocations, { final }), text, { revoked: items })
  }
}

async function checkStatus(options: Options, target: Target): Promise<void> {
  const { revocations } = await openReader(options)
  const rows = zip(target.items, await target.statuses(revocations))
  printResult(options, { statuses: Object.fromEntries(rows) }, table(rows))
  if (rows.some(([, status]) => status !== 'clear')) exitAs('refused')
}

/** Whoever sends a revocation is its issuer, so the issuer is left empty where nothing depends on it. */
async function findScope(
  scope: string | undefined,
  options: Options,
  perReader: boolean,
): Promise<Pick<Target, 'wallet'> & { issuer: string; scope: string }> {
  const { check, issuer, kit } = options
  if (!check && issuer !== undefined) {
    throw new InvalidInputError('--issuer goes with --check. A revocation is always issued by the key that sends it.')
  }
  if (kit !== undefined) {
    const wallet = check ? undefined : await loadWallet(options)
    const wanted = { scope, perReader, issuer: wallet?.address ?? issuer }
    return { ...(await scopeOfKit(kit, await loadNetwork(options.network), wanted)), wallet }
  }
  if (scope === undefined) {
    throw new InvalidInputError('No scope was given.', { remedy: 'Name it, or take it from a kit with --kit.' })
  }
  return { scope, issuer: check ? (issuer ?? (await loadWallet(options)).address) : '' }
}
