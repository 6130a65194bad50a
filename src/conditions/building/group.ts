// A group's condition is an ordinary contract condition, so nodes and TACo's client need not know about groups.
import type { Condition } from '../condition'
import type { FunctionAbi } from '../parts/abi'
import { checksummed, isHex } from '../values/values'
import { type IdentityVariable, isIdentity } from '../values/variables'
import { contract } from './builders'
import { type Binding, findChecks } from './find-checks'

// TACo's client cannot read a condition whose ABI leaves out `internalType`.
const ADMITS: FunctionAbi = {
  type: 'function',
  name: 'admits',
  inputs: [
    { name: 'groupId', type: 'bytes32', internalType: 'bytes32' },
    { name: 'reader', type: 'address', internalType: 'address' },
  ],
  outputs: [{ name: '', type: 'bool', internalType: 'bool' }],
  stateMutability: 'view',
}

/** Asks a GroupRegistry whether a group admits the reader. */
export interface GroupCheck {
  readonly chain: number
  readonly registry: string
  /** As 32 bytes of hex. */
  readonly id: string
  readonly reader: IdentityVariable
}

export function admittedBy({ chain, registry, id, reader }: GroupCheck): Condition {
  return contract({
    chain,
    contractAddress: registry,
    functionAbi: ADMITS,
    parameters: [id, reader],
    returnValueTest: { comparator: '==', value: true },
  })
}

/** The check that `part` is, if it has the form of `admittedBy`. Its contract may be anyone's. */
export function asGroupCheck(part: Condition): GroupCheck | undefined {
  if (part.conditionType !== 'contract' || part.method !== ADMITS.name || part.revertIsFalse) return undefined
  const { chain, contractAddress, functionAbi, parameters: [id, reader] = [], returnValueTest: test } = part
  const typesOf = (abi: FunctionAbi | undefined): string | undefined => abi?.inputs.map(({ type }) => type).join()
  if (typesOf(functionAbi) !== typesOf(ADMITS) || !isHex(id) || !isIdentity(reader)) return undefined
  if (test.comparator !== '==' || test.value !== true || test.operations || test.index !== undefined) return undefined
  return { chain, registry: checksummed(contractAddress), id: id.toLowerCase(), reader }
}

/** The groups of `registry` on `chain` that a parsed condition asks, each once. A network without a registry has none. */
export function groupChecksIn(
  condition: Condition,
  chain: number,
  registry: string | undefined,
): (Pick<GroupCheck, 'id'> & Binding)[] {
  if (registry === undefined) return []
  return findChecks(condition, (part) => {
    const check = asGroupCheck(part)
    return check?.chain === chain && check.registry === checksummed(registry) ? { id: check.id } : undefined
  })
}
