/** The reader's address, proven by any fresh sign-in. */
export const USER_ADDRESS = ':userAddress'
/** The reader's address, proven by a sign-in that names the requester's session key and so cannot be replayed. */
export const BOUND_USER_ADDRESS = ':boundUserAddress'
/** The reader's address, proven by a sign-in that was made for another application. */
export const EXTERNAL_USER_ADDRESS = ':userAddressExternalEIP4361'
export const NULL_ADDRESS = ':nullAddress'

/** The variables that take a sign-in, from the least demanding to the most. */
export const IDENTITY_VARIABLES = [USER_ADDRESS, EXTERNAL_USER_ADDRESS, BOUND_USER_ADDRESS] as const
export type IdentityVariable = (typeof IDENTITY_VARIABLES)[number]
export const RESERVED_VARIABLES: readonly string[] = [...IDENTITY_VARIABLES, NULL_ADDRESS]

/** A name such as `:tier`, which stands for a value that is known only at decryption. */
export type Variable = `:${string}`

const VARIABLE = /^:[A-Za-z_]\w*$/
const EMBEDDED_VARIABLE = /:[A-Za-z_]\w*/g

export const isVariable = (value: unknown): value is Variable => typeof value === 'string' && VARIABLE.test(value)
export const isIdentity = (name: unknown): name is IdentityVariable =>
  IDENTITY_VARIABLES.some((identity) => identity === name)

/** Text with variables in it: literal parts, and names to be replaced. */
export type Template = readonly (string | { readonly variable: Variable })[]

/**
 * Finds the variables inside a longer text. Straight after a letter or a digit, only a name that the reader does not
 * control counts: otherwise supplying `:web` would rewrite `did:web:example.com`.
 */
export function splitTemplate(text: string, isStep: (name: string) => boolean): Template {
  const parts: Template[number][] = []
  let end = 0
  for (const { 0: name, index } of text.matchAll(EMBEDDED_VARIABLE)) {
    const attached = index > end && /[\p{L}\p{N}]/u.test(text.charAt(index - 1))
    if (attached && !RESERVED_VARIABLES.includes(name) && !isStep(name)) continue
    parts.push(text.slice(end, index), { variable: name as Variable })
    end = index + name.length
  }
  return [...parts, text.slice(end)]
}
