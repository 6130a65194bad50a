import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import type { Fetch } from '../../src/wire/node-request'
import { withoutSlowness } from '../client/on-devnet/nodes'
import { cast, intercepting, textOf, unreachable, type Cast } from '../policies/support'
import { useDevnet } from '../support/devnet'

describe('a node that is killed during a grant', function () {
  this.timeout(300_000)
  const devnet = useDevnet({ nodes: 2, processes: true })
  const granted: Cast[] = []

  function killAndRestart() {
    const [victim] = devnet.nodes
    process.kill(victim.pid!, 'SIGKILL')
    return victim.start()
  }

  /** Grants 2 of 2, with the victim's first delivery in the hands of `deliver`. Gives how often it was sent. */
  async function grantWith(deliver: Fetch) {
    let calls = 0
    // The first call is the probe.
    const parties = cast(devnet, {
      fetch: intercepting(devnet.nodes[0], (url, init) => (++calls === 2 ? deliver : fetch)(url, init)),
    })
    await parties.grant({ shares: 2, timeoutMs: 120_000 })
    granted.push(parties)
    for (const each of granted) await each.read()
    return calls - 1
  }

  it('has the fragment if it dies the moment that it has acknowledged', async () => {
    for (let round = 0; round < 2; round++) {
      const deliveries = await grantWith(async (url, init) => {
        const acknowledgement = await (await fetch(url, init)).arrayBuffer()
        await killAndRestart()
        return new Response(acknowledgement)
      })
      expect(deliveries).to.equal(1)
    }
  })

  it('gets the fragment again if it dies after the payment and before the delivery', async () => {
    const deliveries = await grantWith(async (url, init) => {
      const restarted = killAndRestart()
      return fetch(url, init).finally(() => restarted)
    })
    expect(deliveries).to.be.above(1)
  })

  for (const delay of [2, 8, 20, 50]) {
    it(`has every fragment that it acknowledged if it dies ${delay} ms into the delivery`, async () => {
      await grantWith(async (url, init) => {
        const restarted = sleep(delay).then(killAndRestart)
        const answered = fetch(url, init).then(async (answer) => new Response(await answer.arrayBuffer(), answer))
        return answered.finally(() => restarted)
      })
    })
  }
})

describe('a retrieval of more messages than fit one request', () => {
  const devnet = useDevnet({ nodes: 2 })

  it('keeps their order, and does not go back to a node that failed', async () => {
    const { grant, enrico, retrieve } = cast(devnet)
    await grant({ threshold: 1, shares: 2 })
    const texts = Array.from({ length: 2001 }, (_, index) => String(index))
    const asked: string[] = []
    const { cleartexts } = await withoutSlowness(() =>
      retrieve({
        messages: texts.map((text) => enrico.encrypt(text)),
        fetch: (url, init) => (asked.push(url) === 1 ? unreachable : fetch)(url, init),
      }),
    )
    expect(cleartexts.map(textOf)).to.deep.equal(texts)
    expect(asked.slice(0, 3)).to.deep.equal([asked[0], asked[1], asked[1]])
  })
})
