// Each file in v1/ was written by the first release that had its format. None is written anew: a new version gets a folder
// beside it.
import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Alice, Bob, Enrico } from '../../src/client'
import { readKeystore } from '../../src/host/keystore'
import { rollCallTablesOf } from '../../src/node/store/roll-call-tables'
import { kfragTableOf, Store } from '../../src/node/store/store'
import { tempFolder } from '../support/folders'

describe('what was stored in version 1 of a format', () => {
  const stored = (name: string) => join(__dirname, 'v1', name)
  const seed = new Uint8Array(32).fill(1)

  async function restored(name: string, deployment: string) {
    const folder = tempFolder()
    await Store.restore(stored(name), folder)
    return Store.open(folder, deployment)
  }

  it('opens as a keystore', async () => {
    expect([...(await readKeystore(stored('keystore.json'), 'not a secret'))]).to.deep.equal([...seed])
  })

  it("restores as a node's database, with its key fragments", async () => {
    const store = await restored('data', 'a deployment')
    const { sealed, endTimestamp } = kfragTableOf(store).get(['0x01', '0x02', 3])!
    expect([[...sealed], endTimestamp]).to.deep.equal([[4, 5, 6], 1_900_000_000])
    await store.close()
  })

  it('restores as the database of a node that has answered a summons which only one URL showed', async () => {
    const store = await restored(
      'roll-call-data',
      'Coordinator 0x0826223156ff61f9abf620d2f58a06177da664cc on chain 31337',
    )
    const { agreed, spent } = rollCallTablesOf(store)
    expect(agreed.get('roll call')).to.deep.equal({
      fees: { maxFeePerGas: 1_025_516_780n, maxPriorityFeePerGas: 1_000_000_000n },
      time: 1_798_902_724,
      quietPeriod: 600,
    })
    const urlDigest = '0x574c7a33ba7c07b34bd3a121b046ea0b999d925e32faf458212e5adf937c425e'
    expect(spent.get(urlDigest)).to.deep.equal({ nonce: 3, at: 1_798_902_725 })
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
