import { Command } from 'commander'
import { addAuthorityCommands } from './ritual/authority'
import { handoverCommand } from './ritual/handover'
import { addInspectCommands } from './ritual/inspect'
import { addRenewalCommands } from './ritual/renewal'
import { addStartCommands } from './ritual/start'

export function ritualCommand(): Command {
  const ritual = new Command('ritual').description(
    'Starts, shows and manages rituals, in which nodes make a shared key.',
  )
  addStartCommands(ritual)
  addInspectCommands(ritual)
  addRenewalCommands(ritual)
  ritual.addCommand(handoverCommand())
  addAuthorityCommands(ritual)
  return ritual
}
