import { randomBytes } from 'node:crypto'
import { open, realpath, rm } from 'node:fs/promises'
import { equalBytes } from '@noble/curves/utils.js'
import type { Command } from 'commander'
import { formatEther } from 'ethers'
import type { Network } from '../../../chain/network'
import { InvalidInputError, RefusedError } from '../../../common/errors'
import type { NodeConfig } from '../../../node/config/config'
import { usesOfSeed } from '../../../node/keys/erasure'
import { deploymentOf } from '../../../node/node'
import { Chains } from '../../../node/rpc/chains'
import { kfragTableOf, type PartKey, Store } from '../../../node/store/store'
import { jsonOption, passwordFileOption } from '../../options'
import { note, printResult } from '../../output'
import { configOf, type ConfigOptions, configured, keystoreOpener, networkOf } from './configuration'

interface Options extends ConfigOptions {
  readonly abandonFunds?: boolean
}

export function eraseCommand(): Command {
  return configured('erase', 'overwrite and delete a former keystore, once nothing on this network needs its seed')
    .argument('<keystore>', 'the keystore of an earlier node')
    .option('--abandon-funds', "go on although the seed's operator account still holds gas money")
    .addOption(passwordFileOption())
    .addOption(jsonOption())
    .action(erase)
}

async function erase(path: string, options: Options): Promise<void> {
  const config = await configOf(options)
  const network = await networkOf(config)
  const seedIn = keystoreOpener(config, options)
  const seed = await seedIn(path)
  if (equalBytes(seed, await seedIn(config.keystore))) {
    throw new InvalidInputError(`${path} holds the seed that this node runs on.`, { remedy: 'Name a former keystore.' })
  }

  const kfrags = await kfragsIn(config, network)
  const chains = new Chains(network, config)
  const { reasons, operator, balance } = await usesOfSeed(seed, network, chains.home, kfrags).finally(() =>
    chains.close(),
  )
  if (reasons.length > 0) {
    throw new RefusedError(`The seed in ${path} is still needed.${reasons.map((reason) => `\n  ${reason}`).join('')}`, {
      remedy:
        'Nothing was erased. Have those rituals handed over to your new keys, or wait until they have ended for good.',
    })
  }
  if (balance > 0n && !options.abandonFunds) {
    throw new RefusedError(`The seed's account ${operator} still holds ${formatEther(balance)} of the chain's coin.`, {
      remedy: 'Move it with any wallet, which takes the 24 words, or pass --abandon-funds.',
    })
  }

  await shred(path)
  printResult(options, { erased: path }, `Erased ${path}.`)
  note('Take it out of "formerKeystores" and restart the node, which holds the seed until then.')
  note('Destroy its backups and its 24 words too: any copy undoes the refresh.')
}

async function kfragsIn({ dataDir }: NodeConfig, network: Network): Promise<PartKey[]> {
  if (!Store.existsIn(dataDir)) {
    throw new InvalidInputError(`There is no database in ${dataDir}, so the seed's policies are unknown.`, {
      remedy: 'Run this where the node runs.',
    })
  }
  const store = await Store.open(dataDir, deploymentOf(network))
  try {
    return [...kfragTableOf(store).getKeys()]
  } finally {
    await store.close()
  }
}

/** Overwrites and deletes a file. Flash memory may keep the old bytes, but those are still under the password. */
async function shred(path: string): Promise<void> {
  const target = await realpath(path)
  const file = await open(target, 'r+')
  try {
    await file.writeFile(randomBytes((await file.stat()).size))
    await file.sync()
  } finally {
    await file.close()
  }
  await Promise.all([target, path].map((name) => rm(name, { force: true })))
}
