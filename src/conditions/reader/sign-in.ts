import { hexlify } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { randomBytes } from '../../common/random'
import { checksummed, isAddress } from '../values/values'

/** Nodes accept a sign-in for this long after it was issued. */
export const SIGN_IN_LIFETIME_MS = 2 * 60 * 60 * 1000
export const SESSION_RESOURCE = 'urn:quorate:session-key:'

/** The value of an identity variable: a signed EIP-4361 text. The field names are TACo's. */
export interface SignInProof {
  readonly scheme: 'EIP4361'
  readonly address: string
  readonly signature: string
  /** The text that was signed. */
  readonly typedData: string
  /** Takes this proof's place on other chains, for a contract wallet whose signatures hold on one chain each. */
  readonly byChain?: Readonly<Record<number, SignInProof>>
}

export interface SignInRequest {
  readonly address: string
  readonly chainId: number
  /** The host that asks. Wallets warn if it is not the page's. */
  readonly domain: string
  readonly uri: string
  /** The requester's X25519 public key. Nodes then accept the proof from that key alone. */
  readonly sessionKey?: Uint8Array
  /** One line that the wallet shows. */
  readonly statement?: string
  /** Defaults to now. */
  readonly issuedAt?: Date
  /** Defaults to two hours after `issuedAt`, which is the longest that nodes honour. */
  readonly expiresAt?: Date
}

/** The parts of a sign-in text that decide whether it is accepted. Times are in milliseconds. */
export interface SignIn {
  readonly address: string
  readonly chainId: number
  readonly issuedAt: number
  /** When nodes stop accepting it: at its stated expiry, or two hours after it was issued if that is sooner. */
  readonly expiresAt: number
  readonly notBefore: number | undefined
  readonly resources: readonly string[]
}

const TIME = String.raw`\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(?:\.\d+)?(?:[Zz]|[+-]\d\d:\d\d)`
// This is EIP-4361's grammar. Libraries differ on the number of empty lines where there is no statement.
const SIGN_IN = new RegExp(
  String.raw`^\S+ wants you to sign in with your Ethereum account:\n(?<address>0x[0-9a-fA-F]{40})\n\n(?:.+\n\n|\n)?` +
    String.raw`URI: \S+\nVersion: 1\nChain ID: (?<chainId>\d+)\nNonce: \S+\nIssued At: (?<issuedAt>${TIME})` +
    String.raw`(?:\nExpiration Time: (?<expiresAt>${TIME}))?(?:\nNot Before: (?<notBefore>${TIME}))?` +
    String.raw`(?:\nRequest ID: .*)?(?:\nResources:(?<resources>(?:\n- \S+)*))?$`,
)

export const sessionResource = (sessionKey: Uint8Array): string => SESSION_RESOURCE + hexlify(sessionKey).slice(2)

/** Writes the EIP-4361 text for a wallet to sign as a personal message. */
export function signInText(request: SignInRequest): string {
  const { address, chainId, domain, uri, sessionKey, issuedAt = new Date() } = request
  const { statement = 'Prove this address to the nodes that decrypt for you. This sends no transaction.' } = request
  const { expiresAt = new Date(issuedAt.getTime() + SIGN_IN_LIFETIME_MS) } = request
  if (!isAddress(address)) throw new InvalidInputError('The address to sign in with is not 40 hex digits.')
  if (!Number.isSafeInteger(chainId) || chainId < 1) {
    throw new InvalidInputError('The chain id of a sign-in is a positive whole number.')
  }
  if (!/^\S+$/.test(domain) || !/^\S+$/.test(uri) || !/^.+$/.test(statement)) {
    throw new InvalidInputError('A sign-in needs a domain and a URI without spaces, and a statement of one line.')
  }
  return [
    `${domain} wants you to sign in with your Ethereum account:`,
    checksummed(address),
    '',
    statement,
    '',
    `URI: ${uri}`,
    'Version: 1',
    `Chain ID: ${chainId}`,
    `Nonce: ${hexlify(randomBytes(12)).slice(2)}`,
    `Issued At: ${issuedAt.toISOString()}`,
    `Expiration Time: ${expiresAt.toISOString()}`,
    ...(sessionKey ? ['Resources:', `- ${sessionResource(sessionKey)}`] : []),
  ].join('\n')
}

/** What EIP-4361 allows in the parts that an application chooses. Nodes take more. */
const GRAMMAR = {
  statement: /^[\w .~:/?#[\]@!$&'()*+,;=-]+$/,
  domain: /^([a-z][a-z\d+.-]*:\/\/)?([\w.~:[\]@!$&'()*+,;=-]|%[\da-f]{2})+$/i,
  uri: /^[a-z][a-z\d+.-]*:([\w.~:/?#[\]@!$&'()*+,;=-]|%[\da-f]{2})*$/i,
}

/** A sentence for each part that keeps the text from being EIP-4361. */
export function outsideGrammar(site: Pick<SignInRequest, keyof typeof GRAMMAR>): string[] {
  return (['statement', 'domain', 'uri'] as const).flatMap((part) => {
    const text = site[part]
    if (text === undefined || GRAMMAR[part].test(text)) return []
    const stray = Array.from(text).find((character) => !GRAMMAR.statement.test(character))
    return `The sign-in's ${part} is outside EIP-4361${stray ? `, which does not allow ${JSON.stringify(stray)} there` : ''}.`
  })
}

/** Reads an EIP-4361 text, or returns undefined if it is not one. It checks neither signature nor age. */
export function parseSignIn(text: string): SignIn | undefined {
  const { address, chainId, resources = '', ...times } = SIGN_IN.exec(text)?.groups ?? {}
  const [issuedAt, expiresAt = Infinity, notBefore] = [times.issuedAt, times.expiresAt, times.notBefore].map((time) =>
    time === undefined ? undefined : Date.parse(time),
  )
  if (address === undefined || issuedAt === undefined || [issuedAt, expiresAt, notBefore].includes(NaN))
    return undefined
  return {
    address,
    chainId: Number(chainId),
    issuedAt,
    expiresAt: Math.min(expiresAt, issuedAt + SIGN_IN_LIFETIME_MS),
    notBefore,
    resources: resources.split('\n- ').slice(1),
  }
}

/**
 * Wraps a signed EIP-4361 text, ours or another application's, as the value of an identity variable.
 * @throws {InvalidInputError} If `text` is not a sign-in text.
 */
export function signInProof(text: string, signature: string): SignInProof {
  const signIn = parseSignIn(text)
  if (signIn === undefined) {
    throw new InvalidInputError('The text is not a Sign-In with Ethereum (EIP-4361) message.', {
      remedy: 'Pass the exact text that the wallet signed.',
    })
  }
  return { scheme: 'EIP4361', address: checksummed(signIn.address), signature, typedData: text }
}
