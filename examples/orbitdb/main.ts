// One OrbitDB peer writes kits, and a second replicates them. Any peer may have the log: the nodes decide who reads it.
import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import type { EventLog } from '@orbitdb/core'
import { Contract, JsonRpcProvider, Wallet } from 'ethers'
import { Quorate, type QuorateError } from 'quorate'
import { tokenBalance } from 'quorate/conditions'
import { startDevnet, type DevnetNetwork } from 'quorate/devnet'
import { startPeer, type Peer } from './peer.js'

const NOTES = ['The harvest starts on Monday.', 'The press is booked for the 14th.', 'Bottling is put off until May.']
const SCOPE = 'cellar-notes'

const devnet = await startDevnet({ nodes: 3, threshold: 2 })
const [writer, replica] = await Promise.all([startPeer('writer'), startPeer('replica')])
try {
  await share(devnet.network, writer, replica)
} finally {
  await Promise.all([writer.stop(), replica.stop(), devnet.stop()])
}
// A stopped peer leaves timers running for half a minute.
process.exit()

async function share(network: DevnetNetwork, writer: Peer, replica: Peer): Promise<void> {
  const [alice, bob, carol] = network.accounts
  const clientOf = ({ privateKey }: typeof alice): Quorate => new Quorate({ network, signer: new Wallet(privateKey) })
  const owner = clientOf(alice)
  await giveTokens(network, [bob.address, carol.address])

  const holders = tokenBalance({ chain: network.chainId, token: network.contracts.Token })
  const condition = await owner.revocable(holders, { scope: SCOPE })
  const encryptor = owner.encryptor({ ritualId: network.ritualId, condition })
  const log = await writer.orbitdb.open(SCOPE)
  for (const note of NOTES) await log.add(await encryptor.encrypt(note))
  console.log(`Alice wrote ${NOTES.length} kits to ${log.address}.`)

  await replica.libp2p.dial(writer.libp2p.getMultiaddrs())
  const kits = await replicated(await replica.orbitdb.open(log.address), NOTES.length)
  assert(kits.every((kit) => NOTES.every((note) => !Buffer.from(kit).includes(note))))
  console.log('A second peer has replicated them, and holds no plaintext.')

  assert.deepEqual(await read(clientOf(bob), kits), NOTES)
  console.log('Bob holds the token, and reads them all from that peer.')

  await owner.revocations.revokeReaders(SCOPE, [bob.address])
  assert.deepEqual(
    await read(clientOf(bob), kits),
    NOTES.map(() => 'refused'),
  )
  assert.deepEqual(await read(clientOf(carol), kits), NOTES)
  console.log('Bob is revoked. He still has every kit, and opens none. Carol reads on.')
}

/** Each kit's text, or the kind of error that kept it shut. */
async function read(reader: Quorate, kits: readonly Uint8Array[]): Promise<string[]> {
  return (await reader.decryptMany(kits)).map((result) =>
    result.status === 'fulfilled' ? new TextDecoder().decode(result.value) : (result.reason as QuorateError).kind,
  )
}

async function replicated(log: EventLog, count: number): Promise<Uint8Array[]> {
  const signal = AbortSignal.timeout(60_000)
  for (;;) {
    const entries = await log.all()
    if (entries.length >= count) return entries.map(({ value }) => value)
    await setTimeout(100, undefined, { signal })
  }
}

async function giveTokens({ chainId, rpcUrl, contracts, accounts }: DevnetNetwork, to: string[]): Promise<void> {
  const provider = new JsonRpcProvider(rpcUrl, chainId, { cacheTimeout: -1, pollingInterval: 50 })
  const holder = new Wallet(accounts[0].privateKey, provider)
  const transfer = new Contract(contracts.Token, ['function transfer(address, uint256)'], holder).getFunction(
    'transfer',
  )
  for (const address of to) await (await transfer.send(address, 1)).wait()
  provider.destroy()
}
