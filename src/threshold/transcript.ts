import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { MalformedDataError, requireLength } from '../common/errors'
import { areSharesRight, type Cohort, cohortHash, decodeCohort, fieldAt, findWrongShare } from './cohort'
import { evaluateCommitments, G1, G2, type G1Point, type G2Point, type PointReader } from './curve'
import { loadCurve } from './mcl'
import { evaluatePolynomial, evaluationPoint, randomScalar } from './scalar'
import { PROOF_SIZE, proofContext, proveKnowledge, provesKnowledge } from './schnorr'

const VERSION = 1

/** All that a transcript is bound to, but for its dealer. */
export interface RitualContext extends Cohort {
  readonly chainId: bigint | number
  readonly coordinator: string
  readonly ritualId: number
}

/**
 * Why a transcript is wrong. The Coordinator refuses the first two kinds; the Adjudicator convicts for those that name
 * a `member`, which is the index to challenge.
 */
export type TranscriptFault =
  | { readonly check: 'encoding' | 'proof'; readonly reason: string; readonly member?: undefined }
  | { readonly check: 'point' | 'share'; readonly reason: string; readonly member: number }

/** F_j = a_j·G for each coefficient of a polynomial f, and Y_i = f(x_i)·ek_i for each member. */
export interface Sharing {
  readonly commitments: readonly G1Point[]
  readonly members: readonly { readonly key: G2Point; readonly encrypted: G2Point }[]
}

export function transcriptSize(threshold: number, cohortSize: number): number {
  return 1 + threshold * G1.uncompressedSize + cohortSize * G2.uncompressedSize + PROOF_SIZE
}

/** Deals a fresh random secret to the cohort. @param dealer The dealer's provider address. */
export function createTranscript(ritual: RitualContext, dealer: string): Promise<Uint8Array> {
  return dealPolynomial(ritual, dealer, randomScalar)
}

/** `createTranscript` for the polynomial whose `j`th coefficient is `coefficientAt(j)`. */
export async function dealPolynomial(
  ritual: RitualContext,
  dealer: string,
  coefficientAt: (j: number) => bigint,
): Promise<Uint8Array> {
  await loadCurve()
  const keys = decodeCohort(ritual)
  const f = Array.from({ length: ritual.threshold }, (_, j) => coefficientAt(j))
  const secret = evaluatePolynomial(f, 0n)
  return concatBytes(
    Uint8Array.of(VERSION),
    ...f.map((coefficient) => G1.uncompressed(G1.multiply(G1.generator, coefficient))),
    ...keys.map((key, index) => G2.uncompressed(G2.multiply(key, evaluatePolynomial(f, evaluationPoint(index))))),
    proveKnowledge(G1, G1.multiplySecret(G1.generator, secret), secret, transcriptContext(ritual)(dealer)),
  )
}

/**
 * Runs every check on a transcript, and gives the first that fails.
 * @throws {InvalidInputError} If the ritual or the dealer is malformed; never because of the transcript.
 */
export async function findTranscriptFault(
  ritual: RitualContext,
  dealer: string,
  transcript: Uint8Array,
): Promise<TranscriptFault | undefined> {
  await loadCurve()
  const sharing = transcriptDecoder(ritual)(dealer, transcript)
  if ('check' in sharing) return sharing
  const member = findWrongShare(
    sharing.members.map((share, index) => ({
      ...share,
      commitment: evaluateCommitments(sharing.commitments, evaluationPoint(index)),
    })),
  )
  return member === undefined ? undefined : wrongShare(member)
}

/**
 * The Adjudicator's question: is what this transcript deals to one member wrong? It looks at no other member's share.
 * @throws {InvalidInputError} If the transcript has another version or size, or there is no such member.
 */
export async function findFaultForMember(
  cohort: Cohort,
  transcript: Uint8Array,
  member: number,
): Promise<TranscriptFault | undefined> {
  await loadCurve()
  const key = decodeCohort(cohort)[member]
  if (!key) throw new MalformedDataError(`A cohort of ${cohort.keys.length} has no member ${member}.`)
  const fields = splitTranscript(cohort, transcript)
  const commitments = decodeCommitments(fields.commitments, member)
  if ('check' in commitments) return commitments
  const encrypted = G2.decode(fieldAt(fields.shares, G2.uncompressedSize, member))
  if (!encrypted) return invalidPoint(`Y_${member}`, member)
  const commitment = evaluateCommitments(commitments, evaluationPoint(member))
  return areSharesRight([{ key, commitment, encrypted }]) ? undefined : wrongShare(member)
}

