import { expect } from 'chai'
import { mkdir, mkdtemp, readdir, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { InvalidInputError } from '../../src/common/errors'
import { readText, writeAtomically } from '../../src/host/files'

describe('files', () => {
  let folder: string
  beforeEach(async () => (folder = await mkdtemp(join(tmpdir(), 'quorate-'))))
  afterEach(() => rm(folder, { recursive: true }))

  it('writes with the given permissions', async () => {
    const path = join(folder, 'key')
    await writeAtomically(path, 'one', { mode: 0o600 })
    expect(await readText(path, 'the key')).to.equal('one')
    expect((await stat(path)).mode & 0o777).to.equal(0o600)
  })

  it('keeps an existing file when told not to overwrite', async () => {
    const path = join(folder, 'key')
    await writeAtomically(path, 'one')
    await expect(writeAtomically(path, 'two', { overwrite: false })).to.be.rejectedWith('it already exists')
    expect(await readText(path, 'the key')).to.equal('one')
  })

  it('leaves nothing behind when a write fails', async () => {
    await mkdir(join(folder, 'taken'))
    await expect(writeAtomically(join(folder, 'taken'), 'one')).to.be.rejectedWith('it is a folder')
    expect(await readdir(folder)).to.deep.equal(['taken'])
  })

  it('names a missing file and its role', async () => {
    await expect(readText(join(folder, 'x'), 'the kit')).to.be.rejectedWith(InvalidInputError, /the kit .*x: no such/)
  })
})
