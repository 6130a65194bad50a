import { base64, base64urlnopad } from '@scure/base'
import { errors, importSPKI, jwtVerify } from 'jose'
import { IdentityError, UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { readPublicKey } from '../parts/public-key'
import { parseValue } from '../values/json'
import type { Value } from '../values/values'

/** Returns the claims of a valid token. */
export async function verifyToken(token: string, pem: string, issuer: string | undefined, now: number): Promise<Value> {
  const { algorithm, spki } = readPublicKey(pem)
  const key = await importSPKI(
    `-----BEGIN PUBLIC KEY-----\n${base64.encode(spki)}\n-----END PUBLIC KEY-----`,
    algorithm,
  ).catch((cause: unknown) => {
    throw new UndecidedError("The condition's public key is not a valid key.", { cause })
  })
  try {
    const clock = { currentDate: new Date(now), clockTolerance: LIMITS.clockSkewMs / 1000 }
    const { payload } = await jwtVerify(token, key, { algorithms: [algorithm], issuer, ...clock })
    // jose applies the tolerance to both ends, and an issuer's fast clock is no reason to let a token live longer.
    if ((payload.exp ?? Infinity) <= Math.floor(now / 1000)) throw new errors.JWTExpired('', payload)
    // Read again, because jose rounds large integers.
    return parseValue(new TextDecoder().decode(base64urlnopad.decode(token.split('.')[1] ?? '')))
  } catch (error) {
    throw new IdentityError(`The token is refused: ${reasonOf(error)}.`, { remedy: 'Get a new token from its issuer.' })
  }
}

function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'it has expired'
  if (error instanceof errors.JWTClaimValidationFailed) return `its "${error.claim}" claim is not acceptable`
  const forged = error instanceof errors.JWSSignatureVerificationFailed || error instanceof errors.JOSEAlgNotAllowed
  return forged ? "it was not signed with the condition's key" : 'it is malformed'
}
