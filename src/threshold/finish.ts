// This packs the arguments of the transaction that finishes a direct ritual.
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { AbiCoder, getBytes } from 'ethers'
import { MalformedDataError } from '../common/errors'
import { ETHEREUM_SIGNATURE_SIZE } from '../common/receipts'
import { type Aggregate, aggregateTranscripts, type Dealing } from './aggregate'
import { cohortHash, fieldAt } from './cohort'
import { G1 } from './curve'
import type { SignedTranscript } from './dealing'
import { AggregationError } from './errors'
import { Fr, SCALAR_SIZE } from './scalar'
import { openProof, PROOF_SIZE } from './schnorr'
import { dealerCommitment, type RitualContext, transcriptDigest } from './transcript'

const HASH_SIZE = 32
const PROOF_START = G1.uncompressedSize + HASH_SIZE
const DEALER_SIZE = PROOF_START + G1.uncompressedSize + SCALAR_SIZE

export interface SignedDealing extends Dealing, SignedTranscript {}

/** One member's place in a packed list: index ‖ body ‖ signature. */
export interface Entry {
  readonly index: number
  readonly body: Uint8Array
  readonly signature: Uint8Array
}

/** The struct `IDirectRituals.Sharing`: an aggregate, with hints that make it cheaper to check on chain. */
export interface HintedAggregate {
  readonly keys: Uint8Array
  readonly aggregate: Uint8Array
  readonly hints: Uint8Array
}

export interface Finish {
  readonly dealers: Uint8Array
  readonly others: Uint8Array
  readonly sharing: HintedAggregate
}

/** A signature in a finish, and for a dealer that is summed, its part of the key. */
export interface FinishSignature {
  readonly index: number
  readonly transcriptDigest: Uint8Array
  readonly signature: Uint8Array
  readonly summed?: { readonly commitment: Uint8Array; readonly openProof: Uint8Array }
}

/**
 * Sums a threshold of `right`, since those include an honest dealer and more only cost gas. The rest only sign.
 * @param right Dealings that `findWrongDealings` has passed.
 * @param wrong Dealings that failed. Their signatures are sent too, which locks stake to slash.
 * @throws {AggregationError} If the right ones are too few.
 */
export async function prepareFinish(
  ritual: RitualContext,
  right: readonly SignedDealing[],
  wrong: readonly SignedDealing[] = [],
): Promise<Finish> {
  const aggregate = await aggregateTranscripts(ritual, right.slice(0, ritual.threshold)).catch((error: unknown) => {
    // Two dealers' errors can cancel so that only their sum is right, and then all the dealings are summed.
    if (error instanceof AggregationError && right.length > ritual.threshold) return aggregateTranscripts(ritual, right)
    throw error
  })
  const summed = aggregate.dealers.length
  return {
    dealers: packDealers(right.slice(0, summed)),
    others: packOthers([...right.slice(summed), ...wrong]),
    sharing: withHints(ritual, aggregate),
  }
}

export function packDealers(dealings: readonly SignedDealing[]): Uint8Array {
  return packEntries(dealings.map((dealing) => ({ ...dealing, body: dealerBody(dealing.transcript) })))
}

/** F_0 ‖ keccak256(transcript) ‖ R ‖ z. */
export function dealerBody(transcript: Uint8Array): Uint8Array {
  const commitment = dealerCommitment(transcript)
  const proof = openProof(G1.decodeFinite(commitment, 'F_0'), transcript.subarray(-PROOF_SIZE))
  return concatBytes(commitment, keccak_256(transcript), proof)
}

export function packOthers(dealings: readonly SignedDealing[]): Uint8Array {
  return packEntries(dealings.map((dealing) => ({ ...dealing, body: transcriptDigest(dealing.transcript) })))
}

/** @throws {MalformedDataError} */
export function unpackSignatures({ dealers, others }: Omit<Finish, 'sharing'>): FinishSignature[] {
  return [
    ...unpackEntries(dealers, DEALER_SIZE).map(({ index, body, signature }) => ({
      index,
      signature,
      transcriptDigest: keccak_256(body.subarray(0, PROOF_START)),
      summed: { commitment: body.subarray(0, G1.uncompressedSize), openProof: body.subarray(PROOF_START) },
    })),
    ...unpackEntries(others, HASH_SIZE).map(({ index, body, signature }) => ({
      index,
      signature,
      transcriptDigest: body,
    })),
  ]
}

export function packEntries(entries: readonly Entry[]): Uint8Array {
  return concatBytes(...entries.flatMap(({ index, body, signature }) => [Uint8Array.of(index), body, signature]))
}

/** @throws {MalformedDataError} */
function unpackEntries(packed: Uint8Array, bodySize: number): Entry[] {
  const size = 1 + bodySize + ETHEREUM_SIGNATURE_SIZE
  if (packed.length % size !== 0) {
    throw new MalformedDataError(`A list of ${packed.length} bytes is no whole number of entries of ${size}.`)
  }
  return Array.from({ length: packed.length / size }, (_, at) => {
    const entry = fieldAt(packed, size, at)
    return { index: entry[0] ?? 0, body: entry.subarray(1, 1 + bodySize), signature: entry.subarray(1 + bodySize) }
  })
}

/** Adds β^(i+1)·A_i for each member, with β drawn as the Coordinator will. The curve must be loaded. */
export function withHints(
  ritual: RitualContext,
  { points, publicKey }: Pick<Aggregate, 'points' | 'publicKey'>,
): HintedAggregate {
  const { chainId, coordinator, ritualId, keys, threshold } = ritual
  const key = G1.uncompressed(G1.decodeKey(publicKey, "The ritual's key"))
  const claim = AbiCoder.defaultAbiCoder().encode(
    ['uint256', 'address', '(uint32,bytes32,uint8,uint8,bytes)', 'bytes32'],
    [chainId, coordinator, [ritualId, cohortHash(keys), keys.length, threshold, key], keccak_256(points)],
  )
  const beta = Fr.create(bytesToNumberBE(keccak_256(concatBytes(keccak_256(getBytes(claim)), utf8ToBytes('beta')))))
  const hints = keys.map((_, index) => {
    const share = G1.decodeFinite(fieldAt(points, G1.uncompressedSize, index), `A_${index}`)
    return G1.uncompressed(G1.multiply(share, Fr.pow(beta, BigInt(index + 1))))
  })
  return { keys: concatBytes(...keys), aggregate: points, hints: concatBytes(...hints) }
}
