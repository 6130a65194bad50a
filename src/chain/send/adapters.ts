// Puts each library's signer behind one interface. Signers are told apart by their shape, so that ethers 5 and viem need
// not be installed.
import {
  hexlify,
  toQuantity,
  toUtf8Bytes,
  type TransactionLike,
  type TypedDataDomain,
  TypedDataEncoder,
  type TypedDataField,
} from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { WalletRejectedError } from '../errors'
import { type Action, toRpcTransaction } from './gas'

export interface TypedData {
  readonly domain: TypedDataDomain
  readonly types: Record<string, TypedDataField[]>
  readonly message: Record<string, unknown>
}

/** What a wallet is asked to send. It picks whatever is left out. */
export interface WalletRequest extends Action {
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
  chainId(): Promise<unknown>
  send(transaction: WalletRequest): Promise<string>
  receiptOf(hash: string): Promise<unknown>
}

/** What the kinds of signer differ in. */
export interface Adapter {
  address(): Promise<string>
  signMessage(message: string | Uint8Array): Promise<string>
  signTypedData(data: TypedData): Promise<string>
  /** Is absent for a bare key, which is on no chain. */
  readonly network?: { chainId(): Promise<unknown>; switchTo?(chainId: number): Promise<unknown> }
  readonly transactions: KeyTransactions | WalletTransactions
}

type Requester = <T>(method: string, ...params: unknown[]) => Promise<T>
type Shape = Readonly<Record<string, unknown>>

/** @throws {InvalidInputError} If `signer` is none of the kinds that we know. */
export function adapt(signer: unknown): Adapter {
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
    // A key only signs, and we send. An ethers provider remembers a nonce for 250 ms, which fails a quick second write.
    transactions: isKey
      ? { sign: (transaction) => invoke(signer, 'signTransaction', transaction) }
      : ethersTransactions(signer, provider),
  }
}

function ethersTransactions(signer: Shape, provider: Shape): WalletTransactions {
  const wallet = walletTransactions(requesterOf(provider))
  // A JSON-RPC wallet is asked directly. ethers would add a gas limit, and wait for ever for a hash that no chain shows.
  if (has(signer, 'sendUncheckedTransaction')) return wallet
  return {
    ...wallet,
    chainId: () => rememberedChainId(provider),
    send: async (transaction) => (await invoke<{ hash: string }>(signer, 'sendTransaction', transaction)).hash,
  }
}

// `getNetwork` remembers the first chain that it saw, so the wallet is asked wherever it can be.
function ethersNetwork(provider: Shape): Adapter['network'] {
  if (has(provider, 'send')) return walletNetwork(requesterOf(provider))
  return { chainId: () => rememberedChainId(provider) }
}

async function rememberedChainId(provider: Shape): Promise<unknown> {
  return (await invoke<Shape>(provider, 'getNetwork')).chainId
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

function walletTransactions(request: Requester): WalletTransactions {
  return {
    chainId: () => request('eth_chainId'),
    send: ({ gasLimit, ...fields }) => request('eth_sendTransaction', toRpcTransaction({ ...fields, gas: gasLimit })),
    receiptOf: async (hash) => request('eth_getTransactionReceipt', hash),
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
