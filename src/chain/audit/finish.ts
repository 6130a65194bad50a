// Audits a direct ritual's dealers by the arguments of the transaction that finished it, which is all that the chain shows.
import { getBytes, hexlify } from 'ethers'
import { unlessThrown } from '../../common/errors'
import { G1 } from '../../threshold/curve'
import { type DirectContext, recoverDealer, statementOf } from '../../threshold/dealing'
import { type FinishSignature, unpackSignatures } from '../../threshold/finish'
import { loadCurve } from '../../threshold/mcl'
import { openProofHolds } from '../../threshold/schnorr'
import { transcriptContext } from '../../threshold/transcript'
import type { RitualFacts } from '../../verify/ritual-facts'
import { invalid, type Verdict } from '../../verify/verdict'
import type { Chain } from '../chain'
import type { DirectTerms } from '../read/ritual'

/** One dealer's part of a ritual's key. */
type KeyPart = ReturnType<typeof G1.decodeFinite>

export interface FinishAudit {
  /** Whether the signatures and proofs hold, and the key is the sum of the dealers' parts. */
  readonly verdict: Verdict
  /** The indices of the members whose signatures the transaction holds. */
  readonly signedBy: readonly number[]
}

/** @returns Nothing if the arguments cannot be had: the RPC lacks the transaction, or a contract made them up. */
export async function auditFinish(
  chain: Chain,
  facts: RitualFacts,
  direct: DirectTerms,
  transactionHash: string,
): Promise<FinishAudit | undefined> {
  const transaction = await chain.provider.getTransaction(transactionHash)
  if (!transaction) return undefined
  await loadCurve()
  const context = { ...facts, ...direct, keys: facts.members.map(({ blsKey }) => getBytes(blsKey)) }
  const signed = signaturesIn(chain, transaction.data, facts.ritualId)
  const audit = signed && { verdict: judge(context, facts, signed), signedBy: signed.map(({ index }) => index) }
  // A wallet's calldata counts only if it is valid, since it may hold a call that the wallet never made.
  return transaction.to === facts.coordinator || audit?.verdict.valid ? audit : undefined
}

/** Finds the call to `finishRitual` anywhere in the data, so also inside a call to a contract wallet. */
function signaturesIn({ contracts }: Chain, data: string, ritualId: number): FinishSignature[] | undefined {
  const abi = contracts.Coordinator.interface
  const start = data.indexOf(
    abi.getFunction('finishRitual').selector.slice(2) + ritualId.toString(16).padStart(64, '0'),
  )
  if (start < 0) return undefined
  return unlessThrown(() => {
    const [, dealers, others] = abi.decodeFunctionData('finishRitual', `0x${data.slice(start)}`)
    return unpackSignatures({ dealers: getBytes(dealers as string), others: getBytes(others as string) })
  })
}

function judge(context: DirectContext, facts: RitualFacts, signed: readonly FinishSignature[]): Verdict {
  const contextOf = transcriptContext(context)
  const parts = new Map<number, KeyPart>()
  for (const { index, transcriptDigest, signature, summed } of signed) {
    const member = facts.members[index]
    if (!member || recoverDealer(context, statementOf(context, member, transcriptDigest), signature) !== member.stamp) {
      return invalid('signature', `Member ${index} did not sign for this ritual, cohort and terms.`)
    }
    if (!summed) continue
    const part = G1.decode(summed.commitment)
    if (!part || G1.isInfinity(part) || !openProofHolds(part, summed.openProof, contextOf(member.provider))) {
      return invalid('proof', `Member ${index} has not shown that it knows its part of the key.`)
    }
    parts.set(index, part)
  }
  return verifyKeySum(facts, [...parts.values()])
}

export function verifyKeySum({ publicKey, threshold }: RitualFacts, parts: KeyPart[]): Verdict {
  if (parts.length >= threshold && hexlify(G1.compress(G1.sum(parts))) === publicKey) return { valid: true }
  return invalid('public-key', `The ritual's key is not the sum of the parts of at least ${threshold} chosen dealers.`)
}
