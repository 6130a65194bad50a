import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { zip } from '../common/lists'
import { Pacer } from '../common/async/waiting'
import { areSharesRight, type Cohort, type DealtShare, decodeCohort, fieldAt, findWrongShare } from './cohort'
import {
  evaluateCommitments,
  G1,
  G2,
  type G1Point,
  type Group,
  type GroupName,
  pairingsMatch,
  type Point,
} from './curve'
import { AggregationError } from './errors'
import { loadCurve } from './mcl'
import { PointBatch } from './point-batch'
import { evaluationPoint, Fr, lagrangeWeight, randomScalar } from './scalar'
import {
  dealerCommitment,
  findTranscriptFault,
  type RitualContext,
  type Sharing,
  transcriptDecoder,
  type TranscriptFault,
} from './transcript'

/** A transcript, and whose it is. */
export interface Dealing {
  /** The dealer's place in the cohort. */
  readonly index: number
  /** The dealer's provider address. */
  readonly dealer: string
  readonly transcript: Uint8Array
}

/** What the Coordinator needs to recognise a transcript that it stored. */
export interface ChosenDealer {
  readonly index: number
  /** F_0, uncompressed. */
  readonly commitment: Uint8Array
  readonly transcriptHash: Uint8Array
}

export interface Aggregate {
  /** A_0…A_{n−1}‖Y_0…Y_{n−1}, uncompressed, to be posted with `dealers`. */
  readonly points: Uint8Array
  /** The dealers that were summed, in ascending order of index. */
  readonly dealers: ChosenDealer[]
  /** The ritual's key, compressed (48 bytes). */
  readonly publicKey: Uint8Array
}

export interface AggregateFault {
  readonly check: 'encoding' | 'point' | 'degree' | 'share' | 'public-key'
  readonly reason: string
}

type Weigher = (dealing: Dealing) => bigint

/**
 * Sums transcripts, and checks the sum as the Coordinator will.
 * @param weightOf Weights the dealers of a handover, who belong to another cohort. The caller must check their number.
 * @throws {AggregationError} If the dealers are too few or repeated, or the sum is wrong.
 */
export async function aggregateTranscripts(
  ritual: RitualContext,
  dealings: readonly Dealing[],
  weightOf?: Weigher,
): Promise<Aggregate> {
  await loadCurve()
  const ordered = weightOf ? dealings.toSorted((a, b) => a.index - b.index) : sortedDealings(ritual, dealings)
  const { publicKey, shares } = await sumDealings(ritual, ordered, weightOf)
  if (!areSharesRight(shares)) {
    throw new AggregationError('The summed shares do not match the summed commitments.', {
      remedy: 'Check each transcript, and leave out the wrong ones.',
    })
  }
  if (G1.isInfinity(publicKey) || shares.some(({ commitment }) => G1.isInfinity(commitment))) {
    throw new AggregationError('These transcripts cancel each other to a point at infinity.', {
      remedy: 'Choose another set of dealers.',
    })
  }
  return {
    points: concatBytes(
      ...shares.map(({ commitment }) => G1.uncompressed(commitment)),
      ...shares.map(({ encrypted }) => G2.uncompressed(encrypted)),
    ),
    dealers: ordered.map(({ index, transcript }) => ({
      index,
      commitment: dealerCommitment(transcript),
      transcriptHash: keccak_256(transcript),
    })),
    publicKey: G1.compress(publicKey),
  }
}

/**
 * The wrong ones among many transcripts. It checks their sum, and halves a group only if that is wrong. So errors that
 * cancel go unnoticed, unless `weightOf` is random, and the sum of the rest is right.
 */
export async function findWrongDealings<Dealt extends Dealing>(
  ritual: RitualContext,
  dealings: readonly Dealt[],
  weightOf?: Weigher,
): Promise<Map<Dealt, TranscriptFault>> {
  await loadCurve()
  const [first, second] = dealings
  if (!first) return new Map()
  if (!second) {
    const fault = await findTranscriptFault(ritual, first.dealer, first.transcript)
    return new Map(fault && [[first, fault]])
  }
  try {
    if (areSharesRight((await sumDealings(ritual, dealings, weightOf)).shares)) return new Map()
  } catch (error) {
    if (!(error instanceof AggregationError)) throw error
  }
  const middle = dealings.length >> 1
  return new Map([
    ...(await findWrongDealings(ritual, dealings.slice(0, middle), weightOf)),
    ...(await findWrongDealings(ritual, dealings.slice(middle), weightOf)),
  ])
}

/**
 * The Coordinator's checks of an aggregate, off chain. Gives the first that fails.
 * @param points A_0…A_{n−1}‖Y_0…Y_{n−1}, all uncompressed or all compressed.
 * @param delta After a handover, the shares are of another secret, which Δ must make up to the key's.
 * @throws {InvalidInputError} If the cohort or the public key is malformed.
 */
export async function findAggregateFault(
  cohort: Cohort,
  publicKey: Uint8Array,
  points: Uint8Array,
  delta?: Uint8Array,
): Promise<AggregateFault | undefined> {
  await loadCurve()
  const key = G1.decodeKey(publicKey, "The ritual's public key")
  const shares = decodeAggregate(cohort, points)
  if ('check' in shares) return shares
  const commitments = shares.map(({ commitment }) => commitment)
  const constant = delta ? valueAtZero(commitments.slice(0, cohort.threshold)) : key
  if (!hasDegreeBelow(cohort.threshold, [constant, ...commitments])) {
    const reason = `The commitments and the public key lie on no polynomial of degree below ${cohort.threshold}.`
    return { check: 'degree', reason }
  }
  if (
    delta &&
    !pairingsMatch([[G1.add(key, G1.negate(constant)), G2.generator]], [G1.generator, G2.decodeValid(delta, 'Δ')])
  ) {
    return { check: 'public-key', reason: "Δ does not lead from the cohort's secret to that of the public key." }
  }
  const member = findWrongShare(shares)
  if (member === undefined) return undefined
  return { check: 'share', reason: `The share of member ${member} does not match its commitment.` }
}

