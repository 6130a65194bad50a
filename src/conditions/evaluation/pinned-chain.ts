import { toQuantity } from 'ethers'
import { messageOf } from '../../common/errors'
import { UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { isHex, isRecord } from '../values'
import type { ChainReader } from './environment'

/** Anything that speaks JSON-RPC, such as ethers' `JsonRpcProvider`. */
export interface RpcSender {
  send(method: string, params: unknown[]): Promise<unknown>
}

interface Head {
  readonly number: number
  readonly timestamp: number
  readonly hash: string
}

const EVM_FAILURE = /revert|out of gas|invalid opcode|invalid jump|EVM error/i

/**
 * Reads `chain` at the block that is newest when it is first asked. Make one for each request, and share it between
 * all of that request's checks. The block is named by hash (EIP-1898), so a reorganization cannot mix two histories.
 */
export function pinChain(chain: number, rpc: RpcSender): ChainReader {
  // An RPC's own error can quote its URL, and with it an API key: it stays in `cause`.
  const unanswered = (cause?: unknown): UndecidedError =>
    new UndecidedError(`The RPC of chain ${chain} gave no usable answer.`, { cause })
  const ask = (method: string, params: unknown[]): Promise<unknown> =>
    rpc.send(method, params).catch((cause: unknown) => Promise.reject(unanswered(cause)))
  const hex = (value: unknown, least = 1): string => {
    if (isHex(value) && value.length >= 2 + least) return value
    throw unanswered()
  }

  async function readHead(): Promise<Head> {
    const head = await ask('eth_getBlockByNumber', ['latest', false])
    if (!isRecord(head)) throw unanswered()
    return { number: Number(hex(head.number)), timestamp: Number(hex(head.timestamp)), hash: hex(head.hash) }
  }
  let head: Promise<Head> | undefined
  const block = (): Promise<Head> => (head ??= readHead())

  return {
    block,

    async call(to, data) {
      const at = { blockHash: (await block()).hash }
      try {
        return hex(await rpc.send('eth_call', [{ to, data, gas: toQuantity(LIMITS.callGas) }, at]), 0)
      } catch (error) {
        if (EVM_FAILURE.test(rpcMessageOf(error))) return undefined
        throw unanswered(error)
      }
    },

    async balance(address, other) {
      const { hash } = await block()
      const at =
        typeof other === 'number'
          ? toQuantity(other)
          : other === undefined || isHex(other)
            ? { blockHash: other ?? hash }
            : other
      return BigInt(hex(await ask('eth_getBalance', [address, at])))
    },
  }
}

// ethers calls every failed eth_call a revert, even a rate limit. The RPC's own words are in `info`.
function rpcMessageOf(error: unknown): string {
  const info = error instanceof Error && 'info' in error ? error.info : undefined
  return isRecord(info) && isRecord(info.error) ? String(info.error.message) : messageOf(error)
}
