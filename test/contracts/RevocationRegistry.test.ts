import { loadFixture, setCode, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { id, MaxUint256, ZeroAddress, type Signer } from 'ethers'
import { ethers } from 'hardhat'
import { typeOf } from './faults'
import { CHAIN_ID, deployNetwork, gasOf, startRitual } from './network'

const Status = { Clear: 0, Revoked: 1, Final: 2 }
const ORDER = typeOf(
  'Order',
  'address issuer,bytes32 scope,address[] readers,bool everyone,uint8 status,uint256 nonce,uint256 deadline',
)
const [SCOPE, OTHER_SCOPE] = [id('newsletter'), id('archive')]
const [HEADER, OTHER_HEADER] = [id('a header'), id('another header')]

async function twoRituals() {
  const net = await deployNetwork(2)
  const { ritualId } = await startRitual(net, { threshold: 2 })
  const { ritualId: otherRitualId } = await startRitual(net, { threshold: 2 })
  const [issuer, ann, ben] = net.accounts.slice(3)
  return { ...net, ritualId, otherRitualId, issuer, ann, ben }
}

describe('RevocationRegistry', () => {
  let f: Awaited<ReturnType<typeof twoRituals>>
  let registry: typeof f.revocationRegistry
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(registry, error)
  const isSilent = async (call: Promise<any>) => expect((await (await call).wait()).logs).to.be.empty
  const revoked = (issuer: any = f.issuer) =>
    Promise.all([f.ann, f.ben].map((reader) => registry.isRevoked(issuer, SCOPE, reader)))
  beforeEach(async () => {
    f = await loadFixture(twoRituals)
    registry = f.revocationRegistry.connect(f.issuer)
  })

  describe('for an issuer', () => {
    it('revokes one reader within one scope of that issuer, and lifts it', async () => {
      await expect(registry.revoke(SCOPE, f.ann, false))
        .to.emit(registry, 'ReaderRevoked')
        .withArgs(f.issuer, SCOPE, f.ann, false)
      expect(await revoked()).to.deep.equal([true, false])
      expect(await revoked(f.stranger)).to.deep.equal([false, false])
      expect(await registry.isRevoked(f.issuer, OTHER_SCOPE, f.ann)).to.be.false

      await expect(registry.lift(SCOPE, f.ann))
        .to.emit(registry, 'ReaderRevocationLifted')
        .withArgs(f.issuer, SCOPE, f.ann)
      expect(await revoked()).to.deep.equal([false, false])
    })

    it('revokes and lifts in batches', async () => {
      await registry.revokeBatch(SCOPE, [f.ann, f.ben, f.ann], false)
      expect(await revoked()).to.deep.equal([true, true])
      await registry.liftBatch(SCOPE, [f.ben, f.stranger])
      expect(await revoked()).to.deep.equal([true, false])
    })

    it('keeps the revocation of everyone apart from those of single readers', async () => {
      await registry.revoke(SCOPE, f.ann, false)
      await expect(registry.revokeScope(SCOPE, false))
        .to.emit(registry, 'ScopeRevoked')
        .withArgs(f.issuer, SCOPE, false)
      await registry.lift(SCOPE, f.ben)
      expect(await revoked()).to.deep.equal([true, true])
      expect(await registry.readerStatus(f.issuer, SCOPE, f.ben)).to.equal(Status.Clear)

      await expect(registry.liftScope(SCOPE)).to.emit(registry, 'ScopeRevocationLifted').withArgs(f.issuer, SCOPE)
      expect(await revoked()).to.deep.equal([true, false])
    })

    it("lets neither a reader nor the contract's owner lift it", async () => {
      await registry.revoke(SCOPE, f.ann, false)
      for (const caller of [f.ann, f.owner]) await registry.connect(caller).lift(SCOPE, f.ann)
      expect(await revoked()).to.deep.equal([true, false])
    })

    it('refuses the zero address, which could be mistaken for everyone', async () => {
      await refuses(registry.revokeBatch(SCOPE, [f.ann, ZeroAddress], false), 'RevocationZeroAddress')
    })
  })

  describe("for a ritual's authority", () => {
    const ciphertexts = (ritualId = f.ritualId) =>
      Promise.all([HEADER, OTHER_HEADER].map((hash) => registry.isCiphertextRevoked(ritualId, hash)))
    beforeEach(() => (registry = registry.connect(f.authority)))

    it('revokes one ciphertext of one ritual, and lifts it', async () => {
      await expect(registry.revokeCiphertexts(f.ritualId, [HEADER], false))
        .to.emit(registry, 'CiphertextRevoked')
        .withArgs(f.ritualId, HEADER, false)
      expect(await ciphertexts()).to.deep.equal([true, false])
      expect(await ciphertexts(f.otherRitualId)).to.deep.equal([false, false])
      expect(await registry.isRitualRevoked(f.ritualId)).to.be.false

      await expect(registry.liftCiphertexts(f.ritualId, [HEADER]))
        .to.emit(registry, 'CiphertextRevocationLifted')
        .withArgs(f.ritualId, HEADER)
      expect(await ciphertexts()).to.deep.equal([false, false])
    })

    it('revokes every ciphertext with the ritual, and keeps single revocations when that is lifted', async () => {
      await registry.revokeCiphertexts(f.ritualId, [HEADER], false)
      await expect(registry.revokeRitual(f.ritualId, false))
        .to.emit(registry, 'RitualRevoked')
        .withArgs(f.ritualId, false)
      expect(await registry.isRitualRevoked(f.ritualId)).to.be.true
      expect(await ciphertexts()).to.deep.equal([true, true])

      await expect(registry.liftRitual(f.ritualId)).to.emit(registry, 'RitualRevocationLifted').withArgs(f.ritualId)
      expect(await ciphertexts()).to.deep.equal([true, false])
    })

    it('refuses the payer, the owner, a member, a stranger, and anyone for an unknown ritual', async () => {
      const strangers = [f.payer, f.owner, f.nodes[0].operator, f.stranger].map((who) => [who, f.ritualId] as const)
      for (const [caller, ritualId] of [...strangers, [f.authority, 99] as const]) {
        const as = registry.connect(caller)
        for (const call of [
          () => as.revokeRitual(ritualId, false),
          () => as.liftRitual(ritualId),
          () => as.revokeCiphertexts(ritualId, [HEADER], false),
          () => as.liftCiphertexts(ritualId, [HEADER]),
        ]) {
          await refuses(call(), 'RevocationNotAuthority').withArgs(ritualId, caller)
        }
      }
    })

    it('learns who it is from the Coordinator alone, and of a successor only once that has accepted', async () => {
      for (const caller of [f.authority, f.owner]) {
        await refuses(registry.connect(caller).recordAuthority(f.ritualId, f.ann), 'RevocationNotCoordinator')
      }
      await f.coordinator.connect(f.authority).transferAuthority(f.ritualId, f.ann)
      expect(await registry.authorityOf(f.ritualId)).to.equal(f.authority)
      await f.coordinator.connect(f.ann).acceptAuthority(f.ritualId)
      expect(await registry.authorityOf(f.ritualId)).to.equal(f.ann)
      expect(await registry.authorityOf(f.otherRitualId)).to.equal(f.authority)
    })

    it('passes its revocations on to the next authority, which can lift only those that are not final', async () => {
      await registry.revokeCiphertexts(f.ritualId, [HEADER], true)
      await registry.revokeCiphertexts(f.ritualId, [OTHER_HEADER], false)
      await f.coordinator.connect(f.authority).transferAuthority(f.ritualId, f.ann)
      await f.coordinator.connect(f.ann).acceptAuthority(f.ritualId)
      expect(await ciphertexts()).to.deep.equal([true, true])

      await refuses(registry.liftCiphertexts(f.ritualId, [OTHER_HEADER]), 'RevocationNotAuthority')
      await refuses(registry.connect(f.ann).liftCiphertexts(f.ritualId, [HEADER]), 'RevocationIsFinal')
      await registry.connect(f.ann).liftCiphertexts(f.ritualId, [OTHER_HEADER])
      expect(await ciphertexts()).to.deep.equal([true, false])
    })
  })

  const KINDS = {
    reader: {
      revoke: (isFinal: boolean) => registry.revoke(SCOPE, f.ann, isFinal),
      lift: () => registry.lift(SCOPE, f.ann),
      status: () => registry.readerStatus(f.authority, SCOPE, f.ann),
    },
    scope: {
      revoke: (isFinal: boolean) => registry.revokeScope(SCOPE, isFinal),
      lift: () => registry.liftScope(SCOPE),
      status: () => registry.scopeStatus(f.authority, SCOPE),
    },
    ciphertext: {
      revoke: (isFinal: boolean) => registry.revokeCiphertexts(f.ritualId, [HEADER], isFinal),
      lift: () => registry.liftCiphertexts(f.ritualId, [HEADER]),
      status: () => registry.ciphertextStatus(f.ritualId, HEADER),
    },
    ritual: {
      revoke: (isFinal: boolean) => registry.revokeRitual(f.ritualId, isFinal),
      lift: () => registry.liftRitual(f.ritualId),
      status: () => registry.ritualStatus(f.ritualId),
    },
  }
  for (const [kind, { revoke, lift, status }] of Object.entries(KINDS)) {
    describe(`the revocation of a ${kind}`, () => {
      beforeEach(() => (registry = registry.connect(f.authority)))

      it('takes at most 60,000 gas through the Dispatcher [uninstrumented]', async () => {
        expect(await gasOf(revoke(false))).to.be.at.most(60_000)
      })

      it('emits nothing when it is repeated, or lifted without having been made', async () => {
        await isSilent(lift())
        await revoke(false)
        await isSilent(revoke(false))
        expect(await status()).to.equal(Status.Revoked)
      })

      it('can be made final, and is then neither lifted nor weakened', async () => {
        await revoke(false)
        await revoke(true)
        await isSilent(revoke(false))
        await refuses(lift(), 'RevocationIsFinal')
        expect(await status()).to.equal(Status.Final)
      })
    })
  }

  describe('a signed order', () => {
    async function sign(changes = {}, signer: Signer = f.issuer, domainChanges = {}) {
      const order = {
        issuer: f.issuer.address,
        scope: SCOPE,
        readers: [f.ann.address],
        everyone: false,
        status: Status.Revoked,
        nonce: 0,
        deadline: MaxUint256,
        ...changes,
      }
      const verifyingContract = await registry.getAddress()
      const domain = { name: 'Quorate RevocationRegistry', version: '1', chainId: CHAIN_ID, verifyingContract }
      return [order, await signer.signTypedData({ ...domain, ...domainChanges }, ORDER, order)] as const
    }
    beforeEach(() => (registry = registry.connect(f.stranger)))

    it("is relayed by anyone, once, and writes under its issuer's address", async () => {
      const signed = await sign()
      await expect(registry.relay(...signed))
        .to.emit(registry, 'OrderRelayed')
        .withArgs(f.issuer, 0)
      expect(await revoked()).to.deep.equal([true, false])
      expect(await revoked(f.stranger)).to.deep.equal([false, false])
      await refuses(registry.relay(...signed), 'RevocationWrongNonce').withArgs(1, 0)
    })

    it('revokes everyone, lifts, and makes final', async () => {
      await registry.relay(...(await sign({ everyone: true, readers: [] })))
      expect(await revoked()).to.deep.equal([true, true])
      await registry.relay(...(await sign({ nonce: 1, everyone: true, status: Status.Clear })))
      expect(await revoked()).to.deep.equal([false, false])
      await registry.relay(...(await sign({ nonce: 2, status: Status.Final })))
      await refuses(registry.relay(...(await sign({ nonce: 3, status: Status.Clear }))), 'RevocationIsFinal')
    })

    it('waits for its turn, and is dead once cancelled', async () => {
      const [first, second] = [await sign(), await sign({ nonce: 1 })]
      await refuses(registry.relay(...second), 'RevocationWrongNonce')
      await expect(registry.connect(f.issuer).cancelOrder()).to.emit(registry, 'OrderCancelled').withArgs(f.issuer, 0)
      await refuses(registry.relay(...first), 'RevocationWrongNonce')
      await registry.relay(...second)
      expect(await registry.nonces(f.issuer)).to.equal(2)
    })

    it('holds through the second of its deadline, and no longer', async () => {
      const deadline = (await time.latest()) + 100
      await time.setNextBlockTimestamp(deadline)
      await registry.relay(...(await sign({ deadline })))
      await refuses(registry.relay(...(await sign({ deadline, nonce: 1 }))), 'RevocationOrderExpired')
    })

    it('is refused with any field changed', async () => {
      const [order, signature] = await sign()
      for (const change of [
        { issuer: f.ann.address },
        { scope: OTHER_SCOPE },
        { readers: [f.ann.address, f.ben.address] },
        { everyone: true },
        { status: Status.Final },
        { deadline: MaxUint256 - 1n },
      ]) {
        await refuses(registry.relay({ ...order, ...change }, signature), 'RevocationInvalidSignature')
      }
      await registry.relay(order, signature)
      await refuses(registry.relay({ ...order, nonce: 1 }, signature), 'RevocationInvalidSignature')
    })

    it('is refused from another signer, for another chain or registry, and with no signature', async () => {
      const [unowned] = await sign({ issuer: ZeroAddress })
      for (const signed of [
        await sign({}, f.stranger),
        await sign({}, f.issuer, { chainId: 1 }),
        await sign({}, f.issuer, { verifyingContract: f.allowList.target }),
        [unowned, '0x'] as const,
        [unowned, new Uint8Array(65)] as const,
      ]) {
        await refuses(registry.relay(signed[0], signed[1]), 'RevocationInvalidSignature')
      }
    })

    it('comes from a contract wallet by EIP-1271', async () => {
      const { target: issuer } = await ethers.deployContract('OwnedWallet', [f.issuer])
      const [order, signature] = await sign({ issuer })
      await refuses(registry.relay(...(await sign({ issuer }, f.stranger))), 'RevocationInvalidSignature')
      await refuses(registry.relay(order, '0x1234'), 'RevocationInvalidSignature')
      await registry.relay(order, signature)
      expect(await revoked(issuer)).to.deep.equal([true, false])
    })

    it('comes from an account that has delegated its code by EIP-7702', async () => {
      await setCode(f.issuer.address, `0xef0100${(await f.token.getAddress()).slice(2)}`)
      await registry.relay(...(await sign()))
      expect(await revoked()).to.deep.equal([true, false])
    })
  })
})
