import { id, ZeroAddress } from 'ethers'
import { InvalidInputError, requireObject } from '../../common/errors'
import type { Condition } from '../condition'
import { InvalidConditionError } from '../errors'
import { parseFragment } from '../parse'
import type { FunctionAbi } from '../parts/abi'
import { checksummed, isAddress, isHex } from '../values/values'
import { isIdentity } from '../values/variables'
import { and, contract } from './builders'
import { type Binding, findChecks } from './find-checks'
import { excludesFreshAddress } from './fresh-address'

export interface RevocableOptions {
  /** The chain of the RevocationRegistry. */
  readonly chain: number
  /** The address of the RevocationRegistry. */
  readonly registry: string
  /** Who may revoke. */
  readonly issuer: string
  /** What one revocation covers: 32 bytes of hex, or a label. */
  readonly scope: string
  /** Whether single readers can be revoked, and not only everyone at once. Defaults to true. */
  readonly perReader?: boolean
}

// TACo's client cannot read a condition whose ABI leaves out `internalType`.
const IS_REVOKED: FunctionAbi = {
  type: 'function',
  name: 'isRevoked',
  inputs: [
    { name: 'issuer', type: 'address', internalType: 'address' },
    { name: 'scope', type: 'bytes32', internalType: 'bytes32' },
    { name: 'reader', type: 'address', internalType: 'address' },
  ],
  outputs: [{ name: '', type: 'bool', internalType: 'bool' }],
  stateMutability: 'view',
}

/**
 * Requires `condition`, and that `issuer` has revoked neither the reader nor everyone within `scope`.
 * @throws {InvalidConditionError} If `perReader` is asked for a condition that a fresh address could pass, with which
 * a revoked reader would return.
 * @example revocable(tokenBalance({ chain, token }), { chain, registry, issuer, scope: 'newsletter' })
 */
export function revocable(condition: Condition, options: RevocableOptions): Condition {
  requireObject(options)
  const { chain, registry, issuer, scope, perReader = true } = options
  // The issuer must be a fixed address, since a variable would let the reader choose whose revocations count.
  if (!isAddress(issuer)) throw new InvalidInputError('The issuer of revocations must be an address.')
  const notRevoked = contract({
    chain,
    contractAddress: registry,
    functionAbi: IS_REVOKED,
    parameters: [issuer, scopeOf(scope), perReader ? readerOf(condition) : ZeroAddress],
    returnValueTest: { comparator: '==', value: false },
  })
  return and(notRevoked, condition)
}

/** The `bytes32` of a scope: 32 bytes of hex stand for themselves, and a label for its keccak-256 hash. */
export function scopeOf(scope: string): string {
  if (isHex(scope) && scope.length === 66) return scope.toLowerCase()
  if (typeof scope !== 'string' || scope === '' || isHex(scope))
    throw new InvalidInputError('A scope is a label, or exactly 32 bytes of hex.')
  return id(scope)
}

/** A check of the kind that `revocable` adds. */
export interface RevocationCheck extends Binding {
  readonly issuer: string
  /** The scope, as 32 bytes of hex. */
  readonly scope: string
  readonly perReader: boolean
}

/** The checks of a parsed condition that ask `registry` on `chain`, each once. */
export function revocationChecksIn(condition: Condition, chain: number, registry: string): RevocationCheck[] {
  const read = (part: Condition): Omit<RevocationCheck, 'isBinding'> | undefined => {
    if (part.conditionType !== 'contract' || part.method !== IS_REVOKED.name || part.chain !== chain) return undefined
    const { contractAddress, parameters: [issuer, scope, reader] = [], returnValueTest: test } = part
    const asksRegistry = checksummed(contractAddress) === checksummed(registry) && isAddress(issuer) && isHex(scope)
    if (!asksRegistry || test.comparator !== '==' || test.value !== false || test.operations) return undefined
    return { issuer: checksummed(issuer), scope: scope.toLowerCase(), perReader: isIdentity(reader) }
  }
  return findChecks(condition, read)
}

function readerOf(condition: Condition): string {
  const { identity, condition: parsed } = parseFragment(condition)
  const [reader] = identity
  if (reader !== undefined && excludesFreshAddress(parsed)) return reader
  throw new InvalidConditionError(
    'condition',
    'It can pass whoever the reader is, so a revoked reader could return with a fresh address.',
    { remedy: 'Make only the branches that ask something of :userAddress revocable, or pass perReader: false.' },
  )
}
