import { expect } from 'chai'
import { parseUnits, WeiPerEther } from 'ethers'
import { ContractError } from '../../src/chain/errors'
import { explainRevert } from '../../src/chain/reverts'
import { RpcRejectionError, RpcUnavailableError } from '../../src/chain/rpc/faults'
import { Batcher } from '../../src/chain/send/batches'

const CAP = 2 ** 24
const outOfGas = () => explainRevert('0x', 'gas required exceeds allowance')
const rejected = () => new RpcRejectionError('It was rejected.', [], { message: 'request too heavy' })

/** What a chain charges and allows. The defaults are a revocation's on Ethereum. */
const USUAL = {
  gasOf: (_item: number) => 25_000,
  bytesPerItem: 32,
  blockGasLimit: 60_000_000,
  price: parseUnits('2', 'gwei'),
  estimateCap: CAP,
  refusal: outOfGas as () => Error,
  givesEstimates: true,
}

/** Cuts a list of `length` items, and gives each batch's size, gas with its margin, and bytes. */
async function cut(length: number, rules: Partial<typeof USUAL> = {}, tried: number[] = []) {
  const { gasOf, bytesPerItem, blockGasLimit, price, estimateCap, refusal, givesEstimates } = { ...USUAL, ...rules }
  const batcher = new Batcher<number>((items): Promise<any> => {
    tried.push(items.length)
    const gas = items.reduce((sum, item) => sum + gasOf(item), 30_000)
    if (gas > estimateCap) return Promise.reject(refusal())
    return Promise.resolve({
      gas: BigInt(givesEstimates ? gas : CAP),
      blockGasLimit: BigInt(blockGasLimit),
      prices: { gasPrice: price },
      data: `0x${'ff'.repeat(100 + bytesPerItem * items.length)}`,
    })
  })
  const list = Array.from({ length }, (_, at) => at)
  const [sent, batches] = [[] as number[], [] as { size: number; gas: number; bytes: number }[]]
  while (sent.length < length) {
    const { items, draft } = await batcher.next(list.slice(sent.length))
    sent.push(...items)
    batches.push({ size: items.length, gas: 1.25 * Number(draft.gas), bytes: draft.data!.length / 2 - 1 })
  }
  expect(sent).to.deep.equal(list)
  return batches
}

const most = (batches: Awaited<ReturnType<typeof cut>>, field: 'size' | 'gas' | 'bytes') =>
  Math.max(...batches.map((batch) => batch[field]))

describe('the batches of a list', () => {
  it('are one for a short list, which is drafted once', async () => {
    const tried: number[] = []
    await cut(100, {}, tried)
    expect(tried).to.deep.equal([100])
  })

  it("fill most of a transaction's cap, with one draft each once the size is found", async () => {
    const tried: number[] = []
    const batches = await cut(10_000, {}, tried)
    expect(most(batches, 'gas')).to.be.within(0.8 * CAP, CAP)
    expect(tried).to.have.length(batches.length + 1)
  })

  it('stay under that cap where storage is dearer and an estimate may go beyond it', async () => {
    for (const gas of [108_000, 330_000]) {
      const batches = await cut(400, { gasOf: () => gas, blockGasLimit: 200_000_000, estimateCap: 50_000_000 })
      expect(most(batches, 'gas')).to.be.within(0.8 * CAP, CAP)
    }
  })

  it('take at most half a block, one coin and 90,000 bytes', async () => {
    expect(most(await cut(1000, { blockGasLimit: 8_000_000 }), 'gas')).to.be.within(3_000_000, 4_000_000)
    const price = WeiPerEther / 2_000_000n
    expect(most(await cut(1000, { price }), 'gas')).to.be.within(1_500_000, 2_000_000)
    expect(most(await cut(1000, { bytesPerItem: 1000 }), 'bytes')).to.be.within(70_000, 90_000)
  })

  it("find an endpoint's own cap on estimates, in whatever words it refuses", async () => {
    for (const refusal of [outOfGas, rejected]) {
      for (const estimateCap of [1_000_000, 5_000_000]) {
        const batches = await cut(1000, { estimateCap, refusal })
        expect(most(batches, 'gas') / 1.25).to.be.within(estimateCap / 2, estimateCap)
      }
    }
  })

  it('shrink when later items cost more', async () => {
    const batches = await cut(3000, { gasOf: (item) => (item < 1000 ? 5_000 : 90_000) })
    expect(most(batches, 'gas')).to.be.at.most(CAP)
  })

  it('keep their size on an endpoint that can only tell that a call fits the cap', async () => {
    expect((await cut(250, { givesEstimates: false })).map(({ size }) => size)).to.deep.equal([100, 100, 50])
  })

  it('hold one item that is over a limit by itself', async () => {
    expect(await cut(3, { bytesPerItem: 100_000 })).to.have.length(3)
  })

  it('end at once with a failure that is not about their size', async () => {
    const named = new ContractError('refused', 'NotOwner', [], 'Not the owner.', { data: '0x12345678' })
    for (const [error, sizes] of [
      [named, [100]],
      [new RpcUnavailableError('No answer.', []), [100]],
      [rejected(), [100, 1]],
    ] as const) {
      const tried: number[] = []
      await expect(cut(1000, { estimateCap: 0, refusal: () => error }, tried)).to.be.rejectedWith(error)
      expect(tried).to.deep.equal(sizes)
    }
  })
})
