import { Command } from 'commander'
import { DecryptionError, inspectKit, type DecryptOptions } from '../../client'
import { InvalidInputError } from '../../common/errors'
import { requirementsOf } from '../../conditions/parse'
import { bytesInFile } from '../../verify/input'
import { parseDuration } from '../arguments'
import { counted, openReader, openSigner, signing, type ClientOptions } from '../client'
import { contextOption, readContextFile } from '../context-file'
import { OWNER_ONLY, printBeside, readInput, writeOutput, type OutOptions } from '../data-files'
import { keepEvidence } from '../evidence-files'
import { note, oneLine } from '../output'
import { hasKey, KEY_REMEDY } from '../wallet'

interface Options extends ClientOptions, OutOptions {
  readonly context?: string
  readonly timeout?: number
  readonly checkAll?: boolean
  readonly evidence?: string
}

export function decryptCommand(): Command {
  const command = new Command('decrypt')
    .description("Asks the nodes of a kit's ritual for their shares. It needs a key if the condition asks who reads.")
    .argument('<kit>', 'what `quorate encrypt` wrote, or - for standard input')
    .requiredOption('--out <file>', 'where the plaintext goes, or - for standard output')
    .addOption(contextOption())
    .option('--timeout <duration>', 'how long the chain and the nodes get (default: 30s)', parseDuration)
    .option('--check-all', 'wait for every node and check each answer')
    .option('--evidence <folder>', 'save proof of wrong shares there, for `quorate challenge`; implies --check-all')
  return signing(command).action(run)
}

async function run(path: string, options: Options): Promise<void> {
  const kit = bytesInFile(await readInput(path, 'the kit', options), 'The kit')
  const { id, condition } = inspectKit(kit)
  const settings: DecryptOptions = {
    context: options.context === undefined ? {} : await readContextFile(options.context),
    timeoutMs: options.timeout === undefined ? undefined : 1000 * options.timeout,
    checkAll: options.checkAll === true || options.evidence !== undefined,
  }
  const quorate = await (hasKey(options) ? openSigner(options) : openReader(options))

  const { message, ritualId, providers, failures, evidence } = await quorate
    .decryptWithReport(kit, settings)
    .catch(async (error: unknown) => {
      if (!(error instanceof DecryptionError)) throw error
      await keepEvidence(error.evidence, options.evidence)
      if (hasKey(options) || error.kind === 'unavailable' || requirementsOf(condition).identity.length === 0)
        throw error
      throw new InvalidInputError("The kit's condition asks who reads, and there is no key.", { remedy: KEY_REMEDY })
    })
  for (const { provider, reason } of failures) note(`warning: ${provider}: ${oneLine(reason)}`)
  const evidenceFiles = await keepEvidence(evidence, options.evidence)
  await writeOutput(options.out, message, OWNER_ONLY)
  printBeside(
    options,
    { id, ritualId, bytes: message.length, out: options.out, providers, failures, evidenceFiles },
    `Decrypted ${counted(message, 'byte')} with ${counted(providers, 'share')} of ritual ${ritualId}.`,
  )
}
