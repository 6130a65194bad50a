import { expect } from 'chai'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Quorate } from '../../src/client'
import { nativeBalance } from '../../src/conditions'
import { writeKeystore } from '../../src/host/keystore'
import { registerNode } from '../../src/node'
import { ROOT, startCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { startNginx } from '../support/nginx'
import { eventually } from '../support/wait'

const PASSWORD = 'correct horse battery'
const TEXTS = ['one', 'two', 'three', 'four']

describe('a provider with two serve-only nodes behind nginx', () => {
  // Every decryption needs this provider.
  const devnet = useDevnet({ nodes: 2, threshold: 2 })
  const folder = tempFolder()
  const replicas: { url: string; process: ReturnType<typeof startCli> }[] = []
  let nginx: Awaited<ReturnType<typeof startNginx>>
  let kits: Uint8Array[]

  async function startReplica(env: Record<string, string> = {}) {
    const process = startCli(['node', 'run', '--serve-only'], {
      cwd: folder,
      env: { QUORATE_PASSWORD: PASSWORD, ...env },
    })
    const replica = { url: '', process }
    replicas.push(replica)
    replica.url = (await process.printed(/"url":"([^"]+)"/))[1]
    return replica
  }
  const metric = async (url: string, name: string) =>
    Number(new RegExp(`^${name} (\\d+)$`, 'm').exec(await (await fetch(`${url}/metrics`)).text())?.[1] ?? 0)
  const textsOf = (results: PromiseSettledResult<Uint8Array>[]) =>
    results.map((result) =>
      result.status === 'fulfilled' ? Buffer.from(result.value).toString() : result.reason.message,
    )
  const repeated = <T>(items: T[], times: number) => Array.from({ length: times }, () => items).flat()
  /** A client that reaches this provider at `url`. */
  const clientVia = (url: string) =>
    new Quorate({
      network: devnet.network,
      signer: devnet.authority,
      fetch: (to, init) => fetch(to.replace(nginx.url, url), init),
    })

  before(async () => {
    const { network } = devnet
    const [main] = devnet.nodes
    await writeKeystore(join(folder, 'keystore.json'), main.seed, PASSWORD)
    const limits = { requestsPerSecond: 10_000, burst: 10_000 }
    const config = {
      network: devnet.networkFile,
      listen: { port: 0, proxies: 1 },
      threads: 1,
      rpcTimeoutMs: 20_000,
      limits,
    }
    writeFileSync(join(folder, 'quorate-node.json'), JSON.stringify(config))
    await Promise.all([startReplica(), startReplica()])

    const manual = /```nginx\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/running/node.md'), 'utf8'))![1]
    const hosts = [main, ...replicas].map(({ url }) => new URL(url).host)
    nginx = await startNginx((address) =>
      manual
        .replace(/127\.0\.0\.1:915([123])/g, (_, digit) => hosts[digit - 1])
        .replace('443 ssl', address)
        .replace(/ssl_.*/g, ''),
    )
    await registerNode({ network, seed: main.seed, url: nginx.url })

    const condition = nativeBalance({ chain: network.chainId })
    const encryptor = new Quorate({ network, signer: devnet.authority }).encryptor({
      ritualId: devnet.ritualId,
      condition,
    })
    kits = await Promise.all(TEXTS.map((text) => encryptor.encrypt(text)))
  })
  after(() => Promise.all([nginx?.stop(), ...replicas.map(({ process }) => process.stop('SIGKILL'))]))

  it("sends the routes of policies and status to the main node, under the manual's configuration", async () => {
    for (const route of ['kfrags', 'reencrypt']) {
      expect((await fetch(`${nginx.url}/${route}`, { method: 'POST', body: 'x' })).status).to.equal(400)
    }
    expect((await (await fetch(`${nginx.url}/status`)).json()).rituals).to.have.length(1)
    expect(existsSync(join(folder, 'data'))).to.equal(false)
  })

  it('moves pairings to a worker thread under load, and answers /health in the middle of a batch', async () => {
    const [{ url }] = replicas
    const quorate = clientVia(url)
    const batch = () => quorate.decryptMany(repeated(kits, 16))
    expect(await metric(url, 'quorate_worker_threads')).to.equal(0)
    await batch()
    await eventually('a thread is ready', () => metric(url, 'quorate_worker_threads'))

    const before = await metric(url, 'quorate_shares_total')
    const opening = batch()
    let answersMidway = 0
    await eventually('the batch is served', async () => {
      expect((await fetch(`${url}/health`)).status).to.equal(200)
      const released = (await metric(url, 'quorate_shares_total')) - before
      if (released < 64) answersMidway++
      return released === 64
    })
    expect(answersMidway).to.be.above(0)
    expect(textsOf(await opening)).to.deep.equal(repeated(TEXTS, 16))
  })

  it('opens a list that is longer than the rate limit allows at once', async () => {
    const strict = await startReplica({ QUORATE_NODE_LIMITS_BURST: '8', QUORATE_NODE_LIMITS_REQUESTS_PER_SECOND: '8' })
    expect(textsOf(await clientVia(strict.url).decryptMany(repeated(kits, 5)))).to.deep.equal(repeated(TEXTS, 5))
    expect(await metric(strict.url, 'quorate_refusals_total\\{code="rate-limited"\\}')).to.be.above(0)
    expect(await metric(strict.url, 'quorate_shares_total')).to.equal(20)
    expect(await strict.process.stop()).to.include({ status: 0 })
  })

  it('loses no decryption when one is killed under load', async () => {
    const statuses = new Set<number>()
    const quorate = new Quorate({
      network: devnet.network,
      signer: devnet.authority,
      async fetch(url, init) {
        const response = await fetch(url, init)
        statuses.add(response.status)
        return response
      },
    })
    const [survivor, victim] = replicas
    let rounds = 0
    let isOver = false
    const load = Promise.all(
      [0, 1, 2, 3].map(async (lane) => {
        for (; !isOver; rounds++) {
          if (lane % 2 === 0) expect(textsOf(await quorate.decryptMany(kits))).to.deep.equal(TEXTS)
          else expect(Buffer.from(await quorate.decrypt(kits[lane])).toString()).to.equal(TEXTS[lane])
        }
      }),
    )
    const until = (what: string, probe: () => unknown) => Promise.race([eventually(what, probe), load])
    try {
      await until('both serve', async () => (await metric(victim.url, 'quorate_shares_total')) >= 8)
      // Frozen first, so that requests are inside it when it dies.
      victim.process.child.kill('SIGSTOP')
      await sleep(1000)
      await victim.process.stop('SIGKILL')
      const killedAt = rounds
      await until('the survivor has served on', () => rounds >= killedAt + 12)
    } finally {
      isOver = true
    }
    await load
    expect([...statuses]).to.deep.equal([200])
    expect(nginx.errors()).to.match(/while reading response header from upstream/)
    expect(await survivor.process.stop()).to.include({ status: 0 })
  })
})
