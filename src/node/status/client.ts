import { isIPv6 } from 'node:net'
import { z } from 'zod'
import { withinTime } from '../../common/async/waiting'
import { InvalidInputError, messageOf, UnavailableError } from '../../common/errors'
import { failureCodeOf, type HttpReply, sendByFetch } from '../../common/http'
import { jsonIn } from '../../common/json'
import type { NodeConfig } from '../config/config'
import { NodeUrl, parseSettings } from '../config/settings'

const STATUS_LIMITS = { timeoutMs: 30_000, maxReplyBytes: 64 * 1024 * 1024 }
const LOOPBACK_FOR: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' }

const Amount = z.string().regex(/^\d{1,78}$/)
const Time = z.iso.datetime().nullable()
const Notice = z.looseObject({ code: z.string(), message: z.string() })

/** Unknown fields are allowed, for a node of a later release. The optional ones are those that an earlier one lacks. */
const ReportedStatus = z.looseObject({
  healthy: z.boolean(),
  problems: z.array(Notice),
  warnings: z.array(Notice).optional(),
  operator: z.string(),
  provider: z.string().nullable(),
  version: z.string().optional(),
  url: z.string().nullish(),
  servedChains: z.array(z.number()).optional(),
  token: z.looseObject({ symbol: z.string(), decimals: z.int().min(0).max(80) }).nullish(),
  earnings: Amount.nullish(),
  balance: Amount.nullable(),
  pendingTransactions: z.number(),
  chain: z.looseObject({
    id: z.number(),
    head: z.number().nullable(),
    headAgeSeconds: z.number().nullable(),
    lagBlocks: z.number().nullable(),
  }),
  stake: z.looseObject({ amount: Amount, display: z.string(), eligible: z.boolean() }).nullable(),
  rollCall: z
    .looseObject({
      summons: z.looseObject({ summonedAt: Time, deadline: Time }).nullable(),
      absentSince: Time,
      answeredAt: Time,
      summonses: z.number(),
      absences: z.number(),
      absentSeconds: z.number(),
    })
    .nullish(),
  rituals: z.array(
    z.looseObject({
      id: z.number(),
      state: z.string(),
      threshold: z.number(),
      size: z.number(),
      endsAt: z.string().nullable(),
    }),
  ),
})
export type ReportedStatus = z.infer<typeof ReportedStatus>

/** Where a node is reached from its own machine. With TLS that is the public URL, which alone fits the certificate. */
export function localUrlOf({ listen, url }: NodeConfig): string {
  if (listen.tls && url !== undefined) return url
  if (listen.tls || listen.port === 0) {
    throw new InvalidInputError('The configuration does not say where the node is reached.', { remedy: 'Pass --url.' })
  }
  const host = LOOPBACK_FOR[listen.host] ?? listen.host
  return `http://${isIPv6(host) ? `[${host}]` : host}:${listen.port}`
}

/** Gets one of a node's routes, and follows no redirect. An error's message continues "The node …". */
export function getFromNode(
  nodeUrl: string,
  route: string,
  { timeoutMs, maxReplyBytes, signal }: { timeoutMs: number; maxReplyBytes: number; signal?: AbortSignal | undefined },
): Promise<HttpReply> {
  const url = new URL(`${nodeUrl.trim().replace(/\/+$/, '')}/${route}`)
  const late = (): Error => new UnavailableError(`does not answer within ${timeoutMs / 1000} s`)
  return withinTime({ timeoutMs, late, signal }, (signal) =>
    sendByFetch({ url, maxReplyBytes, signal }, { redirect: 'manual' }).catch((error: unknown) => {
      throw new UnavailableError(`cannot be reached (${failureCodeOf(error) ?? 'no connection'})`)
    }),
  )
}

/** Asks a running node for its `/status`. */
export async function fetchStatus(nodeUrl: string): Promise<ReportedStatus> {
  const { url } = parseSettings(z.object({ url: NodeUrl }), { url: nodeUrl }, () => 'of the node to ask')
  const response = await getFromNode(url, 'status', STATUS_LIMITS).catch((error: unknown) => {
    throw new UnavailableError(`The node at ${url} ${messageOf(error)}.`, {
      remedy: 'Check that `quorate node run` is running.',
    })
  })
  const status = ReportedStatus.safeParse(jsonIn(response.body))
  if (status.success) return status.data
  throw new UnavailableError(`${url} answered with HTTP status ${response.status}, and not with a node's status.`)
}
