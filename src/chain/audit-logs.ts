import { getBytes, hexlify, isError, type Log } from 'ethers'
import type { AggregatePostedEvent, TranscriptPostedEvent } from '../../typechain-types/interfaces/ICoordinator'
import { UnavailableError } from '../common/errors'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import { transcriptDigest } from '../threshold/transcript'
import type { RitualReading } from './audit-facts'
import type { Chain } from './chain'
import { LogRanges } from './log-ranges'

/** What only a ritual's logs hold. */
export interface RitualLogs {
  /** By the dealer's index. */
  readonly transcripts: ReadonlyMap<number, Uint8Array>
  /** The dealers whose transcripts were summed. Empty until the ritual is active. */
  readonly chosen: readonly number[]
}

/** The members in one of the Coordinator's bit sets. */
export function membersIn(seats: bigint): number[] {
  return [...Array(MAX_COHORT_SIZE).keys()].filter((index) => ((seats >> BigInt(index)) & 1n) === 1n)
}

/**
 * Reads from the ritual's first block until it has all that the Coordinator's state promises. A transcript counts only
 * if it has the stored digest, so an RPC cannot put words in a dealer's mouth.
 * @throws {UnavailableError} If logs are missing.
 */
export async function readRitualLogs(chain: Chain, { facts, info }: RitualReading): Promise<RitualLogs> {
  const { Coordinator } = chain.contracts
  const abi = Coordinator.interface
  const dealers = membersIn(info.dealt)
  const digests = await Promise.all(dealers.map((index) => Coordinator.getTranscriptDigest(facts.ritualId, index)))
  const transcripts = new Map<number, Uint8Array>()
  let chosen: number[] = []
  const missing = (): string[] => [
    ...dealers.filter((index) => !transcripts.has(index)).map((index) => `the transcript of member ${index}`),
    ...(facts.publicKey !== undefined && chosen.length === 0 ? ['the aggregate'] : []),
  ]
  if (missing().length === 0) return { transcripts, chosen }

  const [posted, aggregated] = [abi.getEvent('TranscriptPosted'), abi.getEvent('AggregatePosted')]
  const [, ritualTopic = null] = abi.encodeFilterTopics(posted, [facts.ritualId])
  const topics = [[posted.topicHash, aggregated.topicHash], ritualTopic]
  for await (const log of logsWhileOpen(chain, info, { address: facts.coordinator, topics })) {
    if (log.topics[0] === aggregated.topicHash) {
      const event = abi.decodeEventLog(aggregated, log.data, log.topics) as unknown as AggregatePostedEvent.OutputObject
      chosen = membersIn(event.dealers)
    } else {
      const event = abi.decodeEventLog(posted, log.data, log.topics) as unknown as TranscriptPostedEvent.OutputObject
      const [index, transcript] = [Number(event.index), getBytes(event.transcript)]
      if (hexlify(transcriptDigest(transcript)) === digests[dealers.indexOf(index)]) transcripts.set(index, transcript)
    }
    if (missing().length === 0) return { transcripts, chosen }
  }
  const [first, ...others] = missing()
  const rest = others.length > 0 ? ` and ${others.length} more` : ''
  throw new UnavailableError(`The RPC's logs of ritual ${facts.ritualId} lack ${first ?? ''}${rest}.`, {
    remedy: `Use an RPC that keeps logs back to block ${info.initBlock}.`,
  })
}

/** Stops at the aggregation deadline, so that a search for logs that are gone does not cross the whole chain. */
async function* logsWhileOpen(
  chain: Chain,
  { initBlock, aggregationDeadline }: RitualReading['info'],
  filter: { address: string; topics: (string | string[] | null)[] },
): AsyncGenerator<Log> {
  // Providers refuse a range by a JSON-RPC error, by an HTTP status, or by taking too long.
  const ranges = new LogRanges((error) =>
    (['UNKNOWN_ERROR', 'SERVER_ERROR', 'TIMEOUT'] as const).some((code) => isError(error, code)),
  )
  const head = await chain.read((provider) => provider.getBlockNumber())
  for (let from = Number(initBlock); from <= head;) {
    const { logs, next } = await chain.read((provider) =>
      ranges.read(from, head, (range) => provider.getLogs({ ...filter, ...range })),
    )
    yield* logs
    const last = await chain.read((provider) => provider.getBlock(next - 1))
    if (last && last.timestamp > aggregationDeadline) return
    from = next
  }
}
