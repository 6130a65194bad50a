import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { randomBytes } from '../common/random'
import { G1, type G1Point, G2, type G2Point } from './curve'
import type { CheckedHeader } from './header'
import { loadCurve } from './mcl'
import { Fr, randomScalar, scalarFromEntropy } from './scalar'
import { proofContext, proveKnowledge } from './schnorr'
import { decodeEncryptedShare, encodeShare, type Seat } from './share'
import { dealPolynomial, type RitualContext } from './transcript'

const MIN_SEED_SIZE = 32
const DERIVATION_INFO = utf8ToBytes('quorate.member-key.v1')

/** The provider that owns a key, and the registry that records it. */
export interface KeyOwner {
  readonly chainId: bigint | number
  readonly nodeRegistry: string
  readonly provider: string
}

/** What a receipt signs. */
export interface SharePoints {
  /** U, uncompressed. */
  readonly u: Uint8Array
  /** C_i, uncompressed. */
  readonly c: Uint8Array
}

export interface ReleasedShare extends SharePoints {
  /** The 680 bytes that TACo's client combines. */
  readonly bytes: Uint8Array
}

/** A transcript of a fresh b_i for the next cohort. With it, δ_i gives that cohort the dealer's private share Z_i. */
export interface Reshared {
  readonly transcript: Uint8Array
  /** δ_i = Z_i − b_i·H, uncompressed. */
  readonly delta: Uint8Array
}

/** A node's BLS key dk. The secret never leaves this object, and shows in no printout. */
export class MemberKey {
  /** ek = dk·H, uncompressed (192 bytes). */
  readonly publicKey: Uint8Array
  readonly #point: G2Point
  readonly #secret: bigint
  readonly #inverse: bigint

  private constructor(secret: bigint) {
    this.#secret = secret
    this.#inverse = Fr.inv(secret)
    this.#point = G2.multiplySecret(G2.generator, secret)
    this.publicKey = G2.uncompressed(this.#point)
  }

  /** The same seed, of at least 32 secret bytes, always gives the same key. */
  static async fromSeed(seed: Uint8Array): Promise<MemberKey> {
    if (seed.length < MIN_SEED_SIZE) {
      throw new InvalidInputError(`A key's seed needs at least ${MIN_SEED_SIZE} bytes, but has ${seed.length}.`)
    }
    const secret = scalarFromEntropy(hkdf(sha256, seed, undefined, DERIVATION_INFO, 64))
    await loadCurve()
    return new MemberKey(secret)
  }

  static random(): Promise<MemberKey> {
    return MemberKey.fromSeed(randomBytes(MIN_SEED_SIZE))
  }

  /** The 64-byte proof of possession that NodeRegistry asks for. */
  prove(owner: KeyOwner): Uint8Array {
    return proveKnowledge(G2, this.#point, this.#secret, keyContext(owner))
  }

  /**
   * This member's share of one ciphertext. It is as good in every other ritual of this key and τ, so the caller must
   * have made sure that the header was checked against the key of the ritual whose rules it applied.
   */
  createShare(header: CheckedHeader, seat: Seat): ReleasedShare {
    const c = this.#shareOf(header, seat.tau)
    return { bytes: encodeShare(header.u, c, seat), u: header.u, c: G1.uncompressed(c) }
  }

  /** `createShare` without D_i, whose pairing is most of the work. */
  createBareShare(header: CheckedHeader, tau?: bigint): SharePoints {
    return { u: header.u, c: G1.uncompressed(this.#shareOf(header, tau)) }
  }

  /**
   * Gives this member's private share, for good, to any threshold of the cohort `next`. Each call draws a polynomial of
   * its own and forgets it: two δ from one would give away the difference of two private shares.
   * @param seat Its seat in the serving cohort. That must have a τ, without which one ritual's shares can stand for
   * another's.
   */
  async reshare(next: RitualContext, dealer: string, seat: Seat): Promise<Reshared> {
    const b = randomScalar()
    const transcript = await dealPolynomial(next, dealer, (j) => (j === 0 ? b : randomScalar()))
    const privateShare = G2.multiplySecret(decodeEncryptedShare(seat), this.#inverseWith(seat.tau))
    return { transcript, delta: G2.uncompressed(G2.add(privateShare, G2.multiplySecret(G2.generator, Fr.neg(b)))) }
  }

  /** Computes C_i. U's subgroup is not checked again, since the header's check has covered it. */
  #shareOf(header: CheckedHeader, tau: bigint | undefined): G1Point {
    const u = G1.decodeOnCurve(header.u)
    if (!u) throw new Error("A checked header's U is off the curve.")
    return G1.multiplySecret(u, this.#inverseWith(tau))
  }

  /** (dk + τ)⁻¹. The time of an inversion depends on its input, which is therefore blinded. */
  #inverseWith(tau: bigint | undefined): bigint {
    if (!tau) return this.#inverse
    const blind = randomScalar()
    return Fr.div(blind, Fr.mul(blind, Fr.add(this.#secret, tau)))
  }
}

function keyContext({ chainId, nodeRegistry, provider }: KeyOwner): Uint8Array {
  return proofContext('quorate.key.v1', [
    ['uint256', chainId],
    ['address', nodeRegistry],
  ])(provider)
}
