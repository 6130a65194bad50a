import { ValueError } from '../errors'
import { parseCredential } from '../parts/endpoint'
import { readPublicKey } from '../parts/public-key'
import { quote } from '../values/json'
import type { Variable } from '../values/variables'
import type { CheckType, Named } from './check-type'

/** Passes for a valid RS256 or ES256 token, and yields its claims. Any other token is an error, never "false". */
export interface JwtCondition extends Named {
  readonly conditionType: 'jwt'
  /** PEM: RSA of 2048 bits or more, or P-256. */
  readonly publicKey: string
  /** Defaults to `:jwtToken`. */
  readonly jwtToken?: Variable
  readonly expectedIssuer?: string
}

const DEFAULT_VARIABLE = ':jwtToken'

export const jwt: CheckType<JwtCondition> = {
  fields: ['publicKey', 'jwtToken', 'expectedIssuer'],

  parse(field) {
    field.survey.count('signatures', field)
    const key = field.get('publicKey')
    key.checking(() => readPublicKey(key.text()))
    return {
      conditionType: 'jwt',
      publicKey: key.text(),
      jwtToken: parseCredential(field.getOr('jwtToken', DEFAULT_VARIABLE)),
      expectedIssuer: field.optional('expectedIssuer')?.text(),
    }
  },

  describe({ publicKey, jwtToken = DEFAULT_VARIABLE, expectedIssuer }) {
    const issuer = expectedIssuer === undefined ? '' : ` from ${quote(expectedIssuer)}`
    return `${jwtToken} is a current token${issuer}, signed with the given ${readPublicKey(publicKey).algorithm} key`
  },

  async evaluate({ publicKey, jwtToken = DEFAULT_VARIABLE, expectedIssuer }, evaluation) {
    const token = await evaluation.variable(jwtToken)
    if (typeof token !== 'string') throw new ValueError(`${jwtToken} must be a token, as text.`)
    return { passed: true, result: await evaluation.verifyToken(token, publicKey, expectedIssuer) }
  },
}
