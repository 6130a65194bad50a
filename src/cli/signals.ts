import { once } from 'node:events'
import { constants } from 'node:os'

// Signals this close together count as one, since a Ctrl-C can come from the terminal and again from npm.
const ECHO_MS = 1000

/** Turns SIGINT or SIGTERM into an abort, so that a command can stop in order. A later one ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController()
  let firstAt = Infinity
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (Date.now() - firstAt > ECHO_MS) process.exit(128 + constants.signals[signal])
      firstAt = Math.min(firstAt, Date.now())
      controller.abort(signal)
    })
  }
  return controller.signal
}

/** Runs `work` to its end before a signal that came meanwhile ends the process. Long work is told to stop. */
export async function uninterrupted(work: (stop: AbortSignal) => Promise<void>): Promise<void> {
  const signals = (['SIGINT', 'SIGTERM', 'SIGHUP'] as const).filter((signal) => process.listenerCount(signal) === 0)
  const stop = new AbortController()
  const hold = (signal: NodeJS.Signals): void => stop.abort(signal)
  for (const signal of signals) process.on(signal, hold)
  try {
    await work(stop.signal)
  } finally {
    for (const signal of signals) process.off(signal, hold)
    if (stop.signal.aborted) process.kill(process.pid, stop.signal.reason as NodeJS.Signals)
  }
}

/** Resolves once `signal` has aborted. */
export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort')
}

/** The status with which a shell reports the signal behind `interruption()`. */
export function statusAfter(signal: AbortSignal): number {
  return 128 + constants.signals[signal.reason as NodeJS.Signals]
}
