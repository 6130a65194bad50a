import { Command, Option } from 'commander'
import type { Chain } from '../../chain/chain'
import { nowAfter } from '../../chain/read/renewal'
import { readBlock } from '../../chain/rpc/blocks'
import type { Group, GroupMember, GroupRule } from '../../client'
import { warningsOnRules } from '../../client/access/group-rules'
import { InvalidInputError } from '../../common/errors'
import { isoTimeOf, parseTime, unixTimeOf } from '../../common/time'
import { gatherAddresses, withAddresses, type ListOptions } from '../address-list'
import { parseAddress, parseDuration } from '../arguments'
import { counted, openReader, openSigner, printSent, reading, signing, type ClientOptions } from '../client'
import { loadChain } from '../options'
import { note, onWarning, printResult, table } from '../output'
import { describeRule, resolveRule, type TypedRule, withRules } from './group/rules'

type ListCommandOptions = ClientOptions & ListOptions

interface AddOptions extends ListCommandOptions {
  readonly until?: string
  readonly duration?: number
}

interface NoneOption {
  readonly none?: boolean
}

export function groupCommand(): Command {
  const group = new Command('group').description('Changes who may read what was encrypted with --group.')
  const about = (name: string, description: string): Command =>
    group.command(name).description(description).argument('<id>', "the group's id")
  const forList = (name: string, description: string): Command => signing(withAddresses(about(name, description)))
  const none = (...others: string[]): Option => new Option('--none', 'leave none').conflicts(others)

  signing(group.command('create').description('create a group, and print its id'))
    .option('--owner <address>', 'who owns it (default: you)', parseAddress)
    .action(create)
  forList('add', 'add members, or replace their terms')
    .option('--until <time>', 'such as 2030-01-31T12:00:00Z (default: for good)')
    .addOption(new Option('--duration <duration>', 'from now').argParser(parseDuration).conflicts('until'))
    .action(add)
  forList('remove', 'remove members').action(changing('remove', 'Removed', 'removed'))
  forList('ban', 'keep accounts out, whatever the rules say').action(changing('ban', 'Banned', 'banned'))
  forList('unban', 'lift bans').action(changing('unban', 'Lifted the ban of', 'unbanned'))

  const rulesCommand = about('rules', 'replace the rules')
  const rules = withRules(rulesCommand)
  signing(rulesCommand.addOption(none('token', 'contract'))).action((id: string, options: ClientOptions & NoneOption) =>
    setRules(id, rules, options),
  )
  forList('managers', 'replace those who may add and remove members').addOption(none('file')).action(setManagers)
  signing(about('transfer', 'offer the group to another owner'))
    .option('--to <address>', 'who may accept it', parseAddress)
    .addOption(new Option('--cancel', 'take the offer back').conflicts('to'))
    .action(transfer)
  signing(about('accept', 'become its owner')).action(accept)
  reading(about('show', 'list its owner, managers, rules, members and bans')).action(show)
  return group
}

async function openGroup(id: string, options: ClientOptions): Promise<Group> {
  return (await openSigner(options)).groups.get(id)
}

/** Standard output has the id alone, for a script to keep. */
async function create(options: ClientOptions & { readonly owner?: string }): Promise<void> {
  const { groups } = await openSigner(options)
  const { group, owner, receipt } = await groups.createWithReceipt({ owner: options.owner })
  const { hash, gasUsed } = receipt
  if (!options.json)
    note(`Created a group that ${owner} owns, with ${gasUsed.toLocaleString('en-US')} gas. Keep its id:`)
  printResult(options, { id: group.id, owner, transactions: [{ hash, gasUsed }] }, group.id)
}

async function add(id: string, given: string[], options: AddOptions): Promise<void> {
  const added = await gatherAddresses(given, options.file, options.column)
  const until = await endOf(options)
  const receipts = await (await openGroup(id, options)).add(added, { until })
  printSent(options, receipts, `Added ${counted(added, 'member')}, ${termOf({ until })}.`, {
    added,
    until: until ?? null,
  })
}

async function endOf({ until, duration, network }: AddOptions): Promise<number | undefined> {
  if (until !== undefined) return unixTimeOf(parseTime(until))
  if (duration === undefined) return undefined
  return nowAfter(await readBlock((await loadChain(network)).rpc, 'latest')) + duration
}

