import { vars } from 'hardhat/config'
import type { NetworksUserConfig } from 'hardhat/types'
import { readdirSync } from 'node:fs'
import { basename, join } from 'node:path'
import { InvalidInputError } from '../../src/common/errors'
import { parseHttpUrl } from '../../src/common/url'

const KEY_SETTING = 'QUORATE_PRIVATE_KEY'
const BUILT_IN = ['hardhat', 'localhost']

// An endpoint closes an idle connection unnoticed while a compilation blocks us, and Hardhat retries nothing.
const CONNECTION = { httpHeaders: { connection: 'close' } }

/** The file that describes a deployment to `network`. */
export function parametersPath(root: string, network: string): string {
  return join(root, 'networks', `${network}.json`)
}

/**
 * One Hardhat network for each file in networks/. A missing or malformed setting is left out here, so that it stops
 * only the tasks that need it, and is named by `requireUrl` or `requireKey`.
 */
export function configuredNetworks(root: string): NetworksUserConfig {
  const key = privateKey()
  const networks: NetworksUserConfig = {}
  for (const file of readdirSync(join(root, 'networks')).filter((each) => each.endsWith('.json'))) {
    const name = basename(file, '.json')
    if (!BUILT_IN.includes(name))
      networks[name] = { ...CONNECTION, url: rpcUrl(name) ?? '', accounts: key ? [key] : [] }
  }
  const localUrl = rpcUrl('localhost')
  return {
    ...networks,
    localhost: { ...CONNECTION, ...(localUrl && { url: localUrl }), ...(key && { accounts: [key] }) },
  }
}

/** Whether the network works without settings or a parameter file. */
export function isBuiltIn(network: string): boolean {
  return BUILT_IN.includes(network)
}

export function requireUrl(network: string): void {
  if (network !== 'hardhat') demand(network, urlSetting(network), rpcUrl(network), 'an http or https URL')
}

export function requireKey(network: string): void {
  if (network !== 'hardhat') demand(network, KEY_SETTING, privateKey(), 'a private key of 64 hex digits')
}

// The value is never quoted: a URL can hold an API key.
function demand(network: string, name: string, value: string | undefined, expected: string): void {
  const given = setting(name) !== undefined
  if (value !== undefined || (!given && isBuiltIn(network))) return
  throw new InvalidInputError(given ? `${name} is not ${expected}.` : `${name} is not set.`, {
    remedy: `Set it to ${expected}, in the environment or with \`npx hardhat vars set ${name}\`.`,
  })
}

export function urlSetting(network: string): string {
  return `${network.toUpperCase().replace(/\W/g, '_').replace(/^\d/, '_$&')}_RPC_URL`
}

function rpcUrl(network: string): string | undefined {
  const url = setting(urlSetting(network))
  return url !== undefined && parseHttpUrl(url) ? url : undefined
}

function privateKey(): string | undefined {
  const [, digits] = /^(?:0x)?([0-9a-f]{64})$/i.exec(setting(KEY_SETTING) ?? '') ?? []
  return digits && `0x${digits}`
}

/** The environment comes before Hardhat's configuration variables. */
export function setting(name: string): string | undefined {
  return process.env[name]?.trim() || vars.get(name, '').trim() || undefined
}
