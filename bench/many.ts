import { randomBytes } from 'node:crypto'
import { Wallet } from 'ethers'
import { Quorate } from '../src/client'
import { tokenBalance } from '../src/conditions'
import { startDevnet } from '../src/devnet'
import { compare, report, type Row } from './harness'

const KITS = 200
/** As on a real network, but for the rate limit, which would slow the side that sends more requests. */
const NODE_DEFAULTS = { pollIntervalMs: 4000, turnSeconds: 60 }

/**
 * A page of posts for a token's holders, opened by one call and by one call for each. Every node is a process of its own,
 * and all share this machine's cores with the chain and the client.
 */
export async function manyBenchmark(threshold = 3, nodes = 5): Promise<Row[]> {
  const devnet = await startDevnet({ nodes, threshold, processes: true, nodeOptions: NODE_DEFAULTS })
  try {
    const { network } = devnet
    const quorate = new Quorate({ network, signer: new Wallet(network.accounts[0].privateKey) })
    const condition = tokenBalance({ chain: network.chainId, token: network.contracts.Token })
    const encryptor = quorate.encryptor({ ritualId: network.ritualId, condition })
    const posts = Array.from({ length: KITS }, () => randomBytes(1024))
    const kits: Uint8Array[] = []
    for (const post of posts) kits.push(await encryptor.encrypt(post))

    const check = (messages: readonly (Uint8Array | undefined)[]): void => {
      if (!posts.every((post, at) => post.equals(messages[at] ?? new Uint8Array())))
        throw new Error('A kit stays shut.')
    }
    return [
      await compare({
        work: `Decrypt ${KITS} kits at ${threshold} of ${nodes}`,
        async ours() {
          const results = await quorate.decryptMany(kits)
          check(results.map((result) => (result.status === 'fulfilled' ? result.value : undefined)))
        },
        async peer() {
          const messages = []
          for (const kit of kits) messages.push(await quorate.decrypt(kit))
          check(messages)
        },
        against: 'decrypt, one by one',
        target: { timesBetter: 3 },
        rounds: 3,
      }),
    ]
  } finally {
    await devnet.stop()
  }
}

if (require.main === module) void report(manyBenchmark)
