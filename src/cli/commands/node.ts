import { Command } from 'commander'
import { backupCommand } from './node/backup'
import { eraseCommand } from './node/erase'
import { registerCommand } from './node/register'
import { runCommand } from './node/run'
import { initCommand, restoreCommand } from './node/setup'
import { statusCommand } from './node/status'

export function nodeCommand(): Command {
  return new Command('node')
    .description('Sets up and runs a node. A variable such as QUORATE_NODE_LISTEN_PORT overrides its configuration.')
    .addCommand(initCommand())
    .addCommand(registerCommand())
    .addCommand(runCommand())
    .addCommand(statusCommand())
    .addCommand(backupCommand())
    .addCommand(restoreCommand())
    .addCommand(eraseCommand())
}
