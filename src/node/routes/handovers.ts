import { hexlify } from 'ethers'
import type { Network } from '../../chain/network'
import { ChainView, type Ritual } from '../../chain/read/chain-view'
import { readExclusions } from '../../chain/read/handover-exclusions'
import { isFinallyDue, type OrderRecord } from '../../chain/read/cohorts'
import { readHandoverContext } from '../../chain/read/handovers'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { forbidden, HttpError } from '../../host/http-errors'
import { acceptanceDigest, type HandoverContext, handoverDigest, handoverStatementOf } from '../../threshold/handover'
import { decodeHandoverRequest, encodeAcceptance, encodeReshared } from '../../wire/dealing'
import { StoredAnswers } from '../store/stored-answers'
import type { DealerTools } from './dealer'
import { objectionTo } from '../duties/consent'
import type { Watchlist } from '../duties/watchlist'
import type { OwnRecord } from '../keys/keyring'
import type { ChainRpc } from '../rpc/chain-rpc'

/** Stands in for the dealing in the digest under which an answer is stored, so that the name is known beforehand. */
const BLANK = { transcript: new Uint8Array(), delta: new Uint8Array() }

export interface HandoverTools extends DealerTools {
  readonly network: Network
  readonly home: ChainRpc
  readonly watchlist: Watchlist
}

/** What a node does in a handover, in either cohort. A request only names the order: the chain says what it is. */
export class HandoverRoutes {
  readonly #answers: StoredAnswers

  constructor(private readonly tools: HandoverTools) {
    this.#answers = new StoredAnswers(tools.store.table('handover-dealings'))
  }

  /**
   * Answers with the node's private share, dealt to the next cohort, or throws why not. That cannot be undone, so it
   * goes by a majority of the node's RPCs.
   */
  async deal(body: Uint8Array): Promise<Uint8Array> {
    const { keyring, threads, logger } = this.tools
    const request = decodeHandoverRequest(body)
    const { snapshot, finalized } = await this.tools.home.majorityView()
    if (finalized.length === 0) {
      const message = "Too few of this node's RPCs name a finalized block, so it hands nothing over."
      throw new HttpError(503, 'no-finality', message)
    }
    const chain = new ChainView(snapshot, this.tools.network)
    const { ritual, order } = await dueOrder(request, chain)
    const context = await readHandoverContext(chain, ritual.id, order)
    const member = await keyring.membership(ritual, chain)
    const seat = member && (await chain.cohortOf(ritual.id)).seats[member.index]
    if (!seat) throw forbidden('not-a-member', `This node holds the key of no member of ritual ${ritual.id}.`)
    // The finalized blocks were read before the newest one, which then descends from them.
    if (!finalized.every((block) => isFinallyDue(order, block) && block.number <= chain.block.number)) {
      throw forbidden('not-final', `No finalized block shows handover ${order.number} of ritual ${ritual.id} due yet.`)
    }

    const { recordId, keys } = member
    const dealer = { recordId, provider: await chain.registry.providerOf(recordId), publicShare: seat.publicShare }
    const name = hexlify(handoverDigest(context, handoverStatementOf(context, dealer, BLANK)))
    return this.#answers.once({ name, until: order.deadline }, chain.block.timestamp, async () => {
      // A share that was dealt without this τ belongs to another ritual, or was taken during a rollback. Handing it
      // over would give away that ritual's key, or yield a δ that convicts.
      if (!(await threads.run('isShareDealtTo', keys.member.publicKey, seat))) {
        throw forbidden('unusable-share', `This node's share of ritual ${ritual.id} was not dealt to its key.`)
      }
      const reshared = await threads.run('reshare', keys.memberSeed(), context, dealer.provider, seat)
      const signature = keys.stamp.sign(handoverDigest(context, handoverStatementOf(context, dealer, reshared)))
      logger.info({ ritualId: ritual.id, handover: order.number, index: seat.index }, 'dealt to the next cohort')
      return encodeReshared({ ...reshared, signature })
    })
  }

  /** Answers with the node's consent to be locked as a member of the next cohort, or throws why not. */
  async accept(body: Uint8Array): Promise<Uint8Array> {
    const { keyring, transactions, dealing, watchlist } = this.tools
    const request = decodeHandoverRequest(body)
    const chain = await this.tools.look()
    const { ritual, order } = await dueOrder(request, chain)
    const member = await keyring.membership(order, chain)
    if (!member)
      throw forbidden('not-a-member', `Handover ${order.number} of ritual ${ritual.id} names no key of this node.`)
    const { recordId } = member
    const exclusions = await readExclusions(chain, ritual.id)
    const objection =
      exclusions.get(await chain.registry.providerOf(recordId)) ??
      (await objectionTo({ ...order, recordId }, { operator: transactions.sender, dealing }, chain))
    if (objection !== undefined) throw forbidden('declined', objection)
    await watchlist.watchFrom(ritual.id, 0)
    return encodeAcceptance(await signAcceptance(ritual.id, order, member, chain))
  }
}

/** Signs the node's acceptance of an order. The caller has checked that the node consents. */
export async function signAcceptance(
  ritualId: number,
  order: OrderRecord,
  { recordId, keys }: OwnRecord,
  chain: ChainView,
): Promise<Uint8Array> {
  return keys.stamp.sign(acceptanceDigest(await readHandoverContext(chain, ritualId, order), recordId))
}

async function dueOrder(
  { ritualId, number }: Pick<HandoverContext, 'ritualId' | 'number'>,
  chain: ChainView,
): Promise<{ ritual: Ritual; order: OrderRecord }> {
  const [ritual, direct] = await Promise.all([chain.ritual(ritualId), chain.termsOf(ritualId)])
  if (ritual.state === 'none') throw forbidden('unknown-ritual', `There is no ritual ${ritualId}.`)
  if (!direct?.terms.transferable) throw forbidden('not-transferable', `Ritual ${ritualId} is not transferable.`)
  if (ritual.state !== 'active') {
    throw forbidden('ritual-not-active', `Ritual ${ritualId} ${STATE_PHRASES[ritual.state]}.`)
  }
  const order = await chain.order(ritualId, number)
  if (order.state !== 'due') {
    throw forbidden('not-due', `Handover ${number} of ritual ${ritualId} is not due: its state is "${order.state}".`)
  }
  if (await chain.revocations.isRitualRevoked(ritualId))
    throw forbidden('ritual-revoked', `Ritual ${ritualId} has been revoked.`)
  return { ritual, order }
}
