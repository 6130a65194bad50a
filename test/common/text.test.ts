import { expect } from 'chai'
import { InvalidInputError } from '../../src/common/errors'
import { decodeText } from '../../src/common/text'

describe('decodeText', () => {
  const saved = '{"name":\r\n"Zoë"}'
  const forms = {
    'UTF-8': Buffer.from(saved),
    'UTF-8 with a mark': Buffer.from(`\ufeff${saved}`),
    'UTF-16LE': Buffer.from(saved, 'utf16le'),
    'UTF-16LE with a mark': Buffer.from(`\ufeff${saved}`, 'utf16le'),
    'UTF-16BE': Buffer.from(saved, 'utf16le').swap16(),
    'UTF-16BE with a mark': Buffer.from(`\ufeff${saved}`, 'utf16le').swap16(),
  }
  for (const [name, bytes] of Object.entries(forms)) {
    it(`reads ${name}`, () => {
      expect(decodeText(bytes, 'a.json')).to.equal('{"name":\n"Zoë"}')
    })
  }

  it('refuses a legacy code page instead of guessing', () => {
    expect(() => decodeText(Buffer.from(saved, 'latin1'), 'a.json')).to.throw(InvalidInputError, 'a.json is not valid')
  })
})
