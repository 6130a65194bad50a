import { mock } from 'node:test'
import { expect } from 'chai'
import { id, toBeHex, Wallet, ZeroHash } from 'ethers'
import { checkChallenge } from '../../../src/chain/audit/challenge'
import { Chain } from '../../../src/chain/chain'
import { connectContracts } from '../../../src/chain/contracts'
import { WalletRejectedError } from '../../../src/client'
import { readParties } from '../../../src/client/rituals/handover-finish'
import { deriveNodeKeys, operatorOf } from '../../../src/node/keys/keys'
import { handoverDigest, handoverStatementOf } from '../../../src/threshold/handover'
import { decodeReshared, encodeHandoverRequest, encodeReshared } from '../../../src/wire/dealing'
import type { TestDevnet } from '../../support/devnet'
import { eventually } from '../../support/wait'
import { flipped, g2Times } from '../../threshold/support'
import { areOff, type Behaviour, nodesThat, refuse } from '../on-devnet/nodes'
import { expectOpens, failureOf, TEXT, textOf } from '../on-devnet/stage'
import { handoverTools, NOTICE, PATIENT } from './support'

/** Each case has a ritual of its own. Node 4 loses stake in one case, and serves in no other. */
export function describeHandovers(devnet: TestDevnet) {
  describe('a transferable ritual', () => {
    const { client, transferable } = handoverTools(devnet)

    it('has shares that are shifted by τ, and a wrong one convicts all the same', async () => {
      const [{ kit }, liar] = [await transferable(0, 1, 2), devnet.nodes[0]]
      await liar.startLying()
      const { evidence } = await client()
        .decryptWithReport(kit, { checkAll: true })
        .finally(() => liar.start())
      expect(evidence.map((each) => 'tau' in each)).to.deep.equal([true])
      const conviction = await checkChallenge(new Chain(devnet.network), evidence[0])
      expect(conviction).to.include({ fault: 'wrong-share', provider: liar.provider })
    })
  })

  describe('a handover', () => {
    const { client, providersOf, pass, finalize, encrypt, hurrying, transferable, due } = handoverTools(devnet)

    async function ask(index: number, route: 'deal' | 'accept', ritualId: number) {
      const body = Buffer.from(encodeHandoverRequest({ ritualId, number: 1 }))
      const response = await fetch(`${devnet.nodes[index].url}/handover-${route}`, { method: 'POST', body })
      const bytes = new Uint8Array(await response.arrayBuffer())
      return { bytes, code: response.ok ? 'ok' : JSON.parse(textOf(bytes)).error.code }
    }

    async function decline(index: number, ritualId: number, declines: boolean) {
      const provider = new Wallet(devnet.nodes[index].account.privateKey, devnet.provider)
      await (await connectContracts(devnet.network, provider).Coordinator.declineRenewals(ritualId, declines)).wait()
    }

    const statusOf = async (index: number) => (await fetch(`${devnet.nodes[index].url}/status?json=true`)).json()

    async function hasSeenHead(index: number) {
      await devnet.send('evm_mine')
      const head = await devnet.provider.getBlockNumber()
      await eventually('the node has seen the newest block', async () => {
        const { chain } = await statusOf(index)
        return chain.head - chain.lagBlocks >= head
      })
    }

    it('is refused for a ritual that is not transferable', async () => {
      const ordering = client().handovers.run(devnet.ritualId, { providers: providersOf(0, 1) })
      await expect(ordering).to.be.rejectedWith(/is not transferable/)
      expect((await ask(0, 'deal', devnet.ritualId)).code).to.equal('not-transferable')
    })

    it('takes no fee for, and locks anew, no provider that has declined its renewals', async () => {
      const { ritualId } = await transferable(0, 1)
      await decline(1, ritualId, true)
      const ordering = client().handovers.order(ritualId, { providers: providersOf(1, 2), threshold: 2 })
      await expect(ordering).to.be.rejectedWith(/Only 1 of these nodes can accept.* declines new terms/)

      await due(ritualId, 1, 2, 3)
      expect((await ask(1, 'accept', ritualId)).code).to.equal('declined')
      expect((await ask(1, 'deal', ritualId)).code).to.equal('ok')
      await decline(1, ritualId, false)
      expect((await ask(1, 'accept', ritualId)).code).to.equal('ok')
    })

    const dealtIn = async (ritualId: number) => (await client().rituals.get(ritualId)).members.map(({ dealt }) => dealt)
    const sentBy = (index: number) =>
      devnet.provider.getTransactionCount(operatorOf(devnet.nodes[index].seed), 'pending')
    const finishWithout = (index: number, ritualId: number) =>
      client({ fetch: nodesThat(devnet, { [index]: refuse(403, 'declined') }) }).handovers.finish(ritualId, PATIENT)

    it('is joined by a newcomer that the gatherer never reached, across restarts, which then lists and serves it', async () => {
      const [{ ritualId, kit }, newcomer] = [await transferable(0, 1), devnet.nodes[3]]
      await newcomer.stop()
      await client().handovers.order(ritualId, { providers: providersOf(1, 2, 3), threshold: 2 })
      await newcomer.start()
      await hasSeenHead(3)
      await newcomer.stop()
      await pass(NOTICE)
      await finalize()
      await finishWithout(3, ritualId)
      expect(await dealtIn(ritualId)).to.deep.equal([true, true, false])

      await newcomer.start()
      await eventually('it has joined', async () => (await dealtIn(ritualId))[2])
      expect((await statusOf(3)).rituals.find(({ id }: any) => id === ritualId)).to.include({ dealt: true })
      const reader = client({ fetch: nodesThat(devnet, { 1: areOff }) })
      expect((await reader.decryptWithReport(kit)).providers).to.have.members(providersOf(2, 3))
    })

    it('costs no gas to a member that it would have passed over, which joins once it stops declining', async () => {
      const { ritualId } = await transferable(0, 1)
      await due(ritualId, 1, 2, 3)
      expect((await ask(1, 'accept', ritualId)).code).to.equal('ok')
      await decline(1, ritualId, true)
      const before = await sentBy(1)
      await client().handovers.finish(ritualId, PATIENT)
      // A node's round is over when it has moved on to the next block.
      await hasSeenHead(1)
      await hasSeenHead(1)
      expect([await sentBy(1), await dealtIn(ritualId)]).to.deep.equal([before, [false, true, true]])

      await decline(1, ritualId, false)
      await eventually('it has joined', async () => (await dealtIn(ritualId))[0])
      expect(await sentBy(1)).to.equal(before + 1)
    })

    it("costs no gas to a member that it left out before the owner's commit", async () => {
      const { ritualId } = await transferable(0, 1)
      await due(ritualId, 1, 2, 3)
      const slot = [devnet.network.contracts.Coordinator, toBeHex(BigInt(id('quorate.committedRevision')) - 1n)]
      const [committed, before] = [await devnet.send('eth_getStorageAt', [...slot, 'latest']), await sentBy(3)]
      await devnet.send('anvil_setStorageAt', [...slot, ZeroHash])
      try {
        await finishWithout(3, ritualId)
        await hasSeenHead(3)
        await hasSeenHead(3)
        expect([await sentBy(3), await dealtIn(ritualId)]).to.deep.equal([before, [true, true, false]])
      } finally {
        await devnet.send('anvil_setStorageAt', [...slot, committed])
      }
    })

    it('has nobody deal or accept during the notice or for a cancelled order, whose fee comes back', async () => {
      const [{ ritualId }, { handovers }] = [await transferable(0, 1), client()]
      const { fee } = await handovers.order(ritualId, { providers: providersOf(2, 3) })
      const codes = async () => [(await ask(0, 'deal', ritualId)).code, (await ask(2, 'accept', ritualId)).code]
      await finalize()
      expect(await codes()).to.deep.equal(['not-due', 'not-due'])
      expect((await handovers.cancel(ritualId)).refunded).to.equal(fee)
      await pass(NOTICE)
      await finalize()
      expect(await codes()).to.deep.equal(['not-due', 'not-due'])
      await expect(handovers.finish(ritualId)).to.be.rejectedWith(/was cancelled/)
    })

    it('has nobody deal before the order is final or while the ritual is revoked, and the same after a restart', async () => {
      const [{ ritualId }, { handovers, revocations }] = [await transferable(0, 1), client()]
      await handovers.order(ritualId, { providers: providersOf(2, 3) })
      await pass(NOTICE)
      expect((await ask(0, 'deal', ritualId)).code).to.equal('not-final')
      await finalize()
      await revocations.revokeRitual(ritualId)
      expect((await ask(0, 'deal', ritualId)).code).to.equal('ritual-revoked')
      await revocations.liftRitual(ritualId)
      expect((await ask(2, 'deal', ritualId)).code).to.equal('not-a-member')
      expect((await ask(0, 'accept', ritualId)).code).to.equal('not-a-member')

      const [first, second] = await Promise.all([ask(0, 'deal', ritualId), ask(0, 'deal', ritualId)])
      await devnet.nodes[0].start()
      expect([second, await ask(0, 'deal', ritualId)]).to.deep.equal([first, first])
      expect(first.code).to.equal('ok')
    })

    it('asks for no dealing unless enough of the next cohort accept', async () => {
      const { ritualId } = await transferable(0, 1)
      await due(ritualId, 2, 3)
      const asked = mock.fn(areOff)
      const fetch = nodesThat(devnet, { 0: asked, 1: asked, 3: refuse(403, 'declined') })
      const error = await failureOf(client({ fetch }).handovers.finish(ritualId))
      expect(error).to.include({ name: 'UnfinishedHandoverError', kind: 'refused', ritualId })
      expect(error.message).to.include('of the 2 acceptances')
      expect(asked.mock.callCount()).to.equal(0)
    })

    async function signingWrongDelta(ritualId: number, index: number): Promise<Behaviour> {
      const { seed, provider } = devnet.nodes[index]
      const view = await new Chain(devnet.network).view()
      const { context, leavers } = await readParties(view, ritualId, await view.order(ritualId, 1))
      const { stamp } = await deriveNodeKeys(seed, devnet.network, 0)
      const leaver = leavers.find((each) => each.provider === provider)!
      return async (url, init) => {
        const honest = decodeReshared(new Uint8Array(await (await fetch(url, init)).arrayBuffer()))
        const lie = { ...honest, delta: g2Times(9n) }
        const signature = stamp.sign(handoverDigest(context, handoverStatementOf(context, leaver, lie)))
        return new Response(Buffer.from(encodeReshared({ ...lie, signature })))
      }
    }

    it('asks again for an answer with a wrong signature, and sends no challenge that the user does not want', async () => {
      const { ritualId } = await transferable(0, 1, 2)
      await due(ritualId, 2, 3)
      const nonce = await devnet.authority.getNonce()
      const damaged = new Set<string>()
      // An acceptance and a dealing both begin with a version and the signature.
      const damagingOnce: Behaviour = async (url, init) => {
        if (damaged.has(url)) return fetch(url, init)
        damaged.add(url)
        return new Response(Buffer.from(flipped(new Uint8Array(await (await fetch(url, init)).arrayBuffer()), 40)))
      }
      const faulty = nodesThat(devnet, { 0: await signingWrongDelta(ritualId, 0), 1: damagingOnce, 3: damagingOnce })
      const seen = new Set<string>()
      const onProgress = ({ step, missing = [] }: any) =>
        missing.forEach(({ code }: any) => seen.add(`${step} ${code}`))

      const signer = new Wallet(devnet.authority.privateKey)
      const prompts = mock.method(signer, 'signTransaction', () => Promise.reject(new WalletRejectedError()))
      const declined = client({ fetch: faulty, signer }).handovers.finish(ritualId, { ...PATIENT, onProgress })
      await expect(declined).to.be.rejectedWith(WalletRejectedError)
      expect([...seen]).to.include.members(['acceptances bad-signature', 'dealings bad-signature'])
      expect(prompts.mock.callCount()).to.equal(1)

      const lenient = { ...PATIENT, challenge: false }
      const { convictions, failures } = await client({ fetch: faulty }).handovers.finish(ritualId, lenient)
      expect([convictions, failures.map(({ evidence }) => evidence?.fault)]).to.deep.equal([[], ['wrong-dealing']])
      expect(await devnet.authority.getNonce()).to.equal(nonce + 1)
    })

    it('is finished by a stranger, who convicts a dealer of a wrong δ, while a reader goes on decrypting', async () => {
      const { ritualId, kit } = await transferable(0, 1, 4)
      await due(ritualId, 1, 2, 3)
      const lying = await signingWrongDelta(ritualId, 4)

      const reader = client()
      const reports = [await reader.decryptWithReport(kit, { checkAll: true })]
      let isDone = false as boolean
      const stranger = client({ signer: devnet.wallets[5], fetch: nodesThat(devnet, { 4: lying }) })
      const finishing = stranger.handovers.finish(ritualId, PATIENT)
      void finishing.catch(() => undefined).then(() => (isDone = true))
      while (!isDone) reports.push(await reader.decryptWithReport(kit, { checkAll: true }))
      reports.push(await reader.decryptWithReport(kit, { checkAll: true }))

      const { convictions } = await finishing
      expect(convictions.map(({ provider, fault }) => [provider, fault])).to.deep.equal([
        [...providersOf(4), 'wrong-dealing'],
      ])
      for (const { message, failures } of reports) expect([textOf(message), failures]).to.deep.equal([TEXT, []])
      expect(providersOf(1, 2, 3)).to.include.members([...reports.at(-1)!.providers])
    })

    it('keeps kits, revocations and the allow list, also for a reader whose old cohort is switched off', async () => {
      const [{ ritualId, kit }, owner] = [await transferable(0, 1), client()]
      const revoked = await encrypt(ritualId)
      await owner.revocations.revokeCiphertexts(ritualId, [revoked])
      const behaviours = {}
      const reader = client({ fetch: nodesThat(devnet, behaviours) })
      await expectOpens(reader.decrypt(kit))

      const next = { providers: providersOf(2, 3), ...hurrying }
      expect((await owner.handovers.run(ritualId, next)).handover).to.include({ number: 1, state: 'finished' })
      expect(await owner.handovers.run(ritualId, next))
        .to.include({ finishReceipt: undefined })
        .and.not.have.property('receipt')
      Object.assign(behaviours, { 0: areOff, 1: areOff })
      await expectOpens(reader.decrypt(kit, { timeoutMs: 3_600_000 }))
      await expectOpens(reader.decrypt(await encrypt(ritualId)))
      expect((await failureOf(reader.decrypt(revoked))).message).to.include('has been revoked')
      await expect(encrypt(ritualId, client({ signer: devnet.wallets[5] }))).to.be.rejectedWith(/allow/)

      const listsIt = async (index: number) => (await statusOf(index)).rituals.some(({ id }: any) => id === ritualId)
      await eventually(
        'the newcomer lists it, and the leaver does not',
        async () => (await listsIt(2)) && !(await listsIt(0)),
      )
    })

    it('fails no reader when a reorganization undoes its finish', async () => {
      const [{ ritualId, kit }, reader] = [await transferable(0, 1), client()]
      await due(ritualId, 2, 3)
      const snapshot = await devnet.send('evm_snapshot')
      await client().handovers.finish(ritualId, PATIENT)
      expect((await reader.decryptWithReport(kit)).providers).to.have.members(providersOf(2, 3))

      await devnet.send('evm_revert', [snapshot])
      await devnet.send('anvil_mine', [32, 0])
      const { message, providers, failures } = await reader.decryptWithReport(kit)
      expect([textOf(message), providers, failures]).to.deep.equal([TEXT, providersOf(0, 1), []])
    })

    it('is not waited for once its notice is over on a chain that mines nothing', async () => {
      const [{ ritualId }, { handovers }] = [await transferable(0, 1), client()]
      await handovers.order(ritualId, { providers: providersOf(2, 3) })
      await devnet.send('evm_setIntervalMining', [0])
      const [start, began] = [Date.now(), performance.now()]
      const clock = mock.method(Date, 'now', () => start + Math.round(20_000 * (performance.now() - began)))
      try {
        await expect(handovers.finish(ritualId)).to.be.rejectedWith(/past its notice.* has mined nothing since/)
      } finally {
        clock.mock.restore()
        await devnet.send('evm_setAutomine', [true])
      }
    })
  })
}
