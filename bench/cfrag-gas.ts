import { concat, type TransactionRequest } from 'ethers'
import { ethers } from 'hardhat'
import { cfragHints, encrypt, generateKFrags, reencrypt, SecretKey, Signer } from '../src/umbral'
import { addressOf } from '../src/umbral/receipt'

export const CFRAG_CHECK_GAS_TARGET = 70_000

const SAMPLES = 21

export interface GasSpread {
  readonly median: number
  readonly max: number
}

/**
 * The gas of whole transactions that only check one capsule and one correct fragment of it: with the arguments packed
 * end to end, which is what the target applies to, and with them ABI-encoded.
 */
export async function measureCFragCheck(): Promise<GasSpread & { readonly abiEncoded: GasSpread }> {
  const checks = Array.from({ length: SAMPLES }, randomCheck)
  const packed = await ethers.deployContract('PackedCFragCheck')
  const harness = await ethers.deployContract('CFragVerifierHarness')
  const packedCalls = checks.map(([capsule, cfrag, ...rest]) => ({
    to: packed,
    data: concat([capsule, ...rest, cfrag]),
  }))
  const encodedCalls = checks.map((args) => ({
    to: harness,
    data: harness.interface.encodeFunctionData('isCorrect', args),
  }))
  return { ...(await gasOf(packedCalls)), abiEncoded: await gasOf(encodedCalls) }
}

async function gasOf(calls: readonly TransactionRequest[]): Promise<GasSpread> {
  const sender = await ethers.provider.getSigner()
  const costs: number[] = []
  for (const call of calls) {
    if (BigInt(await sender.call(call)) !== 1n) throw new Error('The contract called a correct fragment incorrect.')
    const receipt = await (await sender.sendTransaction(call)).wait()
    costs.push(Number(receipt?.gasUsed))
  }
  costs.sort((a, b) => a - b)
  return { median: Number(costs[costs.length >> 1]), max: Math.max(...costs) }
}

/** The arguments of `CFragVerifier.isCorrect` for an honest answer under a fresh grant. */
function randomCheck(): [Uint8Array, Uint8Array, Uint8Array, Uint8Array, string, Uint8Array] {
  const alice = SecretKey.random()
  const signer = new Signer(SecretKey.random())
  const receivingKey = SecretKey.random().publicKey
  const [kfrag] = generateKFrags({ delegatingKey: alice, receivingKey, signer, threshold: 1, shares: 1 })
  if (!kfrag) throw new Error('A grant of one share made no key fragment.')

  const { capsule } = encrypt(alice.publicKey, new Uint8Array())
  const cfrag = reencrypt(capsule, kfrag).toSimpleBytes()
  const { verifyingKey } = signer
  const hints = cfragHints(capsule, cfrag, { verifyingKey, delegatingKey: alice.publicKey, receivingKey })
  return [
    capsule.toSimpleBytes(),
    cfrag,
    alice.publicKey.toBytes(),
    receivingKey.toBytes(),
    addressOf(verifyingKey),
    hints,
  ]
}
