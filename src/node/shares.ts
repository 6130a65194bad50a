import { equalBytes } from '@noble/curves/utils.js'
import { STATE_PHRASES } from '../chain/ritual-state'
import { UnservedChainError } from '../conditions/errors'
import { LIMITS } from '../conditions/limits'
import { HttpError } from '../host/http-errors'
import { checkHeader, encodeHeader } from '../threshold/header'
import { decodeEncryptedRequest, openRequest, sealResponse, type DecryptionRequest } from '../threshold/messages'
import { appendReceipt } from '../threshold/receipt'
import type { ChainView, Ritual } from './chain-view'
import type { Conditions } from './conditions'
import type { Keyring } from './keyring'
import { RpcRejectionError } from './rpc/endpoint'
import type { TimeSlices } from './time-slices'

/** Releases decryption shares. Every fact that it goes by is read from one block, fetched after the request arrived. */
export class Shares {
  constructor(
    private readonly look: () => Promise<ChainView>,
    private readonly keyring: Keyring,
    private readonly conditions: Conditions,
    private readonly slices: TimeSlices,
  ) {}

  /** Answers an encrypted request with an encrypted share and its receipt, or throws why not. */
  async release(body: Uint8Array): Promise<Uint8Array> {
    const outer = decodeEncryptedRequest(body)
    const { ritualId, requesterKey } = outer
    const chain = await this.look()
    const ritual = await chain.ritual(ritualId)
    if (ritual.state === 'none') throw refusal('unknown-ritual', `There is no ritual ${ritualId}.`)
    const member = await this.keyring.membership(ritual, chain)
    if (!member) throw refusal('not-a-member', `This node holds the key of no member of ritual ${ritualId}.`)

    const { keys, index, recordId } = member
    const session = keys.session.sessionWith(requesterKey)
    const request = openRequest(outer, session)
    requireKeyOf(ritual, request)
    const header = await this.slices.run(() => checkHeader(request.header, request.policy))

    const [encryptedShare] = await Promise.all([
      chain.encryptedShare(ritualId, index),
      requireAuthorized(request, chain),
    ])
    await this.#requireConditions(request, requesterKey, chain)

    return this.slices.run(() => {
      const { chainId, contracts } = chain.network
      const released = keys.member.createShare(header, { index, encryptedShare })
      const domain = { chainId, adjudicator: contracts.Adjudicator }
      return sealResponse(
        { ritualId, share: appendReceipt(released, { ritualId, recordId }, domain, keys.stamp) },
        session,
      )
    })
  }

  async #requireConditions(
    { policy, context }: DecryptionRequest,
    sessionKey: Uint8Array,
    chain: ChainView,
  ): Promise<void> {
    try {
      if (await this.conditions.hold({ conditions: policy.conditions, context, sessionKey }, chain)) return
    } catch (error) {
      throw error instanceof UnservedChainError ? new HttpError(501, error.code, error.message, error) : error
    }
    throw refusal('condition-not-met', 'The conditions of this ciphertext are not met.')
  }
}

// C_i is the same in every ritual, so without this check a ritual of the reader's own would unlock any other.
function requireKeyOf({ id, state, publicKey }: Ritual, { policy }: DecryptionRequest): void {
  if (state !== 'active') throw refusal('ritual-not-active', `Ritual ${id} ${STATE_PHRASES[state]}.`)
  if (!equalBytes(policy.publicKey, publicKey)) {
    throw refusal('wrong-ritual', `The ciphertext was not encrypted under the key of ritual ${id}.`)
  }
}

async function requireAuthorized({ ritualId, header, policy }: DecryptionRequest, chain: ChainView): Promise<void> {
  const isAuthorized = await chain
    .isEncryptionAuthorized(ritualId, policy.authorization, encodeHeader(header), LIMITS.callGas)
    .catch((error: unknown) => {
      // The authorizer is anyone's contract, and may say no by reverting.
      if (error instanceof RpcRejectionError && error.revertData !== undefined) return false
      throw error
    })
  if (isAuthorized) return
  throw refusal(
    'not-authorized',
    `Ritual ${ritualId} or this ciphertext has been revoked, or its encryptor is not allowed under the ritual.`,
  )
}

function refusal(code: string, message: string): HttpError {
  return new HttpError(403, code, message)
}
