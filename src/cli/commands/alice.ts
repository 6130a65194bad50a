import { base64 } from '@scure/base'
import { Command, Option } from 'commander'
import { formatAmount, parseAmount, readToken, type Token } from '../../chain/money/token'
import { toThreshold } from '../../client/connection'
import { Alice, type PolicyReference } from '../../client/policies/alice'
import { InvalidInputError } from '../../common/errors'
import { bytesInFile } from '../../common/input'
import { parseTime } from '../../common/time'
import { aliceRoutes } from '../../control/routes'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { integer, listOf, millisecondsOf, parseAddress, parseDuration } from '../arguments'
import { counted, type ClientOptions } from '../client'
import { OWNER_ONLY, printBeside, readInput, writeOutput, type OutOptions } from '../data-files'
import { keystoreOption, loadChain, loadNetwork, networkOption } from '../options'
import { note, printResult } from '../output'
import { aborted, interruption } from '../signals'
import { loadWallet } from '../wallet'
import { addIdentityCommands, loadSeed, subcommand, type IdentityOptions } from './policies/identity'
import { describePolicy, labelOption } from './policies/policy-text'
import { serve, serveCommand, type ServeOptions } from './policies/serving'

type OnlineOptions = IdentityOptions & ClientOptions

interface LabelOptions extends IdentityOptions {
  readonly label: string
}

interface GrantOptions extends OnlineOptions, LabelOptions {
  readonly bobVerifyingKey: string
  readonly bobEncryptingKey: string
  readonly threshold?: number
  readonly shares?: number
  readonly include?: string[]
  readonly exclude?: string[]
  readonly expiration?: string
  readonly duration?: number
  readonly maxFee?: string
  readonly timeout?: number
}

interface ReferenceOptions extends OnlineOptions {
  readonly label?: string
  readonly bobVerifyingKey?: string
  readonly provider?: string
}

export function aliceCommand(): Command {
  const alice = new Command('alice').description(
    'The owner of data: she publishes a key for each label, and grants and revokes readers.',
  )
  const paying = (command: Command): Command => command.addOption(networkOption()).addOption(keystoreOption())
  const referring = (name: string, description: string): Command =>
    paying(subcommand(alice, name, description))
      .argument('[policy]', "the policy's id, instead of --label and --bob-verifying-key")
      .addOption(labelOption().makeOptionMandatory(false))
      .option('--bob-verifying-key <hex>', "the reader's")

  addIdentityCommands(alice, (seed) => new Alice({ seed }))
  subcommand(alice, 'policy-key', 'print the key that sources encrypt to').addOption(labelOption()).action(policyKey)
  paying(subcommand(alice, 'grant', 'pay nodes to let a reader open the data of a label'))
    .addOption(labelOption())
    .requiredOption('--bob-verifying-key <hex>', 'from `quorate bob keys`')
    .requiredOption('--bob-encrypting-key <hex>', 'from `quorate bob keys`')
    .option('--shares <n>', 'how many nodes, drawn by stake (default: those of --include)', integer(1, MAX_COHORT_SIZE))
    .option('--threshold <m>', 'how many the reader needs (default: a majority)', integer(1, MAX_COHORT_SIZE))
    .option('--include <providers>', 'providers that must be among the nodes', listOf(parseAddress))
    .option('--exclude <providers>', 'providers that must not', listOf(parseAddress))
    .option('--duration <duration>', 'such as 12h, 30d or 2w', parseDuration)
    .addOption(new Option('--expiration <time>', 'such as 2030-01-31T12:00:00Z').conflicts('duration'))
    .option('--max-fee <tokens>', 'the most to pay (default: the fee at this moment)')
    .option('--timeout <duration>', 'how long a node gets (default: 30s)', parseDuration)
    .action(grant)
  subcommand(alice, 'list', 'list her policies').addOption(networkOption()).action(list)
  referring('revoke', 'end a policy, and collect the unused fee')
    .option('--provider <address>', "end only this node's part", parseAddress)
    .action(revoke)
  referring('refund', 'collect the unused fee of a policy that was revoked in another way').action(refund)
  subcommand(alice, 'decrypt', 'open her own data, without any node')
    .argument('<kit>', 'what `quorate enrico encrypt` wrote, or - for standard input')
    .addOption(labelOption())
    .requiredOption('--out <file>', 'where the plaintext goes, or - for standard output')
    .action(decrypt)
  paying(serveCommand(alice, 9161)).action(async (options: OnlineOptions & ServeOptions) =>
    serve(aliceRoutes(await openPayer(options)), options),
  )
  return alice
}

