import { Command } from 'commander'
import { DecryptionError, inspectKit, type DecryptionReport, type DecryptOptions } from '../../client'
import { InvalidInputError } from '../../common/errors'
import { zip } from '../../common/lists'
import { requirementsOf } from '../../conditions/parse'
import { millisecondsOf, parseDuration } from '../arguments'
import { counted, openReader, openSigner, signing, type ClientOptions } from '../client'
import { contextOption, readContextFile } from '../input-files'
import { checkOutput, printBeside, type OutOptions } from '../data-files'
import { openEncrypted, writePlaintext, type EncryptedInput } from '../encrypted-input'
import { keepEvidence } from '../evidence-files'
import { exitAs, EXIT_STATUS, failureOf, type Failure } from '../failure'
import { note, oneLine, warn } from '../output'
import { isFolder, outputsInFolder } from '../output-folder'
import { hasKey, KEY_REMEDY } from '../wallet'

interface Options extends ClientOptions, OutOptions {
  readonly context?: string
  readonly timeout?: number
  readonly checkAll?: boolean
  readonly evidence?: string
}

interface Input extends EncryptedInput {
  readonly out: string
}

interface Decrypted extends Pick<DecryptionReport, 'ritualId' | 'providers' | 'failures'> {
  readonly id: string
  readonly bytes: number
  readonly out: string
  readonly evidenceFiles: readonly string[]
}

export function decryptCommand(): Command {
  const command = new Command('decrypt')
    .description("Asks the nodes of a kit's ritual for their shares. It needs a key if the condition asks who reads.")
    .argument('<kit...>', 'a kit or an age file that `quorate encrypt` wrote, or - for standard input')
    .requiredOption('--out <file>', 'where the plaintext goes, or - for standard output; for several kits, a folder')
    .addOption(contextOption())
    .option('--timeout <duration>', 'how long the chain and the nodes get (default: 30s)', parseDuration)
    .option('--check-all', 'ask every node and check each answer')
    .option('--evidence <folder>', 'save proof of wrong shares there, for `quorate challenge`; implies --check-all')
  return signing(command).action(async (paths: [string, ...string[]], options: Options) =>
    // A folder for --out holds even a single kit, since a pattern that happens to match one file must not change its
    // meaning.
    paths.length > 1 || (await isFolder(options.out)) ? runMany(paths, options) : runOne(paths[0], options),
  )
}

async function runOne(path: string, options: Options): Promise<void> {
  const [result] = (await decryptAll([await read(path, options)], options)) as [PromiseSettledResult<Decrypted>]
  if (result.status === 'rejected') throw result.reason
  const { bytes, providers, ritualId } = result.value
  const size = counted({ length: bytes }, 'byte')
  printBeside(options, result.value, `Decrypted ${size} with ${counted(providers, 'share')} of ritual ${ritualId}.`)
}

async function runMany(paths: readonly string[], options: Options): Promise<void> {
  const errors = new Map<number, unknown>()
  const inputs = new Map<number, Input>()
  for (const [at, [path, out]] of zip(paths, await outputsInFolder(paths, options.out)).entries()) {
    await read(path, { ...options, out }).then(
      (input) => inputs.set(at, input),
      (error: unknown) => errors.set(at, error),
    )
  }
  const opened = new Map(zip([...inputs.keys()], await decryptAll([...inputs.values()], options)))
  const results = paths.map((kit, at): { readonly kit: string } & (Decrypted | { readonly error: Failure }) => {
    const result = opened.get(at) ?? { status: 'rejected', reason: errors.get(at) }
    return result.status === 'fulfilled' ? { kit, ...result.value } : { kit, error: failureOf(result.reason) }
  })

  const failed = results.filter((result) => 'error' in result)
  for (const { kit, error } of failed) note(`error: ${oneLine(kit)}: ${error.message}`)
  for (const remedy of new Set(failed.flatMap(({ error }) => error.remedy ?? []))) note(remedy)
  const summary = `Decrypted ${paths.length - failed.length} of ${counted(paths, 'kit')} into ${options.out}.`
  printBeside(options, { results }, summary)
  const [worst] = failed.map(({ error }) => error.kind).sort((a, b) => EXIT_STATUS[b] - EXIT_STATUS[a])
  if (worst) exitAs(worst)
}

async function read(path: string, options: Options): Promise<Input> {
  await checkOutput(path, 'the kit', options)
  const input = await openEncrypted(path)
  // The kit is parsed here, so that a file which is none is reported before anyone is asked for a password.
  inspectKit(input.kit)
  return { ...input, out: options.out }
}

async function decryptAll(inputs: readonly Input[], options: Options): Promise<PromiseSettledResult<Decrypted>[]> {
  const settings: DecryptOptions = {
    context: options.context === undefined ? {} : await readContextFile(options.context),
    timeoutMs: millisecondsOf(options.timeout),
    checkAll: options.checkAll === true || options.evidence !== undefined,
  }
  const quorate = await (hasKey(options) ? openSigner(options) : openReader(options))
  const reports = await quorate.decryptManyWithReport(
    inputs.map(({ kit }) => kit),
    settings,
  )

  const failures = reports.flatMap((report) => (report.status === 'fulfilled' ? report.value.failures : []))
  for (const line of new Set(failures.map(({ provider, reason }) => `${provider}: ${oneLine(reason)}`))) warn(line)
  const results = []
  for (const [input, report] of zip(inputs, reports)) {
    const saving =
      report.status === 'fulfilled' ? save(input, report.value, options) : fail(input, report.reason, options)
    results.push(...(await Promise.allSettled([saving])))
  }
  return results
}

async function save(input: Input, report: DecryptionReport, options: Options): Promise<Decrypted> {
  const { kit, out } = input
  const { message, ritualId, providers, failures, evidence } = report
  const evidenceFiles = await keepEvidence(evidence, options.evidence)
  const bytes = await writePlaintext(input, message, out)
  return { id: inspectKit(kit).id, ritualId, bytes, out, providers, failures, evidenceFiles }
}

async function fail({ kit }: Input, error: unknown, options: Options): Promise<never> {
  if (!(error instanceof DecryptionError)) throw error
  await keepEvidence(error.evidence, options.evidence)
  if (hasKey(options) || error.kind === 'unavailable') throw error
  if (requirementsOf(inspectKit(kit).condition).identity.length === 0) throw error
  throw new InvalidInputError("The kit's condition asks who reads, and there is no key.", { remedy: KEY_REMEDY })
}
