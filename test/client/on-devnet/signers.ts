import { expect } from 'chai'
import { BrowserProvider, Wallet } from 'ethers'
import { ethers as ethers5 } from 'ethers5'
import { createPublicClient, createWalletClient, custom, type Hex, http } from 'viem'
import { privateKeyToAccount } from 'viem/accounts'
import {
  type AnyProvider,
  type AnySigner,
  ContractError,
  WalletRejectedError,
  WrongChainError,
} from '../../../src/client'
import { addressList } from '../../../src/conditions'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

export function describeSigners({ devnet, client, owner }: Stage) {
  const user = () => devnet.wallets[4]
  const key = () => user().privateKey as Hex

  /** Like a browser's wallet: it shows no account until it is asked to. The chain holds the key. */
  function injected(overrides: Record<string, () => unknown> = {}) {
    let accounts: string[] = []
    return {
      async request({ method, params }: { method: string; params?: any }) {
        if (method in overrides) return overrides[method]()
        if (method === 'eth_requestAccounts') accounts = [user().address.toLowerCase()]
        if (method.endsWith('ccounts')) return accounts
        const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })
        const headers = { 'content-type': 'application/json' }
        const { result, error } = await (await fetch(devnet.network.rpcUrl, { method: 'POST', headers, body })).json()
        if (error) throw Object.assign(new Error(error.message), error)
        return result
      },
    }
  }

  const provider5 = () => new ethers5.providers.StaticJsonRpcProvider(devnet.network.rpcUrl)
  const SIGNERS: Record<string, () => AnySigner | Promise<AnySigner>> = {
    'an ethers 6 wallet': () => new Wallet(key()),
    'an ethers 6 browser signer': () => new BrowserProvider(injected()).getSigner(),
    'an ethers 5 wallet': () => new ethers5.Wallet(key(), provider5()),
    'an ethers 5 JSON-RPC signer': () => provider5().getSigner(user().address),
    'a viem account': () => privateKeyToAccount(key()),
    'a viem wallet client with a key': () =>
      createWalletClient({ account: privateKeyToAccount(key()), transport: http(devnet.network.rpcUrl) }),
    'a viem wallet client of a browser wallet': () =>
      createWalletClient({ account: user().address as Hex, transport: custom(injected()) }),
    'an EIP-1193 wallet': () => injected(),
  }
  const PROVIDERS: Record<string, () => AnyProvider> = {
    'ethers 6': () => devnet.provider,
    'ethers 5': provider5,
    viem: () => createPublicClient({ transport: http(devnet.network.rpcUrl) }),
    'EIP-1193': () => injected(),
  }

  describe('given a signer or a provider', () => {
    before(() => owner().allowList.add(devnet.ritualId, [user().address]))

    for (const [name, make] of Object.entries(SIGNERS)) {
      it(`encrypts, signs in, signs an order and sends it with ${name}`, async () => {
        const quorate = client(await make())
        const condition = await quorate.revocable(addressList([user().address]), { scope: name })
        const sealed = await quorate.encrypt(TEXT, { ritualId: devnet.ritualId, condition })
        await expectOpens(quorate.decrypt(sealed))

        const order = await quorate.revocations.signOrder({ scope: name, readers: [user().address] })
        expect((await quorate.revocations.relayOrder(order)).from).to.equal(user().address)
        await expectRefused(quorate.decrypt(sealed), 'condition-not-met')
      })
    }

    for (const [name, make] of Object.entries(PROVIDERS)) {
      it(`reads, and decodes a revert, through a provider of ${name}`, async () => {
        const network = { ...devnet.network, rpcUrl: `${devnet.network.gatewayUrl}/no-rpc-here` }
        const quorate = client(user(), { network, provider: make() })
        expect((await quorate.rituals.get(devnet.ritualId)).state).to.equal('active')
        const error = await failureOf(quorate.revocations.revokeRitual(devnet.ritualId))
        expect(error).to.be.instanceOf(ContractError).and.include({ errorName: 'RevocationNotAuthority' })
      })
    }

    it('sends nothing from a wallet that is on another chain', async () => {
      const sending = client(injected({ eth_chainId: () => '0x1' })).revocations.revokeScope('elsewhere')
      await expect(sending).to.be.rejectedWith(WrongChainError, 'The wallet is on chain 1')
    })

    it('says that the user declined', async () => {
      const decline = () => Promise.reject(Object.assign(new Error('User denied.'), { code: 4001 }))
      const wallet = () => injected({ personal_sign: decline, eth_sendTransaction: decline })
      for (const signer of [wallet(), await new BrowserProvider(wallet()).getSigner()]) {
        await expect(client(signer).signIn()).to.be.rejectedWith(WalletRejectedError)
        await expect(client(signer).revocations.revokeScope('declined')).to.be.rejectedWith(WalletRejectedError)
      }
    })
  })
}
