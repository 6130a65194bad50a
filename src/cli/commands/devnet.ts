import { Command } from 'commander'
import { UnavailableError } from '../../common/errors'
import { startDevnet, type Devnet, type DevnetOptions } from '../../devnet'
import { MAX_NODES } from '../../devnet/options'
import { integer, parsePort } from '../arguments'
import { writeOutput } from '../data-files'
import { note, printResult, table, type JsonOptions } from '../output'
import { aborted, interruption } from '../signals'

interface Options extends DevnetOptions, JsonOptions {
  readonly out?: string
}

export function devnetCommand(): Command {
  return new Command('devnet')
    .description(
      'Runs a chain, the contracts, staked nodes, a gateway and an active ritual on loopback, until interrupted. ' +
        'All its keys are public knowledge.',
    )
    .option('--nodes <n>', 'how many nodes (default: 5)', integer(2, MAX_NODES))
    .option('--threshold <t>', 'how many it takes to decrypt (default: a majority)', integer(1, MAX_NODES))
    .option('--json', 'print the network file as one line, once the ritual is active')
    .option('--out <file>', 'write the network file there too')
    .option('--data-dir <folder>', 'keep the chain and the nodes in this folder, and resume from it')
    .option('--processes', 'run each node as its own process')
    .option('--chain-id <id>', "the chain's id (default: 31337)", integer(1, Number.MAX_SAFE_INTEGER))
    .option('--rpc-port <port>', "the chain's port (default: a free one)", parsePort)
    .option('--gateway-port <port>', "the gateway's port (default: a free one)", parsePort)
    .option('--block-time <seconds>', 'the time between empty blocks', integer(1, 30))
    .action(run)
}

async function run({ json, out, ...options }: Options): Promise<void> {
  const signal = interruption()
  let devnet: Devnet
  try {
    devnet = await startDevnet({ ...options, signal, onStep: ({ description }) => note(`${description}.`) })
  } catch (error) {
    if (signal.aborted) return
    throw error
  }
  try {
    if (out !== undefined) await writeOutput(out, `${JSON.stringify(devnet.network, null, 2)}\n`)
    printResult({ json }, devnet.network, describe(devnet))
    note('Ready. Ctrl-C stops it.')
    await Promise.race([aborted(signal), devnet.ended])
    if (!signal.aborted) throw new UnavailableError('The embedded chain has ended by itself.')
  } finally {
    await devnet.stop()
  }
}

function describe({ network, nodes }: Devnet): string {
  const { chainId, rpcUrl, gatewayUrl, ritualId, threshold, contracts, accounts } = network
  return [
    table([
      ['Chain', `${chainId} at ${rpcUrl}`],
      ['Gateway', gatewayUrl],
      ['Ritual', `${ritualId}, ${threshold} of ${nodes.length}`],
    ]),
    `Contracts\n${table(Object.entries(contracts))}`,
    `Nodes\n${table(nodes.map(({ provider, url, pid }) => [provider, url, pid === undefined ? '' : `process ${pid}`]))}`,
    "Accounts and their keys. The first is the ritual's authority and only encryptor, and holds the token.\n" +
      table(accounts.map(({ address, privateKey }) => [address, privateKey])),
  ].join('\n\n')
}
