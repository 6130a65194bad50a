import { keccak_256 } from '@noble/hashes/sha3.js'
import { hex } from '@scure/base'
// Node's ESM loader finds no named export in this CommonJS package.
import secp256k1 from 'secp256k1'
import { unlessThrown } from '../../common/errors'
import { InvalidContextError, SignInError, UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { parseSignIn, SESSION_RESOURCE, sessionResource, type SignIn } from '../reader/sign-in'
import { WORDS } from '../refusals'
import { checksummed, isAddress, isHex, isRecord, own, type Value, type ValueRecord } from '../values/values'
import { BOUND_USER_ADDRESS, IDENTITY_VARIABLES, type IdentityVariable } from '../values/variables'
import type { Budget } from './budget'
import { walletQuestion } from './contract-wallet'
import { type ChainReader, type Environment, requireRightClock } from './environment'

const SIGN_IN_AGAIN = { remedy: 'Sign in again.' }

/** Says who the reader is. */
export interface AddressSource {
  /** The checksummed address behind `variable`, as proven for use on `chain`. */
  addressFor(variable: IdentityVariable, chain: number): Promise<string>
}

interface Proof {
  readonly address: string
  readonly digest: Uint8Array
  readonly signature: string
  readonly signedByKey: boolean
}

/** The identity that a request's sign-ins prove. Each is checked when a condition first uses it. */
export class ProvenIdentity implements AddressSource {
  readonly #proofs = new Map<string, Proof>()
  readonly #acceptedByWallet = new Set<string>()
  #factoryCalls = 0

  constructor(
    private readonly context: ValueRecord,
    private readonly environment: Environment,
    private readonly reader: (chain: number) => ChainReader,
    private readonly budget: Budget,
  ) {
    // All sign-ins must name one address, or one could hold the token while another passes the check for revocation.
    const claims = IDENTITY_VARIABLES.map((name) => own(context, name)).map((proof) =>
      isRecord(proof) ? proof.address : undefined,
    )
    if (new Set(claims.filter(isAddress).map((address) => address.slice(-40).toLowerCase())).size > 1) {
      throw twoAddresses()
    }
  }

  async addressFor(variable: IdentityVariable, chain: number): Promise<string> {
    const value = own(this.context, variable)
    const main = this.#read(variable, value, variable)
    if (main.signedByKey) return main.address

    const other = isRecord(value) && isRecord(value.byChain) ? own(value.byChain, String(chain)) : undefined
    const proof = other === undefined ? main : this.#read(variable, other, `${variable} ${chain}`)
    if (proof.address !== main.address) throw twoAddresses()
    // The same address can be another wallet, with other owners, on another chain.
    if (proof.signedByKey || (await this.#walletAccepts(proof, chain))) return proof.address
    throw new SignInError(
      `The sign-in for ${variable} was not signed by ${proof.address}, and ${WORDS.noWallet(chain)}.`,
      { chain },
    )
  }

  #read(variable: IdentityVariable, value: Value | undefined, place: string): Proof {
    const proof = this.#proofs.get(place) ?? readProof(variable, value, this.environment)
    this.#proofs.set(place, proof)
    return proof
  }

  async #walletAccepts({ address, digest, signature }: Proof, chain: number): Promise<boolean> {
    // The text names the address, and once the wallet has accepted it, no other signature of it need be asked about.
    const key = `${chain} ${hex.encode(digest)}`
    if (this.#acceptedByWallet.has(key)) return true
    const question = walletQuestion(address, digest, signature)
    if (question === undefined) return false
    if (question.to === undefined) {
      if (++this.#factoryCalls > LIMITS.factoryCalls) {
        throw new UndecidedError(`A request may have at most ${LIMITS.factoryCalls} ERC-6492 signatures checked.`)
      }
      this.budget.spend(question.data.length)
    }
    if (!question.isYes(await this.reader(chain).call(question.to, question.data))) return false
    this.#acceptedByWallet.add(key)
    return true
  }
}

function twoAddresses(): SignInError {
  return new SignInError('The request signs in with more than one address.', {
    remedy: 'Use the same account for every identity variable.',
  })
}

function readProof(variable: IdentityVariable, value: Value | undefined, environment: Environment): Proof {
  if (!isRecord(value)) {
    throw new InvalidContextError(`The condition needs a sign-in for ${variable}, and the request has none.`, {
      remedy: 'Decrypt with a signer: an address alone proves nothing.',
    })
  }
  const { scheme = 'EIP712', address, signature, typedData } = value
  if (scheme === 'EIP712' || scheme === 'EIP1271') {
    throw new SignInError(`The ${scheme} scheme is refused for ${variable}, because its proofs never expire.`, {
      remedy: 'Sign an EIP4361 sign-in text instead. A contract wallet can do so too.',
    })
  }
  const wellFormed = isAddress(address) && isHex(signature) && signature.length % 2 === 0
  if (scheme !== 'EIP4361' || !wellFormed || typeof typedData !== 'string') {
    throw new InvalidContextError(
      `${variable} must hold the scheme EIP4361, an address, a hex signature and typedData.`,
    )
  }

  const signIn = parseSignIn(typedData)
  if (signIn === undefined) throw new SignInError(`The text signed for ${variable} is not an EIP-4361 sign-in.`)
  const account = signIn.address.slice(2).toLowerCase()
  if (account !== address.slice(-40).toLowerCase()) {
    throw new SignInError(`The sign-in for ${variable} names another address than the one it is sent for.`)
  }
  checkAge(signIn, environment)
  checkBinding(signIn, variable, environment.sessionKey)

  const digest = personalDigest(typedData)
  return {
    address: checksummed(account),
    digest,
    signature,
    signedByKey: recoverAccount(digest, signature) === account,
  }
}

function checkAge({ issuedAt, notBefore = issuedAt, expiresAt }: SignIn, environment: Environment): void {
  const now = environment.now()
  if (now >= expiresAt) throw new SignInError('The sign-in has expired, or is over two hours old.', SIGN_IN_AGAIN)
  if (Math.max(issuedAt, notBefore) > now + LIMITS.clockSkewMs) {
    requireRightClock(environment, 'sign-in')
    throw new SignInError('The sign-in is not valid yet.', {
      remedy: "Check this device's clock, and sign in again.",
    })
  }
}

function checkBinding({ resources }: SignIn, variable: IdentityVariable, sessionKey: Uint8Array | undefined): void {
  const bindings = resources.map((uri) => uri.toLowerCase()).filter((uri) => uri.startsWith(SESSION_RESOURCE))
  if (bindings.some((binding) => sessionKey === undefined || binding !== sessionResource(sessionKey))) {
    throw new SignInError('The sign-in is bound to another session key.', SIGN_IN_AGAIN)
  }
  if (bindings.length === 0 && variable === BOUND_USER_ADDRESS) {
    throw new SignInError(`${variable} needs a sign-in that is bound to the requester's session key.`, {
      remedy: "Decrypt with Quorate's client and a signer.",
    })
  }
}

/** The node computes the EIP-191 digest itself, so that a signature which was made for anything else cannot pass. */
function personalDigest(text: string): Uint8Array {
  const encoder = new TextEncoder()
  const message = encoder.encode(text)
  const prefix = encoder.encode(`\x19Ethereum Signed Message:\n${message.length}`)
  return keccak_256.create().update(prefix).update(message).digest()
}

function recoverAccount(digest: Uint8Array, signature: string): string | undefined {
  const bytes = hex.decode(signature.slice(2))
  const recovery = [27, 28, 0, 1].indexOf(bytes[64] ?? -1)
  if (bytes.length !== 65 || recovery < 0) return undefined
  const key = unlessThrown(() => secp256k1.ecdsaRecover(bytes.subarray(0, 64), recovery % 2, digest, false))
  return key && hex.encode(keccak_256(key.subarray(1)).subarray(12))
}
