import { equalBytes } from '@noble/curves/utils.js'
import { KEEPING_REMEDY } from '../../chain/read/kept-kits'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { evenChunksOf, zip } from '../../common/lists'
import type { ReceiptDomain } from '../../common/receipts'
import { UnservedChainError } from '../../conditions/errors'
import type { Quota } from '../../host/quota'
import { forbidden, HttpError } from '../../host/http-errors'
import type { Refusal } from '../../wire/refusal'
import { openBatch, sealVerdicts, type Verdict } from '../../wire/batch'
import { encodeHeader, type CheckedHeader } from '../../threshold/header'
import {
  decodeEncryptedRequest,
  openRequest,
  sealResponse,
  type EncryptedRequest,
  type KitRequest,
} from '../../wire/decryption'
import { appendReceipt, signReceipt } from '../../threshold/receipt'
import type { Session } from '../../threshold/session'
import type { ChainView, Ritual } from '../../chain/read/chain-view'
import type { Keyring, Membership } from '../keys/keyring'
import type { NodeKeys } from '../keys/keys'
import type { Metrics } from '../status/metrics'
import type { ThreadPool } from '../threads/pool'
import type { Conditions, Judge } from './conditions'

/** This many headers are checked in one product of pairings. More would save little, and keep other requests waiting. */
const KITS_PER_TASK = 32
/** A call to a chain or an endpoint counts as this part of a request, since a request for one share makes about five. */
const CALL_COST = 1 / 5

/** One request, with the block that all of its kits are judged at. */
interface ShareRequest extends Membership {
  readonly kits: readonly KitRequest[]
  readonly session: Session
  readonly chain: ChainView
  readonly ritual: Ritual
  readonly domain: ReceiptDomain
  readonly judge: Judge
}

type Opened = Pick<ShareRequest, 'session' | 'kits'>
type KitsIn = (outer: EncryptedRequest, session: Session) => readonly KitRequest[]

/** Releases decryption shares. Every fact that it goes by is read from one block, fetched after the request arrived. */
export class Shares {
  constructor(
    private readonly look: () => Promise<ChainView>,
    private readonly keyring: Keyring,
    private readonly conditions: Conditions,
    private readonly threads: ThreadPool,
    private readonly metrics: Metrics,
  ) {}

  /** Answers an encrypted request with an encrypted share and its receipt, or throws why not. */
  async release(body: Uint8Array, quota: Quota): Promise<Uint8Array> {
    const request = await this.#open(body, quota, (outer, session) => [openRequest(outer, session)])
    const { session, chain, ritual, keys, index, recordId, domain } = request
    const ritualId = ritual.id
    const [kit] = request.kits as [KitRequest]
    requireActive(ritual)
    const [seat, header] = await Promise.all([
      chain.seat(ritualId, index),
      admit(kit, request, () => this.threads.run('checkHeaders', [kit]).then(([result]) => result)),
    ])
    const released = await this.threads.run('createShare', keys.memberSeed(), header, seat)
    this.metrics.shares.add()
    return sealResponse(
      { ritualId, share: appendReceipt(released, { ritualId, recordId, tau: seat.tau }, domain, keys.stamp) },
      session,
    )
  }

  /**
   * Answers a batch with a verdict for each kit. It throws only for what concerns them all.
   * @param refuse Says what the client is told about the error of one kit.
   * @param accept The request's `Accept` header, which chooses the version of the answer.
   */
  async releaseBatch(
    body: Uint8Array,
    quota: Quota,
    refuse: (error: unknown) => Refusal,
    accept?: string,
  ): Promise<Uint8Array> {
    const request = await this.#open(body, quota, (outer, session) => openBatch(outer, session).kits)
    const { kits } = request
    requireActive(request.ritual)

    // The request itself has paid for one kit. Those beyond the client's limits are left for it to send again.
    let taken = 1
    let limit: HttpError | undefined
    while (taken < kits.length && !(limit = quota.extend())) taken++
    const judged = kits.slice(0, taken)
    // All authorizations are read in one request now, and each kit's check finds its answer in the snapshot.
    void Promise.allSettled(areAuthorized(judged, request.ritual.id, request.chain))
    const parts = evenChunksOf(judged, KITS_PER_TASK)
    const verdicts = await Promise.all(parts.map((part) => this.#verdictsOn(part, request, refuse)))
    return sealVerdicts(
      [...verdicts.flat(), ...kits.slice(taken).map(() => refuse(limit))],
      body,
      request.session,
      accept,
    )
  }

  async #open(body: Uint8Array, quota: Quota, kitsIn: KitsIn): Promise<ShareRequest> {
    const outer = decodeEncryptedRequest(body)
    const { ritualId, requesterKey } = outer
    const openWith = ({ session: key }: NodeKeys): Opened => {
      const session = key.sessionWith(requesterKey)
      return { session, kits: kitsIn(outer, session) }
    }
    const chain = await this.look()
    const reading = chain.ritual(ritualId)
    const early = this.#readAhead(chain, ritualId, openWith)
    const ritual = await reading
    if (ritual.state === 'none') throw forbidden('unknown-ritual', `There is no ritual ${ritualId}.`)
    const member = await this.keyring.membership(ritual, chain)
    if (!member) throw forbidden('not-a-member', `This node holds the key of no member of ritual ${ritualId}.`)

    const { chainId, contracts } = chain.network
    return {
      ...member,
      ...(early?.keys === member.keys ? early.opened : openWith(member.keys)),
      chain,
      ritual,
      domain: { chainId, adjudicator: contracts.Adjudicator },
      judge: this.conditions.judgeFor(chain, requesterKey, () => quota.charge(CALL_COST)),
    }
  }

  /**
   * Begins the reads of the seat and of a single kit's authorization beside that of the ritual, on the guess that the
   * node's place is what it was last time. The checks ask again in their order, and the snapshot has their answers.
   */
  #readAhead(
    chain: ChainView,
    ritualId: number,
    openWith: (keys: NodeKeys) => Opened,
  ): { keys: NodeKeys; opened: Opened } | undefined {
    const place = this.keyring.lastPlaceIn(ritualId)
    if (!place) return undefined
    try {
      const opened = openWith(place.keys)
      const single = opened.kits.length === 1 ? opened.kits : []
      void Promise.allSettled([chain.seat(ritualId, place.index), ...areAuthorized(single, ritualId, chain)])
      return { keys: place.keys, opened }
    } catch {
      // Either the guess or the request is wrong, and the ritual will show which.
      return undefined
    }
  }

