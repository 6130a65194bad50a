import { expect } from 'chai'
import { hexlify } from 'ethers'
import { randomBytes } from 'node:crypto'
import { encrypt, inspectKit, RefusedError, RitualNotActiveError } from '../../../src/client'
import { not, time, tokenBalance } from '../../../src/conditions'
import { bls12_381 } from '@noble/curves/bls12-381.js'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

export function describeEncryption({ devnet, client, owner, anyone, contractWallet }: Stage) {
  describe('encrypting', () => {
    it('round-trips an empty message, and a megabyte kept as base64', async () => {
      const encryptor = owner().encryptor({ ritualId: devnet.ritualId, condition: anyone() })
      expect(await client().decrypt(await encryptor.encrypt(''))).to.have.length(0)
      const large = randomBytes(2 ** 20)
      const stored = Buffer.from(await encryptor.encrypt(large)).toString('base64')
      expect(large.equals(await client().decrypt(stored))).to.equal(true)
    })

    it("lets one message override an encryptor's condition", async () => {
      const encryptor = owner().encryptor({ ritualId: devnet.ritualId, condition: anyone() })
      const [special, usual] = [
        await encryptor.encrypt(TEXT, { condition: not(anyone()) }),
        await encryptor.encrypt(TEXT),
      ]
      await expectRefused(client().decrypt(special), 'condition-not-met')
      await expectOpens(client().decrypt(usual))
    })

    it("warns if the condition calls a wallet's address on the network's chain, and still encrypts", async () => {
      const warnings: any[] = []
      const quorate = client(devnet.authority, { onWarning: (warning) => warnings.push(warning) })
      const { chainId: chain, contracts } = devnet.network
      const wallet = devnet.wallets[1].address
      for (const held of [
        { chain, token: contracts.Coordinator },
        { chain: 5, token: wallet },
        { chain, token: wallet },
      ]) {
        await quorate.encrypt(TEXT, { ritualId: devnet.ritualId, condition: tokenBalance(held) })
      }
      expect(warnings.map(({ code }) => code)).to.deep.equal(['missing-contract'])
      expect(warnings[0].message).to.include(`${wallet}, where chain ${chain} has no contract`)
    })

    it('works from the public key alone, where only the nodes can refuse a stranger', async () => {
      const options = { publicKey: (await client().rituals.get(devnet.ritualId)).publicKey!, condition: anyone() }
      await expectOpens(client().decrypt(await encrypt(TEXT, { ...options, signer: devnet.authority })))
      for (const signer of [devnet.wallets[1], null]) {
        await expectRefused(client().decrypt(await encrypt(TEXT, { ...options, signer })), 'not-authorized')
      }
    })

    it('warns of a doubtful condition, once for all the messages of an encryptor', async () => {
      const codes: string[] = []
      const condition = {
        ...time({ chain: 1, returnValueTest: { comparator: '>', value: 0 } }),
        returnValueTest: { comparator: '>', value: Date.now() },
      } as const
      const quorate = client(devnet.authority, { onWarning: ({ code }) => codes.push(code) })
      const encryptor = quorate.encryptor({ ritualId: devnet.ritualId, condition })
      await Promise.all([encryptor.encrypt(TEXT), encryptor.encrypt(TEXT)])
      expect(codes).to.deep.equal(['time-in-milliseconds'])
    })

    it('encrypts and rewraps to no other key than the expected one, whatever the RPC names', async () => {
      const publicKey = (await client().rituals.get(devnet.ritualId)).publicKey!
      const forged = hexlify(bls12_381.G1.Point.BASE.toBytes())
      let isLying = true
      const provider = {
        async request({ method, params }: any) {
          const answer = await devnet.provider.send(method, params ?? [])
          return isLying && method === 'eth_call' ? answer.replace(publicKey.slice(2), forged.slice(2)) : answer
        },
      }
      const options = { ritualId: devnet.ritualId, condition: anyone() }
      const writer = () => client(devnet.authority, { provider })
      expect(inspectKit(await writer().encrypt(TEXT, options)).publicKey).to.equal(forged)
      for (const encrypting of [
        () => writer().encrypt(TEXT, { ...options, publicKey }),
        () => writer().encryptStream(new Uint8Array(1), { ...options, publicKey }),
      ]) {
        await expect(encrypting()).to.be.rejectedWith(RefusedError, 'names another key')
      }

      isLying = false
      const kit = await writer().encrypt(TEXT, { ...options, publicKey: publicKey.slice(2).toUpperCase() })
      await expectOpens(client().decrypt(kit))
      await expect(writer().rewrap(kit, { publicKey: forged })).to.be.rejectedWith('names another key')
      // The lie begins once the nodes have answered.
      const fetchThenLie = (...call: Parameters<typeof fetch>) => fetch(...call).finally(() => (isLying = true))
      const rewrapping = client(devnet.authority, { provider, fetch: fetchThenLie }).rewrap(kit, {})
      await expect(rewrapping).to.be.rejectedWith('names another key')
    })

    it('gives no kit that the nodes would refuse', async () => {
      const stranger = devnet.wallets[1]
      const options = { ritualId: devnet.ritualId, condition: anyone() }
      await expect(client(stranger).encrypt(TEXT, options)).to.be.rejectedWith(
        RefusedError,
        `${stranger.address} is not allowed to encrypt under ritual ${devnet.ritualId}.`,
      )
      await expect(client().encrypt(TEXT, options)).to.be.rejectedWith('the client has no signer')
      const unknown = await failureOf(owner().encrypt(TEXT, { ...options, ritualId: 999 }))
      expect(unknown).to.be.instanceOf(RitualNotActiveError).and.include({ message: 'Ritual 999 does not exist.' })
    })

    it("takes a contract wallet as an encryptor, with its owner's signature only", async () => {
      const { address, signer } = await contractWallet()
      await owner().allowList.add(devnet.ritualId, [address])
      const options = { ritualId: devnet.ritualId, condition: anyone() }
      const codes: string[] = []
      const onWarning = ({ code }: any) => codes.push(code)
      await expectOpens(client().decrypt(await client(signer, { onWarning }).encrypt(TEXT, options)))
      expect(codes).to.deep.equal(['contract-wallet-encryptor'])
      const impostor = await contractWallet(devnet.wallets[1])
      await expect(client(impostor.signer).encrypt(TEXT, options)).to.be.rejectedWith(
        /is not allowed .* it is on the allow list, but no contract .* accepts its signature/,
      )
    })

    it('takes the signature of a hardware wallet, whose v is 0 or 1', async () => {
      const signer = {
        getAddress: () => devnet.authority.getAddress(),
        signMessage: async (message: string | Uint8Array) =>
          (await devnet.authority.signMessage(message)).replace(/1b$/, '00').replace(/1c$/, '01'),
      }
      await expectOpens(
        client().decrypt(await client(signer).encrypt(TEXT, { ritualId: devnet.ritualId, condition: anyone() })),
      )
    })
  })
}
