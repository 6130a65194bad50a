import { Command, Option } from 'commander'
import { inspectKit, Quorate, type Condition, type Encryptor, type Network } from '../../client'
import { encryptAgeFile } from '../../client/files/age-file'
import { InvalidInputError } from '../../common/errors'
import {
  checkAudience,
  conditionOption,
  readAudience,
  scoped,
  warnOfBackup,
  withAudience,
  type AudienceOptions,
} from '../audience'
import { counted, signing, type ClientOptions } from '../client'
import { checkOutput, printBeside, writeOutput, writeStream, type OutOptions } from '../data-files'
import { MAX_KIT_SIZE } from '../encrypted-input'
import { InputStream } from '../input-stream'
import { loadNetwork, ritualOption } from '../options'
import { onWarning } from '../output'
import { hasKey, loadWallet } from '../wallet'

/** Leaves room for the rest of the kit, so that `decrypt` can read it. */
const MAX_MESSAGE_SIZE = MAX_KIT_SIZE - 512 * 1024

interface Options extends ClientOptions, OutOptions, AudienceOptions {
  readonly ritual: number
  readonly format: 'kit' | 'age'
}

/** Writes the output, and gives the kit in it. */
type Format = (input: InputStream, open: () => Promise<Encryptor>, options: Options) => Promise<Uint8Array>

export function encryptCommand(): Command {
  const format = new Option('--format <format>', 'a kit is made in memory; an age file is streamed, and has any size')
  const command = new Command('encrypt')
    .description(
      'Encrypts a file under a ritual, for a group or for readers who meet a condition. No node is contacted.',
    )
    .argument('<file>', 'what to encrypt, or - for standard input')
    .addOption(ritualOption())
    .addOption(conditionOption('who may decrypt, as JSON'))
    .requiredOption('--out <kit>', 'where the result goes, or - for standard output')
    .addOption(format.choices(['kit', 'age']).default('kit'))
  return signing(withAudience(command)).action(run)
}

async function run(path: string, options: Options): Promise<void> {
  const { ritual: ritualId, format, out } = options
  checkAudience(options)
  if (options.backup && format !== 'age') throw new InvalidInputError('--backup goes with --format age.')
  const network = await loadNetwork(options.network)
  const condition = await readAudience(options, network)
  if (!condition) throw new InvalidInputError('Say who may decrypt, with --group or --condition.')
  await checkOutput(path, 'the file', options)

  const input = await InputStream.open(path, 'the file')
  const write = format === 'age' ? writeAgeFile : writeKit
  const kit = await write(input, () => openEncryptor(network, condition, options), options).finally(() =>
    input.reader.close(),
  )
  const { id } = inspectKit(kit)
  printBeside(
    options,
    { id, ritualId, bytes: input.position, out },
    `Encrypted ${counted({ length: input.position }, 'byte')} under ritual ${ritualId}, as ciphertext ${id}.`,
  )
}

const writeKit: Format = async (input, open, { out }) => {
  const message = await input.readAll(MAX_MESSAGE_SIZE)
  if (!message) {
    throw new InvalidInputError('The file is too large for a kit, which holds less than 2 GiB.', {
      remedy: 'Add --format age, which streams a file of any size.',
    })
  }
  const kit = await (await open()).encrypt(message)
  await writeOutput(out, kit)
  return kit
}

const writeAgeFile: Format = async (input, open, options) => {
  const encryptor = await open()
  const wrap = (fileKey: Uint8Array): Promise<Uint8Array> => encryptor.encrypt(fileKey)
  const { kit, stream } = await encryptAgeFile(input.reader, { wrap, backup: options.backup, warn: onWarning })
  warnOfBackup(options)
  await writeStream(options.out, stream, input)
  return kit
}

async function openEncryptor(network: Network, condition: Condition, options: Options): Promise<Encryptor> {
  const { ritual: ritualId, publicKey, revocable: scope, issuer } = options
  const needsKey = hasKey(options) || (scope !== undefined && issuer === undefined)
  const isOpen = async (): Promise<boolean> =>
    (await new Quorate({ network }).rituals.get(ritualId)).authorizer === network.contracts.OpenAuthorizer
  const signer = needsKey || !(await isOpen()) ? await loadWallet(options) : undefined
  const quorate = new Quorate({ network, signer, onWarning })
  return quorate.encryptor({ ritualId, publicKey, condition: await scoped(condition, quorate, options) })
}
