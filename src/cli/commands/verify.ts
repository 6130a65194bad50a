import { Command } from 'commander'
import { ritualCommand } from '../verify/ritual'
import { signatureCommand } from '../verify/signature'
import { aggregateCommand, kitCommand, shareCommand, shareReceiptCommand, transcriptCommand } from '../verify/threshold'
import { capsuleCommand, cfragCommand, cfragReceiptCommand, kfragCommand } from '../verify/umbral'
import { VALUE_HELP } from '../verify/values'

export function verifyCommand(): Command {
  const receipt = new Command('receipt')
    .summary('check that a node signed for an answer')
    .addCommand(shareReceiptCommand())
    .addCommand(cfragReceiptCommand())
  const verify = new Command('verify')
    .description('Checks one object, and names the check that it fails.')
    .addHelpText(
      'afterAll',
      `\n${VALUE_HELP}\nExit status: 0 valid, 1 invalid, 2 bad input or usage, 3 could not tell.`,
    )
  const umbral = [cfragCommand(), kfragCommand(), capsuleCommand()]
  const threshold = [kitCommand(), shareCommand(), transcriptCommand(), aggregateCommand(), ritualCommand()]
  for (const command of [...umbral, signatureCommand(), receipt, ...threshold]) verify.addCommand(command)
  return verify
}