/** F_0, uncompressed: the dealer's part of the ritual's key. */
export function dealerCommitment(transcript: Uint8Array): Uint8Array {
  return transcript.subarray(1, 1 + G1.uncompressedSize)
}

/** keccak256(F_0‖keccak256(transcript)): what the Coordinator stores. */
export function transcriptDigest(transcript: Uint8Array): Uint8Array {
  return keccak_256(concatBytes(dealerCommitment(transcript), keccak_256(transcript)))
}

/** Gives a decoder for the ritual's transcripts, which checks all but the shares' values. */
export function transcriptDecoder(
  ritual: RitualContext,
  g1: PointReader<'G1'> = G1,
  g2: PointReader<'G2'> = G2,
): (dealer: string, transcript: Uint8Array) => Sharing | TranscriptFault {
  const keys = decodeCohort(ritual)
  const contextOf = transcriptContext(ritual)
  return (dealer, transcript) => {
    const context = contextOf(dealer)
    let fields: TranscriptFields
    let constant: G1Point
    try {
      fields = splitTranscript(ritual, transcript)
      constant = G1.decodeFinite(dealerCommitment(transcript), 'F_0')
    } catch (error) {
      if (error instanceof MalformedDataError) return { check: 'encoding', reason: error.message }
      throw error
    }
    if (!provesKnowledge(G1, constant, fields.proof, context)) {
      return { check: 'proof', reason: 'The proof of knowledge does not hold for this dealer, ritual and cohort.' }
    }
    const commitments = decodeCommitments(fields.commitments, 0, [constant], g1)
    if ('check' in commitments) return commitments
    const members = []
    for (const [member, key] of keys.entries()) {
      const encrypted = g2.decode(fieldAt(fields.shares, G2.uncompressedSize, member))
      if (!encrypted) return invalidPoint(`Y_${member}`, member)
      members.push({ key, encrypted })
    }
    return { commitments, members }
  }
}

/** What the proof of each dealer is bound to. */
export function transcriptContext(ritual: RitualContext): (dealer: string) => Uint8Array {
  return proofContext('quorate.transcript.v1', [
    ['uint256', ritual.chainId],
    ['address', ritual.coordinator],
    ['uint32', ritual.ritualId],
    ['bytes32', cohortHash(ritual.keys)],
    ['uint256', ritual.threshold],
  ])
}

interface TranscriptFields {
  readonly commitments: Uint8Array
  readonly shares: Uint8Array
  readonly proof: Uint8Array
}

function splitTranscript({ threshold, keys }: Cohort, transcript: Uint8Array): TranscriptFields {
  const [version = VERSION] = transcript
  if (version !== VERSION) {
    throw new MalformedDataError(`The transcript has version ${version}, and this release reads version ${VERSION}.`)
  }
  requireLength(transcript, transcriptSize(threshold, keys.length), `The ${threshold}-of-${keys.length} transcript`)
  const sharesStart = 1 + threshold * G1.uncompressedSize
  return {
    commitments: transcript.subarray(1, sharesStart),
    shares: transcript.subarray(sharesStart, -PROOF_SIZE),
    proof: transcript.subarray(-PROOF_SIZE),
  }
}

/**
 * @param member Whom to name in a fault: an invalid commitment spoils every member's share.
 * @param known The first commitments, where they are decoded already.
 */
function decodeCommitments(
  bytes: Uint8Array,
  member: number,
  known: G1Point[] = [],
  g1: PointReader<'G1'> = G1,
): G1Point[] | TranscriptFault {
  const commitments = [...known]
  for (let j = known.length; j < bytes.length / G1.uncompressedSize; j++) {
    const commitment = g1.decode(fieldAt(bytes, G1.uncompressedSize, j))
    if (!commitment) return invalidPoint(`F_${j}`, member)
    commitments.push(commitment)
  }
  return commitments
}

function invalidPoint(name: string, member: number): TranscriptFault {
  return { check: 'point', member, reason: `${name} is off the curve or outside the subgroup.` }
}

function wrongShare(member: number): TranscriptFault {
  return { check: 'share', member, reason: `The share of member ${member} does not match the commitments.` }
}
