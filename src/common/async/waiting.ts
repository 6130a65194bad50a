/** Resolves after `milliseconds`, or rejects with the signal's reason. */
export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  try {
    await unlessAborted(new Promise((resolve) => (timer = setTimeout(resolve, milliseconds))), signal)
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

/** Runs work whose signal aborts when the time is up or `signal` does. Work that fails late rejects with `late()`. */
export async function withinTime<T>(
  { timeoutMs, late, signal }: { timeoutMs: number; late: () => Error; signal?: AbortSignal },
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const stop = new AbortController()
  const cancel = (): void => stop.abort()
  const timer = setTimeout(cancel, timeoutMs)
  if (signal?.aborted) cancel()
  signal?.addEventListener('abort', cancel)
  try {
    return await work(stop.signal)
  } catch (error) {
    throw stop.signal.aborted && !signal?.aborted ? late() : error
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', cancel)
  }
}

// React Native's signals have neither `throwIfAborted` nor `reason`.
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw reasonOf(signal)
}

function reasonOf(signal: AbortSignal): Error {
  return (signal.reason as Error | undefined) ?? Object.assign(new Error('It was aborted.'), { name: 'AbortError' })
}
