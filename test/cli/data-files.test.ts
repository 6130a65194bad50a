import { expect } from 'chai'
import { execFileSync } from 'node:child_process'
import { lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { readInput, writeOutput } from '../../src/cli/data-files'
import { InvalidInputError } from '../../src/common/errors'
import { tempFolder } from '../support/folders'

describe("a command's input and output", () => {
  let file: string
  let link: string
  beforeEach(() => {
    const folder = tempFolder()
    writeFileSync((file = join(folder, 'file')), 'old')
    symlinkSync(file, (link = join(folder, 'link')))
  })

  it('are never the same file, under any name', async () => {
    for (const out of [file, link]) {
      await expect(readInput(file, 'the file', { out })).to.be.rejectedWith(InvalidInputError, '--out would replace')
    }
  })

  it('do not share standard output with JSON', async () => {
    await expect(readInput(file, 'the file', { out: '-', json: true })).to.be.rejectedWith(InvalidInputError, '--json')
  })

  it('go through a link, and leave it a link', async () => {
    await writeOutput(link, 'new')
    expect([readFileSync(file, 'utf8'), lstatSync(link).isSymbolicLink()]).to.deep.equal(['new', true])
  })

  it('go into a named pipe, and leave it a pipe', async () => {
    const pipe = `${file}.pipe`
    execFileSync('mkfifo', [pipe])
    const [text] = await Promise.all([readFile(pipe, 'utf8'), writeOutput(pipe, 'new')])
    expect([text, lstatSync(pipe).isFIFO()]).to.deep.equal(['new', true])
  })
})
