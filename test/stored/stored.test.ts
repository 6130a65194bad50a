// Each file in v1/ was written by the first release that had its format. None is written anew: a new version gets a folder
// beside it.
import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Alice, Bob, Enrico } from '../../src/client'
import { readKeystore } from '../../src/host/keystore'
import { kfragTableOf, Store } from '../../src/node/store/store'
import { tempFolder } from '../support/folders'

describe('what was stored in version 1 of a format', () => {
  const stored = (name: string) => join(__dirname, 'v1', name)
  const seed = new Uint8Array(32).fill(1)

  it('opens as a keystore', async () => {
    expect([...(await readKeystore(stored('keystore.json'), 'not a secret'))]).to.deep.equal([...seed])
  })

  it("restores as a node's database, with its key fragments", async () => {
    const folder = tempFolder()
    await Store.restore(stored('data'), folder)
    const store = await Store.open(folder, 'a deployment')
    const { sealed, endTimestamp } = kfragTableOf(store).get(['0x01', '0x02', 3])!
    expect([[...sealed], endTimestamp]).to.deep.equal([[4, 5, 6], 1_900_000_000])
    await store.close()
  })

  it('gives Alice, Bob and Enrico the same keys, and Alice her message', () => {
    const [alice, bob] = [new Alice({ seed }), new Bob({ seed })]
    const label = alice.policyKey('café')
    expect({
      alice: alice.verifyingKey,
      label,
      bobVerifying: bob.verifyingKey,
      bobEncrypting: bob.encryptingKey,
      enrico: new Enrico({ seed, policyKey: label }).verifyingKey,
    }).to.deep.equal(JSON.parse(readFileSync(stored('keys.json'), 'utf8')))
    expect(new TextDecoder().decode(alice.decrypt('café', readFileSync(stored('message.kit'))))).to.equal('72 bpm')
  })
})
