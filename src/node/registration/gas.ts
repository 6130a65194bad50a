import { concat } from 'ethers'
import type { Chain } from '../../chain/chain'
import { op } from '../../common/evm-code'

const G2_MSM = 0x0e
const G2_TERM_BYTES = 288

/** The parts of a transaction that make up most of its gas, and whose prices differ between chains. */
export interface Work {
  readonly newSlots: number
  /** Of a contract that it creates. */
  readonly codeBytes?: number
  /** Terms of a sum of products in G2. */
  readonly g2Terms?: number
}

/**
 * A little under the gas of these transactions, so that the check of funds refuses no registration that could be paid.
 * A chain cannot estimate a step before the earlier ones are mined, so it estimates a creation that does the same work.
 * @param account Any account without code.
 */
export async function gasOfWork(chain: Chain, account: string, transactions: readonly Work[]): Promise<bigint> {
  if (transactions.length === 0) return 0n
  const rpc = chain.provider
  const estimate = (work: Work): Promise<bigint> => rpc.estimateGas({ data: standIn(work) })
  const [bareCall, bareCreation, each] = await Promise.all([
    rpc.estimateGas({ to: account }),
    estimate({ newSlots: 0 }),
    Promise.all(transactions.map(async (work) => ({ ...work, gas: await estimate(work) }))),
  ])
  return each.reduce((sum, { gas, codeBytes }) => sum + (codeBytes ? gas : gas - bareCreation + bareCall), 0n)
}

// Memory is all zeros, which are valid as points and as code.
function standIn({ newSlots, codeBytes = 0, g2Terms = 0 }: Work): string {
  const sum = op('staticcall', op('gas'), G2_MSM, 0, g2Terms * G2_TERM_BYTES, 0, 0)
  return concat([
    // First, because an estimate would leave a call whose failure is ignored without gas.
    g2Terms === 0 ? '0x' : op('pop', sum),
    ...Array.from({ length: newSlots }, (_, slot) => op('sstore', slot, 1)),
    op('return', 0, codeBytes),
  ])
}
