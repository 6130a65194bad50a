import { readdirSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { hexlify, recoverAddress } from 'ethers'
import fc from 'fast-check'
import { formatAmount, parseAmount } from '../../src/chain/money/token'
import type { Network } from '../../src/chain/network'
import { InvalidInputError, UnavailableError } from '../../src/common/errors'
import { secondsUntilTurn } from '../../src/node/duties/participation'
import { deriveNodeKeys, operatorOf } from '../../src/node/keys/keys'
import { Store } from '../../src/node/store/store'
import { tempFolder } from '../support/folders'
import { addressOf } from '../threshold/support'
import { onBothBackends } from '../umbral/support'

describe("a node's keys", () => {
  const seed = new Uint8Array(32)
  const networkOf = (chainId: number, registry: number) =>
    ({ chainId, contracts: { NodeRegistry: addressOf(registry) } }) as Network
  const publicKeys = async (network: Network, keyNumber: number) => {
    const { member, session, encrypting, stamp } = await deriveNodeKeys(seed, network, keyNumber)
    return [member.publicKey, session.publicKey, encrypting.publicKey.toBytes(), stamp.address].map((key) =>
      hexlify(key),
    )
  }

  it('differ for each chain, registry and key number', async () => {
    const records = await Promise.all([
      publicKeys(networkOf(1, 1), 0),
      publicKeys(networkOf(2, 1), 0),
      publicKeys(networkOf(1, 2), 0),
      publicKeys(networkOf(1, 1), 1),
    ])
    expect(new Set(records.flat()).size).to.equal(16)
  })

  // If these change, no mnemonic restores its node any more.
  it('derive as they always have', async () => {
    expect(operatorOf(seed).address).to.equal('0xF278cF59F82eDcf871d630F28EcC8056f25C1cdb')
    expect((await publicKeys(networkOf(1, 1), 0)).map((key) => key.slice(0, 18))).to.deep.equal([
      '0x0190240fd87a7558',
      '0x25838040c90659fd',
      '0x035640ca64eb9cf2',
      '0xb7a68dadbc4d8476',
    ])
  })

  onBothBackends('include a stamp', () => {
    it('whose signatures have a low s, and recover its address', async () => {
      const { stamp } = await deriveNodeKeys(seed, networkOf(1, 1), 0)
      for (const byte of [0, 1, 2, 3, 4, 5, 6, 255]) {
        const digest = new Uint8Array(32).fill(byte)
        const signature = stamp.sign(digest)
        expect(signature[64]).to.be.oneOf([27, 28])
        expect(signature[32]).to.be.below(0x80)
        expect(recoverAddress(digest, hexlify(signature))).to.equal(stamp.address)
      }
    })
  })
})

describe("a node's database", () => {
  it('is refused by name in a newer format', async () => {
    const folder = tempFolder()
    const store = await Store.open(folder, 'here')
    await store.table('meta').put('format', { version: 2 })
    await store.close()
    await expect(Store.open(folder, 'here')).to.be.rejectedWith(InvalidInputError, /format version 2.*reads version 1/)
  })

  it('refuses a request that outlives the node, from the moment that it begins to close', async () => {
    const store = await Store.open(tempFolder(), 'here')
    const table = store.table('things')
    const written = table.put('kept', 1)
    const closed = store.close()
    const uses = [
      () => table.get('kept'),
      () => table.getKeys(),
      () => table.getRange(),
      () => table.put('late', 2),
      () => table.remove('kept'),
    ]
    for (const use of uses) expect(use).to.throw(UnavailableError, 'has stopped')
    await Promise.all([written, closed])
  })

  it('is copied while it is open, and restored for its owner alone', async () => {
    const [live, copy, restored] = [tempFolder(), join(tempFolder(), 'copy'), join(tempFolder(), 'data')]
    const store = await Store.open(live, 'here')
    await store.table('things').put('kept', 2n ** 60n)
    await Store.copy(live, copy)
    await store.table('things').put('later', 1)
    await store.close()

    await Store.restore(copy, restored)
    expect(statSync(restored).mode & 0o777).to.equal(0o700)
    const again = await Store.open(restored, 'here')
    expect([...again.table('things').getRange()]).to.deep.equal([{ key: 'kept', value: 2n ** 60n }])
    await again.close()
  })

  it('is not restored from a copy that was cut short', async () => {
    const [live, copy, restored] = [tempFolder(), join(tempFolder(), 'copy'), tempFolder()]
    await (await Store.open(live, 'here')).close()
    await Store.copy(live, copy)
    const file = join(copy, 'data.mdb')
    for (const size of [statSync(file).size - 1, 0]) {
      truncateSync(file, size)
      await expect(Store.restore(copy, restored)).to.be.rejectedWith(InvalidInputError, 'is damaged')
      expect(readdirSync(restored)).to.be.empty
    }
  })
})

describe('turns', () => {
  const ritual = { id: 6, recordIds: [1, 2, 3, 4], dealt: [0, 1, 3], dealingEnd: 1000, aggregationDeadline: 2000 }
  const waits = (wrong: number[], seconds: number) =>
    [0, 1, 2, 3].map((i) => secondsUntilTurn(ritual, i, wrong, seconds))

  it("rotate with the ritual's id, and put absent and wrong dealers last", () => {
    expect(waits([], 10)).to.deep.equal([10, 20, 30, 0])
    expect(waits([3], 10)).to.deep.equal([0, 10, 20, 30])
  })

  it('shrink to fit the aggregation window', () => {
    expect(Math.max(...waits([], 86_400))).to.be.below(1000)
  })
})

describe('an amount of tokens', () => {
  const token = { symbol: 'T', decimals: 6 }

  it('is read back as it is written, without rounding', () => {
    const survives = (amount: bigint) => parseAmount(formatAmount(amount, token).replace(' T', ''), token) === amount
    fc.assert(fc.property(fc.bigInt(0n, 2n ** 96n), survives), { seed: 6 })
  })

  it('is refused where it could mean two things, or would be rounded', () => {
    for (const text of ['1,500', '1e3', '-1', '0x10', '1.0000001', '1.500.000', '']) {
      expect(() => parseAmount(text, token), text).to.throw(InvalidInputError)
    }
  })
})
