import { expect } from 'chai'
import { Wallet } from 'ethers'
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { encrypt, inspectKit, InvalidInputError, type Quorate, RefusedError, type Warning } from '../../../src/client'
import { serializeCondition } from '../../../src/conditions'
import { decodeKit, encodeKit } from '../../../src/threshold/kit'
import { deployTestContract } from '../../support/contracts'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

export function describeKeeping({ devnet, client, owner, anyone, funded, kit }: Stage) {
  describe('keeping kits', () => {
    const warnings: Warning[] = []
    const onWarning = (warning: Warning) => warnings.push(warning)
    const idOf = (sealed: Uint8Array) => inspectKit(sealed).id
    let allowList: Quorate['allowList'], reader: Quorate, ritualId: number, publicKey: string
    const strangers = (signer: Wallet | null) => encrypt(TEXT, { publicKey, signer, condition: anyone() })
    const someone = () => new Wallet(Wallet.createRandom().privateKey)
    before(async () => {
      ;({ ritualId } = devnet)
      ;({ allowList } = client(devnet.authority, { onWarning }))
      ;({ publicKey } = inspectKit(await kit()))
      reader = client(devnet.wallets[1])
    })
    beforeEach(() => (warnings.length = 0))

    it("leaves a removed writer's kits and age files open, and only those, until it is undone", async () => {
      const writer = someone()
      await allowList.add(ritualId, [writer.address])
      const encryptor = client(writer).encryptor({ ritualId, condition: anyone() })
      const [first, second, other] = await Promise.all([1, 2, 3].map(() => encryptor.encrypt(TEXT)))
      const content = randomBytes(200_000)
      const file = await buffer(await encryptor.encryptStream(content))
      async function* onlyTheStart() {
        yield await Promise.resolve(file.subarray(0, 8192))
        expect.fail('The payload was read.')
      }

      const kept = await allowList.keep(ritualId, [first, new Blob([Buffer.from(second)]), onlyTheStart(), first])
      expect(kept.kits.map(({ id }) => id)).to.deep.equal([first, second, file, first].map(idOf))
      expect([kept.signers, kept.receipts[0].logs.length, warnings]).to.deep.equal([[writer.address], 3, []])
      await allowList.remove(ritualId, [writer.address], { final: true })
      await Promise.all([expectOpens(reader.decrypt(first)), expectOpens(reader.decrypt(second))])
      expect(content.equals(await reader.decrypt(file))).to.equal(true)
      expect((await expectRefused(reader.decrypt(other), 'not-authorized')).message).to.include('allowlist keep')
      expect((await failureOf(encryptor.encrypt(TEXT))).remedy).to.include('allowlist keep')
      expect((await allowList.keep(ritualId, [file.toString('base64'), second])).receipts).to.deep.equal([])

      await allowList.unkeep(ritualId, [first, idOf(file)])
      await Promise.all([first, file].map((closed) => expectRefused(reader.decrypt(closed), 'not-authorized')))
      await expectOpens(reader.decrypt(second))
    })

    it('leaves open what a contract wallet wrote before it changed its owner', async () => {
      const [key, heir] = devnet.wallets.slice(8)
      const wallet = await deployTestContract('OwnedWallet', key, key)
      const address = await wallet.getAddress()
      await allowList.add(ritualId, [address])
      const signer = { getAddress: () => Promise.resolve(address), signMessage: key.signMessage.bind(key) }
      const encryptor = client(signer, { onWarning }).encryptor({ ritualId, condition: anyone() })
      const [sealed, other] = [await encryptor.encrypt(TEXT), await encryptor.encrypt(TEXT)]
      expect(warnings.splice(0)[0].message).to.include('allowlist keep')

      await allowList.keep(ritualId, [sealed])
      await (await wallet.getFunction('transferOwnership')(heir)).wait()
      await expectOpens(reader.decrypt(sealed))
      await expectRefused(reader.decrypt(other), 'not-authorized')

      expect((await allowList.keep(ritualId, [sealed, other])).signers).to.deep.equal([address])
      expect(warnings).to.have.length(1)
      expect(warnings[0].message).to.include(`${address}, which does not accept`).and.include(idOf(other))
      await expectOpens(reader.decrypt(other))
    })

    it("warns of a stranger's kit, an unsigned one and a revoked one, which stays closed", async () => {
      const stranger = someone()
      const kits = [await strangers(stranger), await strangers(null), await kit()]
      const [foreign, unsigned, revoked] = kits.map(idOf)
      await owner().revocations.revokeCiphertexts(ritualId, [revoked])
      const closed = { signerAllowed: false, authorized: false, kept: false, revoked: false }
      expect(await client().allowList.review(ritualId, kits)).to.deep.equal([
        { ...closed, id: foreign, signer: stranger.address },
        { ...closed, id: unsigned, signer: undefined },
        {
          ...closed,
          id: revoked,
          signer: devnet.authority.address,
          signerAllowed: true,
          authorized: true,
          revoked: true,
        },
      ])

      await allowList.keep(ritualId, kits)
      expect(warnings.map(({ code, message }) => [code, message.match(/0x\w+/g)])).to.deep.equal([
        ['kit-not-authorized', [stranger.address, foreign]],
        ['kit-not-authorized', [unsigned]],
        ['kit-revoked', [revoked]],
      ])
      await expectOpens(reader.decrypt(kits[1]))
      await expectRefused(reader.decrypt(kits[2]), 'not-authorized')
    })

    it('refuses a damaged kit, one of another ritual and any other sender, and then keeps none', async () => {
      const sealed = await kit()
      const parts = decodeKit(sealed)
      const altered = encodeKit({ ...parts, policy: { ...parts.policy, conditions: serializeCondition(funded()) } })
      // U is a valid key, and no ritual's.
      const elsewhere = await encrypt(TEXT, { publicKey: parts.header.u, signer: null, condition: anyone() })
      for (const [bad, words] of [
        [altered, 'Kit 2: The ciphertext fails its header'],
        [elsewhere, `Kit 2: It was not encrypted under ritual ${ritualId}.`],
        [sealed.subarray(0, -1), /^Kit 2: /],
        [idOf(sealed), /^Kit 2: /],
        [7, /^Kit 2: /],
      ] as any) {
        await expect(allowList.keep(ritualId, [sealed, bad])).to.be.rejectedWith(InvalidInputError, words)
      }
      await expect(allowList.unkeep(ritualId, [elsewhere])).to.be.rejectedWith(InvalidInputError, 'not encrypted under')
      await expect(allowList.keep(ritualId, [])).to.be.rejectedWith(InvalidInputError, 'empty')
      await expect(allowList.keep(ritualId, sealed as any)).to.be.rejectedWith(InvalidInputError, 'as a list')
      await expect(reader.allowList.keep(ritualId, [sealed])).to.be.rejectedWith('is not the authority')
      expect((await allowList.review(ritualId, [sealed]))[0].kept).to.equal(false)
    })

    it('refuses a ritual with another authorizer', async () => {
      const { contracts } = devnet.network
      for (const [changed, words] of [
        [{ OpenAuthorizer: contracts.EncryptorAllowList }, 'Anyone may encrypt'],
        [{}, "not the network's allow list"],
      ] as const) {
        const network = {
          ...devnet.network,
          contracts: {
            ...contracts,
            EncryptorAllowList: contracts.OpenAuthorizer,
            OpenAuthorizer: someone().address,
            ...changed,
          },
        }
        const keeping = client(devnet.authority, { network }).allowList.keep(ritualId, [await kit()])
        await expect(keeping).to.be.rejectedWith(RefusedError, words)
      }
    })
  })
}
