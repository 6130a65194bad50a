import { expect } from 'chai'
import { getAddress, getBytes, id, MaxUint256, toBeHex, Wallet, type ContractTransaction } from 'ethers'
import { connectContracts } from '../../src/chain/contracts'
import type { aggregationTrial } from '../../src/chain/deploy/cohort-limit'
import { aggregateTranscripts } from '../../src/threshold/aggregate'
import { signTranscript } from '../../src/threshold/dealing'
import { prepareFinish } from '../../src/threshold/finish'
import { MemberKey } from '../../src/threshold/member-key'
import { createTranscript } from '../../src/threshold/transcript'
import { TestToken__factory } from '../../typechain-types'
import { eventually } from '../support/wait'
import { INVALID_G1, seedOf, withCommitment } from '../threshold/support'
import { contextOf } from './main-job'
import type { Stage } from './stage'

/** Shows that the size which `deploy` and the client name can be used. Its members are impersonated, and run no nodes. */
export function servesItsLargestCohort(stage: Stage) {
  const contracts = () => connectContracts(stage.network(), stage.direct)
  let size: number
  let providers: string[]

  /** @param gas Saves the estimate, where the gas is not in question. */
  async function send(from: string, populated: Promise<ContractTransaction>, gas?: number) {
    const call = { from, ...(await populated) }
    const limit = gas === undefined ? await stage.direct.estimateGas(call) : BigInt(gas)
    const hash = await stage.direct.send('eth_sendTransaction', [
      stage.direct.getRpcTransaction({ ...call, gasLimit: limit }),
    ])
    const receipt = await eventually('it is mined', () => stage.direct.getTransactionReceipt(hash))
    expect(receipt.status).to.equal(1)
    return { limit: Number(limit), used: Number(receipt.gasUsed) }
  }

  async function gasOfTrial(members: number, proofs?: number) {
    // Only the checkout's own trial calls the precompiles that its contracts do.
    const own: { aggregationTrial: typeof aggregationTrial } = stage.checkout.load('src/chain/deploy/cohort-limit')
    return Number(await stage.direct.estimateGas({ data: own.aggregationTrial(members, proofs) }))
  }

  async function enrol(provider: string) {
    const { chainId, contracts: at } = stage.network()
    const [{ Staking, NodeRegistry }, token] = [contracts(), TestToken__factory.connect(at.Token)]
    const [key, stamp, stake] = [
      await MemberKey.fromSeed(seedOf(provider)),
      new Wallet(id(provider)),
      await Staking.minimumStake(),
    ]
    const keys = {
      blsKey: key.publicKey,
      sessionKey: id(provider),
      encryptingKey: stamp.signingKey.compressedPublicKey,
      stamp: stamp.address,
    }
    await stage.fund(provider)
    await stage.direct.send('hardhat_impersonateAccount', [provider])
    for (const call of [
      token.mint.populateTransaction(provider, 2n * stake),
      token.approve.populateTransaction(at.Staking, stake),
      Staking.stake.populateTransaction(stake),
      Staking.bond.populateTransaction(provider),
      NodeRegistry.registerKeys.populateTransaction(
        keys,
        key.prove({ chainId, nodeRegistry: at.NodeRegistry, provider }),
      ),
    ]) {
      await send(provider, call, 5_000_000)
    }
  }

  async function initiate(threshold: number) {
    const [{ Coordinator }, { OpenAuthorizer }, [payer]] = [contracts(), stage.network().contracts, providers]
    await send(
      payer,
      Coordinator.initiateRitual.populateTransaction(providers, threshold, payer, 60, OpenAuthorizer, MaxUint256),
    )
    return contextOf(stage, Number(await Coordinator.ritualCount()))
  }

  describe('with its largest cohort', () => {
    before(async () => {
      size = stage.figures.largestCohort
      providers = Array.from({ length: size }, (_, index) =>
        getAddress(toBeHex(0x10 + index) + id(`${index}`).slice(-38)),
      )
      await Promise.all(stage.nodes.map((node) => node.stop()))
      for (const provider of providers) await enrol(provider)
      const { Token, FeeEscrow } = stage.network().contracts
      await send(providers[0], TestToken__factory.connect(Token).approve.populateTransaction(FeeEscrow, MaxUint256))
    })

    it("aggregates all members' transcripts, for a little less gas than the trial takes", async () => {
      const { Coordinator } = contracts()
      const context = await initiate(1)
      const dealings = []
      for (const [index, dealer] of providers.entries()) {
        const transcript = await createTranscript(context, dealer)
        await send(
          dealer,
          Coordinator.postTranscript.populateTransaction(context.ritualId, index, transcript),
          5_000_000,
        )
        dealings.push({ index, dealer, transcript })
      }
      const { dealers, points } = await aggregateTranscripts(context, dealings)
      const { limit, used } = await send(
        providers[0],
        Coordinator.postAggregate.populateTransaction(context.ritualId, dealers, points),
      )

      stage.figures.aggregation = used
      expect(await gasOfTrial(size)).to.be.within(limit, 1.1 * limit)
    })

    it('finishes direct rituals of 30 and of that size, with a majority summed and every member signing', async () => {
      const [{ Coordinator, NodeRegistry }, [payer]] = [contracts(), providers]
      const { OpenAuthorizer: authorizer } = stage.network().contracts
      const terms = { payer, authority: payer, authorizer, duration: 86_400, transferable: false, notice: 0 }
      for (const cohort of [providers.slice(0, 30), providers]) {
        const threshold = (cohort.length >> 1) + 1
        const start = await send(
          payer,
          Coordinator.initiateDirectRitual.populateTransaction(cohort, threshold, terms, MaxUint256),
        )
        const context = { ...(await contextOf(stage, Number(await Coordinator.ritualCount()))), terms }
        const dealings = []
        for (const [index, provider] of cohort.entries()) {
          const { address, signingKey } = new Wallet(id(provider))
          const stamp = { address, sign: (digest: Uint8Array) => getBytes(signingKey.sign(digest).serialized) }
          const signer = { provider, recordId: Number(await NodeRegistry.latestRecordId(provider)) }
          dealings.push({
            index,
            dealer: provider,
            ...signTranscript(context, signer, await createTranscript(context, provider), stamp),
          })
        }
        const { dealers, others, sharing } = await prepareFinish(context, dealings)
        const finish = await send(
          payer,
          Coordinator.finishRitual.populateTransaction(context.ritualId, dealers, others, sharing),
        )
        Object.assign(stage.figures, {
          [`initiate ${cohort.length}`]: start.used,
          [`finish ${cohort.length}`]: finish.used,
        })
        expect(await gasOfTrial(cohort.length, threshold)).to.be.at.least(finish.used)
      }
    })

    it('convicts for an invalid point at the highest threshold, which is the dearest challenge', async () => {
      const [{ Adjudicator, Coordinator }, [dealer, reporter]] = [contracts(), providers]
      const context = await initiate(size)
      const transcript = withCommitment(await createTranscript(context, dealer), 1, Object.values(INVALID_G1)[0])
      await send(dealer, Coordinator.postTranscript.populateTransaction(context.ritualId, 0, transcript))
      await send(reporter, Adjudicator.challengeTranscript.populateTransaction(context.ritualId, 0, 1, transcript))
      expect(await Adjudicator.faultCountOf(dealer)).to.equal(1n)
    })
  })
}
