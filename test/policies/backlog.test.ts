import { join } from 'node:path'
import { expect } from 'chai'
import { pino } from 'pino'
import { ChainView } from '../../src/chain/read/chain-view'
import { Keyring } from '../../src/node/keys/keyring'
import { deploymentOf } from '../../src/node/node'
import { ReencryptionProxy } from '../../src/node/routes/reencryption'
import { ChainRpc } from '../../src/node/rpc/chain-rpc'
import { Metrics } from '../../src/node/status/metrics'
import { kfragTableOf, Store } from '../../src/node/store/store'
import { TimeSlices } from '../../src/node/threads/time-slices'
import { REENCRYPTION_REQUEST } from '../../src/wire/policies'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { cast, directly } from './support'

describe('a node with a backlog of re-encryptions', () => {
  const dataDir = tempFolder()
  const devnet = useDevnet({ nodes: 2, dataDir })

  it('takes 32 long requests, refuses the next, and still takes short ones', async () => {
    const { network } = devnet
    const [{ provider, seed }] = devnet.nodes
    const { grant, capsule, bobSigner } = cast(devnet)
    const { policy } = await grant({ threshold: 1, shares: 1, include: [provider] })
    const { domain, parts } = await directly(devnet, policy.id)

    const rpc = new ChainRpc(network.chainId, [network.rpcUrl], {
      rpcTimeoutMs: 20_000,
      maxHeadAgeSeconds: 600,
      logger: pino({ enabled: false }),
      metrics: new Metrics(),
    })
    const store = await Store.open(join(dataDir, 'nodes', '0'), deploymentOf(network))
    try {
      const chain = Promise.resolve(new ChainView(await rpc.snapshot(), network))
      const keyring = new Keyring(seed, network)
      const proxy = new ReencryptionProxy(domain, () => chain, keyring, kfragTableOf(store), new TimeSlices())
      const ask = (payload: Uint8Array) =>
        proxy.reencrypt(REENCRYPTION_REQUEST.encode(domain, parts[0], payload, bobSigner)).then(
          () => 'answered',
          (error: unknown) => (error as { code: string }).code,
        )
      const short = capsule.toSimpleBytes()
      const long = Buffer.alloc(26 * short.length, short)
      // They fail in their first turn, which keeps the test quick and must free their places too.
      const broken = Buffer.alloc(long.length)

      const verdicts = await Promise.all([...Array<Uint8Array>(32).fill(broken), long, short].map(ask))
      expect(verdicts).to.deep.equal([...Array(32).fill('invalid-capsule'), 'busy', 'answered'])
      expect(await ask(long)).to.equal('answered')
    } finally {
      rpc.close()
      await store.close()
    }
  })
})
