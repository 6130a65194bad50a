import { expect } from 'chai'
import { randomBytes } from 'node:crypto'
import { encrypt, RefusedError, RitualNotActiveError } from '../../../src/client'
import { not, tokenBalance } from '../../../src/conditions'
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
      await expectOpens(client().decrypt(await client(signer).encrypt(TEXT, options)))
      const impostor = await contractWallet(devnet.wallets[1])
      await expect(client(impostor.signer).encrypt(TEXT, options)).to.be.rejectedWith('is not allowed')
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
