import { ethers } from 'hardhat'
import { cfragHints, encrypt, generateKFrags, reencrypt, SecretKey, Signer } from '../src/umbral'
import { addressOf } from '../src/umbral/receipt'

export const CFRAG_CHECK_GAS_TARGET = 70_000

/**
 * The gas of whole transactions that only check one correct capsule fragment, capsule included. That is the dearest
 * ordinary case, since a wrong fragment ends the check early.
 */
export async function measureCFragCheck(samples = 21): Promise<{ median: number; max: number }> {
  const isCorrect = (await ethers.deployContract('CFragVerifierHarness')).getFunction('isCorrect')

  const costs: number[] = []
  while (costs.length < samples) {
    const [alice, receivingKey] = [SecretKey.random(), SecretKey.random().publicKey]
    const signer = new Signer(SecretKey.random())
    const keys = { verifyingKey: signer.verifyingKey, delegatingKey: alice.publicKey, receivingKey }
    const { capsule } = encrypt(alice.publicKey, new Uint8Array())

    for (const kfrag of generateKFrags({ delegatingKey: alice, receivingKey, signer, threshold: 1, shares: 1 })) {
      const cfrag = reencrypt(capsule, kfrag).toSimpleBytes()
      const args = [
        capsule.toSimpleBytes(),
        cfrag,
        alice.publicKey.toBytes(),
        receivingKey.toBytes(),
        addressOf(signer.verifyingKey),
        cfragHints(capsule, cfrag, keys),
      ] as const
      if (!(await isCorrect(...args))) throw new Error('The contract called a correct fragment incorrect.')
      const receipt = await (await isCorrect.send(...args)).wait()
      costs.push(Number(receipt?.gasUsed))
    }
  }
  costs.sort((a, b) => a - b)
  return { median: Number(costs[samples >> 1]), max: Math.max(...costs) }
}
