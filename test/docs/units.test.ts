import { expect } from 'chai'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/folders'
import { blocksOf, found } from './pages'

describe('the units that keep a ritual', () => {
  const units = blocksOf('docs/guides/keeping-data-readable.md', 'ini').map(({ code }) => code)
  const nameOf = (unit: string) => found(unit, /^# \/etc\/systemd\/system\/(\S+)/g)[0]

  /** A setting that systemd ignores is only printed, with status 0, so any output counts as a complaint. */
  function complaintsAbout(texts: string[]) {
    const folder = tempFolder()
    const paths = texts.map((text) => join(folder, nameOf(text)))
    texts.forEach((text, at) => writeFileSync(paths[at], text))
    const { error, status, stdout, stderr } = spawnSync('systemd-analyze', ['verify', ...paths], { encoding: 'utf8' })
    if (error) throw new Error("This test needs `systemd-analyze`, from Debian's package systemd.", { cause: error })
    return stdout + stderr + (status === 0 ? '' : `It ended with status ${status}.`)
  }

  it('pass `systemd-analyze verify`', () => {
    expect(units.map(nameOf)).to.deep.equal(['quorate-keep.service', 'quorate-keep.timer'])
    expect(complaintsAbout(units)).to.equal('')
  })

  it('would not pass with a misspelt setting', () => {
    expect(complaintsAbout(units.map((unit) => unit.replace('Persistent', 'Persistant')))).to.contain('Persistant')
  })
})
