import assert from 'node:assert/strict'
import { after, mock, test } from 'node:test'
import { EthereumNodeAuth, getAccountId } from '@didtools/pkh-ethereum'
import { DIDSession } from 'did-session'
import { getBytes, toQuantity, Wallet } from 'ethers'
import { DecryptionError, Quorate, type ExternalSignIn } from 'quorate'
import { addressList } from 'quorate/conditions'
import { startDevnet } from 'quorate/devnet'
import { signInOf } from './sign-on.js'

const HOUR_MS = 3_600_000
const devnet = await startDevnet({ nodes: 3, threshold: 2 })
after(() => devnet.stop())

const { network } = devnet
const [alice, bob, carol] = network.accounts
const owner = new Quorate({ network, signer: new Wallet(alice.privateKey) })
const condition = addressList([bob.address])
const kit = await owner.encrypt('for Bob', { ritualId: network.ritualId, condition })

/** A user of an application that logs in with did-session, through an EIP-1193 wallet that counts its prompts. */
async function logIn({ address, privateKey }: typeof bob, { hoursAgo = 0 } = {}) {
  let prompts = 0
  const wallet = {
    async request({ method, params = [] }: { method: string; params?: string[] }): Promise<unknown> {
      if (method === 'eth_chainId') return toQuantity(network.chainId)
      if (method === 'eth_accounts') return [address]
      assert.equal(method, 'personal_sign')
      prompts++
      return new Wallet(privateKey).signMessage(getBytes(params[0] ?? ''))
    },
  }
  const authMethod = await EthereumNodeAuth.getAuthMethod(wallet, await getAccountId(wallet, address), 'app.example')
  const session = await at(Date.now() - hoursAgo * HOUR_MS, () =>
    DIDSession.authorize(authMethod, { resources: ['ceramic://*'] }),
  )
  const quorate = new Quorate({ network, signer: wallet })
  const read = async (externalSignIn: ExternalSignIn | undefined): Promise<string> =>
    new TextDecoder().decode(await quorate.decrypt(kit, { externalSignIn }))
  return { session, read, prompts: () => prompts }
}

async function at<T>(now: number, act: () => T | Promise<T>): Promise<T> {
  mock.timers.enable({ apis: ['Date'], now })
  try {
    return await act()
  } finally {
    mock.timers.reset()
  }
}

const refusedAs = (code: string) => (error: unknown) =>
  error instanceof DecryptionError && error.kind === 'refused' && error.failures.some((each) => each.code === code)

void test("the application's one prompt also opens kits, and so does a session that was stored", async () => {
  const { session, read, prompts } = await logIn(bob)
  assert.equal(await read(signInOf(session)), 'for Bob')
  assert.equal(await read(signInOf(await DIDSession.fromSession(session.serialize()))), 'for Bob')
  assert.equal(prompts(), 1)
})

void test("another account's session opens nothing", async () => {
  const { session, read } = await logIn(carol)
  await assert.rejects(read(signInOf(session)), refusedAs('condition-not-met'))
})

void test('nodes refuse a session of over two hours, though did-session still takes it', async () => {
  const { session, read } = await logIn(bob, { hoursAgo: 3 })
  assert.equal(session.isExpired, false)
  const stale = await at(Date.now() - 3 * HOUR_MS, () => signInOf(session))
  await assert.rejects(read(stale), refusedAs('identity-refused'))
})

void test('the recipe then leaves it to the client, which prompts once', async () => {
  const { session, read, prompts } = await logIn(bob, { hoursAgo: 3 })
  assert.deepEqual([await read(signInOf(session)), await read(signInOf(session))], ['for Bob', 'for Bob'])
  assert.equal(prompts(), 2)
})
