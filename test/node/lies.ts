// What a dishonest RPC tells a node. Each lie is well formed, and all other calls go to the real chain.
import { getBytes, id, toQuantity } from 'ethers'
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

/** Reads the state of an older block, whichever block is asked for. */
export const stateOf =
  (block: number): Interceptor =>
  ({ method, params }, forward) =>
    /^eth_(call|getBalance)$/.test(method) ? forward({ method, params: [params[0], toQuantity(block)] }) : undefined

/** Shows every block with these changes. */
export const alteredBlocks =
  (changes: (block: { number: number; timestamp: number }) => object): Interceptor =>
  async ({ method }, forward) => {
    if (method !== 'eth_getBlockByNumber') return undefined
    const { result } = await forward()
    const real = { number: Number(result.number), timestamp: Number(result.timestamp) }
    const changed = Object.entries(changes(real)).map(([name, value]) => [
      name,
      typeof value === 'number' ? toQuantity(value) : value,
    ])
    return { result: { ...result, ...Object.fromEntries(changed) } }
  }

/** Shows a head that no other server has, `blocks` and `seconds` ahead of the real one, with the state of `block`. */
export const madeUpHead = (block: number, blocks: number, seconds = 0) =>
  inSeries(
    stateOf(block),
    ({ method }, forward) =>
      method === 'eth_getBlockByNumber' ? forward({ method, params: ['latest', false] }) : undefined,
    alteredBlocks(({ number, timestamp }) => ({
      number: number + blocks,
      timestamp: timestamp + seconds,
      hash: id(`${number}`),
    })),
  )

/** Tells the truth, with all hex in capitals. */
export const inCapitals: Interceptor = async (_, forward) =>
  JSON.parse(JSON.stringify(await forward()).replace(/"0x[\da-f]*"/g, (hex) => hex.toUpperCase()))

/** Shows a log that is no transcript, and then only the first transcript, as another dealer's. */
export const falseDealer: Interceptor = async ({ method }, forward) => {
  if (method !== 'eth_getLogs') return undefined
  const [log] = (await forward()).result
  if (!log) return undefined
  const event = COORDINATOR.decodeEventLog('TranscriptPosted', log.data, log.topics).toObject()
  const forged = COORDINATOR.encodeEventLog('TranscriptPosted', Object.values({ ...event, dealer: log.address }))
  return {
    result: [
      { ...log, data: '0x' },
      { ...log, ...forged },
    ],
  }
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