async function sumDealings(
  ritual: RitualContext,
  dealings: readonly Dealing[],
  weightOf?: Weigher,
): Promise<{ publicKey: G1Point; shares: DealtShare[] }> {
  const sharings = await decodeDealings(ritual, dealings)
  const weights = weightOf && dealings.map(weightOf)
  const sum = <Name extends GroupName>(group: Group<Name>, points: Point<Name>[]): Point<Name> =>
    weights ? group.combine(zip(points, weights)) : group.sum(points)
  const commitments = Array.from({ length: ritual.threshold }, (_, j) =>
    sum(
      G1,
      sharings.flatMap((sharing) => sharing.commitments[j] ?? []),
    ),
  )
  const shares = decodeCohort(ritual).map((key, index) => ({
    key,
    commitment: evaluateCommitments(commitments, evaluationPoint(index)),
    encrypted: sum(
      G2,
      sharings.flatMap((sharing) => sharing.members[index]?.encrypted ?? []),
    ),
  }))
  return { publicKey: evaluateCommitments(commitments, 0n), shares }
}

function sortedDealings({ threshold, keys }: Cohort, dealings: readonly Dealing[]): Dealing[] {
  if (dealings.length < threshold) {
    throw new AggregationError(`An aggregate needs ${threshold} dealers but has ${dealings.length}.`)
  }
  const ordered = dealings.toSorted((a, b) => a.index - b.index)
  for (const [at, { index }] of ordered.entries()) {
    if (!(index in keys)) throw new AggregationError(`A cohort of ${keys.length} has no dealer ${index}.`)
    if (index === ordered[at - 1]?.index) throw new AggregationError(`Dealer ${index} is listed twice.`)
  }
  return ordered
}

async function decodeDealings(ritual: RitualContext, dealings: readonly Dealing[]): Promise<Sharing[]> {
  // The work gives way now and then, since a large cohort's checks take seconds.
  const pacer = new Pacer()
  const [g1, g2] = [new PointBatch(G1), new PointBatch(G2)]
  const sharings = await decodeEach(dealings, transcriptDecoder(ritual, g1, g2), pacer)
  if ((await g1.isInSubgroup(pacer)) && (await g2.isInSubgroup(pacer))) return sharings
  // Some point is outside its subgroup, so the transcripts are decoded again one by one to name its dealer.
  return decodeEach(dealings, transcriptDecoder(ritual), pacer)
}

async function decodeEach(
  dealings: readonly Dealing[],
  decode: ReturnType<typeof transcriptDecoder>,
  pacer: Pacer,
): Promise<Sharing[]> {
  const sharings = []
  for (const { index, dealer, transcript } of dealings) {
    const sharing = decode(dealer, transcript)
    if ('check' in sharing) {
      throw new AggregationError(`The transcript of dealer ${index} is wrong. ${sharing.reason}`, {
        remedy: 'Leave it out.',
      })
    }
    sharings.push(sharing)
    await pacer.giveWay()
  }
  return sharings
}

function decodeAggregate(cohort: Cohort, points: Uint8Array): DealtShare[] | AggregateFault {
  const keys = decodeCohort(cohort)
  // In either form a point of G2 is twice as long as one of G1.
  const size = points.length / (3 * keys.length)
  if (size !== G1.compressedSize && size !== G1.uncompressedSize) {
    const expected = 3 * keys.length * G1.uncompressedSize
    return { check: 'encoding', reason: `The aggregate has ${points.length} bytes instead of ${expected}.` }
  }
  const shares = []
  for (const [index, key] of keys.entries()) {
    const commitment = G1.decode(fieldAt(points, size, index))
    const encrypted = G2.decode(fieldAt(points.subarray(keys.length * size), 2 * size, index))
    if (!commitment || G1.isInfinity(commitment)) return invalidPoint(`A_${index}`)
    if (!encrypted || G2.isInfinity(encrypted)) return invalidPoint(`Y_${index}`)
    shares.push({ key, commitment, encrypted })
  }
  return shares
}

function invalidPoint(name: string): AggregateFault {
  return { check: 'point', reason: `${name} is infinity, off the curve or outside the subgroup.` }
}

/** Interpolates a polynomial at zero, from its values for the first members. */
function valueAtZero(values: readonly G1Point[]): G1Point {
  const xs = values.map((_, index) => evaluationPoint(index))
  return G1.combine(zip(values, xs).map(([value, x]) => [value, lagrangeWeight(x, xs)]))
}

// The nth finite difference vanishes on polynomials of degree below n, and (α + k)^(n−t) raises the degree by n − t.
function hasDegreeBelow(threshold: number, values: readonly G1Point[]): boolean {
  const n = BigInt(values.length - 1)
  const alpha = randomScalar()
  let signedBinomial = 1n
  const terms = values.map((value, at) => {
    const k = BigInt(at)
    const weight = signedBinomial * Fr.pow(Fr.add(alpha, k), n - BigInt(threshold))
    signedBinomial = (-signedBinomial * (n - k)) / (k + 1n)
    return [value, weight] as const
  })
  return G1.isInfinity(G1.combine(terms))
}
