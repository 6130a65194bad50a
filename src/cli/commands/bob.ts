import { mkdir } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { Command, Option } from 'commander'
import { Bob, type PolicyQuery, type RetrieveOptions } from '../../client/policies/bob'
import { RetrievalError } from '../../client/policies/errors'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { bytesInFile } from '../../common/input'
import { bobRoutes } from '../../control/routes'
import { readBytes } from '../../host/files'
import { millisecondsOf, parseDuration } from '../arguments'
import { counted } from '../client'
import { OWNER_ONLY, printBeside, readInput, writeOutput } from '../data-files'
import { keepEvidence } from '../evidence-files'
import { loadNetwork, networkOption } from '../options'
import { oneLine, printResult, warn } from '../output'
import { addIdentityCommands, loadSeed, subcommand, type IdentityOptions } from './policies/identity'
import { describePolicy, labelOption } from './policies/policy-text'
import { serve, serveCommand, type ServeOptions } from './policies/serving'

interface OnlineOptions extends IdentityOptions {
  readonly network: string
}

interface Options extends OnlineOptions, PolicyQuery {
  readonly sourceKey?: string
  readonly out?: string
  readonly outDir?: string
  readonly timeout?: number
  readonly checkAll?: boolean
  readonly evidence?: string
}

interface Job {
  readonly path: string
  readonly out: string
}

export function bobCommand(): Command {
  const bob = new Command('bob').description('A reader: he has nodes re-encrypt what Alice has granted him.')
  const querying = (name: string, description: string): Command =>
    subcommand(bob, name, description)
      .addOption(networkOption())
      .requiredOption('--alice-verifying-key <hex>', 'from `quorate alice keys`')
      .addOption(labelOption())

  addIdentityCommands(bob, (seed) => new Bob({ seed }))
  querying('policy', "find Alice's grant on chain").action(showPolicy)
  querying('retrieve', 'open message kits')
    .argument('<kits...>', 'what `quorate enrico encrypt` wrote')
    .option('--out <file>', 'where the plaintext of a single kit goes, or - for standard output')
    .addOption(
      new Option('--out-dir <folder>', 'where plaintexts go: NAME for NAME.kit, else NAME.out').conflicts('out'),
    )
    .option('--source-key <hex>', "require each kit's KIT.sig to be by this key, from `quorate enrico keys`")
    .option('--timeout <duration>', 'how long a node gets (default: 30s)', parseDuration)
    .option('--check-all', 'ask every node and check each answer')
    .option('--evidence <folder>', 'save proof of wrong answers there, for `quorate challenge`; implies --check-all')
    .action(retrieve)
  serveCommand(bob, 9162)
    .addOption(networkOption())
    .action(async (options: OnlineOptions & ServeOptions) => serve(bobRoutes(await open(options)), options))
  return bob
}

async function showPolicy(options: OnlineOptions & PolicyQuery): Promise<void> {
  const policy = await (await open(options)).findPolicy(options)
  if (!policy) throw new RefusedError('Alice has never granted this label to this reader, on this network.')
  printResult(options, policy, describePolicy(policy))
}

async function retrieve(paths: string[], options: Options): Promise<void> {
  const { aliceVerifyingKey, label, sourceKey, timeout, outDir, json } = options
  const jobs = jobsOf(paths, options)
  const messages: RetrieveOptions['messages'][number][] = []
  for (const { path, out } of jobs) {
    const messageKit = bytesInFile(await readInput(path, 'the message kit', { out, json }), path)
    const signature =
      sourceKey === undefined ? undefined : bytesInFile(await readBytes(`${path}.sig`, 'the signature'), `${path}.sig`)
    messages.push({ messageKit, signature })
  }

  const checkAll = options.checkAll === true || options.evidence !== undefined
  const { cleartexts, failures, evidence } = await (
    await open(options)
  )
    .retrieve({ aliceVerifyingKey, label, messages, sourceKey, checkAll, timeoutMs: millisecondsOf(timeout) })
    .catch(async (error: unknown) => {
      if (error instanceof RetrievalError) await keepEvidence(error.evidence, options.evidence)
      throw error
    })
  for (const { provider, reason } of failures) warn(`${provider}: ${oneLine(reason)}`)
  const evidenceFiles = await keepEvidence(evidence, options.evidence)

  // If the folder cannot be made, the first write says why.
  if (outDir !== undefined) await mkdir(outDir, { recursive: true, mode: 0o700 }).catch(() => undefined)
  for (const [index, { out }] of jobs.entries()) {
    const cleartext = cleartexts[index]
    if (cleartext) await writeOutput(out, cleartext, OWNER_ONLY)
  }
  const files = jobs.map(({ out }) => out)
  printBeside({ json }, { files, failures, evidenceFiles }, `Decrypted ${counted(jobs, 'message')}.`)
}

function jobsOf(paths: readonly string[], { out, outDir }: Options): Job[] {
  if (out !== undefined && paths.length === 1) return paths.map((path) => ({ path, out }))
  if (outDir === undefined) throw new InvalidInputError('Pass --out for a single kit, or --out-dir for any number.')
  const taken = new Set(paths.flatMap((path) => [resolve(path), resolve(`${path}.sig`)]))
  return paths.map((path) => {
    const name = basename(path)
    const target = join(outDir, /^\.*[^.].*\.kit$/s.test(name) ? name.slice(0, -'.kit'.length) : `${name}.out`)
    if (taken.has(resolve(target))) {
      throw new InvalidInputError(
        `The plaintext of ${path} would replace ${target}, which this command reads or writes.`,
        {
          remedy: 'Rename the kit, or retrieve it by itself with --out.',
        },
      )
    }
    taken.add(resolve(target))
    return { path, out: target }
  })
}

async function open(options: OnlineOptions): Promise<Bob> {
  return new Bob({ network: await loadNetwork(options.network), seed: await loadSeed(options) })
}
