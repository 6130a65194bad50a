import { expect } from 'chai'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/folders'
import { currentNames, missingFrom, namesIn, recordedNames, type ExportedNames } from './exported-names'

describe("the entry points' exported names", () => {
  let current: ExportedNames
  before(() => (current = currentNames()))

  it('include every name that was ever recorded', () => {
    expect(missingFrom(current, recordedNames())).to.deep.equal([])
  })

  it('are all recorded', () => {
    expect(missingFrom(recordedNames(), current), 'run `npm run snapshot:exports`').to.deep.equal([])
  })

  it('count as removed when a type goes, or a value is left as a type only', () => {
    const [before, after] = [join(tempFolder(), 'before.ts'), join(tempFolder(), 'after.ts')]
    writeFileSync(before, 'export class Kit {}\nexport type Id = number\nexport const kept = 1')
    writeFileSync(after, 'class Kit {}\nexport type { Kit }\nexport const kept = 1')
    const names = namesIn({ before, after })
    expect(missingFrom({ entry: names.after }, { entry: names.before })).to.deep.equal(['entry: Kit', 'entry: type Id'])
  })
})
