import { expect } from 'chai'
import { ROOT, startProcess } from '../support/cli'

const PROPERTY_TESTS = [
  'common/parsers',
  'conditions/properties',
  'threshold/parsers',
  'umbral/parsers',
  'verify/bad-data',
].map((name) => `test/${name}.test.ts`)

describe("the parsers' property tests", () => {
  it('pass in a process whose heap cannot grow past 192 MiB', async function () {
    this.timeout(600_000)
    const args = ['--max-old-space-size=192', require.resolve('mocha/bin/mocha.js'), '-R', 'dot', ...PROPERTY_TESTS]
    const { status, stdout, stderr } = await startProcess(process.execPath, args, { cwd: ROOT }).ended
    expect(status, stdout + stderr).to.equal(0)
    expect(stdout).to.match(/\d\d+ passing/)
  })
})
