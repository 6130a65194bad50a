import { expect } from 'chai'
import { ROOT, startScript } from '../support/cli'

describe('the stand-in for WebAssembly', () => {
  it('passes the tests of the curve and of what is built on it', async function () {
    this.timeout(900_000)
    const files = ['curve', 'encryption', 'messages'].map((name) => `test/threshold/${name}.test.ts`)
    // One test starts mcl itself, and the other is slow.
    const others = ['--invert', '--grep', 'other code initializes mcl-wasm|largest cohort']
    const args = ['--require', 'test/support/no-webassembly.ts', '--reporter', 'dot', ...others, ...files]
    const { status, stdout, stderr } = await startScript(require.resolve('mocha/bin/_mocha'), args, { cwd: ROOT }).ended
    expect(status, stdout + stderr).to.equal(0)
    expect(Number(/(\d+) passing/.exec(stdout)?.[1])).to.be.above(40)
  })
})
