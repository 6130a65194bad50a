import { type Command, Option } from 'commander'
import { InvalidInputError } from '../../common/errors'
import { decodeText } from '../../common/text'
import {
  type SignedContent,
  verifyAccountSignature,
  verifyUmbralSignature,
  verifyWalletSignature,
} from '../../verify/signatures'
import type { Verdict } from '../../verify/verdict'
import { parseAddress } from '../arguments'
import { loadChain, networkOption } from '../options'
import { readFileOrInput, readValue } from './values'
import { verdictCommand } from './verdict'

interface Options {
  readonly signature: string
  readonly verifyingKey?: string
  readonly signer?: string
  readonly wallet?: string
  readonly network?: string
  readonly message?: string
  readonly messageFile?: string
  readonly messageBytes?: string
  readonly typedData?: string
  readonly hash?: string
}

export function signatureCommand(): Command {
  const command = verdictCommand('signature', 'check an Umbral, EIP-191, EIP-712 or EIP-1271 signature', check)
  command.requiredOption('--signature <value>', 'the signature')
  addAlternatives(command, 'Who signed (one of these):', [
    new Option('--verifying-key <value>', 'an Umbral key'),
    new Option('--signer <address>', 'an Ethereum account').argParser(parseAddress),
    new Option('--wallet <address>', 'a contract wallet, which is asked through --network').argParser(parseAddress),
  ])
  addAlternatives(command, 'What was signed (one of these):', [
    new Option('--message <text>', 'this text, as UTF-8'),
    new Option('--message-file <file>', 'the exact bytes of this file, line ends and all'),
    new Option('--message-bytes <value>', 'these bytes'),
    new Option('--typed-data <file>', 'EIP-712 typed data, as JSON'),
    new Option('--hash <value>', 'a bare hash of 32 bytes'),
  ])
  return command.addOption(networkOption().makeOptionMandatory(false))
}

function addAlternatives(command: Command, heading: string, options: readonly Option[]): void {
  for (const option of options) {
    const others = options.filter((other) => other !== option).map((other) => other.attributeName())
    command.addOption(option.conflicts(others).helpGroup(heading))
  }
}

async function check(options: Options): Promise<Verdict> {
  const { verifyingKey, signer, wallet, network } = options
  const signature = await readValue(options.signature, '--signature')
  const content = await contentOf(options)
  if (signer !== undefined) return verifyAccountSignature({ ...content, signature, signer })
  if (verifyingKey !== undefined) {
    if (!('message' in content)) throw new InvalidInputError('An Umbral key signs messages, not typed data or hashes.')
    return verifyUmbralSignature({
      ...content,
      signature,
      verifyingKey: await readValue(verifyingKey, '--verifying-key'),
    })
  }
  if (wallet === undefined) throw new InvalidInputError('Say who signed, with --verifying-key, --signer or --wallet.')
  if (network === undefined) throw new InvalidInputError('A contract wallet is asked on its chain: add --network.')
  const chain = await loadChain(network)
  return verifyWalletSignature({ ...content, signature, signer: wallet }, chain.provider)
}

async function contentOf({ message, messageFile, messageBytes, typedData, hash }: Options): Promise<SignedContent> {
  if (message !== undefined) return { message }
  if (messageFile !== undefined) return { message: await readFileOrInput(messageFile, '--message-file') }
  if (messageBytes !== undefined) return { message: await readValue(messageBytes, '--message-bytes') }
  if (hash !== undefined) return { hash: await readValue(hash, '--hash') }
  if (typedData !== undefined) {
    return { typedData: decodeText(await readFileOrInput(typedData.replace(/^@/, ''), '--typed-data'), typedData) }
  }
  throw new InvalidInputError(
    'Say what was signed, with --message, --message-file, --message-bytes, --typed-data or --hash.',
  )
}
