import { expect } from 'chai'
import { id } from 'ethers'
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { type Condition, inspectKit, InvalidInputError, kitOfFile, type Warning } from '../../../src/client'
import { and, before as beforeMoment, or, serializeCondition } from '../../../src/conditions'
import { expectOpens, expectRefused, textOf, TEXT, type Stage } from './stage'

export function describeFiles(stage: Stage) {
  describe('age files', () => {
    const content = randomBytes(200_000)
    const never = () => beforeMoment({ chain: stage.devnet.network.chainId, time: 1 })
    let file: Buffer<ArrayBuffer>

    before(async () => {
      const options = { ritualId: stage.devnet.ritualId, condition: stage.anyone() }
      file = Buffer.from(await buffer(await stage.owner().encryptStream(new Blob([content]), options)))
    })

    it('open as a stream, which fails where the file is cut', async () => {
      expect(content.equals(await buffer(await stage.client().decryptStream(new Blob([file]))))).to.equal(true)
      const cut = await stage.client().decryptStream(file.subarray(0, -1))
      await expect(buffer(cut)).to.be.rejectedWith(InvalidInputError, 'cut short or altered')
    })

    it('open from memory among kits, where a cut one spoils no other', async () => {
      const [whole, cut, kit]: any[] = await stage.client().decryptMany([file, file.subarray(0, -1), await stage.kit()])
      expect(content.equals(whole.value)).to.equal(true)
      expect(cut.reason).to.be.instanceOf(InvalidInputError)
      expect(textOf(kit.value)).to.equal(TEXT)
    })

    it('show their kit from the header alone', async () => {
      expect(inspectKit(file.subarray(0, 4096))).to.deep.equal(inspectKit(await kitOfFile(new Blob([file]))))
    })

    it('move to another condition with the same payload, but only for a reader', async () => {
      const locked = await buffer(await stage.owner().rewrapStream(file, { condition: never() }))
      expect(locked.subarray(-content.length).equals(file.subarray(-content.length))).to.equal(true)
      await expectRefused(stage.owner().rewrap(locked, { condition: stage.anyone() }), 'condition-not-met')
      const again = await stage.owner().rewrap(file, {})
      expect(inspectKit(again).id).not.to.equal(inspectKit(file).id)
      expect(content.equals(await stage.client().decrypt(again))).to.equal(true)
    })

    it('share rewrapping with kits, which take no backup', async () => {
      const kit = await stage.owner().rewrap(await stage.kit(), { condition: stage.funded() })
      expect(inspectKit(kit).condition).to.include('eth_getBalance')
      await expectOpens(stage.owner().decrypt(kit))
      await expect(stage.owner().rewrap(kit, { backup: 'age1' })).to.be.rejectedWith(InvalidInputError, 'this is a kit')
    })

    it("warn, as kits do, of a rewrap that drops or weakens the old condition's scope", async () => {
      const warnings: Warning[] = []
      const { authority, ritualId, wallets } = stage.devnet
      const owner = stage.client(authority, { onWarning: (warning) => warnings.push(warning) })
      const scoped = (options = {}) => owner.revocable(stage.funded(), { scope: 'rewrapped', ...options })
      const kit = await stage.kit(await scoped())
      const scopedFile = await buffer(await owner.encryptStream(content, { ritualId, condition: await scoped() }))
      const warned = async (old: Uint8Array, condition?: Condition | string) => {
        await owner.rewrap(old, { condition })
        return warnings
          .splice(0)
          .filter(({ code }) => code === 'scope-dropped')
          .map(({ message }) => message)
          .join()
      }

      const carrying = `--revocable ${id('rewrapped')} --issuer ${authority.address}.`
      expect(await warned(kit, stage.funded()))
        .to.include('lacks')
        .and.include(carrying)
      expect(await warned(scopedFile, serializeCondition(stage.funded()))).to.include(carrying)
      expect(await warned(kit, await scoped({ issuer: wallets[1].address }))).to.include('lacks')
      expect(await warned(kit, await scoped({ perReader: false }))).to.include('only a part')
      expect(await warned(kit, or(await scoped(), stage.funded()))).to.include('only a part')
      expect(await warned(kit, and(await scoped({ scope: id('rewrapped') }), stage.anyone()))).to.equal('')
      expect(await warned(kit)).to.equal('')
    })

    it("warn of a rewrap that drops the old condition's group, and with it the group's bans", async () => {
      const warnings: Warning[] = []
      const owner = stage.client(stage.devnet.authority, { onWarning: (warning) => warnings.push(warning) })
      const group = await owner.groups.create()
      await group.add([stage.devnet.authority.address])
      const kit = await stage.kit(group.condition())
      for (const combine of [and, or])
        await owner.rewrap(kit, { condition: combine(group.condition(), stage.funded()) })
      await owner.rewrap(kit, { condition: stage.funded() })
      expect(warnings.map(({ code }) => code)).to.deep.equal(['group-dropped', 'group-dropped'])
      expect(warnings[0].message).to.include(`can be met without the group ${group.id}`)
      expect(warnings[1].message).to.include(`lacks the group ${group.id}`).and.include(`--group ${group.id}.`)
    })
  })
}
