// This checks the dealings of a handover, and combines them into the arguments of its finish.
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { type Aggregate, aggregateTranscripts, findWrongDealings } from './aggregate'
import { G1, G2, pairingsMatch } from './curve'
import { dealerBody, type Entry, type HintedAggregate, packEntries, type SignedDealing, withHints } from './finish'
import { loadCurve } from './mcl'
import type { Reshared } from './member-key'
import { evaluationPoint, lagrangeWeight, randomWeight } from './scalar'
import type { Seat } from './share'
import { dealerCommitment, type RitualContext } from './transcript'

export interface HandoverDealing extends SignedDealing, Reshared {
  /** The dealer's A_i in the serving cohort, in either form. */
  readonly publicShare: Uint8Array
}

/** The key that a handover passes on, and what earlier handovers have added to its shares. */
export interface SharedKey {
  /** The ritual's key, compressed. */
  readonly publicKey: Uint8Array
  /** The serving cohort's Δ. Absent until the first handover. */
  readonly delta?: Uint8Array | undefined
}

export interface HandoverFinish {
  readonly dealers: Uint8Array
  readonly acceptances: Uint8Array
  readonly keysAndDelta: Uint8Array
  readonly sharing: HintedAggregate
}

export interface HandoverFault {
  readonly reason: string
  /** The next member whose share is wrong, if that is the fault. */
  readonly member?: number | undefined
}

/**
 * Whether e(A_i, ek + τ·H) = e(G, Y_i), for a τ that is not 0. Nobody can make that hold for a Y_i that was dealt under
 * another τ, so a share that passes belongs to the one ritual that has this τ.
 * @param key The member's ek.
 */
export async function isShareDealtTo(
  key: Uint8Array,
  seat: Seat & Pick<HandoverDealing, 'publicShare'>,
): Promise<boolean> {
  await loadCurve()
  const [commitment, encrypted] = [G1.decode(seat.publicShare), G2.decode(seat.encryptedShare)]
  if (!seat.tau || !commitment || !encrypted) return false
  const shifted = G2.add(G2.decodeKey(key, "The member's key"), G2.multiply(G2.generator, seat.tau))
  return pairingsMatch([[commitment, shifted]], [G1.generator, encrypted])
}

/**
 * Checks that e(G, δ_i) = e(A_i − F_0, H). The curve must be loaded.
 * @throws {MalformedDataError} If A_i or F_0 is invalid.
 */
export function findDeltaFault(
  dealing: Pick<HandoverDealing, 'publicShare' | 'transcript' | 'delta'>,
): HandoverFault | undefined {
  const share = G1.decodeKey(dealing.publicShare, "The dealer's public share")
  const difference = G1.add(share, G1.negate(G1.decodeFinite(dealerCommitment(dealing.transcript), 'F_0')))
  const delta = dealing.delta.length === G2.uncompressedSize ? G2.decode(dealing.delta) : undefined
  if (delta && pairingsMatch([[difference, G2.generator]], [G1.generator, delta])) return undefined
  return { reason: "Its δ is not the dealer's private share less the secret that it dealt." }
}

/** Checks under random weights, since errors that cancel in a plain sum would not in the weighted one. */
export async function findWrongHandoverDealings<Dealt extends HandoverDealing>(
  next: RitualContext,
  dealings: readonly Dealt[],
): Promise<Map<Dealt, HandoverFault>> {
  const faults = new Map<Dealt, HandoverFault>(await findWrongDealings(next, dealings, randomWeight))
  for (const dealing of dealings) {
    const fault = faults.has(dealing) ? undefined : findDeltaFault(dealing)
    if (fault) faults.set(dealing, fault)
  }
  return faults
}

/**
 * The next cohort's shares, whose `publicKey` is PK', and its Δ.
 * @param dealings Right dealings from at least a threshold of the serving cohort.
 */
export async function combineHandoverDealings(
  next: RitualContext,
  { delta }: Pick<SharedKey, 'delta'>,
  dealings: readonly HandoverDealing[],
): Promise<Aggregate & { readonly delta: Uint8Array }> {
  await loadCurve()
  const xs = dealings.map(({ index }) => evaluationPoint(index))
  const weightOf = ({ index }: { index: number }): bigint => lagrangeWeight(evaluationPoint(index), xs)
  const aggregate = await aggregateTranscripts(next, dealings, weightOf)
  const added = G2.combine(dealings.map((dealing) => [G2.decodeValid(dealing.delta, 'A δ'), weightOf(dealing)]))
  return { ...aggregate, delta: G2.uncompressed(delta ? G2.add(G2.decodeValid(delta, 'Δ'), added) : added) }
}

/** @param dealings Right dealings from a threshold of the serving cohort. Each further one only costs gas. */
export async function prepareHandover(
  next: RitualContext,
  key: SharedKey,
  dealings: readonly HandoverDealing[],
  acceptances: readonly Omit<Entry, 'body'>[],
): Promise<HandoverFinish> {
  const combined = await combineHandoverDealings(next, key, dealings)
  return {
    dealers: packHandoverDealers(dealings.toSorted((a, b) => a.index - b.index)),
    acceptances: packEntries(acceptances.map((acceptance) => ({ ...acceptance, body: new Uint8Array() }))),
    keysAndDelta: concatBytes(
      G1.uncompressed(G1.decodeKey(key.publicKey, "The ritual's key")),
      G1.uncompressed(G1.decodeKey(combined.publicKey, "The dealers' weighted key")),
      combined.delta,
    ),
    sharing: withHints(next, combined),
  }
}

export function packHandoverDealers(dealings: readonly HandoverDealing[]): Uint8Array {
  return packEntries(
    dealings.map((dealing) => ({
      ...dealing,
      body: concatBytes(dealerBody(dealing.transcript), keccak_256(dealing.delta)),
    })),
  )
}
