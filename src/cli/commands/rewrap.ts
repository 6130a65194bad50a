import { Command } from 'commander'
import { inspectKit, Quorate } from '../../client'
import { closingOnFailure } from '../../client/files/byte-reader'
import { Files, type RewrapOptions, type Rewrapped } from '../../client/files/files'
import { InvalidInputError } from '../../common/errors'
import { parseCondition } from '../../conditions/parse'
import { millisecondsOf, parseDuration, parseRitualId } from '../arguments'
import {
  checkAudience,
  conditionOption,
  readAudience,
  scoped,
  warnOfBackup,
  withAudience,
  type AudienceOptions,
} from '../audience'
import { signing, type ClientOptions } from '../client'
import { contextOption, readContextFile } from '../input-files'
import { checkOutput, printBeside, writeOutput, writeStream, type OutOptions } from '../data-files'
import { openEncrypted, type EncryptedInput } from '../encrypted-input'
import { loadNetwork } from '../options'
import { onWarning } from '../output'
import { loadWallet } from '../wallet'

interface Options extends ClientOptions, OutOptions, AudienceOptions {
  readonly ritual?: number
  readonly context?: string
  readonly timeout?: number
}

export function rewrapCommand(): Command {
  const command = new Command('rewrap')
    .description(
      'Writes a kit or an age file anew, under another condition or ritual. You must be able to read it, and be ' +
        "allowed to encrypt. An age file's payload is copied and keeps its key, so whoever could open the old file can open it.",
    )
    .argument('<file>', 'what `quorate encrypt` wrote, or - for standard input')
    .option('--ritual <id>', 'the new ritual (default: the same)', parseRitualId)
    .addOption(conditionOption('the new condition, as JSON (default: the same)'))
    .requiredOption('--out <file>', 'where the result goes, or - for standard output')
    .addOption(contextOption())
    .option('--timeout <duration>', 'how long the chain and the nodes get (default: 30s)', parseDuration)
  return signing(withAudience(command)).action(run)
}

async function run(path: string, options: Options): Promise<void> {
  checkAudience(options)
  const network = await loadNetwork(options.network)
  const given = await readAudience(options, network)
  await checkOutput(path, 'the file', options)
  const input = await openEncrypted(path, 'the file')
  if (options.backup && !input.resume) throw new InvalidInputError('--backup goes with an age file, and this is a kit.')
  const old = inspectKit(input.kit)

  const quorate = new Quorate({ network, signer: await loadWallet(options), onWarning })
  const condition = await scoped(given ?? parseCondition(old.condition), quorate, options)
  const settings: RewrapOptions = {
    ritualId: options.ritual,
    publicKey: options.publicKey,
    condition,
    backup: options.backup,
    context: options.context === undefined ? {} : await readContextFile(options.context),
    timeoutMs: millisecondsOf(options.timeout),
  }
  const { kit, ritualId } = await write(new Files(quorate, network, onWarning), input, settings, options)
  const { id } = inspectKit(kit)
  printBeside(
    options,
    { id, previousId: old.id, ritualId, out: options.out },
    `Rewrapped under ritual ${ritualId}, as ciphertext ${id}. Copies of the old one, ${old.id}, open as before.`,
  )
}

async function write(
  files: Files,
  { kit, resume }: EncryptedInput,
  settings: RewrapOptions,
  options: Options,
): Promise<Rewrapped> {
  if (!resume) {
    const rewrapped = await files.rewrapKit(kit, settings)
    await writeOutput(options.out, rewrapped.kit)
    return rewrapped
  }
  const { file, input } = await resume()
  const rewrapped = await closingOnFailure(input.reader, () => files.rewrapFile(file, settings))
  warnOfBackup(options)
  await writeStream(options.out, rewrapped.stream, input)
  return rewrapped
}
