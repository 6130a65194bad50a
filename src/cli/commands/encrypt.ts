import { Command } from 'commander'
import { inspectKit, Quorate } from '../../client'
import { InvalidInputError } from '../../common/errors'
import { requirementsOf } from '../../conditions/parse'
import { parseAddress } from '../arguments'
import { counted, signing, type ClientOptions } from '../client'
import { readConditionFile } from '../condition-file'
import { printBeside, readInput, writeOutput, type OutOptions } from '../data-files'
import { loadNetwork } from '../network-file'
import { ritualOption } from '../options'
import { note, onWarning } from '../output'
import { hasKey, loadWallet } from '../wallet'

interface Options extends ClientOptions, OutOptions {
  readonly ritual: number
  readonly condition: string
  readonly revocable?: string
  readonly issuer?: string
  readonly perReader: boolean
}

export function encryptCommand(): Command {
  const command = new Command('encrypt')
    .description('Encrypts a file under a ritual, for readers who meet a condition. No node is contacted.')
    .argument('<file>', 'what to encrypt, or - for standard input')
    .addOption(ritualOption())
    .requiredOption('--condition <file>', 'who may decrypt, as JSON')
    .requiredOption('--out <kit>', 'where the kit goes, or - for standard output')
    .option('--revocable <scope>', 'let `quorate revoke` shut readers out within this scope')
    .option('--issuer <address>', 'who may revoke within the scope (default: you)', parseAddress)
    .option('--no-per-reader', 'let the scope be revoked only as a whole, for a condition that names no reader')
  return signing(command).action(run)
}

async function run(path: string, options: Options): Promise<void> {
  const { ritual: ritualId, revocable: scope, issuer, perReader, out } = options
  if (scope === undefined && (issuer !== undefined || !perReader)) {
    throw new InvalidInputError('--issuer and --no-per-reader go with --revocable.')
  }
  const network = await loadNetwork(options.network)
  const given = await readConditionFile(options.condition)
  for (const chain of requirementsOf(given).chains.filter((id) => id !== network.chainId)) {
    note(
      `warning: The condition reads chain ${chain}, not the network's. Nodes that have no RPC URL for it will refuse.`,
    )
  }
  const message = await readInput(path, 'the file', options)

  const needsKey = hasKey(options) || (scope !== undefined && issuer === undefined)
  const isOpen = async (): Promise<boolean> =>
    (await new Quorate({ network }).rituals.get(ritualId)).authorizer === network.contracts.OpenAuthorizer
  const signer = needsKey || !(await isOpen()) ? await loadWallet(options) : undefined
  const quorate = new Quorate({ network, signer, onWarning })
  const condition = scope === undefined ? given : await quorate.revocable(given, { scope, issuer, perReader })
  const kit = await quorate.encrypt(message, { ritualId, condition })
  await writeOutput(out, kit)

  const { id } = inspectKit(kit)
  printBeside(
    options,
    { id, ritualId, bytes: message.length, out },
    `Encrypted ${counted(message, 'byte')} under ritual ${ritualId}, as ciphertext ${id}.`,
  )
}
