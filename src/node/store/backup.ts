import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { equalBytes } from '@noble/curves/utils.js'
import { InvalidInputError, messageOf, QuorateError } from '../../common/errors'
import { readBytes, readText, writeAtomically } from '../../host/files'
import { loadConfig, parseConfig, type NodeConfig } from '../config/config'
import { Store } from './store'

/** A backup's files. Each carries its own format version. */
const IN_BACKUP = {
  config: 'quorate-node.json',
  network: 'network.json',
  keystore: 'keystore.json',
  dataDir: 'data',
} as const

const formerKeystoreIn = (folder: string, index: number): string => join(folder, `former-keystore-${index + 1}.json`)

/**
 * Copies configuration, network file, keystore and database into a new folder, which appears whole or not at all. The
 * node may be running. The keystore stays encrypted, so no password is needed.
 * @returns Whether there was a database to copy.
 */
export async function backUp(configPath: string, config: NodeConfig, folder: string): Promise<boolean> {
  if (existsSync(folder)) {
    throw new InvalidInputError(`${folder} already exists.`, { remedy: 'Name a new folder for each backup.' })
  }
  let draft: string | undefined
  try {
    await mkdir(dirname(folder), { recursive: true })
    draft = await mkdtemp(`${resolve(folder)}.partial-`)
    await copy('the configuration', configPath, join(draft, IN_BACKUP.config))
    await copy('the network file', config.network, join(draft, IN_BACKUP.network))
    await copy('the keystore', config.keystore, join(draft, IN_BACKUP.keystore))
    for (const [index, path] of config.formerKeystores.entries()) {
      await copy('a former keystore', path, formerKeystoreIn(draft, index))
    }
    const hasDatabase = Store.existsIn(config.dataDir)
    if (hasDatabase) await Store.copy(config.dataDir, join(draft, IN_BACKUP.dataDir))
    await rename(draft, folder)
    return hasDatabase
  } catch (cause) {
    if (draft !== undefined) await rm(draft, { recursive: true, force: true })
    throw failure(`Cannot write the backup ${folder}`, cause)
  }
}

/**
 * Puts a backup's files where the configuration wants them. A configuration or network file that is there is kept. No
 * keystore or database is ever replaced, since either may be newer than the backup.
 */
export async function restoreBackup(folder: string, configPath: string): Promise<NodeConfig> {
  const saved = (part: keyof typeof IN_BACKUP): string => join(folder, IN_BACKUP[part])
  const keystore = await readBytes(saved('keystore'), "the backup's keystore")
  const { config } = existsSync(configPath)
    ? await loadConfig(configPath)
    : parseConfig(await readText(saved('config'), "the backup's configuration"), configPath, process.env)

  if (existsSync(config.keystore) && !equalBytes(keystore, await readBytes(config.keystore, 'the keystore'))) {
    throw new InvalidInputError(`Another keystore is at ${config.keystore}.`, { remedy: 'Move it away first.' })
  }
  const hasDatabase = existsSync(saved('dataDir'))
  if (hasDatabase && Store.existsIn(config.dataDir)) {
    throw new InvalidInputError(`There is a database in ${config.dataDir}.`, {
      remedy: 'Stop the node, and move that folder away first.',
    })
  }

  try {
    const targets = { config: configPath, network: config.network, keystore: config.keystore }
    for (const part of ['config', 'network', 'keystore'] as const) {
      if (!existsSync(targets[part])) await copy("the backup's file", saved(part), targets[part])
    }
    for (const [index, path] of config.formerKeystores.entries()) {
      const former = formerKeystoreIn(folder, index)
      if (existsSync(former) && !existsSync(path)) await copy("the backup's file", former, path)
    }
    if (hasDatabase) await Store.restore(saved('dataDir'), config.dataDir)
  } catch (cause) {
    throw failure(`Cannot restore ${folder}`, cause)
  }
  return config
}

// The configuration and the network file can hold API keys, so every copy is its owner's alone.
async function copy(what: string, from: string, to: string): Promise<void> {
  const bytes = await readBytes(from, what)
  await mkdir(dirname(to), { recursive: true, mode: 0o700 })
  await writeAtomically(to, bytes, { mode: 0o600, overwrite: false })
}

function failure(what: string, cause: unknown): QuorateError {
  return cause instanceof QuorateError ? cause : new InvalidInputError(`${what}: ${messageOf(cause)}.`, { cause })
}
