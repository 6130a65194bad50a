import { expect } from 'chai'
import { hexlify, MaxUint256, randomBytes, toQuantity, type TransactionRequest, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { connectContracts } from '../../../src/chain/contracts'
import { allowanceOf, approvalOf, tokenBalanceOf } from '../../../src/chain/money/token'
import { ContractError, InvalidInputError, type KeepOptions, type KeptRitual } from '../../../src/client'
import { durationFor } from '../../../src/client/rituals/due-renewal'
import type { TestDevnet } from '../../support/devnet'
import { answerAt } from '../../support/rpc-faults'
import { rejection, RpcProxy } from '../../support/rpc-proxy'
import { DAY, handoverTools, NOTICE, PATIENT } from './support'

const codesOf = ({ problems }: KeptRitual) => problems.map(({ code, kind }) => `${code}: ${kind}`)

/** The cases share a ritual of nodes 0 and 1, and each has a renewer of its own that holds the fees of ten days. */
export function describeKeeping(devnet: TestDevnet) {
  describe('keeping a ritual', () => {
    const { client, hurrying, pass, providersOf, transferable } = handoverTools(devnet)
    let ritualId: number, dayFee: bigint, renewer: Wallet, proxy: RpcProxy

    const escrow = () => devnet.network.contracts.FeeEscrow
    const allowance = () => allowanceOf(new Chain(devnet.network), renewer.address, escrow())
    const balance = ({ address } = renewer) => tokenBalanceOf(new Chain(devnet.network), address)
    const end = async (id = ritualId) => (await new Chain(devnet.network).ritual(id)).endTimestamp
    const proxied = (signer?: Wallet) => client({ network: { ...devnet.network, rpcUrl: proxy.url }, signer })
    const usedBy = async (work: () => Promise<unknown>, from: Wallet) => {
      const first = (await devnet.provider.getBlockNumber()) + 1
      await work()
      let gas = 0
      for (let block = await devnet.provider.getBlockNumber(); block >= first; block--) {
        const receipts = await devnet.provider.send('eth_getBlockReceipts', [toQuantity(block)])
        for (const each of receipts) gas += each.from === from.address.toLowerCase() ? Number(each.gasUsed) : 0
      }
      return gas
    }

    async function newAccount() {
      const wallet = new Wallet(hexlify(randomBytes(32)), devnet.provider)
      await devnet.send('anvil_setBalance', [wallet.address, toQuantity(10n ** 20n)])
      return wallet
    }

    /** Options by which one renewal of a day is due. */
    async function due(): Promise<KeepOptions> {
      const { timestamp } = (await devnet.provider.getBlock('latest'))!
      return { minSecondsLeft: (await end()) - timestamp + DAY / 2, duration: DAY }
    }

    /** The renewer's key, which lets `rival` act once just before a renewal is signed. */
    function racing(rival: () => Promise<unknown>) {
      let raced: Promise<unknown> | undefined
      return new (class extends Wallet {
        async signTransaction(request: TransactionRequest) {
          if (request.to === devnet.network.contracts.Coordinator) await (raced ??= rival())
          return super.signTransaction(request)
        }
      })(renewer.privateKey)
    }

    before(async () => {
      ;({ ritualId } = await transferable(0, 1))
      dayFee = await client().rituals.quote({ size: 2, duration: DAY, direct: true })
      proxy = await RpcProxy.start(devnet.network.rpcUrl)
    })
    beforeEach(async () => {
      proxy.reset()
      renewer = await newAccount()
      await Promise.all([devnet.mint(renewer, 10n * dayFee), client().rituals.setRenewer(ritualId, renewer.address)])
    })
    after(() => proxy.stop())

    it('lets a renewer extend until that is ended, and tells anyone else who may', async () => {
      const [{ rituals }, stranger] = [client({ signer: renewer }), client({ signer: await newAccount() }).rituals]
      expect(await rituals.get(ritualId)).to.include({ renewer: renewer.address })
      expect(await rituals.extend(ritualId, { duration: DAY })).to.include({ fee: dayFee })
      await expect(rituals.refund(ritualId)).to.be.rejectedWith('nothing to pay out')

      const who = `is ${devnet.authority.address}, and its renewer is ${renewer.address}.`
      for (const attempt of [() => stranger.extend(ritualId, { duration: DAY }), () => stranger.refund(ritualId)]) {
        expect((await expect(attempt()).to.be.rejectedWith(ContractError)).remedy).to.contain(who)
      }
      await client().rituals.setRenewer(ritualId, null)
      const { problems } = await rituals.keep(ritualId, { minSecondsLeft: 1, duration: DAY })
      expect(problems.map(({ kind }) => kind)).to.deep.equal(['refused'])
      expect(problems[0].message).to.contain('and it has no renewer.')
    })

    it('renews once when run twice, also if one duration is not enough', async () => {
      const [{ rituals }, before, { minSecondsLeft }] = [client({ signer: renewer }), await end(), await due()]
      const options = { minSecondsLeft: minSecondsLeft + 2 * DAY, duration: DAY }
      const [first, second] = [await rituals.keep(ritualId, options), await rituals.keep(ritualId, options)]
      expect([first.renewal?.fee, first.problems, (await end()) - before]).to.deep.equal([3n * dayFee, [], 3 * DAY])
      expect(second).to.deep.include({ renewal: undefined, receipts: [], problems: [] })
      expect(second.check?.nextRenewal).to.deep.equal({ duration: 10 * DAY, fee: 10n * dayFee })
    })

    it('renews for whole durations, with a margin, and within the longest term', () => {
      const head = { timestamp: 2 ** 32 }
      const daysFor = (left: number, least: number, duration: number) =>
        (durationFor(
          head.timestamp + left * DAY,
          head,
          { minSecondsLeft: least * DAY, duration: duration * DAY },
          365 * DAY,
        ) ?? 0) / DAY
      expect([daysFor(30, 30, 90), daysFor(29, 30, 90), daysFor(10, 30, 7), daysFor(29, 30, 365)]).to.deep.equal([
        0, 90, 21, 336,
      ])
      // An expired ritual starts from now, and one duration would leave it just under the least time again.
      expect([daysFor(-100, 30, 90), daysFor(-100, 30, 30)]).to.deep.equal([90, 60])
    })

    it('refuses options that could never be met, before it sends anything', async () => {
      const [{ rituals }, options] = [proxied(renewer), await due()]
      for (const wrong of [
        { minSecondsLeft: 365 * DAY },
        { minSecondsLeft: undefined },
        { duration: 0 },
        { maxFee: 1 },
        { minSpare: -1 },
      ]) {
        await expect(rituals.keep(ritualId, { ...options, ...wrong } as any)).to.be.rejectedWith(InvalidInputError)
      }
      expect(proxy.callsOf('eth_sendRawTransaction')).to.be.empty
    })

    it('calls for a person, and sends nothing, if the fee is over the limit or the funds', async () => {
      const [{ rituals }, options] = [proxied(renewer), await due()]
      const limited = await rituals.keep(ritualId, { ...options, maxFee: dayFee - 1n })
      const short = await rituals.keep(ritualId, { ...options, duration: 11 * DAY, minSpare: 1 })
      expect(codesOf(limited)).to.deep.equal(['renewal-failed: refused'])
      expect(codesOf(short)).to.deep.equal(['renewal-failed: refused', 'too-few-members: refused'])
      expect(limited.problems[0].message).to.contain('above the limit')
      expect(short.problems[0].message).to.contain(`${renewer.address} holds`)
      expect(proxy.callsOf('eth_sendRawTransaction')).to.be.empty
    })

    it('calls for a person if a lock limit leaves a renewal no spare member', async () => {
      const { ritualId: id } = await transferable(0, 1, 2)
      const provider = new Wallet(devnet.nodes[2].account.privateKey, devnet.provider)
      const { Staking } = connectContracts(devnet.network, provider)
      const limits = await Staking.lockLimitsOf(provider)
      const setLimits = async (forRenewals: bigint | number) =>
        (await Staking.setLockLimits(forRenewals, limits[1])).wait()
      await setLimits(15 * DAY)
      const kept = await client()
        .rituals.keep(id, { minSecondsLeft: 11 * DAY, duration: 10 * DAY, minSpare: 1 })
        .finally(() => setLimits(limits[0]))
      expect([kept.renewal?.fee, kept.check?.spare]).to.deep.equal([10n * dayFee, 1])
      expect(codesOf(kept)).to.deep.equal(['too-few-stay: refused'])
    })

    const rivals: Record<string, () => Promise<unknown>> = {
      'the authority': () => client().rituals.extend(ritualId, { duration: DAY }),
      'another process with its key': async () =>
        (await connectContracts(devnet.network, renewer).Coordinator.extendRitual(ritualId, DAY, MaxUint256)).wait(),
    }
    for (const [who, rival] of Object.entries(rivals)) {
      it(`does not pay, and leaves no approval, if ${who} renews in the last moment`, async () => {
        const before = await end()
        const kept = await client({ signer: racing(rival) }).rituals.keep(ritualId, await due())
        expect(kept).to.deep.include({ renewal: undefined, problems: [] })
        expect([(await end()) - before, await allowance()]).to.deep.equal([DAY, 0n])
      })
    }

    it('approves again if another process with its key has taken the approval back', async () => {
      const takeBack = async () => (await renewer.sendTransaction(approvalOf(devnet.network, escrow(), 0n))).wait()
      const kept = await client({ signer: racing(takeBack) }).rituals.keep(ritualId, await due())
      expect([kept.problems, await balance(), await allowance()]).to.deep.equal([[], 9n * dayFee, 0n])
    })

    it('leaves a standing approval, and does not pay again through an endpoint that has not seen the last run', async () => {
      await (await renewer.sendTransaction(approvalOf(devnet.network, escrow(), 5n * dayFee))).wait()
      const [options, head] = [await due(), await devnet.provider.getBlockNumber()]
      await client({ signer: renewer }).rituals.keep(ritualId, options)
      proxy.intercept = (call, forward) =>
        proxy.callsOf('eth_sendRawTransaction').length === 0 ? answerAt(head, call, forward) : undefined
      expect(await proxied(renewer).rituals.keep(ritualId, options)).to.deep.include({
        renewal: undefined,
        problems: [],
      })
      expect(proxy.callsOf('eth_sendRawTransaction')).not.to.be.empty
      expect([await balance(), await allowance()]).to.deep.equal([9n * dayFee, 4n * dayFee])
    })

    it('pays for no revoked ritual, and reopens an expired one only as the authority', async () => {
      const { rituals, revocations } = client()
      const { ritualId: id } = await rituals.create({ providers: providersOf(0, 1), duration: 3600, ...PATIENT })
      const options = { minSecondsLeft: DAY / 2, duration: DAY }
      await rituals.setRenewer(id, renewer.address)
      await revocations.revokeRitual(id)
      const revoked = await rituals.keep(id, options)
      expect([revoked.receipts, codesOf(revoked)]).to.deep.equal([[], ['revoked: refused']])

      await revocations.liftRitual(id)
      await pass(3601)
      const expired = await client({ signer: renewer }).rituals.keep(id, options)
      expect(codesOf(expired)).to.deep.equal(['renewal-failed: refused', 'not-active: refused'])
      expect(expired.problems[0].remedy).to.contain(`Its authority, ${devnet.authority.address}, can renew it`)
      const reopened = await rituals.keep(id, options)
      expect([reopened.renewal?.fee, reopened.problems]).to.deep.equal([dayFee, []])
    })

    it('quotes a renewal as it then costs, to a payer without tokens, and says when it cannot tell the gas', async () => {
      const payer = await newAccount()
      await client().rituals.setRenewer(ritualId, payer.address)
      const quote = (duration = DAY) => proxied().rituals.quoteExtension(ritualId, { duration, payer: payer.address })
      const { fee, gas } = await quote()
      await devnet.mint(payer, 2n * fee)
      const used = await usedBy(() => client({ signer: payer }).rituals.extend(ritualId, { duration: DAY }), payer)
      expect(await balance(payer)).to.equal(fee)
      expect(Number(gas)).to.be.closeTo(used, used / 100)

      const early = await quote(365 * DAY)
      expect(early).to.include({ fee: 365n * fee, gas: undefined })
      expect(early.notYet).to.contain('at most')
      await expect(quote(366 * DAY)).to.be.rejectedWith(ContractError, 'at most')
      proxy.intercept = ({ method }) => (method === 'eth_simulateV1' ? rejection('No such method') : undefined)
      expect(await quote()).to.include({ fee, gas: undefined })
    })

    it('quotes a new ritual and its handover as they then cost, with no signer', async () => {
      const [payer, reader] = [await newAccount(), client({ signer: undefined })]
      const { rituals, handovers } = client({ signer: payer })
      const terms = { duration: DAY, transferable: true, notice: NOTICE }
      const { providers, ...creation } = await reader.rituals.quoteCreation({ size: 3, ...terms })
      await devnet.mint(payer, creation.fee)
      const creating = await usedBy(() => rituals.create({ providers, ...terms, ...PATIENT }), payer)
      expect(await balance(payer)).to.equal(0n)
      expect(Number(creation.gas)).to.be.within(creating, 1.25 * creating)

      const [id, order] = [await rituals.count(), { providers: providersOf(0, 1, 2, 3, 4), duration: 2 * DAY }]
      const handover = await reader.handovers.quote(id, order)
      await devnet.mint(payer, handover.fee)
      const handing = await usedBy(() => handovers.run(id, { ...order, ...hurrying }), payer)
      expect(await balance(payer)).to.equal(0n)
      expect(Number(handover.gas)).to.be.within(handing, 1.25 * handing)
    })
  })
}
