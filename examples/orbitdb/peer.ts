// An OrbitDB peer that listens on loopback and finds nobody by itself: it has no bootstrap list, DHT, mDNS, relay or
// HTTP gateway. Helia's own `createHelia` turns all of those on, so the peer is put together from the parts.
import './node-20.js'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gossipsub } from '@chainsafe/libp2p-gossipsub'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { bitswap } from '@helia/block-brokers'
import { Helia } from '@helia/utils'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { createOrbitDB, type OrbitDB } from '@orbitdb/core'
import { MemoryBlockstore } from 'blockstore-core'
import { MemoryDatastore } from 'datastore-core'
import { createLibp2p, type Libp2p } from 'libp2p'

export interface Peer {
  readonly libp2p: Libp2p
  readonly orbitdb: OrbitDB
  stop(): Promise<void>
}

export async function startPeer(name: string): Promise<Peer> {
  const libp2p = await createLibp2p({
    start: false,
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionGater: { denyDialMultiaddr: (address) => !address.toString().startsWith('/ip4/127.0.0.1/') },
    services: { identify: identify(), pubsub: gossipsub({ allowPublishToZeroTopicPeers: true }) },
  })
  const stores = { blockstore: new MemoryBlockstore(), datastore: new MemoryDatastore() }
  const ipfs = new Helia({ libp2p, ...stores, blockBrokers: [bitswap()], routers: [] })
  await ipfs.start()

  const directory = await mkdtemp(join(tmpdir(), `orbitdb-${name}-`))
  const orbitdb = await createOrbitDB({ ipfs, id: name, directory })
  return {
    libp2p,
    orbitdb,
    async stop() {
      await orbitdb.stop()
      await ipfs.stop()
      await rm(directory, { recursive: true })
    },
  }
}
