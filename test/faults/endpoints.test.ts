import { expect } from 'chai'
import { FallbackProvider, JsonRpcProvider, parseUnits, toQuantity, Transaction, Wallet } from 'ethers'
import { ethers as ethers5 } from 'ethers5'
import { auditRitual } from '../../src/chain/audit/audit'
import { Chain } from '../../src/chain/chain'
import { readStake, StakingAccount } from '../../src/chain/money/staking'
import { Account } from '../../src/chain/send/account'
import { sendCall } from '../../src/chain/send/send'
import { ContractError, Quorate, type AnyProvider } from '../../src/client'
import { headerHash } from '../../src/threshold/header'
import { startLab, type Lab } from '../node/lab'
import type { Member } from '../node/member'
import { expectToServe, Reader } from '../node/reader'
import { answerAt, lagging, renumbered, tipFloor } from '../support/rpc-faults'
import { rejection, type RpcProxy } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

const gwei = (amount: string) => parseUnits(amount, 'gwei')

describe('behind the endpoints of public chains', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member
  const sentThrough = (proxy: RpcProxy) =>
    proxy.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]))
  const chainThrough = ({ url }: RpcProxy) => new Chain({ ...lab.network, rpcUrl: url })
  const FLOOR = { floor: gwei('25'), suggested: gwei('1.5') }

  before(async () => {
    lab = await startLab(3)
    ;[a, b, c] = lab.members as [Member, Member, Member]
  })
  afterEach(() => lab.reset())
  after(() => lab.stop())

  describe('a node', () => {
    it('gives no share by a head from before a revocation that it has seen', async () => {
      await Promise.all([a.start(), b.start()])
      const id = await lab.initiate([a, b], 2)
      await expectToServe(lab, id, [a, b])
      const reader = await Reader.of(lab, id)
      const kit = await reader.encrypt()
      const before = await lab.chain.getBlockNumber()
      await lab.mined(lab.revocations.revokeCiphertexts(id, [headerHash(kit.header)], false))
      expect(await reader.ask(a, kit)).to.include({ code: 'not-authorized' })

      a.rpc.intercept = (call, forward) => answerAt(before, call, forward)
      const { code, message } = await reader.ask(a, kit)
      expect(code).to.equal('rpc-unavailable')
      expect(message).to.contain(`it lags: its newest block is ${before}`)
      a.rpc.reset()
      await reader.expectToDecrypt([a, b])
    })

    it('raises its tip to a floor that the endpoint does not suggest, in whatever words it is refused', async () => {
      const id = await lab.initiate([a, b, c], 3)
      a.rpc.intercept = tipFloor(FLOOR)
      b.rpc.intercept = tipFloor({ ...FLOOR, words: 'transaction gas price below minimum' })
      c.rpc.intercept = tipFloor({ ...FLOOR, suggested: gwei('20'), words: 'Nein' })
      await Promise.all([a, b, c].map((member) => member.start()))
      await expectToServe(lab, id, [a, b, c])
      const tips = sentThrough(a.rpc).map(({ maxPriorityFeePerGas }) => maxPriorityFeePerGas)
      expect(tips.slice(0, 2)).to.deep.equal([FLOOR.suggested, FLOOR.floor])
    })

    it('stays under its cap where the floor is above it, and says so', async () => {
      const id = await lab.initiate([a, b], 2)
      a.rpc.intercept = tipFloor(FLOOR)
      await a.start({ maxFeeGwei: 10 })
      await eventually('it is at the cap', () => a.logged('transaction underpriced at "maxFeeGwei"').length)
      expect(sentThrough(a.rpc).filter(({ maxFeePerGas }) => maxFeePerGas! > gwei('10'))).to.be.empty
      await lab.closeDealing(id)
    })

    it('deals with as much gas as the chain asks for', async () => {
      const id = await lab.initiate([a, b], 2)
      a.rpc.intercept = ({ method }) => (method === 'eth_estimateGas' ? { result: toQuantity(1_580_000) } : undefined)
      await Promise.all([a.start(), b.start()])
      await lab.untilActive(id)
      expect(sentThrough(a.rpc)[0].gasLimit).to.equal(1_975_000n)
    })

    it("asks for gas money by the chain's figure for dealing, but never for less than it would give", async () => {
      const price = gwei('100')
      const charging =
        (gas: number): RpcProxy['intercept'] =>
        ({ method }) => {
          if (method === 'eth_estimateGas') return { result: toQuantity(gas) }
          return method === 'eth_maxPriorityFeePerGas' ? { result: toQuantity(price) } : undefined
        }
      a.rpc.intercept = charging(3_000_000)
      b.rpc.intercept = charging(700_000)
      for (const { operator } of [a, b]) await lab.fund(operator.address, 2_400_000n * price)
      await Promise.all([a.start(), b.start()])
      await eventually('one is short', () => a.problem('no-gas'))
      await eventually('the other is not', async () => (await b.health()).healthy)
      await lab.fund(b.operator.address, 1_500_000n * price)
      await lab.until('both are short', () => b.problem('no-gas'))
      for (const { operator } of [a, b]) await lab.fund(operator.address)
    })

    it("finds a ritual's logs in a few calls where block.number is 400 million too low, as an audit does", async () => {
      const GAP = 400_000_000
      const id = await lab.initiate([a, b], 2)
      await lab.dealAs(b, id)
      a.rpc.intercept = c.rpc.intercept = renumbered(GAP)
      await a.start({ turnSeconds: 0.1 })
      await lab.untilActive(id)

      expect(await auditRitual(chainThrough(c.rpc), id)).to.deep.equal(await auditRitual(new Chain(lab.network), id))
      expect(c.rpc.callsOf('eth_getLogs')).to.have.length(1)
      expect(c.rpc.callsOf('eth_getBlockByNumber')).to.have.length.below(20)
      const starts = a.rpc.callsOf('eth_getLogs').map(({ params }) => Number(params[0].fromBlock))
      expect(Math.min(...starts)).to.be.within(GAP - 100, 2 * GAP)
    })
  })

  describe('a client', () => {
    const approvalThrough = async (proxy: RpcProxy) => {
      const call = await lab.token.approve.populateTransaction(b.provider, 1n)
      return sendCall(chainThrough(proxy), new Account(c.wallet), call)
    }

    it('stakes what it has just approved, though reads lag a second behind receipts', async () => {
      const { amount } = await readStake(lab.staking, a.provider)
      a.rpc.intercept = lagging(1000)
      const chain = chainThrough(a.rpc)
      await (await StakingAccount.open(chain, a.wallet)).addStake(5n)
      expect(sentThrough(a.rpc)).to.have.length(2)
      expect((await readStake(chain.contracts.Staking, a.provider)).amount).to.equal(amount + 5n)
    })

    it('pays a tip floor that the endpoint does not suggest', async () => {
      a.rpc.intercept = tipFloor(FLOOR)
      const { hash } = await approvalThrough(a.rpc)
      expect(await lab.chain.getTransaction(hash)).to.include({ maxPriorityFeePerGas: FLOOR.floor })
    })

    it('does not outbid another transaction of its account', async () => {
      const floor = tipFloor({
        ...FLOOR,
        words: 'replacement transaction underpriced: tip cap 1, minimum needed 25000000000',
      })
      a.rpc.intercept = floor
      await expect(approvalThrough(a.rpc)).to.be.rejectedWith('replacement transaction underpriced')
      expect(new Set(sentThrough(a.rpc).map(({ hash }) => hash)).size).to.equal(1)
    })

    it('takes a transaction for sent whose answer was lost', async () => {
      const nonce = await c.wallet.getNonce()
      a.rpc.intercept = async ({ method }, forward) =>
        method === 'eth_sendRawTransaction' ? forward().then(() => rejection('already known')) : undefined
      expect(await approvalThrough(a.rpc)).to.include({ status: 1 })
      expect(await c.wallet.getNonce()).to.equal(nonce + 1)
    })

    const FALLBACKS: Record<string, (urls: string[], chainId: number) => AnyProvider & { destroy?(): unknown }> = {
      'ethers 6': (urls, chainId) => {
        const each = urls.map((url) => new JsonRpcProvider(url, chainId, { staticNetwork: true }))
        return new FallbackProvider(each, chainId, { quorum: 1 })
      },
      'ethers 5': (urls, chainId) => {
        const each = urls.map((url, priority) => ({
          provider: new ethers5.providers.StaticJsonRpcProvider(url, chainId),
          priority,
        }))
        // ethers 5 waits for ever for a member that is down to catch up, and asks the next one after a pause. If the timer of
        // that pause fires a millisecond early, it asks no other. A member that seems to have caught up fails at once.
        Object.defineProperty(each[0].provider, 'blockNumber', { value: Infinity })
        // A member that is still polling would keep the process alive.
        const destroy = () => each.forEach(({ provider }) => provider.removeAllListeners())
        return Object.assign(new ethers5.providers.FallbackProvider(each, 1), { destroy })
      },
    }
    for (const [name, make] of Object.entries(FALLBACKS)) {
      it(`reads, sends, audits and decodes a revert through a FallbackProvider of ${name} with one URL down`, async () => {
        const id = await lab.initiate([b, c], 2)
        await lab.dealAs(b, id)
        a.rpc.isCut = true
        const provider = make([a.rpc.url, b.rpc.url], lab.network.chainId)
        const network = { ...lab.network, rpcUrl: a.rpc.url }
        try {
          const { rituals, revocations } = new Quorate({ network, provider, signer: new Wallet(c.wallet.privateKey) })
          expect(await rituals.count()).to.equal(id)
          await revocations.revokeScope(name, { final: true })
          const error = await expect(revocations.liftScope(name)).to.be.rejectedWith(ContractError)
          expect(error.errorName).to.equal('RevocationIsFinal')
          const { members } = await auditRitual(new Chain(network, provider), id)
          expect(members).to.deep.equal((await auditRitual(new Chain(lab.network), id)).members)
        } finally {
          await provider.destroy?.()
          await lab.closeDealing(id)
        }
      })
    }
  })
})
