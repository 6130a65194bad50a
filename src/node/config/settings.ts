import { availableParallelism } from 'node:os'
import { z } from 'zod'
import { InvalidInputError } from '../../common/errors'
import { parseHttpUrl } from '../../common/url'
import { addressIn } from '../../common/address'

const HOUR_MS = 3_600_000
/** NodeRegistry takes no longer URL. */
const MAX_URL_BYTES = 256

/** The main thread cannot keep more worker threads than about this many busy. */
const MAX_DEFAULT_THREADS = 8

export const DEFAULT_MAX_HEAD_AGE_SECONDS = 60

const positive = z.int().positive()
const milliseconds = positive.max(HOUR_MS)

const HttpUrl = z
  .string()
  .trim()
  .refine((text) => !/\s/.test(text) && parseHttpUrl(text) !== undefined, 'expected an http:// or https:// URL')

/** Where clients reach a node. It is published, and clients append their routes to it. */
export const NodeUrl = HttpUrl.refine(
  (text) => Buffer.byteLength(text) <= MAX_URL_BYTES && !/[@?#]/.test(text),
  `expected at most ${MAX_URL_BYTES} bytes, and no user, query or fragment`,
)

const Address = z
  .string()
  .trim()
  .refine(
    (text) => text.startsWith('0x') && addressIn(text) !== undefined,
    'expected an address, with a right checksum if it has capitals',
  )

const byChainId = <Setting extends z.ZodType>(setting: Setting): z.ZodRecord<z.ZodString, Setting> =>
  z.record(z.string().regex(/^[1-9]\d{0,14}$/), setting, {
    error: (issue) => (issue.code === 'invalid_key' ? 'expected a chain id' : undefined),
  })

export const Port = z.int().min(0).max(65_535)

export const Listen = z.strictObject({
  host: z.string().trim().min(1).default('127.0.0.1').describe('The address to listen on.'),
  port: Port.default(0),
  proxies: z.int().min(0).max(8).default(0).describe('How many reverse proxies in front append to `X-Forwarded-For`.'),
})

/** The settings that are the same in code and in the configuration file. */
export const Tuning = z.object({
  chains: byChainId(z.array(HttpUrl).min(1))
    .default({})
    .describe(
      "RPC URLs by chain id, best first. Conditions can read these chains and the network's own, for which an entry replaces the network file's URL.",
    ),
  agree: byChainId(positive)
    .default({})
    .describe(
      "By chain id, how many of the chain's URLs must give the same answer before the node believes it. For a chain that is not listed, one.",
    ),
  limits: z
    .strictObject({
      maxBodyBytes: positive.describe('A longer body gets 413.'),
      requestsPerSecond: z
        .number()
        .positive()
        .describe(
          'For each client address or IPv6 /64; more get 429. Each kit of a batch counts as a request, each call of a condition as a fifth, and a gateway as one client.',
        ),
      burst: positive.describe('How many requests a client may save up.'),
      maxConcurrent: positive.describe(
        'Requests or kits being worked on; more get 503. One client can hold four fifths.',
      ),
      maxConnections: positive.describe(
        'More are dropped. One client can hold four fifths; behind a proxy, limit that there.',
      ),
      timeoutMs: milliseconds.describe('For a request to arrive (408), and again for its answer (503).'),
    })
    .partial()
    .default({}),
  dealing: z
    .strictObject({
      maxDays: z.number().positive().describe('Deal in no ritual with a longer first term.'),
      payers: z.array(Address).describe('Deal only in rituals that these addresses pay for.'),
    })
    .partial()
    .default({}),
  checkUrl: z
    .boolean()
    .default(true)
    .describe('Whether to try `url`. Turn it off if the machine cannot call its own public address.'),
  checkClock: z
    .boolean()
    .default(true)
    .describe(
      'Whether blocks from the future make the node unhealthy. Turn it off for a test chain whose time is moved forward.',
    ),
  serveOnly: z.boolean().default(false).describe('As `run --serve-only`.'),
  threads: z
    .int()
    .min(0)
    .max(256)
    .default(Math.min(availableParallelism(), MAX_DEFAULT_THREADS))
    .meta({
      description: 'The most worker threads for pairings; 0 uses the main thread.',
      defaultText: `the cores, up to ${MAX_DEFAULT_THREADS}`,
    }),
  pollIntervalMs: milliseconds.default(4000).describe('The pause between looks at the chain.'),
  rpcTimeoutMs: milliseconds.default(5000).describe('After this, an RPC URL counts as failed.'),
  maxHeadAgeSeconds: z
    .union([positive, byChainId(positive)], { error: 'expected a positive whole number, or one for each chain id' })
    .default(DEFAULT_MAX_HEAD_AGE_SECONDS)
    .describe(
      'An RPC whose newest block is older, or has not changed for longer, is not believed. Give it by chain id, as `{ "100": 600 }`, to raise it for one chain that mines no empty blocks.',
    ),
  turnSeconds: z
    .number()
    .positive()
    .default(60)
    .describe('How long each member gets to aggregate or report before the next does.'),
  resendSeconds: z
    .number()
    .positive()
    .default(45)
    .describe('How long a transaction stays pending before its fee is raised.'),
  maxFeeGwei: z.number().positive().default(500).describe('The most to pay for a unit of gas.'),
})
export type Tuning = z.infer<typeof Tuning>

/**
 * Validates settings. An error names the setting and never its value, which may be a URL with an API key.
 * @param originOf Says where a setting came from, such as "in node.json".
 */
export function parseSettings<T>(schema: z.ZodType<T>, input: unknown, originOf: (path: string) => string): T {
  const result = schema.safeParse(input, { reportInput: true })
  if (result.success) return result.data

  const complaints = result.error.issues.flatMap((issue) => {
    const about = (...path: PropertyKey[]): string => {
      const name = path.map((part) => String(part).replace(/^.*:\/\/.*$/s, '…')).join('.')
      return name === '' ? `The configuration ${originOf(name)}` : `The setting "${name}" ${originOf(name)}`
    }
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => `${about(...issue.path, key)} is unknown.`)
    if (issue.input === undefined) return `${about(...issue.path)} is missing.`
    return `${about(...issue.path)} is invalid: ${issue.message.replace(/^(Invalid \w+|Too \w+): /, '')}.`
  })
  throw new InvalidInputError(complaints.join('\n'), {
    remedy: 'The settings are listed in docs/reference/configuration.md.',
  })
}
