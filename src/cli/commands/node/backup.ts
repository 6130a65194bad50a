import { resolve } from 'node:path'
import type { Command } from 'commander'
import { backUp } from '../../../node/store/backup'
import { jsonOption } from '../../options'
import { note, printResult } from '../../output'
import { configOf, configured, type ConfigOptions } from './configuration'

export function backupCommand(): Command {
  return configured('backup', 'copy configuration, encrypted keystore and database, even while the node runs')
    .argument('<folder>', 'a folder that does not exist yet')
    .addOption(jsonOption())
    .action(async (folder: string, options: ConfigOptions) => {
      const config = await configOf(options)
      const hasDatabase = await backUp(options.config, config, folder)
      if (!hasDatabase) note(`There is no database in ${config.dataDir}, so the backup holds no key fragments.`)
      printResult(
        options,
        { folder: resolve(folder), hasDatabase },
        `Wrote ${folder}. The keystore's password is not in it.`,
      )
    })
}
