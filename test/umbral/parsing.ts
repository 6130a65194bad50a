import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import fc from 'fast-check'

type ErrorClass = abstract new (...args: any[]) => Error

/** `valid` with a byte replaced, a piece cut out or put in, or its end cut off; or any bytes at all. */
function corruptionsOf(valid: Uint8Array) {
  const position = fc.nat(valid.length - 1)
  const splice = (at: number, removed: number, added: Uint8Array) =>
    concatBytes(valid.subarray(0, at), added, valid.subarray(at + removed))
  return fc.oneof(
    {
      weight: 4,
      arbitrary: fc.tuple(position, fc.nat(255)).map(([at, byte]) => splice(at, 1, Uint8Array.of(byte))),
    },
    fc.tuple(fc.nat(valid.length), fc.nat(4), fc.uint8Array({ maxLength: 4 })).map((edit) => splice(...edit)),
    position.map((at) => valid.subarray(0, at)),
    fc.uint8Array({ minLength: valid.length, maxLength: valid.length }),
  )
}

/** Requires that whatever `rewrite` parses is written back unchanged, and that it throws nothing but `errors`. */
export function checkParser(valid: Uint8Array, rewrite: (bytes: Uint8Array) => Uint8Array, errors: ErrorClass[]) {
  expect(rewrite(valid)).to.deep.equal(valid)
  let refused = 0
  const property = fc.property(corruptionsOf(valid), (bytes) => {
    try {
      return Buffer.compare(rewrite(bytes), bytes) === 0
    } catch (error) {
      if (!errors.some((type) => error instanceof type)) throw error
      return ++refused > 0
    }
  })
  fc.assert(property, { seed: 1, numRuns: 100 })
  expect(refused).to.be.above(0)
}
