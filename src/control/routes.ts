import { base64 } from '@scure/base'
import { Hono } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { z } from 'zod'
import { revertedWith } from '../chain/errors'
import type { Alice } from '../client/policies/alice'
import type { Bob } from '../client/policies/bob'
import type { Enrico } from '../client/policies/enrico'
import { RetrievalError } from '../client/policies/errors'
import { refusalOf } from '../host/http-errors'
import type { HttpEnv } from '../host/http-server'
import {
  amount,
  bytes,
  count,
  fieldsOf,
  invalidField,
  key,
  label,
  messageKit,
  oneOrMore,
  signature,
  time,
} from './fields'

const DERIVE = '/derive_policy_encrypting_key/'

const GRANT = {
  bob_verifying_key: key,
  bob_encrypting_key: key,
  label,
  m: count,
  n: count,
  expiration: time,
  value: amount.optional(),
}
const REVOKE = { bob_verifying_key: key, label }
const RETRIEVE = {
  policy_encrypting_pubkey: key,
  alice_verifying_pubkey: key,
  label,
  message_kit: oneOrMore(messageKit),
  enrico_verifying_key: key.optional(),
  signature: oneOrMore(signature).optional(),
  // The map is accepted so that a grant's result can be passed on whole. It is ignored, since the chain is what counts.
  treasure_map: z.string().optional(),
}

export function aliceRoutes(alice: Alice): Hono<HttpEnv> {
  const routes = new Hono<HttpEnv>()
  routes
    .post('*', async (c, next) => {
      // The label is taken from the request line itself, because a router would resolve the dots in a label such as
      // "a/../b".
      const target = c.env.incoming.url ?? ''
      if (!target.startsWith(DERIVE)) return next()
      return c.json({ result: { policy_encrypting_key: alice.policyKey(labelIn(target.slice(DERIVE.length))) } })
    })
    .put('/grant', async (c) => {
      const fields = fieldsOf(c, GRANT, { isExact: true })
      if (fields.m > fields.n) throw invalidField('m', 'It must not be above n.')
      const { policy, treasureMap } = await alice
        .grant({
          bob: { verifyingKey: fields.bob_verifying_key, encryptingKey: fields.bob_encrypting_key },
          label: fields.label,
          threshold: fields.m,
          shares: fields.n,
          expiration: fields.expiration,
          maxFee: fields.value,
        })
        .catch((error: unknown) => {
          const isEnd = revertedWith(error, 'PolicyManagerInvalidEnd')
          throw isEnd ? invalidField('expiration', `${error.message} It must be in the future.`) : error
        })
      const result = {
        treasure_map: base64.encode(treasureMap),
        policy_encrypting_pubkey: policy.policyKey,
        alice_verifying_pubkey: policy.aliceVerifyingKey,
      }
      return c.json({ result })
    })
    .delete('/revoke', async (c) => {
      const fields = fieldsOf(c, REVOKE)
      const { transactionHash } = await alice.revoke({ bobVerifyingKey: fields.bob_verifying_key, label: fields.label })
      return c.json({ result: { transaction_hash: transactionHash } })
    })
  return routes
}

export function enricoRoutes(enrico: Enrico): Hono<HttpEnv> {
  const routes = new Hono<HttpEnv>()
  routes.post('/encrypt_message', (c) => {
    const signed = enrico.encrypt(fieldsOf(c, { message: bytes }).message)
    return c.json({
      result: { message_kit: base64.encode(signed.messageKit), signature: base64.encode(signed.signature) },
    })
  })
  return routes
}

export function bobRoutes(bob: Bob): Hono<HttpEnv> {
  const routes = new Hono<HttpEnv>()
  routes.post('/retrieve', async (c) => {
    const fields = fieldsOf(c, RETRIEVE)
    const { message_kit: kits, signature: signatures, enrico_verifying_key: sourceKey } = fields
    if (signatures && !sourceKey)
      throw invalidField('signature', 'It cannot be checked without "enrico_verifying_key".')
    if (sourceKey && signatures?.length !== kits.length) throw invalidField('signature', 'Each message kit needs one.')
    const retrieval = bob.retrieve({
      aliceVerifyingKey: fields.alice_verifying_pubkey,
      policyKey: fields.policy_encrypting_pubkey,
      label: fields.label,
      messages: kits.map((kit, index) => ({ messageKit: kit, signature: signatures?.[index] })),
      sourceKey,
    })
    try {
      const { cleartexts, evidence } = await retrieval
      const encoded = cleartexts.map((cleartext) => base64.encode(cleartext))
      return c.json({ result: { cleartexts: encoded, ...(evidence.length > 0 && { evidence }) } })
    } catch (error) {
      if (!(error instanceof RetrievalError) || error.evidence.length === 0) throw error
      const { status, ...refusal } = refusalOf(error)
      return c.json({ error: { ...refusal, evidence: error.evidence } }, status as ContentfulStatusCode)
    }
  })
  return routes
}

function labelIn(path: string): string {
  if (path === '') throw invalidField('label', 'It is missing from the path.')
  if (path.includes('?')) throw invalidField('label', 'A question mark in it must be written as %3F.')
  try {
    // Node hands over unescaped bytes as Latin-1.
    return decodeURIComponent(path.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`))
  } catch {
    throw invalidField('label', 'It must be percent-encoded UTF-8.')
  }
}
