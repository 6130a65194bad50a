import { setTimeout as sleep } from 'node:timers/promises'
import type { Provider } from 'ethers'

interface Sent {
  hash: string
  provider: Provider
}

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

/**
 * Waits for a transaction to succeed. The `wait()` of ethers misses a block that comes while it subscribes, and then
 * waits for the next, which a chain that mines only for transactions never makes.
 */
export async function mined(sending: Sent | Promise<Sent>) {
  const { hash, provider } = await sending
  const receipt = await eventually(`${hash} is mined`, () => provider.getTransactionReceipt(hash))
  if (receipt.status !== 1) throw new Error(`${hash} reverted.`)
  return receipt
}

/** Whether anything answers HTTP at `url`. */
export function answers(url: string) {
  return fetch(url).then(
    (response) => response.arrayBuffer().then(() => true),
    () => false,
  )
}
