import { existsSync } from 'node:fs'
import { Command, Option } from 'commander'
import type { Network } from '../../../chain/network'
import { InvalidInputError } from '../../../common/errors'
import { readKeystore } from '../../../host/keystore'
import { readPassword } from '../../../host/password'
import { loadConfig, type NodeConfig } from '../../../node/config/config'
import { CONFIG_VARIABLE } from '../../../node/config/environment'
import { loadNetwork } from '../../options'
import { type JsonOptions, warn } from '../../output'

export interface ConfigOptions extends JsonOptions {
  readonly config: string
  readonly passwordFile?: string
}

/** Makes a subcommand of `quorate node`, with `--config`. */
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
  for (const variable of strayVariables) warn(`${variable} names no setting, and is ignored.`)
  return config
}

/** Gives the network, to be read through the operator's own RPC URL if one is configured. */
export async function networkOf(config: NodeConfig): Promise<Network> {
  const network = await loadNetwork(config.network)
  const [rpcUrl, ...rpcUrls] = config.chains[network.chainId] ?? []
  return rpcUrl === undefined ? network : { ...network, rpcUrl, rpcUrls }
}

/** Gives a function that opens any of the node's keystores. They have one password, which is asked for only once. */
export function keystoreOpener(config: NodeConfig, options: ConfigOptions): (path: string) => Promise<Uint8Array> {
  let password: Promise<string> | undefined
  const file = options.passwordFile ?? config.passwordFile
  return (path) => readKeystore(path, () => (password ??= readPassword({ file })))
}
