import { time } from '@nomicfoundation/hardhat-network-helpers'
import { getBytes, hexlify, keccak256, MaxUint256, type Signer } from 'ethers'
import { readOrder, servingCohortOf } from '../../src/chain/read/cohorts'
import { cohortHash } from '../../src/threshold/cohort'
import { G1 } from '../../src/threshold/curve'
import { type HandoverContext, handoverStatementOf } from '../../src/threshold/handover'
import type { Reshared } from '../../src/threshold/member-key'
import { type HandoverFinish, prepareHandover } from '../../src/threshold/resharing'
import type { ICoordinator } from '../../typechain-types/interfaces/ICoordinator'
import { startDirect } from './direct'
import { typeOf } from './faults'
import { CHAIN_ID, DAY, type Network, type TestNode } from './network'

export const NOTICE = 3600
export const Order = { None: 0, Announced: 1, Due: 2, Finished: 3, Cancelled: 4, Lapsed: 5 }

// Signed through ethers' own EIP-712, independently of the code that nodes use.
const HANDOVER_DEALING = typeOf(
  'HandoverDealing',
  'uint32 ritualId,uint32 recordId,address provider,bytes32 cohortHash,uint8 threshold,bytes32 termsHash,uint256 tau,bytes32 transcriptDigest,uint16 number,bytes publicShare,bytes delta',
)
const ACCEPTANCE = typeOf(
  'Acceptance',
  'uint32 ritualId,uint16 number,uint32 recordId,bytes32 cohortHash,uint8 threshold,address payer,uint32 duration,uint256 tau',
)

/** An active transferable ritual, by default 2 of the first three nodes for ten days. */
export async function startTransferable(net: Network, options: Parameters<typeof startDirect>[1] = {}) {
  const defaults = { threshold: 2, members: net.nodes.slice(0, 3), duration: 10 * DAY, notice: NOTICE }
  const ritual = await startDirect(net, { ...defaults, ...options, transferable: true })
  await ritual.finish()
  return ritual
}

/** Orders a handover, and gives the steps that drive it. */
export async function orderHandover(
  net: Network,
  ritualId: number,
  members: TestNode[],
  threshold = 2,
  duration = 10 * DAY,
) {
  const providers = members.map(({ address }) => address)
  const ordering = await net.coordinator
    .connect(net.authority)
    .orderHandover(ritualId, providers, threshold, duration, MaxUint256)
  const { coordinator, authority } = net
  const serving = await readServingCohort(coordinator, ritualId)
  const order = await readOrder(coordinator, ritualId, serving.orders)
  const { terms, tau } = await coordinator.getTerms(ritualId)
  const context: HandoverContext = {
    ...{ chainId: CHAIN_ID, coordinator: await coordinator.getAddress(), ritualId, threshold, tau, duration },
    ...{ number: order.number, payer: authority.address, terms: (terms as any).toObject() },
    keys: members.map(({ key }) => key.publicKey),
  }
  const holding = { publicKey: getBytes((await coordinator.getRitual(ritualId)).publicKey), delta: serving.delta }
  const domain = {
    name: 'Quorate Coordinator',
    version: '1',
    chainId: CHAIN_ID,
    verifyingContract: context.coordinator,
  }

  /** What member `index` of the serving cohort answers, or would if it signed `changes`. `net.nodes` must hold its keys. */
  async function dealing(index: number, changes: Partial<Reshared> = {}) {
    const seat = serving.seats[index]
    const node = net.nodes.find(({ recordId }) => recordId === serving.recordIds[index])!
    const reshared = { ...(await node.key.reshare(context, node.address, seat)), ...changes }
    const statement = handoverStatementOf(
      context,
      { ...seat, provider: node.address, recordId: node.recordId },
      reshared,
    )
    const signature = getBytes(await node.stamp.signTypedData(domain, HANDOVER_DEALING, statement))
    return { ...reshared, index, dealer: node.address, publicShare: seat.publicShare, statement, signature }
  }
  async function acceptance(index: number, changes = {}) {
    const { recordId, stamp } = members[index]
    const message = { ...context, recordId, cohortHash: hexlify(cohortHash(context.keys)), ...changes }
    return { index, signature: getBytes(await stamp.signTypedData(domain, ACCEPTANCE, message)) }
  }
  const dealings = (indexes = [...Array(serving.threshold).keys()]) =>
    Promise.all(indexes.map((index) => dealing(index)))
  const acceptances = (indexes = [...members.keys()]) => Promise.all(indexes.map((index) => acceptance(index)))
  const prepare = async (dealers?: number[], acceptors?: number[]) =>
    prepareHandover(context, holding, await dealings(dealers), await acceptances(acceptors))
  const send = ({ dealers, acceptances, keysAndDelta, sharing }: HandoverFinish, sender: Signer = net.stranger) =>
    coordinator
      .connect(sender)
      .finishHandover(ritualId, dealers, acceptances, keysAndDelta, sharing, { gasLimit: 2 ** 24 })
  const fallDue = async () => (await time.latest()) < order.dueAt && time.increaseTo(order.dueAt)
  async function finish(dealers?: number[], acceptors?: number[]) {
    await fallDue()
    return send(await prepare(dealers, acceptors))
  }
  const join = async (index: number, changes = {}) =>
    coordinator.connect(net.stranger).joinHandover(ritualId, index, (await acceptance(index, changes)).signature)
  /** The arguments of `challengeHandoverDealing`. */
  function accusation(
    { statement, signature, transcript, publicShare }: Awaited<ReturnType<typeof dealing>>,
    index = 0,
  ) {
    const part = { ...statement, publicShare: G1.uncompressed(G1.decode(publicShare)!) }
    const member = { index, key: context.keys[index], keyHashes: context.keys.map((key) => keccak256(key)) }
    return [statement, part, signature, transcript, member] as const
  }

  return {
    ...{ ...order, ordering, context, holding, members },
    ...{ dealing, dealings, acceptance, acceptances, prepare, send, fallDue, finish, join, accusation },
    state: async () => Number((await coordinator.getHandover(ritualId, order.number)).state),
    lapse: () => time.increaseTo(order.deadline + 1),
  }
}

export type TestHandover = Awaited<ReturnType<typeof orderHandover>>

/** With the Coordinator's own τ, so that a test can compare it with the one that follows from the terms. */
export async function readServingCohort(coordinator: Pick<ICoordinator, 'getCohort'>, ritualId: number) {
  const info = await coordinator.getCohort(ritualId)
  return servingCohortOf(info, info.tau)
}
