import { expect } from 'chai'
import { toQuantity } from 'ethers'
import fc from 'fast-check'
import { locateBlock } from '../../../src/chain/rpc/blocks'
import { gasLimitFor, tipNeeded } from '../../../src/chain/send/gas'
import { Heads } from '../../../src/node/rpc/heads'

describe("the block that a contract noted, where block.number is not the RPC's", () => {
  const HEAD = 400_000_000
  const PACES: Record<string, (number: number) => number> = {
    'four blocks a second': (number) => Math.floor(number / 4),
    'a pace that has grown a hundredfold': (number) => Math.min(number, 1e6) * 25 + Math.floor(number / 4),
    'a halt of a month': (number) => Math.floor(number / 4) + (number > HEAD - 5000 ? 2_600_000 : 0),
  }
  const locate = async (timeOf: (number: number) => number, noted: { number: number; timestamp: number }) => {
    let calls = 0
    const send = (_: string, [number]: readonly unknown[]) => {
      calls++
      const timestamp = toQuantity(timeOf(Number(number)))
      return Promise.resolve({ number, timestamp, hash: '0x', parentHash: '0x', gasLimit: '0x1' })
    }
    return { found: await locateBlock({ send }, noted, { number: HEAD, timestamp: timeOf(HEAD) }), calls }
  }

  for (const [pace, timeOf] of Object.entries(PACES)) {
    it(`is found by its time in a few calls, at ${pace}`, async () => {
      const anywhere = fc.oneof(fc.integer({ min: 100, max: HEAD }), fc.integer({ min: HEAD - 10_000, max: HEAD }))
      const isFound = fc.asyncProperty(anywhere, async (block) => {
        const { found, calls } = await locate(timeOf, { number: 7, timestamp: timeOf(block) })
        expect(found).to.be.within(block - 20, block)
        expect(calls).to.be.below(pace === 'four blocks a second' ? 12 : 60)
      })
      await fc.assert(isFound, { seed: 12, numRuns: 200 })
    })
  }

  it('takes one call where the two agree', async () => {
    expect(await locate((number) => 12 * number, { number: 5, timestamp: 60 })).to.deep.equal({ found: 5, calls: 1 })
  })
})

describe('a gas limit', () => {
  it("is a quarter above the chain's estimate", () => {
    expect(gasLimitFor(1_580_000n, 60_000_000n)).to.equal(1_975_000n)
    expect(gasLimitFor(20_000_000n, 60_000_000n)).to.equal(25_000_000n)
  })

  it('crosses no cap that the estimate is under', () => {
    expect(gasLimitFor(16_000_000n, 60_000_000n)).to.equal(2n ** 24n)
    expect(gasLimitFor(33_000_000n, 60_000_000n)).to.equal(2n ** 25n)
    expect(gasLimitFor(9_000_000n, 10_000_000n)).to.equal(10_000_000n)
  })
})

describe('the tip to try after a refusal', () => {
  const rpc = { send: () => Promise.resolve({ reward: [['0x0'], ['0x0'], ['0x0'], ['0x19'], ['0x1e'], ['0x3e8']] }) }

  it('is the least that the refusal names', async () => {
    const message = 'transaction gas price below minimum: gas tip cap 15, minimum needed 25'
    expect(await tipNeeded(rpc, { message })).to.equal(25n)
  })

  it('or else what recent blocks have paid, the empty ones aside', async () => {
    expect(await tipNeeded(rpc, { message: 'No.' })).to.equal(30n)
  })
})

describe('a lower head', () => {
  const blockOf = (number: number, fork = 'a') => ({
    number,
    hash: `${fork}${number}`,
    parentHash: `${fork}${number - 1}`,
    timestamp: number,
    gasLimit: 0n,
  })
  const having = (...numbers: number[]) => {
    const heads = new Heads(60)
    for (const number of numbers) heads.admit(blockOf(number), 0)
    return heads
  }

  const lagsOf = (heads: Heads, ...blocks: ReturnType<typeof blockOf>[]) => blocks.map((each) => heads.admit(each, 1))

  it('is a reorganization if it is later than the highest, or on another fork that grows', () => {
    expect(lagsOf(having(96, 100), { ...blockOf(96, 'b'), timestamp: 101 })).to.deep.equal([0])
    expect(lagsOf(having(96, 100), blockOf(96, 'b'), blockOf(97, 'b'))).to.deep.equal([4, 0])
    expect(lagsOf(having(96, 100), blockOf(96), blockOf(97))).to.deep.equal([4, 3])
  })

  it('is not believed from a server that is stuck on a dropped block, or that then catches up', () => {
    const dropped = blockOf(97, 'b')
    const shown = [dropped, blockOf(98), blockOf(100), dropped, dropped, blockOf(98)]
    expect(lagsOf(having(96), ...shown)).to.deep.equal([0, 0, 0, 3, 3, 2])
  })

  it('that cannot be told from lag is believed if it grows once the higher one is stale, unless several URLs showed that', () => {
    const lagsAt = (now: number, heads: Heads) => [96, 96, 97].map((number) => heads.admit(blockOf(number, 'b'), now))
    expect(lagsAt(59_000, having(100))).to.deep.equal([4, 4, 3])
    expect(lagsAt(61_000, having(100))).to.deep.equal([4, 4, 0])
    const confirmed = new Heads(60, true)
    confirmed.admit(blockOf(100), 0)
    expect(lagsAt(61_000, confirmed)).to.deep.equal([4, 4, 3])
  })
})
