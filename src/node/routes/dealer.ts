import type { Logger } from 'pino'
import type { DirectTerms } from '../../chain/read/ritual'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { forbidden } from '../../host/http-errors'
import { type DirectContext, hashTerms, signTranscript } from '../../threshold/dealing'
import { encodeDealing, decodeDealRequest, decodeProposal, WOULD_DEAL } from '../../wire/dealing'
import type { Tuning } from '../config/settings'
import type { ChainView, Ritual } from '../../chain/read/chain-view'
import type { Keyring, Membership } from '../keys/keyring'
import { objectionTo, type Offer, readAheadOfConsent } from '../duties/consent'
import type { Transactions } from '../duties/transactions'
import type { Store } from '../store/store'
import type { ThreadPool } from '../threads/pool'
import { StoredAnswers } from '../store/stored-answers'

export interface DealerTools {
  readonly look: () => Promise<ChainView>
  readonly keyring: Keyring
  readonly store: Store
  readonly transactions: Transactions
  readonly threads: ThreadPool
  readonly logger: Logger
  readonly dealing: Tuning['dealing']
}

/** What a member does in direct rituals. It signs only what it has read from the chain itself. */
export class Dealer {
  readonly #answers: StoredAnswers
  /** The provider for whom the node last agreed to deal. Its records are read ahead of the next request. */
  #lastProvider: string | undefined

  constructor(private readonly tools: DealerTools) {
    this.#answers = new StoredAnswers(tools.store.table('dealings'))
  }

  /** Answers with the node's signed transcript, which is its consent to the ritual, or throws why not. */
  async deal(body: Uint8Array): Promise<Uint8Array> {
    const id = decodeDealRequest(body)
    const chain = await this.tools.look()
    void Promise.allSettled([this.tools.keyring.records(chain)])
    readAheadOfConsent(chain, this.tools.keyring.lastRecordId, this.#lastProvider)
    const [ritual, direct] = await Promise.all([chain.ritual(id), chain.termsOf(id)])
    if (ritual.state === 'none') throw forbidden('unknown-ritual', `There is no ritual ${id}.`)
    if (!direct) throw forbidden('not-direct', `Ritual ${id} takes its transcripts on chain.`)
    if (ritual.state !== 'awaiting-transcripts') {
      throw forbidden('not-dealing', `Ritual ${id} ${STATE_PHRASES[ritual.state]}.`)
    }
    const member = await this.tools.keyring.membership(ritual, chain)
    if (!member) throw forbidden('not-a-member', `This node holds the key of no member of ritual ${id}.`)
    await this.#requireConsent({ ...direct.terms, recordId: member.recordId }, chain)
    return this.dealingFor(ritual, direct, member, chain)
  }

  /** Tells a payer whether the node would deal, before anything is paid. It binds nobody. */
  async wouldDeal(body: Uint8Array): Promise<Uint8Array> {
    const { provider, payer, duration } = decodeProposal(body)
    const chain = await this.tools.look()
    readAheadOfConsent(chain, this.tools.keyring.lastRecordId, provider)
    const [latest, own] = await Promise.all([
      chain.registry.latestRecordId(provider),
      this.tools.keyring.records(chain),
    ])
    const recordId = Number(latest)
    if (!own.some((record) => record.recordId === recordId)) {
      throw forbidden('not-a-member', `This node does not hold the newest keys of ${provider}.`)
    }
    await this.#requireConsent({ recordId, payer, duration }, chain)
    return WOULD_DEAL
  }

  /** Gives the node's signed transcript, encoded. The caller has checked that the node consents. */
  async dealingFor(ritual: Ritual, direct: DirectTerms, member: Membership, chain: ChainView): Promise<Uint8Array> {
    const { id: ritualId, threshold, cohortHash } = ritual
    const { chainId, contracts } = chain.network
    const dealer = { recordId: member.recordId, provider: await chain.registry.providerOf(member.recordId) }
    // The answer is stored under all that it signs for, since after a reorganization the id can name another ritual.
    const name = [ritualId, dealer.recordId, dealer.provider, cohortHash, threshold, hashTerms(direct.terms)].join(' ')

    return this.#answers.once({ name, until: ritual.aggregationDeadline }, chain.block.timestamp, async () => {
      const keys = await chain.keysOf(ritual)
      const context: DirectContext = {
        ...direct,
        chainId,
        coordinator: contracts.Coordinator,
        ritualId,
        threshold,
        keys,
      }
      const transcript = await this.tools.threads.run('createTranscript', context, dealer.provider)
      this.tools.logger.info({ ritualId, index: member.index, threshold, size: keys.length }, 'dealt directly')
      return encodeDealing(signTranscript(context, dealer, transcript, member.keys.stamp))
    })
  }

  async #requireConsent(offer: Offer, chain: ChainView): Promise<void> {
    const { transactions, dealing } = this.tools
    const objection = await objectionTo(offer, { operator: transactions.sender, dealing }, chain)
    if (objection !== undefined) throw forbidden('declined', objection)
    this.#lastProvider = await chain.registry.providerOf(offer.recordId)
  }
}
