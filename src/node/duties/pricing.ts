// The gas and the fees of the node's transactions, and how far it raises them to replace one.
import { dataLength } from 'ethers'
import type { Snapshot } from '../../chain/read/snapshot'
import type { RpcRejectionError } from '../../chain/rpc/faults'
import { isUnderpriced } from '../../chain/send/broadcast'
import type { Call } from '../../chain/send/draft'
import { estimateGas, type Fees, gasLimitFor, max, min, tipNeeded } from '../../chain/send/gas'
import type { ChainRpc } from '../rpc/chain-rpc'

/** Before any code runs, a transaction costs this much, and at most this much for each byte of its data (EIP-7976). */
const [BASE_GAS, GAS_PER_BYTE] = [21_000n, 64n]

export interface Priced extends Fees {
  readonly gasLimit: bigint
}

export class Pricing {
  /** No fee of the node's is higher than this, in wei. */
  readonly maxFee: bigint
  /** The tip that the last refusal calls for. An RPC may suggest less than the chain's pools take. */
  #leastTip = 0n

  constructor(
    private readonly rpc: ChainRpc,
    private readonly sender: string,
    maxFeeGwei: number,
  ) {
    this.maxFee = BigInt(Math.round(maxFeeGwei * 1e9))
  }

  /** A false estimate must not make a transaction that no block can take, since an answer may have to wait behind it. */
  async gasFor({ to, data }: Call, { block }: Snapshot): Promise<bigint> {
    const estimate = await estimateGas(this.rpc, { from: this.sender, to, data }, block.number)
    return max(gasLimitFor(estimate, block.gasLimit), leastGasFor(data))
  }

  marketFees(chain: Snapshot): Promise<Fees> {
    return chain.fees(this.#leastTip, this.maxFee)
  }

  /** No pool holds a transaction that the operator cannot pay for. To outbid such a one would block its nonce for good. */
  async feesToReplace(old: Priced, chain: Snapshot): Promise<Fees> {
    const [market, balance] = await Promise.all([this.marketFees(chain), chain.balanceOf(this.sender)])
    return mostCostOf(old) > balance ? market : outbid(old, market, this.maxFee)
  }

  /**
   * Like `feesToReplace`, when a single URL says that `old` is not mined. A liar can go on saying so, so the fees rise only
   * to four times the agreed ones. A tenth of the cap is allowed in any case, since the agreed ones may be old or near zero.
   */
  feesToReplaceUnconfirmed(old: Fees, agreed: Fees): Fees {
    const limit = min(max(4n * agreed.maxFeePerGas, this.maxFee / 10n), this.maxFee)
    return outbid(old, agreed, max(limit, old.maxFeePerGas))
  }

  noteAccepted(): void {
    this.#leastTip = 0n
  }

  /** Pools word a low price in many ways, so any refusal raises the next tip, unless it is money that is lacking. */
  async noteRefused(refusal: RpcRejectionError, sent: Priced, chain: Snapshot): Promise<void> {
    if ((await chain.balanceOf(this.sender)) < mostCostOf(sent)) {
      this.#leastTip = 0n
      return
    }
    const [tip, needed] = [sent.maxPriorityFeePerGas, await tipNeeded(this.rpc, refusal.answer)]
    this.#leastTip = needed > tip ? needed : isUnderpriced(refusal) ? 2n * tip + 1n : raised(tip)
  }
}

/** The node gives no transaction with this data less gas. */
export function leastGasFor(data: string): bigint {
  return BASE_GAS + GAS_PER_BYTE * BigInt(dataLength(data))
}

export function mostCostOf({ gasLimit, maxFeePerGas }: Priced): bigint {
  return gasLimit * maxFeePerGas
}

export function feesUpTo({ maxFeePerGas, maxPriorityFeePerGas }: Fees, cap: bigint): Fees {
  return { maxFeePerGas: min(maxFeePerGas, cap), maxPriorityFeePerGas: min(maxPriorityFeePerGas, cap) }
}

/** The fees with which a transaction replaces one that offers `old`. */
function outbid(old: Fees, market: Fees, cap: bigint): Fees {
  const raise = (fee: keyof Fees): bigint => max(market[fee], raised(old[fee]))
  return feesUpTo({ maxFeePerGas: raise('maxFeePerGas'), maxPriorityFeePerGas: raise('maxPriorityFeePerGas') }, cap)
}

/** Pools take a replacement only if both fees rise by a tenth or more. */
function raised(fee: bigint): bigint {
  return fee + fee / 4n + 1n
}
