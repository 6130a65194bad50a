import { type ContractTransaction, getBytes, keccak256 } from 'ethers'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { G1 } from '../../threshold/curve'
import { cfragHints } from '../../umbral/hints'
import {
  type CFragEvidence,
  type DealingEvidence,
  type Evidence,
  parseEvidence,
  type ShareEvidence,
  type TranscriptEvidence,
} from '../../verify/evidence'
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
import { ContractError } from '../errors'
import { olderPenaltyFor, unlessMissing } from '../read/older-releases'
import type { Account } from '../send/account'
import { emits, eventsIn, fieldOf } from '../send/effects'
import { sendCall } from '../send/send'
import { readRitualFacts } from './facts'

/** In the order of `IAdjudicator.Fault`. */
const FAULTS: readonly Evidence['fault'][] = ['wrong-transcript', 'wrong-share', 'wrong-cfrag', 'wrong-dealing']

/** What a challenge does to the accused. Amounts are in the token's smallest unit. */
export interface Conviction {
  readonly fault: Evidence['fault']
  readonly provider: string
  /** What is wrong with its work, as a sentence. */
  readonly finding: string
  /** Taken from its stake. It is zero for a wrong answer within a day of the provider's last penalty for one. */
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

function accuse(chain: Chain, evidence: Evidence): Promise<Accusation> {
  const { chainId, contracts } = chain.network
  if (evidence.chainId !== chainId || evidence.adjudicator !== contracts.Adjudicator) {
    throw new InvalidInputError(
      `The evidence is for the Adjudicator ${evidence.adjudicator} on chain ${evidence.chainId}, ` +
        `and this network's is ${contracts.Adjudicator} on chain ${chainId}.`,
      { remedy: 'Use the network on which the fault happened.' },
    )
  }
  switch (evidence.fault) {
    case 'wrong-transcript':
      return accuseDealer(chain, evidence)
    case 'wrong-dealing':
      return accuseSigner(chain, evidence)
    case 'wrong-share':
      return accuseMember(chain, evidence)
    case 'wrong-cfrag':
      return accuseProxy(chain, evidence)
  }
}

async function accuseDealer(chain: Chain, evidence: TranscriptEvidence): Promise<Accusation> {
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

/** A transcript is posted for the keys of a ritual's first cohort, without τ, whoever serves the ritual now. */
async function readFirstCohort(chain: Chain, id: number) {
  const { facts, serving } = await readRitualFacts(chain, id)
  const { chainId, coordinator, ritualId, threshold, members } = facts
  if (!serving?.number) return { chainId, coordinator, ritualId, threshold, members }

  const first = await chain.contracts.Coordinator.getHandover(ritualId, 0)
  const records = await chain.contracts.NodeRegistry.getRecords([...first.recordIds])
  return {
    chainId,
    coordinator,
    ritualId,
    threshold: Number(first.threshold),
    members: Array.from(records, ({ id, provider, publicKeys: { blsKey } }) => ({
      recordId: Number(id),
      provider,
      blsKey,
    })),
  }
}

async function accuseSigner({ contracts }: Chain, evidence: DealingEvidence): Promise<Accusation> {
  const { provider, publicKeys } = await contracts.NodeRegistry.getRecord(evidence.recordId)
  const finding = findingOf(await verifyDealingEvidence(evidence, publicKeys))
  const { keys, memberIndex: index, signature, transcript } = evidence
  const member = { index, key: keys[index] ?? '0x', keyHashes: keys.map((key) => keccak256(key)) }
  const { challengeDealing, challengeHandoverDealing } = contracts.Adjudicator
  const { handover } = evidence
  if (handover) {
    const part = { ...handover, publicShare: G1.uncompressed(G1.decodeKey(getBytes(handover.publicShare), 'A_i')) }
    const call = challengeHandoverDealing.populateTransaction(
      statementIn(evidence),
      part,
      signature,
      transcript,
      member,
    )
    return { recordId: evidence.recordId, provider, finding, call: await call }
  }
  return {
    recordId: evidence.recordId,
    provider,
    finding,
    call: await challengeDealing.populateTransaction(statementIn(evidence), signature, transcript, member),
  }
}

async function accuseMember({ contracts }: Chain, evidence: ShareEvidence): Promise<Accusation> {
  const { provider, publicKeys } = await contracts.NodeRegistry.getRecord(evidence.recordId)
  const finding = findingOf(await verifyShareEvidence(evidence, publicKeys))
  const { challengeShare, challengeShiftedShare } = contracts.Adjudicator
  const { tau, signature } = evidence
  const call = tau
    ? challengeShiftedShare.populateTransaction(evidence, tau, signature)
    : challengeShare.populateTransaction(evidence, signature)
  return { recordId: evidence.recordId, provider, finding, call: await call }
}

async function accuseProxy({ contracts }: Chain, evidence: CFragEvidence): Promise<Accusation> {
  const { provider, publicKeys } = await contracts.NodeRegistry.getRecord(evidence.recordId)
  const finding = findingOf(verifyCFragEvidence(evidence, publicKeys))
  const hints = cfragHints(parseCapsule(evidence.capsule), getBytes(evidence.cfrag), parseGrantKeys(evidence))
  const call = await contracts.Adjudicator.challengeCFrag.populateTransaction(evidence, evidence.signature, hints)
  return { recordId: evidence.recordId, provider, finding, call }
}

function findingOf(verdict: EvidenceVerdict): string {
  if (verdict.valid) return verdict.finding
  throw new ChallengeRefusedError(verdict.check, verdict.reason)
}

function throwRefusal(error: unknown): never {
  const isLate = error instanceof ContractError && error.errorName === 'AdjudicatorAlreadyConvicted'
  throw isLate ? new ChallengeRefusedError('already-convicted', error.message) : error
}
