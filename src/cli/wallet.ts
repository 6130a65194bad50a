import { decryptKeystoreJson, isError, isKeystoreJson, toUtf8Bytes, Wallet } from 'ethers'
import { watchTransactions } from '../chain/send/account'
import { InvalidInputError, RefusedError } from '../common/errors'
import { readText } from '../host/files'
import { readPassword } from '../host/password'
import { note } from './output'

export const KEY_REMEDY = 'Set QUORATE_PRIVATE_KEY, or pass --keystore with an Ethereum JSON keystore.'

export interface KeyOptions {
  readonly keystore?: string | undefined
  readonly passwordFile?: string | undefined
}

/** Whether the user gave a key, for commands that can do without one. */
export function hasKey({ keystore }: KeyOptions): boolean {
  return keystore !== undefined || Boolean(process.env.QUORATE_PRIVATE_KEY?.trim())
}

/** The user's wallet: from `--keystore`, or else from `QUORATE_PRIVATE_KEY`. */
export async function loadWallet(options: KeyOptions): Promise<Wallet> {
  if (!hasKey(options)) {
    throw new InvalidInputError('This command signs, and it has no key.', { remedy: KEY_REMEDY })
  }
  const { keystore, passwordFile } = options
  const key = keystore === undefined ? keyInEnvironment() : await keyInKeystore(keystore, passwordFile)
  // The hash comes before the wait, so that a command which is cut off leaves a way to find out what it did.
  return watchTransactions(new Wallet(key), (hash) => note(`Sending transaction ${hash}.`))
}

function keyInEnvironment(): string {
  const key = (process.env.QUORATE_PRIVATE_KEY ?? '').trim().replace(/^(0x)?/i, '0x')
  try {
    return new Wallet(key).privateKey
  } catch {
    throw new InvalidInputError('QUORATE_PRIVATE_KEY is not a private key.', {
      remedy: 'Set it to the 64 hex digits of a secp256k1 key, with or without 0x.',
    })
  }
}

// No error here keeps its cause, since a parser's message can quote the file.
async function keyInKeystore(path: string, passwordFile: string | undefined): Promise<string> {
  const json = await readText(path, 'the keystore')
  if (!isKeystoreJson(json)) {
    throw new InvalidInputError(`${path} is not an Ethereum JSON keystore of version 3.`, {
      remedy: 'Use a file such as `geth account new` or `cast wallet import` writes.',
    })
  }
  const password = await readPassword({ file: passwordFile })
  // Every Unicode form is tried, since geth takes the password's bytes as they were typed and ethers normalizes them.
  for (const spelling of new Set([password, ...['NFKC', 'NFC', 'NFD'].map((form) => password.normalize(form))])) {
    try {
      return (await decryptKeystoreJson(json, toUtf8Bytes(spelling))).privateKey
    } catch (error) {
      if (isError(error, 'INVALID_ARGUMENT') && error.argument === 'password') continue
      throw new InvalidInputError(`The keystore ${path} is damaged.`, { remedy: 'Restore it from a backup.' })
    }
  }
  throw new RefusedError(`The password does not open the keystore ${path}.`)
}
