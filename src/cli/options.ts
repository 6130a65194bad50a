import { Option } from 'commander'
import { Chain } from '../chain/chain'
import { type Network, parseNetwork } from '../chain/network'
import { parsingFile, readText } from '../host/files'
import { parseRitualId } from './arguments'

/** `--json`, for `printResult`. */
export function jsonOption(): Option {
  return new Option('--json', 'print the result as one line of JSON')
}

/** `--network`, for `loadNetwork`. */
export function networkOption(): Option {
  return new Option('--network <file>', 'the network file').env('QUORATE_NETWORK').makeOptionMandatory()
}

export function ritualOption(): Option {
  return new Option('--ritual <id>', "the ritual's id").argParser(parseRitualId).makeOptionMandatory()
}

/** `--keystore`, for `loadWallet`. */
export function keystoreOption(): Option {
  return new Option('--keystore <file>', 'an Ethereum JSON keystore to sign with, instead of QUORATE_PRIVATE_KEY')
}

/** `--password-file`, for `loadWallet`. */
export function passwordFileOption(): Option {
  return new Option('--password-file <file>', "the keystore's password, instead of QUORATE_PASSWORD or a prompt")
}

/** Reads the file that `--network` names. */
export async function loadNetwork(path: string): Promise<Network> {
  const text = await readText(path, 'the network file')
  return parsingFile(path, () => parseNetwork(text))
}

/** Connects to the chain of the file that `--network` names. */
export async function loadChain(path: string): Promise<Chain> {
  return new Chain(await loadNetwork(path))
}
