import { Command, InvalidArgumentError, Option } from 'commander'
import { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { readKeyRecords, readLockLimits, UNLIMITED } from '../../chain/read/exposure'
import { readEarnings, readStake, StakingAccount, type Stake } from '../../chain/money/staking'
import { formatAmount, parseAmount, readToken, type Token } from '../../chain/money/token'
import { InvalidInputError } from '../../common/errors'
import { isoTimeOf } from '../../common/time'
import { integer, parseAddress, parseDuration, parseRitualId } from '../arguments'
import { jsonOption, keystoreOption, loadChain, networkOption, passwordFileOption } from '../options'
import { note, printResult, table, type JsonOptions, warn } from '../output'
import { loadWallet, type KeyOptions } from '../wallet'
import { attendanceJson, attendanceRows } from './stake/attendance-text'
import { exposureJson, exposureRows, retirementAdvice, type Exposure } from './stake/exposure-text'

interface Options extends KeyOptions, JsonOptions {
  readonly network: string
}

interface Context {
  readonly chain: Chain
  readonly token: Token
}

const parseRecordId = integer(1, 2 ** 32 - 1)

export function stakeCommand(): Command {
  const stake = new Command('stake').description(
    "Manages a provider's stake. It signs with the provider's key, which need not be on the node's machine.",
  )
  const subcommand = (name: string, description: string): Command =>
    stake
      .command(name)
      .description(description)
      .addOption(networkOption())
      .addOption(keystoreOption())
      .addOption(passwordFileOption())
      .addOption(jsonOption())

  subcommand('show', 'show a stake, and what it has earned')
    .argument('[provider]', "the provider's address (default: that of the key)", parseAddress)
    .action(show)
  subcommand('add', 'stake tokens, or add to the stake')
    .argument('<amount>', 'in whole tokens, such as 1500.5')
    .action((amount: string, options: Options) =>
      change(options, (account, { token }) => account.addStake(parseAmount(amount, token))),
    )
  subcommand('bond', "let a node's operator act for the provider, in place of any other")
    .argument('<operator>', 'the address that `quorate node init` printed', parseAddress)
    .option('--retire', 'then retire every key record so far, which bounds what the former operator can cost')
    .action(bond)
  subcommand('retire', 'retire, for good, the key records up to one: together they convict at most once more')
    .argument('<record>', 'the id of the newest to retire, as `quorate stake show` lists it', parseRecordId)
    .action((id: number, options: Options) => change(options, (account, { chain }) => retire(account, id, chain)))
  subcommand('back', "let retired key records stay in their rituals' renewals, and be liable once for that long")
    .argument('<record>', 'any of the records that were retired together', parseRecordId)
    .option('--for <duration>', 'renewals must end within this time', parseSpan)
    .addOption(new Option('--cancel', 'stay in no more renewals').conflicts('for'))
    .action(back)
  subcommand('limits', 'say how far ahead the stake may be locked, beyond the terms that the node deals for')
    .option('--renewals <limit>', 'by a renewal: a duration, none or unlimited (at first: unlimited)', parseLimit)
    .option('--policies <limit>', 'by a policy, which then pays to its end (at first: none)', parseLimit)
    .action(limit)
  subcommand('decline', "take no part in a ritual's later renewals")
    .argument('<ritual>', "the ritual's id", parseRitualId)
    .option('--cancel', 'take part again')
    .action(decline)
  subcommand('unstake', 'join nothing new, and start the unbonding delay')
    .option('--cancel', 'take the request back')
    .action(({ cancel, ...options }: Options & { readonly cancel?: boolean }) =>
      change(options, (account) => (cancel ? account.cancelUnstake() : account.requestUnstake())),
    )
  subcommand('withdraw', 'take the whole stake back, once it is free').action((options: Options) =>
    change(options, (account) => account.withdraw()),
  )
  subcommand('claim', 'collect fees and rewards').action(claim)
  return stake
}

async function connect(options: Options): Promise<Context> {
  const chain = await loadChain(options.network)
  return { chain, token: await readToken(chain.network, chain) }
}

async function show(given: string | undefined, options: Options): Promise<void> {
  const { chain, token } = await connect(options)
  const provider = given ?? (await loadWallet(options)).address
  const view = await chain.view()
  const [[stake, exposure], { total }, [attendance]] = await Promise.all([
    readPosition(view, provider),
    readEarnings(view, provider),
    view.attendanceOf([provider]),
  ])
  const rows = [
    ...rowsOf(stake, token),
    ['Claimable', formatAmount(total, token)],
    ...attendanceRows(attendance),
    ...exposureRows(exposure),
  ]
  const facts = { ...jsonOf(stake), claimable: total, ...attendanceJson(attendance), ...exposureJson(exposure) }
  printResult(options, facts, table(rows))
}

/** Sends as the provider, and prints the stake as it is afterwards. */
async function change(
  options: Options,
  send: (account: StakingAccount, context: Context) => Promise<void>,
): Promise<void> {
  const { chain, token } = await connect(options)
  const account = await StakingAccount.open(chain, await loadWallet(options))
  await send(account, { chain, token })
  const [stake, exposure] = await readPosition(await chain.view(), account.address)
  const rows = [...rowsOf(stake, token), ...exposureRows(exposure)]
  printResult(options, { ...jsonOf(stake), ...exposureJson(exposure) }, table(rows))
}

async function readPosition(view: ChainView, provider: string): Promise<[Stake, Exposure]> {
  const [stake, limits, records] = await Promise.all([
    readStake(view.staking, provider),
    readLockLimits(view, provider),
    readKeyRecords(view, provider),
  ])
  return [stake, { limits, records }]
}

function bond(operator: string, options: Options & { readonly retire?: boolean }): Promise<void> {
  return change(options, async (account, { chain }) => {
    await account.bond(operator)
    // The records are read after the change, because until then the former operator could register another.
    const records = await readKeyRecords(await chain.view(), account.address)
    const advice = retirementAdvice(records)
    if (advice === undefined) return
    if (options.retire) await retire(account, Math.max(...records.map(({ id }) => id)), chain)
    else note(advice)
  })
}

async function retire(account: StakingAccount, id: number, chain: Chain): Promise<void> {
  await account.retireRecords(id)
  note(`Retired. Their rituals are served as before. To stay in their renewals: quorate stake back ${id} --for 365d`)
  const view = await chain.view()
  const [current, { answerWindow }] = await Promise.all([view.recordOf(account.address), view.rollCall()])
  if (current || answerWindow === 0) return
  warn(
    'The provider now has no current key record, so it cannot answer a summons, and earns nothing while it ' +
      'is absent. Register new keys with `quorate node register`.',
  )
}

async function back(
  id: number,
  options: Options & { readonly for?: number; readonly cancel?: boolean },
): Promise<void> {
  if (options.for === undefined && !options.cancel) throw new InvalidInputError('Give --for, or --cancel.')
  await change(options, (account) => account.backRetired(id, options.for ?? 0))
}

async function limit(options: Options & { readonly renewals?: number; readonly policies?: number }): Promise<void> {
  const { renewals, policies } = options
  if ((renewals ?? policies) === undefined) {
    throw new InvalidInputError('Give --renewals, --policies or both.', {
      remedy: '`quorate stake show` prints the limits.',
    })
  }
  await change(options, async (account, { chain }) => {
    const { forRenewals, forPolicies } = await readLockLimits(await chain.view(), account.address)
    await account.setLockLimits({ forRenewals: renewals ?? forRenewals, forPolicies: policies ?? forPolicies })
  })
}

async function decline(ritualId: number, options: Options & { readonly cancel?: boolean }): Promise<void> {
  const account = await StakingAccount.open(await loadChain(options.network), await loadWallet(options))
  const declines = !options.cancel
  await account.declineRenewals(ritualId, declines)
  const text = declines
    ? `No later renewal of ritual ${ritualId} locks or pays ${account.address}. Its present lock stands.`
    : `${account.address} takes part in renewals of ritual ${ritualId} again.`
  printResult(options, { provider: account.address, ritualId, declines }, text)
}

function parseLimit(text: string): number {
  if (text === 'none') return 0
  return text === 'unlimited' ? UNLIMITED : parseSpan(text)
}

function parseSpan(text: string): number {
  const seconds = parseDuration(text)
  if (seconds < UNLIMITED) return seconds
  throw new InvalidArgumentError('Expected at most 136 years.')
}

async function claim(options: Options): Promise<void> {
  const { chain, token } = await connect(options)
  const account = await StakingAccount.open(chain, await loadWallet(options))
  const { total } = await account.claim()
  const text = total === 0n ? 'There is nothing to claim.' : `Claimed at least ${formatAmount(total, token)}.`
  printResult(options, { provider: account.address, claimed: total }, text)
}

function jsonOf({ operator, lockedUntil, withdrawableAt, ...rest }: Stake): object {
  return {
    ...rest,
    operator: operator ?? null,
    lockedUntil: isoTimeOf(lockedUntil),
    withdrawableAt: isoTimeOf(withdrawableAt),
  }
}

function rowsOf(stake: Stake, token: Token): string[][] {
  return [
    ['Provider', stake.provider],
    ['Operator', stake.operator ?? 'none'],
    ['Stake', formatAmount(stake.amount, token)],
    ['Joins new rituals', stake.eligible ? 'yes' : 'no'],
    ['Locked until', isoTimeOf(stake.lockedUntil) ?? 'not locked'],
    ['Withdrawable from', isoTimeOf(stake.withdrawableAt) ?? 'not unstaking'],
  ]
}
