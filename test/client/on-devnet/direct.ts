import { expect } from 'chai'
import { concat, getBytes, hexlify } from 'ethers'
import type { DealingProgress, FinishedRitual } from '../../../src/client'
import { flipped } from '../../threshold/support'
import { expectOpens, failureOf, TEXT, type Stage } from './stage'

const duration = 86_400
/** Long enough for five nodes that share a busy machine. Nobody waits it out. */
const graceMs = 60_000

export function describeDirect(stage: Stage) {
  const { devnet } = stage

  describe('a direct ritual', () => {
    let created: FinishedRitual & { fee: bigint }

    it('takes two transactions beside the approval, and none of a node', async () => {
      const { rituals, allowList } = stage.owner()
      const progress: DealingProgress[] = []
      const start = await devnet.provider.getBlockNumber()
      created = await rituals.create({ size: 5, duration, graceMs, onProgress: (each) => progress.push(each) })
      const { ritualId, ritual, fee, finishReceipt } = created

      const targets = []
      for (let number = start + 1; number <= finishReceipt!.blockNumber; number++) {
        targets.push(...(await devnet.provider.getBlock(number, true))!.prefetchedTransactions.map(({ to }) => to))
      }
      const { Token, Coordinator } = devnet.network.contracts
      expect(targets).to.deep.equal([Token, Coordinator, Coordinator])
      expect(ritual).to.include({ state: 'active', direct: true, threshold: 3 })
      expect(ritual.members.map(({ dealt }) => dealt)).to.deep.equal(Array(5).fill(true))
      expect(fee).to.equal(await rituals.quote({ size: 5, duration, direct: true }))
      expect([progress[0].missing.length, progress.at(-1)!.missing.length]).to.deep.equal([5, 0])

      await allowList.add(ritualId, [devnet.authority.address])
      const kit = await stage.owner().encrypt(TEXT, { ritualId, condition: stage.anyone() })
      await expectOpens(stage.client().decrypt(kit))
    })

    it('is audited from the chain alone, which says what it has not seen', async () => {
      const fetch = () => Promise.reject(new Error('No node may be asked.'))
      const audit = await stage.client(undefined, { fetch }).auditRitual(created.ritualId)
      expect(audit).to.deep.include({ valid: true, aggregate: { valid: true } })
      expect(audit.members.map(({ transcript }) => transcript)).to.deep.equal(Array(5).fill('signed'))
      expect(audit.members.filter(({ chosen }) => chosen)).to.have.length(3)
      expect(audit.unchecked.join()).to.match(/^The single transcripts[^,]*,[^,]*$/)
    })

    it("has its finish checked anew, also inside a wallet's call, and says so if it cannot be read", async () => {
      const auditWith = (change: (sent: { input: string }) => object | null) => {
        const request = async ({ method, params }: { method: string; params: unknown[] }) => {
          const result = await devnet.provider.send(method, params)
          return method === 'eth_getTransactionByHash' ? change(result) : result
        }
        return stage.client(undefined, { provider: { request } }).auditRitual(created.ritualId)
      }
      // The first dealer's entry follows the selector, four words of head and a length.
      const damaged = (input: string, offset: number) => hexlify(flipped(getBytes(input), 4 + 5 * 32 + offset))
      for (const [offset, check] of [
        [100, 'signature'],
        [250, 'proof'],
      ] as const) {
        const audit = await auditWith((sent) => ({ ...sent, input: damaged(sent.input, offset) }))
        expect([audit.valid, audit.aggregate]).to.satisfy(([valid, found]: any[]) => !valid && found.check === check)
      }

      const wrapped = (sent: object, input: string) => ({
        ...sent,
        to: devnet.authority.address,
        input: concat(['0xabcdef', input]),
      })
      expect((await auditWith((sent) => wrapped(sent, sent.input))).unchecked).to.have.length(1)
      for (const unreadable of [() => null, (sent: { input: string }) => wrapped(sent, damaged(sent.input, 100))]) {
        const { valid, unchecked } = await auditWith(unreadable)
        expect([valid, unchecked[1]]).to.satisfy(
          ([isValid, what]: any[]) => isValid && /signatures and proofs/.test(what),
        )
      }
    })

    it('is not finished twice, and a posted one not at all', async () => {
      const { rituals } = stage.owner()
      expect((await rituals.finish(created.ritualId)).finishReceipt).to.equal(undefined)
      expect(await failureOf(rituals.finish(devnet.ritualId))).to.include({ kind: 'bad-input' })
      expect(await failureOf(rituals.finish(9999))).to.include({ name: 'RitualNotActiveError', state: 'none' })
    })

    it('refuses bad options, and URLs where no node answers, before anything is sent', async () => {
      const providers = devnet.nodes.map(({ provider }) => provider)
      const nonce = await devnet.authority.getNonce()
      for (const [options, words] of [
        [{}, /either as "providers", or as a "size"/],
        [{ providers, size: 5 }, /either as "providers"/],
        [{ providers, threshold: 6 }, /threshold of 5 members/],
        [{ providers, graceMs: -1 }, /grace/],
        [{ providers, notice: 5 }, /transferable|notice|hand a key over/],
      ] as const) {
        await expect(stage.owner().rituals.create({ duration, ...options })).to.be.rejectedWith(words)
      }
      const { rituals } = stage.client(devnet.authority, {
        fetch: () => Promise.resolve(new Response('', { status: 404 })),
      })
      const error = await failureOf(rituals.create({ providers, duration }))
      expect(error).to.include({ kind: 'unavailable' })
      expect(error.message).to.include('Only 0 of these nodes would deal').and.include(providers[4])
      expect(await devnet.authority.getNonce()).to.equal(nonce)
    })
  })
}
