import { AbiCoder, getBytes, id } from 'ethers'
import { unlessThrown } from '../../common/errors'
import type { ContractCall } from '../checks/check-type'
import { ValueError } from '../errors'
import { type AbiType, fits, itemType } from '../parts/abi'
import { checksummed, narrow, type Value } from '../values/values'
import type { Budget } from './budget'

const WORD = 64
/** An address costs this much of the budget, since ethers hashes each one for its checksum. */
const ADDRESS_COST = 1000
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export function encodeCall({ method, inputs, parameters }: ContractCall, budget: Budget): string {
  budget.spendOn(parameters, ADDRESS_COST)
  const types = inputs.items.map(({ name }) => name)
  return id(method + inputs.name).slice(0, 10) + AbiCoder.defaultAbiCoder().encode(types, parameters).slice(2)
}

/**
 * Decodes return data as strictly as Solidity does. ethers would cut 256 down to a `uint8` of 0 and call any number a
 * `bool`, so that a wrong ABI could pass a test; and offsets that overlap would cost it a thousand times their size.
 */
export function decodeReturn(outputs: AbiType & { kind: 'tuple' }, returned: string, budget: Budget): Value[] {
  const data = returned.slice(2)

  function refuse(): never {
    throw new ValueError(`It did not return ${outputs.name}.`)
  }
  const digits = (at: number, length = WORD): string =>
    at + length <= data.length ? data.slice(at, at + length) : refuse()
  const word = (at: number): bigint => BigInt(`0x${digits(at)}`)
  const size = (at: number): number => (word(at) <= data.length ? Number(word(at)) : refuse())

  function sequence(type: AbiType, count: number, start: number): Value[] {
    const items: Value[] = []
    for (let head = start; items.length < count;) {
      const item = itemType(type, items.length)
      const width = staticWidth(item, budget)
      items.push(read(item, width === undefined ? start + 2 * size(head) : head))
      head += width ?? WORD
    }
    return items
  }

  function dynamicBytes(at: number): string {
    budget.spend(2 * size(at))
    return digits(at + WORD, 2 * size(at))
  }

  function read(type: AbiType, at: number): Value {
    budget.spend(WORD)
    switch (type.kind) {
      case 'bool':
        return word(at) <= 1n ? word(at) === 1n : refuse()
      case 'address':
        budget.spend(ADDRESS_COST)
        return word(at) >> 160n === 0n ? checksummed(digits(at).slice(-40)) : refuse()
      case 'integer': {
        const integer = type.signed ? BigInt.asIntN(256, word(at)) : word(at)
        return fits(integer, type) ? narrow(integer) : refuse()
      }
      case 'bytes':
        if (type.length === undefined) return `0x${dynamicBytes(at)}`
        return /^0*$/.test(digits(at).slice(2 * type.length)) ? `0x${digits(at, 2 * type.length)}` : refuse()
      case 'string': {
        const bytes = getBytes(`0x${dynamicBytes(at)}`)
        return unlessThrown(() => utf8.decode(bytes)) ?? refuse()
      }
      case 'array':
        return type.length === undefined ? sequence(type, size(at), at + WORD) : sequence(type, type.length, at)
      case 'tuple':
        return sequence(type, type.items.length, at)
    }
  }

  return sequence(outputs, outputs.items.length, 0)
}

/** The hex digits that a type takes in place, or undefined if it is found through an offset. */
function staticWidth(type: AbiType, budget: Budget): number | undefined {
  budget.spend()
  if (type.kind === 'tuple') {
    const total = type.items.reduce((sum, item) => sum + (staticWidth(item, budget) ?? NaN), 0)
    return Number.isNaN(total) ? undefined : total
  }
  if (type.kind === 'array') {
    const width = staticWidth(type.item, budget)
    return width === undefined || type.length === undefined ? undefined : width * type.length
  }
  return type.name === 'string' || type.name === 'bytes' ? undefined : WORD
}
