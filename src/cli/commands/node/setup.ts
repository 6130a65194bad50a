import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { dirname, relative, resolve } from 'node:path'
import { Option, type Command } from 'commander'
import { InvalidInputError } from '../../../common/errors'
import { writeAtomically } from '../../../host/files'
import { requireNewPassword, seedOfMnemonic, writeKeystore } from '../../../host/keystore'
import { readPassword } from '../../../host/password'
import { CONFIG_VERSION, DEFAULT_PORT, parseConfig, type NodeConfig } from '../../../node/config/config'
import { operatorOf } from '../../../node/keys/keys'
import { loopbackListenerOf } from '../../../node/registration/loopback'
import { restoreBackup } from '../../../node/store/backup'
import { parsePort } from '../../arguments'
import { newSeed, numbered, readMnemonic } from '../../mnemonic'
import { jsonOption, loadNetwork, passwordFileOption } from '../../options'
import { note, printResult, table } from '../../output'
import { configOf, configured, type ConfigOptions } from './configuration'

interface Options extends ConfigOptions {
  readonly network?: string
  readonly url?: string
  readonly port?: number
  readonly mnemonicFile?: string
}

/** What is about to be written. Nothing is, until all of it has been checked. */
interface Plan {
  readonly config: NodeConfig
  /** The text of a configuration file that does not exist yet. */
  readonly draft?: string
}

export function initCommand(): Command {
  return setupCommand('init', 'make a keystore with a new seed, and a configuration if there is none')
    .option('--mnemonic-file <file>', "write the seed's 24 words to this new file, instead of printing them")
    .action(init)
}

export function restoreCommand(): Command {
  const from = new Option('--from <folder>', 'a folder that `quorate node backup` wrote, instead of the words')
  return setupCommand('restore', 'restore a node from its 24 words, or from a backup')
    .option('--mnemonic-file <file>', 'read the words from this file, instead of a prompt or standard input')
    .addOption(from.conflicts(['mnemonicFile', 'network', 'url', 'port', 'passwordFile']))
    .action(restore)
}

function setupCommand(name: string, description: string): Command {
  return configured(name, description)
    .option('--network <file>', 'the network file, for a new configuration')
    .option('--url <url>', 'where clients will reach the node, for a new configuration')
    .option('--port <port>', `where it listens (default: a loopback URL's port, or else ${DEFAULT_PORT})`, parsePort)
    .addOption(passwordFileOption())
    .addOption(jsonOption())
}

async function init(options: Options): Promise<void> {
  const { mnemonicFile } = options
  const plan = await planFor(options)
  const password = await newPassword(plan, options)
  const { seed, mnemonic } = await newSeed(mnemonicFile)
  await install(plan, options, seed, password)

  const { facts, text } = summaryOf(plan, options, seed)
  if (mnemonicFile === undefined) printResult(options, { ...facts, mnemonic }, `${text}\n\n${numbered(mnemonic)}\n`)
  else printResult(options, facts, text)
  note(`Keep the 24 words offline, and in order. They restore the node, and whoever has them can get it slashed.`)
  if (Object.values(plan.config.agree).every((agree) => agree < 2)) {
    note(
      `The node believes whatever one RPC tells it. Before it serves real data, list URLs of several independent ` +
        `services under "chains" in ${options.config}, and set "agree" to 2 or more.`,
    )
  }
  note(`Next, run \`quorate node register --gas-money AMOUNT\` with the provider's key.`)
}

async function restore({ from, ...options }: Options & { readonly from?: string }): Promise<void> {
  if (from !== undefined) {
    const { keystore, dataDir } = await restoreBackup(from, options.config)
    const facts = { config: resolve(options.config), keystore, dataDir }
    printResult(options, facts, `Restored ${from}. Start the node with \`quorate node run\`.`)
    return
  }
  const plan = await planFor(options)
  const seed = seedOfMnemonic(await readMnemonic(options))
  await install(plan, options, seed, await newPassword(plan, options))
  const { facts, text } = summaryOf(plan, options, seed)
  printResult(options, facts, text)
}

async function planFor(options: Options): Promise<Plan> {
  const plan = existsSync(options.config) ? await planWithConfig(options) : planNewConfig(options)
  await loadNetwork(plan.config.network)
  if (!existsSync(plan.config.keystore)) return plan
  throw new InvalidInputError(`There is a keystore at ${plan.config.keystore} already.`, {
    remedy: 'It is never replaced. If you mean to start anew, move it away first.',
  })
}

async function planWithConfig(options: Options): Promise<Plan> {
  if ((options.network ?? options.url ?? options.port) === undefined) return { config: await configOf(options) }
  throw new InvalidInputError(
    `The configuration ${options.config} exists, so --network, --url and --port have no effect.`,
    {
      remedy: 'Leave them out and edit the file, or name a new one with --config.',
    },
  )
}

function planNewConfig(options: Options): Plan {
  const { config: path, network = process.env.QUORATE_NETWORK, url, port, passwordFile } = options
  if (!network) throw new InvalidInputError('A new configuration needs a network file.', { remedy: 'Pass --network.' })
  // A file in the configuration's folder gets a relative path, so that the folder can be moved.
  const portable = (file: string): string => {
    const fromConfig = relative(dirname(path), file)
    return fromConfig.startsWith('..') ? resolve(file) : fromConfig
  }
  const listener = loopbackListenerOf(url ?? '') ?? { host: '127.0.0.1', port: DEFAULT_PORT }
  const settings = {
    version: CONFIG_VERSION,
    network: portable(network),
    keystore: 'keystore.json',
    passwordFile: passwordFile && portable(passwordFile),
    dataDir: 'data',
    url,
    listen: { host: listener.host, port: port ?? listener.port },
  }
  const draft = `${JSON.stringify(settings, null, 2)}\n`
  return { config: parseConfig(draft, path, process.env).config, draft }
}

async function newPassword({ config }: Plan, { passwordFile = config.passwordFile }: Options): Promise<string> {
  return requireNewPassword(await readPassword({ file: passwordFile, confirm: true }))
}

async function install({ config, draft }: Plan, options: Options, seed: Uint8Array, password: string): Promise<void> {
  for (const file of [options.config, config.keystore]) {
    // If this fails, so does the write, and with a better message.
    await mkdir(dirname(file), { recursive: true, mode: 0o700 }).catch(() => undefined)
  }
  // The configuration is its owner's alone, because RPC URLs with API keys will be added to it.
  if (draft !== undefined) await writeAtomically(options.config, draft, { mode: 0o600, overwrite: false })
  await writeKeystore(config.keystore, seed, password)
}

function summaryOf(plan: Plan, options: Options, seed: Uint8Array): { facts: object; text: string } {
  const { keystore } = plan.config
  const facts = { config: resolve(options.config), keystore, operator: operatorOf(seed).address }
  const text = table([
    ['Configuration', facts.config],
    ['Keystore', keystore],
    ['Operator', facts.operator],
  ])
  return { facts, text }
}
