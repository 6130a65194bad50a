// What a dishonest RPC tells a node. Each lie is well formed, and all other calls go to the real chain.
import { getBytes } from 'ethers'
import { cohortHash } from '../../src/threshold/cohort'
import { ICoordinator__factory } from '../../typechain-types'
import { inSeries, type Interceptor } from '../support/rpc-proxy'
import type { Lab } from './lab'
import type { Member } from './member'

const COORDINATOR = ICoordinator__factory.createInterface()

/** Answers each call of the view `name` with `values`. */
export function falseView(abi: any, name: string, values: unknown[]): Interceptor {
  const { selector } = abi.getFunction(name)
  return ({ method, params }) =>
    method === 'eth_call' && params[0].data.startsWith(selector)
      ? { result: abi.encodeFunctionResult(name, values) }
      : undefined
}

/** Calls the newest block final. */
export const instantFinality: Interceptor = ({ method, params }, forward) =>
  params[0] === 'finalized' ? forward({ method, params: ['latest', false] }) : undefined

/** Says that the first handover of a ritual, to `thieves`, has long been due. */
export async function falseOrder(lab: Lab, thieves: Member[]): Promise<Interceptor> {
  const recordIds = await Promise.all(thieves.map(({ provider }) => lab.registry.latestRecordId(provider)))
  const keys = (await lab.registry.getBlsKeys(recordIds)).map((key) => getBytes(key))
  const order = {
    state: 2,
    payer: lab.owner.address,
    threshold: 1,
    recordIds,
    cohortHash: cohortHash(keys),
    dueAt: 1,
    deadline: 2 ** 39,
    duration: 86_400,
    depositId: 1,
    closed: false,
  }
  return inSeries(falseView(COORDINATOR, 'getHandover', [order]), instantFinality)
}

/** Says that an ordinary ritual is transferable, and that its τ is 0. */
export async function falselyTransferable(lab: Lab, ritualId: number): Promise<Interceptor> {
  const { threshold, recordIds, authority, authorizer } = await lab.coordinator.getRitual(ritualId)
  const shares = await lab.coordinator.getPublicShares(ritualId, 0, recordIds.length)
  const terms = { payer: authority, authority, authorizer, duration: 86_400, transferable: true, notice: 0 }
  const cohort = { number: 0, orders: 1, transferable: true, threshold, recordIds, shares, delta: '0x', tau: 0 }
  return inSeries(falseView(COORDINATOR, 'getTerms', [true, terms, 0]), falseView(COORDINATOR, 'getCohort', [cohort]))
}
