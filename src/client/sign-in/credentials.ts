import { InvalidContextError } from '../../conditions/errors'
import { requirementsOf } from '../../conditions/parse'
import { serializeContext } from '../../conditions/reader/context'
import { type SignInProof, signInProof } from '../../conditions/reader/sign-in'
import type { RefusalDetail } from '../../conditions/refusals'
import { BOUND_USER_ADDRESS, RESERVED_VARIABLES } from '../../conditions/values/variables'
import type { SessionKey } from '../../threshold/session'
import { DecryptionError, decisive } from '../errors'
import type { ExternalSignIn, Identity, SignedIn } from './identity'

export interface CredentialOptions {
  /** Values of the condition's own variables, by name with the colon: `{ ':tier': 2 }`. Every node sees them. */
  readonly context?: Readonly<Record<string, unknown>> | undefined
  /** Proves the reader's address without a prompt. Any node that sees it can replay it until it expires. */
  readonly externalSignIn?: ExternalSignIn | undefined
}

/** What a reader brings to the nodes. */
export interface Credentials {
  /** The key that the sign-in is bound to. Without one, any will do. */
  readonly sessionKey: SessionKey | undefined
  /** The variables, as a request carries them. */
  readonly context: string
  /**
   * Learns from a decryption that failed, and gives other credentials if they are worth a try. It may prompt.
   * It gives some at most once for each chain.
   */
  afterFailure(error: unknown): Promise<Credentials | undefined>
}

export type Reader = Pick<Identity, 'networkChain' | 'hasSigner' | 'signIn' | 'drop'>

/** A sign-in that ends sooner is not worth sending. */
const LAST_MINUTE_MS = 60_000

/**
 * The reader as one call sees it. The wallet is asked once for each chain, however many kits there are: a prompt that
 * was declined, or a sign-in that nodes refused, would only go the same way again.
 */
export function readerOfOneCall(identity: Identity): Reader {
  const signIns = new Map<number | undefined, Promise<SignedIn>>()
  return {
    networkChain: identity.networkChain,
    hasSigner: identity.hasSigner,
    drop: (address, refused) => identity.drop(address, refused),
    async signIn(chain) {
      const earlier = signIns.get(chain)
      const known = earlier && (await earlier)
      if (known && known.expiresAt - Date.now() > LAST_MINUTE_MS) return known
      const signIn = identity.signIn(chain)
      signIns.set(chain, signIn)
      const signedIn = await signIn
      // This sign-in also answers a request for any chain, since it has the proofs of the others too.
      signIns.set(undefined, signIn)
      return signedIn
    },
  }
}

/**
 * Gathers what a condition names, and nothing else: a token that is meant for one kit must not travel with another.
 * What is missing is left to the nodes, since a branch that is not reached needs nothing.
 */
export async function credentialsFor(
  conditions: string,
  { context = {}, externalSignIn }: CredentialOptions,
  reader: Reader,
): Promise<Credentials> {
  const reserved = RESERVED_VARIABLES.find((name) => Object.hasOwn(context, name))
  if (reserved) {
    throw new InvalidContextError(`${reserved} cannot be supplied as a variable.`, {
      remedy: "The reader's address comes from the signer, or from externalSignIn.",
    })
  }
  // Serializing checks every name, so that one without its colon is reported and not just left out.
  serializeContext(context)

  const { identity, variables, chains } = requirementsOf(conditions)
  const external = externalSignIn && signInProof(externalSignIn.message, externalSignIn.signature)
  const needsOwn = external ? identity.includes(BOUND_USER_ADDRESS) : identity.length > 0
  const walletChains = [...new Set([...chains, reader.networkChain])]

  /** @param unasked The chains for which this decryption may still prompt. */
  function credentialsWith(own: SignedIn | undefined, unasked: readonly number[]): Credentials {
    const proof = own ? proofFor(own, walletChains) : external
    const values = [
      ...variables.map((name) => [name, context[name]] as const),
      ...identity.map((name) => [name, proof] as const),
    ]
    return {
      sessionKey: own?.sessionKey,
      context: serializeContext(Object.fromEntries(values.filter(([, value]) => value !== undefined))),
      async afterFailure(error) {
        const refusal = signInRefusalIn(error)
        if (!own || !refusal) return undefined
        const { chain } = refusal
        // Many contract wallets sign for all chains at once, so another prompt waits until a chain has said no.
        if (chain !== undefined && !own.proofs.has(chain) && unasked.includes(chain)) {
          const rest = unasked.filter((each) => each !== chain)
          return credentialsWith(await reader.signIn(chain), rest)
        }
        const refused = [...own.proofs].filter(([id]) => chain === undefined || id === chain)
        await reader.drop(own.address, [...new Map(refused).values()])
        return undefined
      },
    }
  }
  return credentialsWith(needsOwn && reader.hasSigner ? await reader.signIn() : undefined, walletChains)
}

/** The proof for the first of `chains` is the outer one, since older nodes do not read `byChain`. */
function proofFor({ proofs }: SignedIn, chains: readonly number[]): SignInProof | undefined {
  const [general] = proofs.values()
  const [top, ...rest] = chains.map((chain) => [chain, proofs.get(chain) ?? general] as const)
  const main = top?.[1]
  const others = rest.flatMap(([chain, proof]) => (proof && proof !== main ? [[chain, proof] as const] : []))
  return main && others.length > 0 ? { ...main, byChain: Object.fromEntries(others) } : main
}

/** Why the nodes refuse the sign-in, if so many do that it cannot open the kit. */
function signInRefusalIn(error: unknown): RefusalDetail | undefined {
  if (!(error instanceof DecryptionError)) return undefined
  return decisive(error, 'sign-in')?.detail
}
