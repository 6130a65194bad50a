import { randomBytes } from 'node:crypto'
import { Wallet } from 'ethers'
import { Alice, Bob, Enrico } from '../src/client'
import { startDevnet, type DevnetNetwork } from '../src/devnet'
import * as umbral from '../src/umbral'
import { compare, report, type Row } from './harness'

const THRESHOLD = 3
const SHARES = 5
const MESSAGES = 1000
const MESSAGE_SIZE = 64

/** Retrieval through running nodes. They share this process, so that their work counts in full and not side by side. */
export async function policiesBenchmark(): Promise<Row[]> {
  const devnet = await startDevnet({ nodes: SHARES })
  try {
    const retrieve = await retrieval(devnet.network, 10 * MESSAGES)
    return [
      await compare({
        work: `Policies: retrieve 1,000 messages, ${THRESHOLD} of ${SHARES}`,
        ours: () => retrieve(MESSAGES),
        peer: bareCryptography(MESSAGES),
        against: 'their bare cryptography',
        target: { timesAtMost: 1.5 },
        rounds: 5,
      }),
      await compare({
        work: 'Policies: retrieve 10,000 messages',
        ours: () => retrieve(10 * MESSAGES),
        peer: () => retrieve(MESSAGES),
        against: '1,000 messages',
        target: { timesAtMost: 11 },
        rounds: 3,
      }),
    ]
  } finally {
    await devnet.stop()
  }
}

async function retrieval(network: DevnetNetwork, most: number): Promise<(count: number) => Promise<unknown>> {
  const label = 'benchmark'
  const alice = new Alice({ seed: randomBytes(32), network, signer: new Wallet(network.accounts[0].privateKey) })
  const bob = new Bob({ seed: randomBytes(32), network })
  const enrico = new Enrico({ policyKey: alice.policyKey(label) })
  const expiration = new Date(Date.now() + 86_400_000)
  await alice.grant({ bob, label, threshold: THRESHOLD, shares: SHARES, expiration })
  const messages = Array.from({ length: most }, () => enrico.encrypt(randomBytes(MESSAGE_SIZE)))
  const request = { aliceVerifyingKey: alice.verifyingKey, label, sourceKey: enrico.verifyingKey }
  return (count) => bob.retrieve({ ...request, messages: messages.slice(0, count) })
}

/**
 * For each message: its source's signature, a threshold of re-encryptions and of their checks, and the decryption. All
 * are on values in memory, so there is no parsing, no check of a capsule and no receipt.
 */
function bareCryptography(count: number): () => void {
  const [alice, bob] = [umbral.SecretKey.random(), umbral.SecretKey.random()]
  const signer = new umbral.Signer(umbral.SecretKey.random())
  const keys = { verifyingKey: signer.verifyingKey, delegatingKey: alice.publicKey, receivingKey: bob.publicKey }
  const grant = { delegatingKey: alice, receivingKey: bob.publicKey, signer, threshold: THRESHOLD, shares: THRESHOLD }
  const kfrags = umbral.generateKFrags(grant)
  const messages = Array.from({ length: count }, () => {
    const encrypted = umbral.encrypt(alice.publicKey, randomBytes(MESSAGE_SIZE))
    const received = kfrags.map((kfrag) =>
      umbral.CapsuleFrag.fromBytes(umbral.reencrypt(encrypted.capsule, kfrag).toBytes()),
    )
    return { encrypted, received, signature: signer.sign(encrypted.ciphertext) }
  })
  return () => {
    for (const { encrypted, received, signature } of messages) {
      signature.verify(signer.verifyingKey, encrypted.ciphertext)
      for (const kfrag of kfrags) umbral.reencrypt(encrypted.capsule, kfrag)
      const cfrags = umbral.verifyCFrags(encrypted.capsule, received, keys)
      umbral.decryptReencrypted(encrypted, { receivingKey: bob, delegatingKey: alice.publicKey, cfrags })
    }
  }
}

if (require.main === module) void report(policiesBenchmark)
