import { expect } from 'chai'
import { hashMessage, type Wallet } from 'ethers'
import { mock } from 'node:test'
import { addressList, and, contract, jwt, nativeBalance, revocable } from '../../../src/conditions'
import { signInProof, signInText } from '../../../src/conditions/reader/sign-in'
import { detailInWords } from '../../../src/conditions/refusals'
import { postToNode } from '../../../src/wire/node-request'
import { connectContracts } from '../../../src/chain/typechain'
import { decodeKit } from '../../../src/threshold/kit'
import { sealRequest } from '../../../src/wire/decryption'
import { SessionKey } from '../../../src/threshold/session'
import { issuer } from '../../conditions/issuer'
import { eavesdrop, nodesThat, refuse } from './nodes'
import { expectOpens, expectRefused, failureOf, type Stage, watched } from './stage'

export function describeIdentity({ devnet, client, owner, funded, kit, contractWallet }: Stage) {
  async function signInElsewhere(wallet: Wallet, address = wallet.address) {
    const message = signInText({ address, chainId: 1, domain: 'forum.example', uri: 'https://forum.example' })
    return { message, signature: await wallet.signMessage(message) }
  }

  /** What the first node says to variables that the client would never send. */
  async function refusalOf(sealed: Uint8Array, context: object) {
    const { NodeRegistry } = connectContracts(devnet.network, devnet.provider)
    const { url, publicKeys } = await NodeRegistry.getRecord(
      await NodeRegistry.latestRecordId(devnet.nodes[0].provider),
    )
    const session = SessionKey.random().sessionWith(Buffer.from(publicKeys.sessionKey.slice(2), 'hex'))
    const body = sealRequest(
      { ...decodeKit(sealed), ritualId: devnet.ritualId, context: JSON.stringify(context) },
      session,
    )
    return failureOf(postToNode({ url, route: 'decrypt', body, signal: new AbortController().signal }))
  }

  describe('proving who reads', () => {
    it('has a user sign once for many kits, and not at all where nobody asks', async () => {
      const signer = watched(devnet.wallets[1])
      const quorate = client(signer)
      await expectOpens(quorate.decrypt(await kit()))
      expect(signer.signed).to.have.length(0)

      const kits = [await kit(funded()), await kit(funded(':boundUserAddress'))]
      await Promise.all(kits.map((each) => expectOpens(quorate.decrypt(each))))
      await expectOpens(quorate.decrypt(await kit(funded(':userAddressExternalEIP4361'))))
      expect(signer.signed).to.have.length(1)
    })

    it('drops a sign-in that the nodes refuse, also from storage', async () => {
      const [sealed, signer, stored] = [await kit(funded()), watched(devnet.wallets[1]), new Map<string, string>()]
      const storage = {
        getItem: stored.get.bind(stored),
        setItem: stored.set.bind(stored),
        removeItem: stored.delete.bind(stored),
      }
      const quorate = client(signer, { signIn: { storage } })
      const fiveMinutesFast = Date.now() + 5 * 60_000
      const clock = mock.method(Date, 'now', () => fiveMinutesFast)
      await quorate.signIn().finally(() => clock.mock.restore())

      await expectRefused(quorate.decrypt(sealed), 'identity-refused')
      expect(stored.size).to.equal(0)
      await expectOpens(quorate.decrypt(sealed))
      expect(signer.signed).to.have.length(2)
    })

    it('keeps its sign-in if a token is refused, or if only a few nodes blame it', async () => {
      const signer = watched(devnet.wallets[1])
      let fetchNode = nodesThat(devnet, {})
      const quorate = client(signer, { fetch: (url, init) => fetchNode(url, init) })
      const withToken = await kit(and(funded(), jwt({ publicKey: issuer('ES256').publicKey })))
      await expectRefused(quorate.decrypt(withToken, { context: { ':jwtToken': 'a.b.c' } }), 'identity-refused')
      fetchNode = nodesThat(devnet, { 0: refuse(403, 'identity-refused', 'The sign-in has expired.') })
      await failureOf(quorate.decrypt(await kit(addressList([devnet.authority.address]))))
      await quorate.signIn()
      expect(signer.signed).to.have.length(1)
    })

    it('names a revert in its remedy, and does not advise waiting', async () => {
      const missing = contract({
        chain: devnet.network.chainId,
        contractAddress: devnet.network.contracts.Token,
        functionAbi: 'function missing() view returns (bool)',
        returnValueTest: { comparator: '==', value: true },
      })
      const error = await expectRefused(client().decrypt(await kit(missing)), 'condition-undecided', 'unavailable')
      expect(error.remedy).to.include('reverted').and.not.include('later')
    })

    it('gets the cause of a refusal in a field, alone and in a batch, and in the words that released clients read', async () => {
      const { address, signer } = await contractWallet(devnet.wallets[1])
      const { chainId: chain, contracts } = devnet.network
      const calling = (contractAddress: string) =>
        contract({
          chain,
          contractAddress,
          functionAbi: 'function missing() view returns (bool)',
          returnValueTest: { comparator: '==', value: true },
        })
      const cases = [
        [addressList([address]), { cause: 'sign-in', chain }],
        [jwt({ publicKey: issuer('ES256').publicKey }), { cause: 'token' }],
        [calling(contracts.Token), { cause: 'reverted' }],
        [calling(devnet.wallets[2].address), { cause: 'no-contract' }],
      ] as const
      const kits = await Promise.all(cases.map(([condition]) => kit(condition)))
      const context = { ':jwtToken': 'a.b.c' }
      const results: any[] = await client(signer).decryptMany(kits, { context })
      results.forEach(({ reason }, at) => {
        const { code, reason: words, detail } = reason.failures.find((failure: any) => failure.code !== 'timeout')
        expect([detail, detailInWords(code, words)]).to.deep.equal([cases[at][1], cases[at][1]])
      })

      const wordless = async (url: string, init: RequestInit) => {
        const response = await fetch(url, init)
        return Response.json({ error: { ...(await response.json()).error, message: 'Nein.' } }, response)
      }
      expect((await failureOf(client(signer, { fetch: wordless }).decrypt(kits[2]))).remedy).to.include('reverted')
    })

    it('tells a reader without a signer that it needs one', async () => {
      const error = await expectRefused(client().decrypt(await kit(funded())), 'invalid-context', 'bad-input')
      expect(error.message).to.include('signer')
    })

    it('gives a node a sign-in that is worthless from any other session key', async () => {
      const [sealed, seen] = [await kit(funded()), [] as any[]]
      const fetch = nodesThat(devnet, { 0: eavesdrop(devnet, seen) })
      await expectOpens(client(devnet.wallets[1], { fetch }).decrypt(sealed, { checkAll: true }))

      const { typedData: message, signature } = seen[0][':userAddress']
      const replay = client().decrypt(sealed, { externalSignIn: { message, signature } })
      expect((await expectRefused(replay, 'identity-refused')).message).to.include('another session key')
    })

    it("takes another application's sign-in without a prompt, unless the condition wants a bound one", async () => {
      const externalSignIn = await signInElsewhere(devnet.wallets[1])
      const signer = watched(devnet.wallets[1])
      await expectOpens(client(signer).decrypt(await kit(funded()), { externalSignIn }))
      await expectOpens(client().decrypt(await kit(funded(':userAddressExternalEIP4361')), { externalSignIn }))
      expect(signer.signed).to.have.length(0)

      const bound = await kit(funded(':boundUserAddress'))
      await expectRefused(client().decrypt(bound, { externalSignIn }), 'identity-refused')
      await expectOpens(client(signer).decrypt(bound, { externalSignIn }))
    })

    it('gains a revoked reader nothing by proving a second address', async () => {
      const [member, fresh] = devnet.wallets.slice(2)
      const { chainId: chain, contracts } = devnet.network
      // The revocation is checked for :userAddress, and the membership for another variable.
      const membership = addressList([member.address], { reader: ':userAddressExternalEIP4361' })
      const terms = {
        chain,
        registry: contracts.RevocationRegistry,
        issuer: devnet.authority.address,
        scope: 'two faces',
      }
      const sealed = await kit(revocable(and(nativeBalance({ chain }), membership), terms))
      await expectOpens(client(member).decrypt(sealed))
      await owner().revocations.revokeReaders('two faces', [member.address])

      const [asMember, asFresh] = [await signInElsewhere(member), await signInElsewhere(fresh)]
      await expectRefused(client(fresh).decrypt(sealed, { externalSignIn: asMember }), 'condition-not-met')
      const refusal = await refusalOf(sealed, {
        ':userAddress': signInProof(asFresh.message, asFresh.signature),
        ':userAddressExternalEIP4361': signInProof(asMember.message, asMember.signature),
      })
      expect(refusal.message).to.include('more than one address')
    })

    it('signs a contract wallet in, and takes none of its other signatures for a login', async () => {
      const { address, signer } = await contractWallet()
      const sealed = await kit(addressList([address]))
      await expectOpens(client(signer).decrypt(sealed))
      await expectRefused(client((await contractWallet(devnet.wallets[1])).signer).decrypt(sealed), 'identity-refused')

      const signature = await signer.signMessage('Sell one ticket.')
      const { message } = await signInElsewhere(devnet.wallets[1], address)
      await expectRefused(client().decrypt(sealed, { externalSignIn: { message, signature } }), 'identity-refused')
      const typedData = { chain: devnet.network.chainId, dataHash: hashMessage('Sell one ticket.') }
      const refusal = await refusalOf(sealed, { ':userAddress': { scheme: 'EIP1271', address, signature, typedData } })
      expect(refusal).to.include({ code: 'identity-refused', kind: 'refused' })
    })
  })
}
