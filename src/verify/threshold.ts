import { bytesToNumberBE, equalBytes } from '@noble/curves/utils.js'
import { getBytes, hashMessage, hexlify } from 'ethers'
import { InvalidInputError, requireObject } from '../common/errors'
import { toAddress } from '../common/address'
import { type BytesInput, parseInput, toBytes, toChainId, toNumber } from '../common/input'
import { recoverSigner } from '../common/receipts'
import { kitIn } from '../threshold/age-header'
import { findAggregateFault } from '../threshold/aggregate'
import type { Cohort } from '../threshold/cohort'
import { G1 } from '../threshold/curve'
import { DamagedKitError } from '../threshold/errors'
import { checkHeader, headerHash } from '../threshold/header'
import { decodeKit, type Kit } from '../threshold/kit'
import { loadCurve } from '../threshold/mcl'
import { decodeShare, type DecryptionShare, findDerivedFault, findShareFault, type Seat } from '../threshold/share'
import { findTranscriptFault } from '../threshold/transcript'
import { invalid, invalidFrom, type Verdict, verdictOn } from './verdict'

export interface KitInput {
  readonly kit: BytesInput
  /** The ritual key that the kit must be for. */
  readonly publicKey?: BytesInput | undefined
  /** The account that must have signed it. */
  readonly encryptor?: string | undefined
}

export interface KitDetails {
  readonly publicKey: string
  readonly conditions: string
  /** The name under which the ciphertext is revoked. */
  readonly headerHash: string
  /**
   * The account that signed this copy. Absent if it is unsigned, or signed by a contract wallet. It proves no author: a
   * kit that its ritual's authority keeps opens under anyone's signature.
   */
  readonly encryptor: string | undefined
}

export interface ShareInput {
  /** The share's 680 bytes. A receipt behind them is not looked at. */
  readonly share: BytesInput
  readonly kit: BytesInput
  /** The member's BLS key, as NodeRegistry has it. */
  readonly memberKey: BytesInput
  /** The member's place in the ritual. With it and `encryptedShare`, the share's D and x are checked too. */
  readonly index?: bigint | number | undefined
  /** The member's Y_i, as the Coordinator has it. */
  readonly encryptedShare?: BytesInput | undefined
  /** τ, for a transferable ritual. */
  readonly tau?: bigint | BytesInput | undefined
  /** Δ, for a ritual that has been handed over. */
  readonly delta?: BytesInput | undefined
}

export interface CohortInput {
  readonly threshold: bigint | number
  /** The members' BLS keys, in the Coordinator's order. */
  readonly keys: readonly BytesInput[]
  /** τ, for a transferable ritual. */
  readonly tau?: bigint | BytesInput | undefined
}

export interface TranscriptInput extends CohortInput {
  readonly chainId: bigint | number
  readonly coordinator: string
  readonly ritualId: bigint | number
  /** The dealer's provider address. */
  readonly dealer: string
  readonly transcript: BytesInput
}

export interface AggregateInput extends CohortInput {
  /** The ritual's key: the sum of the chosen dealers' first commitments. */
  readonly publicKey: BytesInput
  /** Every A_i, then every Y_i. */
  readonly aggregate: BytesInput
  /** Δ, for a ritual that has been handed over. */
  readonly delta?: BytesInput | undefined
}

/**
 * Checks that a kit's payload, conditions and key are those that it was encrypted with. Of an age file it checks the
 * kit in the header: the file's own payload can be checked only by a reader.
 */
export async function verifyKit(input: KitInput): Promise<Verdict<KitDetails>> {
  requireObject(input, 'The input')
  const bytes = toBytes(input.kit, 'The kit')
  const wantedKey = input.publicKey === undefined ? undefined : await parseRitualKey(input.publicKey)
  const wantedEncryptor = input.encryptor === undefined ? undefined : toAddress(input.encryptor, 'The encryptor')
  let kit: Kit | undefined
  try {
    kit = decodeKit(kitIn(bytes))
    await checkHeader(kit.header, kit.policy)
  } catch (error) {
    if (!kit) return invalidFrom(error)
    return invalidFrom(error, error instanceof DamagedKitError ? 'header' : 'point')
  }
  const { publicKey, conditions, authorization } = kit.policy
  if (wantedKey && !equalBytes(wantedKey, publicKey)) {
    return invalid('public-key', `The kit is for another ritual key, ${hexlify(publicKey)}.`)
  }
  const hash = headerHash(kit.header)
  const encryptor = recoverSigner(getBytes(hashMessage(hash)), authorization)
  if (wantedEncryptor !== undefined && encryptor !== wantedEncryptor) {
    return invalid('encryptor', `The kit is signed by ${encryptor ?? 'no account'}, not by ${wantedEncryptor}.`)
  }
  return { valid: true, publicKey: hexlify(publicKey), conditions, headerHash: hexlify(hash), encryptor }
}

