import { InvalidInputError } from './errors'

/**
 * Decodes a text file as editors and spreadsheets save it: UTF-8 or UTF-16, with or without a byte-order mark.
 * Line ends become `\n`.
 * @param what Names the file in an error.
 */
export function decodeText(bytes: Uint8Array, what: string): string {
  const encoding = detectEncoding(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n')
  } catch {
    throw new InvalidInputError(`${what} is not valid ${encoding.toUpperCase()} text.`, {
      remedy: 'Save it as UTF-8.',
    })
  }
}

// Without a byte-order mark, UTF-16 is recognized by a zero byte in the first character, since our files start with ASCII.
function detectEncoding([first, second]: Uint8Array): string {
  if (second === undefined) return 'utf-8'
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return 'utf-8'
}
