// Prints by how many bytes this process grows while it holds and encrypts a message of the given size. It is a process
// of its own because a peak, once reached, is never forgotten.
import { randomFillSync } from 'node:crypto'
import { encryptKit } from '../src/threshold/encryption'
import { runRitual } from '../test/threshold/support'

async function main(size: number): Promise<void> {
  const { publicKey } = await runRitual(2, 2)
  const request = { publicKey, conditions: '{}', authorize: () => new Uint8Array(65) }
  await encryptKit({ ...request, message: new Uint8Array() })
  const idle = process.memoryUsage.rss()
  await encryptKit({ ...request, message: randomFillSync(new Uint8Array(size)) })
  console.log(process.resourceUsage().maxRSS * 1024 - idle)
}

void main(Number(process.argv[2]))
