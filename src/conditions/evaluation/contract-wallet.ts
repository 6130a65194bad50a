import { AbiCoder, concat, dataLength } from 'ethers'
import { op } from './evm-code'

/** The selector of `isValidSignature(bytes32,bytes)`, which is also its answer for "yes" (EIP-1271). */
const IS_VALID_SIGNATURE = '0x1626ba7e'
// The whole word counts: a contract that echoes its input starts with the same four bytes.
const YES = IS_VALID_SIGNATURE.padEnd(66, '0')
const ERC6492_SUFFIX = '6492'.repeat(16)

/** One `eth_call` that asks a contract wallet whether a signature is its own. */
export interface WalletQuestion {
  /** The wallet, or nothing if `data` is a program that calls a factory that the reader has named. */
  readonly to: string | undefined
  readonly data: string
  /** @param answer Undefined after a revert. */
  isYes(answer: string | undefined): boolean
}

/** Gives nothing if the signature claims to be an ERC-6492 wrapper, and is none. */
export function walletQuestion(wallet: string, digest: Uint8Array, signature: string): WalletQuestion | undefined {
  if (!signature.endsWith(ERC6492_SUFFIX)) {
    const isYes = (answer: string | undefined): boolean => answer?.slice(0, YES.length).toLowerCase() === YES
    return { to: wallet, data: isValidSignature(digest, signature), isYes }
  }
  const wrapper = unwrap(signature.slice(0, -ERC6492_SUFFIX.length))
  if (wrapper === undefined) return undefined
  const data = deployAndAsk(wallet, isValidSignature(digest, wrapper.signature), wrapper)
  return { to: undefined, data, isYes: (answer) => answer === '0x01' }
}

function isValidSignature(digest: Uint8Array, signature: string): string {
  return concat([IS_VALID_SIGNATURE, AbiCoder.defaultAbiCoder().encode(['bytes32', 'bytes'], [digest, signature])])
}

interface Wrapper {
  readonly factory: string
  readonly factoryData: string
  readonly signature: string
}

function unwrap(encoded: string): Wrapper | undefined {
  try {
    const decoded: unknown[] = AbiCoder.defaultAbiCoder().decode(['address', 'bytes', 'bytes'], encoded)
    const [factory, factoryData, signature] = [...decoded] as [string, string, string]
    // Offsets that overlap could make the program longer than a chain takes (EIP-3860).
    return factoryData.length + signature.length < encoded.length ? { factory, factoryData, signature } : undefined
  } catch {
    return undefined
  }
}

/**
 * Creation code that follows ERC-6492, so the chain needs no contract of ours. Run by `eth_call`, it changes nothing,
 * and no later call of the request sees what the factory did. It returns one byte, which is 1 for "yes".
 */
function deployAndAsk(wallet: string, question: string, { factory, factoryData }: Wrapper): string {
  // Memory holds the wallet's answer, then the question, then the factory's input.
  const [questionAt, questionSize, factoryDataSize] = [32, dataLength(question), dataLength(factoryData)]
  const inputSize = questionSize + factoryDataSize
  const walletAccepts = op(
    'and',
    op('and', op('eq', op('mload', 0), BigInt(YES)), op('gt', op('returndatasize'), 31)),
    op('staticcall', op('gas'), BigInt(wallet), questionAt, questionSize, 0, 32),
  )
  // A wallet that already accepts needs no factory, which then gets no gas.
  const factoryGas = op('mul', op('gas'), op('iszero', walletAccepts))
  return concat([
    op('codecopy', questionAt, op('sub', op('codesize'), inputSize), inputSize),
    op('pop', op('call', factoryGas, BigInt(factory), 0, questionAt + questionSize, factoryDataSize, 0, 0)),
    op('mstore8', 0, walletAccepts),
    op('return', 0, 1),
    question,
    factoryData,
  ])
}
