import { getBytes, TypedDataEncoder } from 'ethers'
import { struct } from './dealing'
import type { Stamp } from './receipt'

const ANSWER = struct('Answer', 'address provider,uint32 number,bytes32 blockHash')

/** The deployment in which an answer counts. */
export interface RegistryDomain {
  readonly chainId: bigint | number
  /** The NodeRegistry's address. */
  readonly registry: string
}

/** What an answer names of the summons that it closes. */
export interface AnswerStatement {
  readonly provider: string
  /** Counts the provider's summonses from 1. */
  readonly number: number
  /** The hash of the block before the summons. */
  readonly blockHash: string
}

/** It has a domain and a type of its own, so that no summons makes a stamp sign anything that could convict. */
export function answerDigest({ chainId, registry }: RegistryDomain, summons: AnswerStatement): Uint8Array {
  const domain = { name: 'Quorate NodeRegistry', version: '1', chainId, verifyingContract: registry }
  return getBytes(TypedDataEncoder.hash(domain, ANSWER, summons))
}

/**
 * Makes the signature that `NodeRegistry.answerSummons` takes.
 * @param stamp The stamp of the provider's current key record.
 */
export function signAnswer(domain: RegistryDomain, summons: AnswerStatement, stamp: Stamp): Uint8Array {
  return stamp.sign(answerDigest(domain, summons))
}
