// Wallets are told apart by their shape, so that ethers 5 and viem need not be installed.
import {
  getAddress,
  hexlify,
  toQuantity,
  toUtf8Bytes,
  type TransactionLike,
  type TypedDataDomain,
  TypedDataEncoder,
  type TypedDataField,
} from 'ethers'
import { InvalidInputError, QuorateError } from '../../common/errors'
import { failureOf, revertDataOf, rpcErrorIn, WalletRejectedError, WrongChainError } from '../errors'
import { explainRevert } from '../reverts'
import { RpcRejectionError } from '../rpc/faults'
import { OutcomeUnknownError } from './errors'
import { type Action, toRpcTransaction } from './gas'

/** JSON-RPC's internal error, viem's unknown error, and EIP-1193's two for a wallet that is disconnected. */
const BROKEN_CONNECTION = [-32603, -1, 4900, 4901]
const CHECK_THE_WALLET = 'Check that it is unlocked and connected.'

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

export interface TypedData {
  readonly domain: TypedDataDomain
  readonly types: Record<string, TypedDataField[]>
  readonly message: Record<string, unknown>
}

/** What a wallet is asked to send. It picks whatever is left out. */
interface WalletRequest extends Action {
  readonly chainId: number
  readonly gasLimit: bigint | undefined
  readonly nonce: number | undefined
}

/** A key signs a transaction, and leaves the broadcast to us. */
export interface KeyTransactions {
  sign(transaction: TransactionLike): Promise<string>
}

/** A wallet sends a transaction itself, and gives a hash that may be known to nobody else. */
export interface WalletTransactions {
  send(transaction: WalletRequest): Promise<string>
  receiptOf(hash: string): Promise<unknown>
}

/** What the kinds of signer differ in. */
interface Adapter {
  address(): Promise<string>
  signMessage(message: string | Uint8Array): Promise<string>
  signTypedData(data: TypedData): Promise<string>
  /** Absent for a bare key, which is on no chain. */
  readonly network?: { chainId(): Promise<unknown>; switchTo?(chainId: number): Promise<unknown> }
  readonly transactions: KeyTransactions | (WalletTransactions & { chainId(): Promise<unknown> })
}

type Requester = <T>(method: string, ...params: unknown[]) => Promise<T>

const listeners = new WeakMap<AnySigner, (hash: string) => void>()

/** Has `listener` told the hash of each transaction of `signer` before it is waited for, whichever client sends it. */
export function watchTransactions<T extends AnySigner>(signer: T, listener: (hash: string) => void): T {
  listeners.set(signer, listener)
  return signer
}

