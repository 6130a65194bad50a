import { existsSync } from 'node:fs'
import { Command, Option } from 'commander'
import type { Network } from '../../../chain/network'
import { InvalidInputError } from '../../../common/errors'
import { readKeystore } from '../../../host/keystore'
import { readPassword } from '../../../host/password'
import { loadConfig, type NodeConfig } from '../../../node/config/config'
import { CONFIG_VARIABLE } from '../../../node/config/environment'
import { loadNetwork } from '../../options'
import { note, type JsonOptions } from '../../output'

export interface ConfigOptions extends JsonOptions {
  readonly config: string
  readonly passwordFile?: string
}

/** A subcommand of `quorate node`, with `--config`. */
export function configured(name: string, description: string): Command {
  const config = new Option('--config <file>', "the node's configuration").env(CONFIG_VARIABLE)
  return new Command(name).description(description).addOption(config.default('quorate-node.json'))
}

export async function configOf({ config: path }: ConfigOptions): Promise<NodeConfig> {
  if (!existsSync(path)) {
    throw new InvalidInputError(`There is no configuration ${path}.`, {
      remedy: 'Name it with --config, or make one with `quorate node init`.',
    })
  }
  const { config, strayVariables } = await loadConfig(path)
  for (const variable of strayVariables) note(`warning: ${variable} names no setting, and is ignored.`)
  return config
}

/** The network, read through the operator's own RPC URL if one is configured. */
export async function networkOf(config: NodeConfig): Promise<Network> {
  const network = await loadNetwork(config.network)
  const [rpcUrl, ...rpcUrls] = config.chains[network.chainId] ?? []
  return rpcUrl === undefined ? network : { ...network, rpcUrl, rpcUrls }
}

export function seedOf(config: NodeConfig, { passwordFile = config.passwordFile }: ConfigOptions): Promise<Uint8Array> {
  return readKeystore(config.keystore, () => readPassword({ file: passwordFile }))
}

/** The node's seed and its former ones. One password opens them all. */
export async function seedsOf(
  config: NodeConfig,
  { passwordFile = config.passwordFile }: ConfigOptions,
): Promise<{ seed: Uint8Array; formerSeeds: Uint8Array[] }> {
  let asked: Promise<string> | undefined
  const password = (): Promise<string> => (asked ??= readPassword({ file: passwordFile }))
  const seed = await readKeystore(config.keystore, password)
  const formerSeeds = []
  for (const path of config.formerKeystores) formerSeeds.push(await readKeystore(path, password))
  return { seed, formerSeeds }
}
