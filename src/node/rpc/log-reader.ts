import { toQuantity } from 'ethers'
import { LogRanges } from '../../chain/log-ranges'
import { RpcRejectionError } from './endpoint'
import { parseLogs, type Log } from './replies'
import type { Rpc } from './snapshot'

export interface LogFilter {
  readonly address: string
  readonly topics: readonly (string | readonly string[] | null)[]
}

/** Reads logs in ranges as wide as the RPC takes. */
export class LogReader {
  readonly #ranges = new LogRanges((error) => error instanceof RpcRejectionError)

  constructor(private readonly rpc: Rpc) {}

  /** Reads from block `from` towards block `to`, and says with which block to go on. */
  read(filter: LogFilter, from: number, to: number): Promise<{ logs: Log[]; next: number }> {
    return this.#ranges.read(from, to, async ({ fromBlock, toBlock }) => {
      const range = { fromBlock: toQuantity(fromBlock), toBlock: toQuantity(toBlock) }
      return parseLogs(await this.rpc.send('eth_getLogs', [{ ...filter, ...range }]))
    })
  }
}
