import { Command, InvalidArgumentError, Option } from 'commander'
import { addressList } from '../../conditions/building/shortcuts'
import type { Condition } from '../../conditions/condition'
import { explainCondition } from '../../conditions/explain'
import type { Dialect } from '../../conditions/import/options'
import { requirementsOf, serializeCondition } from '../../conditions/parse'
import { warningsOn } from '../../conditions/warnings'
import { writeAtomically } from '../../host/files'
import { columnOption, gatherAddresses, oneList, type ListOptions } from '../address-list'
import { integer, listOf, parseAddress } from '../arguments'
import { describeTrace, type TrialOptions, tryCondition } from '../condition-trial'
import { contextOption, readConditionFile } from '../input-files'
import { exitAs } from '../failure'
import { jsonOption, networkOption } from '../options'
import { type JsonOptions, note, onWarning, print, printResult } from '../output'

interface OutOptions {
  readonly out?: string
}

interface ImportFlags extends OutOptions {
  readonly from?: Dialect
  readonly chain?: number
  readonly chainName?: readonly [string, number][]
}

const parseChain = integer(1, Number.MAX_SAFE_INTEGER)

function parseChainName(text: string): [string, number] {
  const [, name, id] = /^\s*([^=\s]+)\s*=(.+)$/.exec(text) ?? []
  if (name === undefined || id === undefined) throw new InvalidArgumentError('Expected NAME=ID, such as zora=7777777.')
  return [name, parseChain(id)]
}

export function conditionCommand(): Command {
  const outOption = (): Option => new Option('--out <file>', 'where to write the condition (default: standard output)')
  const command = new Command('condition').description('Checks and writes the files that hold conditions.')

  command
    .command('check')
    .summary('validate a condition, explain it, and try it for a reader')
    .description(
      'Validates a condition and says what it requires. With --network, --address or --context it also evaluates ' +
        'every branch. The RPC URL of a further chain goes in QUORATE_RPC_<chain id>.',
    )
    .argument('<file>', 'the condition, as JSON')
    .addOption(networkOption().makeOptionMandatory(false))
    .option('--address <address>', 'the reader; no key is needed', parseAddress)
    .addOption(contextOption())
    .option(
      '--allow <ranges>',
      'endpoints to ask besides public ones: loopback, private, link-local, addresses, CIDR ranges',
      listOf((range) => range.trim()),
    )
    .addOption(jsonOption())
    .action(check)

  command
    .command('import')
    .summary("convert an older TACo condition, or one of Lit Protocol's")
    .description("Converts an older TACo condition or Lit Protocol's list, and refuses by name what has no equivalent.")
    .argument('<file>', 'the condition, as JSON')
    .addOption(
      new Option('--from <dialect>', 'whose condition it is (default: told from the file)').choices(['lit', 'taco']),
    )
    .option('--chain <id>', 'the chain of the parts that name none', parseChain)
    .option('--chain-name <name=id>', 'the id of a chain that the file names; may be repeated', listOf(parseChainName))
    .addOption(outOption())
    .action(async (file: string, { from, chain, chainName = [], out }: ImportFlags) => {
      await write(await readConditionFile(file, { from, chain, chainNames: Object.fromEntries(chainName) }), out)
    })

  command
    .command('addresses')
    .summary('write a condition that admits a list of addresses')
    .description('Writes a condition that admits the given addresses, and nobody else.')
    .argument('[addresses...]', 'the readers', listOf(parseAddress))
    .option('--file <file>', 'more of them, one a line, as text or a table', oneList)
    .addOption(columnOption())
    .addOption(outOption())
    .action(async (addresses: string[], options: OutOptions & ListOptions) => {
      await write(addressList(await gatherAddresses(addresses, options.file, options.column)), options.out)
    })

  return command
}

async function check(file: string, options: TrialOptions & JsonOptions, command: Command): Promise<void> {
  const condition = await readConditionFile(file)
  warningsOn(condition).forEach(onWarning)
  const explanation = explainCondition(condition)
  const facts = { valid: true, explanation, ...requirementsOf(condition) }
  // QUORATE_NETWORK alone does not ask for an evaluation.
  if (!['network', 'address', 'context'].some((name) => command.getOptionValueSource(name) === 'cli')) {
    printResult(options, facts, `The condition is valid. It requires that:\n\n${explanation}`)
    return
  }

  const trace = await tryCondition(condition, options)
  const { verdict, lines } = trace
  const outcome =
    typeof verdict === 'boolean'
      ? { holds: verdict }
      : { holds: null, error: { kind: verdict.kind, message: verdict.message } }
  printResult(options, { ...facts, ...outcome, parts: lines }, describeTrace(trace))
  if (verdict !== true) exitAs(verdict === false ? 'refused' : verdict.kind)
}

async function write(condition: Condition, out: string | undefined): Promise<void> {
  warningsOn(condition).forEach(onWarning)
  // The canonical text holds large integers as strings, so JSON.parse rounds nothing.
  const text = JSON.stringify(JSON.parse(serializeCondition(condition)), null, 2)
  if (out === undefined) print(text)
  else await writeAtomically(out, `${text}\n`)
  note(explainCondition(condition))
}