/** @param field Names the accounts in the JSON. */
function changing(method: 'remove' | 'ban' | 'unban', verb: string, field: string) {
  return async (id: string, given: string[], options: ListCommandOptions): Promise<void> => {
    const accounts = await gatherAddresses(given, options.file, options.column)
    const receipts = await (await openGroup(id, options))[method](accounts)
    const text = receipts.length > 0 ? `${verb} ${counted(accounts, 'account')}.` : `There was nobody to ${method}.`
    printSent(options, receipts, text, { [field]: accounts })
  }
}

async function setRules(id: string, typed: readonly TypedRule[], options: ClientOptions & NoneOption): Promise<void> {
  if (typed.length === 0 && !options.none) {
    throw new InvalidInputError('No rule was given.', { remedy: 'Pass --token or --contract, or --none for no rules.' })
  }
  const [chain, group] = [await loadChain(options.network), await openGroup(id, options)]
  const rules = await Promise.all(typed.map((rule) => resolveRule(chain, rule)))
  const [before, after] = await Promise.all([describeRules(chain, await group.rules()), describeRules(chain, rules)])
  const dropped = before.filter((rule) => !after.includes(rule)).map((rule) => `Dropped the rule for ${rule}.`)
  printSent(options, await group.setRules(rules), [...dropped, sentenceOn(after)].join('\n'), { rules })
}

async function setManagers(id: string, given: string[], options: ListCommandOptions & NoneOption): Promise<void> {
  if (options.none && given.length > 0) throw new InvalidInputError('--none goes without addresses.')
  const managers = options.none ? [] : await gatherAddresses(given, options.file, options.column)
  const receipt = await (await openGroup(id, options)).setManagers(managers)
  printSent(options, receipt, `The group now has ${counted(managers, 'manager')}.`, { managers })
}

async function transfer(id: string, options: ClientOptions & { to?: string; cancel?: boolean }): Promise<void> {
  const { to = null, cancel } = options
  if (to === null && !cancel) throw new InvalidInputError('Name the new owner with --to, or pass --cancel.')
  const group = await openGroup(id, options)
  const text = to
    ? `Offered the group to ${to}, who runs \`quorate group accept ${group.id}\`.`
    : 'Took the offer back.'
  printSent(options, await group.transfer(to), text, { pendingOwner: to })
}

async function accept(id: string, options: ClientOptions): Promise<void> {
  const [chain, group] = [await loadChain(options.network), await openGroup(id, options)]
  const receipt = await group.accept()
  const rules = await group.rules()
  const text = `${receipt.from} now owns the group. Its managers have ended, and its members and bans stay.`
  printSent(options, receipt, `${text}\n${sentenceOn(await describeRules(chain, rules))}`, {
    owner: receipt.from,
    rules,
  })
}

async function show(id: string, options: ClientOptions): Promise<void> {
  const state = await (await (await openReader(options)).groups.get(id)).state()
  const { owner, pendingOwner = null, managers, members, lapsed, banned } = state
  const rules = await describeRules(await loadChain(options.network), state.rules)
  const rows = [
    [owner, 'owner'],
    ...(pendingOwner ? [[pendingOwner, 'may accept the group']] : []),
    ...managers.map((manager) => [manager, 'manager']),
    ...members.map((member) => [member.address, `member ${termOf(member)}`]),
    ...lapsed.map(({ address, until = 0 }) => [address, `lapsed at ${isoTimeOf(until)}`]),
    ...banned.map((account) => [account, 'banned']),
  ]
  const withNull = ({ address, until }: GroupMember): object => ({ address, until: until ?? null })
  printResult(
    options,
    { ...state, pendingOwner, members: members.map(withNull) },
    `Group ${state.id} has ${counted(members, 'member')}.\n${table(rows)}\n${sentenceOn(rules)}`,
  )
  warningsOnRules(state.rules).forEach(onWarning)
}

function termOf({ until }: Pick<GroupMember, 'until'>): string {
  return until === undefined ? 'for good' : `until ${isoTimeOf(until)}`
}

function describeRules(chain: Chain, rules: readonly GroupRule[]): Promise<string[]> {
  return Promise.all(rules.map((rule) => describeRule(chain, rule)))
}

function sentenceOn(rules: readonly string[]): string {
  if (rules.length === 0) return 'The group has no rules, and admits its members only.'
  return ["The group's rules also admit:", ...rules.map((rule) => `  ${rule}`)].join('\n')
}
