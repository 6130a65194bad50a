import type { Field } from '../parsing/field'
import { quote } from '../values/json'
import { isList, isRecord } from '../values/values'
import { decoded, MAX_NESTING } from './stored'

/** Takes one function from its own entry or a contract's whole ABI, without what libraries add to an entry. */
export function pickFunction(field: Field, name: Field): Readonly<Record<string, unknown>> {
  const abi = decoded(field)
  const [found, ...overloads] = isList(abi.raw)
    ? abi
        .items()
        .filter(({ raw }) => isRecord(raw) && raw.name === name.text() && (raw.type ?? 'function') === 'function')
    : [abi]
  if (found === undefined || overloads.length > 0) {
    return field.fail(`The ABI must have exactly one function named ${quote(name.text())}.`)
  }
  const { type, name: own, stateMutability, constant, inputs, outputs } = found.record()
  return { type, name: own, stateMutability, constant, inputs: plain(inputs, 0), outputs: plain(outputs, 0) }
}

function plain(parameters: unknown, depth: number): unknown {
  if (!isList(parameters) || depth > MAX_NESTING) return parameters
  return parameters.map((parameter) => {
    if (!isRecord(parameter)) return parameter
    const { name, type, internalType, components } = parameter
    return {
      name,
      type,
      internalType: internalType === '' ? undefined : internalType,
      components: plain(components, depth + 1),
    }
  })
}
