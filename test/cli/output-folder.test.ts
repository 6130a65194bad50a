import { expect } from 'chai'
import { existsSync, statSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { isFolder, outputsInFolder } from '../../src/cli/output-folder'
import { InvalidInputError } from '../../src/client'
import { tempFolder } from '../support/folders'

describe('a folder for the plaintexts of several kits', () => {
  it('is made for its owner alone, and has a name inside it for each kit', async () => {
    const folder = join(tempFolder(), 'new/plain')
    const outputs = await outputsInFolder(['x/a.txt.kit', 'b.AGE', 'c', '.kit', '...kit'], folder)
    expect(outputs.map((path) => relative(folder, path))).to.deep.equal([
      'a.txt',
      'b',
      'c.out',
      '.kit.out',
      '...kit.out',
    ])
    expect(statSync(folder).mode & 0o077).to.equal(0)
  })

  it('is meant by a folder that exists, or by a slash at the end', async () => {
    expect(await Promise.all([tempFolder(), 'missing/', 'missing', '-'].map(isFolder))).to.deep.equal([
      true,
      true,
      false,
      false,
    ])
  })

  it('is refused if two kits would share a file, or one would replace another kit', async () => {
    const folder = tempFolder()
    const twins = outputsInFolder(['x/a.kit', 'y/A.age'], join(folder, 'plain'))
    await expect(twins).to.be.rejectedWith(InvalidInputError, 'would both go to')
    expect(existsSync(join(folder, 'plain'))).to.equal(false)

    const inner = join(folder, 'a.kit')
    writeFileSync(inner, 'a kit')
    await expect(outputsInFolder([`${inner}.kit`, inner], folder)).to.be.rejectedWith('would replace the input')
    await expect(outputsInFolder(['a.kit', 'b.kit'], inner)).to.be.rejectedWith('it is a file')
    await expect(outputsInFolder(['a.kit', 'b.kit'], '-')).to.be.rejectedWith('one kit at a time')
  })
})
