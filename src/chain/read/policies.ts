import { AbiCoder, keccak256, ZeroAddress, type BytesLike, type TypedDataField } from 'ethers'
import type { IPolicyManager } from '../../../typechain-types/interfaces/IPolicyManager'
import { indicesIn } from './members'

/** The newest grant under a policy id, as PolicyManager holds it. Keys are hex, and need not be points. */
export interface PolicyRecord {
  readonly id: string
  readonly state: 'live' | 'revoked' | 'expired'
  readonly owner: string
  readonly aliceVerifyingKey: string
  readonly policyKey: string
  readonly bobVerifyingKey: string
  readonly bobEncryptingKey: string
  readonly labelHash: string
  readonly precursor: string
  /** Each node's part in the grant. */
  readonly parts: readonly { readonly recordId: number; readonly revoked: boolean }[]
  readonly threshold: number
  readonly endTimestamp: number
  /** The nonce that the next grant must have. */
  readonly nonce: number
  readonly depositId: bigint
}

/** What Alice signs, as EIP-712. */
export const GRANT_TYPES: Record<string, TypedDataField[]> = {
  Grant: [
    { name: 'owner', type: 'address' },
    { name: 'aliceVerifyingKey', type: 'bytes' },
    { name: 'policyKey', type: 'bytes' },
    { name: 'bobVerifyingKey', type: 'bytes' },
    { name: 'bobEncryptingKey', type: 'bytes' },
    { name: 'labelHash', type: 'bytes32' },
    { name: 'precursor', type: 'bytes' },
    { name: 'recordIds', type: 'uint32[]' },
    { name: 'threshold', type: 'uint8' },
    { name: 'endTimestamp', type: 'uint40' },
    { name: 'nonce', type: 'uint32' },
    { name: 'deadline', type: 'uint256' },
  ],
}

export function policyIdOf(aliceVerifyingKey: BytesLike, bobVerifyingKey: BytesLike, labelHash: string): string {
  const fields = [aliceVerifyingKey, bobVerifyingKey, labelHash]
  return keccak256(AbiCoder.defaultAbiCoder().encode(['bytes', 'bytes', 'bytes32'], fields))
}

/** Gives nothing if there has been no grant under the id. */
export async function readPolicy(manager: IPolicyManager, id: string): Promise<PolicyRecord | undefined> {
  const { grant, live, revoked, revokedNodes, nonce, depositId } = await manager.getPolicy(id)
  if (grant.owner === ZeroAddress) return undefined
  const revokedIndices = indicesIn(revokedNodes)
  return {
    id,
    state: live ? 'live' : revoked ? 'revoked' : 'expired',
    owner: grant.owner,
    aliceVerifyingKey: grant.aliceVerifyingKey,
    policyKey: grant.policyKey,
    bobVerifyingKey: grant.bobVerifyingKey,
    bobEncryptingKey: grant.bobEncryptingKey,
    labelHash: grant.labelHash,
    precursor: grant.precursor,
    parts: Array.from(grant.recordIds, (recordId, index) => ({
      recordId: Number(recordId),
      revoked: revokedIndices.includes(index),
    })),
    threshold: Number(grant.threshold),
    endTimestamp: Number(grant.endTimestamp),
    nonce: Number(nonce),
    depositId,
  }
}
