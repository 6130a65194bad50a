import { randomBytes } from 'node:crypto'
import { EIP4361AuthProvider } from '@nucypher/taco-auth'
import { Wallet } from 'ethers'
import { Hono } from 'hono'
import type { Browser, JSHandle } from 'playwright-core'
import { Quorate } from '../src/client'
import { serializeCondition, tokenBalance } from '../src/conditions'
import { startDevnet, type DevnetNetwork } from '../src/devnet'
import { startHttpServer, type HttpEnv } from '../src/host/http-server'
import { encryptKit } from '../src/threshold/encryption'
import { decodeKit } from '../src/threshold/kit'
import { launchChromium } from '../test/support/chromium'
import { runRitual } from '../test/threshold/support'
import { bundle } from './browser/bundler'
import type { Contender, Enter, Fixture } from './browser/contender'
import { median, report, row, type Row } from './harness'

const THRESHOLD = 16
const SIZE = 30
const KIB = 1024
const MESSAGE = randomBytes(KIB)
const SIDES = ['quorate', 'taco'] as const

type Side = (typeof SIDES)[number]
type Timing = (side: Side) => Promise<number>

/** The client's main operations in headless Chromium, beside `@nucypher/taco`'s. Each is timed inside its page. */
export async function browserBenchmark(): Promise<Row[]> {
  const stops: (() => Promise<void>)[] = []
  try {
    const server = await startHttpServer(await pages())
    stops.push(() => server.close())
    const devnet = await startDevnet({ processes: true })
    stops.push(() => devnet.stop())
    const browser = await launchChromium()
    stops.push(() => browser.close())
    return await measure(browser, server.url, await fixtureFor(devnet.network))
  } finally {
    for (const stop of stops.reverse()) await stop()
  }
}

async function measure(browser: Browser, url: string, fixture: Fixture): Promise<Row[]> {
  const open = (side: Side): Promise<Tab> => openTab(browser, `${url}/${side}/`, fixture)
  const tabs = { quorate: await open('quorate'), taco: await open('taco') }

  const load: Timing = async (side) => {
    const tab = await open(side)
    await tab.close()
    return tab.firstEncryptionMs
  }
  const encrypt =
    (size: number): Timing =>
    (side) =>
      tabs[side].contender.evaluate(async (contender, size) => {
        const message = new Uint8Array(size).fill(1)
        const start = performance.now()
        await contender.encrypt(message)
        return performance.now() - start
      }, size)
  const recover =
    (operation: 'combine' | 'decrypt'): Timing =>
    async (side) => {
      const { message, elapsed } = await tabs[side].contender.evaluate(async (contender, operation) => {
        const start = performance.now()
        return { message: await contender[operation](), elapsed: performance.now() - start }
      }, operation)
      if (!message || !MESSAGE.equals(message)) throw new Error(`The page of ${side} fails to ${operation}.`)
      return elapsed
    }

  const { threshold, nodes } = fixture.network
  return [
    await race('load the bundle and encrypt once', 5, load),
    await race('encrypt and sign 1 KiB', 31, encrypt(KIB)),
    await race('encrypt and sign 10 MiB', 7, encrypt(10 * KIB * KIB)),
    await race(`combine ${THRESHOLD} shares and decrypt`, 15, recover('combine')),
    await race(`decrypt on a ${threshold}-of-${nodes.length} devnet, signed in`, 15, recover('decrypt')),
  ]
}

/** The harness's `compare` would count the calls to the browser too. */
async function race(work: string, rounds: number, timing: Timing): Promise<Row> {
  const timings = { quorate: [] as number[], taco: [] as number[] }
  for (let round = 0; round <= rounds; round++) {
    for (const side of round % 2 === 0 ? SIDES : SIDES.toReversed()) timings[side].push(await timing(side))
  }
  // The first round only warms up.
  const [ours, baseline] = [median(timings.quorate.slice(1)), median(timings.taco.slice(1))]
  return row({ work: `Chromium: ${work}`, unit: 'ms', against: '@nucypher/taco', ours, baseline })
}

interface Tab {
  readonly contender: JSHandle<Contender>
  /** From the request for the bundle. */
  readonly firstEncryptionMs: number
  close(): Promise<void>
}

/** In a profile of its own, so that nothing is cached. */
async function openTab(browser: Browser, url: string, fixture: Fixture): Promise<Tab> {
  const page = await browser.newPage()
  await page.goto(url)
  const entered = await page.evaluateHandle(async (fixture) => {
    const start = performance.now()
    const { enter } = (await import(`${location.href}entry.js`)) as { enter: Enter }
    const contender = await enter(fixture)
    await contender.encrypt(new Uint8Array(1024))
    return { contender, elapsed: performance.now() - start }
  }, fixture)
  return {
    contender: await entered.evaluateHandle(({ contender }) => contender),
    firstEncryptionMs: await entered.evaluate(({ elapsed }) => elapsed),
    close: () => page.close(),
  }
}

async function pages(): Promise<Hono<HttpEnv>> {
  const routes = new Hono<HttpEnv>()
  for (const side of SIDES) {
    routes.get(`/${side}/`, (c) => c.html('<!doctype html><link rel="icon" href="data:,">'))
    for (const [name, { content }] of await bundle(`export { enter } from './browser/${side}'`)) {
      routes.get(`/${side}/${name}`, (c) => c.body(new Uint8Array(content), 200, { 'content-type': 'text/javascript' }))
    }
  }
  return routes
}

async function fixtureFor(network: DevnetNetwork): Promise<Fixture> {
  const { chainId, contracts, ritualId, accounts } = network
  const condition = serializeCondition(tokenBalance({ chain: chainId, token: contracts.Token }))
  const signer = new Wallet(accounts[0].privateKey)
  const liveKit = await new Quorate({ network, signer }).encrypt(MESSAGE, { ritualId, condition })
  const chain = { getNetwork: () => Promise.resolve({ chainId }) }
  const proof = await new EIP4361AuthProvider(chain, signer).getOrCreateAuthSignature()

  const { publicKey, sharesOf } = await runRitual(THRESHOLD, SIZE)
  const kit = await encryptKit({ publicKey, conditions: condition, message: MESSAGE })
  const shares = (await sharesOf(decodeKit(kit)))
    .slice(0, THRESHOLD)
    .map(({ index, encryptedShare, released }) => ({ index, encryptedShare, bytes: released.bytes }))
  return { network, condition, liveKit, proof, publicKey, kit, shares }
}

if (require.main === module) void report(browserBenchmark)
