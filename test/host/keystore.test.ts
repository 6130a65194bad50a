import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/common/errors'
import {
  generateSeed,
  mnemonicOf,
  readKeystore,
  seedOfMnemonic,
  writeKeystore,
  WrongPasswordError,
} from '../../src/host/keystore'
import { readPassword } from '../../src/host/password'
import { tempFolder } from '../support/folders'

function fileWith(content: string | Uint8Array) {
  const path = join(tempFolder(), 'file')
  writeFileSync(path, content)
  return path
}

describe('a keystore', () => {
  const seed = generateSeed()
  const password = 'caf\u00e9 au lait'
  const path = join(tempFolder(), 'keystore.json')
  const edited = (change: object) => fileWith(JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...change }))

  before(() => writeKeystore(path, seed, password))

  it('is refused with a typed error, or reaches the password, whatever its fields hold', async () => {
    const { scrypt } = JSON.parse(readFileSync(path, 'utf8'))
    const asked = new Error('asked for the password')
    const value = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.integer())
    const change = fc.oneof(
      fc.dictionary(fc.constantFrom('format', 'version', 'scrypt', 'nonce', 'ciphertext'), value),
      fc.dictionary(fc.constantFrom('n', 'r', 'p', 'salt'), value).map((part) => ({ scrypt: { ...scrypt, ...part } })),
    )
    const property = fc.asyncProperty(change, async (fields) => {
      const error = await readKeystore(edited(fields), () => Promise.reject(asked)).catch((e: unknown) => e)
      if (error !== asked) expect(error).to.be.instanceOf(InvalidInputError)
    })
    await fc.assert(property, { seed: 1, numRuns: 100 })
  })

  it('gives its seed back, however the password is composed', async () => {
    expect([...(await readKeystore(path, password.normalize('NFD')))]).to.deep.equal([...seed])
  })

  it('can be read only by its owner, and does not show the seed', () => {
    expect(statSync(path).mode & 0o777).to.equal(0o600)
    expect(readFileSync(path, 'utf8')).not.to.include(Buffer.from(seed).toString('hex'))
  })

  it('refuses a wrong password', async () => {
    await expect(readKeystore(path, 'another password')).to.be.rejectedWith(WrongPasswordError)
  })

  it('is never overwritten', async () => {
    const before = readFileSync(path, 'utf8')
    await expect(writeKeystore(path, generateSeed(), password)).to.be.rejectedWith(/already exists/)
    expect(readFileSync(path, 'utf8')).to.equal(before)
  })

  it('is not made with a short password', async () => {
    await expect(writeKeystore(`${path}.2`, seed, 'short')).to.be.rejectedWith(/at least 8 characters/)
  })

  it('is refused by name in a newer format, before any password is asked for', async () => {
    const ask = () => Promise.reject(new Error('asked'))
    await expect(readKeystore(edited({ version: 2 }), ask)).to.be.rejectedWith(/format version 2/)
  })

  it('is refused if it asks for more memory than a server has', async () => {
    const greedy = edited({ scrypt: { n: 2 ** 40, r: 8, p: 1, salt: '00'.repeat(32) } })
    await expect(readKeystore(greedy, password)).to.be.rejectedWith(InvalidInputError, /damaged at "scrypt"/)
  })

  it('does not quote a mnemonic that was given in its place', async () => {
    const error = await readKeystore(fileWith(mnemonicOf(seed)), password).catch((thrown: unknown) => thrown)
    expect(error).to.be.instanceOf(InvalidInputError).and.not.to.have.property('cause')
    expect((error as Error).message).to.match(/^The keystore \S+ is not valid JSON at line 1, column \d\.$/)
  })
})

describe('a mnemonic', () => {
  const seed = new Uint8Array(32).fill(0x7f)
  const words = mnemonicOf(seed).split(' ')

  it('follows the BIP-39 test vector', () => {
    const third = 'legal winner thank year wave sausage worth'
    expect(words.join(' ')).to.equal(`${third} useful ${third} useful ${third} title`)
  })

  it('is read from a numbered list in capitals', () => {
    const list = words.map((word, i) => `${i + 1}. ${word.toUpperCase()},`).join('\r\n')
    expect(seedOfMnemonic(list)).to.deep.equal(seed)
  })

  it('names the position of a misspelt word, and not the word', () => {
    expect(() => seedOfMnemonic(words.with(4, 'waev').join(' '))).to.throw(/^Word 5 of the mnemonic is not in the/)
  })

  it('is refused with a word missing or out of order', () => {
    expect(() => seedOfMnemonic(words.slice(1).join(' '))).to.throw(/this one has 23/)
    expect(() => seedOfMnemonic([words[1], words[0], ...words.slice(2)].join(' '))).to.throw(/checksum/)
  })
})

describe('a password file', () => {
  it('loses its byte-order mark and line ends, and keeps its blanks', async () => {
    const file = fileWith(Buffer.from('\ufeff two words \r\n\r\n', 'utf16le'))
    expect(await readPassword({ file })).to.equal(' two words ')
  })

  it('is refused if it is empty or has several lines', async () => {
    await expect(readPassword({ file: fileWith('\n') })).to.be.rejectedWith(/is empty/)
    await expect(readPassword({ file: fileWith('one\ntwo\n') })).to.be.rejectedWith(/has 2 lines/)
  })
})
