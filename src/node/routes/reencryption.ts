import { getBytes, hexlify } from 'ethers'
import type { PolicyRecord } from '../../chain/read/policies'
import { QuorateError } from '../../common/errors'
import { chunksOf } from '../../common/lists'
import { forbidden, HttpError } from '../../host/http-errors'
import { Capsule } from '../../umbral/capsule'
import { reencrypt } from '../../umbral/cfrag'
import { decryptOriginal } from '../../umbral/encryption'
import { PublicKey } from '../../umbral/keys'
import { KeyFrag, type GrantKeys, type VerifiedKeyFrag } from '../../umbral/kfrag'
import { decodeMessageKit } from '../../umbral/message-kit'
import { signCFragReceipt } from '../../umbral/receipt'
import { wipingAfter } from '../../umbral/secret'
import { Signer } from '../../umbral/signing'
import {
  CAPSULE_SIZE,
  encodeAcknowledgement,
  encodeFragments,
  KFRAG_DELIVERY,
  piecesOf,
  REENCRYPTION_REQUEST,
  type PolicyDomain,
  type SignedFragment,
  type SignedRequest,
} from '../../wire/policies'
import type { ChainView } from '../../chain/read/chain-view'
import type { Keyring } from '../keys/keyring'
import type { NodeKeys } from '../keys/keys'
import type { KFragTable, PartKey } from '../store/store'
import type { TimeSlices } from '../threads/time-slices'

/** Other requests get a turn between so many capsules. */
const CAPSULES_PER_TURN = 25
/**
 * This many requests of more than one turn are worked on at once. The rate limit counts a thousand capsules as one
 * request, so without this a single reader could fill all work slots and shut out the readers of rituals too.
 */
const MAX_LONG_REQUESTS = 32

interface LivePart {
  readonly policy: PolicyRecord
  readonly key: PartKey
  readonly nodeKeys: NodeKeys
  readonly chain: ChainView
}

/** The node's part in policies. Every fact that it goes by is read from one block, fetched after the request arrived. */
export class ReencryptionProxy {
  #longRequests = 0

  constructor(
    private readonly domain: PolicyDomain,
    private readonly look: () => Promise<ChainView>,
    private readonly keyring: Keyring,
    private readonly kfrags: KFragTable,
    private readonly slices: TimeSlices,
  ) {}

  /** Takes on a key fragment and acknowledges it, or throws why not. */
  async accept(body: Uint8Array): Promise<Uint8Array> {
    const delivery = KFRAG_DELIVERY.decode(this.domain, body)
    const part = await this.#livePart(delivery, 'aliceVerifyingKey')
    openKFrag(delivery.payload, part)
    await this.kfrags.put(part.key, { sealed: delivery.payload, endTimestamp: part.policy.endTimestamp })
    return encodeAcknowledgement(this.domain, body, new Signer(part.nodeKeys.umbralStamp))
  }