  async #verdictsOn(
    kits: KitRequest[],
    request: ShareRequest,
    refuse: (error: unknown) => Refusal,
  ): Promise<Verdict[]> {
    const { chain, ritual, keys, index, recordId, domain } = request
    const { tau } = await chain.seat(ritual.id, index)
    let checking: Promise<(CheckedHeader | Refusal)[]> | undefined
    const checkAll = (): NonNullable<typeof checking> => (checking ??= this.threads.run('checkHeaders', kits))
    const rulings = await Promise.all(
      kits.map((kit, at) => admit(kit, request, async () => (await checkAll())[at]).catch(refuse)),
    )

    const headers = rulings.filter((ruling) => 'u' in ruling)
    const shares = await this.threads.run('createBareShares', keys.memberSeed(), headers, tau)
    this.metrics.shares.add({}, shares.length)
    const ids = { ritualId: ritual.id, recordId, tau }
    const signed = shares.map((share) => signReceipt(share, ids, domain, keys.stamp))
    const receipts = new Map(zip(headers, signed))
    return rulings.map((ruling) => ('u' in ruling ? (receipts.get(ruling) as Uint8Array) : ruling))
  }
}

/** Makes every check of one kit, one after another, whether it came alone or in a batch. */
async function admit(
  kit: KitRequest,
  request: ShareRequest,
  checkHeader: () => Promise<CheckedHeader | Refusal | undefined>,
): Promise<CheckedHeader> {
  requireKeyOf(request.ritual, kit)
  const header = await checkHeader()
  if (header === undefined) throw new Error('A header was left unchecked.')
  if (!('u' in header)) throw new HttpError(header.status, header.code, header.message)
  await requireAuthorized(kit, request)
  await requireConditions(kit, request)
  return header
}

function requireActive({ id, state, authority }: Ritual): void {
  if (state === 'active') return
  const renewal = ` Unless it has ended for good, its authority ${authority} can renew it: quorate ritual extend ${id}`
  throw forbidden('ritual-not-active', `Ritual ${id} ${STATE_PHRASES[state]}.${state === 'expired' ? renewal : ''}`)
}

// A kit must name the ritual's own key. C_i is the same in every ritual, so otherwise a ritual of the reader's own would
// unlock any other.
function requireKeyOf({ id, publicKey }: Ritual, { policy }: KitRequest): void {
  if (!equalBytes(policy.publicKey, publicKey)) {
    throw forbidden('wrong-ritual', `The ciphertext was not encrypted under the key of ritual ${id}.`)
  }
}

function areAuthorized(kits: readonly KitRequest[], ritualId: number, chain: ChainView): Promise<boolean>[] {
  const claims = kits.map(({ header, policy }) => ({ evidence: policy.authorization, header: encodeHeader(header) }))
  return chain.areAuthorized(ritualId, claims)
}

async function requireAuthorized(kit: KitRequest, { ritual, chain }: ShareRequest): Promise<void> {
  if (await areAuthorized([kit], ritual.id, chain)[0]) return
  throw forbidden(
    'not-authorized',
    `Ritual ${ritual.id} or this ciphertext has been revoked, or its encryptor is not allowed under the ritual. ${KEEPING_REMEDY}`,
  )
}

async function requireConditions({ policy, context }: KitRequest, { judge }: ShareRequest): Promise<void> {
  try {
    if (await judge(policy.conditions, context)) return
  } catch (error) {
    throw error instanceof UnservedChainError ? new HttpError(501, error.code, error.message, error) : error
  }
  throw forbidden('condition-not-met', 'The conditions of this ciphertext are not met.')
}
