// A batch has many kits of one ritual in one request, and gets a verdict for each. These formats are Quorate's own.
import { equalBytes } from '@noble/curves/utils.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Brand, type Reader, readObject, write } from '../common/envelope'
import { MalformedDataError } from '../common/errors'
import { jsonIn } from '../common/json'
import { primitives } from '../common/primitives'
import { MAX_AUTHORIZATION_SIZE, MAX_CONDITIONS_SIZE } from '../threshold/access-policy'
import { G1, G2 } from '../threshold/curve'
import { PAYLOAD_HASH_SIZE } from '../threshold/header'
import { encloseRequest, type EncryptedRequest, type KitRequest, MAX_CONTEXT_SIZE, requireRitual } from './decryption'
import { BOX_OVERHEAD, type Session } from '../threshold/session'
import { detailIn, type Refusal } from './refusal'

const REQUEST: Brand = { tag: 'QBRq', major: 1, noun: 'batch request' }
const RESPONSE: Brand = { tag: 'QBRs', major: 1, noun: 'batch response' }
/** Version 2 adds a refusal's detail. A client that reads only version 1 would reject it, so it has to be asked for. */
const DETAILED_RESPONSE: Brand = { ...RESPONSE, major: 2 }
const ENCRYPTED_RESPONSE: Brand = { tag: 'EQBs', major: 1, noun: 'encrypted batch response' }

/** The `Accept` header with which a client asks for version 2 of the response. */
export const DETAILED_VERDICTS = 'application/vnd.quorate.verdicts.2'
export const MAX_BATCH_KITS = 64
export const MAX_BATCH_RESPONSE_SIZE = 128 * 1024
const RELEASED = 200
const MAX_RECEIPT_SIZE = 1024
const MAX_CODE_SIZE = 64
const MAX_MESSAGE_LENGTH = 400
const MAX_DETAIL_SIZE = 256
/** A kit's points, payload hash, key and framing take no more bytes than this. */
const KIT_OVERHEAD = 256

export interface BatchRequest {
  readonly ritualId: number
  readonly kits: readonly KitRequest[]
}

/** The receipt, which holds C_i, or the refusal that the kit would have met in a request of its own. */
export type Verdict = Uint8Array | Refusal

/** The body of `POST /decrypt-batch`. */
export function sealBatch(request: BatchRequest, session: Session): Uint8Array {
  return encloseRequest(request.ritualId, encodeBatch(request), session)
}

/** @throws {MalformedDataError} If the box does not open, or holds anything but a batch for the same ritual. */
export function openBatch({ ritualId, box }: EncryptedRequest, session: Session): BatchRequest {
  return requireRitual(decodeBatch(session.open(box, 'The request')), ritualId)
}

/** About how many bytes these kits take in a request, and never fewer. */
export function batchSize(kits: readonly KitRequest[]): number {
  const sizes = [
    ...[...conditionsIn(kits), ...contextsIn(kits)].map((text) => utf8ToBytes(text ?? '').length),
    ...kits.map(({ policy }) => KIT_OVERHEAD + policy.authorization.length),
  ]
  return sizes.reduce((sum, size) => sum + size, KIT_OVERHEAD)
}

/**
 * The body of a node's answer.
 * @param request The body that it answers. Its hash is included, since verdicts go by place and would fit any batch.
 * @param accept The request's `Accept` header.
 */
export function sealVerdicts(
  verdicts: readonly Verdict[],
  request: Uint8Array,
  session: Session,
  accept = '',
): Uint8Array {
  const isDetailed = accept.includes(DETAILED_VERDICTS)
  const inside = concatBytes(
    write.brand(isDetailed ? DETAILED_RESPONSE : RESPONSE),
    write.array(2),
    write.bytes(primitives.sha256(request)),
    list(verdicts, (verdict) => encodeVerdict(verdict, isDetailed)),
  )
  return concatBytes(write.brand(ENCRYPTED_RESPONSE), write.bytes(session.seal(inside)))
}

/** @throws {MalformedDataError} Unless the answer is to `request`, and has a verdict for each of its `count` kits. */
export function openVerdicts(bytes: Uint8Array, request: Uint8Array, count: number, session: Session): Verdict[] {
  const box = readObject(bytes, ENCRYPTED_RESPONSE, (reader) =>
    reader.bytes('box', BOX_OVERHEAD, MAX_BATCH_RESPONSE_SIZE),
  )
  const inside = session.open(box, 'The response')
  const brand = write.brand(DETAILED_RESPONSE)
  const isDetailed = equalBytes(inside.subarray(0, brand.length), brand)
  return readObject(inside, isDetailed ? DETAILED_RESPONSE : RESPONSE, (reader) => {
    reader.array('body', 2)
    const digest = primitives.sha256(request)
    if (!equalBytes(reader.bytes('request hash', digest.length), digest)) {
      throw new MalformedDataError('The response is to another request.')
    }
    return reader.list('list of verdicts', count, count, () => readVerdict(reader, isDetailed))
  })
}

