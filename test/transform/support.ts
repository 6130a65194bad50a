import { expect } from 'chai'
import { encrypt, generateTransformKey, SecretKey, Signer, type VerifiedTransformKey } from '../../src/transform'

export const text = (value: string) => new TextEncoder().encode(value)
export const MESSAGE = text('The bridge opens on Monday.')

/** Holders 0 to `length`, the transform key from each to the next, and a message for the first. */
export async function makeChain(length: number) {
  const signer = Signer.random()
  const holders = await Promise.all(Array.from({ length: length + 1 }, () => SecretKey.random()))
  const keys: VerifiedTransformKey[] = []
  for (let at = 0; at < length; at++) {
    keys.push(
      await generateTransformKey({ delegatingKey: holders[at], receivingKey: holders[at + 1].publicKey, signer }),
    )
  }
  return { signer, holders, keys, encrypted: await encrypt(holders[0].publicKey, MESSAGE, { signer }) }
}
export type Chain = Awaited<ReturnType<typeof makeChain>>

export function changed(bytes: Uint8Array, at: number, replacement: ArrayLike<number>) {
  const copy = bytes.slice()
  copy.set(replacement, at)
  return copy
}

export async function failure(action: () => unknown): Promise<any> {
  try {
    await action()
  } catch (error) {
    return error
  }
  expect.fail('It did not throw.')
}
