import { expect } from 'chai'
import { withProgress } from '../../src/cli/progress'
import { eventually } from '../support/wait'

describe('the progress bar', () => {
  const { TERM } = process.env
  before(() => (process.env.TERM = 'xterm'))
  after(() => (TERM === undefined ? delete process.env.TERM : (process.env.TERM = TERM)))

  function terminal(isTTY: boolean) {
    const written: string[] = []
    return { isTTY, columns: 50, written, write: (text: string) => written.push(text) }
  }

  it('shows the part that is done, or the amount for a pipe, and is wiped even after a failure', async () => {
    for (const [size, line] of [
      [2 ** 30, '[#####     ]  50% of 1.0 GiB, '],
      [undefined, '512.0 MiB, '],
    ] as const) {
      const screen = terminal(true)
      const work = () => eventually('it draws', () => screen.written.length > 0).then(() => expect.fail('stopped'))
      await expect(withProgress({ position: 2 ** 29, size }, work, screen)).to.be.rejectedWith('stopped')
      expect(screen.written[0]).to.include(line)
      expect(screen.written.at(-1)).to.equal('\r\x1b[K')
    }
  })

  it('writes nothing to a file or a pipe', async () => {
    const pipe = terminal(false)
    expect(await withProgress({ position: 0, size: 1 }, () => Promise.resolve(7), pipe)).to.equal(7)
    expect(pipe.written).to.deep.equal([])
  })
})
