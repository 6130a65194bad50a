import { expect } from 'chai'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { runCli } from '../support/cli'
import { tempFolder } from '../support/folders'

describe('quorate demo', () => {
  it('takes a file through every step, with gas for those that send, and leaves nothing behind', async () => {
    const [cwd, TMPDIR] = [tempFolder(), tempFolder()]
    writeFileSync(join(cwd, 'my file.txt'), 'x'.repeat(1234))
    const { status, stdout, stderr } = await runCli(['demo', 'my file.txt'], { cwd, env: { TMPDIR } })
    expect(status, stderr).to.equal(0)

    const steps = [...stdout.matchAll(/^(.+?) +([\d,]+) gas +[\d,]+ ms$/gm)].map(([, what, gas]) => [what, gas !== '0'])
    expect(steps).to.deep.equal([
      ['Started the chain', false],
      ['Deployed the contracts behind their Dispatchers', true],
      ['Staked and started 5 nodes', true],
      ['Ran a 3-of-5 ritual, verified on chain, with one node switched off', true],
      ['Created a 3-of-5 key directly, at no gas to the nodes', true],
      ['Gave the token to a holder', true],
      ["Created a group that admits the token's holders", true],
      ['Encrypted 1,234 bytes for the group', false],
      ['A holder decrypted the same bytes, with 3 shares', false],
      ['A stranger was refused by 4 nodes', false],
      ['Revoked the holder on chain, with a ban', true],
      ['The revoked holder was refused by 4 nodes', false],
      ['Added a member, without encrypting again', true],
      ['A node lied, and the new member still decrypted the same bytes', false],
      ['The liar was convicted: its stake fell from 2000 QTT to 1900 QTT', true],
      ['Handed the key to a 2-of-4 cohort, in which another node replaces the liar', true],
      ['The same kit opened again, with 2 shares of the new cohort', false],
    ])
    expect(readdirSync(TMPDIR).filter((name) => name.startsWith('quorate'))).to.deep.equal([])
  })

  it('names a file that is missing, before it starts anything', async () => {
    const { status, stdout, stderr } = await runCli(['demo', 'missing.txt'], { cwd: tempFolder() })
    expect({ status, stdout }).to.deep.equal({ status: 2, stdout: '' })
    expect(stderr).to.include('missing.txt: no such file')
  })
})
