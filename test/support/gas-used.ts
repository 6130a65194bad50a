import type { Provider } from 'ethers'

/** The gas that each of `senders` has used in the blocks after `block`. */
export async function gasUsedBy(provider: Provider, block: number, ...senders: string[]) {
  const receipts = []
  for (let number = await provider.getBlockNumber(); number > block; number--) {
    const { transactions } = (await provider.getBlock(number))!
    receipts.push(...(await Promise.all(transactions.map((hash) => provider.getTransactionReceipt(hash)))))
  }
  const all = receipts.map((receipt) => ({ from: receipt!.from, gas: Number(receipt!.gasUsed) }))
  return senders.map((sender) => all.reduce((sum, { from, gas }) => sum + (from === sender ? gas : 0), 0))
}
