import { time } from '@nomicfoundation/hardhat-network-helpers'
import { getBytes, keccak256, MaxUint256, type Signer } from 'ethers'
import { statementOf, type DealingStatement, type DirectContext } from '../../src/threshold/dealing'
import { prepareFinish, type Finish, type SignedDealing } from '../../src/threshold/finish'
import { createTranscript, transcriptDigest } from '../../src/threshold/transcript'
import { typeOf } from './faults'
import { CHAIN_ID, DAY, type Network, type TestNode } from './network'

const DEALING = typeOf(
  'Dealing',
  'uint32 ritualId,uint32 recordId,address provider,bytes32 cohortHash,uint8 threshold,bytes32 termsHash,uint256 tau,bytes32 transcriptDigest',
)

/** Signed through ethers' own EIP-712, independently of the code that nodes use. */
export async function signStatement(net: Network, node: TestNode, statement: DealingStatement, domain = {}) {
  const verifyingContract = await net.coordinator.getAddress()
  const ours = { name: 'Quorate Coordinator', version: '1', chainId: CHAIN_ID, verifyingContract }
  return getBytes(await node.stamp.signTypedData({ ...ours, ...domain }, DEALING, statement))
}

export async function termsFor({ payer, authority, allowList }: Network, duration = DAY) {
  const [authorizer, transferable, notice] = [await allowList.getAddress(), false, 0]
  return { payer: payer.address, authority: authority.address, authorizer, duration, transferable, notice }
}

/** Initiates a direct ritual, by default 3 of all nodes for a day, and gives the steps that drive it. */
export async function startDirect(
  net: Network,
  { threshold = 3, members = net.nodes, duration = DAY, transferable = false, notice = 0 } = {},
) {
  const { coordinator, payer } = net
  const terms = { ...(await termsFor(net, duration)), transferable, notice }
  const providers = members.map((member) => member.address)
  const initiation = await coordinator.connect(payer).initiateDirectRitual(providers, threshold, terms, MaxUint256)
  const ritualId = Number(await coordinator.ritualCount())
  const { depositId, dealingEnd } = await coordinator.getRitual(ritualId)
  const context: DirectContext = {
    chainId: CHAIN_ID,
    coordinator: await coordinator.getAddress(),
    ritualId,
    threshold,
    keys: members.map((member) => member.key.publicKey),
    terms,
    tau: (await coordinator.getTerms(ritualId)).tau,
  }

  const transcriptOf = (index: number) => createTranscript(context, providers[index])
  /** What member `index` answers, or would if it signed `changes`. */
  async function dealing(index: number, given?: Uint8Array, changes: Partial<DealingStatement> = {}, domain = {}) {
    const transcript = given ?? (await transcriptOf(index))
    const signer = { recordId: members[index].recordId, provider: providers[index] }
    const statement = { ...statementOf(context, signer, transcriptDigest(transcript)), ...changes }
    const signature = await signStatement(net, members[index], statement, domain)
    return { index, dealer: providers[index], transcript, signature, statement }
  }
  const dealings = (indexes = [...members.keys()]) => Promise.all(indexes.map((index) => dealing(index)))
  const send = ({ dealers, others, sharing }: Finish, sender: Signer = payer) =>
    coordinator.connect(sender).finishRitual(ritualId, dealers, others, sharing, { gasLimit: 2 ** 24 })
  const finish = async (indexes?: number[]) => send(await prepareFinish(context, await dealings(indexes)))
  const join = ({ index, transcript, signature }: SignedDealing) =>
    coordinator.connect(net.stranger).joinRitual(ritualId, index, transcriptDigest(transcript), signature)
  /** The arguments of `challengeDealing`. */
  function accusation({ statement, signature, transcript }: Awaited<ReturnType<typeof dealing>>, index = 0) {
    const member = { index, key: context.keys[index], keyHashes: context.keys.map((key) => keccak256(key)) }
    return [statement, signature, transcript, member] as const
  }

  return {
    ritualId,
    depositId,
    dealingEnd,
    initiation,
    context,
    transcriptOf,
    dealing,
    dealings,
    send,
    finish,
    join,
    accusation,
    info: () => coordinator.getRitual(ritualId),
    closeWindow: () => time.increaseTo(dealingEnd + 1n),
  }
}

export type DirectRitual = Awaited<ReturnType<typeof startDirect>>
