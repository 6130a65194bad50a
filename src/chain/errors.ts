import { isError } from 'ethers'
import {
  type ErrorDetails,
  type ErrorKind,
  InvalidInputError,
  messageOf,
  QuorateError,
  RefusedError,
  UnavailableError,
} from '../common/errors'
import type { Network } from './network'
import { type JsonRpcError, revertDataIn, RpcUnavailableError } from './rpc/faults'

/** The codes of EIP-1193, WalletConnect and ethers for a request that the user turned down. */
const USER_REJECTED: readonly unknown[] = [4001, 5000, 'ACTION_REJECTED']
const MAX_NESTING = 8

/** A contract refused a call or a transaction: the EVM ran it, and it failed. */
export class ContractError extends QuorateError {
  override readonly name = 'ContractError'
  /** What the contract reverted with, as hex. It is `0x` if there was no reason, as when the gas ran out. */
  readonly data: string

  /**
   * @param errorName The Solidity error, such as `RevocationIsFinal`. It is absent if the revert is none that we know.
   * @param args That error's arguments.
   */
  constructor(
    readonly kind: ErrorKind,
    readonly errorName: string | undefined,
    readonly args: readonly unknown[],
    message: string,
    details?: ErrorDetails & { readonly data?: string },
  ) {
    super(message, details)
    this.data = details?.data ?? '0x'
  }

  /** @internal The same refusal, from a caller that knows better what to do about it. */
  withRemedy(remedy: string): ContractError {
    return new ContractError(this.kind, this.errorName, this.args, this.message, { remedy, data: this.data })
  }
}

/** Whether a contract has refused with the Solidity error of this name. */
export function revertedWith(error: unknown, errorName: string): error is ContractError {
  return error instanceof ContractError && error.errorName === errorName
}

/** For a `catch` that takes a revert for an answer: it returns a `ContractError`, and throws anything else again. */
export function revertIn(error: unknown): ContractError {
  if (error instanceof ContractError) return error
  throw error
}

/** A network file names an address at which nothing is deployed. */
export class MissingContractError extends InvalidInputError {
  override readonly name = 'MissingContractError'

  constructor(
    readonly contract: string,
    readonly address: string,
    readonly chainId: number,
  ) {
    super(`There is no code at ${address} on chain ${chainId}, where ${contract} should be.`, {
      remedy: 'Check that the network file belongs to this chain. A devnet that was started anew has a new one.',
    })
  }
}

export function missingContract({ chainId, contracts }: Network, address: string): MissingContractError {
  const [name = 'a contract'] = Object.entries(contracts).find(([, at]) => at === address) ?? []
  return new MissingContractError(name, address, chainId)
}

/** An RPC endpoint or a wallet is on another chain than the network. */
export class WrongChainError extends InvalidInputError {
  override readonly name = 'WrongChainError'

  constructor(
    what: string,
    readonly actual: number,
    readonly expected: number,
  ) {
    super(`${what} is on chain ${actual}, and the network is on chain ${expected}.`, {
      remedy: `Switch it to chain ${expected}.`,
    })
  }
}

/** The user turned down a wallet's prompt. */
export class WalletRejectedError extends RefusedError {
  override readonly name = 'WalletRejectedError'

  constructor() {
    super('The request was rejected in the wallet.', { remedy: 'Try again, and confirm it.' })
  }
}

/** A transaction may have been mined, or may still be. To send it again could pay twice. */
export class OutcomeUnknownError extends UnavailableError {
  override readonly name = 'OutcomeUnknownError'

  /** @param transactionHash Absent if a wallet failed before it named the transaction. */
  constructor(
    situation: string,
    readonly transactionHash: string | undefined,
  ) {
    const subject = transactionHash ?? "the account's latest transactions"
    super(`${situation} Its outcome is unknown.`, {
      remedy:
        `Look up ${subject} in the wallet or a block explorer before you try again. ` +
        'If it is pending, wait for it or replace it with a higher fee.',
    })
  }
}

/** Finds what a contract reverted with, wherever a library or a wallet has put it. Any other failure gives nothing. */
export function revertDataOf(error: unknown): string | undefined {
  const layers = layersOf(error)
  // ethers calls every failed eth_call a revert, even a rate limit, so only the endpoint's own words count.
  const reverted = layers.some(
    ({ code, message }) => typeof code !== 'string' && typeof message === 'string' && revertDataIn({ code, message }),
  )
  const data = layers.map((layer) => layer.data).find((each) => typeof each === 'string' && /^0x[\da-f]{8}/i.test(each))
  return (data as string | undefined) ?? (reverted ? '0x' : undefined)
}

/**
 * Turns a failure that is no revert into a `QuorateError`. It keeps no `cause`, since libraries put the RPC URL in that,
 * and a URL often holds an API key.
 * @param what Starts the message, such as "Chain 1 could not be read".
 */
export function failureOf(error: unknown, what: string, remedy: string): QuorateError {
  if (error instanceof QuorateError && !(error instanceof RpcUnavailableError)) return error
  if (isWalletRejection(error)) return new WalletRejectedError()
  const cause = rpcErrorIn(error) ?? (error instanceof RpcUnavailableError ? error.faults[0] : undefined)
  const reason = withoutUrls(cause?.message ?? messageOf(error)).slice(0, 300)
  if (isError(error, 'INSUFFICIENT_FUNDS') || /insufficient funds|enough funds/i.test(reason)) {
    return new RefusedError('The account cannot pay for gas.', { remedy: 'Send it funds, and try again.' })
  }
  return new UnavailableError(`${what}: ${reason.replace(/\.?$/, '.')}`, { remedy })
}

export function withoutUrls(message: string): string {
  return message.replace(/\w+:\/\/\S+/g, '<URL>')
}

export function isWalletRejection(error: unknown): boolean {
  return layersOf(error).some(({ code }) => USER_REJECTED.includes(code))
}

/** The JSON-RPC error as the endpoint sent it, from inside whatever a library has wrapped it in. */
export function rpcErrorIn(error: unknown): JsonRpcError | undefined {
  const found = layersOf(error).findLast(({ code, message }) => typeof code === 'number' && typeof message === 'string')
  return found as JsonRpcError | undefined
}

/** Lists an error and all the errors that are wrapped in it, outermost first. */
function layersOf(error: unknown, depth = 0): Record<string, unknown>[] {
  if (typeof error !== 'object' || error === null || depth > MAX_NESTING) return []
  const layer = error as Record<string, unknown>
  const inner = [layer.error, layer.info, layer.cause, layer.data, layer.originalError, layer.answer]
  return [layer, ...inner.flatMap((each) => layersOf(each, depth + 1))]
}