/** Any signer behind one interface, with typed errors. */
export class Account {
  readonly transactions: KeyTransactions | WalletTransactions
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

async function sendThrough(
  wallet: WalletTransactions & { chainId(): Promise<unknown> },
  transaction: WalletRequest,
): Promise<string> {
  const chainId = Number(await asking(() => wallet.chainId()))
  if (chainId !== transaction.chainId) throw new WrongChainError('The wallet', chainId, transaction.chainId)
  return wallet.send(transaction).catch((error: unknown) => {
    const revert = error instanceof QuorateError ? undefined : revertDataOf(error)
    const failure = failureOf(error, 'The wallet failed', CHECK_THE_WALLET)
    if (revert !== undefined) throw explainRevert(revert, failure.message.replace(/\.$/, ''))
    // A wallet that refuses says so with a code. A connection that breaks may do so after the transaction has left.
    if (failure.kind !== 'unavailable' || isRefusal(error)) throw failure
    throw new OutcomeUnknownError(`${failure.message} It may have sent the transaction first.`, undefined)
  })
}

/** Libraries and wallets report a broken connection with the code for an internal error, or with one of their own. */
function isRefusal(error: unknown): boolean {
  const { code } = (error instanceof RpcRejectionError ? error.answer : (rpcErrorIn(error) ?? {})) as { code?: number }
  return code !== undefined && !BROKEN_CONNECTION.includes(code)
}

async function asking<T>(ask: () => Promise<T>): Promise<T> {
  try {
    return await ask()
  } catch (error) {
    throw failureOf(error, 'The wallet failed', CHECK_THE_WALLET)
  }
}

type Shape = Readonly<Record<string, unknown>>

function adapt(signer: unknown): Adapter {
  const shape = (typeof signer === 'object' ? (signer ?? {}) : {}) as Shape
  if (has(shape, 'getAddress') && has(shape, 'signMessage') && !('type' in shape)) return adaptEthers(shape)
  if (has(shape, 'request')) {
    const account = shape.account as Shape | undefined
    return account && has(account, 'signMessage') ? adaptViem(account) : adaptEip1193(shape, account?.address)
  }
  if (typeof shape.address === 'string' && has(shape, 'signMessage')) return adaptViem(shape)
  throw new InvalidInputError('The signer is no ethers signer, viem account, viem wallet client or EIP-1193 wallet.', {
    remedy: 'Pass one of these. For a private key, pass `new Wallet(key)` of ethers.',
  })
}

function adaptEthers(signer: Shape): Adapter {
  const provider = signer.provider as Shape | null | undefined
  const isVersion5 = has(signer, '_signTypedData')
  const isKey = !provider || 'privateKey' in signer
  return {
    address: () => invoke(signer, 'getAddress'),
    signMessage: (message) => invoke(signer, 'signMessage', message),
    signTypedData: ({ domain, types, message }) =>
      invoke(signer, isVersion5 ? '_signTypedData' : 'signTypedData', domain, types, message),
    network: isKey ? undefined : ethersNetwork(provider),
    // An ethers provider remembers a nonce for 250 ms, which fails a key's second transaction on a quick chain.
    transactions: isKey
      ? { sign: (transaction) => invoke(signer, 'signTransaction', transaction) }
      : ethersTransactions(signer, provider),
  }
}

function ethersTransactions(signer: Shape, provider: Shape): Adapter['transactions'] {
  const wallet = walletTransactions(requesterOf(provider))
  // ethers' own way to send through a wallet adds a gas limit, and waits for ever for a hash that the chain never shows.
  if (has(signer, 'sendUncheckedTransaction')) return wallet
  return {
    ...wallet,
    chainId: async () => (await invoke<Shape>(provider, 'getNetwork')).chainId,
    send: async (transaction) => (await invoke<{ hash: string }>(signer, 'sendTransaction', transaction)).hash,
  }
}

// `getNetwork` remembers the first chain that it saw, so the wallet is asked wherever it can be.
function ethersNetwork(provider: Shape): Adapter['network'] {
  if (has(provider, 'send')) return walletNetwork(requesterOf(provider))
  return { chainId: async () => (await invoke<Shape>(provider, 'getNetwork')).chainId }
}

function requesterOf(provider: Shape): Requester {
  return (method, ...params) => invoke(provider, 'send', method, params)
}

function walletNetwork(request: Requester): Adapter['network'] {
  return {
    chainId: () => request('eth_chainId'),
    switchTo: (chainId) => request('wallet_switchEthereumChain', { chainId: toQuantity(chainId) }),
  }
}

function walletTransactions(request: Requester): WalletTransactions & { chainId(): Promise<unknown> } {
  return {
    chainId: () => request('eth_chainId'),
    send: ({ gasLimit, ...fields }) => request('eth_sendTransaction', toRpcTransaction({ ...fields, gas: gasLimit })),
    receiptOf: (hash) => request('eth_getTransactionReceipt', hash),
  }
}

function adaptViem(account: Shape): Adapter {
  // A smart account signs for the chain of its client.
  const chain = (account.client as Shape | undefined)?.chain as Shape | undefined
  return {
    network: chain && { chainId: () => Promise.resolve(chain.id) },
    address: () => Promise.resolve(String(account.address)),
    signMessage: (message) =>
      invoke(account, 'signMessage', { message: typeof message === 'string' ? message : { raw: message } }),
    signTypedData: (data) =>
      invoke(account, 'signTypedData', { ...data, primaryType: TypedDataEncoder.getPrimaryType(data.types) }),
    transactions: {
      sign: ({ type, gasLimit, chainId, ...rest }) =>
        invoke(account, 'signTransaction', {
          ...rest,
          type: type === 2 ? 'eip1559' : 'legacy',
          gas: gasLimit,
          chainId: Number(chainId),
        }),
    },
  }
}

function adaptEip1193(wallet: Shape, chosen: unknown): Adapter {
  const request: Requester = (method, ...params) => invoke(wallet, 'request', { method, params })
  const address = async (): Promise<string> => {
    if (typeof chosen === 'string') return chosen
    const account = (await request<string[]>('eth_accounts'))[0] ?? (await request<string[]>('eth_requestAccounts'))[0]
    if (account === undefined) throw new WalletRejectedError()
    return account
  }
  return {
    address,
    network: walletNetwork(request),
    signMessage: async (message) =>
      request('personal_sign', hexlify(typeof message === 'string' ? toUtf8Bytes(message) : message), await address()),
    signTypedData: async ({ domain, types, message }) =>
      request(
        'eth_signTypedData_v4',
        await address(),
        JSON.stringify(TypedDataEncoder.getPayload(domain, types, message)),
      ),
    transactions: walletTransactions(request),
  }
}

function has(shape: Shape, method: string): boolean {
  return typeof shape[method] === 'function'
}

function invoke<T>(shape: Shape, method: string, ...args: unknown[]): Promise<T> {
  if (!has(shape, method)) {
    throw new InvalidInputError(`The signer has no ${method} method.`, { remedy: 'Use a full signer for this.' })
  }
  return (shape[method] as (...args: unknown[]) => Promise<T>).apply(shape, args)
}
