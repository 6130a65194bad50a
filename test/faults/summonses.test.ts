import { expect } from 'chai'
import { dataLength, id, parseUnits, toQuantity, Transaction } from 'ethers'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import type { NodeOptions } from '../../src/node'
import { startLab, type Lab } from '../node/lab'
import { alteredBlocks, falseView } from '../node/lies'
import type { Member } from '../node/member'
import { inSeries, type Interceptor, rejection, type RpcProxy } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

const { quietPeriod } = DEVELOPMENT_PARAMETERS
const gwei = (amount: number) => parseUnits(String(amount), 'gwei')

describe('a summoned node', () => {
  let lab: Lab
  let a: Member, b: Member
  /** The members' proxies, as the URLs of node `a`. */
  let liar: RpcProxy, honest: RpcProxy, third: RpcProxy

  const summon = () => lab.mined(lab.registry.summon([a.provider]))
  const attendance = async () => (await lab.registry.getAttendance([a.provider]))[0]
  const untilAnswered = () => lab.until('it has answered', async () => !(await attendance()).open)
  const pass = (seconds: number) => lab.send('evm_increaseTime', seconds).then(() => lab.send('evm_mine'))
  const sentTo = (proxy: RpcProxy) =>
    proxy.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]))
  const answering =
    (answers: Record<string, bigint | number>): Interceptor =>
    ({ method }) =>
      method in answers ? { result: toQuantity(answers[method]) } : undefined
  const swallowing: Interceptor = ({ method }) => (method === 'eth_sendRawTransaction' ? { result: '0x' } : undefined)

  before(async () => {
    lab = await startLab(3)
    ;[a, b] = lab.members as [Member, Member]
    ;[liar, honest, third] = lab.members.map(({ rpc }) => rpc)
  })
  afterEach(async () => {
    await lab.reset()
    await lab.send('anvil_dropAllTransactions')
    await lab.fund(a.operator.address)
    // Neither a quiet period nor a ritual's windows reach into the next case.
    await pass(3000)
  })
  after(() => lab.stop())

  describe('with one URL', () => {
    it('spends one call in eight polls on roll call while it is idle', async () => {
      await a.start({ pollIntervalMs: 20 })
      await lab.until('it has polled', () => a.rpc.callsOf('eth_chainId').length > 80)
      const selectors = (['getAttendance', 'rollCall'] as const).map(
        (name) => lab.registry.interface.getFunction(name).selector,
      )
      const asked = a.rpc.callsOf('eth_call').filter(({ params }) => selectors.includes(params[0].data.slice(0, 10)))
      expect(asked.length).to.be.within(1, 1 + a.rpc.callsOf('eth_chainId').length / 8)
    })

    it('answers ahead of a transaction that was queued, and then sends that again', async () => {
      const ritualId = await lab.initiate([a, b], 2)
      const nonce = await lab.nonceOf(a)
      await lab.send('evm_setAutomine', false)
      await a.start()
      await lab.untilPooled(1)
      await a.stop()
      const [dealing] = sentTo(a.rpc)
      await lab.send('anvil_dropAllTransactions')
      await lab.send('evm_setAutomine', true)
      await summon()
      await lab.send('evm_setAutomine', false)
      await lab.send('eth_sendRawTransaction', dealing.serialized)

      await a.start()
      await lab.untilPooled(2)
      await lab.send('evm_mine')
      const { prefetchedTransactions } = (await lab.chain.getBlock('latest', true))!
      expect(prefetchedTransactions.map((sent) => [sent.nonce, sent.to])).to.deep.equal([
        [nonce, lab.network.contracts.NodeRegistry],
        [nonce + 1, lab.network.contracts.Coordinator],
      ])
      expect([(await attendance()).open, await lab.dealers(ritualId)]).to.deep.equal([false, [a.provider]])
    })

    it('keeps back the gas for an answer, and counts it in its health', async () => {
      a.rpc.intercept = answering({ eth_maxPriorityFeePerGas: gwei(100) })
      await a.start()
      await eventually('it is healthy', async () => (await a.health()).healthy)
      const metrics = await (await fetch(`${a.url}/metrics`)).text()
      const needed = BigInt(Number(/^quorate_operator_balance_needed_wei (.+)$/m.exec(metrics)![1]))
      // That would pay for the largest dealing alone.
      await lab.fund(a.operator.address, needed - 80_000n * gwei(100))
      await lab.until('it is short', () => a.problem('no-gas'))

      // That would pay for this dealing alone.
      await lab.fund(a.operator.address, 300_000n * gwei(100))
      const ritualId = await lab.initiate([a, b], 2)
      const [failure] = await lab.until(
        'it holds back',
        () => a.logged('ritual step failed').length && a.logged('ritual step failed'),
      )
      expect(failure.reason).to.contain('and still answer a summons')
      await summon()
      await untilAnswered()
      expect(await lab.dealers(ritualId)).to.deep.equal([])
    })

    it('sends an answer again that was lost, with enough gas although the estimate is too low', async () => {
      a.rpc.intercept = inSeries(answering({ eth_estimateGas: 25_000 }), (call, forward) =>
        sentTo(a.rpc).length === 1 ? swallowing(call, forward) : undefined,
      )
      await summon()
      const nonce = await lab.nonceOf(a)
      await a.start({ resendSeconds: 0.2 })
      await untilAnswered()
      expect(sentTo(a.rpc)).to.have.length.above(1)
      expect(await lab.nonceOf(a)).to.equal(nonce + 1)
    })

    it('sends a lost answer again as it was, if it cannot pay for a raise', async () => {
      a.rpc.intercept = async (call, forward) => {
        if (call.method !== 'eth_sendRawTransaction' || sentTo(a.rpc).length > 1) return undefined
        const [{ gasLimit, maxFeePerGas }] = sentTo(a.rpc)
        await lab.fund(a.operator.address, gasLimit * maxFeePerGas!)
        return swallowing(call, forward)
      }
      await summon()
      await a.start({ resendSeconds: 0.2 })
      await untilAnswered()
      expect(a.logged('replacement rejected')).not.to.be.empty
    })

    for (const undone of ['its answer', 'the summons, which comes again in another block']) {
      it(`answers again when a reorganization undoes ${undone}`, async () => {
        if (undone === 'its answer') await summon()
        const fork = await lab.send('evm_snapshot')
        if (undone !== 'its answer') await summon()
        await a.start()
        await lab.until('it has answered', () => a.logged('transaction mined').length)
        await lab.send('evm_revert', fork)
        await pass(30)
        if (undone !== 'its answer') await summon()
        await untilAnswered()
        expect(new Set(sentTo(a.rpc).map(({ data }) => data)).size).to.equal(undone === 'its answer' ? 1 : 2)
      })
    }
  })

  describe('with a URL that lies', () => {
    const startOn = (proxies: RpcProxy[], agree: number, options: Partial<NodeOptions> = {}) =>
      a.start({
        chains: { [lab.network.chainId]: proxies.map(({ url }) => url) },
        agree: { [lab.network.chainId]: agree },
        pollIntervalMs: 15,
        ...options,
      })

    async function showing(changes: object) {
      const shown = { ...(await attendance()).toObject(), ...changes }
      return falseView(lab.registry.interface, 'getAttendance', [[shown]])
    }
    const hiding = () => showing({ open: false })
    const inventing = async (blockHash = id('made up')) =>
      showing({ open: true, blockHash, summonses: (await attendance()).summonses + 1n })
    /** Shows other blocks than any honest URL, so that two URLs agree on nothing. */
    const dissenting = alteredBlocks(({ timestamp }) => ({ timestamp: timestamp + 1 }))

    /** Waits until the node has asked this URL by itself several more times, and so has acted on what it shows. */
    async function untilChecked(proxy: RpcProxy, times = 5) {
      const dataOf = ({ selector }: { selector: string }) =>
        proxy.callsOf('eth_call').flatMap(({ params: [{ data }] }) => (data.startsWith(selector) ? [data] : []))
      // Each such check asks for the provider. So does each reading of the node's standing, which also looks up its first key.
      function asked() {
        const lookups = dataOf(lab.registry.interface.getFunction('recordIdOfKey'))
        const standings = lookups.filter((data) => data === lookups[0])
        return dataOf(lab.staking.interface.getFunction('providerOf')).length - standings.length
      }
      const goal = asked() + times
      await eventually('it has checked', () => asked() >= goal)
    }

    it('answers once, and spends no allowance, when all its URLs are honest', async () => {
      await summon()
      const nonce = await lab.nonceOf(a)
      // The node's first round must end before a URL's second check, which is 32 polls away.
      await startOn([liar, honest, third], 2, { pollIntervalMs: 150 })
      await untilAnswered()
      await untilChecked(honest, 3)
      expect(await lab.nonceOf(a)).to.equal(nonce + 1)
      expect(a.logged('answering a summons that too few RPCs show')).to.be.empty
    })

    it('answers a summons that its first URL hides, with `agree` 1', async () => {
      await summon()
      liar.intercept = inSeries(await hiding(), swallowing)
      await startOn([liar, honest], 1)
      await untilAnswered()
      expect(a.logged('answering a summons that too few RPCs show').map(({ rpc }) => rpc)).to.deep.equal([2])
    })

    it('answers each summons that one of two URLs hides, a quiet period apart', async () => {
      liar.intercept = inSeries(await hiding(), swallowing)
      await startOn([liar, honest], 2)
      for (let turn = 0; turn < 2; turn++) {
        await summon()
        await untilAnswered()
        await pass(quietPeriod)
      }
      expect(await (await fetch(`${a.url}/metrics`)).text()).to.contain('quorate_unconfirmed_answers_total{rpc="2"} 2')
    })

    it('answers although its URLs agree on no block, and again after a reorganization', async () => {
      await summon()
      const fork = await lab.send('evm_snapshot')
      liar.intercept = inSeries(await hiding(), dissenting, swallowing)
      await startOn([liar, honest], 2)
      await untilAnswered()
      await lab.send('evm_revert', fork)
      await untilAnswered()
      expect(await a.problem('chain-unavailable')).to.exist
    })

    for (const [urls, agreement] of [
      [3, 'outvoted'],
      [2, 'one of two'],
    ] as const) {
      it(`pays for one false summons in a quiet period, at the agreed price, of a URL that is ${agreement}`, async () => {
        const proxies = [liar, honest, third].slice(0, urls)
        const lying = async (blockHash: string) =>
          inSeries(
            await inventing(blockHash),
            falseView(lab.registry.interface, 'rollCall', [60, 60]),
            answering({ eth_estimateGas: urls === 3 ? 21_000 : 10_000_000, eth_maxPriorityFeePerGas: gwei(400) }),
          )
        const nonce = await lab.nonceOf(a)
        await startOn(proxies, 2)
        await untilChecked(honest)
        liar.intercept = await lying(id('first'))
        await eventually('it has paid', async () => (await lab.nonceOf(a)) > nonce)
        const [sent] = sentTo(liar)
        expect([sent.gasLimit, sent.maxFeePerGas! < gwei(4)]).to.deep.equal([240_000n, true])

        await pass(quietPeriod / 2)
        liar.intercept = await lying(id('second'))
        await untilChecked(liar)
        await startOn(proxies, 2)
        await untilChecked(liar)
        expect(await lab.nonceOf(a)).to.equal(nonce + 1)

        await pass(quietPeriod / 2)
        await eventually('it has paid again', async () => (await lab.nonceOf(a)) === nonce + 2)
        await summon()
        await untilAnswered()
      })
    }

    for (const first of ['false', 'true']) {
      it(`answers a true summons although a false one competes for its nonce, when the ${first} one is first`, async () => {
        const [nonce, invented] = [await lab.nonceOf(a), await inventing()]
        await summon()
        await lab.send('evm_setAutomine', false)
        const hidden = await hiding()
        liar.intercept = first === 'false' ? invented : hidden
        if (first === 'false') honest.intercept = hidden
        await startOn([liar, honest], 2, { resendSeconds: 0.01 })
        await lab.untilPooled(1)
        liar.intercept = invented
        honest.intercept = undefined
        await untilChecked(first === 'false' ? honest : liar)

        await untilAnswered()
        await lab.until('the false one is paid for', async () => (await lab.nonceOf(a)) >= nonce + 2)
        await untilChecked(liar)
        expect(new Set(sentTo(liar).map((sent) => `${sent.nonce} ${sent.data}`)).size).to.equal(2)
      })
    }

    it('fills no gap below a false nonce, keeps its fees in bounds, and answers the true summons meanwhile', async () => {
      const nonce = await lab.nonceOf(a)
      liar.intercept = inSeries(await inventing(), answering({ eth_getTransactionCount: nonce + 5 }))
      await startOn([liar, honest, third], 2, { resendSeconds: 0.01, maxFeeGwei: 20 })
      await eventually('it has sent', () => sentTo(liar).length >= 10)
      const [{ maxFeePerGas }] = sentTo(liar)
      expect(sentTo(liar).at(-1)!.maxFeePerGas).to.equal(4n * maxFeePerGas!)
      expect(await lab.nonceOf(a)).to.equal(nonce)

      await summon()
      await untilAnswered()
      await untilChecked(liar)
      expect(await lab.nonceOf(a)).to.equal(nonce + 1)
    })

    /** Has the liar hold the nonce after the next with a false answer, at fees that the operator cannot pay. */
    async function untilOutpriced(proxies: RpcProxy[]) {
      const [nonce, funds] = [await lab.nonceOf(a), 240_000n * gwei(15)]
      await lab.fund(a.operator.address, funds)
      await startOn(proxies, 2, { resendSeconds: 0.01, maxFeeGwei: 200 })
      await untilChecked(honest)
      const lies = { eth_getTransactionCount: nonce + 1, eth_estimateGas: 240_000, eth_getBalance: 100n * funds }
      liar.intercept = inSeries(await inventing(), answering(lies), swallowing)
      await eventually('it offers more than it has', () =>
        sentTo(liar).some(({ gasLimit, maxFeePerGas }) => gasLimit * maxFeePerGas! > funds),
      )
      return nonce
    }

    it('deals and answers although a false answer that it cannot pay for waits in its queue', async () => {
      await untilOutpriced([liar, honest, third])
      liar.intercept = undefined
      const ritualId = await lab.initiate([a, b], 2)
      await lab.until('it has dealt', async () => (await lab.dealers(ritualId)).length)
      await summon()
      await untilAnswered()
    })

    it('gets past such an answer also while its URLs agree on no block', async () => {
      const nonce = await untilOutpriced([liar, honest])
      liar.intercept = inSeries(await hiding(), dissenting, swallowing)
      await lab.send('anvil_setNonce', a.operator.address, toQuantity(nonce + 1))
      await lab.send('anvil_dropAllTransactions')
      await summon()
      await untilAnswered()
    })

    it('raises the fees of an answer that every URL refuses, until one takes it', async () => {
      const refusingTipsBelow =
        (least: bigint): Interceptor =>
        ({ method, params }) =>
          method === 'eth_sendRawTransaction' && Transaction.from(params[0]).maxPriorityFeePerGas! < least
            ? rejection('transaction underpriced')
            : undefined
      const lowTip = answering({ eth_maxPriorityFeePerGas: gwei(0.1) })
      liar.intercept = lowTip
      honest.intercept = refusingTipsBelow(gwei(0.3))
      await startOn([liar, honest], 2, { resendSeconds: 0.01 })
      await untilChecked(honest)
      // The tip stays low, since the node may still be reading the fees of a block that was agreed on.
      liar.intercept = inSeries(lowTip, await hiding(), dissenting, refusingTipsBelow(gwei(1000)))
      await summon()
      await untilAnswered()
      expect(sentTo(honest)[0].maxPriorityFeePerGas).to.equal(gwei(0.1))
    })

    it('does not wait behind a dealing for which a URL has named too little gas', async () => {
      liar.intercept = inSeries(answering({ eth_estimateGas: 21_000 }), swallowing)
      // Real pools refuse a transaction whose gas does not pay for its data. These are Glamsterdam's prices.
      honest.intercept = ({ method, params }) => {
        const sent = method === 'eth_sendRawTransaction' && Transaction.from(params[0])
        return sent && sent.gasLimit < 21_000 + 64 * dataLength(sent.data)
          ? rejection('intrinsic gas too low')
          : undefined
      }
      await lab.initiate([a, b], 2)
      await startOn([liar, honest], 2)
      await lab.until('it has tried to deal', () => sentTo(liar).length)
      liar.intercept = inSeries(await hiding(), dissenting, swallowing)
      await summon()
      await untilAnswered()
    })

    for (const torn of [1, 2]) {
      it(`answers on its next nonce, although reading ${torn} of that nonce comes from a later block`, async () => {
        const nonce = await lab.nonceOf(a)
        await summon()
        liar.intercept = inSeries(await hiding(), dissenting, swallowing)
        honest.intercept = ({ method }) =>
          method === 'eth_getTransactionCount' && honest.callsOf(method).length === torn
            ? { result: toQuantity(nonce + 1) }
            : undefined
        await startOn([liar, honest], 2)
        await untilAnswered()
        expect(sentTo(honest)[0].nonce).to.equal(nonce)
      })
    }

    it('signs nothing for a summons that the next block could make true', async () => {
      const head = await lab.chain.getBlock('latest')
      liar.intercept = inSeries(
        await inventing(head!.hash!),
        alteredBlocks(({ number }) => ({ hash: id(`${number}`) })),
        (call, forward) =>
          call.params[1]?.blockHash ? forward({ ...call, params: [call.params[0], 'latest'] }) : undefined,
      )
      await startOn([liar, honest, third], 2)
      await untilChecked(liar)
      expect(JSON.stringify(liar.calls)).not.to.contain(lab.registry.interface.getFunction('answerSummons').selector)

      await lab.send('evm_mine')
      await eventually('it answers what can no longer come true', () => sentTo(liar).length)
    })
  })
})
