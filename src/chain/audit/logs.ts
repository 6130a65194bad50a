import { getBytes, hexlify } from 'ethers'
import type { AggregatePostedEvent, TranscriptPostedEvent } from '../../../typechain-types/interfaces/ICoordinator'
import { UnavailableError } from '../../common/errors'
import { Backoff } from '../../common/async/backoff'
import { someOf } from '../../common/lists'
import { transcriptDigest } from '../../threshold/transcript'
import type { Chain } from '../chain'
import { indicesIn } from '../read/members'
import { locateBlock, readBlock } from '../rpc/blocks'
import { type LogFilter, LogReader } from '../rpc/logs'
import type { Log } from '../rpc/replies'
import type { Rpc } from '../rpc/rpc'
import type { RitualReading } from './facts'

/** Logs are read several times, because a server that lags leaves out those of the newest blocks without saying so. */
const REREADS = { firstMs: 50, maxTries: 6 }

/** What only a ritual's logs hold. */
export interface RitualLogs {
  /** By the dealer's index. */
  readonly transcripts: ReadonlyMap<number, Uint8Array>
  /** The dealers whose transcripts were summed. Empty until the ritual is active. */
  readonly chosen: readonly number[]
  /** The hash of the transaction that made it active. */
  readonly activation?: string | undefined
}

/**
 * Reads from the ritual's first block until it has all that the Coordinator's state promises. A transcript counts only
 * if it has the stored digest, so an RPC cannot make up a dealer's transcript.
 * @throws {UnavailableError} If logs are missing.
 */
export async function readRitualLogs(
  { rpc }: Chain,
  { facts, ritual, view, direct }: RitualReading,
): Promise<RitualLogs> {
  const { coordinator } = view
  const abi = coordinator.interface
  const dealers = direct ? [] : ritual.dealt
  const digests = await view.each(
    coordinator.getTranscriptDigest,
    dealers.map((index) => [facts.ritualId, index]),
  )
  const transcripts = new Map<number, Uint8Array>()
  let chosen: number[] = []
  let activation: string | undefined
  const missing = (): string[] => [
    ...dealers.filter((index) => !transcripts.has(index)).map((index) => `the transcript of member ${index}`),
    ...(facts.publicKey !== undefined && chosen.length === 0 ? ['the aggregate'] : []),
  ]
  if (missing().length === 0) return { transcripts, chosen }

  const [posted, aggregated] = [abi.getEvent('TranscriptPosted'), abi.getEvent('AggregatePosted')]
  const [, ritualTopic = null] = abi.encodeFilterTopics(posted, [facts.ritualId])
  const topics = [[posted.topicHash, aggregated.topicHash], ritualTopic]
  const noted = { number: ritual.initBlock, timestamp: ritual.initTimestamp }
  const from = await locateBlock(rpc, noted, view.block)
  const until = ritual.aggregationDeadline
  for await (const log of logsBetween(rpc, from, until, { address: facts.coordinator, topics })) {
    if (log.topics[0] === aggregated.topicHash) {
      const event = abi.decodeEventLog(aggregated, log.data, log.topics) as unknown as AggregatePostedEvent.OutputObject
      chosen = indicesIn(event.dealers)
      activation = log.transactionHash ?? undefined
    } else {
      const event = abi.decodeEventLog(posted, log.data, log.topics) as unknown as TranscriptPostedEvent.OutputObject
      const [index, transcript] = [Number(event.index), getBytes(event.transcript)]
      if (hexlify(transcriptDigest(transcript)) === digests[dealers.indexOf(index)]) transcripts.set(index, transcript)
    }
    if (missing().length === 0) return { transcripts, chosen, activation }
  }
  throw new UnavailableError(`The RPC's logs of ritual ${facts.ritualId} lack ${someOf(missing(), 1)}.`, {
    remedy: `Use an RPC that keeps logs back to block ${from}.`,
  })
}

/**
 * Stops at the first block after the time `until`, so that a search for logs that are gone does not cross the whole
 * chain. If it meets the head first, it goes over the same blocks a few more times.
 */
async function* logsBetween(rpc: Rpc, first: number, until: number, filter: LogFilter): AsyncGenerator<Log> {
  const reader = new LogReader(rpc)
  const backoff = new Backoff(REREADS)
  do {
    const head = await readBlock(rpc, 'latest')
    for (let from = first; from <= head.number;) {
      const { logs, next } = await reader.read(filter, from, head.number)
      yield* logs
      if (head.timestamp > until && (await readBlock(rpc, next - 1)).timestamp > until) return
      from = next
    }
  } while (await backoff.wait())
}
