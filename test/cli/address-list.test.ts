import { expect } from 'chai'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gatherAddresses, parseAddressList } from '../../src/cli/address-list'
import { InvalidInputError } from '../../src/common/errors'
import { devAccount } from '../../src/devnet/accounts'
import { tempFolder } from '../support/folders'

const [A, B, C] = [0, 1, 2].map((index) => devAccount(index).address)
const parse = (text: string, column?: string) => parseAddressList(text, 'list.txt', () => undefined, column)

describe('an address list', () => {
  for (const [form, text] of Object.entries({
    'one address a line': `${A}\n${B}\n`,
    'blank lines, padding and comments': `# staff\n\n  ${A}\u00a0\n# ${C}\n\t${B} # left in May`,
    'either case, with or without 0x': `${A.toLowerCase()}\n${B.slice(2).toUpperCase()}`,
    'a spreadsheet with other columns and an empty row': `name;wallet\n"Doe, J";"${A}"\n;\nRoe;${B}`,
    'a spreadsheet with a line break in a cell': `name,wallet\nDoe,${A}\n"Roe\nand sons",${B}`,
    'one line with commas': `${A}, ${B}`,
    'a JSON array': JSON.stringify([A, B], null, 2),
  })) {
    it(`may be ${form}`, () => expect(parse(text)).to.deep.equal([A, B]))
  }

  it('reports the lines that it takes as headings', () => {
    const warnings: string[] = []
    parseAddressList(`Readers\n\nwallet\n${A}`, 'list.txt', (warning) => warnings.push(warning))
    expect(warnings.map((warning) => warning.slice(0, 6))).to.deep.equal(['Line 1', 'Line 3'])
  })

  for (const [fault, text, message] of [
    ['a short address', `${A}\n${B.slice(0, -1)}`, /Line 2 .* 40 hex digits/],
    ['a wrong checksum', A.replace('F', 'f'), /Line 1 .* checksum/],
    ['an ENS name where a heading could be', `reader.eth\n${A}`, /Line 1 .* invalid address/],
    ['a row without an address', `${A}\n7.09E+47\n${B}`, /Line 2 .* no address/],
    ['two columns of addresses', `${A},${B}\n${B},${C}`, /Line 1 .* more than one/],
    ['two columns of addresses and one row', `name,address,referrer\nDoe,${A},${B}`, /Line 2 .* more than one/],
    ['such a row alone', `Doe,${A},${B}`, /Line 1 .* more than one/],
    ['headings over nothing but two addresses', `address,referrer\n${A},${B}`, /Line 2 .* more than one/],
    ['nothing in it', '# nobody\n', /holds no address/],
  ] as const) {
    it(`is refused with ${fault}`, () => expect(() => parse(text)).to.throw(InvalidInputError, message))
  }

  for (const delimiter of [',', ';', '\t', '|']) {
    it(`gives one column, by heading or number, between ${JSON.stringify(delimiter)}`, () => {
      const rows = [
        ['Members'],
        ['#', 'name', 'Referrer', 'Wallet address'],
        [1, '"Doe, J; Jr"', C, A],
        [2, 'Roe', '', B],
      ]
      const table = rows.map((row) => row.join(delimiter)).join('\n')
      for (const column of ['wallet address', '4']) expect(parse(table, column)).to.deep.equal([A, B])
      expect(() => parse(table, 'referrer')).to.throw(InvalidInputError, /Line 4 .* no address/)
      expect(() => parse(table, 'wallet')).to.throw(InvalidInputError, 'no column "wallet"')
    })
  }

  it('takes no other column for the one that was named', () => {
    expect(() => parse(`name,referrer,address\nDoe, J,${B},${A}`, 'address')).to.throw('has 4 columns')
    expect(() => parse(`address,address\n${B},${A}`, 'address')).to.throw('more than one column')
    expect(() => parse(`name,address\nDoe,\nRoe,${A}`, 'name')).to.throw('holds no address')
  })

  it('is read from a spreadsheet in a legacy code page, and joined with the arguments', async () => {
    const file = join(tempFolder(), 'list.csv')
    writeFileSync(file, `Zoë;${A}\r\nRené;${B}\r\n`, 'latin1')
    expect(await gatherAddresses([C, A], file)).to.deep.equal([C, A, B])
  })

  it('does not quote a private key that was listed by mistake', () => {
    const { privateKey } = devAccount(0)
    expect(() => parse(privateKey))
      .to.throw(InvalidInputError)
      .with.property('message')
      .that.does.not.include(privateKey.slice(2, 20))
  })
})
