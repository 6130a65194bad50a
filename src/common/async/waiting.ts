/** No timer is set for longer than this, because such a timer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1
const SLICE_MS = 100

/** Resolves after `milliseconds`, or rejects with the signal's reason. */
export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  try {
    await unlessAborted(
      new Promise((resolve) => (timer = setTimeout(resolve, Math.min(milliseconds, LONGEST_TIMER_MS)))),
      signal,
    )
  } finally {
    clearTimeout(timer)
  }
}

/** Stops waiting for work that cannot itself be cancelled, and rejects with the signal's reason. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(reasonOf(signal))
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject)
  })
}

/** Gives the result of `work`, or nothing if that takes longer than `milliseconds`. The work is not cancelled. */
export function unlessLate<T>(work: Promise<T>, milliseconds: number): Promise<T | undefined> {
  const over = new AbortController()
  return Promise.race([work, pause(milliseconds, over.signal).then(() => undefined)]).finally(() => over.abort())
}

export interface Deadline {
  readonly timeoutMs: number
  /** Makes the error for work whose time is up. */
  readonly late: () => Error
  readonly signal?: AbortSignal | undefined
}

/**
 * Runs work whose signal aborts when the time is up or `signal` does. It then rejects at once, with `late()` or the
 * signal's reason, whether or not the work heeds its signal.
 */
export async function withinTime<T>(
  { timeoutMs, late, signal }: Deadline,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  throwIfAborted(signal)
  const stop = new AbortController()
  let reason: Error | undefined
  const end = (why: Error): void => stop.abort((reason ??= why))
  const cancel = (): void => signal && end(reasonOf(signal))
  const timer = setTimeout(() => end(late()), Math.min(timeoutMs, LONGEST_TIMER_MS))
  signal?.addEventListener('abort', cancel)
  try {
    return await unlessAborted(work(stop.signal), stop.signal)
  } catch (error) {
    throw reason ?? error
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', cancel)
  }
}

// This stands in for the signal's own method, because React Native's signals have neither `throwIfAborted` nor `reason`.
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw reasonOf(signal)
}

function reasonOf(signal: AbortSignal): Error {
  return (signal.reason as Error | undefined) ?? Object.assign(new Error('It was aborted.'), { name: 'AbortError' })
}

/** Works like `Promise.all`, but of several failures it reports the first in the list, and not the earliest. */
export async function inOrder<const T extends readonly unknown[]>(work: T): Promise<{ [K in keyof T]: Awaited<T[K]> }> {
  const pieces = work.map((piece) => Promise.resolve(piece))
  for (const piece of pieces) piece.catch(() => undefined)
  const results = []
  for (const piece of pieces) results.push(await piece)
  return results as { [K in keyof T]: Awaited<T[K]> }
}

/** Lets a long computation give way now and then, so that a page or a node goes on answering. */
export class Pacer {
  #since = performance.now()

  constructor(private readonly signal?: AbortSignal) {}

  /** Pauses if the computation has run for a while since its last pause. An abort ends that pause with its reason. */
  async giveWay(): Promise<void> {
    if (performance.now() - this.#since < SLICE_MS) return
    await pause(0, this.signal)
    this.#since = performance.now()
  }
}
