import { Command } from 'commander'
import { addAuthorityCommands } from './ritual/authority'
import { handoverCommand } from './ritual/handover'
import { addInspectCommands } from './ritual/inspect'
import { addKeepCommands } from './ritual/keep'
import { addQuoteCommand } from './ritual/quote'
import { addRenewalCommands } from './ritual/renewal'
import { addStartCommands } from './ritual/start'

export function ritualCommand(): Command {
  const ritual = new Command('ritual').description(
    'Starts, shows and manages rituals, in which nodes make a shared key.',
  )
  addStartCommands(ritual)
  addInspectCommands(ritual)
  addQuoteCommand(ritual)
  addRenewalCommands(ritual)
  addKeepCommands(ritual)
  ritual.addCommand(handoverCommand())
  addAuthorityCommands(ritual)
  return ritual
}
