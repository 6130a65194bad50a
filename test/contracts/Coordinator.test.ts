import { mine, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { concat, getBytes, hexlify, keccak256, MaxUint256, ZeroAddress } from 'ethers'
import { ethers } from 'hardhat'
import { createTranscript, transcriptDigest } from '../../src/threshold/transcript'
import { Coordinator__factory } from '../../typechain-types'
import { flipped, INVALID_G1, patched, withCommitment } from '../threshold/support'
import { PARAMETERS } from './fixture'
import { DAY, gasOf, network, startRitual, State, type Network, type TestRitual } from './network'
import { dispatcherOf } from './upgrading'

describe('Coordinator', () => {
  let net: Network
  let coordinator: Network['coordinator']
  let ritual: TestRitual
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(coordinator, error)
  beforeEach(async () => {
    net = await network()
    coordinator = net.coordinator
    ritual = await startRitual(net)
  })

  describe('initiateRitual', () => {
    function initiate(changes: object) {
      const { providers, threshold, authority, duration, authorizer, maxFee } = {
        providers: net.nodes.map((node) => node.address),
        threshold: 3,
        authority: net.authority.address,
        duration: DAY,
        authorizer: net.allowList,
        maxFee: MaxUint256,
        ...changes,
      }
      return coordinator
        .connect(net.payer)
        .initiateRitual(providers, threshold, authority, duration, authorizer, maxFee)
    }

    it('announces the ritual in its first log', async () => {
      const event = coordinator.interface.parseLog((await ritual.initiation.wait())!.logs[0])!
      expect(event.signature).to.equal('StartRitual(uint32,address,address[])')
      expect(event.args).to.deep.equal([1, net.authority.address, net.nodes.map((node) => node.address)])
      expect(await ritual.state()).to.equal(State.Dealing)
      expect(await coordinator.getRitualState(2)).to.equal(State.None)
    })

    it('refuses a cohort, threshold, duration or address out of range', async () => {
      const { address } = net.nodes[0]
      await refuses(initiate({ providers: [address], threshold: 1 }), 'CoordinatorInvalidCohortSize')
      await refuses(initiate({ providers: Array(101).fill(address) }), 'CoordinatorInvalidCohortSize')
      await refuses(initiate({ threshold: 0 }), 'CoordinatorInvalidThreshold')
      await refuses(initiate({ threshold: 6 }), 'CoordinatorInvalidThreshold')
      await refuses(initiate({ duration: 0 }), 'CoordinatorInvalidDuration')
      await refuses(initiate({ duration: PARAMETERS.maxDuration + 1 }), 'CoordinatorInvalidDuration')
      await refuses(initiate({ authority: ZeroAddress }), 'CoordinatorInvalidArgument')
      await refuses(initiate({ authorizer: net.stranger }), 'CoordinatorAuthorizerWithoutCode')
    })

    it('refuses a provider that is named twice', async () => {
      const [first, second] = net.nodes.map((node) => node.address)
      const twice = initiate({ providers: [first, second, second] })
      await expect(twice).to.be.revertedWithCustomError(net.staking, 'StakingProvidersNotAscending').withArgs(second)
    })

    it('refuses every ritual of a deployment whose windows are not shorter than the unbonding delay', async () => {
      const { staking, nodeRegistry, feeEscrow, revocationRegistry, adjudicator, owner } = net
      const { unbondingDelay } = PARAMETERS
      const initialization = coordinator.interface.encodeFunctionData('initialize', [
        staking.target,
        nodeRegistry.target,
        feeEscrow.target,
        revocationRegistry.target,
        adjudicator.target,
        { dealingWindow: 10, aggregationWindow: unbondingDelay - 10, maxDuration: DAY },
      ])
      const target = await dispatcherOf(net, 'Coordinator').implementation()
      const dispatcher = await ethers.deployContract('Dispatcher', [target, owner, initialization])
      coordinator = Coordinator__factory.connect(await dispatcher.getAddress(), owner)
      await refuses(initiate({}), 'CoordinatorWindowsTooLong').withArgs(unbondingDelay, unbondingDelay)
    })

    it("refuses a fee above the payer's limit", async () => {
      const fee = await net.feeEscrow.quote(5, DAY, true)
      await expect(initiate({ maxFee: fee - 1n })).to.be.revertedWithCustomError(
        net.feeEscrow,
        'FeeEscrowFeeAboveLimit',
      )
      await expect(initiate({ maxFee: fee })).to.changeTokenBalance(net.token, net.payer, -fee)
    })
  })

  describe('postTranscript', () => {
    it('stores a digest on which Solidity and TypeScript agree, and emits the transcript', async () => {
      const transcript = await ritual.transcriptOf(1)
      await expect(ritual.deal(1, transcript))
        .to.emit(coordinator, 'TranscriptPosted')
        .withArgs(1, net.nodes[1].address, 1, hexlify(transcript))
      expect(await coordinator.getTranscriptDigest(1, 1)).to.equal(hexlify(transcriptDigest(transcript)))
    })

    it("refuses anyone but the member's operator, a second transcript, and a late one", async () => {
      const transcript = await ritual.transcriptOf(0)
      for (const caller of [net.stranger, net.nodes[0].provider, net.nodes[1].operator]) {
        await refuses(coordinator.connect(caller).postTranscript(1, 0, transcript), 'CoordinatorUnauthorized')
      }
      await refuses(coordinator.postTranscript(1, 5, transcript), 'CoordinatorUnknownMember')
      await ritual.deal(0, transcript)
      await refuses(ritual.deal(0), 'CoordinatorAlreadyDealt')
      await ritual.finishDealing([1, 2])
      await refuses(ritual.deal(3), 'CoordinatorWrongState').withArgs(1, State.Aggregating)
    })

    it('refuses a transcript whose proof is missing or damaged, or that has another version', async () => {
      const transcript = await ritual.transcriptOf(0)
      await refuses(ritual.deal(0, transcript.subarray(0, -64)), 'CoordinatorMalformedTranscript')
      await refuses(ritual.deal(0, patched(transcript, 0, [2])), 'CoordinatorMalformedTranscript')
      await refuses(
        ritual.deal(0, patched(transcript, transcript.length - 64, new Uint8Array(64))),
        'CoordinatorInvalidProof',
      )
      await refuses(ritual.deal(0, flipped(transcript, -1)), 'CoordinatorInvalidProof')
    })

    it('refuses a transcript copied from another dealer, ritual, cohort, contract or chain', async () => {
      await refuses(ritual.deal(0, await ritual.transcriptOf(1)), 'CoordinatorInvalidProof')
      const { context } = ritual
      const elsewhere = [
        { ritualId: 2 },
        { keys: context.keys.toReversed() },
        { coordinator: net.stranger.address },
        { chainId: 1 },
      ]
      for (const change of elsewhere) {
        const transcript = await createTranscript({ ...context, ...change }, net.nodes[0].address)
        await refuses(ritual.deal(0, transcript), 'CoordinatorInvalidProof')
      }
    })

    it('refuses an F_0 that is infinity or invalid', async () => {
      const transcript = await ritual.transcriptOf(0)
      await refuses(ritual.deal(0, withCommitment(transcript, 0, new Uint8Array(96))), 'CoordinatorInvalidProof')
      for (const point of Object.values(INVALID_G1)) {
        await refuses(ritual.deal(0, withCommitment(transcript, 0, point)), 'BLSOperationFailed')
      }
    })

    it('lets all dealers estimate against one state and land in one block', async () => {
      const calls = []
      for (const [index, { operator }] of net.nodes.entries()) {
        const transcript = await ritual.transcriptOf(index)
        const post = coordinator.connect(operator).postTranscript
        calls.push({ post, index, transcript, gasLimit: await post.estimateGas(1, index, transcript) })
      }
      const sent = []
      await ethers.provider.send('evm_setAutomine', [false])
      try {
        for (const { post, index, transcript, gasLimit } of calls)
          sent.push(await post(1, index, transcript, { gasLimit }))
        await mine()
      } finally {
        await ethers.provider.send('evm_setAutomine', [true])
      }
      const used = await Promise.all(sent.map(gasOf))
      // Only zero bytes in the calldata make a difference.
      expect(Math.max(...used) - Math.min(...used)).to.be.below(400)
      expect(await ritual.state()).to.equal(State.Aggregating)
      expect((await ritual.info()).dealingEnd).to.equal(await time.latest())
    })
  })

  describe('a ritual that fails', () => {
    it('times out with fewer than t dealers, and is closed once', async () => {
      await refuses(coordinator.closeRitual(1), 'CoordinatorWrongState')
      await ritual.finishDealing([0, 1])
      expect(await ritual.state()).to.equal(State.TimedOut)
      await expect(coordinator.connect(net.stranger).closeRitual(1))
        .to.emit(coordinator, 'EndRitual')
        .withArgs(1, false)
      await refuses(coordinator.closeRitual(1), 'CoordinatorAlreadyClosed')
    })

    it('times out if nobody aggregates, and locks no stake', async () => {
      await ritual.finishDealing()
      await ritual.timeOut()
      await refuses(ritual.post(await ritual.aggregateOf()), 'CoordinatorWrongState').withArgs(1, State.TimedOut)
      expect((await net.staking.getProvider(net.nodes[0].address)).lockedUntil).to.equal(0)
    })
  })

  describe('extendRitual', () => {
    const extend = (duration: number) => coordinator.connect(net.authority).extendRitual(1, duration, MaxUint256)
    const lockOf = async (index: number) => (await net.staking.getProvider(net.nodes[index].address)).lockedUntil

    it('lengthens the ritual, and the locks of those who stay', async () => {
      await ritual.activate()
      const { endTimestamp } = await ritual.info()
      await net.staking.connect(net.nodes[1].provider).requestUnstake()
      await expect(extend(100))
        .to.emit(coordinator, 'RitualExtended')
        .withArgs(1, endTimestamp + 100n, 2)
      expect([await lockOf(0), await lockOf(1)]).to.deep.equal([endTimestamp + 100n, endTimestamp])
      await time.increaseTo(endTimestamp + 100n)
      expect(await ritual.state()).to.equal(State.Active)
      await mine()
      expect(await ritual.state()).to.equal(State.Expired)
    })

    it('caps what is left to run, and needs one member who stays', async () => {
      await ritual.activate()
      await refuses(extend(0), 'CoordinatorInvalidDuration')
      await refuses(extend(PARAMETERS.maxDuration - DAY + 60), 'CoordinatorInvalidDuration')
      await refuses(coordinator.connect(net.payer).extendRitual(1, 1, MaxUint256), 'CoordinatorUnauthorized')
      for (const { provider } of net.nodes.slice(1)) await net.staking.connect(provider).requestUnstake()
      await extend(1)
      await net.staking.connect(net.nodes[0].provider).requestUnstake()
      await refuses(extend(1), 'CoordinatorTooFewStay').withArgs(0, 1)
    })
  })

  it('hands the authority over in two steps', async () => {
    const { authority, stranger, payer } = net
    await refuses(coordinator.connect(payer).transferAuthority(1, payer), 'CoordinatorUnauthorized')
    await coordinator.connect(authority).transferAuthority(1, stranger)
    expect(await coordinator.getAuthority(1)).to.equal(authority)
    await refuses(coordinator.connect(payer).acceptAuthority(1), 'CoordinatorUnauthorized')
    await expect(coordinator.connect(stranger).acceptAuthority(1))
      .to.emit(coordinator, 'AuthorityTransferred')
      .withArgs(1, authority, stranger)
    await refuses(coordinator.connect(stranger).acceptAuthority(1), 'CoordinatorUnauthorized')
    await refuses(coordinator.connect(authority).transferAuthority(1, authority), 'CoordinatorUnauthorized')
  })

  it('takes convictions from the Adjudicator only', async () => {
    await refuses(coordinator.convict(1, 1), 'CoordinatorUnauthorized')
  })

  it('lets the owner set windows that are shorter than the unbonding delay, for future rituals', async () => {
    const timing = { dealingWindow: 10, aggregationWindow: PARAMETERS.unbondingDelay - 11, maxDuration: DAY }
    const before = await ritual.info()
    await refuses(coordinator.connect(net.stranger).setTiming(timing), 'UpgradeableNotOwner')
    await refuses(coordinator.setTiming({ ...timing, dealingWindow: 11 }), 'CoordinatorWindowsTooLong')
    for (const field of Object.keys(timing)) {
      await refuses(coordinator.setTiming({ ...timing, [field]: 0 }), 'CoordinatorInvalidArgument')
    }
    await coordinator.setTiming(timing)
    expect(await ritual.info()).to.deep.equal(before)
    expect((await (await startRitual(net)).info()).dealingEnd).to.equal((await time.latest()) + 10)
  })

  it('authorizes only an allowed encryptor of an unrevoked ciphertext under an active, unrevoked ritual', async () => {
    const header = new Uint8Array(192).fill(1)
    const evidence = await net.stranger.signMessage(getBytes(keccak256(header)))
    const authorized = () => coordinator.isEncryptionAuthorized(1, evidence, header)
    const allowList = net.allowList.connect(net.authority)
    const registry = net.revocationRegistry.connect(net.authority)

    await allowList.authorize(1, [net.stranger])
    expect(await authorized(), 'before activation').to.equal(false)
    await ritual.activate()
    for (const [revoke, lift] of [
      [() => registry.revokeRitual(1, false), () => registry.liftRitual(1)],
      [
        () => registry.revokeCiphertexts(1, [keccak256(header)], false),
        () => registry.liftCiphertexts(1, [keccak256(header)]),
      ],
      [() => allowList.deauthorize(1, [net.stranger]), () => allowList.authorize(1, [net.stranger])],
    ]) {
      await revoke()
      expect(await authorized()).to.equal(false)
      await lift()
      expect(await authorized()).to.equal(true)
    }
    await time.increase(DAY)
    expect(await authorized(), 'after expiry').to.equal(false)
  })

  it("shows a ritual as TACo's client reads it", async () => {
    const { publicKey } = await ritual.activate([0, 1, 2, 3])
    const view = await coordinator.rituals(1)
    expect([view.dkgSize, view.threshold, view.totalTranscripts, view.totalAggregations]).to.deep.equal([5, 3, 4, 1])
    expect(concat(view.publicKey)).to.equal(hexlify(publicKey))
    expect(await coordinator.getRitualIdFromPublicKey(view.publicKey.toObject())).to.equal(1)
    expect(await coordinator.getParticipants(1, 4, 9, false)).to.deep.equal([
      [net.nodes[4].address, true, '0x', concat(['0x5453536b00020000c420', net.nodes[4].keys.sessionKey])],
    ])

    const unknown = await coordinator.rituals(2n ** 32n + 1n)
    expect(unknown.dkgSize).to.equal(0)
    await refuses(coordinator.getRitualIdFromPublicKey(unknown.publicKey.toObject()), 'CoordinatorUnknownKey')
  })
})
