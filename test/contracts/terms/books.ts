import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { impersonate, type Network } from '../network'

/**
 * Lets the terms of ritual 1 end, pays everyone out, and gives the seconds that each node was paid for. It also shows
 * that the books balance. The ritual must be direct, since an initiation fee would count as time.
 */
export async function secondsPaid({ coordinator, feeEscrow, token, nodes }: Network) {
  await time.increaseTo((await coordinator.getRitual(1)).endTimestamp + 1n)
  const ids = Array.from({ length: Number(await feeEscrow.depositCount()) }, (_, i) => i + 1)
  const seconds = []
  for (const { address, provider } of nodes) {
    const amounts = await Promise.all(ids.map((id) => feeEscrow.claimable(id, address)))
    const total = amounts.reduce((sum, amount) => sum + amount)
    if (total > 0n) await expect(feeEscrow.connect(provider).claim(ids)).to.changeTokenBalance(token, address, total)
    seconds.push(Number(total / (await feeEscrow.rate())))
  }
  for (const id of ids) {
    if (!(await feeEscrow.refundable(id))) continue
    await feeEscrow.connect(await impersonate((await feeEscrow.getDeposit(id)).payer)).refund(id)
  }
  expect(await token.balanceOf(feeEscrow)).to.equal(await feeEscrow.treasury())
  return seconds
}
