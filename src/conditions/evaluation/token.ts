import { base64urlnopad } from '@scure/base'
import { createLocalJWKSet, errors, importSPKI, type JSONWebKeySet, jwtVerify, type JWTVerifyGetKey } from 'jose'
import { QuorateError } from '../../common/errors'
import { jsonIn } from '../../common/json'
import type { TokenClaims, IssuerKeys } from '../checks/check-type'
import { IdentityError, UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { readPublicKey, writePem } from '../parts/public-key'
import { parseValue } from '../values/json'
import { isList, type Value } from '../values/values'
import type { Budget } from './budget'
import { fetchReply } from './endpoint'
import { type Environment, requireRightClock } from './environment'

const ALGORITHMS = ['RS256', 'ES256']
const RSA_BITS = { least: 2048, most: 8192 }

/** Checks the token against keys, and throws jose's errors. */
type Verify = (keys: JWTVerifyGetKey, algorithms: string[]) => Promise<void>

/** Returns the claims of a valid token. */
export async function verifyToken(
  token: string,
  expected: IssuerKeys & TokenClaims,
  environment: Environment,
  budget: Budget,
): Promise<Value> {
  const verify: Verify = (keys, algorithms) => check(token, keys, algorithms, expected, environment.now())
  try {
    await (expected.jwksUri === undefined
      ? byKey(expected.publicKey, verify)
      : byKeySet(new URL(expected.jwksUri), verify, environment, budget))
  } catch (error) {
    if (error instanceof errors.JWTClaimValidationFailed && error.claim === 'nbf')
      requireRightClock(environment, 'token')
    throw error instanceof QuorateError ? error : refusal(error, expected)
  }
  try {
    // The claims are parsed again, because jose rounds large integers.
    return parseValue(new TextDecoder().decode(base64urlnopad.decode(token.split('.')[1] ?? '')))
  } catch (error) {
    throw refusal(error, expected)
  }
}

async function check(
  token: string,
  keys: JWTVerifyGetKey,
  algorithms: string[],
  { expectedIssuer: issuer, expectedAudience }: TokenClaims,
  now: number,
): Promise<void> {
  const audiences = expectedAudience === undefined ? undefined : [expectedAudience].flat()
  const clock = { currentDate: new Date(now), clockTolerance: LIMITS.clockSkewMs / 1000 }
  const audience = audiences?.length ? audiences : undefined
  const { payload } = await jwtVerify(token, keys, { algorithms, issuer, audience, ...clock })
  // jose applies the tolerance to both ends, and an issuer's fast clock is no reason to let a token live longer.
  if ((payload.exp ?? Infinity) <= Math.floor(now / 1000)) throw new errors.JWTExpired('', payload)
  // An empty claim names no audience, on TACo's nodes too.
  if (audiences?.length === 0 && (isList(payload.aud) ? payload.aud.length > 0 : payload.aud)) {
    throw new errors.JWTClaimValidationFailed('', payload, 'aud')
  }
}

async function byKey(pem: string, verify: Verify): Promise<void> {
  const given = readPublicKey(pem)
  const key = await importSPKI(writePem(given), given.algorithm).catch((cause: unknown) => {
    throw new UndecidedError("The condition's public key is not a valid key.", { cause })
  })
  await verify(() => key, [given.algorithm])
}

async function byKeySet(url: URL, verify: Verify, { keySets, http }: Environment, budget: Budget): Promise<void> {
  url.hash = ''
  const download = async (): Promise<Uint8Array> => {
    const body = await fetchReply(http, { url: url.href, maxBytes: LIMITS.keySetBytes })
    // An error page must not take the place of the remembered set.
    readKeySet(body, url.origin)
    return body
  }
  // jose asks for a key only once it has read the token's header, so a malformed token causes no fetch.
  const verifyBy = (keySet: () => Uint8Array | Promise<Uint8Array>): Promise<void> =>
    verify(async (header, parts) => {
      const body = await keySet()
      budget.spend(body.length)
      return readKeySet(body, url.origin)(header, parts)
    }, ALGORITHMS)

  const remembered = keySets.remembered(url.href)
  try {
    if (remembered) {
      await verifyBy(() => remembered)
      return
    }
  } catch (error) {
    // The issuer may have added a key since, or replaced one under the same name.
    if (!(error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed))
      throw error
  }
  await verifyBy(() => keySets.refreshed(url.href, download))
}

/** Gives what picks a token's key by its `kid` and `alg`. No key or URL in the token's own header is ever used. */
function readKeySet(body: Uint8Array, origin: string): JWTVerifyGetKey {
  const unusable = (cause?: unknown): UndecidedError =>
    new UndecidedError(`The token's key at ${origin} is no P-256 public key, or RSA key of 2048 to 8192 bits.`, {
      cause,
    })
  let pick: ReturnType<typeof createLocalJWKSet>
  try {
    pick = createLocalJWKSet(jsonIn(body) as JSONWebKeySet)
  } catch (cause) {
    throw new UndecidedError(`The reply of ${origin} is not a set of keys, which is JSON with a list "keys".`, {
      cause,
    })
  }
  return async (header) => {
    const key = await pick(header).catch((error: unknown) => {
      const isTokensFault =
        error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys
      throw isTokensFault ? error : unusable(error)
    })
    const { modulusLength = RSA_BITS.least } = key.algorithm as { modulusLength?: number }
    if (modulusLength < RSA_BITS.least || modulusLength > RSA_BITS.most) throw unusable()
    return key
  }
}

function refusal(error: unknown, { jwksUri }: IssuerKeys): IdentityError {
  const signer = jwksUri === undefined ? "the condition's key" : 'a key that its issuer lists now'
  return new IdentityError(`The token is refused: ${reasonOf(error, signer)}.`, {
    remedy: 'Get a new token from its issuer.',
  })
}

function reasonOf(error: unknown, signer: string): string {
  if (error instanceof errors.JWTExpired) return 'it has expired'
  if (error instanceof errors.JWTClaimValidationFailed) return `its "${error.claim}" claim is not acceptable`
  if (error instanceof errors.JWKSMultipleMatchingKeys) return `it has no "kid" that picks one of its issuer's keys`
  const forged = [errors.JWSSignatureVerificationFailed, errors.JOSEAlgNotAllowed, errors.JWKSNoMatchingKey]
  return forged.some((type) => error instanceof type) ? `it was not signed with ${signer}` : 'it is malformed'
}
