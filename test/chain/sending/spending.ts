// These are the cases in which a write must cost no more than was meant, or nothing at all.
import { mock } from 'node:test'
import { expect } from 'chai'
import { getAddress, parseUnits, toQuantity, Transaction, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { StakingAccount } from '../../../src/chain/money/staking'
import { mintCall } from '../../../src/chain/money/token'
import { Account } from '../../../src/chain/send/account'
import type { DraftRequest } from '../../../src/chain/send/draft'
import { draftCall, sendDraft, type SendOptions } from '../../../src/chain/send/send'
import { type AnySigner, InvalidInputError, RefusedError, WalletRejectedError } from '../../../src/client'
import { Connection } from '../../../src/client/connection'
import { writeIfNeeded } from '../../../src/client/rituals/write-if-needed'
import { failureOf } from '../../client/on-devnet/stage'
import { TOKENS } from '../../node/lab'
import { inSeries, type Interceptor, rejection } from '../../support/rpc-proxy'
import { DAY, type Scene } from './scene'

export function describeSpending(scene: Scene) {
  const broadcasts = () =>
    scene.proxy.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]))
  async function mint(signer: AnySigner, { fees, ...options }: SendOptions & Pick<DraftRequest, 'fees'> = {}) {
    const call = { ...mintCall(scene.network, scene.relayer.address, 1n), fees }
    return sendDraft(await draftCall(new Chain(scene.network), new Account(signer), call), options)
  }

  describe('on a chain without a base fee', () => {
    const PRICE = parseUnits('7', 'gwei')
    const legacy: Interceptor = async ({ method }, forward) => {
      if (method === 'eth_gasPrice') return { result: toQuantity(PRICE) }
      if (method !== 'eth_getBlockByNumber') return undefined
      return { result: { ...(await forward()).result, baseFeePerGas: undefined } }
    }

    it("offers the endpoint's gas price, in a transaction of the first type", async () => {
      scene.proxy.intercept = legacy
      const { type, gasPrice } = await mint(scene.lab.owner)
      expect(type).to.equal(0)
      expect(Number(gasPrice - PRICE)).to.be.within(0, 2 ** 16)
    })

    it('takes a like transaction on its nonce for a faster copy only if that bids a tenth more', async () => {
      const key = await scene.newPayer()
      const outbidBy =
        (percent: bigint): Interceptor =>
        async ({ method, params }, forward) => {
          if (method !== 'eth_sendRawTransaction') return undefined
          const own = Transaction.from(params[0])
          const copy = { ...own.toJSON(), sig: undefined, gasPrice: (own.gasPrice! * (100n + percent)) / 100n }
          await forward({ method, params: [await key.signTransaction(copy)] })
          return { result: own.hash }
        }
      scene.proxy.intercept = inSeries(legacy, outbidBy(10n))
      expect(await mint(key)).to.include({ status: 1 })
      scene.proxy.intercept = inSeries(legacy, outbidBy(9n))
      expect(await failureOf(mint(key))).to.include({ name: 'OutcomeUnknownError' })
      expect(await key.getNonce()).to.equal(2)
    })
  })

  describe('within limits', () => {
    it('offers the prices that it is given, and no higher ones when they are refused', async () => {
      const [gasPrice, tip] = [parseUnits('9', 'gwei'), 5n]
      expect(await mint(scene.lab.owner, { fees: { gasPrice } })).to.include({ gasPrice })

      scene.proxy.reset()
      const refusal = rejection('transaction underpriced: gas tip cap 5, minimum needed 30000000000')
      scene.proxy.intercept = ({ method }) => (method === 'eth_sendRawTransaction' ? refusal : undefined)
      await expect(mint(scene.lab.owner, { fees: { maxPriorityFeePerGas: tip } })).to.be.rejectedWith('underpriced')
      expect(broadcasts().map((each) => each.maxPriorityFeePerGas)).to.deep.equal([tip])
    })

    it('signs nothing if the one nonce that it may use is gone', async () => {
      const key = await scene.newPayer()
      await mint(key, { onlyNonce: 0 })
      await expect(mint(key, { onlyNonce: 0 })).to.be.rejectedWith('has used its nonce')
      expect(broadcasts()).to.have.length(1)
    })

    it('gives up on an endpoint that calls every nonce used', async () => {
      scene.proxy.intercept = ({ method, params }) => {
        if (method === 'eth_sendRawTransaction') return rejection('nonce too low')
        return method === 'eth_getTransactionCount' && params[1] !== 'pending' ? { result: '0xffff' } : undefined
      }
      await expect(mint(await scene.newPayer())).to.be.rejectedWith('has used its nonce')
      expect(broadcasts().map(({ nonce }) => nonce)).to.deep.equal([0, 1, 2, 3, 4, 5, 6, 7, 8])
    })

    it('approves nothing for a stake that is zero, too small, uncovered or without gas money', async () => {
      const key = await scene.newPayer()
      const staker = await StakingAccount.open(new Chain(scene.network), key)
      await expect(staker.addStake(0n)).to.be.rejectedWith(InvalidInputError, 'above zero')
      await expect(staker.addStake(1n)).to.be.rejectedWith(RefusedError, 'below the minimum')
      await expect(staker.addStake(TOKENS + 1n)).to.be.rejectedWith(RefusedError, 'staking needs')
      await scene.lab.fund(key.address, 0n)
      await expect(staker.addStake(TOKENS)).to.be.rejectedWith(RefusedError, `${key.address} cannot pay for gas`)
      expect(broadcasts()).to.be.empty
    })
  })

  describe('through a wallet that picks the nonce', () => {
    /** The wallet names one transaction, and the chain gets another on the same nonce. */
    function replacing(key: Wallet, replacementOf: (call: { to: string; data: string }) => object) {
      return scene.walletOf(key.address, async ({ to, data }) => {
        const { hash, nonce } = Transaction.from(await key.signTransaction(await key.populateTransaction({ to, data })))
        scene.proxy.intercept = ({ method, params }) =>
          method === 'eth_getTransactionByHash' && params[0] === hash
            ? { result: { hash, from: key.address, nonce } }
            : undefined
        await scene.lab.mined(key.sendTransaction({ ...replacementOf({ to, data }), nonce, gasLimit: 200_000 }))
        await scene.lab.send('evm_mine')
        return hash!
      })
    }

    it('is done by a faster copy, and not by a cancellation', async () => {
      const key = await scene.newPayer()
      expect(await mint(replacing(key, (call) => call))).to.include({ from: key.address, status: 1 })
      const cancelling = replacing(key, () => ({ to: key.address }))
      await expect(mint(cancelling)).to.be.rejectedWith(RefusedError, 'was cancelled by')
      expect(await key.getNonce()).to.equal(2)
    })

    it("does not call a Safe's write undone if its effect cannot be read", async () => {
      const safe = await scene.safeAt(scene.lab.owner.address)
      const error = await failureOf(mint(safe, { effect: () => Promise.reject(new Error('The RPC is away.')) }))
      expect(error).to.include({ name: 'OutcomeUnknownError', transactionHash: [...safe.hashes.values()][0] })
    })

    it('keeps no ritual on contracts that cannot refuse a second renewal', async () => {
      const { selector } = scene.lab.coordinator.interface.getFunction('getRenewer')
      const missing = { error: { code: 3, message: 'execution reverted', data: '0x' } }
      scene.proxy.intercept = ({ params: [call] }) => (call?.data?.startsWith(selector) ? missing : undefined)
      const send = mock.fn((_request: any) => Promise.reject(new WalletRejectedError()))
      const { rituals } = scene.client(scene.walletOf(scene.lab.owner.address, send), { onWarning: () => undefined })
      const { problems } = await rituals.keep(scene.ritualId, { minSecondsLeft: 31 * DAY, duration: DAY, timeoutMs: 1 })
      expect(problems[0].message).to.include('a wallet picks its own nonce')
      // The wallet is still asked to summon the members, whose nodes are off.
      const targets = send.mock.calls.map(({ arguments: [{ to }] }) => getAddress(to))
      expect(targets).to.deep.equal([scene.network.contracts.NodeRegistry])
    })
  })

  describe('of a write that others may make too', () => {
    async function attemptsAt(error: Error, isNeeded = (_attempts: number) => true) {
      const connection = new Connection(new Chain(scene.network), new Account(scene.lab.owner))
      const write = mock.fn(() => Promise.reject(error))
      const decide = () => Promise.resolve(isNeeded(write.mock.callCount()) ? write : undefined)
      const outcome = await writeIfNeeded(connection, decide).catch((thrown: unknown) => thrown)
      return [write.mock.callCount(), outcome]
    }

    it("does not try again after the user's no, or after a refusal that no other process has caused", async () => {
      for (const error of [new WalletRejectedError(), new RefusedError('No.')]) {
        expect(await attemptsAt(error)).to.deep.equal([1, error])
      }
    })

    it('forgets its failure if the work has been done meanwhile', async () => {
      expect(await attemptsAt(new RefusedError('No.'), (attempts) => attempts === 0)).to.deep.equal([1, undefined])
    })
  })

  describe("of a handover's order", () => {
    it('pays for no second one beside it, and returns the fee of a lapsed one to its payer alone', async () => {
      const { lab, ritualId, providers } = scene
      const { handovers } = scene.client()
      const balance = () => lab.token.balanceOf(lab.owner)
      const funds = await balance()
      await expect(handovers.cancel(ritualId)).to.be.rejectedWith(RefusedError, 'No handover of ritual')
      const { fee } = await handovers.order(ritualId, { providers, threshold: 2 })
      await expect(handovers.run(ritualId, { providers, threshold: 1 })).to.be.rejectedWith('does not allow this now')

      await lab.send('evm_increaseTime', 2 * DAY)
      await lab.send('evm_mine')
      const { message, remedy } = await failureOf(handovers.finish(ritualId))
      expect(message).to.include('has lapsed')
      expect(remedy).to.include('--cancel')
      expect(await scene.client(scene.relayer).handovers.cancel(ritualId)).to.include({ refunded: 0n })
      expect(await balance()).to.equal(funds - fee)
      const { refunded, receipts } = await handovers.cancel(ritualId)
      expect([refunded, receipts.length, await balance()]).to.deep.equal([fee, 1, funds])
    })
  })
}
