import { isBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { getBytes, hashMessage, Interface, isError, type Provider } from 'ethers'
import {
  InvalidInputError,
  messageOf,
  QuorateError,
  requireLength,
  requireObject,
  UnavailableError,
} from '../common/errors'
import { toAddress } from '../common/address'
import { type BytesInput, toBytes } from '../common/input'
import { ETHEREUM_SIGNATURE_SIZE, ETHEREUM_V_OFFSET, recoverSigner } from '../common/receipts'
import { VerificationError } from '../umbral/errors'
import { RecoverableSignature, Signature, SIGNATURE_SIZE } from '../umbral/signing'
import { hashTypedData, type TypedData } from './typed-data'
import { parsePublicKey } from './umbral'
import { invalid, VALID, type Verdict, verdictOf } from './verdict'

/** Text is signed as UTF-8. It is never taken for hex or base64. */
export type Message = string | Uint8Array

/** What an Ethereum account or wallet signed: an EIP-191 message, EIP-712 typed data, or a bare 32-byte hash. */
export type SignedContent =
  { readonly message: Message } | { readonly typedData: TypedData | string } | { readonly hash: BytesInput }

export type EthereumSignatureInput = SignedContent & { readonly signature: BytesInput; readonly signer: string }

const WALLET = new Interface(['function isValidSignature(bytes32 hash, bytes signature) view returns (bytes4)'])
const WALLET_APPROVAL = WALLET.encodeFunctionResult('isValidSignature', ['0x1626ba7e'])

/**
 * Checks an Umbral signature (ECDSA over SHA-256) in any form: r‖s, DER, or r‖s‖v, whose v must recover the key.
 * @throws {InvalidInputError} If the key is unusable.
 */
export function verifyUmbralSignature(input: {
  readonly message: Message
  readonly signature: BytesInput
  readonly verifyingKey: BytesInput
}): Verdict {
  requireObject(input, 'The input')
  const key = parsePublicKey(input.verifyingKey, 'The verifying key')
  const message = messageBytes(input.message)
  const bytes = toBytes(input.signature, 'The signature')
  return verdictOf(() => {
    const signature = parseUmbralSignature(bytes)
    const isRight = 'v' in signature ? signature.recover(message).equals(key) : signature.verify(key, message)
    if (!isRight) throw new VerificationError('signature')
  })
}

/**
 * Checks an account's signature as wallets write it: 65 bytes with v of 27, 28, 0 or 1, or the 64 of EIP-2098. Like
 * `ecrecover`, it accepts a high s.
 * @example verifyAccountSignature({ message: 'hello', signature, signer })
 */
export function verifyAccountSignature(input: EthereumSignatureInput): Verdict {
  requireObject(input, 'The input')
  const signer = toAddress(input.signer, 'The signer')
  const digest = digestOf(input)
  const bytes = toBytes(input.signature, 'The signature')
  if (bytes.length !== ETHEREUM_SIGNATURE_SIZE && bytes.length !== SIGNATURE_SIZE) {
    return invalid('encoding', `The signature has ${bytes.length} bytes instead of ${ETHEREUM_SIGNATURE_SIZE}.`)
  }
  const recovered = recoverSigner(digest, standardForm(bytes))
  if (recovered === signer) return VALID
  const found = recovered === undefined ? 'no account at all' : recovered
  return invalid('signature', `${signer} did not sign this content: the signature recovers ${found}.`)
}

/**
 * Asks a contract wallet whether it stands behind a signature (EIP-1271). The answer can change from block to block.
 * @throws {UnavailableError} If the chain cannot be asked.
 */
export async function verifyWalletSignature(
  input: EthereumSignatureInput,
  provider: Pick<Provider, 'call' | 'getCode'>,
): Promise<Verdict> {
  requireObject(input, 'The input')
  requireObject(provider, 'The provider')
  const wallet = toAddress(input.signer, 'The signer')
  const data = WALLET.encodeFunctionData('isValidSignature', [
    digestOf(input),
    toBytes(input.signature, 'The signature'),
  ])
  try {
    // An address without code is refused, or the identity precompile would approve anything by echoing the selector.
    if ((await provider.getCode(wallet)) === '0x') return invalid('signature', `${wallet} is no contract here.`)
    const answer = await provider.call({ to: wallet, data })
    if (answer.startsWith(WALLET_APPROVAL)) return VALID
  } catch (error) {
    // The cause is left behind, since ethers puts the RPC URL in it, API key and all.
    if (!isRevert(error))
      throw new UnavailableError(
        `Cannot ask the wallet ${wallet}: ${refusalIn(error) ?? messageOf(error).replace(/\.$/, '')}.`,
      )
  }
  return invalid('signature', `The wallet ${wallet} does not accept this signature for this content.`)
}

function digestOf(content: SignedContent): Uint8Array {
  const { message, typedData, hash }: { message?: Message; typedData?: TypedData | string; hash?: BytesInput } = content
  if ([message, typedData, hash].filter((given) => given !== undefined).length === 1) {
    if (message !== undefined) return getBytes(hashMessage(messageBytes(message)))
    if (typedData !== undefined) return hashTypedData(typedData)
    if (hash !== undefined) return requireLength(toBytes(hash, 'The hash'), 32, 'The hash')
  }
  throw new InvalidInputError('A signature is checked against exactly one of a message, typed data and a hash.')
}

function messageBytes(message: Message): Uint8Array {
  if (typeof message === 'string') return utf8ToBytes(message)
  if (!isBytes(message)) throw new InvalidInputError('The message is missing, or is neither bytes nor text.')
  return message
}

function parseUmbralSignature(bytes: Uint8Array): Signature | RecoverableSignature {
  if (bytes.length === SIGNATURE_SIZE) return Signature.fromBytes(bytes)
  if (bytes.length === SIGNATURE_SIZE + 1) return RecoverableSignature.fromBytes(bytes)
  return Signature.fromDer(bytes)
}

function standardForm(signature: Uint8Array): Uint8Array {
  const form = new Uint8Array(ETHEREUM_SIGNATURE_SIZE)
  form.set(signature)
  const [sTop = 0] = signature.subarray(32)
  // EIP-2098 keeps the parity in the top bit of s.
  if (signature.length === SIGNATURE_SIZE) form[32] = sTop & 0x7f
  const v = signature[SIGNATURE_SIZE] ?? sTop >> 7
  form[SIGNATURE_SIZE] = v < 2 ? v + ETHEREUM_V_OFFSET : v
  return form
}

// ethers reports every failed call as a CALL_EXCEPTION, even one that the RPC refused to run.
function isRevert(error: unknown): boolean {
  // The command line's provider throws a `ContractError`, which is the only refusal that a call can end in.
  if (error instanceof QuorateError) return error.kind === 'refused'
  if (!isError(error, 'CALL_EXCEPTION')) return false
  return error.data !== null || /revert|invalid opcode/i.test(refusalIn(error) ?? '')
}

/** The RPC's own words for a failed call. */
function refusalIn(error: unknown): string | undefined {
  const said = isError(error, 'CALL_EXCEPTION') && (error.info?.error as { message?: unknown } | undefined)?.message
  return typeof said === 'string' ? said.replace(/\w+:\/\/\S+/g, '<URL>') : undefined
}
