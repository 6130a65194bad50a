import { expect } from 'chai'
import { BrowserProvider, type Contract, getBytes, toQuantity, toUtf8String } from 'ethers'
import { type AnySigner, encrypt, type SignInOptions, WalletRejectedError } from '../../src/client'
import { nativeBalance, or } from '../../src/conditions'
import { expectOpens, expectRefused, failureOf, TEXT, useStage } from '../client/on-devnet/stage'
import { type Chain, startChain } from '../conditions/chain'
import { deployFactory, type SmartWallet, smartWallet } from '../conditions/smart-wallet'
import { startTestDevnet, type TestDevnet } from '../support/devnet'

const [HOME, OTHER] = [31337, 31338]

describe('a smart wallet whose signatures hold on one chain each', () => {
  const devnet = {} as TestDevnet
  const { client, owner, kit, anyone } = useStage(devnet)
  let other: Chain, factory: Contract, wallet: SmartWallet, sealed: Uint8Array, signedOn: number[]

  before(async () => {
    other = await startChain(OTHER)
    Object.assign(devnet, await startTestDevnet({ nodeOptions: { chains: { [OTHER]: [other.anvil.rpcUrl] } } }))
    factory = await deployFactory(devnet.provider, other.provider)
    // It reads a balance on one chain, and the revocation on the other.
    sealed = await kit(await owner().revocable(nativeBalance({ chain: OTHER }), { scope: 'club' }))
  })
  after(() => Promise.all([devnet.stop(), other.stop()]))
  beforeEach(async () => {
    signedOn = []
    wallet = await smartWallet(factory)
    await wallet.deploy(devnet.provider)
    await other.setBalance(wallet.address, 1n)
  })

  /** It is deployed on the home chain only. */
  function sign(text: string, chainId: number) {
    expect(text).to.include(`\nChain ID: ${chainId}\n`)
    signedOn.push(chainId)
    return chainId === HOME ? wallet.sign(text, chainId) : wallet.wrap(wallet.sign(text, chainId))
  }

  function injected(chainId: number, switchError?: object) {
    const provider = {
      chainId,
      request({ method, params }: any): Promise<any> {
        if (method === 'eth_chainId') return Promise.resolve(toQuantity(provider.chainId))
        if (method === 'personal_sign') return Promise.resolve(sign(toUtf8String(params[0]), provider.chainId))
        if (method !== 'wallet_switchEthereumChain') return Promise.resolve([wallet.address])
        if (switchError) return Promise.reject(Object.assign(new Error('No.'), switchError))
        provider.chainId = Number(params[0].chainId)
        return Promise.resolve(null)
      },
    }
    return provider
  }

  /** Shaped like a smart account of viem. */
  const accountOn = (id: number) => ({
    type: 'smart',
    address: wallet.address,
    client: { chain: { id } },
    signMessage: ({ message }: any) => Promise.resolve(sign(message, id)),
  })
  const reader = (signer: AnySigner, signIn?: SignInOptions) => client(signer, { signIn })

  for (const [start, next] of [
    [HOME, OTHER],
    [OTHER, HOME],
  ]) {
    it(`signs once for each chain from chain ${start}, is left there, and can be revoked`, async () => {
      const provider = injected(start)
      const quorate = reader(start === HOME ? provider : await new BrowserProvider(provider).getSigner())
      await Promise.all([expectOpens(quorate.decrypt(sealed)), expectOpens(quorate.decrypt(sealed))])
      await expectOpens(quorate.decrypt(sealed))
      expect([signedOn, provider.chainId]).to.deep.equal([[start, next], start])
      expect(await other.provider.getCode(wallet.address)).to.equal('0x')

      await owner().revocations.revokeReaders('club', [wallet.address])
      await expectRefused(quorate.decrypt(sealed), 'condition-not-met')
    })
  }

  it('does not sign for a chain that the nodes never reach', async () => {
    const either = await kit(or(nativeBalance({ chain: OTHER }), nativeBalance({ chain: HOME })))
    await expectOpens(reader(injected(OTHER)).decrypt(either))
    expect(signedOn).to.deep.equal([OTHER])
  })

  it('takes another signer for each chain, and keeps every sign-in across a page load', async () => {
    const stored = new Map<string, string>()
    const storage = { getItem: stored.get.bind(stored), setItem: stored.set.bind(stored), removeItem: () => undefined }
    await expectOpens(reader(accountOn(OTHER), { signerFor: accountOn, storage }).decrypt(sealed))
    await expectOpens(reader(accountOn(OTHER), { storage }).decrypt(sealed))
    expect(signedOn).to.deep.equal([OTHER, HOME])
  })

  it('says where to switch a wallet that cannot be switched, and goes on from there', async () => {
    const provider = injected(HOME, { code: 4200 })
    const quorate = reader(provider)
    expect((await failureOf(quorate.decrypt(sealed))).remedy).to.include(`Switch it to chain ${OTHER}`)
    provider.chainId = OTHER
    await expectOpens(quorate.decrypt(sealed))
    expect(signedOn).to.deep.equal([HOME, OTHER])
    await expect(reader(injected(HOME, { code: 4001 })).decrypt(sealed)).to.be.rejectedWith(WalletRejectedError)
  })

  describe('as an encryptor', () => {
    let codes: string[]
    const onWarning = ({ code }: any) => codes.push(code)
    const options = () => ({ ritualId: devnet.ritualId, condition: anyone() })
    const allow = () => owner().allowList.add(devnet.ritualId, [wallet.address])
    beforeEach(() => (codes = []))

    function signHash(hash: Uint8Array, chainId: number) {
      signedOn.push(chainId)
      return Promise.resolve(wallet.sign(hash, chainId))
    }
    function switchable() {
      const provider = injected(OTHER)
      const request = (call: any) =>
        call.method === 'personal_sign' ? signHash(getBytes(call.params[0]), provider.chainId) : provider.request(call)
      return { request }
    }
    const boundTo = (id: number) => ({ ...accountOn(id), signMessage: ({ message }: any) => signHash(message.raw, id) })

    it("signs again on the network's chain, but only if the allow list has it", async () => {
      const signer = switchable()
      const writer = client(signer, { onWarning })
      expect((await failureOf(writer.encrypt(TEXT, options()))).remedy).to.include('put it on the allow list')
      await allow()
      await expectOpens(client().decrypt(await writer.encrypt(TEXT, options())))
      expect([signedOn, codes]).to.deep.equal([[OTHER, OTHER, HOME], ['contract-wallet-encryptor']])
      expect(Number(await signer.request({ method: 'eth_chainId' }))).to.equal(OTHER)
    })

    it('names the chain if it cannot be switched, and takes another signer for it', async () => {
      await allow()
      await expect(client(boundTo(OTHER)).encrypt(TEXT, options())).to.be.rejectedWith(`has to sign on chain ${HOME}`)
      const writer = client(boundTo(OTHER), { signIn: { signerFor: boundTo }, onWarning })
      await expectOpens(client().decrypt(await writer.encrypt(TEXT, options())))
    })

    it("signs on the ritual's chain with no network at hand, or warns that it does not know it", async () => {
      await allow()
      const { publicKey } = await client().rituals.get(devnet.ritualId)
      const offline = { publicKey: publicKey!, condition: anyone(), signer: switchable(), onWarning }
      await expectRefused(client().decrypt(await encrypt(TEXT, offline)), 'not-authorized')
      expect(codes.splice(0)).to.deep.equal(['contract-wallet-encryptor', 'unknown-ritual-chain'])
      await expectOpens(client().decrypt(await encrypt(TEXT, { ...offline, chainId: HOME })))
      expect(codes).to.deep.equal(['contract-wallet-encryptor'])
    })
  })

  it('stops asking when a chain refuses the sign-in that was made for it, and keeps the others', async () => {
    let isStuck = true
    const quorate = reader({
      getAddress: () => Promise.resolve(wallet.address),
      signMessage(text) {
        const chainId = Number(/Chain ID: (\d+)/.exec(String(text))![1])
        const signature = sign(String(text), chainId)
        return Promise.resolve(isStuck ? wallet.sign(String(text), HOME) : signature)
      },
    })
    await expectRefused(quorate.decrypt(sealed), 'identity-refused')
    isStuck = false
    await expectOpens(quorate.decrypt(sealed))
    expect(signedOn).to.deep.equal([HOME, OTHER, OTHER])
  })
})
