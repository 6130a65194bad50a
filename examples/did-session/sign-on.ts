import { SiweMessage } from '@didtools/cacao'
import type { DIDSession } from 'did-session'
import type { ExternalSignIn } from 'quorate'

/** Nodes take a sign-in for two hours. The rest is a margin for clocks that differ. */
const USABLE_MS = 115 * 60_000

/** The session's sign-in, or nothing once nodes would refuse it. Given nothing, the client asks the wallet itself. */
export function signInOf({ cacao, isExpired }: DIDSession): ExternalSignIn | undefined {
  if (!cacao.s || isExpired || Date.now() - Date.parse(cacao.p.iat) > USABLE_MS) return undefined
  return { message: SiweMessage.fromCacao(cacao).toMessageEip55(), signature: cacao.s.s }
}
