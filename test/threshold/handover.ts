import { aggregateTranscripts } from '../../src/threshold/aggregate'
import { fieldAt } from '../../src/threshold/cohort'
import { checkHeader } from '../../src/threshold/header'
import type { Kit } from '../../src/threshold/kit'
import { MemberKey } from '../../src/threshold/member-key'
import { combineHandoverDealings } from '../../src/threshold/resharing'
import { decodeShare } from '../../src/threshold/share'
import { createTranscript, type RitualContext } from '../../src/threshold/transcript'
import { addressOf, seedOf } from './support'

/** A cohort without a chain, and what the Coordinator would hold for it. */
export interface Holders {
  keys: MemberKey[]
  context: RitualContext
  publicKey: Uint8Array
  points: Uint8Array
  delta?: Uint8Array
}

export const keysOf = (label: string, size: number) =>
  Promise.all(Array.from({ length: size }, (_, i) => MemberKey.fromSeed(seedOf(`${label} ${i}`))))

export const contextOf = (keys: MemberKey[], threshold: number, tau: bigint): RitualContext => ({
  ...{ chainId: 31337, coordinator: addressOf(0xc00d), ritualId: 7, threshold, tau },
  keys: keys.map((key) => key.publicKey),
})

export async function makeKey(keys: MemberKey[], threshold: number, tau: bigint): Promise<Holders> {
  const context = contextOf(keys, threshold, tau)
  const dealings = []
  for (let index = 0; index < threshold; index++) {
    dealings.push({
      index,
      dealer: addressOf(index + 1),
      transcript: await createTranscript(context, addressOf(index + 1)),
    })
  }
  return { keys, context, ...(await aggregateTranscripts(context, dealings)) }
}

export function seatOf({ points, context: { tau }, delta }: Holders, index: number) {
  const encryptedShare = fieldAt(points.subarray(points.length / 3), 192, index)
  return { index, tau, delta, encryptedShare, publicShare: fieldAt(points, 96, index) }
}

export async function dealingOf(from: Holders, index: number, next: RitualContext) {
  const [seat, dealer] = [seatOf(from, index), addressOf(index + 1)]
  return { ...seat, dealer, signature: new Uint8Array(65), ...(await from.keys[index].reshare(next, dealer, seat)) }
}

export async function handOver(
  from: Holders,
  dealers: number[],
  keys: MemberKey[],
  threshold: number,
): Promise<Holders> {
  const context = contextOf(keys, threshold, from.context.tau!)
  const dealings = await Promise.all(dealers.map((index) => dealingOf(from, index, context)))
  const { points, delta } = await combineHandoverDealings(context, from, dealings)
  return { keys, context, publicKey: from.publicKey, points, delta }
}

export async function sharesOf(holders: Holders, kit: Kit) {
  const header = await checkHeader(kit.header, kit.policy)
  return holders.keys.map((key, index) => {
    const released = key.createShare(header, seatOf(holders, index))
    return { ...seatOf(holders, index), released, share: decodeShare(released.bytes) }
  })
}
