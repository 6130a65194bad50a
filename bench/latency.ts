import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { conditions } from '@nucypher/taco'
import { Wallet } from 'ethers'
import { inspectKit, Quorate } from '../src/client'
import { type DevnetNetwork, startDevnet } from '../src/devnet'
import { startGateway } from '../src/gateway'
import { connectTaco } from '../test/interop/taco'
import { behindRelays, type Hop, startRelay } from '../test/support/relays'
import { compare, report, type Row } from './harness'

const DELAY_MS = 50
const MESSAGE = 'for the quorum'

const delayed: Hop = (forward) => sleep(DELAY_MS).then(forward)

/** Both clients on one network, where each request to the chain, to a node or to the gateway takes 50 ms longer. */
export async function latencyBenchmark(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'quorate-latency-'))
  const running: { stop(): Promise<unknown> }[] = []
  const kept = <T extends (typeof running)[number]>(part: T): T => {
    running.unshift(part)
    return part
  }
  try {
    const devnet = kept(await startDevnet({ nodes: 3, threshold: 2 }))
    const { network } = kept(await behindRelays(devnet, delayed, () => mkdtempSync(join(folder, 'node-'))))
    const gateway = kept(await startGateway({ network, listen: { port: 0 }, allow: ['loopback'] }))
    return await rowsOn({ ...network, gatewayUrl: kept(await startRelay(gateway.url, delayed)).url })
  } finally {
    for (const part of running) await part.stop()
    rmSync(folder, { recursive: true, force: true })
  }
}

async function rowsOn(network: DevnetNetwork): Promise<Row[]> {
  const [{ address, privateKey }] = network.accounts
  const taco = await connectTaco(network)
  const funded = new conditions.base.rpc.RpcCondition({
    chain: network.chainId,
    method: 'eth_getBalance',
    parameters: [address, 'latest'],
    returnValueTest: { comparator: '>', value: 0 },
  })
  const kit = await taco.encrypt(MESSAGE, funded)
  const target = { ritualId: network.ritualId, condition: inspectKit(kit).condition }
  const client = new Quorate({ network, signer: new Wallet(privateKey), onWarning: () => undefined })
  const opens = async (decryption: Promise<Uint8Array>): Promise<void> => {
    if (new TextDecoder().decode(await decryption) !== MESSAGE) throw new Error('A contender fails to decrypt.')
  }
  const against = '@nucypher/taco 0.6.0'
  return [
    await compare({
      work: `A new client's 2-of-3 decryption, ${DELAY_MS} ms a call`,
      ours: () => opens(new Quorate({ network }).decrypt(kit)),
      peer: () => opens(connectTaco(network).then((fresh) => fresh.decrypt(kit))),
      against,
    }),
    await compare({
      work: `A later decryption, ${DELAY_MS} ms a call`,
      ours: () => opens(client.decrypt(kit)),
      peer: () => opens(taco.decrypt(kit)),
      against,
    }),
    await compare({
      work: `A later encryption, ${DELAY_MS} ms a call`,
      ours: () => client.encrypt(MESSAGE, target),
      peer: () => taco.encrypt(MESSAGE, funded),
      against,
    }),
  ]
}

if (require.main === module) void report(latencyBenchmark)
