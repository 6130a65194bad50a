import { anyValue } from '@nomicfoundation/hardhat-chai-matchers/withArgs'
import { takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { concat, getBytes, keccak256, Signature, toBeHex, type ContractTransaction } from 'ethers'
import hre, { ethers } from 'hardhat'
import { checkChallenge } from '../../src/chain/audit/challenge'
import { Chain } from '../../src/chain/chain'
import { createTranscript, dealerCommitment } from '../../src/threshold/transcript'
import { transcriptEvidence } from '../../src/verify/evidence'
import { flipped, g1Times, INVALID_G1, INVALID_G2, withCommitment, withShare } from '../threshold/support'
import {
  frameByForeignGenerator,
  frameByLargeNonce,
  frameByReceiverSignature,
  hintsFor,
  honestEvidence,
  withHighS,
  type Evidence,
} from '../umbral/support'
import { placeReleasedTarget } from '../stored/on-hardhat'
import { startDirect } from './direct'
import { cfragReceipt, dealWrongly, rightShare, shareReceipt } from './faults'
import { addressesOf, PARAMETERS } from './fixture'
import { orderHandover } from './handover'
import {
  CHAIN_ID,
  DAY,
  makeKeys,
  network,
  STAKE,
  startRitual,
  State,
  type Network,
  type TestNode,
  type TestRitual,
} from './network'
import { dispatcherOf } from './upgrading'

const { basePenalty, minimumStake } = PARAMETERS
const Fault = { Transcript: 0, Share: 1, CFrag: 2, Dealing: 3 }

describe('Adjudicator', () => {
  let net: Network
  let node: TestNode
  let judge: Network['adjudicator']
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(judge, error)
  const convicts = (call: Promise<unknown>) => expect(call).to.emit(judge, 'Convicted')
  const stakeOf = async ({ address }: TestNode) => (await net.staking.getProvider(address)).stake
  beforeEach(async () => {
    net = await network()
    node = net.nodes[1]
    judge = net.adjudicator.connect(net.stranger)
  })

  /** Tries a challenge at many gas limits, and gives the names of all that came of it. */
  async function outcomesOf(call: ContractTransaction, from: number, to: number, step: number) {
    const outcomes = new Set<string>()
    for (let gasLimit = from; gasLimit <= to; gasLimit += step) {
      const outcome = await ethers.provider.call({ ...call, gasLimit }).then(
        () => 'convicted',
        (error: unknown) => {
          const { data } = error as { data?: string }
          return data && data.length >= 10 ? judge.interface.parseError(data)!.name : 'out of gas'
        },
      )
      outcomes.add(outcome)
    }
    return [...outcomes]
  }

  describe('on a transcript', () => {
    let ritual: TestRitual
    beforeEach(async () => (ritual = await startRitual(net)))

    it('convicts for the member whose share is wrong, once, and bars the dealer from the aggregate', async () => {
      const [ritualId, , , transcript] = await dealWrongly(ritual, 1, 3)
      await refuses(judge.challengeTranscript(ritualId, 1, 2, transcript), 'AdjudicatorNoFault')
      await convicts(judge.challengeTranscript(ritualId, 1, 3, transcript)).withArgs(
        await judge.transcriptFaultId(ritualId, 1),
        node.address,
        net.stranger,
        0,
        basePenalty,
        basePenalty / 10n,
      )
      await refuses(judge.challengeTranscript(ritualId, 1, 3, transcript), 'AdjudicatorAlreadyConvicted')
      expect(await stakeOf(node)).to.equal(STAKE - basePenalty)

      await ritual.finishDealing()
      const aggregate = await ritual.aggregateOf([0, 2, 3])
      const convicted = {
        index: 1,
        commitment: dealerCommitment(transcript),
        transcriptHash: getBytes(keccak256(transcript)),
      }
      const withConvicted = ritual.post({ ...aggregate, dealers: aggregate.dealers.toSpliced(1, 0, convicted) })
      await expect(withConvicted).to.be.revertedWithCustomError(net.coordinator, 'CoordinatorMemberConvicted')
    })

    it('convicts for an invalid point', async () => {
      const right = await ritual.transcriptOf(1)
      const snapshot = await takeSnapshot()
      for (const transcript of [
        ...Object.values(INVALID_G1).map((point) => withCommitment(right, 2, point)),
        ...Object.values(INVALID_G2).map((point) => withShare(right, ritual.context, 4, point)),
      ]) {
        await ritual.deal(1, transcript)
        await convicts(judge.challengeTranscript(1, 1, 4, transcript))
        await snapshot.restore()
      }
    })

    it('judges only what the dealer posted, for a member of that ritual', async () => {
      const transcript = await ritual.transcriptOf(1)
      await ritual.deal(1, transcript)
      await startRitual(net, { members: net.nodes.slice(1) })
      const unknown = 'AdjudicatorUnknownTranscript'
      await refuses(judge.challengeTranscript(1, 1, 0, withShare(transcript, ritual.context, 0)), unknown)
      await refuses(judge.challengeTranscript(1, 1, 0, '0x'), unknown)
      await refuses(judge.challengeTranscript(1, 2, 0, transcript), unknown)
      await refuses(judge.challengeTranscript(2, 1, 0, transcript), unknown)
      await refuses(judge.challengeTranscript(1, 1, 5, transcript), 'AdjudicatorUnknownMember')
    })

    it('convicts no honest dealer at any gas limit [uninstrumented]', async () => {
      const transcript = await ritual.transcriptOf(1)
      await ritual.deal(1, transcript)
      const call = await judge.challengeTranscript.populateTransaction(1, 1, 4, transcript)
      const outcomes = await outcomesOf(call, 90_000, 500_000, 1_999)
      expect(outcomes).to.include.members(['BLSNotEnoughGas', 'AdjudicatorNoFault']).and.not.include('convicted')
    })

    it('makes a ritual invalid when too few are left, while dealing or after', async () => {
      for (const dealer of [0, 1]) await judge.challengeTranscript(...(await dealWrongly(ritual, dealer)))
      expect(await ritual.state()).to.equal(State.Dealing)
      await judge.challengeTranscript(...(await dealWrongly(ritual, 2)))
      expect(await ritual.state()).to.equal(State.Invalid)
      await expect(net.coordinator.closeRitual(1)).to.emit(net.coordinator, 'EndRitual')

      const second = await startRitual(net)
      const evidence = await dealWrongly(second, 0)
      await second.finishDealing([1, 2])
      await judge.challengeTranscript(...evidence)
      await second.timeOut()
      expect(await second.state()).to.equal(State.Invalid)
    })

    it('leaves a ritual that has timed out as it is', async () => {
      const evidence = await dealWrongly(ritual, 0)
      await ritual.finishDealing([1, 2])
      await ritual.timeOut()
      await convicts(judge.challengeTranscript(...evidence))
      expect(await ritual.state()).to.equal(State.TimedOut)
    })
  })

  describe('on a transcript that was posted for a transferable ritual, during a rollback to the first release', () => {
    /** Nodes 0 and 1 are the first cohort, and hand the ritual to the others. */
    async function postAndHandOver(change = (transcript: Uint8Array, _context: any) => transcript) {
      const ritual = await startDirect(net, { threshold: 2, members: net.nodes.slice(0, 2), transferable: true })
      const posted = { ...ritual.context, terms: undefined, tau: undefined }
      const transcript = change(await createTranscript(posted, node.address), posted)
      const dispatcher = dispatcherOf(net, 'Coordinator')
      await dispatcher.forceUpgrade(await placeReleasedTarget('Coordinator'), '0x')
      await net.coordinator.connect(node.operator).postTranscript(1, 1, transcript)
      await dispatcher.rollback()
      await ritual.finish()
      await (await orderHandover(net, 1, net.nodes.slice(2))).finish()
      return transcript
    }

    it('acquits, if it was right for the first cohort', async () => {
      const transcript = await postAndHandOver()
      await refuses(judge.challengeTranscript(1, 1, 0, transcript), 'AdjudicatorNoFault')
      await refuses(judge.challengeTranscript(1, 1, 2, transcript), 'AdjudicatorUnknownMember')
    })

    it('convicts its dealer, and not the member that now has its seat', async () => {
      const transcript = await postAndHandOver((right, context) => withShare(right, context, 0))
      const chain = new Chain(
        { chainId: CHAIN_ID, rpcUrl: 'http://127.0.0.1:1', contracts: addressesOf(net) },
        hre.network.provider,
      )
      const domain = { chainId: CHAIN_ID, adjudicator: await judge.getAddress() }
      const evidence = transcriptEvidence(domain, { ritualId: 1, dealerIndex: 1, memberIndex: 0, transcript })
      expect(await checkChallenge(chain, evidence)).to.include({ provider: node.address, penalty: basePenalty })
      await judge.challengeTranscript(1, 1, 0, transcript)
      expect(await Promise.all([node, net.nodes[3]].map(stakeOf))).to.deep.equal([STAKE - basePenalty, STAKE])
      expect((await net.coordinator.getRitual(1)).convicted).to.equal(0)
    })
  })

  describe('on a decryption share', () => {
    it('convicts for a wrong, invalid or malformed C', async () => {
      const snapshot = await takeSnapshot()
      for (const c of [g1Times(8n), g1Times(0n), '0x', ...Object.values(INVALID_G1)]) {
        await convicts(judge.challengeShare(...(await shareReceipt(net, node, { c }))))
        await snapshot.restore()
      }
    })

    it('gives no verdict for an invalid U', async () => {
      for (const u of [g1Times(0n), '0x01']) {
        await refuses(judge.challengeShare(...(await shareReceipt(net, node, { u }))), 'AdjudicatorInvalidCiphertext')
      }
      for (const u of Object.values(INVALID_G1)) {
        await refuses(judge.challengeShare(...(await shareReceipt(net, node, { u }))), 'BLSOperationFailed')
      }
    })

    it('convicts no honest node at any gas limit [uninstrumented]', async () => {
      const call = await judge.challengeShare.populateTransaction(
        ...(await shareReceipt(net, node, await rightShare(node))),
      )
      const outcomes = await outcomesOf(call, 40_000, 400_000, 1_499)
      expect(outcomes).to.include.members(['BLSNotEnoughGas', 'AdjudicatorNoFault']).and.not.include('convicted')
    })

    it('refuses a receipt moved to another ritual, key record, ciphertext, chain or deployment', async () => {
      const share = await rightShare(node)
      const [receipt, signature] = await shareReceipt(net, node, share)
      const rotated = await makeKeys(net, node.address, 'rotated')
      await net.nodeRegistry.connect(node.operator).registerKeys({ ...rotated.keys, stamp: node.stamp }, rotated.proof)
      for (const change of [
        { ritualId: 9 },
        { recordId: 1 },
        { recordId: 6 },
        { u: g1Times(3n) },
        { c: g1Times(3n) },
      ]) {
        await refuses(judge.challengeShare({ ...receipt, ...change }, signature), 'AdjudicatorInvalidSignature')
      }
      for (const domain of [{ chainId: 1 }, { verifyingContract: net.stranger.address }]) {
        await refuses(
          judge.challengeShare(...(await shareReceipt(net, node, {}, domain))),
          'AdjudicatorInvalidSignature',
        )
      }
      await refuses(judge.challengeShare(receipt, new Uint8Array(65)), 'AdjudicatorInvalidSignature')
    })

    it('slashes one fault once, however its signature is encoded', async () => {
      const [receipt, signature] = await shareReceipt(net, node)
      const { v, compactSerialized } = Signature.from(signature)
      const highS = concat([withHighS(getBytes(signature)), toBeHex(v === 27 ? 28 : 27)])
      await convicts(judge.challengeShare(receipt, highS))
      await refuses(judge.challengeShare(receipt, signature), 'AdjudicatorAlreadyConvicted')
      await refuses(judge.challengeShare(receipt, compactSerialized), 'AdjudicatorInvalidSignature')
    })

    it('ends no active ritual, and keeps a convicted member from dealing', async () => {
      const active = await startRitual(net)
      await active.activate()
      for (const [n, member] of [...net.nodes, node].entries()) {
        const c = g1Times(BigInt(9 + n))
        await judge.challengeShare(...(await shareReceipt(net, member, { ritualId: 1, c })))
      }
      expect([await active.state(), (await active.info()).convicted]).to.deep.equal([State.Active, 0b11111])

      const open = await startRitual(net)
      await judge.challengeShare(...(await shareReceipt(net, node, { ritualId: 2 })))
      await expect(open.deal(1)).to.be.revertedWithCustomError(net.coordinator, 'CoordinatorMemberConvicted')
    })
  })

  describe('on a capsule fragment', () => {
    const challenge = async (evidence: Evidence, hints = hintsFor(evidence)) =>
      judge.challengeCFrag(...(await cfragReceipt(net, node, evidence)), hints)

    it('convicts for a wrong one, once', async () => {
      const honest = honestEvidence()
      const wrong = { ...honest, cfrag: flipped(honest.cfrag, 280) }
      await convicts(challenge(wrong))
      await refuses(challenge(wrong), 'AdjudicatorAlreadyConvicted')
      expect(await stakeOf(node)).to.equal(STAKE - basePenalty)
    })

    it('convicts no honest node, with any hints or gas limit [uninstrumented]', async () => {
      const evidence = honestEvidence()
      const hints = hintsFor(evidence)
      await refuses(challenge(evidence), 'AdjudicatorNoFault')
      for (let offset = 31; offset < hints.length; offset += 32) {
        await expect(challenge(evidence, flipped(hints, offset))).to.be.reverted
      }
      const call = await judge.challengeCFrag.populateTransaction(...(await cfragReceipt(net, node, evidence)), hints)
      expect(await outcomesOf(call, 70_000, 160_000, 499))
        .to.include('AdjudicatorNoFault')
        .and.not.include('convicted')
    })

    it('refuses a receipt moved to another record, set of keys, capsule, chain or deployment', async () => {
      const [evidence, other] = [honestEvidence(), honestEvidence()]
      const [receipt, signature] = await cfragReceipt(net, node, evidence)
      for (const [field, value] of Object.entries({ ...other, recordId: 1 })) {
        const moved = { ...receipt, [field]: value }
        await refuses(judge.challengeCFrag(moved, signature, hintsFor(moved)), 'AdjudicatorInvalidSignature')
      }
      const wrong = { ...evidence, cfrag: other.cfrag }
      for (const domain of [{ chainId: 1 }, { verifyingContract: net.stranger.address }]) {
        const foreign = await cfragReceipt(net, node, wrong, domain)
        await refuses(judge.challengeCFrag(...foreign, hintsFor(wrong)), 'AdjudicatorInvalidSignature')
      }
    })

    it('acquits a proxy whose delegator chose a signature with a nonce point of x ≥ n', async () => {
      await refuses(challenge(frameByLargeNonce().evidence), 'AdjudicatorNoFault')
    })

    it('would convict a proxy that took a bad receiver signature or a foreign U, which is why none does', async () => {
      for (const { kfrag, keys, evidence } of [frameByReceiverSignature(), frameByForeignGenerator()]) {
        expect(() => kfrag.verify(keys)).to.throw()
        await convicts(challenge(evidence))
      }
    })
  })

  describe('the penalty', () => {
    const lie = async (n: number, reporter = judge) =>
      reporter.challengeShare(...(await shareReceipt(net, node, { c: g1Times(BigInt(100 + n)) })))

    it("grows with the provider's record, up to its stake", async () => {
      const stakes = []
      for (let n = 0; n < 7; n++) {
        await lie(n)
        stakes.push((await stakeOf(node)) / basePenalty)
        await time.increase(DAY)
      }
      expect(stakes).to.deep.equal([19, 17, 14, 10, 5, 0, 0])
      expect(await judge.faultCountOf(node.address), 'the last took no stake').to.equal(6)
    })

    it('is taken once a day for wrong answers, and the others of that day are used up', async () => {
      await lie(0)
      const nextDay = (await time.latest()) + DAY
      for (let n = 1; n < 5; n++) await lie(n)
      await time.setNextBlockTimestamp(nextDay - 1)
      await convicts(lie(5)).withArgs(anyValue, node.address, net.stranger, Fault.Share, 0, 0)
      expect([await stakeOf(node), await judge.faultCountOf(node.address)]).to.deep.equal([STAKE - basePenalty, 1])
      expect(await judge.sparedUntil(node.address)).to.equal(nextDay)

      await time.setNextBlockTimestamp(nextDay)
      await lie(6)
      expect(await stakeOf(node)).to.equal(STAKE - 3n * basePenalty)
      await time.increase(DAY)
      await refuses(lie(5), 'AdjudicatorAlreadyConvicted')
    })

    it("counts shares, fragments and dealings together, and each still ends its seat's pay", async () => {
      const [first, second] = [await startDirect(net), await startDirect(net)]
      for (const ritual of [first, second]) await ritual.finish()
      const honest = honestEvidence()
      const wrong = { ...honest, cfrag: flipped(honest.cfrag, 280) }
      await judge.challengeCFrag(...(await cfragReceipt(net, node, wrong)), hintsFor(wrong))
      await judge.challengeShare(...(await shareReceipt(net, node, { ritualId: 1 })))
      const dealt = await second.dealing(1, withShare(await second.transcriptOf(1), second.context, 0))
      await judge.challengeDealing(...second.accusation(dealt))

      expect(await stakeOf(node)).to.equal(STAKE - basePenalty)
      await time.increase(600)
      for (const { info, depositId } of [first, second]) {
        expect([(await info()).convicted, await net.feeEscrow.claimable(depositId, node.address)]).to.deep.equal([2, 0])
      }
    })

    it("spares no other provider, no posted transcript, and not a retired record's one penalty", async () => {
      const evidence = await dealWrongly(await startRitual(net), 1)
      await lie(0)
      const sparedUntil = await judge.sparedUntil(node.address)
      await judge.challengeShare(...(await shareReceipt(net, net.nodes[0])))
      await judge.challengeTranscript(...evidence)
      await net.nodeRegistry.connect(node.provider).retireRecords(node.recordId)
      await lie(1)
      expect(await Promise.all([net.nodes[0], node].map(stakeOf))).to.deep.equal([
        STAKE - basePenalty,
        STAKE - 3n * basePenalty - minimumStake / 2n,
      ])
      expect(await judge.sparedUntil(node.address), 'neither begins a day').to.equal(sparedUntil)
    })

    it('is foretold by a view, also within the day and for a retired record', async () => {
      const foretold = (fault: number) => judge.penaltyFor(node.recordId, fault)
      expect(await foretold(Fault.Share)).to.deep.equal([basePenalty, basePenalty / 10n])
      await lie(0)
      expect(await foretold(Fault.CFrag)).to.deep.equal([0, 0])
      expect(await foretold(Fault.Transcript)).to.deep.equal([2n * basePenalty, basePenalty / 5n])
      await net.nodeRegistry.connect(node.provider).retireRecords(node.recordId)
      expect(await foretold(Fault.Share)).to.deep.equal([minimumStake / 2n, basePenalty / 5n])
      await lie(1)
      await refuses(foretold(Fault.Dealing), 'AdjudicatorNoLongerLiable')
      expect(await foretold(Fault.Transcript)).to.deep.equal([0, 0])
    })

    it('reaches a provider that changed its keys and operator and asked to unstake', async () => {
      const rotated = await makeKeys(net, node.address, 'rotated')
      await net.nodeRegistry.connect(node.operator).registerKeys(rotated.keys, rotated.proof)
      await net.staking.connect(node.provider).bond(node.provider)
      await net.staking.connect(node.provider).requestUnstake()
      await lie(0)
      await time.increase(PARAMETERS.unbondingDelay)
      await expect(net.staking.connect(node.provider).withdraw()).to.changeTokenBalance(
        net.token,
        node.provider,
        STAKE - basePenalty,
      )
    })

    it("can be brought by a former operator's stamp, even on stake that is put in after an exit", async () => {
      const staking = net.staking.connect(node.provider)
      await staking.requestUnstake()
      await time.increase(PARAMETERS.unbondingDelay)
      await staking.withdraw()
      await staking.stake(STAKE)
      await staking.bond(node.provider)
      const rotated = await makeKeys(net, node.address, 'rotated')
      await net.nodeRegistry.connect(node.provider).registerKeys(rotated.keys, rotated.proof)

      for (let n = 0; n < 6; n++) {
        await lie(n, judge.connect(node.operator))
        await time.increase(DAY)
      }
      expect([await stakeOf(node), await staking.rewardOf(node.operator)]).to.deep.equal([0, STAKE / 10n])
    })

    it('makes reporting oneself a loss, even at the largest reward', async () => {
      await net.adjudicator.setPenalty(basePenalty, 5_000)
      await lie(0, judge.connect(node.provider))
      expect((await stakeOf(node)) + (await net.staking.rewardOf(node.address))).to.equal(STAKE - basePenalty / 2n)
    })

    it('is set by the owner, within bounds', async () => {
      await refuses(judge.setPenalty(1, 1), 'UpgradeableNotOwner')
      await refuses(net.adjudicator.setPenalty(1, 5_001), 'AdjudicatorInvalidArgument')
      await refuses(net.adjudicator.setPenalty(0, 1), 'AdjudicatorInvalidArgument')
    })
  })
})
