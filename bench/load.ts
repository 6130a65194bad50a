// One node, started as an operator starts it, under 10,000 share requests. A wrong answer or a crash ends the run.
import { deepStrictEqual, ok } from 'node:assert/strict'
import { once } from 'node:events'
import { Agent, request, type IncomingMessage } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { getBytes } from 'ethers'
import { deriveNodeKeys } from '../src/node/keys/keys'
import { checkHeader } from '../src/threshold/header'
import type { Kit } from '../src/threshold/kit'
import { decodeShare, findDerivedFault, findShareFault, type DecryptionShare } from '../src/threshold/share'
import { startLab, type Lab } from '../test/node/lab'
import type { Member } from '../test/node/member'
import { Reader } from '../test/node/reader'
import { flipped } from '../test/threshold/support'
import { median, report, row, type Row } from './harness'

const AT_A_TIME = 64
const ROUNDS = 10
const WARM_UP_ROUNDS = 3
/** More than are ever in flight, so that no two requests can share a call to the chain. */
const KITS = 2 * AT_A_TIME
const MAX_MEGABYTES = 300
/** The collector's timing alone moves the peak by a few percent. */
const MAX_GROWTH = 1.1

const DAMAGES: readonly ((body: Uint8Array) => Uint8Array)[] = [
  (body) => flipped(body, -1),
  (body) => body.subarray(0, body.length >> 1),
  (body) => flipped(body, 0),
  () => new Uint8Array(),
]

interface Sample {
  readonly kit: Kit
  readonly share: Pick<DecryptionShare, 'c' | 'd' | 'x'>
}

interface Job {
  readonly body: Uint8Array
  readonly isMalformed: boolean
  check(answer: Answer): void
}

interface Answer {
  readonly status: number | undefined
  readonly bytes: Uint8Array
}

export async function loadBenchmark(requests = 10_000): Promise<Row[]> {
  const lab = await startLab(2)
  const agent = new Agent({ keepAlive: true, maxSockets: AT_A_TIME })
  try {
    const [node, peer] = lab.members as [Member, Member]
    const { chainId, rpcUrl } = lab.network
    await Promise.all([node.start(), peer.start()])
    const ritualId = await lab.initiate(lab.members, 2)
    await lab.untilActive(ritualId)
    await peer.stop()
    const running = await node.spawn({ chains: { [chainId]: [rpcUrl] }, pollIntervalMs: 4000 })

    const reader = await Reader.of(lab, ritualId)
    const { samples, timeBareShare } = await prepare(lab, reader, node)
    const rounds = []
    // The two sides take turns, so that a busy moment of the machine slows both.
    for (let round = 0; round < ROUNDS; round++) {
      const jobs = Array.from({ length: requests / ROUNDS }, (_, i) => jobOf(i, reader, node, samples))
      rounds.push({ ...(await runRound(jobs, node.url, agent)), bareMs: await timeBareShare() })
    }
    ok((await node.health()).healthy, 'The node is unhealthy after the load.')
    deepStrictEqual((await running.stop()).status, 0, 'The node did not stop cleanly.')

    const peaks = rounds.map(({ megabytes }) => megabytes)
    const [warm, last] = [Math.max(...peaks.slice(0, WARM_UP_ROUNDS)), Math.max(...peaks.slice(-WARM_UP_ROUNDS))]
    return [
      row({
        work: `Release a share over HTTP, ${AT_A_TIME} at a time`,
        unit: 'ms',
        ours: median(rounds.map(({ servedMs }) => servedMs)),
        baseline: median(rounds.map(({ bareMs }) => bareMs)),
        against: 'header check and share alone',
        target: { timesBetter: 0.6 },
      }),
      row({
        work: `Node's memory after ${requests.toLocaleString('en-US')} requests`,
        unit: 'MB',
        ours: last,
        baseline: warm,
        against: 'its memory after warm-up',
        target: { timesAtMost: MAX_GROWTH },
      }),
      row({
        work: "Node's peak memory",
        unit: 'MB',
        ours: Math.max(...peaks),
        baseline: MAX_MEGABYTES,
        against: 'the limit',
        target: { timesAtMost: 1 },
      }),
    ]
  } finally {
    agent.destroy()
    await lab.stop()
  }
}

