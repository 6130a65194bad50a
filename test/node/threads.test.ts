import { expect } from 'chai'
import type { Worker } from 'node:worker_threads'
import { pino } from 'pino'
import { InvalidInputError, UnavailableError } from '../../src/common/errors'
import { Metrics } from '../../src/node/status/metrics'
import { ThreadPool } from '../../src/node/threads/pool'
import { TimeSlices } from '../../src/node/threads/time-slices'
import { encryptKit } from '../../src/threshold/encryption'
import type { CheckedHeader } from '../../src/threshold/header'
import { decodeKit, type Kit } from '../../src/threshold/kit'
import { eventually } from '../support/wait'
import { flipped, type LocalRitual, runRitual, seedOf } from '../threshold/support'

describe("a node's worker threads", () => {
  let local: LocalRitual, kit: Kit
  const metrics = new Metrics()
  const warnings: string[] = []
  const workers: Worker[] = []
  const noteWorker = (worker: Worker) => void workers.push(worker)
  let slicesRun = 0
  const slices = new (class extends TimeSlices {
    override run<T>(work: () => T | Promise<T>) {
      slicesRun++
      return super.run(work)
    }
  })()
  const logger = pino({}, { write: (line) => void warnings.push(JSON.parse(line).msg) })
  const pool = new ThreadPool(slices, { threads: 1, metrics, logger })
  const isReady = () => metrics.render().includes('\nquorate_worker_threads 1\n')

  before(async () => {
    local = await runRitual(2, 2)
    kit = decodeKit(await encryptKit({ publicKey: local.publicKey, conditions: '{}', message: Uint8Array.of(1) }))
    process.on('worker', noteWorker)
  })
  after(() => {
    process.off('worker', noteWorker)
    return pool.close()
  })

  it('start only under load, which the main thread serves until then', async () => {
    await new Promise(setImmediate)
    expect(workers).to.be.empty
    while (workers.length === 0) expect((await pool.run('checkHeaders', Array(8).fill(kit)))[7]).to.have.property('u')
    await eventually('a thread is ready', isReady)
    expect(slicesRun).to.be.above(0)
  })

  it('give the same verdicts and shares as the main thread, and leave it free', async () => {
    slicesRun = 0
    const damaged = { ...kit, header: { ...kit.header, payloadHash: flipped(kit.header.payloadHash, 0) } }
    const [header, refusal] = (await pool.run('checkHeaders', [kit, damaged])) as [CheckedHeader, unknown]
    expect(refusal).to.include({ status: 400, code: 'damaged-kit' })
    const [{ released }] = await local.sharesOf(kit)
    const [share, bare] = await Promise.all([
      pool.run('createShare', seedOf('member 0'), header, local.seats[0]),
      pool.run('createBareShares', seedOf('member 0'), [header]),
    ])
    expect(share).to.deep.equal(released)
    expect(bare).to.deep.equal([{ u: released.u, c: released.c }])
    const transcript = await pool.run('createTranscript', local.ritual, local.dealings[0].dealer)
    expect(await pool.run('findTranscriptFault', local.ritual, local.dealings[0].dealer, transcript)).to.equal(
      undefined,
    )
    expect({ slicesRun, workers: workers.length }).to.deep.equal({ slicesRun: 0, workers: 1 })
  })

  it('keep the class of an error', async () => {
    await expect(pool.run('createBareShares', Uint8Array.of(1), [])).to.be.rejectedWith(InvalidInputError, '32 bytes')
  })

  it('lose no task when one dies', async () => {
    const checking = pool.run('checkHeaders', Array(16).fill(kit))
    await workers[0].terminate()
    expect((await checking).filter((result) => 'u' in result)).to.have.length(16)
    expect(warnings).to.deep.equal(['worker thread failed'])
    expect(isReady()).to.equal(false)
  })

  it('take no task once the node is stopping', async () => {
    await pool.close()
    await expect(pool.run('checkHeaders', [kit])).to.be.rejectedWith(UnavailableError, 'stopping')
  })
})
