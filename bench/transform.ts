import type { Api256 } from '@ironcorelabs/recrypt-wasm-binding'
import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { pathToFileURL } from 'node:url'
import * as ours from '../src/transform'
import { compare, report, type Row } from './harness'

const PEER = '@ironcorelabs/recrypt-wasm-binding'

/** In the order of the report. */
const WORK = {
  encrypt: 'encrypt',
  makeKey: 'make a transform key',
  firstHop: 'transform, first hop',
  secondHop: 'transform, second hop',
  decrypt0: 'decrypt, no hop',
  decrypt1: 'decrypt after one hop',
  decrypt2: 'decrypt after two hops',
} as const
type Operations = Record<keyof typeof WORK, () => unknown>

/**
 * Each call starts from capsules and keys as they arrive, validates them, checks their signatures, and signs its
 * result. Ours also seals or opens 1 KiB, where the peer stops at the symmetric key.
 */
export async function transformBenchmark(): Promise<Row[]> {
  const [own, other] = [await ourOperations(), peerOperations(await loadPeer())]
  const rows: Row[] = []
  for (const [name, work] of Object.entries(WORK) as [keyof Operations, string][]) {
    const sides = { ours: own[name], peer: other[name] }
    const target = { timesBetter: 1.5 }
    rows.push(await compare({ work: `Transform: ${work}`, ...sides, against: PEER, target, rounds: 31, batch: 4 }))
  }
  return rows
}

async function ourOperations(): Promise<Operations> {
  const [a, b, c] = await Promise.all([ours.SecretKey.random(), ours.SecretKey.random(), ours.SecretKey.random()])
  const signer = ours.Signer.random()
  const message = randomBytes(1024)
  const read = async (bytes: Uint8Array): Promise<ours.VerifiedCapsule> =>
    (await ours.Capsule.fromBytes(bytes)).verify(signer.verifyingKey)
  const makeKey = async (delegatingKey: ours.SecretKey, to: Uint8Array): Promise<Uint8Array> =>
    (
      await ours.generateTransformKey({ delegatingKey, receivingKey: await ours.PublicKey.fromBytes(to), signer })
    ).toBytes()
  const hop = async (capsule: Uint8Array, key: Uint8Array): Promise<Uint8Array> => {
    const verified = (await ours.TransformKey.fromBytes(key)).verify(signer.verifyingKey)
    return (await ours.transform(await read(capsule), verified, { signer })).toBytes()
  }

  const [A, B] = [a.publicKey.toBytes(), b.publicKey.toBytes()]
  const [ab, bc] = [await makeKey(a, B), await makeKey(b, c.publicKey.toBytes())]
  const { capsule, ciphertext } = await ours.encrypt(a.publicKey, message, { signer })
  const forA = capsule.toBytes()
  const forB = await hop(forA, ab)
  const forC = await hop(forB, bc)
  const open = async (key: ours.SecretKey, bytes: Uint8Array): Promise<Uint8Array> =>
    ours.decrypt(key, { capsule: await read(bytes), ciphertext })
  return {
    encrypt: async () => (await ours.encrypt(await ours.PublicKey.fromBytes(A), message, { signer })).capsule.toBytes(),
    makeKey: () => makeKey(a, B),
    firstHop: () => hop(forA, ab),
    secondHop: () => hop(forB, bc),
    decrypt0: () => open(a, forA),
    decrypt1: () => open(b, forB),
    decrypt2: () => open(c, forC),
  }
}

function peerOperations(api: Api256): Operations {
  const [a, b, c] = [api.generateKeyPair(), api.generateKeyPair(), api.generateKeyPair()]
  const signer = api.generateEd25519KeyPair().privateKey
  const ab = api.generateTransformKey(a.privateKey, b.publicKey, signer)
  const bc = api.generateTransformKey(b.privateKey, c.publicKey, signer)
  const forA = api.encrypt(api.generatePlaintext(), a.publicKey, signer)
  const forB = api.transform(forA, ab, signer)
  const forC = api.transform(forB, bc, signer)
  return {
    encrypt() {
      const element = api.generatePlaintext()
      return [api.deriveSymmetricKey(element), api.encrypt(element, a.publicKey, signer)]
    },
    makeKey: () => api.generateTransformKey(a.privateKey, b.publicKey, signer),
    firstHop: () => api.transform(forA, ab, signer),
    secondHop: () => api.transform(forB, bc, signer),
    decrypt0: () => api.deriveSymmetricKey(api.decrypt(forA, a.privateKey)),
    decrypt1: () => api.deriveSymmetricKey(api.decrypt(forB, b.privateKey)),
    decrypt2: () => api.deriveSymmetricKey(api.decrypt(forC, c.privateKey)),
  }
}

/** The peer is published for bundlers, which link its WebAssembly to its bindings. Here we do that. */
async function loadPeer(): Promise<Api256> {
  const file = (extension: string): string => require.resolve(`${PEER}/recrypt_wasm_binding_bg.${extension}`)
  const bindings = (await import(pathToFileURL(file('js')).href)) as WebAssembly.ModuleImports & {
    Api256: typeof Api256
    __wbg_set_wasm(exports: WebAssembly.Exports): void
  }
  const imports = { './recrypt_wasm_binding_bg.js': bindings }
  const { instance } = await WebAssembly.instantiate(await readFile(file('wasm')), imports)
  bindings.__wbg_set_wasm(instance.exports)
  return new bindings.Api256()
}

if (require.main === module) void report(transformBenchmark)