/** Makes kits with the node's share of each, and checks those against its registered key. */
async function prepare(
  lab: Lab,
  reader: Reader,
  node: Member,
): Promise<{ samples: Sample[]; timeBareShare: () => Promise<number> }> {
  const { member } = await deriveNodeKeys(node.seed, lab.network, 0)
  const { record, ...seat } = reader.seatOf(node)
  const shareOf = async ({ header, policy }: Kit): Promise<Uint8Array> =>
    member.createShare(await checkHeader(header, policy), seat).bytes

  const samples: Sample[] = []
  while (samples.length < KITS) {
    const kit = await reader.encrypt()
    const share = decodeShare(await shareOf(kit))
    const fault = await findShareFault(kit.header.u, share.c, getBytes(record.publicKeys.blsKey))
    deepStrictEqual(fault ?? (await findDerivedFault(kit.header.u, { ...seat, share })), undefined)
    samples.push({ kit, share })
  }
  const timeBareShare = async (): Promise<number> => {
    const start = performance.now()
    for (const { kit } of samples) await shareOf(kit)
    return (performance.now() - start) / KITS
  }
  return { samples, timeBareShare }
}

/** Every tenth is malformed. */
function jobOf(number: number, reader: Reader, node: Member, samples: readonly Sample[]): Job {
  const { kit, share } = samples[number % KITS] as Sample
  const { body, open } = reader.request(node, kit)
  const damage = number % 10 === 0 ? DAMAGES[(number / 10) % DAMAGES.length] : undefined
  return {
    body: damage?.(body) ?? body,
    isMalformed: damage !== undefined,
    check({ status, bytes }) {
      deepStrictEqual(status, damage ? 400 : 200)
      if (damage) return
      const answer = open(bytes)
      for (const field of ['c', 'd', 'x'] as const)
        ok(Buffer.compare(answer[field], share[field]) === 0, 'Wrong share.')
    },
  }
}

/** The time that the malformed requests take is charged to the shares. Answers are checked once the clock has stopped. */
async function runRound(
  jobs: readonly Job[],
  url: string,
  agent: Agent,
): Promise<{ servedMs: number; megabytes: number }> {
  const answers = new Map<Job, Answer>()
  const queue = jobs.entries()
  const memory: number[] = []
  const start = performance.now()
  await Promise.all(
    Array.from({ length: AT_A_TIME }, async () => {
      for (const [number, job] of queue) {
        answers.set(job, await send(`${url}/decrypt`, agent, job.body))
        if (number % 100 === 0) memory.push(await megabytesOf(url, agent))
      }
    }),
  )
  const servedMs = (performance.now() - start) / jobs.filter(({ isMalformed }) => !isMalformed).length
  for (const [job, answer] of answers) job.check(answer)
  return { servedMs, megabytes: Math.max(...memory) }
}

async function megabytesOf(url: string, agent: Agent): Promise<number> {
  const metrics = Buffer.from((await send(`${url}/metrics`, agent)).bytes).toString()
  return Number(/^process_resident_memory_bytes (\d+)$/m.exec(metrics)?.[1]) / 1e6
}

// Lighter than fetch, and this process competes with the node for the machine.
async function send(url: string, agent: Agent, body?: Uint8Array): Promise<Answer> {
  const sent = request(url, { agent, method: body ? 'POST' : 'GET' }).end(body)
  const [response] = (await once(sent, 'response')) as [IncomingMessage]
  return { status: response.statusCode, bytes: await buffer(response) }
}

if (require.main === module) void report(loadBenchmark)
