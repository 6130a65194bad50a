// A dapp's use of the installed package, for any runtime that can run it.
import { Wallet } from 'ethers'
import { Alice, Bob, Enrico, Quorate } from 'quorate'
import { nativeBalance } from 'quorate/conditions'

const text = (bytes) => new globalThis.TextDecoder().decode(bytes)

/** Sends `message` through a new ritual's kit and age file and through a policy, and gives what comes out of each. */
export async function roundTrip(network, message) {
  const signer = new Wallet(network.accounts[0].privateKey)
  const quorate = new Quorate({ network, signer })
  const condition = nativeBalance({ chain: network.chainId, atLeast: 1n })
  const { ritualId } = await quorate.rituals.create({ size: 2, duration: 86_400 })
  await quorate.allowList.add(ritualId, [signer.address])
  const kit = await quorate.encrypt(message, { ritualId, condition })
  const report = await quorate.decryptWithReport(kit, { checkAll: true, timeoutMs: 120_000 })
  const stream = await quorate.encryptStream(report.message, { ritualId, condition })
  const file = await new globalThis.Response(await quorate.decryptStream(stream, { timeoutMs: 120_000 })).text()

  const seed = globalThis.crypto.getRandomValues(new Uint8Array(32))
  const [alice, bob] = [new Alice({ seed, network, signer }), new Bob({ seed, network })]
  const label = 'round trip'
  const { verifyingKey, encryptingKey } = bob
  const expiration = new Date(Date.now() + 3_600_000)
  await alice.grant({ bob: { verifyingKey, encryptingKey }, label, threshold: 2, shares: 2, expiration })
  const messages = [new Enrico({ seed, policyKey: alice.policyKey(label) }).encrypt(message)]
  const { cleartexts } = await bob.retrieve({ aliceVerifyingKey: alice.verifyingKey, label, messages })

  return { ritual: text(report.message), failures: report.failures, file, policy: text(cleartexts[0]) }
}
