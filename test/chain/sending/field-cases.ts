import { expect } from 'chai'
import { BrowserProvider, concat, getAddress, id, MaxUint256, toBeHex, toQuantity, Transaction, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { mintCall } from '../../../src/chain/money/token'
import { Account, watchTransactions } from '../../../src/chain/send/account'
import { sendCall } from '../../../src/chain/send/send'
import { RefusedError, UnfinishedRitualError, WalletRejectedError } from '../../../src/client'
import { after as afterMoment } from '../../../src/conditions'
import { failureOf } from '../../client/on-devnet/stage'
import { answerAt } from '../../support/rpc-faults'
import { type Forward, rejection, RpcProxy, silence } from '../../support/rpc-proxy'
import { eventually, mined } from '../../support/wait'
import { DAY, type Scene } from './scene'

const addresses = (count: number) => Array.from({ length: count }, (_, index) => getAddress(toBeHex(index + 1, 20)))

export function describeFieldCases(scene: Scene) {
  const plan = () => ({ providers: scene.providers, duration: DAY })
  const broadcasts = () =>
    scene.proxy.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]))
  const mint = (key: Wallet, options = {}) =>
    sendCall(new Chain(scene.network), new Account(key), mintCall(scene.network, key.address, 1n), options)
  /** Passes a broadcast on, and waits for its block. While anvil mines, it shows the nonce as used before that block. */
  const mineBy = async (forward: Forward) => mined({ hash: (await forward()).result, provider: scene.lab.chain })

  describe('of payments', () => {
    it('has three renewals at once all succeed, also from two clients', async () => {
      const { lab, ritualId } = scene
      await lab.mined(lab.token.approve(scene.network.contracts.FeeEscrow, 0))
      const before = (await lab.coordinator.getRitual(ritualId)).endTimestamp
      const one = scene.client()
      const clients = [one, one, scene.client()]
      const renewals = await Promise.all(clients.map(({ rituals }) => rituals.extend(ritualId, { duration: DAY })))
      expect(new Set(renewals.map(({ depositId }) => depositId)).size).to.equal(3)
      expect((await lab.coordinator.getRitual(ritualId)).endTimestamp).to.equal(before + BigInt(3 * DAY))
    })

    it('gives each of two payers in one bundle its own ritual, though they name the same authority', async () => {
      const { lab, lenient, network } = scene
      const payers = [await scene.newPayer(), await scene.newPayer()]
      const calls = new Map<string, string>()
      const bundled = eventually('both have asked', () => calls.size === 2).then(async () => {
        const order = payers.map(({ address }) => address)
        const data = order.map((address) => calls.get(address))
        return (await lenient.bundle(order, network.contracts.Coordinator, data, { gasLimit: 5_000_000 })).hash
      })
      const begin = async (payer: Wallet) => {
        await lab.mined(lab.token.connect(payer).approve(network.contracts.FeeEscrow, MaxUint256))
        await scene.makeContract(payer.address)
        const wallet = scene.walletOf(payer.address, ({ data }) => (calls.set(payer.address, data), bundled))
        return scene.client(wallet).rituals.begin({ ...plan(), authority: lab.owner.address })
      }
      const begun = await Promise.all(payers.map(begin))
      expect(begun[0].receipt.hash).to.equal(begun[1].receipt.hash)
      for (const [index, { ritualId }] of begun.entries()) {
        expect((await lab.coordinator.getRitual(ritualId)).initiator).to.equal(payers[index].address)
      }
    })

    it('prices the `create` that follows, with its gas', () => {
      const { price, created } = scene
      const used = Number(created.receipt.gasUsed + created.finishReceipt!.gasUsed)
      expect(price.fee).to.equal(created.fee)
      expect(Number(price.gas)).to.be.within(used, 1.25 * used)
      expect(price.gasPrice >= created.receipt.gasPrice).to.equal(true)
    })

    it('counts the approval in a price, sends nothing, and gives no gas where the endpoint cannot tell', async () => {
      const { rituals } = scene.client(await scene.newPayer())
      const checked = { ...plan(), check: true }
      const [unapproved, approved] = [
        await rituals.quoteCreation(checked),
        await scene.client().rituals.quoteCreation(checked),
      ]
      expect(Number(unapproved.gas! - approved.gas!)).to.be.within(30_000, 60_000)
      scene.proxy.intercept = ({ method }) => (method === 'eth_simulateV1' ? rejection('No such method') : undefined)
      expect(await rituals.quoteCreation(checked)).to.include({ fee: approved.fee, gas: undefined })
      expect(broadcasts()).to.be.empty
    })
  })

  describe('through a wallet', () => {
    const failing = (error: object) =>
      scene.walletOf(scene.lab.owner.address, () => Promise.reject(Object.assign(new Error('No.'), error)))

    it("takes WalletConnect's code 5000 for a no", async () => {
      await expect(scene.client(failing({ code: 5000 })).revocations.revokeScope('news')).to.be.rejectedWith(
        WalletRejectedError,
      )
    })

    it('does not call a write undone if the line to the wallet breaks', async () => {
      const errorOf = (error: object) => failureOf(scene.client(failing(error)).revocations.revokeScope('news'))
      expect(await errorOf({})).to.include({ name: 'OutcomeUnknownError', transactionHash: undefined })
      expect(await errorOf({ code: 4100 })).to.include({ name: 'UnavailableError' })
    })

    for (const givesReceipts of [true, false]) {
      it(`finds the transaction of a Safe that gives ${givesReceipts ? 'receipts' : 'none'}, and names no gas`, async () => {
        const safe = await scene.safeAt(scene.lab.owner.address, { givesReceipts })
        for (const signer of [safe, await new BrowserProvider(safe).getSigner()]) {
          const { hash } = await scene.client(signer).revocations.cancelOrder()
          expect(hash).to.equal([...safe.hashes.values()].at(-1))
        }
        expect(safe.requests.map(({ gas }) => gas)).to.deep.equal([undefined, undefined])
      })
    }

    it("does not take an owner's approval of a Safe's hash for the call itself", async () => {
      const { lab, relayer } = scene
      const [{ address }, hash] = [lab.owner, id('a call')]
      await scene.makeContract(address)
      let executed: string | undefined
      const wallet = scene.walletOf(address, async ({ to, data }) => {
        // This code logs what a Safe's `approveHash` does: PUSH32, PUSH32, PUSH0, PUSH0, LOG2.
        const logging = concat(['0x7f', hash, '0x7f', id('ApproveHash(bytes32,address)'), '0x5f5fa2'])
        await lab.send('anvil_setCode', address, logging)
        await lab.mined(relayer.sendTransaction({ to: address }))
        const safe = await scene.makeContract(address)
        executed = (await safe.execute(hash, to, data, 1_000_000, { gasLimit: 2_000_000 })).hash
        return hash
      })
      expect((await scene.client(wallet).revocations.cancelOrder()).hash).to.equal(executed)
    })

    it('pays nothing after an approval that has failed inside it', async () => {
      const safe = await scene.safeAt((await scene.newPayer()).address, { gasForCall: 1_000 })
      await expect(scene.client(safe).rituals.begin(plan())).to.be.rejectedWith(RefusedError, 'failed inside')
      expect(safe.requests.map(({ to }) => to)).to.deep.equal([scene.network.contracts.Token])
    })
  })

  describe('through an endpoint that goes away once it has taken a transaction', () => {
    const DEPARTURES = { 'falls silent': { status: 401 }, 'rejects everything': rejection('No upstream is available') }

    function goAway(reply: any) {
      let isAway = false
      scene.proxy.intercept = async ({ method }, forward) => {
        if (method === 'eth_sendRawTransaction' && !isAway) await mineBy(forward).then(() => (isAway = true))
        return isAway ? reply : undefined
      }
    }

    for (const [how, reply] of Object.entries(DEPARTURES)) {
      it(`says that the outcome is unknown, with the hash, if it ${how}`, async () => {
        goAway(reply)
        const error = await failureOf(mint(scene.lab.owner, { patienceMs: 0 }))
        const [{ hash }] = broadcasts()
        expect(error).to.include({ name: 'OutcomeUnknownError', kind: 'unavailable', transactionHash: hash })
        expect(error.message).to.include(hash).and.not.include('secret-api-key')
      })
    }

    it('has named the hash, and ends as done when it is back', async () => {
      const named: string[] = []
      const key = watchTransactions(new Wallet(scene.lab.owner.privateKey), (hash) => named.push(hash))
      goAway(DEPARTURES['falls silent'])
      const renewing = scene.client(key).rituals.extend(scene.ritualId, { duration: DAY })
      await eventually('it has looked in vain', () => scene.proxy.callsOf('eth_getTransactionReceipt').length > 1)
      expect(named).to.deep.equal([broadcasts()[0].hash])
      scene.proxy.intercept = undefined
      expect((await renewing).receipt.hash).to.equal(named[0])
    })

    it('does not call a write undone that one URL has refused, if another may have taken it', async () => {
      const spare = await RpcProxy.start(scene.lab.network.rpcUrl)
      try {
        spare.intercept = ({ method }) =>
          method === 'eth_sendRawTransaction' ? rejection('transaction underpriced') : undefined
        scene.proxy.intercept = ({ method }) => (method === 'eth_sendRawTransaction' ? { status: 504 } : undefined)
        const chain = new Chain({ ...scene.network, rpcUrls: [spare.url] })
        const call = mintCall(scene.network, scene.lab.owner.address, 1n)
        const error = await failureOf(sendCall(chain, new Account(scene.lab.owner), call, { patienceMs: 0 }))
        expect(error).to.include({ name: 'OutcomeUnknownError' })
      } finally {
        await spare.stop()
      }
    })

    it('offers a transaction again that never arrived', async () => {
      scene.proxy.intercept = ({ method }) =>
        method === 'eth_sendRawTransaction' && broadcasts().length === 1 ? { status: 502 } : undefined
      const { hash } = await mint(scene.lab.owner)
      expect(broadcasts().map((each) => each.hash)).to.deep.equal([hash, hash])
    })
  })

  describe('through back ends that lag', () => {
    it('takes the next nonce after a stale one, also where the last write was just the same', async () => {
      const key = await scene.newPayer()
      const head = await scene.lab.send('eth_getBlockByNumber', 'latest', false)
      const first = await mint(key)
      let isBehind = true
      scene.proxy.intercept = ({ method }) => {
        isBehind &&= method !== 'eth_sendRawTransaction'
        if (!isBehind) return undefined
        if (method === 'eth_getBlockByNumber') return { result: head }
        return method === 'eth_getTransactionCount' ? { result: toQuantity(0) } : undefined
      }
      const second = await mint(key)
      expect(second.hash).not.to.equal(first.hash)
      expect(broadcasts().map(({ nonce }) => nonce)).to.deep.equal([0, 0, 1])
      expect(await key.getNonce()).to.equal(2)
    })

    it('does not take an earlier write for a faster copy, if a pool has accepted its stale nonce', async () => {
      const key = await scene.newPayer()
      const head = Number(await scene.lab.send('eth_blockNumber'))
      const first = await mint(key)
      scene.proxy.intercept = (call, forward) => {
        if (call.method === 'eth_sendRawTransaction') return { result: Transaction.from(call.params[0]).hash }
        return broadcasts().length === 1 ? answerAt(head, call, forward) : undefined
      }
      expect(await failureOf(mint(key))).to.include({ name: 'OutcomeUnknownError', transactionHash: first.hash })
      expect(broadcasts().map(({ nonce }) => nonce)).to.deep.equal([0, 0])
    })

    it('pays once if a transaction that was refused for its tip is mined all the same', async () => {
      const key = await scene.newPayer()
      scene.proxy.intercept = async ({ method }, forward) => {
        if (method === 'eth_getTransactionByHash') return { result: null }
        if (method !== 'eth_sendRawTransaction' || broadcasts().length > 1) return undefined
        return mineBy(forward).then(() =>
          rejection('transaction underpriced: gas tip cap 1, minimum needed 30000000000'),
        )
      }
      expect((await mint(key)).hash).to.equal(broadcasts()[0].hash)
      expect(broadcasts().map(({ nonce }) => nonce)).to.deep.equal([0, 0])
    })

    it('sends nothing more if the nonce was used by its own transaction', async () => {
      const key = await scene.newPayer()
      scene.proxy.intercept = async ({ method }, forward) => {
        if (method === 'eth_sendRawTransaction') return mineBy(forward).then(() => rejection('nonce too low'))
        const isEarly = method === 'eth_getTransactionReceipt' && scene.proxy.callsOf(method).length < 3
        return isEarly || method === 'eth_getTransactionByHash' ? { result: null } : undefined
      }
      expect((await mint(key)).hash).to.equal(broadcasts()[0].hash)
      expect(await key.getNonce('pending')).to.equal(1)
    })

    it('sends nothing more if a reorganization has put its transaction at the height that it was drafted at', async () => {
      const key = await scene.newPayer()
      const fork = await scene.lab.send('evm_snapshot')
      await scene.lab.send('evm_mine')
      scene.proxy.intercept = async ({ method }, forward) => {
        if (method === 'eth_sendRawTransaction' && broadcasts().length === 1) {
          await scene.lab.send('evm_revert', fork)
          return mineBy(forward).then(() => rejection('nonce too low'))
        }
        const isEarly = method === 'eth_getTransactionReceipt' && scene.proxy.callsOf(method).length < 3
        return isEarly || method === 'eth_getTransactionByHash' ? { result: null } : undefined
      }
      expect((await mint(key)).hash).to.equal(broadcasts()[0].hash)
      expect(await key.getNonce('pending')).to.equal(1)
    })

    it("sends nothing more while the head's state shows its own nonce as used, before the block that uses it", async () => {
      const key = await scene.newPayer()
      const head = await scene.lab.send('eth_getBlockByNumber', 'latest', false)
      scene.proxy.intercept = async ({ method, params }, forward) => {
        if (method === 'eth_sendRawTransaction') return mineBy(forward).then(() => rejection('nonce too low'))
        if (method === 'eth_getTransactionByHash') return { result: null }
        const isHalfMined = broadcasts().length > 0 && scene.proxy.callsOf('eth_getTransactionReceipt').length <= 4
        if (!isHalfMined) return undefined
        if (method === 'eth_getTransactionReceipt') return { result: null }
        if (method === 'eth_getBlockByNumber' && params[0] === 'latest') return { result: head }
        return method === 'eth_getTransactionCount' && params[1] === head.number ? { result: '0x1' } : undefined
      }
      expect((await mint(key)).hash).to.equal(broadcasts()[0].hash)
      expect(await key.getNonce('pending')).to.equal(1)
    })
  })

  describe('of a list', () => {
    const sizes = (receipts: { logs: readonly unknown[] }[]) => receipts.map(({ logs }) => logs.length)

    it('sends only the readers and ciphertexts that are missing', async () => {
      const { revocations } = scene.client()
      const readers = addresses(402)
      expect(sizes(await revocations.revokeReaders('news', readers.slice(1)))).to.deep.equal([401])
      const [rest] = await revocations.revokeReaders('news', readers)
      expect(Number(rest.gasUsed)).to.be.below(70_000)
      expect(await revocations.revokeReaders('news', readers)).to.be.empty
      expect(sizes(await revocations.revokeReaders('news', readers.slice(0, 2), { final: true }))).to.deep.equal([2])
      expect(await revocations.liftCiphertexts(scene.ritualId, [id('never revoked')])).to.be.empty
    })

    it('goes in as few transactions as the blocks allow, tells how far it is, and packs what a rerun lacks', async () => {
      await scene.lab.send('evm_setBlockGasLimit', toQuantity(3_000_000))
      await scene.lab.send('evm_mine')
      const progress: unknown[] = []
      const { revocations } = scene.client(undefined, { onListProgress: (each) => progress.push(each) })
      const readers = addresses(110)
      const most = readers.filter((_, at) => at % 11 !== 0)
      try {
        const receipts = await revocations.revokeReaders('news', most)
        const [first, second] = sizes(receipts)
        expect(receipts).to.have.length(3)
        expect(Number(receipts[0].gasUsed)).to.be.within(900_000, 1_200_000)
        expect(progress).to.deep.equal([first, first + second, 100].map((done) => ({ done, total: 100 })))
        expect(sizes(await revocations.revokeReaders('news', readers))).to.deep.equal([10])
      } finally {
        await scene.lab.send('evm_setBlockGasLimit', toQuantity(30_000_000))
      }
    })

    it('skips no revocation for a lift that is still on its way', async () => {
      const { revocations } = scene.client()
      const readers = addresses(1)
      await revocations.revokeReaders('news', readers)
      await Promise.all([revocations.liftReaders('news', readers), revocations.revokeReaders('news', readers)])
      expect(await revocations.readerStatus(scene.lab.owner.address, 'news', readers[0])).to.equal('revoked')
    })

    describe('whose reader another process has just lifted', () => {
      const [reader, other] = addresses(2)
      const status = () => {
        scene.proxy.reset()
        return scene.client().revocations.readerStatus(scene.lab.owner.address, 'news', reader)
      }
      let head: number
      beforeEach(async () => {
        await scene.client().revocations.revokeReaders('news', [reader])
        head = Number(await scene.lab.send('eth_blockNumber'))
        await scene.client().revocations.liftReaders('news', [reader])
        scene.proxy.reset()
      })

      it("revokes it again once its own transaction has shown the endpoint's lag", async () => {
        scene.proxy.intercept = (call, forward) =>
          broadcasts().length === 0 ? answerAt(head, call, forward) : undefined
        await scene.client().revocations.revokeReaders('news', [reader, other])
        expect(await status()).to.equal('revoked')
      })

      it("revokes it again if only the account's pending count shows the lift", async () => {
        scene.proxy.intercept = (call, forward) =>
          call.params[1] !== 'pending' && scene.proxy.callsOf('eth_getBlockByNumber').length < 5
            ? answerAt(head, call, forward)
            : undefined
        await scene.client().revocations.revokeReaders('news', [reader])
        expect(await status()).to.equal('revoked')
      })
    })

    it("skips an allow list's entry only if the caller's change would leave it as it is", async () => {
      const { ritualId, relayer } = scene
      const [authority, administrator] = [scene.client().allowList, scene.client(relayer).allowList]
      const entry = addresses(1)
      for (const change of [
        () => authority.setAdministrators(ritualId, [relayer.address], { cap: 1 }),
        () => administrator.add(ritualId, entry),
        () => administrator.remove(ritualId, entry),
        () => administrator.add(ritualId, entry),
        () => authority.add(ritualId, entry),
        () => authority.remove(ritualId, entry),
        () => authority.remove(ritualId, entry, { final: true }),
      ]) {
        expect([sizes(await change()), await change()]).to.deep.equal([[1], []])
      }
    })
  })

  describe('for a `create` that is cut short', () => {
    async function abortAt(hangs: (method: string) => boolean) {
      const stop = new AbortController()
      scene.proxy.intercept = ({ method }) => (hangs(method) ? (stop.abort(), silence()) : undefined)
      // A request that hangs holds its account's turn until it fails, so no other case uses this payer.
      const payer = await scene.newPayer()
      await scene.lab.mined(scene.lab.token.connect(payer).approve(scene.network.contracts.FeeEscrow, MaxUint256))
      const error = await failureOf(scene.client(payer).rituals.create({ ...plan(), signal: stop.signal }))
      expect(error).to.equal(stop.signal.reason)
      return error
    }

    it('ends at once while the endpoint hangs, with all that is known of the payment', async () => {
      expect(await abortAt(() => true)).not.to.have.property('transactionHash')
      const sent = await abortAt((method) => method === 'eth_getTransactionReceipt')
      expect(sent).to.include({ transactionHash: broadcasts()[0].hash })
      const paid = await abortAt((method) => method === 'eth_call' && broadcasts().length === 2)
      expect(paid).to.include({ ritualId: scene.ritualId + 2, transactionHash: broadcasts()[1].hash })
    })

    it('names the ritual if its listener throws', async () => {
      const cause = new TypeError('The page is gone.')
      const onProgress = () => {
        throw cause
      }
      const error = await failureOf(scene.client().rituals.create({ ...plan(), onProgress }))
      expect(error)
        .to.be.instanceOf(UnfinishedRitualError)
        .and.include({ ritualId: scene.ritualId + 1, cause })
    })

    it('names the next step and its deadline to whoever encrypts or checks', async () => {
      const quorate = scene.client()
      const { ritualId } = await quorate.rituals.begin(plan())
      const deadline = (await quorate.rituals.get(ritualId)).dealingEndsAt.toISOString()
      const condition = afterMoment({ chain: scene.network.chainId, time: 1 })
      const { remedy } = await failureOf(quorate.encrypt('a note', { ritualId, condition }))
      const { problems } = await quorate.rituals.check(ritualId, { timeoutMs: 100 })
      for (const text of [remedy, problems[0].message]) {
        expect(text).to.include(`quorate ritual finish ${ritualId}`).and.include(deadline)
      }
    })
  })
}
