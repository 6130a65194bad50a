import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { promisify } from 'node:util'
import * as peer from '@nucypher/nucypher-core'
import { aggregateTranscripts } from '../src/threshold/aggregate'
import { encryptKit, openKit } from '../src/threshold/encryption'
import { checkHeader, checkHeaders } from '../src/threshold/header'
import { decodeKit } from '../src/threshold/kit'
import { decodeShare } from '../src/threshold/share'
import { createTranscript } from '../src/threshold/transcript'
import { addressOf, runRitual } from '../test/threshold/support'
import { compare, type Comparison, report, row, type Row } from './harness'

const THRESHOLD = 16
const SIZE = 30
/** As many headers as a node checks in one product. */
const BATCH = 32
const KIB = 1024
const MIB = 1024 * KIB
const CONDITIONS = '{"condition":{"chain":1,"conditionType":"time"},"version":"1.0.0"}'

/** One side's way to do each piece of work, from the bytes that arrive to the bytes that leave. */
interface Contender {
  readonly deal: () => unknown
  readonly aggregate: () => unknown
  readonly encrypt: (message: Uint8Array) => unknown
  readonly share: () => unknown
  readonly batchOfShares: () => unknown
  readonly decrypt: () => Uint8Array | Promise<Uint8Array | undefined>
}

/** The threshold scheme beside `@nucypher/nucypher-core`. Both sides keep a ritual's public keys parsed. */
export async function thresholdBenchmark(): Promise<Row[]> {
  const small = randomBytes(KIB)
  const large = randomBytes(10 * MIB)
  const [ours, theirs] = [await quorate(small), await nucypher(small)]
  for (const side of [ours, theirs]) {
    if (!small.equals((await side.decrypt()) ?? new Uint8Array())) throw new Error('A contender fails to decrypt.')
  }
  const race = (work: string, timesBetter: number, run: (side: Contender) => unknown, rounds: number): Promise<Row> => {
    const sides: Pick<Comparison, 'ours' | 'peer'> = { ours: () => run(ours), peer: () => run(theirs) }
    return compare({ work, against: '@nucypher/nucypher-core', target: { timesBetter }, rounds, ...sides })
  }
  return [
    await race(`Make a ${THRESHOLD}-of-${SIZE} transcript`, 15, (side) => side.deal(), 7),
    await race(`Parse ${SIZE} transcripts, aggregate and verify`, 5, (side) => side.aggregate(), 5),
    await race('Encrypt 1 KiB', 3.5, (side) => side.encrypt(small), 41),
    await race('Make one share', 2, (side) => side.share(), 41),
    await race(`Make ${BATCH} shares in a batch`, 4, (side) => side.batchOfShares(), 9),
    await race(`Combine ${THRESHOLD} shares and decrypt`, 4, (side) => side.decrypt(), 21),
    await race('Encrypt 10 MiB', 3, (side) => side.encrypt(large), 9),
    await peakMemory(100),
  ]
}

async function quorate(message: Uint8Array): Promise<Contender> {
  const { ritual, dealings, publicKey, keys, sharesOf } = await runRitual(THRESHOLD, SIZE)
  const encrypt = (message: Uint8Array): Promise<Uint8Array> =>
    encryptKit({ publicKey, conditions: CONDITIONS, message })
  const bytes = await encrypt(message)
  const kit = decodeKit(bytes)
  const answers = (await sharesOf(kit)).filter(isAnswering)
  const [key, seat] = [first(keys), first(answers)]
  const batch = (await Promise.all(Array.from({ length: BATCH }, () => encrypt(message)))).map((each) =>
    decodeKit(each),
  )
  return {
    deal: () => createTranscript(ritual, addressOf(1)),
    aggregate: () => aggregateTranscripts(ritual, dealings),
    encrypt,
    share: async () => key.createShare(await checkHeader(kit.header, kit.policy), seat),
    async batchOfShares() {
      for (const header of await checkHeaders(batch)) {
        if (header instanceof Error) throw header
        key.createBareShare(header)
      }
    },
    async decrypt() {
      const received = decodeKit(bytes)
      await checkHeader(received.header, received.policy)
      return openKit(
        received,
        answers.map((answer) => ({ ...answer, share: decodeShare(answer.released.bytes) })),
      )
    },
  }
}

