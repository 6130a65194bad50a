import { Command } from 'commander'
import { checkChallenge, type Conviction, submitChallenge } from '../../chain/audit/challenge'
import { Account } from '../../chain/send/account'
import { loadEvidence } from '../evidence-files'
import { jsonOption, keystoreOption, loadChain, networkOption, passwordFileOption } from '../options'
import { type JsonOptions, printResult, table } from '../output'
import { type KeyOptions, loadWallet } from '../wallet'

interface Options extends JsonOptions, KeyOptions {
  readonly network: string
  readonly dryRun?: boolean
}

export function challengeCommand(): Command {
  return new Command('challenge')
    .description(
      "Brings evidence of a node's wrong work to the Adjudicator, which slashes its stake and credits you a part. " +
        'Evidence that would not convict is refused before anything is sent.',
    )
    .argument('<evidence>', 'an evidence file')
    .addOption(networkOption())
    .option('--dry-run', 'only say what it would do; this needs no key')
    .addOption(keystoreOption())
    .addOption(passwordFileOption())
    .addOption(jsonOption())
    .action(run)
}

async function run(path: string, options: Options): Promise<void> {
  const evidence = await loadEvidence(path.replace(/^@/, ''))
  const chain = await loadChain(options.network)
  if (options.dryRun) {
    const forecast = await checkChallenge(chain, evidence)
    printResult(options, forecast, `This evidence would convict. Nothing was sent.\n${describe(forecast)}`)
    return
  }
  const conviction = await submitChallenge(chain, new Account(await loadWallet(options)), evidence)
  printResult(options, conviction, `Convicted in transaction ${conviction.transactionHash}.\n${describe(conviction)}`)
}

function describe({ provider, finding, penalty, reward }: Conviction): string {
  return table([
    ['Provider', provider],
    ['Fault', finding],
    ['Penalty', `${penalty} units of the token`],
    ['Reward', `${reward} units of the token`],
  ])
}
