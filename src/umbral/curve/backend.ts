/**
 * The curve arithmetic that Umbral needs. Points are 65 uncompressed bytes and on the curve, scalars 32 bytes in
 * [1, n−1], and signatures r ‖ s with both in that range: callers see to it.
 */
export interface CurveBackend {
  readonly name: 'native' | 'noble'
  /** Takes 33 bytes that start with 2 or 3. Undefined if they name no point. */
  decompress(compressed: Uint8Array): Uint8Array | undefined
  /** scalar·G, for a scalar that may be secret. */
  multiplyGenerator(scalar: Uint8Array): Uint8Array
  multiplySecret(point: Uint8Array, scalar: Uint8Array): Uint8Array
  /** This is faster than `multiplySecret`, and takes a time that depends on the scalar. */
  multiplyPublic(point: Uint8Array, scalar: Uint8Array): Uint8Array
  /** Takes at least one point. Undefined for the point at infinity. */
  sum(points: Uint8Array[]): Uint8Array | undefined
  /** ECDSA with the nonce of RFC 6979 and a low s. */
  sign(digest: Uint8Array, secret: Uint8Array): { signature: Uint8Array; recoveryId: number }
  /** Accepts a high s too. */
  verify(signature: Uint8Array, digest: Uint8Array, point: Uint8Array): boolean
  recover(signature: Uint8Array, recoveryId: number, digest: Uint8Array): Uint8Array | undefined
}
