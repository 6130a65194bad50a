import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { parseCredential, splitEndpoint } from '../parts/endpoint'
import { readPublicKey, toPublicKeyPem } from '../parts/public-key'
import { asciiOnly, quote } from '../values/json'
import { isList } from '../values/values'
import { splitTemplate, type Variable } from '../values/variables'
import type { CheckType, Named, TokenClaims, IssuerKeys } from './check-type'

export interface JwtFields extends Named, TokenClaims {
  /** Defaults to `:jwtToken`. */
  readonly jwtToken?: Variable
}

/** Passes for a valid RS256 or ES256 token, and yields its claims. Any other token is an error, never "false". */
export type JwtCondition = JwtFields & IssuerKeys & { readonly conditionType: 'jwt' }

const DEFAULT_VARIABLE = ':jwtToken'

export const jwt: CheckType<JwtCondition> = {
  fields: ['publicKey', 'jwksUri', 'jwtToken', 'expectedIssuer', 'expectedAudience'],

  parse(field) {
    field.state.count('signatures', field)
    const audience = field.optional('expectedAudience')
    return {
      conditionType: 'jwt',
      ...parseIssuerKeys(field),
      jwtToken: parseCredential(field.getOr('jwtToken', DEFAULT_VARIABLE)),
      expectedIssuer: field.optional('expectedIssuer')?.text(),
      expectedAudience: isList(audience?.raw) ? audience.items().map((item) => item.text()) : audience?.text(),
    }
  },

  describe({ publicKey, jwksUri, jwtToken = DEFAULT_VARIABLE, expectedIssuer, expectedAudience }) {
    const issuer = expectedIssuer === undefined ? '' : ` from ${quote(expectedIssuer)}`
    const audience =
      expectedAudience === undefined ? '' : ` for ${[expectedAudience].flat().map(quote).join(' or ') || 'no audience'}`
    const key =
      jwksUri === undefined
        ? `the given ${readPublicKey(publicKey).algorithm} key`
        : `a key that ${asciiOnly(jwksUri)} lists`
    return `${jwtToken} is a current token${issuer}${audience}, signed with ${key}`
  },

  async evaluate(condition, evaluation) {
    const { jwtToken = DEFAULT_VARIABLE } = condition
    const token = await evaluation.variable(jwtToken)
    if (typeof token !== 'string') throw new ValueError(`${jwtToken} must be a token, as text.`)
    return { passed: true, result: await evaluation.verifyToken(token, condition) }
  },
}

function parseIssuerKeys(field: Field): IssuerKeys {
  const [key, uri] = [field.get('publicKey'), field.get('jwksUri')]
  if (!uri.present) {
    if (!key.present) key.expected("the issuer's key", 'Give publicKey, or the jwksUri at which it lists its keys.')
    return { publicKey: key.checking(() => toPublicKeyPem(key.raw)) }
  }
  if (key.present) uri.fail('A token is checked against publicKey or against jwksUri, not both.')
  field.state.count('endpoints', field)
  const { path, search } = uri.checking(() => splitEndpoint(uri.text()))
  if (splitTemplate(path + search, (name) => field.state.isStep(name)).length > 1) {
    uri.fail('A variable here would let the reader choose whose keys count.', 'Write a colon that is none as %3A.')
  }
  return { jwksUri: uri.text() }
}
