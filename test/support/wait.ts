import { setTimeout as sleep } from 'node:timers/promises'

/** Polls until `probe` gives something truthy, and returns that. The limit is generous: it only ends a lost cause. */
export async function eventually<T>(what: string, probe: () => T | Promise<T>, limitMs = 60_000) {
  const deadline = Date.now() + limitMs
  for (;;) {
    const value = await probe()
    if (value) return value
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`)
    await sleep(25)
  }
}

/** Whether anything answers HTTP at `url`. */
export function answers(url: string) {
  return fetch(url).then(
    (response) => response.arrayBuffer().then(() => true),
    () => false,
  )
}
