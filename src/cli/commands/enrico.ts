import { stat } from 'node:fs/promises'
import { hex } from '@scure/base'
import { Command, Option } from 'commander'
import { Enrico, sourceSignerOf } from '../../client/policies/enrico'
import { enricoRoutes } from '../../control/routes'
import { counted } from '../client'
import { printBeside, readInput, STANDARD_STREAM, writeOutput, type OutOptions } from '../data-files'
import { addIdentityCommands, loadSeed, subcommand, type IdentityOptions } from './policies/identity'
import { serve, serveCommand, type ServeOptions } from './policies/serving'

interface Options extends IdentityOptions {
  readonly policyKey: string
}

export function enricoCommand(): Command {
  const enrico = new Command('enrico').description("A source of data: it encrypts to a label's key, and signs.")
  const policyKeyOption = (): Option =>
    new Option('--policy-key <hex>', 'from `quorate alice policy-key`').makeOptionMandatory()

  addIdentityCommands(enrico, (seed) => ({ verifyingKey: sourceSignerOf(seed).verifyingKey.toString() }))
  subcommand(enrico, 'encrypt', 'encrypt and sign a file, without a network')
    .argument('<file>', 'the plaintext, or - for standard input')
    .addOption(policyKeyOption())
    .requiredOption(
      '--out <kit>',
      'where the message kit goes, or - for standard output; the signature goes to KIT.sig',
    )
    .action(encrypt)
  serveCommand(enrico, 9163)
    .addOption(policyKeyOption())
    .action(async (options: Options & ServeOptions) => serve(enricoRoutes(await open(options)), options))
  return enrico
}

async function encrypt(path: string, options: Options & OutOptions): Promise<void> {
  const { out } = options
  const message = await readInput(path, 'the plaintext', options)
  const enrico = await open(options)
  const signed = enrico.encrypt(message)
  const signature = hex.encode(signed.signature)
  await writeOutput(out, signed.messageKit)
  // No signature file can be put beside a pipe or a device.
  const isFile = out !== STANDARD_STREAM && (await stat(out)).isFile()
  if (isFile) await writeOutput(`${out}.sig`, `${signature}\n`)
  printBeside(
    options,
    { bytes: message.length, out, signature, verifyingKey: enrico.verifyingKey },
    `Encrypted ${counted(message, 'byte')}. The signature is ${isFile ? `in ${out}.sig` : signature}.`,
  )
}

async function open(options: Options): Promise<Enrico> {
  return new Enrico({ policyKey: options.policyKey, seed: await loadSeed(options) })
}
