import { setCode, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { id, MaxUint256, Wallet, ZeroAddress, ZeroHash, type Signer } from 'ethers'
import { ethers } from 'hardhat'
import { createPolicy, pointOf, policyDomain, REVOKE_NODE, REVOKE_POLICY, signGrant } from './grants'
import { DAY, network, type Network } from './network'

describe('PolicyManager', () => {
  let net: Network
  let policies: Network['policyManager']
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(policies, error)
  beforeEach(async () => {
    net = await network()
    policies = net.policyManager.connect(net.authority)
  })

  describe('createPolicy', () => {
    it("records Alice's grant at a sponsor's cost, and locks no stake", async () => {
      const { grant, policyId, creation } = await createPolicy(net)
      await expect(creation).to.emit(policies, 'PolicyGranted').withArgs(policyId, net.authority, net.payer, 1)
      const policy = await policies.getPolicy(policyId)
      expect(policy.grant.toArray()).to.deep.equal(Object.values(grant))
      expect([policy.live, policy.nonce]).to.deep.equal([true, 1])
      expect(await policies.getPolicyIds(grant.aliceVerifyingKey, 0, 9)).to.deep.equal([policyId])
      expect((await net.staking.getProvider(net.nodes[0].address)).lockedUntil).to.equal(0)
      expect((await policies.getPolicy(ZeroHash)).live).to.equal(false)
    })

    it("lets nobody take Alice's id ahead of her, or change a field that she signed", async () => {
      const forged = await signGrant(net, {}, { signer: new Wallet(id('mallory')) })
      await refuses(forged.send(), 'PolicyManagerInvalidSignature')
      const { grant, send } = await signGrant(net)
      const other = pointOf('other')
      for (const change of [
        { owner: net.stranger },
        { aliceVerifyingKey: other },
        { policyKey: other },
        { bobVerifyingKey: other },
        { bobEncryptingKey: other },
        { labelHash: ZeroHash },
        { precursor: other },
        { recordIds: [1, 2, 4] },
        { threshold: 1 },
        { endTimestamp: grant.endTimestamp + 1 },
      ]) {
        await refuses(send(change), 'PolicyManagerInvalidSignature')
      }
      await refuses(policies.createPolicy(grant, MaxUint256, '0x', MaxUint256), 'PolicyManagerInvalidSignature')
    })

    it('refuses a signature for another chain or contract, past its deadline, or used before', async () => {
      for (const domain of [{ chainId: 1 }, { verifyingContract: net.stranger.address }]) {
        await refuses((await signGrant(net, {}, { domain })).send(), 'PolicyManagerInvalidSignature')
      }
      const late = await signGrant(net, {}, { deadline: BigInt(await time.latest()) })
      await refuses(late.send(), 'PolicyManagerSignatureExpired')
      const { policyId, send } = await createPolicy(net)
      await policies.revokePolicy(policyId)
      await refuses(send(), 'PolicyManagerInvalidSignature')
    })

    it('refuses a malformed grant', async () => {
      const now = await time.latest()
      await refuses(createPolicy(net, { owner: ZeroAddress }), 'PolicyManagerInvalidArgument')
      await refuses(createPolicy(net, { threshold: 0 }), 'PolicyManagerInvalidThreshold')
      await refuses(createPolicy(net, { threshold: 4 }), 'PolicyManagerInvalidThreshold')
      await refuses(createPolicy(net, { recordIds: Array(101).fill(1) }), 'PolicyManagerInvalidThreshold')
      await refuses(createPolicy(net, { endTimestamp: now }), 'PolicyManagerInvalidEnd')
      await refuses(createPolicy(net, { endTimestamp: now + 2 ** 33 }), 'PolicyManagerInvalidEnd')
      await refuses(createPolicy(net, { policyKey: ZeroHash }), 'PolicyManagerMalformedKey')
      await refuses(createPolicy(net, { precursor: `0x05${ZeroHash.slice(2)}` }), 'PolicyManagerMalformedKey')
    })

    it('refuses a node that is named twice or is leaving', async () => {
      const { staking, nodes } = net
      await expect(createPolicy(net, { recordIds: [1, 1] })).to.be.revertedWithCustomError(
        staking,
        'StakingProvidersNotAscending',
      )
      await staking.connect(nodes[0].provider).requestUnstake()
      await expect(createPolicy(net)).to.be.revertedWithCustomError(staking, 'StakingNotEligible')
    })

    it('takes a new grant only after the last has ended, and only with a fresh precursor', async () => {
      const { policyId, grant } = await createPolicy(net)
      await refuses(createPolicy(net), 'PolicyManagerStillLive')
      await policies.revokeNode(policyId, 0)
      await policies.revokePolicy(policyId)
      await createPolicy(net, { recordIds: [4, 5] })
      await time.increase(DAY)
      await refuses(createPolicy(net, { precursor: grant.precursor }), 'PolicyManagerPrecursorReused')
      await createPolicy(net)

      const policy = await policies.getPolicy(policyId)
      expect([policy.live, policy.revokedNodes, policy.nonce]).to.deep.equal([true, 0, 3])
      expect(await policies.getPolicyIds(grant.aliceVerifyingKey, 0, 9)).to.have.length(1)
      expect(await policies.payeesOf(2)).to.deep.equal([net.nodes[3].address, net.nodes[4].address])
    })
  })

  describe('revoking', () => {
    let policyId: string
    beforeEach(async () => ({ policyId } = await createPolicy(net)))

    const sign = async (signer: Signer, type: typeof REVOKE_POLICY, fields = {}) =>
      signer.signTypedData(await policyDomain(net), type, { policyId, nonce: 1, deadline: MaxUint256, ...fields })

    it('is for the owner, once', async () => {
      await refuses(policies.connect(net.payer).revokePolicy(policyId), 'PolicyManagerUnauthorized')
      await refuses(policies.connect(net.payer).revokeNode(policyId, 0), 'PolicyManagerUnauthorized')
      await expect(policies.revokeNode(policyId, 2)).to.emit(policies, 'NodeRevoked').withArgs(policyId, 2)
      await refuses(policies.revokeNode(policyId, 2), 'PolicyManagerNodeNotServing')
      await refuses(policies.revokeNode(policyId, 3), 'PolicyManagerNodeNotServing')
      await expect(policies.revokePolicy(policyId)).to.emit(policies, 'PolicyRevoked').withArgs(policyId)
      await refuses(policies.revokePolicy(policyId), 'PolicyManagerNotLive')
      const policy = await policies.getPolicy(policyId)
      expect([policy.live, policy.revoked, policy.revokedNodes]).to.deep.equal([false, true, 0b100])
    })

    it("can be relayed with the owner's signature, which does not reach a later grant", async () => {
      const relayer = policies.connect(net.stranger)
      const forNode = await sign(net.authority, REVOKE_NODE, { index: 1 })
      const forPolicy = await sign(net.authority, REVOKE_POLICY)
      const invalid = 'PolicyManagerInvalidSignature'
      await refuses(
        relayer.revokePolicyBySignature(policyId, MaxUint256, await sign(net.payer, REVOKE_POLICY)),
        invalid,
      )
      await refuses(relayer.revokePolicyBySignature(policyId, MaxUint256, forNode), invalid)
      await refuses(relayer.revokePolicyBySignature(ZeroHash, MaxUint256, '0x'), invalid)
      await refuses(relayer.revokeNodeBySignature(policyId, 0, MaxUint256, forNode), invalid)
      await refuses(relayer.revokePolicyBySignature(policyId, 1, forPolicy), 'PolicyManagerSignatureExpired')

      await expect(relayer.revokeNodeBySignature(policyId, 1, MaxUint256, forNode)).to.emit(policies, 'NodeRevoked')
      await expect(relayer.revokePolicyBySignature(policyId, MaxUint256, forPolicy)).to.emit(policies, 'PolicyRevoked')
      await createPolicy(net)
      await refuses(relayer.revokePolicyBySignature(policyId, MaxUint256, forPolicy), invalid)
    })

    const relay = async (signer: Signer) =>
      policies.connect(net.stranger).revokePolicyBySignature(policyId, MaxUint256, await sign(signer, REVOKE_POLICY))

    it('can be relayed for a contract wallet, by EIP-1271', async () => {
      const { target: owner } = await ethers.deployContract('OwnedWallet', [net.authority])
      policyId = (await createPolicy(net, { owner, labelHash: id('of a wallet') })).policyId
      await refuses(relay(net.payer), 'PolicyManagerInvalidSignature')
      await expect(relay(net.authority)).to.emit(policies, 'PolicyRevoked')
    })

    it('can be relayed for an owner that has delegated its code by EIP-7702', async () => {
      await setCode(net.authority.address, `0xef0100${(await net.token.getAddress()).slice(2)}`)
      await refuses(relay(net.payer), 'PolicyManagerInvalidSignature')
      await expect(relay(net.authority)).to.emit(policies, 'PolicyRevoked')
    })
  })
})
