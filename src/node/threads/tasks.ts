// These tasks are the node's heavy work on the curve. Arguments and results are plain data, so any thread can do them.
import { bytesToHex } from '@noble/hashes/utils.js'
import { Cache } from '../../common/async/cache'
import { primitives } from '../../common/primitives'
import { refusalOf } from '../../host/http-errors'
import type { Refusal } from '../../wire/refusal'
import { type CheckedHeader, checkHeaders, type HeaderClaim } from '../../threshold/header'
import { MemberKey, type ReleasedShare, type Reshared, type SharePoints } from '../../threshold/member-key'
import { isShareDealtTo } from '../../threshold/resharing'
import type { Seat } from '../../threshold/share'
import { createTranscript, findTranscriptFault, type RitualContext } from '../../threshold/transcript'

const TASKS = {
  checkHeaders: async (claims: readonly HeaderClaim[]): Promise<(CheckedHeader | Refusal)[]> =>
    (await checkHeaders(claims)).map((result) => (result instanceof Error ? refusalOf(result) : result)),

  createShare: async (keySeed: Uint8Array, header: CheckedHeader, seat: Seat): Promise<ReleasedShare> =>
    (await keyOf(keySeed)).createShare(header, seat),

  createBareShares: async (
    keySeed: Uint8Array,
    headers: readonly CheckedHeader[],
    tau?: bigint,
  ): Promise<SharePoints[]> => {
    const key = await keyOf(keySeed)
    return headers.map((header) => key.createBareShare(header, tau))
  },

  reshare: async (keySeed: Uint8Array, next: RitualContext, dealer: string, seat: Seat): Promise<Reshared> =>
    (await keyOf(keySeed)).reshare(next, dealer, seat),

  isShareDealtTo,
  createTranscript,
  findTranscriptFault,
}

export type TaskName = keyof typeof TASKS
export type TaskArguments<Name extends TaskName> = Parameters<(typeof TASKS)[Name]>
export type TaskResult<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>

export interface Task {
  readonly name: TaskName
  readonly args: readonly unknown[]
}

export function perform({ name, args }: Task): Promise<unknown> {
  return (TASKS[name] as (...args: readonly unknown[]) => Promise<unknown>)(...args)
}

/** A node has one key for each of its key records. */
const keys = new Cache<string, Promise<MemberKey>>({ maxEntries: 1024 })

function keyOf(seed: Uint8Array): Promise<MemberKey> {
  return keys.load(bytesToHex(primitives.sha256(seed)), () => MemberKey.fromSeed(seed))
}
