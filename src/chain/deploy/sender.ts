import { getCreateAddress, type Provider, type Signer, type TransactionReceipt } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { openProvider } from '../rpc/provider'
import { Account } from '../send/account'
import { type Destination, draftOf, highestPrice, readPrices, type DraftRequest } from '../send/draft'
import { type Action, estimateGas } from '../send/gas'
import { sendDraft, untilNonePending } from '../send/send'

export interface SenderOptions extends Pick<DraftRequest, 'fees'> {
  /** How long a transaction may stay pending, in milliseconds. Defaults to ten minutes. */
  readonly patience?: number | undefined
  /** Called if an earlier transaction has to be waited for. */
  readonly onWait?: ((nonce: number) => void) | undefined
  /** Called with each receipt, also of a transaction that reverted. */
  readonly onMined?: ((receipt: TransactionReceipt) => void) | undefined
}

/** Sends one transaction at a time and counts the nonces itself, so that a contract's address is known beforehand. */
export class Sender {
  private constructor(
    private readonly chain: Destination,
    private readonly account: Account,
    private readonly options: SenderOptions,
    readonly address: string,
    private nonce: number,
  ) {}

  /** Waits until the account has nothing pending, so that the chain shows all that an interrupted run has sent. */
  static async open(signer: Signer, options: SenderOptions = {}): Promise<Sender> {
    if (signer.provider === null) throw new InvalidInputError('The signer is not connected to a chain.')
    const [chain, account] = [await destinationOf(signer.provider), new Account(signer)]
    const address = await account.address()
    const nonce = await untilNonePending(chain.rpc, address, { patienceMs: options.patience, onWait: options.onWait })
    return new Sender(chain, account, options, address, nonce)
  }

  /** Where the next transaction would create a contract. */
  get nextAddress(): string {
    return getCreateAddress({ from: this.address, nonce: this.nonce })
  }

  /** The most that a unit of gas would cost now. */
  async feeCap(): Promise<bigint> {
    return highestPrice((await readPrices(this.chain.rpc, this.options.fees)).prices)
  }

  /** @param what Names the transaction in an error, such as "The creation of Staking". */
  async send(what: string, action: Omit<Action, 'from'>): Promise<TransactionReceipt> {
    const { fees, patience, onMined } = this.options
    const draft = await draftOf(this.chain, this.account, { ...action, fees })
    let { nonce } = this
    return sendDraft(
      { ...draft, nonce },
      {
        what,
        patienceMs: patience,
        countsNonces: true,
        onSent: (_, used = nonce) => (nonce = used),
        onMined: (receipt) => {
          this.nonce = nonce + 1
          onMined?.(receipt)
        },
      },
    )
  }
}

/** The estimate by which a `Sender` on this provider would go. */
export async function gasFor(provider: Provider, action: Action): Promise<bigint> {
  return estimateGas((await destinationOf(provider)).rpc, action)
}

async function destinationOf(provider: Provider): Promise<Destination> {
  const network = { chainId: Number((await provider.getNetwork()).chainId), rpcUrl: '' }
  const opened = openProvider(network, provider)
  return { network, rpc: opened.rpc, provider: opened }
}
