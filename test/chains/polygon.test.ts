import { expect } from 'chai'
import { hexlify, toBeHex, Wallet } from 'ethers'
import type * as Client from '../../src/client'
import { convictsNoHonestNode } from './gas-limits'
import { servesItsLargestCohort } from './largest-cohort'
import { doesTheMainJob } from './main-job'
import { repriced, startPolygon } from './polygon'
import { useStage } from './stage'

describe("a chain with Polygon's precompile prices and cap", function () {
  const stage = useStage(this, { network: 'amoy', startChain: startPolygon })

  it('charges what PIP-88 does for one product in G1, and for two pairings', async () => {
    for (const [precompile, bytes, price] of [
      ['0c', 160, 73_200],
      ['0f', 768, 298_410],
    ] as const) {
      const gas = await stage.direct.estimateGas({ to: repriced(precompile), data: hexlify(new Uint8Array(bytes)) })
      expect(Number(gas) - 21_000 - 4 * bytes).to.be.within(price, 1.03 * price)
    }
  })

  // Two terms in G2 cost 45,000 on Ethereum, and 6.4 times as much here.
  doesTheMainJob(stage, { largestCohort: [75, 99], emulatedProofGas: 243_000 })

  it('has the client refuse 51 of 100 before anything is paid, and name the largest size', async () => {
    const { Quorate }: typeof Client = stage.checkout.load('src/client')
    const { rituals } = new Quorate({ network: stage.network(), signer: new Wallet(stage.deployer.privateKey) })
    const providers = Array.from({ length: 100 }, (_, index) => toBeHex(index + 1, 20))
    const sent = await stage.direct.getTransactionCount(stage.deployer)
    await expect(rituals.create({ providers, threshold: 51, duration: 86_400 })).to.be.rejectedWith(
      `The largest cohort there is ${stage.figures.largestCohort}.`,
    )
    expect(await stage.direct.getTransactionCount(stage.deployer)).to.equal(sent)
  })

  convictsNoHonestNode(stage)
  servesItsLargestCohort(stage)
})
