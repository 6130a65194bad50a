import { isIPv6 } from 'node:net'
import { z } from 'zod'
import { InvalidInputError, UnavailableError } from '../../common/errors'
import type { NodeConfig } from '../config/config'
import { NodeUrl, parseSettings } from '../config/settings'

const TIMEOUT_MS = 30_000
const LOOPBACK_FOR: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' }

const Amount = z.string().regex(/^\d{1,78}$/)

// Loose, since the node may be of a later release. What is optional, an earlier one lacks.
const ReportedStatus = z.looseObject({
  healthy: z.boolean(),
  problems: z.array(z.looseObject({ code: z.string(), message: z.string() })),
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

/** Where a node is reached from its own machine. A certificate fits only the public URL. */
export function localUrlOf({ listen, url }: NodeConfig): string {
  if (listen.tls && url !== undefined) return url
  if (listen.tls || listen.port === 0) {
    throw new InvalidInputError('The configuration does not say where the node is reached.', { remedy: 'Pass --url.' })
  }
  const host = LOOPBACK_FOR[listen.host] ?? listen.host
  return `http://${isIPv6(host) ? `[${host}]` : host}:${listen.port}`
}

/** Asks a running node for its `/status`. */
export async function fetchStatus(nodeUrl: string): Promise<ReportedStatus> {
  const { url } = parseSettings(z.object({ url: NodeUrl }), { url: nodeUrl }, () => 'of the node to ask')
  const request = { signal: AbortSignal.timeout(TIMEOUT_MS), redirect: 'manual' } as const
  const response = await fetch(`${url.replace(/\/+$/, '')}/status`, request).catch((error: unknown) => {
    const reason = (error as { cause?: NodeJS.ErrnoException }).cause?.code ?? 'no answer'
    throw new UnavailableError(`The node at ${url} cannot be reached (${reason}).`, {
      remedy: 'Check that `quorate node run` is running.',
    })
  })
  const status = ReportedStatus.safeParse(await response.json().catch(() => undefined))
  if (status.success) return status.data
  throw new UnavailableError(`${url} answered with HTTP status ${response.status}, and not with a node's status.`)
}
