import { getAddress } from 'ethers'
import { InvalidInputError, QuorateError } from '../../common/errors'
import {
  failureOf,
  OutcomeUnknownError,
  revertDataOf,
  rpcErrorIn,
  WalletRejectedError,
  WrongChainError,
} from '../errors'
import { explainRevert } from '../reverts'
import { RpcRejectionError } from '../rpc/faults'
import { adapt, type Adapter, type TypedData, type WalletRequest, type WalletTransactions } from './adapters'

/** The codes of JSON-RPC's internal error, of viem's unknown error, and of a disconnected wallet in EIP-1193. */
const BROKEN_CONNECTION: readonly unknown[] = [-32603, -1, 4900, 4901]

/** A signer of ethers 6 or 5. These two methods alone are enough to encrypt and decrypt, also for a contract wallet. */
export interface EthersSigner {
  getAddress(): Promise<string>
  signMessage(message: string | Uint8Array): Promise<string>
}

/** A local or smart account of viem. */
export interface ViemAccount {
  readonly address: string
  readonly type: string
  signMessage(parameters: never): Promise<string>
}

/** An EIP-1193 provider such as `window.ethereum`, or a client of viem. */
export interface Eip1193Provider {
  request(request: never): Promise<unknown>
}

/** Whatever can sign for a user. */
export type AnySigner = EthersSigner | ViemAccount | Eip1193Provider

/** Gives the same contract wallet on another chain. */
export type SignerFor = (chainId: number) => AnySigner | PromiseLike<AnySigner>

const listeners = new WeakMap<AnySigner, (hash: string) => void>()

/** Calls `listener` with the hash of each transaction of `signer` before it is waited for, whichever client sends it. */
export function watchTransactions<T extends AnySigner>(signer: T, listener: (hash: string) => void): T {
  listeners.set(signer, listener)
  return signer
}

/** A user's account, whatever library signs for it. Each of its failures is a `QuorateError`. */
export class Account {
  readonly transactions: Adapter['transactions']
  readonly onSent: ((hash: string) => void) | undefined
  readonly #adapter: Adapter

  /** @throws {InvalidInputError} If `signer` is none of the kinds that we know. */
  constructor(
    signer: AnySigner,
    private readonly signerFor?: SignerFor,
  ) {
    this.#adapter = adapt(signer)
    this.onSent = listeners.get(signer)
    const { transactions } = this.#adapter
    this.transactions =
      'sign' in transactions
        ? { sign: (transaction) => asking(() => transactions.sign(transaction)) }
        : { ...transactions, send: (transaction) => sendThrough(transactions, transaction) }
  }

  /** The wallet is asked anew each time, since a user can switch accounts in a wallet. */
  address(): Promise<string> {
    return asking(async () => getAddress((await this.#adapter.address()).toLowerCase()))
  }

  /** Signs by EIP-191. */
  signMessage(message: string | Uint8Array): Promise<string> {
    return asking(() => this.#adapter.signMessage(message))
  }

  /** The chain that the wallet is on, if it is on one and tells. */
  async chainId(): Promise<number | undefined> {
    try {
      const chainId = Number(await this.#adapter.network?.chainId())
      return Number.isSafeInteger(chainId) && chainId > 0 ? chainId : undefined
    } catch {
      return undefined
    }
  }

  /** Signs by EIP-191 with the wallet on `chainId`, and leaves it on the chain where it was. */
  async signMessageOn(chainId: number, message: string | Uint8Array): Promise<string> {
    if (this.signerFor) {
      const [there, address] = [new Account(await this.signerFor(chainId)), await this.address()]
      if ((await there.address()) === address) return there.signMessage(message)
      throw new InvalidInputError(`signerFor(${chainId}) gave a signer of another address than ${address}.`)
    }
    const before = await this.chainId()
    if (before === undefined || before === chainId) return this.signMessage(message)
    await this.#switchTo(chainId)
    try {
      return await this.signMessage(message)
    } finally {
      await this.#switchTo(before).catch(() => undefined)
    }
  }

  async #switchTo(chainId: number): Promise<void> {
    await asking(async () => this.#adapter.network?.switchTo?.(chainId)).catch((error: unknown) => {
      if (error instanceof WalletRejectedError) throw error
    })
    if ((await this.chainId()) === chainId) return
    throw new InvalidInputError(`The wallet has to sign on chain ${chainId} too, and cannot be switched to it.`, {
      remedy: `Switch it to chain ${chainId} yourself and try again, or pass the option signIn.signerFor.`,
    })
  }

  /** Signs by EIP-712. */
  signTypedData(data: TypedData): Promise<string> {
    return asking(() => this.#adapter.signTypedData(data))
  }
}

async function sendThrough(wallet: WalletTransactions, transaction: WalletRequest): Promise<string> {
  const chainId = Number(await asking(() => wallet.chainId()))
  if (chainId !== transaction.chainId) throw new WrongChainError('The wallet', chainId, transaction.chainId)
  return wallet.send(transaction).catch((error: unknown) => {
    const revert = error instanceof QuorateError ? undefined : revertDataOf(error)
    const failure = walletFailure(error)
    if (revert !== undefined) throw explainRevert(revert, failure.message.replace(/\.$/, ''))
    // A wallet that refuses says so with a code. A connection that breaks may do so after the transaction has left.
    if (failure.kind !== 'unavailable' || isRefusal(error)) throw failure
    throw new OutcomeUnknownError(`${failure.message} It may have sent the transaction first.`, undefined)
  })
}

/** Any error code counts as a refusal, except those with which libraries and wallets report a broken connection. */
function isRefusal(error: unknown): boolean {
  const code = (error instanceof RpcRejectionError ? error.answer : rpcErrorIn(error))?.code
  return code !== undefined && !BROKEN_CONNECTION.includes(code)
}

async function asking<T>(ask: () => Promise<T>): Promise<T> {
  try {
    return await ask()
  } catch (error) {
    throw walletFailure(error)
  }
}

function walletFailure(error: unknown): QuorateError {
  return failureOf(error, 'The wallet failed', 'Check that it is unlocked and connected.')
}
