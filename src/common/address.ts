// This stands apart from input.ts, whose decoders the bindings must not load.
import { getAddress } from 'ethers'
import { InvalidInputError, unlessThrown } from './errors'

// The digits are matched here, because ethers would also take an ICAP address, which nobody means.
const ADDRESS = /^(?:0x)?([0-9a-f]{40})$/i

/** Gives the checksummed form of 40 hex digits, with or without `0x`. Mixed capitals must match the checksum. */
export function addressIn(text: string): string | undefined {
  const digits = ADDRESS.exec(text.trim())?.[1]
  return digits && unlessThrown(() => getAddress(`0x${digits}`))
}

/** Works like `addressIn`, but says what is wrong. It does not quote the input, which may be a key given by mistake. */
export function toAddress(input: unknown, what: string): string {
  const text = typeof input === 'string' ? input.trim() : ''
  const address = addressIn(text)
  if (address !== undefined) return address
  throw new InvalidInputError(
    ADDRESS.test(text)
      ? `${what} has capitals that do not match its checksum, so it may be mistyped.`
      : `${what} is not an address: 0x and 40 hex digits.`,
  )
}
