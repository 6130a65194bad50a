// Puts a relay on every hop between a client, a devnet's nodes and its chain, so that round trips can be slowed or counted.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import type { Network } from '../../src/chain/network'
import type { Devnet } from '../../src/devnet'
import { startNode } from '../../src/node'
import { portOf } from '../../src/devnet/devnet-node'

/** Passes a request on by calling `forward`, when it sees fit. */
export type Hop = <T>(forward: () => Promise<T>, request: { body: Buffer; isRpc: boolean }) => Promise<T>

export async function startRelay(target: string, hop: Hop, { port = 0, isRpc = false } = {}) {
  const server = createServer((request, response) => {
    const pass = async () => {
      const body = await buffer(request)
      const { accept = '*/*', 'content-type': type = 'application/octet-stream' } = request.headers
      const init = {
        method: request.method,
        headers: { accept, 'content-type': type },
        body: body.length ? body : null,
      }
      const forward = async () => {
        const reply = await fetch(new URL(request.url ?? '/', target), init)
        return { reply, bytes: Buffer.from(await reply.arrayBuffer()) }
      }
      const { reply, bytes } = await hop(forward, { body, isRpc })
      response.writeHead(reply.status, { 'content-type': reply.headers.get('content-type') ?? 'text/plain' }).end(bytes)
    }
    pass().catch(() => request.socket.destroy())
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async stop() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

/** A node that looks at the chain once an hour, and so asks for nothing but what a request needs. */
export function startQuietNode(network: Network, seed: Uint8Array, dataDir: string) {
  const timing = { pollIntervalMs: 3_600_000, maxHeadAgeSeconds: 3600, rpcTimeoutMs: 60_000 }
  const limits = { requestsPerSecond: 10_000, burst: 10_000 }
  const listen = { host: '127.0.0.1', port: 0 }
  return startNode({ network, seed, dataDir, listen, limits, checkUrl: false, threads: 0, ...timing })
}

/**
 * Replaces a devnet's nodes by quiet ones, behind relays at their registered URLs. They read the chain through a relay too.
 * @param newFolder Gives a folder for a node's data.
 */
export async function behindRelays(devnet: Pick<Devnet, 'network' | 'nodes'>, hop: Hop, newFolder: () => string) {
  const rpc = await startRelay(devnet.network.rpcUrl, hop, { isRpc: true })
  const network = { ...devnet.network, rpcUrl: rpc.url }
  const started = await Promise.all(
    devnet.nodes.map(async (original) => {
      await original.stop()
      const node = await startQuietNode(network, original.seed, newFolder())
      return { node, relay: await startRelay(node.url, hop, { port: portOf(original.url) }) }
    }),
  )
  return {
    network,
    async stop() {
      await Promise.all(started.flatMap(({ node, relay }) => [node.stop(), relay.stop()]))
      await rpc.stop()
    },
  }
}
