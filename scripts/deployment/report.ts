import { formatEther, type TransactionReceipt } from 'ethers'
import { largestCohort } from '../../src/chain/deploy/cohort-limit'
import type { Session } from './session'

/** Says what a run has cost, and how large a ritual can be. */
export async function reportRun(session: Session, receipts: readonly TransactionReceipt[]): Promise<void> {
  const { provider, log } = session
  let [gas, fees] = [0n, 0n]
  for (const receipt of receipts) {
    gas += receipt.gasUsed
    fees += receipt.fee + (await dataFeeOf(session, receipt))
  }
  log(
    receipts.length === 0
      ? 'This run sent nothing.'
      : `This run used ${gas} gas, and cost ${formatEther(fees)} of the chain's currency.`,
  )
  const largest = await largestCohort(provider)
  log(
    largest === undefined
      ? 'Warning: In simulation, this chain aggregates no ritual.'
      : `The largest cohort that this chain can aggregate is ${largest}.`,
  )
}

// A field of the OP Stack's receipts, which ethers drops.
async function dataFeeOf({ provider }: Session, { hash }: TransactionReceipt): Promise<bigint> {
  const raw = (await provider.send('eth_getTransactionReceipt', [hash])) as { l1Fee?: string | null } | null
  return BigInt(raw?.l1Fee ?? 0)
}
