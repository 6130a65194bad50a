import type { Command } from 'commander'
import { formatEther } from 'ethers'
import { fetchStatus, localUrlOf, type ReportedStatus } from '../../../node/status-client'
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
  const { chain, stake, rituals, problems } = status
  const head = chain.head === null ? 'not read yet' : `block ${chain.head}, ${chain.headAgeSeconds ?? 0} s old`
  const facts = table([
    ['Health', status.healthy ? 'healthy' : 'unhealthy'],
    ['Provider', status.provider ?? 'none'],
    ['Operator', status.operator],
    ['Gas money', status.balance === null ? 'unknown' : formatEther(status.balance)],
    ['Stake', stake ? `${stake.display}, ${stake.eligible ? 'joins' : 'does not join'} new rituals` : 'unknown'],
    ['Chain', `${chain.id}, ${head}`],
    ['Lag', chain.lagBlocks === null ? 'unknown' : `${chain.lagBlocks} blocks`],
    ['Pending transactions', status.pendingTransactions],
  ])
  const rows = rituals.map(({ id, state, threshold, size, endsAt }) => [
    id,
    state,
    `${threshold} of ${size}`,
    endsAt ?? '',
  ])
  return [
    facts,
    ...(rows.length > 0 ? [table([['Ritual', 'State', 'Threshold', 'Ends'], ...rows])] : []),
    ...problems.map(({ code, message }) => oneLine(`${code}: ${message}`)),
  ].join('\n\n')
}
