import type { Evaluation, JsonRequest, Named, Outcome } from '../checks/check-type'
import { readingReply, ValueError } from '../errors'
import type { Field } from '../parsing/field'
import type { Value } from '../values/values'
import { RESERVED_VARIABLES, type Variable } from '../values/variables'
import { parseQueryField } from './json-path'
import { parseTest, prepareTest, type ReturnValueTest } from './return-value-test'

/** What the conditions that ask an HTTPS endpoint have in common. */
export interface EndpointCondition extends Named {
  /** Variables may stand in its path and query string, but not in its host. */
  readonly endpoint: string
  /** JSONPath, which must match exactly once. Without it the whole answer is the result. */
  readonly query?: string
  /** The variable that holds the reader's credential. */
  readonly authorizationToken?: Variable
  /** Defaults to `Bearer`. */
  readonly authorizationType?: 'Bearer' | 'Basic' | 'X-API-Key'
  readonly returnValueTest: ReturnValueTest
}

export const ENDPOINT_FIELDS = ['endpoint', 'query', 'authorizationToken', 'authorizationType', 'returnValueTest']

const ENDPOINT = /^(https:\/\/[^/?#@\\]+)(\/[^?#\\]*)?(\?[^#]*)?(?:#.*)?$/i

/** Splits an endpoint as written, before a URL parser could reinterpret its variables. */
export function splitEndpoint(endpoint: string): { origin: string; path: string; search: string } {
  const [, origin, path = '', search = ''] = ENDPOINT.exec(endpoint) ?? []
  if (origin === undefined || /[\s\p{Cc}]/u.test(endpoint)) {
    throw new ValueError('An endpoint is an https:// URL without spaces, backslashes or a password.')
  }
  try {
    return { origin: new URL(origin).origin, path, search }
  } catch {
    throw new ValueError('The host of the endpoint is not valid.', {
      remedy: 'Write it out: a variable there would let the reader choose who answers.',
    })
  }
}

export function parseEndpointFields(field: Field): EndpointCondition {
  field.state.count('endpoints', field)
  const endpoint = field.get('endpoint')
  const { path, search } = endpoint.checking(() => splitEndpoint(endpoint.text()))
  endpoint.noteVariables(path)
  endpoint.noteVariables(search)

  const token = field.optional('authorizationToken')
  const type = field.optional('authorizationType')
  if (type && !token) type.fail('authorizationType needs an authorizationToken.')
  return {
    endpoint: endpoint.text(),
    query: parseQueryField(field),
    authorizationToken: token && parseCredential(token),
    authorizationType: type?.oneOf(['Bearer', 'Basic', 'X-API-Key']),
    returnValueTest: parseTest(field.get('returnValueTest')),
  }
}

/** A field that names the variable in which a reader brings a token or a signature. */
export function parseCredential(field: Field): Variable {
  // What stands here instead of a variable may be the secret itself, so the error does not quote it.
  if (typeof field.raw !== 'string' || !field.raw.startsWith(':') || RESERVED_VARIABLES.includes(field.raw)) {
    field.fail('Expected a variable that the reader supplies, such as ":token".', 'Anyone can read a condition.')
  }
  return field.variable()
}

/** @param unwrap Takes the document that the query runs on out of the reply. */
export async function askEndpoint(
  condition: EndpointCondition,
  evaluation: Evaluation,
  request: Pick<JsonRequest, 'search' | 'body'>,
  unwrap: (reply: Value) => Value = (reply) => reply,
): Promise<Outcome> {
  const { endpoint, query, returnValueTest } = condition
  const select = await evaluation.prepareQuery(query)
  const judge = await prepareTest(returnValueTest, evaluation)
  const headers = await authorization(condition, evaluation)
  const reply = await evaluation.fetchJson({ endpoint, headers, ...request })
  return readingReply(`The reply of ${splitEndpoint(endpoint).origin}`, () => judge(select(unwrap(reply))))
}

async function authorization(
  { authorizationToken, authorizationType = 'Bearer' }: EndpointCondition,
  evaluation: Evaluation,
): Promise<Record<string, string>> {
  if (authorizationToken === undefined) return {}
  const token = await evaluation.variable(authorizationToken)
  if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
    throw new ValueError(`${authorizationToken} goes into a header, and must be ASCII text without spaces.`)
  }
  return authorizationType === 'X-API-Key' ? { 'x-api-key': token } : { authorization: `${authorizationType} ${token}` }
}
