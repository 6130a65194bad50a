// The keystore of Alice, Bob or Enrico is called an identity, since `--keystore` names the account that pays.
import { existsSync } from 'node:fs'
import { Option, type Command } from 'commander'
import { InvalidInputError } from '../../../common/errors'
import { readKeystore, requireNewPassword, seedOfMnemonic, writeKeystore } from '../../../host/keystore'
import { readPassword } from '../../../host/password'
import { newSeed, numbered, readMnemonic } from '../../mnemonic'
import { jsonOption, passwordFileOption } from '../../options'
import { note, printResult, table, type JsonOptions } from '../../output'

export interface IdentityOptions extends JsonOptions {
  readonly identity: string
  readonly passwordFile?: string | undefined
}

interface SetupOptions extends IdentityOptions {
  readonly mnemonicFile?: string
}

interface PublicKeys {
  readonly verifyingKey: string
  readonly encryptingKey?: string
}

/** Adds a subcommand with the options that all share. */
export function subcommand(role: Command, name: string, description: string): Command {
  const identity = new Option('--identity <file>', `the keystore that \`quorate ${role.name()} init\` wrote`)
  return role
    .command(name)
    .description(description)
    .addOption(identity.env('QUORATE_IDENTITY').default(`${role.name()}.json`))
    .addOption(passwordFileOption())
    .addOption(jsonOption())
}

export function loadSeed({ identity, passwordFile }: IdentityOptions): Promise<Uint8Array> {
  if (!existsSync(identity)) {
    throw new InvalidInputError(`There is no keystore at ${identity}.`, {
      remedy: 'Make one with the command init, or name yours with --identity.',
    })
  }
  return readKeystore(identity, () => readPassword({ file: passwordFile }))
}

/** Adds `init`, `restore` and `keys`. */
export function addIdentityCommands(role: Command, keysOf: (seed: Uint8Array) => PublicKeys): void {
  const show = (options: JsonOptions, seed: Uint8Array, mnemonic?: string): void => {
    const { verifyingKey, encryptingKey } = keysOf(seed)
    const rows = [['Verifying key', verifyingKey], ...(encryptingKey ? [['Encrypting key', encryptingKey]] : [])]
    const words = mnemonic === undefined ? '' : `\n\n${numbered(mnemonic)}\n`
    printResult(options, { verifyingKey, encryptingKey, mnemonic }, table(rows) + words)
  }

  subcommand(role, 'init', 'make a keystore with a new seed')
    .option('--mnemonic-file <file>', "write the seed's 24 words to this new file, instead of printing them")
    .action(async (options: SetupOptions) => {
      const { mnemonicFile } = options
      const password = await newPassword(options)
      const { seed, mnemonic } = await newSeed(mnemonicFile)
      await writeKeystore(options.identity, seed, password)
      show(options, seed, mnemonicFile === undefined ? mnemonic : undefined)
      note(`Wrote ${options.identity}. Keep the 24 words offline, and in order: whoever has them has all of its keys.`)
    })
  subcommand(role, 'restore', 'make a keystore from its 24 words')
    .option('--mnemonic-file <file>', 'read the words from this file, instead of a prompt or standard input')
    .action(async (options: SetupOptions) => {
      const seed = seedOfMnemonic(await readMnemonic(options))
      await writeKeystore(options.identity, seed, await newPassword(options))
      show(options, seed)
    })
  subcommand(role, 'keys', 'print the public keys').action(async (options: IdentityOptions) =>
    show(options, await loadSeed(options)),
  )
}

async function newPassword({ identity, passwordFile }: IdentityOptions): Promise<string> {
  if (existsSync(identity)) {
    throw new InvalidInputError(`There is a file at ${identity} already.`, {
      remedy: 'It is never replaced. Move it away, or name another with --identity.',
    })
  }
  return requireNewPassword(await readPassword({ file: passwordFile, confirm: true }))
}
