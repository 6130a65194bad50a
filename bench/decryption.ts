import { randomBytes } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { getBytes, Wallet } from 'ethers'
import { readRitualFacts } from '../src/chain/audit/facts'
import { Chain } from '../src/chain/chain'
import { Quorate } from '../src/client'
import { after } from '../src/conditions'
import { type Devnet, startDevnet } from '../src/devnet'
import { deriveNodeKeys } from '../src/node/keys/keys'
import { openKit } from '../src/threshold/encryption'
import { checkHeader } from '../src/threshold/header'
import { decodeKit } from '../src/threshold/kit'
import { decodeEncryptedRequest, openRequest, openResponse, sealRequest, sealResponse } from '../src/wire/decryption'
import { appendReceipt } from '../src/threshold/receipt'
import { SessionKey } from '../src/threshold/session'
import { decodeShare, type MemberShare } from '../src/threshold/share'
import { compare, report, type Row } from './harness'

/** As on a real network. A devnet's nodes look at the chain far more often, and would fill the one thread with that. */
const NODE_DEFAULTS = { pollIntervalMs: 4000, turnSeconds: 60 }

type Decryption = () => Promise<Uint8Array | undefined>

/**
 * A decryption by the real client from real nodes, beside the cryptography in it. Client and nodes share one thread, so
 * the time is the sum of everyone's work, and the difference is what HTTP, the chain and the conditions add.
 */
export async function decryptionBenchmark(threshold = 16, nodes = 30): Promise<Row[]> {
  // Every member that is present checks every transcript, which on one thread takes minutes.
  const absent = [...Array(nodes).keys()].slice(threshold)
  const parameters = { dealingWindow: 1200, aggregationWindow: 2000 }
  const devnet = await startDevnet({ nodes, threshold, absent, parameters, nodeOptions: NODE_DEFAULTS })
  try {
    // A node that first sees a ritual after its windows has nothing left to check.
    await devnet.send('anvil_mine', [2, parameters.aggregationWindow + 1])
    await Promise.all(devnet.nodes.slice(threshold).map((node) => node.start()))
    await untilIdle()
    const { network } = devnet
    const message = randomBytes(1024)
    const encryptor = new Quorate({ network, signer: new Wallet(network.accounts[0].privateKey) })
    const condition = after({ chain: network.chainId, time: new Date(0) })
    const kit = await encryptor.encrypt(message, { ritualId: network.ritualId, condition })
    const checked = (decrypt: Decryption) => async (): Promise<void> => {
      if (!message.equals((await decrypt()) ?? new Uint8Array())) throw new Error('A contender fails to decrypt.')
    }
    return [
      await compare({
        work: `${threshold}-of-${nodes} decryption over HTTP, start to end`,
        ours: checked(() => overHttp(devnet, kit)),
        peer: checked(await cryptographyAlone(devnet, kit)),
        against: 'its own cryptography, summed',
        target: { timesAtMost: 2 },
      }),
    ]
  } finally {
    await devnet.stop()
  }
}

/** Members may still be checking transcripts when the ritual turns active, which would be timed with both sides. */
async function untilIdle(): Promise<void> {
  for (let utilization = 1; utilization > 0.9;) {
    const before = performance.eventLoopUtilization()
    await sleep(NODE_DEFAULTS.pollIntervalMs)
    utilization = performance.eventLoopUtilization(before).utilization
  }
}

/** A new client has nothing cached. The clock runs until the last node has answered, though the client needs fewer. */
async function overHttp({ network }: Devnet, kit: Uint8Array): Promise<Uint8Array> {
  const answers: Promise<Response>[] = []
  const client = new Quorate({
    network,
    fetch(url, request) {
      const answer = fetch(url, { ...request, signal: null })
      answers.push(answer)
      return answer
    },
  })
  const message = await client.decrypt(kit)
  if (!(await Promise.all(answers)).every(({ ok }) => ok)) throw new Error('A node refuses to answer.')
  return message
}

/** The same steps of the client and of every node, as plain calls. */
async function cryptographyAlone({ network, nodes }: Devnet, bytes: Uint8Array): Promise<Decryption> {
  const { ritualId } = network
  const { facts } = await readRitualFacts(new Chain(network), ritualId)
  const members = await Promise.all(
    nodes.map(async ({ provider, seed }) => {
      const index = facts.members.findIndex((member) => member.provider === provider)
      const { recordId, encryptedShare } = facts.members[index] ?? {}
      if (recordId === undefined || encryptedShare === undefined) throw new Error(`${provider} is no member.`)
      const seat = { index, encryptedShare: getBytes(encryptedShare) }
      return { recordId, seat, keys: await deriveNodeKeys(seed, network, 0) }
    }),
  )

  async function answer({ recordId, seat, keys }: (typeof members)[number], body: Uint8Array): Promise<Uint8Array> {
    const outer = decodeEncryptedRequest(body)
    const session = keys.session.sessionWith(outer.requesterKey)
    const { header, policy } = openRequest(outer, session)
    const released = keys.member.createShare(await checkHeader(header, policy), seat)
    return sealResponse(
      { ritualId, share: appendReceipt(released, { ritualId, recordId }, facts, keys.stamp) },
      session,
    )
  }

  return async () => {
    const kit = decodeKit(bytes)
    await checkHeader(kit.header, kit.policy)
    const sessionKey = SessionKey.random()
    const shares: MemberShare[] = []
    for (const member of members) {
      const session = sessionKey.sessionWith(member.keys.session.publicKey)
      const response = await answer(member, sealRequest({ ritualId, ...kit, context: '{}' }, session))
      shares.push({ ...member.seat, share: decodeShare(openResponse(response, ritualId, session)) })
    }
    return openKit(kit, shares.slice(0, facts.threshold))
  }
}

if (require.main === module) void report(decryptionBenchmark)
