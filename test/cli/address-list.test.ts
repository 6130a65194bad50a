import { expect } from 'chai'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gatherAddresses, parseAddressList } from '../../src/cli/address-list'
import { InvalidInputError } from '../../src/common/errors'
import { devAccount } from '../../src/devnet/accounts'
import { tempFolder } from '../support/folders'

const [A, B, C] = [0, 1, 2].map((index) => devAccount(index).address)
const parse = (text: string, column?: string) => parseAddressList(text, 'list.txt', () => undefined, column)

function refusalOf(text: string, column?: string) {
  try {
    return `It was read as ${parse(text, column).join()}.`
  } catch (error) {
    expect(error).to.be.instanceOf(InvalidInputError)
    return `${(error as InvalidInputError).message} ${(error as InvalidInputError).remedy}`
  }
}

describe('an address list', () => {
  for (const [form, text] of Object.entries({
    'one address a line': `${A}\n${B}\n`,
    'blank lines, padding and comments': `# staff\n\n  ${A}\u00a0\n# ${C}\n\t${B} # left in May`,
    'either case, with or without 0x': `${A.toLowerCase()}\n${B.slice(2).toUpperCase()}`,
    'a spreadsheet with other columns and an empty row': `name;wallet\n"Doe, J";"${A}"\n;\nRoe;${B}`,
    'a spreadsheet with a line break in a cell': `name,wallet\nDoe,${A}\n"Roe\nand sons",${B}`,
    'one line with commas': `${A}, ${B}`,
    'a JSON array': JSON.stringify([A, B], null, 2),
    'a JSON array on one line': JSON.stringify([A, B]),
    'names and addresses between spaces': `Jo Doe ${A}\nRoe ${B}`,
    'a table with a comma in a name that lacks its quotes': `name,wallet\nDoe, J,${A}\nRoe,${B}`,
    'a table with quotes inside its names': `"Jo" Doe,${A}\nRoe 5" disk,${B}`,
    'a table with a cell that ends in a line break': `1;"Doe, J\n";${A}\n2;Roe;${B}`,
    'a table with rows that are commented out': `wallet,name\n${A},Doe\n#${C},Poe\n# ${C},Poe\n${B},Roe`,
    'a table with a quote that is left open': `"Doe,${A}\nRoe,${B}`,
    'a Markdown table': `| name | wallet |\n| --- | --- |\n| Doe | ${A} |\n| Roe | ${B} |`,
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
    ['a failed formula in place of an address', `${A}\n#N/A\n${B}`, /Line 2 .* no address/],
    ['a bad row below a cell of two lines', `"Doe\nJ",${A}\n\nRoe,`, /Line 4 .* no address/],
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

  for (const delimiter of [',', ';', '\t']) {
    describe(`as a table with ${JSON.stringify(delimiter)} between its cells`, () => {
      const table = (...rows: string[]) => rows.join('\n').replaceAll(',', delimiter)

      it('has a row read whose first cell is a failed formula, or is quoted and starts with #', () => {
        for (const name of ['#N/A', '#REF!', '#DIV/0!', '#¿NOMBRE?', '"#general"']) {
          const text = table('name,wallet', `Al,${A}`, `${name},${B}`)
          for (const column of ['wallet', '2', undefined]) expect(parse(text, column), name).to.deep.equal([A, B])
        }
        const failed = table('name,wallet', `Al,${A}`, '#N/A,#N/A')
        expect(() => parse(failed, 'wallet')).to.throw(InvalidInputError, /Line 3 .* no address/)
      })

      it('has ranks such as #1 read once the column is named, and asks for it until then', () => {
        for (const second of ['3', '#3']) {
          const text = table('rank,wallet', `#1,${A}`, `${second},${B}`)
          expect(refusalOf(text)).to.match(/^Line 2 .* a row of the table or a comment.* --column/)
          expect(parse(text, 'wallet')).to.deep.equal([A, B])
        }
      })

      it('is refused where a row may have been commented out, or may not', () => {
        const text = table('name,wallet', `Al,${A}`, `#Bo,${B}`)
        for (const column of ['wallet', undefined]) expect(refusalOf(text, column)).to.match(/^Line 3 .* in quotes/)
      })

      it('never has a referrer read in place of a missing wallet', () => {
        for (const rows of [
          [`Al,${A},`, `Bo,,${C}`],
          [`Bo,,${C}`, `Al,${A},`],
          [`Al,${A}`, `Bo,none,${C}`],
          [`Al,${A},`, `Bo, Jr,,${C}`],
          [`Bo,,${C}`],
        ]) {
          expect(refusalOf(table('name,wallet,referrer', ...rows))).to.match(/column 2.* --column/)
        }
        const missingFirst = table('name,wallet,referrer', `Bo,,${C}`, `Al,${A},`)
        expect(refusalOf(missingFirst, 'wallet')).to.match(/^Line 2 .* holds no address/)
        expect(refusalOf(table(`Al,${A}`, `Bo,,${C}`))).to.match(/^Line 2 .* --column/)
      })

      it('has its delimiter decided by its heading, and a footer named', () => {
        const rows = ['Voters', 'name,wallet', `Al,${A}`, `Bo,${B}`, '']
        for (const footer of ['Exported by Snapshot', 'Exported | page 1']) {
          for (const column of ['wallet', '2', undefined]) {
            expect(refusalOf(table(...rows, footer), column)).to.match(/^Line 6 .* holds no address/)
          }
        }
      })
    })
  }

  it('takes no character inside a name for the delimiter of a table without headings', () => {
    for (const name of ['"Doe; J"', 'Doe; J', 'Doe | J'])
      expect(parse(`${name},${A}\nRoe,${B}`, '2')).to.deep.equal([A, B])
  })

  it('gives one column of a table that is aligned with spaces, or has no other', () => {
    expect(parse(`name   wallet  referrer\nDoe    ${A}  ${C}\nRoe    ${B}  ${C}`, 'wallet')).to.deep.equal([A, B])
    expect(parse(`Wallet address\n${A}\n${B}`, 'wallet address')).to.deep.equal([A, B])
  })

  for (const [place, text, column, line] of [
    ['in a comment', `${A}\n# ${C}\n${B}`, undefined, 2],
    ['in a row that is commented out', `name,wallet\nAl,${A}\n# Cy,${C}\nBo,${B}`, 'wallet', 3],
    ['above the headings', `Cy,${C}\nname,wallet\nAl,${A}\nBo,${B}`, 'wallet', 1],
    ['in the row that it takes for the headings', `wallet,${C}\n${A},Al\n${B},Bo`, 'wallet', 1],
    ['between two stray quotes', `name,wallet\nAl,${A}\n"Cy,${C}\nBo",${B}`, 'wallet', 3],
  ] as const) {
    it(`warns of an address that it skips ${place}`, () => {
      const warnings: string[] = []
      expect(parseAddressList(text, 'list.txt', (warning) => warnings.push(warning), column)).to.deep.equal([A, B])
      expect(warnings.map((warning) => warning.slice(0, 6))).to.deep.equal([`Line ${line}`])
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
