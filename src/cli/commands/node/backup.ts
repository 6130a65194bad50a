import { resolve } from 'node:path'
import type { Command } from 'commander'
import { backUp } from '../../../node/backup'
import { jsonOption } from '../../options'
import { printResult } from '../../output'
import { configOf, configured, type ConfigOptions } from './configuration'

export function backupCommand(): Command {
  return configured('backup', 'copy configuration, encrypted keystore and database, even while the node runs')
    .argument('<folder>', 'a folder that does not exist yet')
    .addOption(jsonOption())
    .action(async (folder: string, options: ConfigOptions) => {
      await backUp(options.config, await configOf(options), folder)
      printResult(options, { folder: resolve(folder) }, `Wrote ${folder}. The keystore's password is not in it.`)
    })
}
