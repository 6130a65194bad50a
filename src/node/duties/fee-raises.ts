// How far the node raises the fees of a transaction that has to replace another.
import { type Fees, max, min } from '../../chain/send/gas'

/** Pools take a replacement only if both fees rise by a tenth or more. */
export function raised(fee: bigint): bigint {
  return fee + fee / 4n + 1n
}

/** The fees with which a transaction replaces one that offers `old`. */
export function outbid(old: Fees, market: Fees, cap: bigint): Fees {
  const raise = (fee: keyof Fees): bigint => max(market[fee], raised(old[fee]))
  return feesUpTo({ maxFeePerGas: raise('maxFeePerGas'), maxPriorityFeePerGas: raise('maxPriorityFeePerGas') }, cap)
}

/**
 * Like `outbid`, when a single URL says that `old` is not mined. A liar can go on saying so, so the fees rise only to
 * four times the agreed ones. A tenth of the cap is allowed in any case, since the agreed ones may be old or near zero.
 */
export function outbidUnconfirmed(old: Fees, agreed: Fees, cap: bigint): Fees {
  const limit = min(max(4n * agreed.maxFeePerGas, cap / 10n), cap)
  return outbid(old, agreed, max(limit, old.maxFeePerGas))
}

export function feesUpTo({ maxFeePerGas, maxPriorityFeePerGas }: Fees, cap: bigint): Fees {
  return { maxFeePerGas: min(maxFeePerGas, cap), maxPriorityFeePerGas: min(maxPriorityFeePerGas, cap) }
}
