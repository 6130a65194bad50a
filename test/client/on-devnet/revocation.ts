import { expect } from 'chai'
import { toBeHex } from 'ethers'
import { ContractError, inspectKit, InvalidConditionError, InvalidInputError, type Quorate } from '../../../src/client'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

export function describeRevocation({ devnet, client, owner, anyone, funded, kit, contractWallet }: Stage) {
  const expectRevert = async (work: Promise<unknown>, errorName: string) =>
    expect(await failureOf(work))
      .to.be.instanceOf(ContractError)
      .and.include({ errorName })

  // Each refusal is asked for straight after its transaction, by a client that has just been served.
  describe('revoking', () => {
    let alice: Quorate, bob: Quorate, revocations: Quorate['revocations']
    let issuer: string, aliceAddress: string
    const scoped = async (scope: string, by?: string) => kit(await owner().revocable(funded(), { scope, issuer: by }))
    before(() => {
      ;[alice, bob] = [client(devnet.wallets[1]), client(devnet.wallets[2])]
      ;[issuer, aliceAddress] = devnet.wallets.map(({ address }) => address)
      revocations = owner().revocations
    })

    it('a reader shuts out that reader within that scope, until it is lifted or for good', async () => {
      const [sealed, other] = [await scoped('readers'), await scoped('other readers')]
      await bob.revocations.revokeReaders('readers', [aliceAddress])
      await expectOpens(alice.decrypt(sealed))

      await revocations.revokeReaders('readers', [aliceAddress.toLowerCase()])
      await expectRefused(alice.decrypt(sealed), 'condition-not-met')
      await Promise.all([expectOpens(bob.decrypt(sealed)), expectOpens(alice.decrypt(other))])
      expect(await bob.revocations.readerStatus(issuer, 'readers', aliceAddress)).to.equal('revoked')

      await revocations.liftReaders('readers', [aliceAddress])
      await expectOpens(alice.decrypt(sealed))
      await revocations.revokeReaders('readers', [aliceAddress], { final: true })
      await expectRevert(revocations.liftReaders('readers', [aliceAddress]), 'RevocationIsFinal')
      expect(await bob.revocations.readerStatus(issuer, 'readers', aliceAddress)).to.equal('final')
    })

    it('a scope shuts out everyone, even where the condition names no reader', async () => {
      await expect(owner().revocable(anyone(), { scope: 'all' })).to.be.rejectedWith(InvalidConditionError)
      const sealed = await kit(await owner().revocable(anyone(), { scope: 'all', perReader: false }))
      await expectOpens(bob.decrypt(sealed))

      await revocations.revokeScope('all')
      await expectRefused(bob.decrypt(sealed), 'condition-not-met')
      expect(await revocations.scopeStatus(issuer, 'all')).to.equal('revoked')
      expect(await revocations.readerStatus(issuer, 'all', aliceAddress)).to.equal('revoked')
      await revocations.liftScope('all')
      await expectOpens(bob.decrypt(sealed))
    })

    it('a ciphertext closes that one alone, named by its kit or its id', async () => {
      const [sealed, other] = [await kit(), await kit()]
      await expectRevert(alice.revocations.revokeCiphertexts(devnet.ritualId, [sealed]), 'RevocationNotAuthority')
      await expectOpens(alice.decrypt(sealed))

      await revocations.revokeCiphertexts(devnet.ritualId, [sealed])
      await expectRefused(alice.decrypt(sealed), 'not-authorized')
      await expectOpens(alice.decrypt(other))
      expect(await revocations.ciphertextStatus(devnet.ritualId, inspectKit(sealed).id)).to.equal('revoked')
      const signingAgain = owner().encryptor({ ritualId: devnet.ritualId }).reauthorize(sealed)
      await expect(signingAgain).to.be.rejectedWith('The ciphertext has been revoked.')

      await revocations.liftCiphertexts(devnet.ritualId, [inspectKit(sealed).id])
      await expectOpens(alice.decrypt(sealed))
    })

    it('the ritual closes everything under it, and stops encryption', async () => {
      const sealed = await kit()
      await expectOpens(alice.decrypt(sealed))
      await revocations.revokeRitual(devnet.ritualId)
      try {
        await expectRefused(alice.decrypt(sealed), 'not-authorized')
        await expect(kit()).to.be.rejectedWith(`Ritual ${devnet.ritualId} has been revoked.`)
        expect(await revocations.ritualStatus(devnet.ritualId)).to.equal('revoked')
        expect(await revocations.ciphertextStatus(devnet.ritualId, sealed)).to.equal('revoked')
      } finally {
        await revocations.liftRitual(devnet.ritualId)
      }
      await expectOpens(alice.decrypt(sealed))
    })

    it('an encryptor, by its administrator, closes what it signed until another signs it again', async () => {
      const { ritualId } = devnet
      const [administrator, writer, extra] = devnet.wallets.slice(5)
      const { allowList } = client(administrator)
      await owner().allowList.setAdministrators(ritualId, [administrator.address], { cap: 1 })
      await allowList.add(ritualId, [writer.address])
      await expectRevert(allowList.add(ritualId, [extra.address]), 'AllowListCapReached')
      await expectRevert(allowList.remove(ritualId, [issuer]), 'AllowListNotOwnEntry')
      expect(await allowList.administrators(ritualId)).to.deep.equal([
        { address: administrator.address, cap: 1, count: 1 },
      ])
      expect(await allowList.encryptors(ritualId)).to.deep.include.members([
        { address: issuer, administrator: undefined },
        { address: writer.address, administrator: administrator.address },
      ])
      const sealed = await client(writer).encrypt(TEXT, { ritualId, condition: anyone() })
      await expectOpens(alice.decrypt(sealed))

      await allowList.remove(ritualId, [writer.address])
      await expectRefused(alice.decrypt(sealed), 'not-authorized')
      expect(await allowList.has(ritualId, writer.address)).to.equal(false)
      await expectOpens(alice.decrypt(await owner().encryptor({ ritualId }).reauthorize(sealed)))

      await owner().allowList.remove(ritualId, [writer.address], { final: true })
      await expectRevert(owner().allowList.add(ritualId, [writer.address]), 'AllowListEncryptorBarredForGood')
      await owner().allowList.setAdministrators(ritualId, [administrator.address], { cap: 0 })
      expect(await allowList.administrators(ritualId)).to.deep.equal([])
    })

    it('by an order works for a contract wallet without gas, once', async () => {
      const wallet = await contractWallet()
      const sealed = await scoped('orders', wallet.address)
      const signer = client(wallet.signer).revocations
      const order = await signer.signOrder({ scope: 'orders', readers: [aliceAddress] })
      const lift = await signer.signOrder({ scope: 'orders', readers: [aliceAddress], status: 'clear', nonce: 1 })
      await expectRevert(bob.revocations.relayOrder({ ...order, everyone: true }), 'RevocationInvalidSignature')
      await expectOpens(alice.decrypt(sealed))

      await bob.revocations.relayOrder(JSON.stringify(order))
      await expectRefused(alice.decrypt(sealed), 'condition-not-met')
      await expectRevert(bob.revocations.relayOrder(order), 'RevocationWrongNonce')
      await bob.revocations.relayOrder(lift)
      await expectOpens(alice.decrypt(sealed))
    })

    it("by an order fails if it is late, cancelled, or another deployment's or version's", async () => {
      const sign = (deadline?: Date) => revocations.signOrder({ scope: 'stale', everyone: true, deadline })
      const relay = (order: any) => bob.revocations.relayOrder(order)
      await expect(relay(await sign(new Date('2001-01-01')))).to.be.rejectedWith('until 2001-01-01T00:00:00.000Z')
      const order = await sign()
      await expect(relay({ ...order, chainId: 1 })).to.be.rejectedWith(InvalidInputError, 'on chain 1.')
      await expect(relay({ ...order, version: 2 })).to.be.rejectedWith(InvalidInputError, 'has version 2')
      await revocations.cancelOrder()
      await expectRevert(relay(order), 'RevocationWrongNonce')
      expect(await revocations.scopeStatus(issuer, 'stale')).to.equal('clear')
    })

    it('takes lists that are too long for one transaction or one page', async () => {
      const addresses = Array.from({ length: 601 }, (_, index) => toBeHex(0x1000 + index, 20))
      expect(await revocations.revokeReaders('many', addresses)).to.have.length(2)
      expect(await revocations.readerStatus(issuer, 'many', addresses[600])).to.equal('revoked')

      const { allowList } = owner()
      const before = await allowList.encryptors(devnet.ritualId)
      expect(await allowList.add(devnet.ritualId, addresses.slice(0, 301))).to.have.length(2)
      expect(await allowList.encryptors(devnet.ritualId)).to.have.length(before.length + 301)
    })
  })
}
