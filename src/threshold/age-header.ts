// This reads the header of an age file (age-encryption.org/v1) as far as it takes to find the kit of the file's key.
// `age-encryption` is not used, so that whatever takes a kit can take a file without loading or awaiting that package.
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { base64nopad } from '@scure/base'
import { InvalidInputError, MalformedDataError, unlessThrown } from '../common/errors'

/** This has room for the largest kit, and for hundreds of other recipients. age itself sets no limit. */
export const MAX_AGE_HEADER_SIZE = 1024 * 1024
export const AGE_SIGNATURE = 'age-encryption.org/'

const STANZA_TYPE = 'quorate'
const STANZA_VERSION = '1'
const LINE_WIDTH = 64
const CHECKSUM_SIZE = 6
const LINE_FEED = 0x0a

export interface AgeHeader {
  /** The header's size in bytes, with the line of the MAC. */
  readonly size: number
  /** The kit whose message is the file's key. */
  readonly kit: Uint8Array
  /** How many stanzas give that key to recipients other than a ritual. */
  readonly otherStanzas: number
}

interface Stanza {
  readonly args: readonly string[]
  readonly lines: string[]
}

/** An age file was cut short or altered. */
export class DamagedFileError extends MalformedDataError {
  override readonly name = 'DamagedFileError'

  constructor(problem: string) {
    super(`The age file is damaged: ${problem}.`, { remedy: 'Get an intact copy of it.' })
  }
}

export function isAgeFile(start: Uint8Array): boolean {
  return utf8ToBytes(AGE_SIGNATURE).every((byte, at) => start[at] === byte)
}

/** The kit in the header of an age file, of which `bytes` may be only the start. Other bytes are given back. */
export function kitIn(bytes: Uint8Array): Uint8Array {
  return isAgeFile(bytes) ? wholeAgeHeader(bytes).kit : bytes
}

/** The checksum tells damage to the kit's signature, which nothing else covers, from a refusal by the nodes. */
export function stanzaArguments(kit: Uint8Array): string[] {
  return [STANZA_TYPE, STANZA_VERSION, base64nopad.encode(sha256(kit).subarray(0, CHECKSUM_SIZE))]
}

export function wholeAgeHeader(bytes: Uint8Array): AgeHeader {
  const header = parseAgeHeader(bytes)
  if (!header) throw new DamagedFileError('it ends within its header')
  return header
}

/**
 * Gives nothing if the header goes on beyond `start`. Its MAC is not checked, since that takes the file's key.
 * @throws {InvalidInputError} If it is malformed or too large, or has no kit that this release reads.
 */
export function parseAgeHeader(start: Uint8Array): AgeHeader | undefined {
  const bytes = start.subarray(0, MAX_AGE_HEADER_SIZE)
  const stanzas: Stanza[] = []
  let unfinished: Stanza | undefined
  for (let at = 0, end; (end = bytes.indexOf(LINE_FEED, at)) >= 0; at = end + 1) {
    const line = textOf(bytes.subarray(at, end))
    if (at === 0) checkVersion(line)
    else if (unfinished) {
      if (line.length > LINE_WIDTH) throw new DamagedFileError('a line of its header is too long')
      unfinished.lines.push(line)
      if (line.length < LINE_WIDTH) unfinished = undefined
    } else if (line.startsWith('-> ')) stanzas.push((unfinished = { args: line.split(' ').slice(1), lines: [] }))
    else if (line.startsWith('--- ')) return { size: end + 1, kit: kitAmong(stanzas), otherStanzas: stanzas.length - 1 }
    else throw new DamagedFileError('a line of its header belongs to no stanza')
  }
  if (bytes.length < MAX_AGE_HEADER_SIZE) return undefined
  throw new InvalidInputError(`The age file's header is longer than the limit of ${MAX_AGE_HEADER_SIZE} bytes.`)
}

function textOf(line: Uint8Array): string {
  if (line.every((byte) => byte >= 0x20 && byte < 0x7f)) return new TextDecoder().decode(line)
  throw new DamagedFileError(line.at(-1) === 0x0d ? 'its line endings were converted' : 'its header is not ASCII text')
}

function checkVersion(line: string): void {
  const version = line.slice(AGE_SIGNATURE.length)
  if (version === 'v1') return
  throw new MalformedDataError(`The age file has version "${version.slice(0, 16)}", and this release reads v1.`)
}

function kitAmong(stanzas: readonly Stanza[]): Uint8Array {
  const [ours, second] = stanzas.filter(({ args }) => args[0] === STANZA_TYPE)
  if (!ours) {
    throw new InvalidInputError('The age file is not encrypted under a ritual: its header has no Quorate stanza.', {
      remedy: 'Open it with `age --decrypt`.',
    })
  }
  // A second stanza is refused, or the kit that is shown or revoked might not be the one that opens the file.
  if (second) throw new DamagedFileError('it has more than one Quorate stanza')
  const [, version = ''] = ours.args
  if (version !== STANZA_VERSION) {
    throw new MalformedDataError(
      `The age file's Quorate stanza has version "${version.slice(0, 16)}", and this release reads ${STANZA_VERSION}.`,
    )
  }
  const kit = unlessThrown(() => base64nopad.decode(ours.lines.join('')))
  if (kit && stanzaArguments(kit).join(' ') === ours.args.join(' ')) return kit
  throw new DamagedFileError('the kit in its header does not match its checksum')
}
