import { Command } from 'commander'
import { Chain } from '../../chain/chain'
import { readEarnings, readStake, StakingAccount, type Stake } from '../../chain/staking'
import { formatAmount, parseAmount, readToken, type Token } from '../../chain/token'
import { isoTimeOf } from '../../common/time'
import { parseAddress } from '../arguments'
import { loadNetwork } from '../network-file'
import { jsonOption, keystoreOption, networkOption, passwordFileOption } from '../options'
import { printResult, table, type JsonOptions } from '../output'
import { loadWallet, type KeyOptions } from '../wallet'

interface Options extends KeyOptions, JsonOptions {
  readonly network: string
}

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
      change(options, (account, token) => account.addStake(parseAmount(amount, token))),
    )
  subcommand('bond', "let a node's operator act for the provider, in place of any other")
    .argument('<operator>', 'the address that `quorate node init` printed', parseAddress)
    .action((operator: string, options: Options) => change(options, (account) => account.bond(operator)))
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

async function connect(options: Options): Promise<{ chain: Chain; token: Token }> {
  const chain = new Chain(await loadNetwork(options.network))
  return { chain, token: await readToken(chain.network, chain) }
}

async function show(given: string | undefined, options: Options): Promise<void> {
  const { chain, token } = await connect(options)
  const provider = given ?? (await loadWallet(options)).address
  const [stake, { total }] = await Promise.all([
    readStake(chain.contracts.Staking, provider),
    readEarnings(chain.contracts, provider),
  ])
  const rows = [...rowsOf(stake, token), ['Claimable', formatAmount(total, token)]]
  printResult(options, { ...jsonOf(stake), claimable: total }, table(rows))
}

/** Sends as the provider, and prints the stake as it is afterwards. */
async function change(options: Options, send: (account: StakingAccount, token: Token) => Promise<void>): Promise<void> {
  const { chain, token } = await connect(options)
  const account = await StakingAccount.open(chain, await loadWallet(options))
  await send(account, token)
  const stake = await readStake(chain.contracts.Staking, account.address)
  printResult(options, jsonOf(stake), table(rowsOf(stake, token)))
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
