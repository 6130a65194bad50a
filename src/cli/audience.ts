// These options say who may read what `encrypt` and `rewrap` write.
import { type Command, Option } from 'commander'
import { type Condition, type Network, Quorate } from '../client'
import { InvalidInputError } from '../common/errors'
import { and } from '../conditions/building/builders'
import { requirementsOf } from '../conditions/parse'
import { once, parseAddress } from './arguments'
import { readConditionFile } from './input-files'
import { warn } from './output'

export interface AudienceOptions {
  readonly condition?: string
  readonly group?: string
  readonly publicKey?: string
  readonly revocable?: string
  readonly issuer?: string
  readonly perReader: boolean
  readonly backup?: string[]
}

export function withAudience(command: Command): Command {
  return command
    .option(
      '--group <id>',
      'for whom this group admits; with --condition, both must hold',
      once('Name one group. A --condition can join several.'),
    )
    .option('--public-key <hex>', "the ritual's key, so that an RPC service cannot name another")
    .option('--revocable <scope>', 'let `quorate revoke` shut readers out within this scope', lastOf('--revocable'))
    .option('--issuer <address>', 'who may revoke within the scope (default: you)', parseAddress)
    .option('--no-per-reader', 'let the scope be revoked only as a whole, for a condition that names no reader')
    .option(
      '--backup <age-recipient>',
      'let this age key open an age file too, bypassing the condition and all revocation; may be repeated',
      (recipient: string, others: string[] | undefined) => [...(others ?? []), recipient],
    )
}

export function conditionOption(description: string): Option {
  return new Option('--condition <file>', description).argParser(lastOf('--condition'))
}

/** Scripts repeat these released options to override them, so a second value is not refused. It must not pass for both. */
function lastOf(flag: string): (text: string, earlier?: string) => string {
  return (text, earlier) => {
    if (earlier !== undefined) warn(`${flag} is given more than once, and only the last one counts.`)
    return text
  }
}

export function checkAudience({ revocable, issuer, perReader }: AudienceOptions): void {
  if (revocable === undefined && (issuer !== undefined || !perReader)) {
    throw new InvalidInputError('--issuer and --no-per-reader go with --revocable.')
  }
}

/**
 * What `--group` and `--condition` require together, or nothing without either.
 * @throws {InvalidInputError} If there is no such group.
 */
export async function readAudience(options: AudienceOptions, network: Network): Promise<Condition | undefined> {
  const given = options.condition === undefined ? undefined : await readCondition(options.condition, network)
  if (options.group === undefined) return given
  const admitted = (await new Quorate({ network }).groups.get(options.group)).condition()
  return given ? and(admitted, given) : admitted
}

async function readCondition(path: string, network: Network): Promise<Condition> {
  const condition = await readConditionFile(path)
  for (const chain of requirementsOf(condition).chains.filter((id) => id !== network.chainId)) {
    warn(`The condition reads chain ${chain}, not the network's. Nodes that have no RPC URL for it will refuse.`)
  }
  return condition
}

/** The condition, made revocable if the options say so. */
export async function scoped(condition: Condition, quorate: Quorate, options: AudienceOptions): Promise<Condition> {
  const { revocable: scope, issuer, perReader } = options
  return scope === undefined ? condition : quorate.revocable(condition, { scope, issuer, perReader })
}

export function warnOfBackup({ backup }: AudienceOptions): void {
  if (backup) warn('The backup key opens this file without the nodes. No condition or revocation applies to it.')
}