async function policyKey(options: LabelOptions): Promise<void> {
  const key = new Alice({ seed: await loadSeed(options) }).policyKey(options.label)
  printResult(options, { policyKey: key }, key)
}

async function grant(options: GrantOptions): Promise<void> {
  const { label, include, exclude, shares = include && new Set(include).size, timeout } = options
  if (shares === undefined) throw new InvalidInputError('Give the nodes as --shares, as --include, or both.')
  const expiration = expirationOf(options)
  const token = await tokenOf(options)
  const maxFee = options.maxFee === undefined ? undefined : parseAmount(options.maxFee, token)
  const alice = await openPayer(options)

  void aborted(interruption()).then(() =>
    note('Finishing the grant. Interrupting again may leave a policy that you must revoke.'),
  )
  const granted = await alice.grant({
    bob: { verifyingKey: options.bobVerifyingKey, encryptingKey: options.bobEncryptingKey },
    label,
    threshold: toThreshold(options.threshold, shares),
    shares,
    include,
    exclude,
    expiration,
    maxFee,
    timeoutMs: millisecondsOf(timeout),
  })
  const where = granted.transactionHash === undefined ? '' : ` in ${granted.transactionHash}`
  const text = `${describePolicy(granted.policy)}\nPaid ${formatAmount(granted.fee, token)}${where}.`
  printResult(options, { ...granted, treasureMap: base64.encode(granted.treasureMap) }, text)
}

async function list(options: OnlineOptions): Promise<void> {
  const network = await loadNetwork(options.network)
  const policies = await new Alice({ network, seed: await loadSeed(options) }).list()
  printResult(options, { policies }, policies.map(describePolicy).join('\n\n') || 'There are no policies.')
}

async function revoke(id: string | undefined, options: ReferenceOptions): Promise<void> {
  const { provider } = options
  const policy = referenceOf(id, options)
  const token = await tokenOf(options)
  const revocation = await (await openPayer(options)).revoke(policy, { provider })
  const what = `${provider === undefined ? '' : `the part of ${provider} in `}policy ${revocation.policyId}`
  const text = `Revoked ${what} in ${revocation.transactionHash}.\nRefunded ${formatAmount(revocation.refund, token)}.`
  printResult(options, revocation, text)
}

async function refund(id: string | undefined, options: ReferenceOptions): Promise<void> {
  const policy = referenceOf(id, options)
  const token = await tokenOf(options)
  const amount = await (await openPayer(options)).refund(policy)
  const text = amount > 0n ? `Refunded ${formatAmount(amount, token)}.` : 'Nothing is due to this account.'
  printResult(options, { refund: amount }, text)
}

async function decrypt(path: string, options: LabelOptions & OutOptions): Promise<void> {
  const kit = bytesInFile(await readInput(path, 'the message kit', options), 'The message kit')
  const message = new Alice({ seed: await loadSeed(options) }).decrypt(options.label, kit)
  await writeOutput(options.out, message, OWNER_ONLY)
  printBeside(options, { bytes: message.length, out: options.out }, `Decrypted ${counted(message, 'byte')}.`)
}

async function openPayer(options: OnlineOptions): Promise<Alice> {
  const network = await loadNetwork(options.network)
  return new Alice({ network, signer: await loadWallet(options), seed: await loadSeed(options) })
}

async function tokenOf(options: ClientOptions): Promise<Token> {
  const chain = await loadChain(options.network)
  return readToken(chain.network, chain)
}

function expirationOf({ expiration, duration }: GrantOptions): Date {
  if (expiration !== undefined) return parseTime(expiration)
  if (duration !== undefined) return new Date(Date.now() + 1000 * duration)
  throw new InvalidInputError('Give the end of the policy as --duration or as --expiration.')
}

function referenceOf(id: string | undefined, { label, bobVerifyingKey }: ReferenceOptions): PolicyReference {
  if (id !== undefined && label === undefined && bobVerifyingKey === undefined) return id
  if (id === undefined && label !== undefined && bobVerifyingKey !== undefined) return { label, bobVerifyingKey }
  throw new InvalidInputError('Name the policy either by its id, or by --label and --bob-verifying-key.')
}