async function nucypher(message: Uint8Array): Promise<Contender> {
  await peer.initialize()
  const members = Array.from({ length: SIZE }, (_, index) => {
    const keypair = peer.Keypair.random()
    const address = peer.EthereumAddress.fromString(addressOf(index + 1).toLowerCase())
    return { keypair, validator: new peer.Validator(address, keypair.publicKey) }
  })
  const validators = members.map(({ validator }) => validator)
  const dealers = members.map((member) => {
    const dkg = new peer.Dkg(0, SIZE, THRESHOLD, validators, member.validator)
    return { ...member, dkg, transcript: dkg.generateTranscript().toBytes() }
  })
  const parseTranscripts = (): peer.ValidatorMessage[] =>
    dealers.map(
      ({ validator, transcript }) => new peer.ValidatorMessage(validator, peer.Transcript.fromBytes(transcript)),
    )
  const { dkg, keypair } = first(dealers)
  const aggregate = dkg.aggregateTranscript(parseTranscripts())
  const publicKey = dkg.publicKey()

  const encrypt = (message: Uint8Array): Uint8Array => {
    const [ciphertext, data] = peer.encryptForDkg(message, publicKey, new peer.Conditions(CONDITIONS))
    const kit = new peer.ThresholdMessageKit(ciphertext, new peer.AccessControlPolicy(data, new Uint8Array()))
    const bytes = kit.toBytes()
    ciphertext.free()
    kit.free()
    return bytes
  }
  const bytes = encrypt(message)
  const { ciphertextHeader, acp } = peer.ThresholdMessageKit.fromBytes(bytes)
  const [header, aad] = [ciphertextHeader.toBytes(), acp.aad()]
  const share = (dkg: peer.Dkg, keypair: peer.Keypair): Uint8Array =>
    aggregate.createDecryptionShareSimple(dkg, peer.CiphertextHeader.fromBytes(header), aad, keypair).toBytes()
  const answers = dealers.filter(isAnswering).map((dealer) => share(dealer.dkg, dealer.keypair))
  return {
    deal: () => dkg.generateTranscript().toBytes(),
    aggregate() {
      const messages = parseTranscripts()
      if (!new peer.AggregatedTranscript(messages).verify(SIZE, messages)) throw new Error("The peer's sum is wrong.")
    },
    encrypt,
    share: () => share(dkg, keypair),
    // It has no batches.
    batchOfShares: () => Array.from({ length: BATCH }, () => share(dkg, keypair)),
    decrypt() {
      const shares = answers.map((answer) => peer.DecryptionShareSimple.fromBytes(answer))
      const secret = peer.combineDecryptionSharesSimple(shares)
      return peer.ThresholdMessageKit.fromBytes(bytes).decryptWithSharedSecret(secret)
    },
  }
}

async function peakMemory(mebibytes: number): Promise<Row> {
  const script = join(__dirname, 'peak-memory.ts')
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', script, String(mebibytes * MIB)])
  return row({
    work: `Encrypt ${mebibytes} MiB, peak memory above idle`,
    unit: 'MiB',
    ours: Number(stdout) / MIB,
    baseline: mebibytes,
    against: "the file's size",
    target: { timesAtMost: 3 },
  })
}

/** Sixteen members from all over the cohort. Neighbours have small Lagrange weights, which would flatter both sides. */
function isAnswering(_: unknown, index: number): boolean {
  return (index * 7) % SIZE < THRESHOLD
}

function first<T>([item]: readonly T[]): T {
  if (item === undefined) throw new Error('The list is empty.')
  return item
}

if (require.main === module) void report(thresholdBenchmark)
