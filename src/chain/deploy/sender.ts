import { getCreateAddress, type Provider, type Signer, type TransactionReceipt, type TransactionRequest } from 'ethers'
import { InvalidInputError, RefusedError, UnavailableError } from '../../common/errors'
import { failureOf } from '../errors'

/** EIP-7825. */
const USUAL_GAS_CAP = 2n ** 24n

export interface SenderOptions {
  /** Replaces the fees that the chain suggests. */
  readonly fees?: Pick<TransactionRequest, 'gasPrice' | 'maxFeePerGas' | 'maxPriorityFeePerGas'> | undefined
  /** How long a transaction may stay pending, in milliseconds. Defaults to ten minutes. */
  readonly patience?: number | undefined
  /** Called if an earlier transaction has to be waited for. */
  readonly onWait?: ((nonce: number) => void) | undefined
  /** Called with each receipt, also of a transaction that reverted. */
  readonly onMined?: ((receipt: TransactionReceipt) => void) | undefined
}

/** Sends one transaction at a time and picks each nonce itself, so that a contract's address is known beforehand. */
export class Sender {
  private constructor(
    private readonly signer: Signer,
    private readonly provider: Provider,
    private readonly options: SenderOptions,
    readonly address: string,
    private nonce: number,
  ) {}

  /** Waits until the account has nothing pending, so that the chain shows all that an interrupted run has sent. */
  static async open(signer: Signer, options: SenderOptions = {}): Promise<Sender> {
    const { provider } = signer
    if (provider === null) throw new InvalidInputError('The signer is not connected to a chain.')
    const address = await signer.getAddress()
    const sent = await provider.getTransactionCount(address, 'pending')
    let mined = await provider.getTransactionCount(address, 'latest')
    if (mined < sent) {
      options.onWait?.(mined)
      mined = await poll(`The transaction of ${address} with nonce ${mined}`, options, async () => {
        const count = await provider.getTransactionCount(address, 'latest')
        return count < sent ? null : count
      })
    }
    return new Sender(signer, provider, options, address, mined)
  }

  /** Where the next transaction would create a contract. */
  get nextAddress(): string {
    return getCreateAddress({ from: this.address, nonce: this.nonce })
  }

  /** The most that a unit of gas would cost now. */
  async feeCap(): Promise<bigint> {
    const { fees } = this.options
    const { maxFeePerGas, gasPrice } = await this.provider.getFeeData()
    return BigInt(fees?.maxFeePerGas ?? fees?.gasPrice ?? maxFeePerGas ?? gasPrice ?? 0)
  }

  /** @param what Names the transaction in an error, such as "The creation of Staking". */
  async send(what: string, request: Pick<TransactionRequest, 'to' | 'data' | 'value'>): Promise<TransactionReceipt> {
    const { hash } = await gasFor(this.provider, { ...request, from: this.address })
      .then((gasLimit) =>
        this.signer.sendTransaction({ ...request, ...this.options.fees, gasLimit, nonce: this.nonce }),
      )
      .catch((error: unknown) => {
        throw failureOf(error, `${what} could not be sent`, 'Run the command again.')
      })
    const receipt = await poll(`${what}, ${hash} with nonce ${this.nonce},`, this.options, () =>
      this.provider.getTransactionReceipt(hash),
    )
    this.nonce += 1
    this.options.onMined?.(receipt)
    if (receipt.status !== 1) {
      throw new RefusedError(`${what} reverted in ${hash}.`, { remedy: 'Run the command again to retry or see why.' })
    }
    return receipt
  }
}

/**
 * The chain's estimate. Hardhat 2's chain and some releases of reth give none for a sound transaction, because their
 * search strays between the cap and the block's limit. The cap is then taken, if the call succeeds with it.
 */
export async function gasFor(provider: Provider, request: TransactionRequest): Promise<bigint> {
  try {
    return await provider.estimateGas(request)
  } catch (refusal) {
    const [block, call] = await Promise.allSettled([
      provider.getBlock('latest'),
      provider.call({ ...request, gasLimit: USUAL_GAS_CAP }),
    ])
    const hasRoom = block.status === 'fulfilled' && (block.value?.gasLimit ?? 0n) > USUAL_GAS_CAP
    if (hasRoom && call.status === 'fulfilled') return USUAL_GAS_CAP
    throw refusal
  }
}

// ethers' own waiting looks every four seconds, which is longer than a whole deployment to a development chain.
async function poll<T>(what: string, { patience = 600_000 }: SenderOptions, look: () => Promise<T | null>): Promise<T> {
  const deadline = Date.now() + patience
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 3_000)) {
    const found = await look()
    if (found !== null) return found
    if (Date.now() >= deadline) {
      throw new UnavailableError(`${what} is still not mined.`, {
        remedy: 'Wait for it, or replace it from a wallet with a higher fee. Then run the command again.',
      })
    }
    await new Promise((resolve) => setTimeout(resolve, pause))
  }
}
