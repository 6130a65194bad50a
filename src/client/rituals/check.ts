import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { readRenewalFees } from '../../chain/read/older-releases'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { toNumber } from '../../common/input'
import { describeSpan } from '../../common/time'
import type { Warning } from '../../common/warnings'
import { confirm, toTimeout } from '../../quorum/collect'
import type { NodeFailure } from '../../quorum/failures'
import { G1 } from '../../threshold/curve'
import { encryptKit } from '../../threshold/encryption'
import { decodeKit } from '../../threshold/kit'
import { loadCurve } from '../../threshold/mcl'
import { SessionKey } from '../../threshold/session'
import { type DecryptionRequest, sealRequest } from '../../wire/decryption'
import { expectRefusal, type Fetch } from '../../wire/node-request'
import { readRitual, type Ritual, type RitualMember } from './ritual'
import { NEAR_SECONDS, nextStepOf } from './warnings'

const DEFAULT_TIMEOUT_MS = 10_000
/** A node gives these refusals only if it can read the chain, and has opened the request with the member's key. */
const SIGNS_OF_LIFE = ['wrong-ritual', 'ritual-not-active']

export interface CheckOptions {
  /** The least time that must be left. Defaults to 14 days. */
  readonly minSecondsLeft?: number | undefined
  /** How many sound members there must be beyond the threshold. Defaults to 0. */
  readonly minSpare?: number | undefined
  /** How long each node gets to answer, with retries. Defaults to 10 seconds. */
  readonly timeoutMs?: number | undefined
}

export interface CheckedMember extends RitualMember {
  /** Whether its node shows that it holds this member's key. That is its own word: no share is asked for. */
  readonly answers: boolean
  readonly failure?: NodeFailure
}

export interface RitualCheck extends Ritual {
  readonly members: readonly CheckedMember[]
  /** It is zero unless the ritual is active. */
  readonly secondsLeft: number
  /** The members that answer, stay and are unconvicted, less the threshold. */
  readonly spare: number
  /** The list is empty if all is well. The codes are `not-active`, `revoked`, `too-little-time` and `too-few-members`. */
  readonly problems: readonly Warning[]
  /** How to replace the members that are failing, if the ritual is transferable. */
  readonly suggestion: string | undefined
  /** The fee of renewing it now for as many seconds as its first term had, if it can be renewed. */
  readonly nextRenewal: { readonly duration: number; readonly fee: bigint } | undefined
}

/** Checks the options and fills in their defaults. */
export function toBounds(options: CheckOptions): Record<keyof CheckOptions, number> {
  return {
    minSecondsLeft: toNumber(options.minSecondsLeft ?? NEAR_SECONDS, 'The least time left, in seconds'),
    minSpare: toNumber(options.minSpare ?? 0, 'The least number of spare members'),
    timeoutMs: toTimeout(options.timeoutMs, DEFAULT_TIMEOUT_MS),
  }
}

export async function checkRitual(
  chain: Chain,
  id: number,
  options: CheckOptions,
  fetch?: Fetch,
): Promise<RitualCheck> {
  const { minSecondsLeft, minSpare, timeoutMs } = toBounds(options)
  const view = await chain.view()
  const [{ ritual, members: keys, secondsLeft }, isRevoked, request] = await Promise.all([
    readRitual(view, id),
    view.revocations.isRitualRevoked(id),
    requestToRefuse(id),
  ])
  // The price is read before the nodes are asked, since they can take longer than an RPC keeps a block's state.
  const nextRenewal = ritual.renewable ? await readNextRenewal(view, id) : undefined
  const members = await Promise.all(
    ritual.members.map(async (member, index): Promise<CheckedMember> => {
      const sessionKey = keys[index]?.sessionKey ?? new Uint8Array()
      const failure = await confirm(member, { timeoutMs }, (signal) => {
        const body = sealRequest(request, SessionKey.random().sessionWith(sessionKey))
        return expectRefusal({ url: member.url, route: 'decrypt', body, signal, fetch }, SIGNS_OF_LIFE)
      })
      return { ...member, answers: !failure, ...(failure && { failure }) }
    }),
  )

  const sound = members.filter(isSound).length
  const spare = sound - ritual.threshold
  const isActive = ritual.state === 'active'
  const problems = Object.entries({
    'not-active': !isActive && `Ritual ${id} ${STATE_PHRASES[ritual.state]}. ${nextStepOf(ritual) ?? ''}`.trimEnd(),
    revoked: isRevoked && `Ritual ${id} has been revoked.`,
    'too-little-time':
      isActive &&
      secondsLeft < minSecondsLeft &&
      `Ritual ${id} has ${describeSpan(secondsLeft)} left, under the bound of ${describeSpan(minSecondsLeft)}.`,
    'too-few-members':
      spare < minSpare &&
      `Members that answer, stay and are unconvicted: ${sound}, under the bound of ${ritual.threshold + minSpare}.`,
  }).flatMap(([code, message]) => (message === false ? [] : [{ code, message }]))
  return {
    ...ritual,
    members,
    secondsLeft,
    spare,
    problems,
    suggestion: ritual.endsAt && suggestionFor(ritual, members),
    nextRenewal,
  }
}

async function readNextRenewal(view: ChainView, id: number): Promise<RitualCheck['nextRenewal']> {
  const { duration } = await view.firstTermOf(await view.ritual(id))
  return { duration, fee: (await readRenewalFees(view, id, duration)).fee }
}

function isSound({ answers, stays, convicted }: CheckedMember): boolean {
  return answers && stays && !convicted
}

function suggestionFor({ id, transferable, threshold }: Ritual, members: readonly CheckedMember[]): string | undefined {
  const kept = members.filter((member) => isSound(member) && !member.absentSince).map(({ provider }) => provider)
  if (!transferable || kept.length === members.length) return undefined
  const next = [...kept, 'NEW_PROVIDERS'].join(',')
  const needs = `That takes ${threshold} serving members that answer, and ${members.filter(({ answers }) => answers).length} do.`
  return `Its authority can replace those that fail: \`quorate ritual handover ${id} --to ${next}\`. ${needs}`
}

/** The request is for a kit under a key that is no ritual's, so that a check needs neither an encryptor nor a reader. */
async function requestToRefuse(ritualId: number): Promise<DecryptionRequest> {
  await loadCurve()
  const kit = await encryptKit({ publicKey: G1.compress(G1.generator), conditions: '{}', message: new Uint8Array() })
  return { ...decodeKit(kit), ritualId, context: '{}' }
}
