import { serializeContext } from '../conditions/context'
import { InvalidContextError } from '../conditions/errors'
import { requirementsOf } from '../conditions/parse'
import { signInProof } from '../conditions/sign-in'
import { BOUND_USER_ADDRESS, RESERVED_VARIABLES } from '../conditions/variables'
import { SessionKey } from '../threshold/session'
import type { BoundSignIn, ExternalSignIn } from './identity'

export interface CredentialOptions {
  /** Values of the condition's own variables, by name with the colon: `{ ':tier': 2 }`. Every node sees them. */
  readonly context?: Readonly<Record<string, unknown>> | undefined
  /** Proves the reader's address without a prompt. Any node that sees it can replay it until it expires. */
  readonly externalSignIn?: ExternalSignIn | undefined
}

/** What a reader brings to the nodes. */
export interface Credentials {
  readonly sessionKey: SessionKey
  /** The variables, as a request carries them. */
  readonly context: string
}

/**
 * Gathers what a condition names, and nothing else: a token that is meant for one kit must not travel with another.
 * What is missing is left to the nodes, since a branch that is not reached needs nothing.
 * @param signIn Absent if the reader has no signer.
 */
export async function credentialsFor(
  conditions: string,
  { context = {}, externalSignIn }: CredentialOptions,
  signIn: (() => Promise<BoundSignIn>) | undefined,
): Promise<Credentials> {
  const reserved = RESERVED_VARIABLES.find((name) => Object.hasOwn(context, name))
  if (reserved) {
    throw new InvalidContextError(`${reserved} cannot be supplied as a variable.`, {
      remedy: "The reader's address comes from the signer, or from externalSignIn.",
    })
  }
  // Checks every name, so that one without its colon is reported and not just left out.
  serializeContext(context)

  const { identity, variables } = requirementsOf(conditions)
  const external = externalSignIn && signInProof(externalSignIn.message, externalSignIn.signature)
  const needsOwn = external ? identity.includes(BOUND_USER_ADDRESS) : identity.length > 0
  const own = needsOwn ? await signIn?.() : undefined
  const values = [
    ...variables.map((name) => [name, context[name]] as const),
    ...identity.map((name) => [name, own?.proof ?? external] as const),
  ]
  return {
    sessionKey: own?.sessionKey ?? SessionKey.random(),
    context: serializeContext(Object.fromEntries(values.filter(([, value]) => value !== undefined))),
  }
}
