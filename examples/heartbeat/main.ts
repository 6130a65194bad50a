// A heart-rate sensor encrypts its readings. The patient grants a doctor, the doctor reads them, the patient revokes.
// The devnet stands in for a real network's file.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { formatEther, Wallet } from 'ethers'
import { Alice, Bob, Enrico, PolicyNotLiveError } from 'quorate'
import { startDevnet, type DevnetNetwork } from 'quorate/devnet'

const LABEL = 'heart rate'
const READINGS = 1000
const WEEK_MS = 7 * 86_400_000

interface Reading {
  readonly second: number
  readonly bpm: number
}

async function tell(network: DevnetNetwork): Promise<void> {
  // Each of the three would keep its seed in a keystore. Only public keys and messages pass between them.
  const patient = new Alice({ seed: randomBytes(32), network, signer: new Wallet(network.accounts[0].privateKey) })
  const sensor = new Enrico({ seed: randomBytes(32), policyKey: patient.policyKey(LABEL) })

  const readings = Array.from({ length: READINGS }, (_, second): Reading => ({
    second,
    bpm: Math.round(72 + 9 * Math.sin(second / 40)),
  }))
  const messages = readings.map((reading) => sensor.encrypt(JSON.stringify(reading)))
  console.log(`The sensor encrypted ${messages.length} readings, before any reader was known.`)

  const doctor = new Bob({ seed: randomBytes(32), network })
  const { policy, fee } = await patient.grant({
    bob: { verifyingKey: doctor.verifyingKey, encryptingKey: doctor.encryptingKey },
    label: LABEL,
    threshold: 2,
    shares: 3,
    expiration: new Date(Date.now() + WEEK_MS),
  })
  console.log(`The patient granted the doctor a week through 2 of 3 nodes, for ${formatEther(fee)} tokens.`)

  const request = { aliceVerifyingKey: patient.verifyingKey, label: LABEL, messages, sourceKey: sensor.verifyingKey }
  const { cleartexts } = await doctor.retrieve(request)
  const read = cleartexts.map((bytes) => JSON.parse(new TextDecoder().decode(bytes)) as Reading)
  assert.deepEqual(read, readings)
  const rates = read.map(({ bpm }) => bpm)
  console.log(
    `The doctor read ${read.length} signed readings, from ${Math.min(...rates)} to ${Math.max(...rates)} bpm.`,
  )

  const { refund } = await patient.revoke(policy.id)
  console.log(`The patient revoked, and got ${formatEther(refund)} tokens back.`)

  await assert.rejects(doctor.retrieve({ ...request, messages: [sensor.encrypt('a new reading')] }), PolicyNotLiveError)
  console.log('The doctor cannot read the next one.')
}

async function main(): Promise<void> {
  const devnet = await startDevnet({ nodes: 3 })
  try {
    await tell(devnet.network)
  } finally {
    await devnet.stop()
  }
}

void main()
