import { type ContractTransaction, getBytes, keccak256 } from 'ethers'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { G1 } from '../../threshold/curve'
import { cfragHints } from '../../umbral/hints'
import { type Evidence, parseEvidence, type TranscriptEvidence } from '../../verify/evidence'
import {
  type EvidenceVerdict,
  statementIn,
  verifyCFragEvidence,
  verifyDealingEvidence,
  verifyShareEvidence,
  verifyTranscriptEvidence,
} from '../../verify/judge'
import { parseCapsule, parseGrantKeys } from '../../verify/umbral'
import type { Check } from '../../verify/verdict'
import type { Chain } from '../chain'
import type { Contracts } from '../contracts'
import { revertedWith } from '../errors'
import { olderPenaltyFor, unlessMissing } from '../read/older-releases'
import type { Account } from '../send/account'
import { emits, eventsIn, fieldOf } from '../send/effects'
import { sendCall } from '../send/send'
import { readRitualFacts } from './facts'

/** Each fault stands at the index that it has in `IAdjudicator.Fault`. */
const FAULTS: readonly Evidence['fault'][] = ['wrong-transcript', 'wrong-share', 'wrong-cfrag', 'wrong-dealing']

/** What a challenge does to the accused. Amounts are in the token's smallest unit. */
export interface Conviction {
  readonly fault: Evidence['fault']
  readonly provider: string
  /** What is wrong with its work, as a sentence. */
  readonly finding: string
  /** What is taken from its stake. It is zero for a wrong answer within a day of the provider's last penalty for one. */
  readonly penalty: bigint
  /** The part of the penalty that Staking credits to the reporter. */
  readonly reward: bigint
}

/** Evidence will not convict. */
export class ChallengeRefusedError extends RefusedError {
  override readonly name = 'ChallengeRefusedError'

  /** @param check The check that the evidence failed, or that its fault has been punished before. */
  constructor(
    readonly check: Check | 'already-convicted',
    reason: string,
  ) {
    super(`This evidence will not convict. ${reason}`)
  }
}

interface Accusation {
  readonly recordId: number
  readonly provider: string
  readonly finding: string
  readonly call: ContractTransaction
}

/**
 * Judges evidence here, then has the Adjudicator judge it in a call that costs nothing.
 * @param evidence Evidence, or its JSON text.
 * @returns What submitting it now would do.
 * @throws {ChallengeRefusedError} If it would not convict.
 * @throws {InvalidInputError} If it is malformed, or for another deployment.
 */
export async function checkChallenge(chain: Chain, evidence: Evidence | string): Promise<Conviction> {
  const parsed = parseEvidence(evidence)
  const { fault } = parsed
  const { recordId, provider, finding, call } = await accuse(chain, parsed)
  await Promise.all([chain.requireCode(call.to), chain.call(call).catch(throwRefusal)])
  const { penalty, reward } =
    (await unlessMissing(chain.contracts.Adjudicator.penaltyFor(recordId, FAULTS.indexOf(fault)))) ??
    (await olderPenaltyFor(await chain.view(), recordId, provider))
  return { fault, provider, finding, penalty, reward }
}

/**
 * Submits evidence, and waits for the conviction. Evidence that would not convict is never sent.
 * @throws As `checkChallenge` does.
 * @example const { provider, penalty } = await submitChallenge(chain, new Account(signer), evidence)
 */
export async function submitChallenge(
  chain: Chain,
  reporter: Account,
  evidence: Evidence | string,
): Promise<Conviction & { readonly transactionHash: string }> {
  const parsed = parseEvidence(evidence)
  const { provider, finding, call } = await accuse(chain, parsed)
  const { Adjudicator } = chain.contracts
  const own = { provider, reporter: await reporter.address() }
  const effect = emits(Adjudicator, 'Convicted', () => own)
  const receipt = await sendCall(chain, reporter, call, { effect }).catch(throwRefusal)
  const [event] = eventsIn(receipt, Adjudicator, 'Convicted', own)
  const [penalty, reward] = [fieldOf(receipt, event, 'penalty'), fieldOf(receipt, event, 'reward')]
  return { fault: parsed.fault, provider, finding, penalty, reward, transactionHash: receipt.hash }
}

