import type { Tuning } from '../config/settings'
import type { ChainView } from '../../chain/read/chain-view'

const DAY_SECONDS = 86_400

/** What a member would agree to by dealing. */
export interface Offer {
  /** The key record that the ritual pinned for this node. */
  readonly recordId: number
  readonly payer: string
  /** For how many seconds the provider's stake would be locked. */
  readonly duration: number
}

/** Who would deal, and on which terms. */
export interface DealerSettings {
  readonly operator: string
  readonly dealing: Tuning['dealing']
}

/**
 * Begins the reads of `objectionTo` side by side, on a guess at the record and its provider. If the guess is right,
 * `objectionTo` finds its answers in the snapshot and saves a round trip.
 */
export function readAheadOfConsent(chain: ChainView, recordId: number | undefined, provider: string | undefined): void {
  void Promise.allSettled([
    recordId && chain.registry.providerOf(recordId),
    recordId && chain.isRetired(recordId),
    provider && chain.staking.getProvider(provider),
  ])
}

/**
 * Decides whether the node deals, which is its provider's consent to be locked.
 * @returns The reason not to deal, in words that anyone may read, or nothing if the node deals.
 */
export async function objectionTo(offer: Offer, dealer: DealerSettings, chain: ChainView): Promise<string | undefined> {
  const { maxDays = Infinity, payers } = dealer.dealing
  if (offer.duration > maxDays * DAY_SECONDS) return `This node deals for at most ${maxDays} days.`
  if (payers && !payers.some((payer) => payer.toLowerCase() === offer.payer.toLowerCase())) {
    return `This node does not deal for the payer ${offer.payer}.`
  }

  const provider = await chain.registry.providerOf(offer.recordId)
  const [{ operator, withdrawableAt }, isRetired] = await Promise.all([
    chain.staking.getProvider(provider),
    chain.isRetired(offer.recordId),
  ])
  if (operator !== dealer.operator) return "This node is no longer its provider's operator."
  if (withdrawableAt !== 0n) return "This node's provider has asked to unstake."
  return isRetired ? `Key record ${offer.recordId} is retired.` : undefined
}
