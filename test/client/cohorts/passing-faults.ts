import { once } from 'node:events'
import { createServer, request as forward, type IncomingMessage, type ServerResponse } from 'node:http'
import { type AddressInfo, createServer as createTcpServer, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { connectContracts } from '../../../src/chain/contracts'
import { jsonApi } from '../../../src/conditions'
import { startGateway } from '../../../src/gateway'
import { operatorOf } from '../../../src/node'
import { deriveNodeKeys } from '../../../src/node/keys/keys'
import { decodeKit } from '../../../src/threshold/kit'
import { SessionKey } from '../../../src/threshold/session'
import { sealRequest } from '../../../src/wire/decryption'
import { callerOf } from '../../gateway/support'
import { cast, type Cast } from '../../policies/support'
import type { TestDevnet } from '../../support/devnet'
import { eventually } from '../../support/wait'
import { expectOpens, TEXT, textOf } from '../on-devnet/stage'
import { DAY, handoverTools, PATIENT } from './support'

type Fault = (response: ServerResponse, pass: () => void) => unknown

/** Everything here needs both of two nodes, and the first stands behind a proxy that spoils requests. */
export function describePassingFaults(devnet: TestDevnet) {
  describe('a fault that passes', () => {
    const { client, providersOf, transferable, due } = handoverTools(devnet)
    let spoil: ((route: string) => Fault | undefined) | undefined
    let ritualId: number, kit: Uint8Array, parties: Cast
    let restarted = Promise.resolve()

    const proxy = createServer((request: IncomingMessage, response) => {
      const { method, headers, url = '' } = request
      const pass = () => {
        const onward = forward(devnet.nodes[0].url + url, { method, headers, agent: false }, (answer) =>
          answer.pipe(response.writeHead(answer.statusCode!, answer.headers)),
        )
        request.pipe(onward.on('error', () => response.destroy()))
      }
      const fault = spoil?.(url)
      if (fault) fault(response, pass)
      else pass()
    })
    const publish = async (url: string) => {
      const operator = operatorOf(devnet.nodes[0].seed).connect(devnet.provider)
      await (await connectContracts(devnet.network, operator).NodeRegistry.setUrl(url)).wait()
    }
    const both = () => providersOf(0, 1)
    const policyTerms = () => ({ threshold: 2, shares: 2, include: both() })
    const ritualTerms = () => ({ providers: both(), threshold: 2, duration: DAY })
    const textsOf = (results: PromiseSettledResult<Uint8Array>[]) =>
      results.map((result) => (result.status === 'fulfilled' ? textOf(result.value) : result.reason.message))

    before(async () => {
      await once(proxy.listen(0, '127.0.0.1'), 'listening')
      await publish(`http://127.0.0.1:${(proxy.address() as AddressInfo).port}`)
      ;({ ritualId, kit } = await transferable(0, 1))
      parties = cast(devnet)
      await parties.grant(policyTerms())
    })
    afterEach(() => ((spoil = undefined), restarted))
    after(() => publish(devnet.nodes[0].url).finally(() => proxy.close().closeAllConnections()))

    const limited = JSON.stringify({ error: { code: 'rate-limited', message: 'Too many requests.' } })
    const FAULTS = {
      'a 429': (response) => response.writeHead(429, { 'retry-after': '0' }).end(limited),
      'a 503': (response) => response.writeHead(503).end('<html>Service Unavailable'),
      'a reset': (response) => response.socket!.resetAndDestroy(),
      'a slow node': (_, pass) => sleep(250).then(pass),
      'a restart': async (response, pass) => {
        await devnet.nodes[0].stop()
        restarted = once(response, 'close').then(() => devnet.nodes[0].start())
        pass()
      },
    } satisfies Record<string, Fault>

    /** Each does what it has to in peace, and gives the work that meets the fault. */
    const OPERATIONS: Record<string, () => (() => Promise<unknown>) | Promise<() => Promise<unknown>>> = {
      decrypt: () => () => expectOpens(client().decrypt(kit)),
      decryptMany: () => async () =>
        expect(textsOf(await client().decryptMany([kit, kit]))).to.deep.equal([TEXT, TEXT]),
      'Bob.retrieve': () => () => parties.read(),
      'Alice.grant': () => async () => expect((await cast(devnet).grant(policyTerms())).policy.state).to.equal('live'),
      'rituals.create': () => async () =>
        expect((await client().rituals.create(ritualTerms())).ritual.state).to.equal('active'),
      'rituals.check': () => async () =>
        expect((await client().rituals.check(ritualId, { minSecondsLeft: 1 })).problems).to.deep.equal([]),
      'rituals.finish': async () => {
        const begun = await client().rituals.begin(ritualTerms())
        return async () => expect((await client().rituals.finish(begun.ritualId)).ritual.state).to.equal('active')
      },
      'handovers.finish': async () => {
        await due(ritualId, 0, 1)
        return async () => expect((await client().handovers.finish(ritualId, PATIENT)).finishReceipt).to.exist
      },
      'the gateway': () => async () => {
        const requests: Record<string, string> = {}
        for (const { provider, seed } of devnet.nodes.slice(0, 2)) {
          const { session } = await deriveNodeKeys(seed, devnet.network, 0)
          const sealed = sealRequest(
            { ...decodeKit(kit), ritualId },
            SessionKey.random().sessionWith(session.publicKey),
          )
          requests[provider] = Buffer.from(sealed).toString('base64')
        }
        const gateway = await startGateway({ network: devnet.network, allow: ['loopback'] })
        const { responses, errors } = await callerOf(gateway.url)
          .decrypt(2, requests)
          .finally(() => gateway.stop())
        expect(responses, JSON.stringify(errors)).to.have.keys(both())
      },
    }

    for (const [operation, prepare] of Object.entries(OPERATIONS)) {
      for (const [name, fault] of Object.entries(FAULTS)) {
        it(`${operation} survives ${name}`, async () => {
          const work = await prepare()
          const spoiled = new Set<string>()
          spoil = (route) => (spoiled.has(route) ? undefined : (spoiled.add(route), fault))
          await work()
          expect(spoiled).not.to.be.empty
        })
      }
    }

    it('a node that restarts during a decryption of 300 kits fails none of them', async () => {
      let batches = 0
      spoil = () => (++batches === 3 ? FAULTS['a restart'] : undefined)
      expect(textsOf(await client().decryptMany(Array(300).fill(kit)))).to.deep.equal(Array(300).fill(TEXT))
      expect(batches).to.be.above(5)
    })

    it('a kit whose endpoint hangs does not keep the others of its batch waiting', async () => {
      const sockets: Socket[] = []
      const endpoint = createTcpServer((socket) => sockets.push(socket.resume()))
      await once(endpoint.listen(0, '127.0.0.1'), 'listening')
      try {
        const condition = jsonApi({
          endpoint: `https://127.0.0.1:${(endpoint.address() as AddressInfo).port}/`,
          returnValueTest: { comparator: '==', value: true },
        })
        const stuck = await client().encrypt(TEXT, { ritualId, condition })
        const answered: string[] = []
        const noting = (url: string, init: RequestInit) =>
          fetch(url, init).finally(() => answered.push(new URL(url).pathname))
        const opening = client({ fetch: noting }).decryptMany([kit, stuck, kit])

        await eventually('both nodes have answered, and wait', () => answered.length >= 2 && sockets.length === 2)
        expect([answered, sockets.map(({ destroyed }) => destroyed)]).to.deep.equal([
          ['/decrypt-batch', '/decrypt-batch'],
          [false, false],
        ])
        for (const socket of sockets) socket.destroy()
        const [first, second, third] = textsOf(await opening)
        expect([first, third]).to.deep.equal([TEXT, TEXT])
        expect(second).to.include('0 of the 2 shares')
      } finally {
        for (const socket of sockets) socket.destroy()
        endpoint.close()
      }
    })
  })
}