/**
 * Checks that a decryption share was made from a kit with a member's key.
 * @throws {InvalidInputError} If the kit or the member's data is unusable.
 */
export async function verifyShare(input: ShareInput): Promise<Verdict> {
  requireObject(input, 'The input')
  const u = await uOfKit(input.kit)
  const key = toBytes(input.memberKey, "The member's key")
  const seat = parseSeat(input)
  const bytes = toBytes(input.share, 'The share')
  let share: DecryptionShare
  try {
    share = decodeShare(bytes)
  } catch (error) {
    return invalidFrom(error)
  }
  const fault = await findShareFault(u, share.c, key, toTau(input.tau))
  return verdictOn(fault ?? (seat && (await findDerivedFault(u, { ...seat, share }))))
}

/**
 * Checks a transcript's proof and every member's share. Where the Adjudicator would convict, `member` is the index to
 * challenge.
 * @throws {InvalidInputError} If the ritual's data is unusable.
 */
export async function verifyTranscript(input: TranscriptInput): Promise<Verdict & { readonly member?: number }> {
  requireObject(input, 'The input')
  const chainId = toChainId(input.chainId)
  const ritualId = toNumber(input.ritualId, "The ritual's id")
  const coordinator = toAddress(input.coordinator, 'The Coordinator')
  const dealer = toAddress(input.dealer, 'The dealer')
  const ritual = { ...parseCohort(input), chainId, coordinator, ritualId }
  return verdictOn(await findTranscriptFault(ritual, dealer, toBytes(input.transcript, 'The transcript')))
}

/**
 * Checks, as the Coordinator does, that any `threshold` members can decrypt under the public key.
 * @throws {InvalidInputError} If the cohort or the public key is unusable.
 */
export async function verifyAggregate(input: AggregateInput): Promise<Verdict> {
  requireObject(input, 'The input')
  const publicKey = toBytes(input.publicKey, 'The public key')
  const aggregate = toBytes(input.aggregate, 'The aggregate')
  return verdictOn(await findAggregateFault(parseCohort(input), publicKey, aggregate, toDelta(input.delta)))
}

export function parseCohort({ threshold, keys, tau }: CohortInput): Cohort {
  if (!Array.isArray(keys)) throw new InvalidInputError("The members' keys are missing, or are not a list.")
  return {
    threshold: toNumber(threshold, 'The threshold'),
    keys: Array.from(keys, (key: BytesInput, index) => toBytes(key, `The key of member ${index}`)),
    tau: toTau(tau),
  }
}

/** The one part of a kit that a share and its receipt are judged by. */
export async function uOfKit(kit: BytesInput): Promise<Uint8Array> {
  await loadCurve()
  return parseInput(kit, 'The kit', (bytes) =>
    G1.uncompressed(G1.decodeFinite(decodeKit(kitIn(bytes)).header.u, 'Its U')),
  )
}

async function parseRitualKey(input: BytesInput): Promise<Uint8Array> {
  await loadCurve()
  const bytes = toBytes(input, 'The public key')
  return G1.compress(G1.decodeKey(bytes, `The public key, of ${bytes.length} bytes,`))
}

function toDelta(delta: BytesInput | undefined): Uint8Array | undefined {
  return delta === undefined ? undefined : toBytes(delta, 'Δ')
}

function parseSeat({ index, encryptedShare, delta }: ShareInput): Seat | undefined {
  if (index === undefined && encryptedShare === undefined) return undefined
  if (index === undefined || encryptedShare === undefined) {
    throw new InvalidInputError("The member's index and its encrypted share go together: give both or neither.")
  }
  return {
    index: toNumber(index, "The member's index"),
    encryptedShare: toBytes(encryptedShare, 'The encrypted share'),
    delta: toDelta(delta),
  }
}

/** τ as a number, or as the 32 bytes of a ritual file. */
export function toTau(input: bigint | BytesInput | undefined): bigint | undefined {
  if (input === undefined || (typeof input === 'bigint' && BigInt.asUintN(256, input) === input)) return input
  const bytes = typeof input === 'bigint' ? undefined : toBytes(input, 'τ')
  if (bytes?.length === 32) return bytesToNumberBE(bytes)
  throw new InvalidInputError('τ is a number of 32 bytes.')
}
