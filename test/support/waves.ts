import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Hop } from './relays'

/**
 * Counts the round trips that follow one another. It holds every request until this process has nothing left to do, and
 * then lets them all go as one wave. So the count does not depend on the machine's speed. All parties must run here.
 */
export class Waves {
  #held: { name: string; release: () => void }[] = []
  #isCounting = false
  /** The calls that the chain, which is another process, is working on. */
  #atChain = 0

  readonly hop: Hop = async (forward, { body, isRpc }) => {
    const name = isRpc ? (JSON.parse(body.toString()).method ?? 'batch') : 'node'
    if (this.#isCounting) await new Promise<void>((release) => this.#held.push({ name, release }))
    if (!isRpc) return forward()
    this.#atChain++
    try {
      const reply = await forward()
      if (name === 'eth_sendRawTransaction') await this.untilMined()
      return reply
    } finally {
      this.#atChain--
    }
  }

  /** @param untilMined Resolves once nothing is pending, so that a wait for a block is no round trip. */
  constructor(private readonly untilMined: () => Promise<unknown>) {}

  /** What was asked in each wave of `operation`: JSON-RPC methods, and `node` for a request to a node. */
  async of(operation: () => Promise<unknown>): Promise<string[][]> {
    await this.untilQuiet()
    const waves: string[][] = []
    this.#isCounting = true
    const running = operation().finally(() => (this.#isCounting = false))
    running.catch(() => undefined)
    while (this.#isCounting || this.#held.length > 0) {
      await this.untilQuiet()
      const wave = this.#held.splice(0)
      if (this.#isCounting && wave.length > 0) waves.push(wave.map(({ name }) => name))
      for (const { release } of wave) release()
    }
    await running
    return waves
  }

  async untilQuiet() {
    for (let quiet = 0; quiet < 4;) {
      const [held, wasAtChain] = [this.#held.length, this.#atChain > 0]
      // A message on loopback is read within a few turns of the event loop, however slow those are.
      for (let turn = 0; turn < 20; turn++) await nextTurn()
      const before = performance.eventLoopUtilization()
      await sleep(5)
      const isIdle = performance.eventLoopUtilization(before).utilization < 0.5
      quiet = isIdle && !wasAtChain && this.#atChain === 0 && this.#held.length === held ? quiet + 1 : 0
    }
  }
}
