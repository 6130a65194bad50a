import type { Logger } from 'pino'
import { COORDINATOR, type ChainView, type Ritual } from '../../chain/read/chain-view'
import { isOpen } from '../../chain/read/cohorts'
import { readJoinDeadline } from '../../chain/read/older-releases'
import type { DirectTerms } from '../../chain/read/ritual'
import { transcriptDigest } from '../../threshold/transcript'
import { decodeDealing } from '../../wire/dealing'
import type { Tuning } from '../config/settings'
import type { Keyring, Membership } from '../keys/keyring'
import type { Dealer } from '../routes/dealer'
import { signAcceptance } from '../routes/handovers'
import { objectionTo } from './consent'
import type { Transactions } from './transactions'

export interface JoinTools {
  readonly keyring: Keyring
  readonly dealer: Dealer
  readonly transactions: Transactions
  readonly logger: Logger
  readonly dealing: Tuning['dealing']
}

/**
 * Takes the node's seat in a direct ritual if the finish of its serving cohort, the first or a later one, left it out.
 * @returns The chain's time from which the ritual needs another look, or nothing if it needs none.
 */
export async function joinIfLeftOut(
  ritual: Ritual,
  direct: DirectTerms,
  chain: ChainView,
  tools: JoinTools,
): Promise<number | undefined> {
  const now = chain.block.timestamp
  if (ritual.state === 'awaiting-transcripts') return now
  const { number = 0, orders = 0 } = direct.terms.transferable ? await chain.cohortOf(ritual.id) : {}
  const member = await tools.keyring.membership(ritual, chain)
  if (member && (await canJoin(ritual, number, member, chain))) {
    await join(ritual, direct, number, member, chain, tools)
    return now
  }
  const order = orders > number ? await chain.order(ritual.id, orders) : undefined
  return order && isOpen(order) && (await tools.keyring.membership(order, chain)) ? order.dueAt : undefined
}

async function canJoin(ritual: Ritual, number: number, { index }: Membership, chain: ChainView): Promise<boolean> {
  if (ritual.state !== 'active' || ritual.dealt.includes(index) || ritual.convicted.includes(index)) return false
  return chain.block.timestamp <= (await readJoinDeadline(chain, ritual, number))
}

/**
 * Joins on the terms on which the node would have answered the gatherer. Whether the finish would have bound it is for
 * the Coordinator to say: a call that it refuses fails its gas estimate, and is not sent.
 */
async function join(
  ritual: Ritual,
  direct: DirectTerms,
  number: number,
  member: Membership,
  chain: ChainView,
  { dealer, transactions, dealing, logger }: JoinTools,
): Promise<void> {
  const { index, recordId } = member
  const purpose = `join cohort ${number} of ritual ${ritual.id}`
  if (transactions.isPending(purpose)) return
  const order = number === 0 ? undefined : await chain.order(ritual.id, number)
  const offer = { ...(order ?? direct.terms), recordId }
  if (await objectionTo(offer, { operator: transactions.sender, dealing }, chain)) return
  if (order && (await chain.revocations.isRitualRevoked(ritual.id))) return

  let data: string
  if (order) {
    const signature = await signAcceptance(ritual.id, order, member, chain)
    data = COORDINATOR.encodeFunctionData('joinHandover', [ritual.id, index, signature])
  } else {
    const { transcript, signature } = decodeDealing(await dealer.dealingFor(ritual, direct, member, chain))
    data = COORDINATOR.encodeFunctionData('joinRitual', [ritual.id, index, transcriptDigest(transcript), signature])
  }
  await transactions.submit(purpose, { to: chain.network.contracts.Coordinator, data }, chain.snapshot)
  logger.info({ ritualId: ritual.id, cohort: number }, 'joining a ritual that left this node out')
}
