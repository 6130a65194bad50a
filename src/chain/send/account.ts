// Wallets are told apart by their shape, so that ethers 5 and viem need not be installed.
import {
  getAddress,
  hexlify,
  type JsonRpcApiProvider,
  toQuantity,
  toUtf8Bytes,
  type TransactionLike,
  type TypedDataDomain,
  TypedDataEncoder,
  type TypedDataField,
  VoidSigner,
} from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { failureOf, WalletRejectedError, WrongChainError } from '../errors'
import { feesAfter } from './broadcast'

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

export interface Call {
  readonly to: string
  readonly data: string
}

interface Transaction extends Call {
  readonly from: string
  readonly chainId: number
  readonly gasLimit: bigint
}

/** What the kinds of signer differ in. A wallet either sends a transaction itself, or signs it for us to send. */
interface Adapter {
  address(): Promise<string>
  signMessage(message: string | Uint8Array): Promise<string>
  signTypedData(data: TypedData): Promise<string>
  /** Absent for a bare key, which is on no chain. */
  readonly network?: { chainId(): Promise<unknown>; switchTo?(chainId: number): Promise<unknown> }
  readonly transactions:
    | { sign(transaction: TransactionLike): Promise<string> }
    | { chainId(): Promise<unknown>; send(transaction: Transaction): Promise<string> }
}

/** Any signer behind one interface, with typed errors. */
export class Account {
  readonly #adapter: Adapter
  #lastSend: Promise<unknown> = Promise.resolve()

  /** @throws {InvalidInputError} If `signer` is none of the kinds that we know. */
  constructor(
    signer: AnySigner,
    private readonly signerFor?: SignerFor,
  ) {
    this.#adapter = adapt(signer)
  }

  /** Asked anew each time, since a user can switch accounts in a wallet. */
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

  /** Gives the transaction's hash. Sends take turns, so that no two pick the same nonce. */
  send(transaction: Transaction, provider: JsonRpcApiProvider): Promise<string> {
    const sent = this.#lastSend.then(() => this.#send(transaction, provider))
    this.#lastSend = sent.catch(() => undefined)
    return sent
  }

  async #send(transaction: Transaction, provider: JsonRpcApiProvider): Promise<string> {
    const { transactions } = this.#adapter
    if ('sign' in transactions) {
      const { from, ...filled } = await new VoidSigner(transaction.from, provider).populateTransaction(transaction)
      const sendAt = async (fees?: TransactionLike): Promise<string> =>
        (await provider.broadcastTransaction(await transactions.sign({ ...filled, ...fees }))).hash
      return sendAt().catch(async (refusal: unknown) => {
        const fees = await feesAfter(refusal, filled, { send: (method, params) => provider.send(method, [...params]) })
        if (!fees) throw refusal
        return sendAt(fees)
      })
    }
    const chainId = Number(await transactions.chainId())
    if (chainId !== transaction.chainId) throw new WrongChainError('The wallet', chainId, transaction.chainId)
    return transactions.send(transaction)
  }
}

async function asking<T>(ask: () => Promise<T>): Promise<T> {
  try {
    return await ask()
  } catch (error) {
    throw failureOf(error, 'The wallet failed', 'Check that it is unlocked and connected.')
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
      : {
          chainId: async () => (await invoke<Shape>(provider, 'getNetwork')).chainId,
          send: async (transaction) => (await invoke<{ hash: string }>(signer, 'sendTransaction', transaction)).hash,
        },
  }
}

// `getNetwork` remembers the first chain that it saw.
function ethersNetwork(provider: Shape): Adapter['network'] {
  if (has(provider, 'send')) return walletNetwork((method, ...params) => invoke(provider, 'send', method, params))
  return { chainId: async () => (await invoke<Shape>(provider, 'getNetwork')).chainId }
}

function walletNetwork(request: (method: string, ...params: unknown[]) => Promise<unknown>): Adapter['network'] {
  return {
    chainId: () => request('eth_chainId'),
    switchTo: (chainId) => request('wallet_switchEthereumChain', { chainId: toQuantity(chainId) }),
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
  const request = <T>(method: string, ...params: unknown[]): Promise<T> => invoke(wallet, 'request', { method, params })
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
    transactions: {
      chainId: () => request('eth_chainId'),
      send: ({ gasLimit, chainId, ...call }) =>
        request('eth_sendTransaction', { ...call, gas: toQuantity(gasLimit), chainId: toQuantity(chainId) }),
    },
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