async function accuse(chain: Chain, evidence: Evidence): Promise<Accusation> {
  const { chainId, contracts } = chain.network
  if (evidence.chainId !== chainId || evidence.adjudicator !== contracts.Adjudicator) {
    throw new InvalidInputError(
      `The evidence is for the Adjudicator ${evidence.adjudicator} on chain ${evidence.chainId}, ` +
        `and this network's is ${contracts.Adjudicator} on chain ${chainId}.`,
      { remedy: 'Use the network on which the fault happened.' },
    )
  }
  if (evidence.fault === 'wrong-transcript') return accusePostedDealer(chain, evidence)
  const { recordId } = evidence
  const { provider, publicKeys } = await chain.contracts.NodeRegistry.getRecord(recordId)
  return { recordId, provider, ...(await judgeSigned(chain.contracts.Adjudicator, evidence, publicKeys)) }
}

async function accusePostedDealer(chain: Chain, evidence: TranscriptEvidence): Promise<Accusation> {
  const { Adjudicator, Coordinator } = chain.contracts
  const { ritualId, dealerIndex, memberIndex, transcript } = evidence
  const [cohort, transcriptDigest] = await Promise.all([
    readFirstCohort(chain, ritualId),
    Coordinator.getTranscriptDigest(ritualId, dealerIndex),
  ])
  const dealer = cohort.members[dealerIndex]
  if (!dealer) throw new ChallengeRefusedError('index', `Ritual ${ritualId} has no member ${dealerIndex}.`)
  const context = { ...cohort, keys: cohort.members.map(({ blsKey }) => blsKey), transcriptDigest }
  return {
    recordId: dealer.recordId,
    provider: dealer.provider,
    finding: findingOf(await verifyTranscriptEvidence(evidence, context)),
    call: await Adjudicator.challengeTranscript.populateTransaction(ritualId, dealerIndex, memberIndex, transcript),
  }
}

/** Reads the ritual's first cohort, without τ. A transcript was posted for those keys, whoever serves the ritual now. */
async function readFirstCohort(chain: Chain, id: number) {
  const { facts, serving, view } = await readRitualFacts(chain, id)
  const { chainId, coordinator, ritualId, threshold, members } = facts
  if (!serving?.number) return { chainId, coordinator, ritualId, threshold, members }
  const first = await view.order(ritualId, 0)
  return { chainId, coordinator, ritualId, threshold: first.threshold, members: await view.records(first.recordIds) }
}

/** Judges evidence that a node's stamp has signed, and gives the call that submits it. */
async function judgeSigned(
  adjudicator: Contracts['Adjudicator'],
  evidence: Exclude<Evidence, TranscriptEvidence>,
  keys: { readonly blsKey: string; readonly stamp: string },
): Promise<Pick<Accusation, 'finding' | 'call'>> {
  const { signature } = evidence
  switch (evidence.fault) {
    case 'wrong-dealing': {
      const finding = findingOf(await verifyDealingEvidence(evidence, keys))
      const { keys: cohort, memberIndex: index, transcript, handover } = evidence
      const member = { index, key: cohort[index] ?? '0x', keyHashes: cohort.map((key) => keccak256(key)) }
      const [statement, rest] = [statementIn(evidence), [signature, transcript, member] as const]
      if (!handover)
        return { finding, call: await adjudicator.challengeDealing.populateTransaction(statement, ...rest) }
      const part = { ...handover, publicShare: G1.uncompressed(G1.decodeKey(getBytes(handover.publicShare), 'A_i')) }
      return { finding, call: await adjudicator.challengeHandoverDealing.populateTransaction(statement, part, ...rest) }
    }
    case 'wrong-share': {
      const finding = findingOf(await verifyShareEvidence(evidence, keys))
      const call = evidence.tau
        ? adjudicator.challengeShiftedShare.populateTransaction(evidence, evidence.tau, signature)
        : adjudicator.challengeShare.populateTransaction(evidence, signature)
      return { finding, call: await call }
    }
    case 'wrong-cfrag': {
      const finding = findingOf(verifyCFragEvidence(evidence, keys))
      const hints = cfragHints(parseCapsule(evidence.capsule), getBytes(evidence.cfrag), parseGrantKeys(evidence))
      return { finding, call: await adjudicator.challengeCFrag.populateTransaction(evidence, signature, hints) }
    }
  }
}

function findingOf(verdict: EvidenceVerdict): string {
  if (verdict.valid) return verdict.finding
  throw new ChallengeRefusedError(verdict.check, verdict.reason)
}

function throwRefusal(error: unknown): never {
  const isLate = revertedWith(error, 'AdjudicatorAlreadyConvicted')
  throw isLate ? new ChallengeRefusedError('already-convicted', error.message) : error
}
