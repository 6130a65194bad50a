import { expect } from 'chai'
import { toQuantity, Wallet } from 'ethers'
import { IFeeEscrow__factory, TestToken__factory } from '../../../typechain-types'
import type { TestDevnet } from '../../support/devnet'

const YEAR = 365 * 86_400

/**
 * What the deposits that exist now come to for each provider and for their payer, the first account. It is reckoned at
 * two fixed times: within their terms, and after the last has ended.
 */
export async function openBooks(devnet: TestDevnet) {
  const { provider, network, authority } = devnet
  const escrow = IFeeEscrow__factory.connect(network.contracts.FeeEscrow, provider)
  const token = TestToken__factory.connect(network.contracts.Token, provider)
  const idsUpTo = (count: bigint) => Array.from({ length: Number(count) }, (_, index) => index + 1)
  const ids = idsUpTo(await escrow.depositCount())
  const earners = devnet.nodes.map(({ account }) => new Wallet(account.privateKey, provider))
  const { timestamp: now, number: firstBlock } = (await provider.getBlock('latest'))!
  const times = [now + 23 * YEAR, now + 60 * YEAR]

  const entries = times.flatMap((time) =>
    ids.flatMap((id) => [...earners, authority].map(({ address }) => ({ time, id, address }))),
  )
  const questions = entries.map(({ time, id, address }, index) => {
    const data =
      address === authority.address
        ? escrow.interface.encodeFunctionData('refundable', [id])
        : escrow.interface.encodeFunctionData('claimable', [id, address])
    const params = [{ to: escrow.target, data }, 'latest', {}, { time: toQuantity(time) }]
    return { jsonrpc: '2.0' as const, id: index, method: 'eth_call', params }
  })
  const labelOf = ({ time, id, address }: (typeof entries)[number]) => `deposit ${id} for ${address} at ${time}`

  /** What has been paid out since the books were opened, and what will be due, by time, deposit and account. */
  async function read() {
    const [claims, refunds, answers] = await Promise.all([
      escrow.queryFilter(escrow.filters.Claimed(), firstBlock),
      escrow.queryFilter(escrow.filters.Refunded(), firstBlock),
      provider._send(questions),
    ])
    const payments = [...claims, ...refunds].map(({ args }) => args)
    const amounts = answers.map(({ id: index, result }) => {
      const { id, address } = entries[index]
      const paid = payments.filter(([deposit, to]) => Number(deposit) === id && to === address)
      return [labelOf(entries[index]), paid.reduce((sum, [, , amount]) => sum + amount, BigInt(result))] as const
    })
    return Object.fromEntries(amounts)
  }

  async function collect(account: Wallet, from: number[]) {
    const own = escrow.connect(account)
    if (account !== authority) await (await own.claim(from)).wait()
    else for (const id of from) if ((await own.refundable(id)) > 0n) await (await own.refund(id)).wait()
  }

  const opening = await read()
  expect(Object.values(opening).filter((amount) => amount > 0n)).to.have.length.above(2 * earners.length)
  return {
    expectUnchanged: async () => void expect(await read()).to.deep.equal(opening),

    /** Something has passed from this provider to the payer, in one deposit at least, and nothing else has changed. */
    async expectLossOf(earner: number) {
      const [now, expected] = [await read(), { ...opening }]
      for (const entry of entries.filter(({ address }) => address === earners[earner].address)) {
        const loss = opening[labelOf(entry)] - now[labelOf(entry)]
        expect(loss >= 0n, labelOf(entry)).to.be.true
        expected[labelOf(entry)] -= loss
        expected[labelOf({ ...entry, address: authority.address })] += loss
      }
      expect(now).to.deep.equal(expected).and.not.to.deep.equal(opening)
    },

    /** One provider claims, and the payer takes its refunds. */
    async collectSome(earner: number) {
      for (const account of [earners[earner], authority]) await collect(account, ids)
    },

    /** Lets every term end, and pays everyone out of every deposit, later ones too. No token may be short or left over. */
    async close() {
      await devnet.send('evm_mine', [times[1]])
      const all = idsUpTo(await escrow.depositCount())
      for (const account of [...earners, authority]) await collect(account, all)
      const inTheEnd = entries.map((entry) => [labelOf(entry), opening[labelOf({ ...entry, time: times[1] })]])
      expect(await read()).to.deep.equal(Object.fromEntries(inTheEnd))
      const rewards = await Promise.all(earners.map((earner) => escrow.rewardOf(earner)))
      expect(await token.balanceOf(escrow)).to.equal(rewards.reduce((sum, each) => sum + each, await escrow.treasury()))
    },
  }
}

export type Books = Awaited<ReturnType<typeof openBooks>>