/** Kits mostly share their conditions and variables, so each text travels once and the kits name it by its place. */
export function encodeBatch({ ritualId, kits }: BatchRequest): Uint8Array {
  const [conditions, contexts] = [conditionsIn(kits), contextsIn(kits)]
  return concatBytes(
    write.brand(REQUEST),
    write.array(4),
    write.uint(ritualId),
    list(conditions, (text) => write.text(text)),
    list(contexts, (text) => (text === undefined ? write.nil() : write.text(text))),
    list(kits, ({ header, policy, context }) =>
      concatBytes(
        write.array(7),
        ...[header.u, header.w, header.payloadHash, policy.publicKey, policy.authorization].map(write.bytes),
        write.uint(conditions.indexOf(policy.conditions)),
        write.uint(contexts.indexOf(context)),
      ),
    ),
  )
}

export function decodeBatch(bytes: Uint8Array): BatchRequest {
  return readObject(bytes, REQUEST, (reader) => {
    const listOf = <Item>(what: string, readItem: () => Item): Item[] =>
      reader.list(`list of ${what}`, 1, MAX_BATCH_KITS, readItem)
    const oneOf = <Item>(items: readonly Item[], what: string): Item =>
      items[reader.uint(`place of a ${what}`, items.length - 1)] as Item

    reader.array('body', 4)
    const ritualId = reader.uint('ritual id')
    const texts = listOf('conditions', () => reader.text('condition text', MAX_CONDITIONS_SIZE))
    const contexts = listOf('contexts', () => reader.optionalText('context', MAX_CONTEXT_SIZE))
    const kits = listOf('kits', (): KitRequest => {
      reader.array('kit', 7)
      return {
        header: {
          u: reader.bytes('U', G1.compressedSize),
          w: reader.bytes('W', G2.compressedSize),
          payloadHash: reader.bytes('payload hash', PAYLOAD_HASH_SIZE),
        },
        policy: {
          publicKey: reader.bytes('public key', G1.compressedSize),
          authorization: reader.bytes('authorization', 0, MAX_AUTHORIZATION_SIZE),
          conditions: oneOf(texts, 'condition'),
        },
        context: oneOf(contexts, 'context'),
      }
    })
    return { ritualId, kits }
  })
}

function encodeVerdict(verdict: Verdict, isDetailed: boolean): Uint8Array {
  if (verdict instanceof Uint8Array) return concatBytes(write.array(2), write.uint(RELEASED), write.bytes(verdict))
  const { status, code, message, detail } = verdict
  // The texts are cut short, since a message may quote a condition and a long one would make the whole answer unreadable.
  const texts = [code.slice(0, MAX_CODE_SIZE), message.slice(0, MAX_MESSAGE_LENGTH)]
  if (isDetailed) texts.push(JSON.stringify(detail ?? null))
  return concatBytes(
    write.array(2),
    write.uint(status),
    list(texts, (text) => write.text(text)),
  )
}

function readVerdict(reader: Reader, isDetailed: boolean): Verdict {
  reader.array('verdict', 2)
  const status = reader.uint('status', 599)
  if (status === RELEASED) return reader.bytes('receipt', 0, MAX_RECEIPT_SIZE)
  reader.array('refusal', isDetailed ? 3 : 2)
  const code = reader.text('code', MAX_CODE_SIZE)
  const message = reader.text('message', 3 * MAX_MESSAGE_LENGTH)
  const detail = isDetailed && detailIn(jsonIn(reader.text('detail', MAX_DETAIL_SIZE)))
  return { status, code, message, ...(detail && { detail }) }
}

function conditionsIn(kits: readonly KitRequest[]): string[] {
  return [...new Set(kits.map(({ policy }) => policy.conditions))]
}

function contextsIn(kits: readonly KitRequest[]): (string | undefined)[] {
  return [...new Set(kits.map(({ context }) => context))]
}

function list<Item>(items: readonly Item[], encode: (item: Item) => Uint8Array): Uint8Array {
  return concatBytes(write.array(items.length), ...items.map((item) => encode(item)))
}
