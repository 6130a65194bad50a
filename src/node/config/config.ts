import { dirname, resolve } from 'node:path'
import { z } from 'zod'
import { InvalidInputError } from '../../common/errors'
import { parseJson } from '../../common/json'
import { AddressGuard } from '../../host/address-guard'
import { readText } from '../../host/files'
import { overridesIn, type Environment } from './environment'
import { Listen, NodeUrl, parseSettings, Port, Tuning } from './settings'

export const CONFIG_VERSION = 1
export const DEFAULT_PORT = 9151

const Path = z.string().trim().min(1)
const Range = z.string().trim().refine(isRange, 'expected loopback, private, link-local, an IP address or a CIDR range')

export const Config = z.strictObject({
  network: Path.describe("The deployment's network file."),
  keystore: Path.default('keystore.json').describe("The node's encrypted seed."),
  formerKeystores: z
    .array(Path)
    .default([])
    .describe("Keystores of the provider's earlier nodes, under the same password."),
  passwordFile: Path.optional().describe('A file whose only line is the password. It yields to `--password-file`.'),
  dataDir: Path.default('data').describe("The database's folder, one for each network."),
  url: NodeUrl.optional().describe('Where clients reach the node. `register` publishes it.'),
  listen: Listen.extend({
    port: Port.default(DEFAULT_PORT).describe('The port to listen on.'),
    tls: z
      .strictObject({
        cert: Path.describe('A PEM certificate chain, read at the start. Without one the node speaks plain HTTP.'),
        key: Path.describe('Its PEM key.'),
      })
      .optional(),
  }).prefault({}),
  endpoints: z
    .strictObject({
      allow: z
        .array(Range)
        .default([])
        .describe(
          'What conditions may dial besides public addresses: `loopback`, `private`, `link-local`, IP addresses, CIDR ranges.',
        ),
      trustedCertificates: z.array(Path).default([]).describe('Further PEM files to trust for those endpoints.'),
    })
    .prefault({}),
  logLevel: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info').describe('How much to log.'),
  ...Tuning.shape,
})

/** What an operator configures. Where `NodeOptions` holds a file's content, this holds its absolute path. */
export type NodeConfig = z.infer<typeof Config>

export interface LoadedConfig {
  readonly config: NodeConfig
  /** Variables that look like settings and name none. Orchestrators set such names too, so they are no error. */
  readonly strayVariables: readonly string[]
}

export async function loadConfig(path: string, environment: Environment = process.env): Promise<LoadedConfig> {
  return parseConfig(await readText(path, 'the configuration'), path, environment)
}

/**
 * Validates a configuration file, as the environment overrides it.
 * @param path Relative paths count from its folder, so that no command depends on where it is run.
 */
export function parseConfig(text: string, path: string, environment: Environment): LoadedConfig {
  const { overrides, strayVariables } = overridesIn(environment, Config)
  const settings = overrides.reduce<unknown>(
    (all, { keys, value }) => withValue(all, keys, value),
    readFields(text, path),
  )
  const config = parseSettings(Config, settings, (name) => {
    const override = overrides.find(({ keys }) => `${name}.`.startsWith(`${keys.join('.')}.`))
    return `in ${override?.variable ?? path}`
  })
  return { config: withAbsolutePaths(config, dirname(path)), strayVariables }
}

function readFields(text: string, path: string): Record<string, unknown> {
  const json = parseJson(text, `The configuration ${path}`)
  if (!isFields(json)) throw new InvalidInputError(`The configuration ${path} is not a JSON object.`)

  const { version = CONFIG_VERSION, ...fields } = json
  if (version === CONFIG_VERSION) return fields
  if (typeof version !== 'number' || version < CONFIG_VERSION) {
    throw new InvalidInputError(`The setting "version" in ${path} is invalid: expected the number ${CONFIG_VERSION}.`)
  }
  throw new InvalidInputError(
    `The configuration ${path} has format version ${version}, and this release reads version ${CONFIG_VERSION}.`,
    { remedy: 'Upgrade Quorate.' },
  )
}

function withValue(settings: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value
  if (settings === undefined) return { [key]: withValue(undefined, rest, value) }
  // A variable cannot add a key to what the file gives as a single value. `null` makes validation report that setting.
  return isFields(settings) ? { ...settings, [key]: withValue(settings[key], rest, value) } : null
}

function withAbsolutePaths(config: NodeConfig, folder: string): NodeConfig {
  const at = (path: string): string => resolve(folder, path)
  const { network, keystore, passwordFile, dataDir, listen, endpoints } = config
  return {
    ...config,
    network: at(network),
    keystore: at(keystore),
    formerKeystores: config.formerKeystores.map(at),
    passwordFile: passwordFile && at(passwordFile),
    dataDir: at(dataDir),
    listen: { ...listen, tls: listen.tls && { cert: at(listen.tls.cert), key: at(listen.tls.key) } },
    endpoints: { ...endpoints, trustedCertificates: endpoints.trustedCertificates.map(at) },
  }
}

function isFields(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

function isRange(text: string): boolean {
  try {
    new AddressGuard([text])
    return true
  } catch {
    return false
  }
}