  /** Answers Bob's request with a fragment and a receipt for each capsule, or throws why not. */
  async reencrypt(body: Uint8Array): Promise<Uint8Array> {
    const request = REENCRYPTION_REQUEST.decode(this.domain, body)
    const capsules = piecesOf(request.payload, CAPSULE_SIZE)
    const part = await this.#livePart(request, 'bobVerifyingKey')
    const stored = this.kfrags.get(part.key)
    if (!stored) throw new HttpError(404, 'no-kfrag', `This node has no key fragment for policy ${part.policy.id}.`)

    // The fragment is checked anew, so that the receipts name the very keys that it passed under, even after a reorganization.
    const { kfrag, keys } = openKFrag(stored.sealed, part)
    const { chainId, contracts } = part.chain.network
    const receiptDomain = { chainId, adjudicator: contracts.Adjudicator }
    const checkedAgainst = {
      recordId: request.recordId,
      verifyingKey: keys.verifyingKey.toBytes(),
      delegatingKey: keys.delegatingKey.toBytes(),
      receivingKey: keys.receivingKey.toBytes(),
    }
    const answer = (capsule: Uint8Array): SignedFragment => {
      const cfrag = reencrypt(parseCapsule(capsule), kfrag).toSimpleBytes()
      const receipt = { ...checkedAgainst, capsule, cfrag }
      return { cfrag, signature: signCFragReceipt(part.nodeKeys.umbralStamp, receiptDomain, receipt) }
    }
    return encodeFragments(await this.#inTurns(capsules, answer))
  }

  async #inTurns(capsules: Uint8Array[], answer: (capsule: Uint8Array) => SignedFragment): Promise<SignedFragment[]> {
    if (capsules.length <= CAPSULES_PER_TURN) return this.slices.run(() => capsules.map(answer))
    if (this.#longRequests >= MAX_LONG_REQUESTS) {
      throw new HttpError(503, 'busy', 'The node is at its limit of long requests.', {
        remedy: `Retry later, or with at most ${CAPSULES_PER_TURN} capsules.`,
      })
    }
    this.#longRequests++
    try {
      const fragments: SignedFragment[] = []
      for (const turn of chunksOf(capsules, CAPSULES_PER_TURN)) {
        fragments.push(...(await this.slices.run(() => turn.map(answer))))
      }
      return fragments
    } finally {
      this.#longRequests--
    }
  }

  async #livePart(request: SignedRequest, keyName: 'aliceVerifyingKey' | 'bobVerifyingKey'): Promise<LivePart> {
    const { recordId } = request
    const id = hexlify(request.policyId)
    const chain = await this.look()
    const policy = await chain.policy(id)
    if (!policy) throw forbidden('unknown-policy', `There is no policy ${id}.`)
    if (policy.precursor !== hexlify(request.precursor)) {
      throw forbidden('other-grant', `The request is not for the newest grant under policy ${id}.`)
    }
    if (policy.state !== 'live') throw forbidden(`policy-${policy.state}`, `Policy ${id} is ${policy.state}.`)
    if (!request.isSignedBy(keyOf(policy[keyName]))) {
      throw forbidden('wrong-signer', `The request was not signed, as it stands, by the ${keyName} of policy ${id}.`)
    }

    const part = policy.parts.find((one) => one.recordId === recordId)
    const own = part && (await this.keyring.records(chain)).find((record) => record.recordId === recordId)
    if (!own) throw forbidden('not-a-member', `This node does not serve policy ${id} with key record ${recordId}.`)
    if (part.revoked) throw forbidden('node-revoked', `This node's part in policy ${id} is revoked.`)
    return { policy, key: [id, policy.precursor, recordId], nodeKeys: own.keys, chain }
  }
}

function openKFrag(sealed: Uint8Array, { policy, nodeKeys }: LivePart): { kfrag: VerifiedKeyFrag; keys: GrantKeys } {
  const keys = {
    verifyingKey: keyOf(policy.aliceVerifyingKey),
    delegatingKey: keyOf(policy.policyKey),
    receivingKey: keyOf(policy.bobEncryptingKey),
  }
  const kfrag = refusingAs('invalid-kfrag', () =>
    wipingAfter(decryptOriginal(nodeKeys.encrypting, decodeMessageKit(sealed)), (bytes) =>
      KeyFrag.fromBytes(bytes).verify(keys),
    ),
  )
  if (hexlify(kfrag.precursor.toBytes()) !== policy.precursor) {
    throw forbidden('invalid-kfrag', "The key fragment does not carry the grant's precursor.")
  }
  return { kfrag, keys }
}

function parseCapsule(bytes: Uint8Array): Capsule {
  return refusingAs('invalid-capsule', () => Capsule.fromBytes(bytes))
}

// A policy's key can be invalid, since the contract checks its length and prefix but not that it is on the curve.
function keyOf(hex: string): PublicKey {
  return refusingAs('invalid-policy', () => PublicKey.fromBytes(getBytes(hex)))
}

function refusingAs<T>(code: string, attempt: () => T): T {
  try {
    return attempt()
  } catch (error) {
    throw error instanceof QuorateError ? forbidden(code, error.message) : error
  }
}
