import type { Command } from 'commander'
import { coinOf, roundAmount } from '../../../chain/money/token'
import { timeLeft } from '../../../common/time'
import { fetchStatus, localUrlOf, type ReportedStatus } from '../../../node/status/client'
import { rollCallRows } from '../../../node/status/roll-call-text'
import { exitAs } from '../../failure'
import { jsonOption } from '../../options'
import { oneLine, printResult, table } from '../../output'
import { configOf, configured, type ConfigOptions } from './configuration'

export function statusCommand(): Command {
  return configured('status', 'ask a running node how it is; the exit status is 1 if it is unhealthy')
    .option('--url <url>', 'the node to ask (default: the configured one)')
    .addOption(jsonOption())
    .action(async ({ url, ...options }: ConfigOptions & { readonly url?: string }) => {
      const status = await fetchStatus(url ?? localUrlOf(await configOf(options)))
      printResult(options, status, describe(status))
      if (!status.healthy) exitAs('refused')
    })
}

function describe(status: ReportedStatus): string {
  const { chain, token, stake, earnings, rollCall, rituals, problems, warnings = [] } = status
  const staked = stake && (token ? roundAmount(BigInt(stake.amount), token) : stake.display)
  const head = chain.head === null ? 'not read yet' : `block ${chain.head}, ${chain.headAgeSeconds ?? 0} s old`
  const facts = table([
    ['Health', status.healthy ? 'healthy' : 'unhealthy'],
    ['URL', status.url ?? 'unknown'],
    ['Version', status.version ?? 'unknown'],
    ['Provider', status.provider ?? 'none'],
    ['Operator', status.operator],
    ['Gas money', status.balance === null ? 'unknown' : roundAmount(BigInt(status.balance), coinOf(chain.id))],
    ['Stake', stake ? `${staked ?? ''}, ${stake.eligible ? 'joins' : 'does not join'} new rituals` : 'unknown'],
    ['Earnings', token && earnings ? roundAmount(BigInt(earnings), token) : 'unknown'],
    ...(rollCall ? rollCallRows(rollCall, String) : []),
    ['Served chains', status.servedChains?.join(', ') ?? 'unknown'],
    ['Chain', `${chain.id}, ${head}`],
    ['Lag', chain.lagBlocks === null ? 'unknown' : `${chain.lagBlocks} blocks`],
    ['Pending transactions', status.pendingTransactions],
  ])
  const rows = rituals.map(({ id, state, threshold, size, endsAt }) => [
    id,
    state,
    `${threshold} of ${size}`,
    endsAt ?? '',
    timeLeft(endsAt),
  ])
  return [
    facts,
    ...(rows.length > 0 ? [table([['Ritual', 'State', 'Threshold', 'Ends', 'Time left'], ...rows])] : []),
    ...[...problems, ...warnings].map(({ code, message }) => oneLine(`${code}: ${message}`)),
  ].join('\n\n')
}
