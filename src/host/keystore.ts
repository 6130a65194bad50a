import { randomBytes, scrypt } from 'node:crypto'
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { isBytes } from '@noble/hashes/utils.js'
import { hex } from '@scure/base'
import { getBytes, LangEn, Mnemonic } from 'ethers'
import { z } from 'zod'
import { InvalidInputError, RefusedError } from '../common/errors'
import { parseJson } from '../common/json'
import { readText, writeAtomically } from './files'

const FORMAT = 'quorate-keystore'
const VERSION = 1
const SEED_BYTES = 32
const MNEMONIC_WORDS = 24
const MIN_PASSWORD_LENGTH = 8
// This is OWASP's setting for 64 MiB, which leaves room on a small server.
const COST = { n: 2 ** 16, r: 8, p: 2 } as const
const MAX_SCRYPT_BYTES = 2 ** 30
const RESTORE = 'Restore it from a backup or from its mnemonic.'

const hexOf = (bytes: number): z.ZodString => z.string().regex(new RegExp(`^[0-9a-f]{${2 * bytes}}$`))
const Header = z.object({ format: z.literal(FORMAT), version: z.int().positive() })
const Body = z.object({
  scrypt: z
    .object({ n: z.int().min(2), r: z.int().min(2).max(32), p: z.int().min(1).max(16), salt: hexOf(32) })
    .refine(({ n, r }) => Number.isInteger(Math.log2(n)) && 128 * n * r <= MAX_SCRYPT_BYTES),
  nonce: hexOf(12),
  ciphertext: hexOf(SEED_BYTES + 16),
})
type Body = z.infer<typeof Body>

export class WrongPasswordError extends RefusedError {
  override readonly name: string = 'WrongPasswordError'
  constructor(path: string) {
    super(`The password does not open the keystore ${path}.`, {
      remedy: `Check the password. If it is right, the file is damaged. ${RESTORE}`,
    })
  }
}

/** A fresh secret, from which all of one party's keys derive. */
export function generateSeed(): Uint8Array {
  return randomBytes(SEED_BYTES)
}

export function requireSeed(seed: Uint8Array): Uint8Array {
  if (!isBytes(seed)) throw new InvalidInputError(`A seed is a Uint8Array of ${SEED_BYTES} bytes.`)
  if (seed.length !== SEED_BYTES) throw new InvalidInputError(`A seed has ${SEED_BYTES} bytes, not ${seed.length}.`)
  return seed
}

export function requireNewPassword(password: string): string {
  if (password.length >= MIN_PASSWORD_LENGTH) return password
  throw new InvalidInputError(`A keystore's password needs at least ${MIN_PASSWORD_LENGTH} characters.`)
}

/** The seed as 24 English BIP-39 words. */
export function mnemonicOf(seed: Uint8Array): string {
  return Mnemonic.entropyToPhrase(requireSeed(seed))
}

/** Reads the words as people write them down: in any case, on several lines, numbered or with commas. */
export function seedOfMnemonic(mnemonic: string): Uint8Array {
  const words =
    mnemonic
      .normalize('NFKC')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? []
  if (words.length !== MNEMONIC_WORDS) {
    throw new InvalidInputError(`A mnemonic has ${MNEMONIC_WORDS} words, and this one has ${words.length}.`)
  }
  const unknown = words.findIndex((word) => LangEn.wordlist().getWordIndex(word) < 0)
  if (unknown >= 0) {
    throw new InvalidInputError(`Word ${unknown + 1} of the mnemonic is not in the English BIP-39 list.`, {
      remedy: 'Check its spelling.',
    })
  }
  const phrase = words.join(' ')
  if (!Mnemonic.isValidMnemonic(phrase)) {
    throw new InvalidInputError("The mnemonic's checksum is wrong.", { remedy: 'Check the words and their order.' })
  }
  return getBytes(Mnemonic.phraseToEntropy(phrase))
}

/** Writes a new keystore that only its owner can read. It never replaces a file, which might be the only copy. */
export async function writeKeystore(path: string, seed: Uint8Array, password: string): Promise<void> {
  requireSeed(seed)
  requireNewPassword(password)
  const parameters = { ...COST, salt: hex.encode(randomBytes(32)) }
  const nonce = randomBytes(12)
  const ciphertext = chacha20poly1305(await stretch(password, parameters), nonce).encrypt(seed)
  const body: Body = { scrypt: parameters, nonce: hex.encode(nonce), ciphertext: hex.encode(ciphertext) }
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, ...body }, null, 2)}\n`
  await writeAtomically(path, text, { mode: 0o600, overwrite: false })
}

/**
 * Returns the seed in a keystore.
 * @param password A function is called only once the file has proved readable, so nobody is prompted in vain.
 * @throws {WrongPasswordError}
 */
export async function readKeystore(path: string, password: string | (() => Promise<string>)): Promise<Uint8Array> {
  const body = parseKeystore(await readText(path, 'the keystore'), path)
  const key = await stretch(typeof password === 'string' ? password : await password(), body.scrypt)
  try {
    return chacha20poly1305(key, hex.decode(body.nonce)).decrypt(hex.decode(body.ciphertext))
  } catch {
    throw new WrongPasswordError(path)
  }
}

function parseKeystore(text: string, path: string): Body {
  const json = parseJson(text, `The keystore ${path}`, { remedy: RESTORE })
  const header = Header.safeParse(json)
  if (!header.success) throw new InvalidInputError(`${path} is not a Quorate keystore.`)
  if (header.data.version > VERSION) {
    throw new InvalidInputError(
      `The keystore ${path} has format version ${header.data.version}, and this release reads version ${VERSION}.`,
      { remedy: 'Upgrade Quorate.' },
    )
  }
  const body = Body.safeParse(json)
  if (body.success) return body.data
  const field = body.error.issues[0]?.path.join('.') ?? ''
  throw new InvalidInputError(`The keystore ${path} is damaged at "${field}".`, { remedy: RESTORE })
}

function stretch(password: string, { n, r, p, salt }: Body['scrypt']): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    // The password is normalized, since it arrives composed or decomposed, depending on the keyboard and the system.
    scrypt(
      password.normalize('NFKC'),
      hex.decode(salt),
      32,
      { N: n, r, p, maxmem: 2 * MAX_SCRYPT_BYTES },
      (error, key) => (error ? reject(error) : resolve(key)),
    )
  })
}
