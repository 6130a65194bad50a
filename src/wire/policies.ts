// These are the messages that Alice and Bob exchange with a node. Each is a brand, a version and one MessagePack array.
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { getBytes, toBeHex } from 'ethers'
import { MalformedDataError } from '../common/errors'
import { readObject, write, type Brand } from '../common/envelope'
import { primitives } from '../common/primitives'
import { ETHEREUM_SIGNATURE_SIZE } from '../common/receipts'
import { CFRAG_LAYOUT } from '../umbral/cfrag'
import { POINT_SIZE } from '../umbral/curve/point'
import type { PublicKey } from '../umbral/keys'
import { RecoverableSignature, Signature, SIGNATURE_SIZE, type Signer } from '../umbral/signing'

/** The most capsules in one request, which then fits a node's default limit on bodies. */
export const MAX_CAPSULES = 1000
export const CAPSULE_SIZE = 98
export const POLICY_ID_SIZE = 32

const FRAGMENT_SIZE = CFRAG_LAYOUT.simpleSize + ETHEREUM_SIGNATURE_SIZE
const MAX_SEALED_KFRAG_SIZE = 1024
const FRAMING_ALLOWANCE = 16

/** No honest answer of a node is longer. */
export const MAX_ANSWER_SIZE = MAX_CAPSULES * FRAGMENT_SIZE + FRAMING_ALLOWANCE

const ACKNOWLEDGEMENT: Brand = { tag: 'QAck', major: 1, noun: 'acknowledgement' }
const FRAGMENTS: Brand = { tag: 'QCFr', major: 1, noun: 'list of capsule fragments' }

/** The deployment in which a request counts. */
export interface PolicyDomain {
  readonly chainId: number
  readonly policyManager: string
}

/** One node's part in one grant. The precursor tells the grant from earlier and later ones under the same id. */
export interface GrantPart {
  readonly policyId: Uint8Array
  readonly precursor: Uint8Array
  readonly recordId: number
}

export interface SignedRequest extends GrantPart {
  readonly payload: Uint8Array
  isSignedBy(key: PublicKey): boolean
}

/** A request to one node: `[policyId, precursor, recordId, payload, signature]`. */
class RequestFormat {
  constructor(
    private readonly brand: Brand,
    private readonly maxPayload: number,
  ) {}

  encode(domain: PolicyDomain, part: GrantPart, payload: Uint8Array, signer: Signer): Uint8Array {
    const head = this.#head(part, payload)
    return concatBytes(head, write.bytes(signer.sign(statement(domain, head)).toBytes()))
  }

  /** @throws {MalformedDataError | EncodingError} */
  decode(domain: PolicyDomain, bytes: Uint8Array): SignedRequest {
    return readObject(bytes, this.brand, (reader) => {
      reader.array('body', 5)
      const part = {
        policyId: reader.bytes('policy id', POLICY_ID_SIZE),
        precursor: reader.bytes('precursor', POINT_SIZE),
        recordId: reader.uint('record id'),
      }
      const payload = reader.bytes('payload', 1, this.maxPayload)
      const signature = Signature.fromBytes(reader.bytes('signature', SIGNATURE_SIZE))
      const isSignedBy = (key: PublicKey): boolean =>
        signature.verify(key, statement(domain, this.#head(part, payload)))
      return { ...part, payload, isSignedBy }
    })
  }

  #head({ policyId, precursor, recordId }: GrantPart, payload: Uint8Array): Uint8Array {
    const fields = [write.bytes(policyId), write.bytes(precursor), write.uint(recordId), write.bytes(payload)]
    return concatBytes(write.brand(this.brand), write.array(5), ...fields)
  }
}

/**
 * Alice's request to a node. The payload is a message kit that holds the key fragment, encrypted to the node. She signs it, or one
 * node could put a copy of its own fragment in the place of another's.
 */
export const KFRAG_DELIVERY = new RequestFormat({ tag: 'QKFr', major: 1, noun: 'delivery' }, MAX_SEALED_KFRAG_SIZE)

/** Bob's request to a node. The payload is simple capsules, one after another. */
export const REENCRYPTION_REQUEST = new RequestFormat(
  { tag: 'QReq', major: 1, noun: 're-encryption request' },
  MAX_CAPSULES * CAPSULE_SIZE,
)

/** The node confirms, under its stamp, that it has stored this very delivery. */
export function encodeAcknowledgement(domain: PolicyDomain, delivery: Uint8Array, stamp: Signer): Uint8Array {
  const signature = stamp.signRecoverable(acknowledged(domain, delivery))
  return concatBytes(write.brand(ACKNOWLEDGEMENT), write.array(1), write.bytes(signature.toBytes()))
}

/** The key that acknowledged `delivery`, to compare with the node's stamp. */
export function signerOfAcknowledgement(domain: PolicyDomain, delivery: Uint8Array, bytes: Uint8Array): PublicKey {
  const signature = readObject(bytes, ACKNOWLEDGEMENT, (reader) => {
    reader.array('body', 1)
    return reader.bytes('signature', SIGNATURE_SIZE + 1)
  })
  return RecoverableSignature.fromBytes(signature).recover(acknowledged(domain, delivery))
}

/** A simple capsule fragment, however malformed, and the signature of its receipt. */
export interface SignedFragment {
  readonly cfrag: Uint8Array
  readonly signature: Uint8Array
}

export function encodeFragments(fragments: readonly SignedFragment[]): Uint8Array {
  const joined = concatBytes(...fragments.flatMap(({ cfrag, signature }) => [cfrag, signature]))
  return concatBytes(write.brand(FRAGMENTS), write.array(1), write.bytes(joined))
}

/** @param count How many capsules were sent. */
export function decodeFragments(bytes: Uint8Array, count: number): SignedFragment[] {
  const joined = readObject(bytes, FRAGMENTS, (reader) => {
    reader.array('body', 1)
    return reader.bytes('payload', count * FRAGMENT_SIZE)
  })
  return piecesOf(joined, FRAGMENT_SIZE).map((piece) => ({
    cfrag: piece.subarray(0, CFRAG_LAYOUT.simpleSize),
    signature: piece.subarray(CFRAG_LAYOUT.simpleSize),
  }))
}

/** Cuts a payload into views of one size. */
export function piecesOf(payload: Uint8Array, size: number): Uint8Array[] {
  if (payload.length % size !== 0) {
    throw new MalformedDataError(`The payload has ${payload.length} bytes, which is no multiple of ${size}.`)
  }
  return Array.from({ length: payload.length / size }, (_, index) => payload.subarray(index * size, (index + 1) * size))
}

function acknowledged(domain: PolicyDomain, delivery: Uint8Array): Uint8Array {
  return statement(domain, concatBytes(write.brand(ACKNOWLEDGEMENT), delivery))
}

const STATEMENT_TAG = utf8ToBytes('quorate.policy')

// A statement has 98 bytes, so it cannot pass for the message that signs a key fragment, which has at least 100.
function statement({ chainId, policyManager }: PolicyDomain, content: Uint8Array): Uint8Array {
  return concatBytes(STATEMENT_TAG, getBytes(toBeHex(chainId, 32)), getBytes(policyManager), primitives.sha256(content))
}
