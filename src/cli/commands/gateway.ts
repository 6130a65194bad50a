import { Command } from 'commander'
import { pino } from 'pino'
import { startGateway } from '../../gateway'
import { DEFAULT_TIMEOUT_MS } from '../../gateway/server'
import { integer, listOf, parsePort } from '../arguments'
import { loadNetwork, networkOption } from '../options'
import { aborted, interruption } from '../signals'

interface Options {
  readonly network: string
  readonly host: string
  readonly port: number
  readonly proxies: number
  readonly timeout: number
  readonly allow?: readonly string[]
}

export function gatewayCommand(): Command {
  return new Command('gateway')
    .description(
      "Relays between TACo's client and the nodes, as Porter does, until interrupted. It holds no key and stores " +
        'nothing. Its log goes to standard output, as lines of JSON.',
    )
    .addOption(networkOption())
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <port>', 'the port to listen on, or 0 for a free one', parsePort, 9155)
    .option('--proxies <n>', 'how many reverse proxies stand in front', integer(0, 8), 0)
    .option('--timeout <seconds>', 'how long a node has to answer', integer(1, 120), DEFAULT_TIMEOUT_MS / 1000)
    .option(
      '--allow <ranges>',
      'where nodes may be besides public addresses: loopback, private, link-local, IP addresses, CIDR ranges',
      listOf((range) => range.trim()),
    )
    .action(run)
}

async function run({ network, host, port, proxies, timeout, allow }: Options): Promise<void> {
  const signal = interruption()
  const gateway = await startGateway({
    network: await loadNetwork(network),
    listen: { host, port, proxies },
    timeoutMs: timeout * 1000,
    allow,
    logger: pino(),
  })
  await aborted(signal)
  await gateway.stop()
}
