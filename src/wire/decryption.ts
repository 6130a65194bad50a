import { concatBytes } from '@noble/hashes/utils.js'
import { MalformedDataError } from '../common/errors'
import { type AccessPolicy, readAccessPolicy, writeAccessPolicy } from '../threshold/access-policy'
import { G1, G2 } from '../threshold/curve'
import { type Brand, readObject, write } from '../common/envelope'
import { type CiphertextHeader, PAYLOAD_HASH_SIZE } from '../threshold/header'
import { BOX_OVERHEAD, type Session, SESSION_KEY_SIZE } from '../threshold/session'

const REQUEST: Brand = { tag: 'ThRq', major: 4, noun: 'decryption request' }
const ENCRYPTED_REQUEST: Brand = { tag: 'ETRq', major: 2, noun: 'encrypted request' }
const RESPONSE: Brand = { tag: 'ThRs', major: 2, noun: 'decryption response' }
const ENCRYPTED_RESPONSE: Brand = { tag: 'ETRs', major: 2, noun: 'encrypted response' }

const VARIANT = 'Simple'
const MAX_VARIANT_SIZE = 32
export const MAX_CONTEXT_SIZE = 256 * 1024
const MAX_REQUEST_BOX_SIZE = 1024 * 1024
const MAX_RESPONSE_BOX_SIZE = 4096

/** What a node needs to judge one kit. */
export interface KitRequest {
  readonly header: CiphertextHeader
  readonly policy: AccessPolicy
  /** JSON text: the values of the conditions' variables. */
  readonly context?: string | undefined
}

export interface DecryptionRequest extends KitRequest {
  readonly ritualId: number
}

export interface EncryptedRequest {
  /** The id is not authenticated until `openRequest` has compared it with the id inside. */
  readonly ritualId: number
  /** The client's X25519 key (32 bytes). */
  readonly requesterKey: Uint8Array
  readonly box: Uint8Array
}

export interface DecryptionResponse {
  readonly ritualId: number
  /** The share's 680 bytes, and the receipt if there is one. */
  readonly share: Uint8Array
}

/** The body of `POST /decrypt`. */
export function sealRequest(request: DecryptionRequest, session: Session): Uint8Array {
  return encloseRequest(request.ritualId, encodeRequest(request), session)
}

/** Encrypts a request or a batch to the node, and adds the outside that both have. */
export function encloseRequest(ritualId: number, inside: Uint8Array, session: Session): Uint8Array {
  return concatBytes(
    write.brand(ENCRYPTED_REQUEST),
    write.array(3),
    write.uint(ritualId),
    write.bytes(session.ownKey),
    write.bytes(session.seal(inside)),
  )
}

/** Reads the outside of a request, which needs no key. @throws {MalformedDataError} */
export function decodeEncryptedRequest(bytes: Uint8Array): EncryptedRequest {
  return readObject(bytes, ENCRYPTED_REQUEST, (reader) => {
    reader.array('body', 3)
    return {
      ritualId: reader.uint('ritual id'),
      requesterKey: reader.bytes('requester key', SESSION_KEY_SIZE),
      box: reader.bytes('box', BOX_OVERHEAD, MAX_REQUEST_BOX_SIZE),
    }
  })
}

/** @throws {MalformedDataError} If the box does not open, or holds anything but a request for the same ritual. */
export function openRequest({ ritualId, box }: EncryptedRequest, session: Session): DecryptionRequest {
  return requireRitual(decodeRequest(session.open(box, 'The request')), ritualId)
}

/** @param ritualId The id that the outside of the request names. */
export function requireRitual<Request extends { readonly ritualId: number }>(
  request: Request,
  ritualId: number,
): Request {
  if (request.ritualId !== ritualId) {
    throw new MalformedDataError(`The request names ritual ${ritualId} outside and ritual ${request.ritualId} inside.`)
  }
  return request
}

/** The body of a node's answer. */
export function sealResponse({ ritualId, share }: DecryptionResponse, session: Session): Uint8Array {
  const inner = concatBytes(write.brand(RESPONSE), write.array(2), write.uint(ritualId), write.bytes(share))
  return concatBytes(
    write.brand(ENCRYPTED_RESPONSE),
    write.array(2),
    write.uint(ritualId),
    write.bytes(session.seal(inner)),
  )
}

/** Reads the outside of a response, which needs no key. @throws {MalformedDataError} */
export function decodeEncryptedResponse(bytes: Uint8Array): Pick<EncryptedRequest, 'ritualId' | 'box'> {
  return readObject(bytes, ENCRYPTED_RESPONSE, (reader) => {
    reader.array('body', 2)
    return { ritualId: reader.uint('ritual id'), box: reader.bytes('box', BOX_OVERHEAD, MAX_RESPONSE_BOX_SIZE) }
  })
}

/**
 * Gives the share, with its receipt, from a node's answer.
 * @throws {MalformedDataError} If the answer is malformed, from another session, or for another ritual.
 */
export function openResponse(bytes: Uint8Array, ritualId: number, session: Session): Uint8Array {
  const outer = decodeEncryptedResponse(bytes)
  const inner = readObject(session.open(outer.box, 'The response'), RESPONSE, (reader) => {
    reader.array('body', 2)
    return { ritualId: reader.uint('ritual id'), share: reader.bytes('share', 0, MAX_RESPONSE_BOX_SIZE) }
  })
  const stray = [inner, outer].find((layer) => layer.ritualId !== ritualId)
  if (stray) throw new MalformedDataError(`The response is for ritual ${stray.ritualId}, not ritual ${ritualId}.`)
  return inner.share
}

export function encodeRequest({ ritualId, header, policy, context }: DecryptionRequest): Uint8Array {
  return concatBytes(
    write.brand(REQUEST),
    write.array(5),
    write.uint(ritualId),
    write.array(3),
    write.bytes(header.u),
    write.bytes(header.w),
    write.array(PAYLOAD_HASH_SIZE),
    ...Array.from(header.payloadHash, write.uint),
    writeAccessPolicy(policy),
    context === undefined ? write.nil() : write.text(context),
    write.text(VARIANT),
  )
}

export function decodeRequest(bytes: Uint8Array): DecryptionRequest {
  return readObject(bytes, REQUEST, (reader) => {
    reader.array('body', 5)
    const ritualId = reader.uint('ritual id')
    reader.array('header', 3)
    const u = reader.bytes('U', G1.compressedSize)
    const w = reader.bytes('W', G2.compressedSize)
    reader.array('payload hash', PAYLOAD_HASH_SIZE)
    const payloadHash = Uint8Array.from({ length: PAYLOAD_HASH_SIZE }, () => reader.uint('payload hash', 0xff))
    const policy = readAccessPolicy(reader)
    const context = reader.optionalText('context', MAX_CONTEXT_SIZE)
    if (reader.text('variant', MAX_VARIANT_SIZE) !== VARIANT) {
      throw new MalformedDataError(`The request asks for another variant of share than "${VARIANT}", the only one.`)
    }
    return { ritualId, header: { u, w, payloadHash }, policy, context }
  })
}
