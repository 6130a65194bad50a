import { time } from '@nomicfoundation/hardhat-network-helpers'
import { id, MaxUint256, Wallet } from 'ethers'
import { typeOf } from './faults'
import { CHAIN_ID, DAY, type Network } from './network'

const GRANT = typeOf(
  'Grant',
  'address owner,bytes aliceVerifyingKey,bytes policyKey,bytes bobVerifyingKey,bytes bobEncryptingKey,' +
    'bytes32 labelHash,bytes precursor,uint32[] recordIds,uint8 threshold,uint40 endTimestamp,uint32 nonce,' +
    'uint256 deadline',
)
export const REVOKE_POLICY = typeOf('RevokePolicy', 'bytes32 policyId,uint32 nonce,uint256 deadline')
export const REVOKE_NODE = typeOf('RevokeNode', 'bytes32 policyId,uint8 index,uint32 nonce,uint256 deadline')

export const alice = new Wallet(id('alice'))
export const pointOf = (label: string) => new Wallet(id(label)).signingKey.compressedPublicKey

export async function policyDomain({ policyManager }: Network) {
  const verifyingContract = await policyManager.getAddress()
  return { name: 'Quorate PolicyManager', version: '1', chainId: CHAIN_ID, verifyingContract }
}

/** A grant that Alice signed: by default 2 of the first 3 nodes for a day, owned by `net.authority`. */
export async function signGrant(
  net: Network,
  changes = {},
  { signer = alice, domain = {}, deadline = MaxUint256 } = {},
) {
  const { policyManager } = net
  const grant = {
    owner: net.authority.address,
    aliceVerifyingKey: pointOf('alice'),
    policyKey: pointOf('policy'),
    bobVerifyingKey: pointOf('bob signs'),
    bobEncryptingKey: pointOf('bob reads'),
    labelHash: id('label'),
    precursor: pointOf(`precursor ${await policyManager.grantCount()}`),
    recordIds: net.nodes.slice(0, 3).map((node) => node.recordId),
    threshold: 2,
    endTimestamp: (await time.latest()) + DAY,
    ...changes,
  }
  const policyId = await policyManager.policyIdOf(grant.aliceVerifyingKey, grant.bobVerifyingKey, grant.labelHash)
  const { nonce } = await policyManager.getPolicy(policyId)
  const message = { ...grant, nonce, deadline }
  const signature = await signer.signTypedData({ ...(await policyDomain(net)), ...domain }, GRANT, message)
  /** Sends it from `net.payer`, with `tampered` fields that Alice did not sign. */
  const send = (tampered = {}, maxFee = MaxUint256) =>
    policyManager.connect(net.payer).createPolicy({ ...grant, ...tampered }, deadline, signature, maxFee)
  return { grant, policyId, send }
}

export async function createPolicy(net: Network, changes = {}) {
  const signed = await signGrant(net, changes)
  const creation = await signed.send()
  const { depositId } = await net.policyManager.getPolicy(signed.policyId)
  return { ...signed, creation, depositId }
}
