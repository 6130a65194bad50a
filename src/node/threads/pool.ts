import { createRequire } from 'node:module'
import { Worker } from 'node:worker_threads'
import type { Logger } from 'pino'
import { UnavailableError } from '../../common/errors'
import { ANCHOR } from '../../host/package-root.cjs'
import { describeRequestFailure } from '../status/logging'
import type { Metrics } from '../status/metrics'
import { perform, type Task, type TaskArguments, type TaskName, type TaskResult } from './tasks'
import type { Reply } from './thread'
import type { TimeSlices } from './time-slices'

/** The first thread starts once tasks have taken this much of one second on the main thread. */
const BUSY_MS = 100
const IDLE_THREAD_MS = 60_000
const PAUSE_AFTER_FAILURE_MS = 60_000
/** A thread's heap can be small, since the curve has a memory of its own and the tasks keep nothing. */
const YOUNG_HEAP_MB = 4

export interface PoolSettings {
  /** The most threads to run. */
  readonly threads: number
  readonly logger: Logger
  readonly metrics: Metrics
}

interface Job extends Task {
  readonly resolve: (result: unknown) => void
  readonly reject: (error: unknown) => void
}

interface Thread {
  readonly worker: Worker
  state: 'starting' | 'idle' | Job
  idleTimer?: NodeJS.Timeout
}

/**
 * Runs pairings on worker threads. Threads start under load and end when it is over. While none is ready, the main
 * thread does the work in slices, so no request waits for a thread to start or fails with one.
 */
export class ThreadPool {
  readonly #threads = new Set<Thread>()
  readonly #queue: Job[] = []
  #isWorkingHere = false
  #load = { since: 0, milliseconds: 0 }
  #failedAt = -Infinity
  #isClosed = false

  constructor(
    private readonly slices: TimeSlices,
    private readonly settings: PoolSettings,
  ) {
    settings.metrics.threads.set(0)
  }

  run<Name extends TaskName>(name: Name, ...args: TaskArguments<Name>): Promise<TaskResult<Name>> {
    return new Promise<unknown>((resolve, reject) => {
      this.#queue.push({ name, args, resolve, reject })
      this.#dispatch()
    }) as Promise<TaskResult<Name>>
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all([...this.#threads].map((thread) => this.#remove(thread)))
    this.#dispatch()
  }

  get #ready(): number {
    return [...this.#threads].filter(({ state }) => state !== 'starting').length
  }

  #dispatch(): void {
    if (this.#isClosed) {
      for (const job of this.#queue.splice(0)) job.reject(new UnavailableError('The node is stopping.'))
    }
    // Threads are always offered work in the same order, so that the last threads stay idle and end.
    for (const thread of this.#threads) {
      const job = thread.state === 'idle' && this.#queue.shift()
      if (!job) continue
      clearTimeout(thread.idleTimer)
      thread.state = job
      thread.worker.ref()
      thread.worker.postMessage({ name: job.name, args: job.args } satisfies Task)
    }
    this.settings.metrics.threads.set(this.#ready)
    if (this.#queue.length === 0) return
    if (this.#ready > 0) this.#grow()
    else if (!this.#isWorkingHere) void this.#workHere()
  }

  async #workHere(): Promise<void> {
    const job = this.#queue.shift()
    if (!job) return
    this.#isWorkingHere = true
    await this.#performHere(job)
    this.#isWorkingHere = false
    if (this.#load.milliseconds > BUSY_MS) this.#grow()
    this.#dispatch()
  }

  #performHere(job: Job): Promise<void> {
    return this.slices.run(async () => {
      const start = performance.now()
      await perform(job).then(job.resolve, job.reject)
      if (start - this.#load.since > 1000) this.#load = { since: start, milliseconds: 0 }
      this.#load.milliseconds += performance.now() - start
    })
  }

  /** Starts another thread, but only one at a time, since a start takes a core for a moment. */
  #grow(): void {
    const { size } = this.#threads
    if (this.#isClosed || size >= this.settings.threads || size > this.#ready) return
    if (performance.now() - this.#failedAt < PAUSE_AFTER_FAILURE_MS) return
    try {
      const thread: Thread = { worker: startWorker(), state: 'starting' }
      this.#threads.add(thread)
      thread.worker.on('message', (reply: Reply) => this.#onReply(thread, reply))
      const lose = (error: unknown): void => {
        if (this.#threads.has(thread)) this.#noteFailure(error)
        void this.#remove(thread)
      }
      thread.worker.on('error', lose).on('exit', lose)
    } catch (error) {
      this.#noteFailure(error)
    }
  }

  #onReply(thread: Thread, reply: Reply): void {
    if (!this.#threads.has(thread)) return
    const { state } = thread
    if (typeof state === 'object') {
      // A task that threw is run again here, since an error would lose its class on the way from the thread.
      if ('result' in reply) state.resolve(reply.result)
      else void this.#performHere(state)
    }
    thread.state = 'idle'
    thread.worker.unref()
    thread.idleTimer = setTimeout(() => void this.#remove(thread), IDLE_THREAD_MS).unref()
    this.#dispatch()
  }

  async #remove(thread: Thread): Promise<void> {
    if (!this.#threads.delete(thread)) return
    clearTimeout(thread.idleTimer)
    if (typeof thread.state === 'object') this.#queue.unshift(thread.state)
    this.#dispatch()
    await thread.worker.terminate()
  }

  #noteFailure(error: unknown): void {
    this.#failedAt = performance.now()
    this.settings.logger.warn(describeRequestFailure(error), 'worker thread failed')
  }
}

function startWorker(): Worker {
  const { resolve } = createRequire(ANCHOR)
  const program = resolve('../node/threads/thread')
  return new Worker(program, {
    // In a checkout, the program is still TypeScript.
    execArgv: program.endsWith('.ts') ? ['--require', resolve('tsx/cjs')] : [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  })
}
