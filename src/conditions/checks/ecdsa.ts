import { getBytes } from 'ethers'
import { ValueError } from '../errors'
import { type Curve, CURVE_BYTES, isPublicKey, verifySignature } from '../parts/curves'
import { parseCredential } from '../parts/endpoint'
import { describeValue } from '../parts/return-value-test'
import type { Value } from '../values/values'
import type { Variable } from '../values/variables'
import type { CheckType, Named } from './check-type'

/** Passes if the reader brings a signature of `message` by `verifyingKey`. */
export interface EcdsaCondition extends Named {
  readonly conditionType: 'ecdsa'
  /** The message: bytes if it starts with `0x`, or else UTF-8. It may hold variables. Defaults to `:message`. */
  readonly message?: string
  /** The variable that holds r‖s in hex, over the message's SHA-256. Defaults to `:signature`. */
  readonly signature?: Variable
  /** The key in hex, as x‖y or as a SEC 1 point. */
  readonly verifyingKey: string
  readonly curve: Curve
}

export const ecdsa: CheckType<EcdsaCondition> = {
  fields: ['message', 'signature', 'verifyingKey', 'curve'],

  parse(field) {
    field.state.count('signatures', field)
    const curve = field.get('curve').oneOf(Object.keys(CURVE_BYTES) as Curve[])
    const key = field.get('verifyingKey')
    key.checking(() => keyBytes(key.text(), curve))
    const message = field.getOr('message', ':message')
    if (!message.text().includes(':')) message.checking(() => messageBytes(message.text()))
    return {
      conditionType: 'ecdsa',
      message: message.noteVariables(message.text()),
      signature: parseCredential(field.getOr('signature', ':signature')),
      verifyingKey: key.text(),
      curve,
    }
  },

  describe: ({ message = ':message', signature = ':signature', verifyingKey, curve }) =>
    `${signature} is a signature of ${describeValue(message)} by the ${curve} key ${verifyingKey}`,

  async evaluate({ message = ':message', signature = ':signature', verifyingKey, curve }, evaluation) {
    const signed = messageBytes(await evaluation.fill(message))
    const bytes = hexBytes(await evaluation.variable(signature), signature)
    if (bytes.length !== 2 * CURVE_BYTES[curve])
      throw new ValueError(`${signature} must be ${2 * CURVE_BYTES[curve]} bytes.`)
    const passed = verifySignature(curve, keyBytes(verifyingKey, curve), signed, bytes)
    return { passed, result: passed }
  },
}

function hexBytes(value: Value, what: string): Uint8Array {
  const digits = typeof value === 'string' ? /^(?:0x)?([0-9a-f]*)$/i.exec(value)?.[1] : undefined
  if (digits === undefined || digits.length % 2 === 1) throw new ValueError(`${what} must be pairs of hex digits.`)
  return getBytes(`0x${digits}`)
}

function messageBytes(message: Value): Uint8Array {
  if (typeof message !== 'string') throw new ValueError('The signed message must be text or 0x hex.')
  return message.startsWith('0x')
    ? hexBytes(message, 'A message that starts with 0x')
    : new TextEncoder().encode(message)
}

function keyBytes(text: string, curve: Curve): Uint8Array {
  const bytes = hexBytes(text, 'The key')
  const key = curve !== 'Ed25519' && bytes.length === 2 * CURVE_BYTES[curve] ? Uint8Array.of(4, ...bytes) : bytes
  if (isPublicKey(curve, key)) return key
  throw new ValueError(`These ${bytes.length} bytes are not a public key of ${curve}.`)
}
