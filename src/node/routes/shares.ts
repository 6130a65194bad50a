import { equalBytes } from '@noble/curves/utils.js'
import { ContractError } from '../../chain/errors'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { evenChunksOf, zip } from '../../common/lists'
import type { ReceiptDomain } from '../../common/receipts'
import { UnservedChainError } from '../../conditions/errors'
import { LIMITS } from '../../conditions/limits'
import type { Allowance } from '../../host/allowance'
import { HttpError } from '../../host/http-errors'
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
import type { Metrics } from '../status/metrics'
import type { ThreadPool } from '../threads/pool'
import type { Conditions, Judge } from './conditions'

/** The headers in one product of pairings. More would hardly be cheaper, and would keep other requests waiting. */
const KITS_PER_TASK = 32
/** What a call to a chain or an endpoint counts as, in requests: a request for one share makes about five. */
const CALL_COST = 1 / 5

/** One request, with the block that all of its kits are judged at. */
interface Hearing extends Membership {
  readonly outer: EncryptedRequest
  readonly session: Session
  readonly chain: ChainView
  readonly ritual: Ritual
  readonly domain: ReceiptDomain
  readonly judge: Judge
}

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
  async release(body: Uint8Array, allowance: Allowance): Promise<Uint8Array> {
    const hearing = await this.#open(body, allowance)
    const { outer, session, chain, ritual, keys, index, recordId, domain } = hearing
    const ritualId = ritual.id
    const request = openRequest(outer, session)
    requireActive(ritual)
    const [seat, header] = await Promise.all([
      chain.seat(ritualId, index),
      admit(request, hearing, () => this.threads.run('checkHeaders', [request]).then(([result]) => result)),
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
    allowance: Allowance,
    refuse: (error: unknown) => Refusal,
    accept?: string,
  ): Promise<Uint8Array> {
    const hearing = await this.#open(body, allowance)
    const { kits } = openBatch(hearing.outer, hearing.session)
    requireActive(hearing.ritual)

    // The request itself has paid for one kit. Those beyond the client's limits are left for it to send again.
    let taken = 1
    let limit: HttpError | undefined
    while (taken < kits.length && !(limit = allowance.extend())) taken++
    const parts = evenChunksOf(kits.slice(0, taken), KITS_PER_TASK)
    const verdicts = await Promise.all(parts.map((part) => this.#verdictsOn(part, hearing, refuse)))
    return sealVerdicts(
      [...verdicts.flat(), ...kits.slice(taken).map(() => refuse(limit))],
      body,
      hearing.session,
      accept,
    )
  }

  async #open(body: Uint8Array, allowance: Allowance): Promise<Hearing> {
    const outer = decodeEncryptedRequest(body)
    const { ritualId, requesterKey } = outer
    const chain = await this.look()
    const ritual = await chain.ritual(ritualId)
    if (ritual.state === 'none') throw refusal('unknown-ritual', `There is no ritual ${ritualId}.`)
    const member = await this.keyring.membership(ritual, chain)
    if (!member) throw refusal('not-a-member', `This node holds the key of no member of ritual ${ritualId}.`)

    const { chainId, contracts } = chain.network
    return {
      ...member,
      outer,
      chain,
      ritual,
      session: member.keys.session.sessionWith(requesterKey),
      domain: { chainId, adjudicator: contracts.Adjudicator },
      judge: this.conditions.judgeFor(chain, requesterKey, () => allowance.charge(CALL_COST)),
    }
  }

  async #verdictsOn(kits: KitRequest[], hearing: Hearing, refuse: (error: unknown) => Refusal): Promise<Verdict[]> {
    const { chain, ritual, keys, index, recordId, domain } = hearing
    const { tau } = await chain.seat(ritual.id, index)
    let checking: Promise<(CheckedHeader | Refusal)[]> | undefined
    const checkAll = (): NonNullable<typeof checking> => (checking ??= this.threads.run('checkHeaders', kits))
    const rulings = await Promise.all(
      kits.map((kit, at) => admit(kit, hearing, async () => (await checkAll())[at]).catch(refuse)),
    )

    const headers = rulings.filter((ruling) => 'u' in ruling)
    const shares = await this.threads.run('createBareShares', keys.memberSeed(), headers, tau)
    this.metrics.shares.add({}, shares.length)
    const ids = { ritualId: ritual.id, recordId, tau }
    const receipts = new Map(
      zip(
        headers,
        shares.map((share) => signReceipt(share, ids, domain, keys.stamp)),
      ),
    )
    return rulings.map((ruling) => ('u' in ruling ? (receipts.get(ruling) as Uint8Array) : ruling))
  }
}

/** Every check of one kit, in order, whether it came alone or in a batch. */
async function admit(
  kit: KitRequest,
  hearing: Hearing,
  checkHeader: () => Promise<CheckedHeader | Refusal | undefined>,
): Promise<CheckedHeader> {
  requireKeyOf(hearing.ritual, kit)
  const header = await checkHeader()
  if (header === undefined) throw new Error('A header was left unchecked.')
  if (!('u' in header)) throw new HttpError(header.status, header.code, header.message)
  await requireAuthorized(kit, hearing)
  await requireConditions(kit, hearing)
  return header
}

function requireActive({ id, state, authority }: Ritual): void {
  if (state === 'active') return
  const renewal = ` Unless it has ended for good, its authority ${authority} can renew it: quorate ritual extend ${id}`
  throw refusal('ritual-not-active', `Ritual ${id} ${STATE_PHRASES[state]}.${state === 'expired' ? renewal : ''}`)
}

// C_i is the same in every ritual, so without this check a ritual of the reader's own would unlock any other.
function requireKeyOf({ id, publicKey }: Ritual, { policy }: KitRequest): void {
  if (!equalBytes(policy.publicKey, publicKey)) {
    throw refusal('wrong-ritual', `The ciphertext was not encrypted under the key of ritual ${id}.`)
  }
}

async function requireAuthorized({ header, policy }: KitRequest, { ritual, chain }: Hearing): Promise<void> {
  const isAuthorized = await chain
    .isEncryptionAuthorized(ritual.id, policy.authorization, encodeHeader(header), LIMITS.callGas)
    .catch((error: unknown) => {
      // The authorizer is anyone's contract, and may say no by reverting.
      if (error instanceof ContractError) return false
      throw error
    })
  if (isAuthorized) return
  throw refusal(
    'not-authorized',
    `Ritual ${ritual.id} or this ciphertext has been revoked, or its encryptor is not allowed under the ritual.`,
  )
}

async function requireConditions({ policy, context }: KitRequest, { judge }: Hearing): Promise<void> {
  try {
    if (await judge(policy.conditions, context)) return
  } catch (error) {
    throw error instanceof UnservedChainError ? new HttpError(501, error.code, error.message, error) : error
  }
  throw refusal('condition-not-met', 'The conditions of this ciphertext are not met.')
}

function refusal(code: string, message: string): HttpError {
  return new HttpError(403, code, message)
}
