import { concat, dataLength, type JsonRpcApiProvider, toBeHex } from 'ethers'
import { AggregationTrial__factory } from '../../../typechain-types/factories/simulation/AggregationTrial__factory'
import { RefusedError } from '../../common/errors'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import type { Chain } from '../chain'
import { ContractError } from '../errors'
import { RpcRejectionError } from '../rpc/faults'

const MIN_COHORT_SIZE = 2
/** What a member adds to the calldata of `postAggregate`, with four zero bytes counted as one. */
const CALLDATA_PER_MEMBER = 450

/**
 * The creation whose gas stands for that of aggregating a cohort of `size`.
 * @param proofs How many dealers a finish sums. A posted ritual's proofs were checked before.
 */
export function aggregationTrial(size: number, proofs = 0): string {
  const creation = concat([AggregationTrial__factory.bytecode, toBeHex(size, 32), toBeHex(proofs, 32)])
  return creation + 'ff'.repeat(Math.max(0, size * CALLDATA_PER_MEMBER - dataLength(creation)))
}

/**
 * The largest cohort, up to `wanted`, whose aggregation fits in one of the chain's transactions. No RPC method gives
 * that limit, but an endpoint refuses to estimate what is over it.
 * @param proofs Those of a finish at `wanted`, by default a majority's. A smaller cohort has fewer in proportion.
 * @returns Nothing if the endpoint refuses even the smallest.
 */
export async function largestCohort(
  provider: JsonRpcApiProvider,
  wanted = MAX_COHORT_SIZE,
  proofs = (wanted >> 1) + 1,
): Promise<number | undefined> {
  // Endpoints have many words for lack of gas. The provider asks again after any other error, so one that stays counts.
  const fits = (size: number): Promise<boolean> =>
    provider.send('eth_estimateGas', [{ data: aggregationTrial(size, Math.ceil((proofs * size) / wanted)) }]).then(
      () => true,
      (error: unknown) => {
        if (error instanceof ContractError || error instanceof RpcRejectionError) return false
        throw error
      },
    )

  if (await fits(wanted)) return wanted
  if (!(await fits(MIN_COHORT_SIZE))) return undefined
  let [fitting, tooLarge] = [MIN_COHORT_SIZE, wanted]
  while (tooLarge - fitting > 1) {
    const size = (fitting + tooLarge) >> 1
    if (await fits(size)) fitting = size
    else tooLarge = size
  }
  return fitting
}

/**
 * The Coordinator takes the fee of a ritual that it can never activate, since a contract cannot see the chain's limit.
 * A size that it refuses itself passes here, and so does any size if the endpoint cannot tell.
 * @throws {RefusedError} If no transaction can aggregate a cohort of `size`.
 */
export async function requireCohortFits(chain: Chain, size: number, proofs: number): Promise<void> {
  if (size < MIN_COHORT_SIZE || size > MAX_COHORT_SIZE) return
  const largest = (await largestCohort(chain.provider, size, proofs)) ?? size
  if (largest === size) return
  throw new RefusedError(
    `A ritual of ${size} could never become active on chain ${chain.network.chainId}: ` +
      `its aggregation takes more gas than one transaction may use. The largest cohort there is ${largest}.`,
    { remedy: `Nothing was paid. Choose ${largest} members or fewer.` },
  )
}
