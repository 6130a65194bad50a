import { expect } from 'chai'
import { getIcapAddress } from 'ethers'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/common/errors'
import { toAddress } from '../../src/common/address'
import { bytesInFile, toBytes } from '../../src/common/input'
import { seedOf } from '../threshold/support'
import { ENCRYPTOR } from '../verify/support'

const VALUE = Buffer.concat([seedOf('one'), Buffer.of(0xfb, 0xff, 0xfe), seedOf('two')])
const hex = VALUE.toString('hex')
const base64 = VALUE.toString('base64')
const wrapped = (text: string, between: string) => text.replace(/.{16}/g, `$&${between}`)
const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16()

describe('a pasted value', () => {
  const FORMS = {
    hex,
    'hex with 0x': `0x${hex}`,
    'hex in capitals': `0X${hex.toUpperCase()}`,
    'hex in pairs': hex.replace(/../g, '$& '),
    'hex with colons, as OpenSSL prints it': hex.replace(/..(?!$)/g, '$&:'),
    'hex over several lines': `\n  0x${wrapped(hex, '\r\n')}\t\n`,
    'hex with invisible characters': `\ufeff\u00a00x${wrapped(hex, '\u200b')}`,
    'hex from a line of JSON': `"0x${hex}",`,
    'hex in typographic quotes': `“${hex}”`,
    base64,
    'base64 without padding': base64.replace(/=+$/, ''),
    'base64 for URLs': VALUE.toString('base64url'),
    'base64 over several lines': `${wrapped(base64, '\n')}\n`,
  }
  for (const [form, text] of Object.entries(FORMS)) {
    it(`is read as ${form}`, () => expect(Buffer.from(toBytes(text, 'It'))).to.deep.equal(VALUE))
  }

  it('is the same in hex and in base64, whatever its bytes', () => {
    const property = fc.property(fc.noBias(fc.uint8Array({ minLength: 32, maxLength: 400 })), (bytes) => {
      for (const encoding of ['hex', 'base64', 'base64url'] as const) {
        expect(toBytes(Buffer.from(bytes).toString(encoding), 'It')).to.deep.equal(bytes)
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })

  it('is not taken for base64 when it is mistyped hex', () => {
    expect(() => toBytes(`${hex.slice(0, 9)}O${hex.slice(10)}`, 'The key')).to.throw(
      InvalidInputError,
      'The key looks like hex, but digit 10 is not hex.',
    )
    expect(() => toBytes(hex.slice(1), 'The key')).to.throw(InvalidInputError, 'odd number of hex digits (133)')
    expect(() => toBytes('0x12ab…cd', 'The key')).to.throw(InvalidInputError, 'neither hex nor base64')
  })

  it('is named, and never quoted, in an error', () => {
    for (const text of ['', '  \n', '""', 'my secret words!', undefined, 7]) {
      expect(() => toBytes(text as string, 'The key'))
        .to.throw(InvalidInputError, /^The key /)
        .with.property('message')
        .that.does.not.include('secret')
    }
  })
})

describe('a value in a file', () => {
  const FILES = {
    'raw bytes': VALUE,
    'hex with a line end': Buffer.from(`0x${hex}\r\n`),
    'UTF-8 with a byte-order mark': Buffer.from(`\ufeff${base64}\n`),
    'UTF-16, as PowerShell writes it': Buffer.from(`\ufeff0x${hex}\r\n`, 'utf16le'),
    'UTF-16 without a mark': Buffer.from(hex, 'utf16le'),
    'big-endian UTF-16': utf16be(`\ufeff${base64}`),
  }
  for (const [form, content] of Object.entries(FILES)) {
    it(`is read from ${form}`, () => expect(Buffer.from(bytesInFile(content, 'It'))).to.deep.equal(VALUE))
  }

  it('stays raw when its bytes start like a byte-order mark, or are all zero', () => {
    for (const content of [Buffer.concat([Buffer.of(0xff, 0xfe), VALUE]), Buffer.alloc(96)]) {
      expect(bytesInFile(content, 'It')).to.deep.equal(content)
    }
  })

  it('is refused when the file is empty or holds other text', () => {
    expect(() => bytesInFile(new Uint8Array(), 'The kit')).to.throw(InvalidInputError, 'The kit is empty.')
    expect(() => bytesInFile(Buffer.from(`kit: ${base64}`), 'The kit')).to.throw(InvalidInputError, 'neither hex')
  })
})

describe('a pasted address', () => {
  const { address } = ENCRYPTOR

  it('is read in either case, with or without 0x', () => {
    for (const text of [address, ` ${address.toLowerCase()}\n`, address.toUpperCase(), address.slice(2)]) {
      expect(toAddress(text, 'It')).to.equal(address)
    }
  })

  it('is refused in the ICAP form, which ethers would read', () => {
    expect(() => toAddress(getIcapAddress(address), 'It')).to.throw(InvalidInputError, 'is not an address')
  })

  it('is refused when its checksum shows a typing error', () => {
    const mistyped = address.replace(/[a-f]/, (letter) => letter.toUpperCase())
    expect(() => toAddress(mistyped, 'The signer')).to.throw(InvalidInputError, /^The signer .* checksum/)
  })
})
