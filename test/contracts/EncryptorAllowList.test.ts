import { loadFixture, setCode } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { AbiCoder, getBytes, keccak256, MaxUint256, toBeHex, ZeroAddress, type Signer } from 'ethers'
import fc from 'fast-check'
import { ethers } from 'hardhat'
import { patched, withHighS } from '../threshold/support'
import { deployNetwork, startRitual } from './network'
import { uncommit } from './upgrading'

const Standing = { Unlisted: 0n, Allowed: 1n, Barred: 2n, BarredForGood: 3n }
const HEADER = new Uint8Array(192).fill(7)

const signHeader = (signer: Signer, header = HEADER) => signer.signMessage(getBytes(keccak256(header)))
const walletEvidence = (wallet: unknown, signature: string) =>
  getBytes(AbiCoder.defaultAbiCoder().encode(['address', 'bytes'], [wallet, signature]))

/** Rituals 1 and 2, of one authority. */
async function twoRituals() {
  const net = await deployNetwork(2)
  await (await startRitual(net, { threshold: 2 })).activate()
  await startRitual(net, { threshold: 2 })
  const [admin, otherAdmin, ann, ben, cy] = net.accounts.slice(3)
  return { ...net, admin, otherAdmin, ann, ben, cy }
}

describe('EncryptorAllowList', () => {
  let f: Awaited<ReturnType<typeof twoRituals>>
  let list: typeof f.allowList
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(list, error)
  const isSilent = async (call: Promise<any>) => expect((await (await call).wait()).logs).to.be.empty
  const allowed = async (ritualId = 1) => (await list.getEncryptors(ritualId, 0, 99)).page.map(({ account }) => account)
  const countOf = async (administrator: Signer) => (await list.getAdministrator(1, administrator)).count
  beforeEach(async () => {
    f = await loadFixture(twoRituals)
    list = f.allowList.connect(f.authority)
  })

  describe('for the authority', () => {
    it('allows a batch under one ritual, each once', async () => {
      await expect(list.authorize(1, [f.ann, f.ben, f.ann]))
        .to.emit(list, 'EncryptorAuthorized')
        .withArgs(1, f.ben, f.authority)
      await isSilent(list.authorize(1, [f.ann]))
      expect(await allowed()).to.deep.equal([f.ann.address, f.ben.address])
      expect(await allowed(2)).to.be.empty
    })

    it('removes an encryptor, and allows it again', async () => {
      await list.authorize(1, [f.ann, f.ben, f.cy])
      await expect(list.deauthorize(1, [f.ann]))
        .to.emit(list, 'EncryptorDeauthorized')
        .withArgs(1, f.ann, f.authority, Standing.Barred)
      await isSilent(list.deauthorize(1, [f.ann]))
      expect(await allowed()).to.have.members([f.ben.address, f.cy.address])
      await list.authorize(1, [f.ann])
      expect(await list.isAddressAuthorized(1, f.ann)).to.be.true
    })

    it('removes an encryptor for good, which a plain removal does not weaken', async () => {
      await list.authorize(1, [f.ann])
      await list.deauthorizeForGood(1, [f.ann])
      await isSilent(list.deauthorize(1, [f.ann]))
      await refuses(list.authorize(1, [f.ann]), 'AllowListEncryptorBarredForGood').withArgs(1, f.ann)
      expect(await allowed()).to.be.empty
    })

    it('refuses the zero address', async () => {
      await refuses(list.authorize(1, [ZeroAddress]), 'AllowListZeroAddress')
      await refuses(list.setAdministrators(1, [ZeroAddress], 1), 'AllowListZeroAddress')
    })

    it('refuses the payer, the owner, an encryptor, a stranger, and anyone for an unknown ritual', async () => {
      await list.authorize(1, [f.ann])
      const strangers = [f.payer, f.owner, f.ann, f.stranger].map((who) => [who, 1] as const)
      for (const [caller, id] of [...strangers, [f.authority, 99] as const]) {
        const as = list.connect(caller)
        await refuses(as.authorize(id, [f.ben]), 'AllowListNotAdministrator').withArgs(id, caller)
        await refuses(as.deauthorize(id, [f.ann]), 'AllowListNotAdministrator')
        await refuses(as.deauthorizeForGood(id, [f.ann]), 'AllowListNotAuthority').withArgs(id, caller)
        await refuses(as.setAdministrators(id, [caller], 1), 'AllowListNotAuthority')
      }
    })

    it('pages both lists, whatever the bounds', async () => {
      await list.authorize(1, [f.ann, f.ben, f.cy])
      await list.setAdministrators(1, [f.ann, f.ben, f.cy, f.ann], 1)
      for (const read of [list.getEncryptors, list.getAdministrators]) {
        const page = async (offset: bigint, limit: bigint) => {
          const found = await read(1, offset, limit)
          expect(found.total).to.equal(3)
          return found.page.map(({ account }) => account)
        }
        expect(await page(1n, 1n)).to.deep.equal([f.ben.address])
        expect(await page(2n, MaxUint256)).to.deep.equal([f.cy.address])
        expect(await page(MaxUint256, MaxUint256)).to.be.empty
      }
    })
  })

  describe('for an administrator', () => {
    let asAdmin: typeof list
    beforeEach(async () => {
      await expect(list.setAdministrators(1, [f.admin, f.otherAdmin], 2))
        .to.emit(list, 'AdministratorSet')
        .withArgs(1, f.admin, 2)
      asAdmin = list.connect(f.admin)
    })

    it('allows up to its cap, and gets room back by removing', async () => {
      await refuses(asAdmin.authorize(1, [f.ann, f.ben, f.cy]), 'AllowListCapReached').withArgs(1, 2)
      await asAdmin.authorize(1, [f.ann, f.ben, f.ann])
      await expect(asAdmin.deauthorize(1, [f.ann, f.stranger]))
        .to.emit(list, 'EncryptorDeauthorized')
        .withArgs(1, f.ann, f.admin, Standing.Unlisted)
      await asAdmin.authorize(1, [f.cy])
      expect(await allowed()).to.deep.equal([f.ben.address, f.cy.address])
    })

    it('keeps its entries under a lowered cap, but adds none', async () => {
      await asAdmin.authorize(1, [f.ann, f.ben])
      await list.setAdministrators(1, [f.admin], 1)
      await asAdmin.deauthorize(1, [f.ann])
      await refuses(asAdmin.authorize(1, [f.cy]), 'AllowListCapReached')
      expect(await allowed()).to.deep.equal([f.ben.address])
    })

    it('removes only its own entries, and cannot make another entry its own', async () => {
      await list.authorize(1, [f.ann])
      await list.connect(f.otherAdmin).authorize(1, [f.ben])
      await isSilent(asAdmin.authorize(1, [f.ann, f.ben]))
      for (const encryptor of [f.ann, f.ben]) {
        await refuses(asAdmin.deauthorize(1, [encryptor]), 'AllowListNotOwnEntry').withArgs(1, encryptor)
      }
    })

    it('loses an entry that the authority takes over or removes, and cannot bring it back', async () => {
      await asAdmin.authorize(1, [f.ann, f.ben])
      await list.authorize(1, [f.ann])
      await list.deauthorize(1, [f.ben])
      expect(await countOf(f.admin)).to.equal(0)
      await refuses(asAdmin.deauthorize(1, [f.ann]), 'AllowListNotOwnEntry')
      await refuses(asAdmin.authorize(1, [f.ben]), 'AllowListEncryptorBarred').withArgs(1, f.ben)
    })

    it("has none of the authority's other powers, and none in another ritual", async () => {
      await refuses(asAdmin.setAdministrators(1, [f.admin], 9), 'AllowListNotAuthority')
      await refuses(asAdmin.deauthorizeForGood(1, [f.ann]), 'AllowListNotAuthority')
      await refuses(asAdmin.authorize(2, [f.ann]), 'AllowListNotAdministrator')
    })

    it('loses its power when dismissed or when the authority changes hands, while its entries stay', async () => {
      await asAdmin.authorize(1, [f.ann])
      await list.setAdministrators(1, [f.otherAdmin], 0)
      expect([await list.isAdministrator(1, f.admin), await list.isAdministrator(1, f.otherAdmin)]).to.eql([
        true,
        false,
      ])

      await f.coordinator.connect(f.authority).transferAuthority(1, f.cy)
      await f.coordinator.connect(f.cy).acceptAuthority(1)
      for (const caller of [f.admin, f.otherAdmin, f.authority]) {
        await refuses(list.connect(caller).deauthorize(1, [f.ann]), 'AllowListNotAdministrator')
      }
      expect(await allowed()).to.deep.equal([f.ann.address])
    })

    it('has a count that matches its entries, in a list that matches the standings, after any calls', async () => {
      const accounts = [f.ann, f.ben, f.cy, f.stranger].map(({ address }) => address)
      const call = fc.tuple(
        fc.constantFrom(list, asAdmin, list.connect(f.otherAdmin)),
        fc.constantFrom('authorize' as const, 'deauthorize' as const),
        fc.shuffledSubarray(accounts, { minLength: 1, maxLength: 2 }),
      )
      let accepted = 0
      for (const [caller, method, batch] of fc.sample(call, { seed: 1, numRuns: 40 })) {
        await caller[method](1, batch).then(
          () => accepted++,
          (error: unknown) => expect(String(error)).to.include("custom error 'AllowList"),
        )
        const entries = await Promise.all(accounts.map((account) => list.getEncryptor(1, account)))
        const listed = entries.filter(({ standing }) => standing === Standing.Allowed)
        expect(await allowed()).to.have.members(listed.map(({ account }) => account))
        expect(await countOf(f.admin)).to.equal(listed.filter((each) => each.administrator === f.admin.address).length)
      }
      expect(accepted).to.be.above(20)
    })
  })

  describe('evidence', () => {
    const accepts = (evidence: string | Uint8Array) => f.coordinator.isEncryptionAuthorized(1, evidence, HEADER)

    it("is an encryptor's signature of this header, for as long as it is on this ritual's list", async () => {
      const signature = await signHeader(f.ann)
      await list.authorize(2, [f.ann])
      expect(await accepts(signature)).to.be.false
      await list.authorize(1, [f.ann])
      expect(await accepts(signature)).to.be.true
      expect(await accepts(await signHeader(f.ann, new Uint8Array(192)))).to.be.false
      await list.deauthorize(1, [f.ann])
      expect(await accepts(signature)).to.be.false
    })

    it('is checked by a listed contract wallet, by EIP-1271', async () => {
      const { target: wallet } = await ethers.deployContract('OwnedWallet', [f.ann])
      const evidence = walletEvidence(wallet, await signHeader(f.ann))
      expect(await accepts(evidence)).to.be.false
      await list.authorize(1, [wallet])
      expect(await accepts(evidence)).to.be.true
      expect(await accepts(walletEvidence(wallet, await signHeader(f.ben)))).to.be.false
      expect(await accepts(await signHeader(f.ann))).to.be.false
    })

    it('gives false, and never reverts, when it is malformed', async () => {
      const { target: wallet } = await ethers.deployContract('OwnedWallet', [f.ann])
      await list.authorize(1, [wallet, f.ann, f.token])
      const signature = await signHeader(f.ann)
      const valid = walletEvidence(wallet, signature)
      for (const [what, evidence] of Object.entries({
        empty: '0x',
        'a signature of zeros': new Uint8Array(65),
        'a high s': withHighS(getBytes(signature)),
        'cut short': valid.slice(0, 128),
        'bits above the address': patched(valid, 0, [1]),
        'another offset': patched(valid, 63, [96]),
        'an endless signature': patched(valid, 64, getBytes(toBeHex(MaxUint256))),
        'a wallet that reverts': walletEvidence(wallet, '0x12'),
        'a contract that is no wallet': walletEvidence(f.token.target, signature),
        'an account without code': walletEvidence(f.ann.address, signature),
      })) {
        expect(await accepts(evidence), what).to.be.false
      }
    })
  })

  describe('a kept kit', () => {
    const HASH = keccak256(HEADER)
    const OTHER = new Uint8Array(192).fill(8)
    const accepts = (evidence: string | Uint8Array, header = HEADER) =>
      f.coordinator.isEncryptionAuthorized(1, evidence, header, { gasLimit: 100_000 })

    it('passes after its encryptor is removed, until it is no longer kept', async () => {
      const signature = await signHeader(f.ann)
      await list.authorize(1, [f.ann])
      await expect(list.keep(1, [HASH, HASH]))
        .to.emit(list, 'KitKept')
        .withArgs(1, HASH)
      await isSilent(list.keep(1, [HASH]))
      await list.deauthorize(1, [f.ann])
      expect([await list.isKept(1, HASH), await accepts(signature)]).to.eql([true, true])

      await expect(list.unkeep(1, [HASH]))
        .to.emit(list, 'KitUnkept')
        .withArgs(1, HASH)
      await isSilent(list.unkeep(1, [HASH]))
      expect([await list.isKept(1, HASH), await accepts(signature)]).to.eql([false, false])
      await list.authorize(1, [f.ann])
      expect(await accepts(signature)).to.be.true
    })

    it('passes with any evidence, whatever a listed wallet would say', async () => {
      const wallet = await ethers.deployContract('OwnedWallet', [f.ben])
      const wasteful = toBeHex(0xdead, 20)
      await setCode(wasteful, '0xfe')
      await list.authorize(1, [wallet, wasteful])
      const cases = Object.entries({
        none: '0x',
        'a signature of zeros': new Uint8Array(65),
        "a stranger's signature": await signHeader(f.stranger),
        'a wallet with another owner': walletEvidence(wallet.target, await signHeader(f.ann)),
        'a wallet that reverts': walletEvidence(wallet.target, '0x12'),
        'a wallet that uses up the gas': walletEvidence(wasteful, '0x'),
      })
      for (const [what, evidence] of cases) expect(await accepts(evidence).catch(() => false), what).to.be.false
      await list.keep(1, [HASH])
      for (const [what, evidence] of cases) expect(await accepts(evidence), what).to.be.true
    })

    it('admits no other header, and nothing under another ritual', async () => {
      await list.keep(1, [HASH])
      for (const header of [OTHER, patched(HEADER, 0, [0]), patched(HEADER, 191, [0]), getBytes(HASH)]) {
        expect(await accepts(await signHeader(f.ann, header), header)).to.be.false
        expect(await accepts('0x', header)).to.be.false
      }
      expect(await list.isAuthorized(2, '0x', HEADER)).to.be.false
    })

    it('is closed by a revocation of itself or of the ritual', async () => {
      const revocations = f.revocationRegistry.connect(f.authority)
      await revocations.revokeCiphertexts(1, [HASH], true)
      await list.keep(1, [HASH, keccak256(OTHER)])
      expect([await accepts('0x'), await accepts('0x', OTHER)]).to.eql([false, true])
      await revocations.revokeRitual(1, false)
      expect(await accepts('0x', OTHER)).to.be.false
    })

    it('is kept by the authority alone', async () => {
      await list.setAdministrators(1, [f.admin], 9)
      await list.authorize(1, [f.ann])
      const others = [f.admin, f.ann, f.payer, f.owner].map((who) => [who, 1] as const)
      for (const [caller, id] of [...others, [f.authority, 99] as const, [f.authority, 2 ** 32 - 1] as const]) {
        await refuses(list.connect(caller).keep(id, [HASH]), 'AllowListNotAuthority').withArgs(id, caller)
        await refuses(list.connect(caller).unkeep(id, [HASH]), 'AllowListNotAuthority').withArgs(id, caller)
      }
    })

    it('outlasts a removal for good and a change of authority, and the new authority can undo it', async () => {
      const signature = await signHeader(f.ann)
      await list.keep(1, [HASH])
      await list.deauthorizeForGood(1, [f.ann])
      await f.coordinator.connect(f.authority).transferAuthority(1, f.cy)
      await f.coordinator.connect(f.cy).acceptAuthority(1)
      expect(await accepts(signature)).to.be.true
      await refuses(list.unkeep(1, [HASH]), 'AllowListNotAuthority')
      await list.connect(f.cy).unkeep(1, [HASH])
      expect(await accepts(signature)).to.be.false
      await list.connect(f.cy).keep(1, [HASH])
      expect(await accepts(signature)).to.be.true
    })

    it('needs the commit of an upgrade', async () => {
      await uncommit(list)
      await refuses(list.keep(1, [HASH]), 'UpgradeableNotCommitted')
      await list.connect(f.owner).commit()
      await list.keep(1, [HASH])
      expect(await accepts('0x')).to.be.true
    })
  })

  describe('OpenAuthorizer', () => {
    it('admits any evidence, but not past a revocation', async () => {
      const net = { ...f, allowList: f.openAuthorizer as any }
      const ritual = await startRitual(net, { threshold: 2 })
      await ritual.activate()
      expect(await f.coordinator.isEncryptionAuthorized(ritual.ritualId, '0x', HEADER)).to.be.true
      await f.revocationRegistry.connect(f.authority).revokeCiphertexts(ritual.ritualId, [keccak256(HEADER)], false)
      expect(await f.coordinator.isEncryptionAuthorized(ritual.ritualId, '0x', HEADER)).to.be.false
    })
  })
})
