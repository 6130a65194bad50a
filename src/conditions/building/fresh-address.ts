import { ZeroAddress } from 'ethers'
import { branchesOf, typeOf } from '../catalog'
import { signatureOf } from '../checks/contract'
import type { Condition } from '../condition'
import { parseFragment } from '../parse'
import { type AbiType, conform, itemType, UINT256 } from '../parts/abi'
import type { Operation } from '../parts/operations'
import type { ReturnValueTest } from '../parts/return-value-test'
import { compare, isMembership } from '../values/comparison'
import { isList, mapText, type Value } from '../values/values'
import { isIdentity, isVariable, NULL_ADDRESS, splitTemplate, type Template, type Variable } from '../values/variables'

/**
 * Whether every way to pass has a check that an address without a past would fail. It goes by the condition's form,
 * and takes an endpoint that is told the address at its word.
 */
export function excludesFreshAddress(condition: Condition): boolean {
  const facts = new Set<string>([NULL_ADDRESS])
  noteFacts(condition, facts)
  const excludes = (part: Condition): boolean =>
    typeOf(part).container?.guarantees(part, excludes) ?? checkExcludes(part, facts)
  return excludes(condition)
}

/** Adds the steps whose results the reader cannot choose, and tells whether that holds for `condition`'s own. */
function noteFacts(condition: Condition, facts: Set<string>): boolean {
  if (condition.conditionType === 'sequential') {
    const steps = condition.conditionVariables.map(
      (step) => noteFacts(step.condition, facts) && usesOnly(facts, step.operations) && facts.add(`:${step.varName}`),
    )
    return steps.every(Boolean)
  }
  const source = sourceOf(condition)
  if (source !== undefined) return facts.has(source)
  return branchesOf(condition)
    .map((branch) => noteFacts(branch.condition, facts))
    .every(Boolean)
}

function usesOnly(facts: ReadonlySet<string>, operations: readonly Operation[] = []): boolean {
  const parts: Template[number][] = []
  mapText(
    operations.map(({ value = null }) => value),
    (text) => parts.push(...splitTemplate(text, (name) => facts.has(name))),
  )
  return parts.every((part) => typeof part === 'string' || facts.has(part.variable))
}

function checkExcludes(check: Condition, facts: ReadonlySet<string>): boolean {
  if (parseFragment(check).identity.length === 0) return false
  const source = sourceOf(check)
  if (source !== undefined && !isIdentity(source) && !facts.has(source)) return false
  const test = 'returnValueTest' in check ? check.returnValueTest : undefined
  if (test === undefined) return source === undefined || !isIdentity(source)
  // After operations, the form does not tell whether a fresh address passes.
  if (test.operations) return false

  const variables = variablesIn(test.value)
  // A value that the reader supplies would let the reader choose what to be compared with.
  if (variables.some((name) => !isIdentity(name) && !facts.has(name))) return false
  // "Anyone but these" mentions the reader, yet admits every fresh address.
  const isMatch = test.comparator === '==' || test.comparator === 'in'
  if (isIdentity(source)) return isMatch && !variables.some(isIdentity)
  if (variables.some(isIdentity)) {
    return isMatch && candidatesOf(test).every((candidate) => variablesIn(candidate).some(isIdentity))
  }
  return !passesOnZero(check, test)
}

/** A chain's answer about an address that it has never seen is zero. */
function passesOnZero(check: Condition, test: ReturnValueTest): boolean {
  const result =
    check.conditionType === 'contract' ? signatureOf(check).result : check.conditionType === 'rpc' ? UINT256 : undefined
  if (result === undefined || variablesIn(test.value).some((name) => name !== NULL_ADDRESS)) return false
  const type = test.index === undefined ? result : itemType(result, test.index)
  const candidates = candidatesOf(test).map((candidate) =>
    conform(
      mapText(candidate, (text) => (text === NULL_ADDRESS ? ZeroAddress : text)),
      type,
    ),
  )
  const zero = zeroOf(type)
  const expected = isMembership(test.comparator) ? candidates : (candidates[0] ?? null)
  return zero !== undefined && compare(zero, test.comparator, expected)
}

function zeroOf(type: AbiType): Value | undefined {
  if (type.kind === 'bytes') return `0x${'00'.repeat(type.length ?? 0)}`
  return { integer: 0, bool: false, address: ZeroAddress, string: '', array: undefined, tuple: undefined }[type.kind]
}

/** The variable that a check tests, if it reads nothing else. */
function sourceOf(check: Condition): Variable | undefined {
  if (check.conditionType === 'context-variable') return check.contextVariable
  return check.conditionType === 'json' ? check.data : undefined
}

function candidatesOf({ comparator, value }: ReturnValueTest): readonly Value[] {
  return isMembership(comparator) && isList(value) ? value : [value]
}

function variablesIn(value: Value): Variable[] {
  return isList(value) ? value.flatMap(variablesIn) : isVariable(value) ? [value] : []
}
