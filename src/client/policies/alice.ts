import { hexlify } from 'ethers'
import { Chain } from '../../chain/chain'
import { parseNetwork, type Network } from '../../chain/network'
import { policyIdOf, type PolicyRecord } from '../../chain/read/policies'
import type { AnyProvider } from '../../chain/rpc/provider'
import { Account, type AnySigner } from '../../chain/send/account'
import {
  InvalidInputError,
  messageOf,
  RefusedError,
  requireLength,
  requireObject,
  UnavailableError,
} from '../../common/errors'
import { toAddress } from '../../common/address'
import { toBytes, toNumber, type BytesInput } from '../../common/input'
import { readPages, zip } from '../../common/lists'
import { unixTimeOf } from '../../common/time'
import { toTimeout } from '../../quorum/collect'
import { kindOf, type NodeFailure } from '../../quorum/failures'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { decryptOriginal } from '../../umbral/encryption'
import type { Label, PublicKey, SecretKey, SecretKeyFactory } from '../../umbral/keys'
import { generateKFrags, type VerifiedKeyFrag } from '../../umbral/kfrag'
import { decodeMessageKit } from '../../umbral/message-kit'
import { Signer } from '../../umbral/signing'
import type { Fetch } from '../../wire/node-request'
import { POLICY_ID_SIZE } from '../../wire/policies'
import { Connection } from '../connection'
import { Delivery } from './delivery'
import { GrantError, PolicyNotLiveError } from './errors'
import { factoryOf, labelHashOf, parseKey, parseLabel, type KeyInput } from './keys'
import { type Payment, PolicyWriter } from './policy-writer'
import { describePolicy, encodeTreasureMap, type GrantTerms, type Policy, proxiesOf } from './policy'

export interface AliceOptions {
  /** The 32 secret bytes from which her signing key and the key of every label derive. */
  readonly seed: Uint8Array
  /** She needs no network to derive keys or to decrypt. */
  readonly network?: Network | undefined
  /** The account that pays for her policies and owns them. She needs no signer to list them. */
  readonly signer?: AnySigner | undefined
  /** Reads the chain, in place of the network's `rpcUrl`. */
  readonly provider?: AnyProvider | undefined
  /** Calls the nodes, in place of the global `fetch`. */
  readonly fetch?: Fetch | undefined
}

export interface GrantOptions {
  /** The reader's public keys. A `Bob` has both. */
  readonly bob: { readonly verifyingKey: KeyInput; readonly encryptingKey: KeyInput }
  readonly label: Label
  /** How many nodes the reader needs. */
  readonly threshold: number
  /** How many nodes get a key fragment. */
  readonly shares: number
  /** The policy's last second. */
  readonly expiration: Date
  /** Providers that must be among the nodes. The rest are drawn by stake. */
  readonly include?: readonly string[] | undefined
  readonly exclude?: readonly string[] | undefined
  /** The most to pay, in the token's smallest unit. */
  readonly maxFee?: bigint | undefined
  /** How long a node may take to answer, and for how long a failed delivery is repeated. Defaults to 30 seconds. */
  readonly timeoutMs?: number | undefined
}

export interface Grant extends Payment {
  readonly policy: Policy
  /** The policy's id, threshold and nodes, as bytes. A reader finds all of it on chain too. */
  readonly treasureMap: Uint8Array
}

/** A policy's id, or the reader and label that it derives from. */
export type PolicyReference = string | { readonly bobVerifyingKey: KeyInput; readonly label: Label }

export interface PolicyRevocation {
  readonly policyId: string
  readonly transactionHash: string
  /** What came back of the fee. */
  readonly refund: bigint
}

/**
 * The owner of data. She publishes a key for each label, and grants and revokes readers later.
 * @example
 * const alice = new Alice({ seed, network, signer })
 * const policyKey = alice.policyKey('heart rate')
 * const { policy } = await alice.grant({ bob, label: 'heart rate', threshold: 2, shares: 3, expiration })
 * await alice.revoke(policy.id)
 */
export class Alice {
  /** Readers find her policies by this key, given in hex. */
  readonly verifyingKey: string
  readonly #signingKey: SecretKey
  readonly #labels: SecretKeyFactory
  readonly #fetch: Fetch | undefined
  readonly #optionalWriter: PolicyWriter | undefined

  constructor(options: AliceOptions) {
    requireObject(options)
    const { seed, network, signer, provider, fetch } = options
    const factory = factoryOf('alice', seed)
    this.#signingKey = factory.makeKey('signing')
    this.#labels = factory.makeFactory('labels')
    this.verifyingKey = this.#signingKey.publicKey.toString()
    this.#fetch = fetch
    if (network === undefined) return
    const connection = new Connection(new Chain(parseNetwork(network), provider), signer && new Account(signer))
    this.#optionalWriter = new PolicyWriter(connection)
  }

  /** The public key, in hex, that sources encrypt to. It is the same for every reader, and on every network. */
  policyKey(label: Label): string {
    return this.#withKeyOf(label, ({ publicKey }) => publicKey.toString())
  }

  /** Opens her own data, without any node. */
  decrypt(label: Label, messageKit: BytesInput): Uint8Array {
    const kit = decodeMessageKit(toBytes(messageKit, 'The message kit'))
    return this.#withKeyOf(label, (key) => decryptOriginal(key, kit))
  }

  /**
   * Lets a reader open all that was or will be encrypted to a label. It resolves once every node has stored its part.
   * @throws {GrantError} With the nodes' reasons. If the policy was already paid for, it is revoked and refunded.
   */
  async grant(options: GrantOptions): Promise<Grant> {
    requireObject(options)
    const { bob, label, include, exclude, maxFee } = options
    const { connection } = this.#writer
    const threshold = toNumber(options.threshold, 'The threshold', MAX_COHORT_SIZE)
    const shares = toNumber(options.shares, 'The number of shares', MAX_COHORT_SIZE)
    const endTimestamp = toTimestamp(options.expiration)
    const bobVerifyingKey = hexOf(parseKey(bob.verifyingKey, "Bob's verifying key"))
    const receivingKey = parseKey(bob.encryptingKey, "Bob's encrypting key")
    const signer = new Signer(this.#signingKey)
    const kfrags = this.#withKeyOf(label, (delegatingKey) =>
      generateKFrags({ delegatingKey, receivingKey, signer, threshold, shares }),
    )
    const owner = await connection.account.address()

    const delivery = new Delivery(connection.chain, signer, toTimeout(options.timeoutMs), this.#fetch)
    const proxies = await delivery.chooseNodes({ size: shares, include, exclude })
    const terms: GrantTerms = {
      id: this.#idOf({ bobVerifyingKey, label }),
      state: 'live',
      owner,
      aliceVerifyingKey: hexOf(signer.verifyingKey),
      policyKey: `0x${this.policyKey(label)}`,
      bobVerifyingKey,
      bobEncryptingKey: hexOf(receivingKey),
      labelHash: labelHashOf(label),
      precursor: hexOf((kfrags[0] as VerifiedKeyFrag).precursor),
      parts: proxies.map(({ recordId }) => ({ recordId, revoked: false })),
      threshold,
      endTimestamp,
    }
    // Nodes check a fragment against the chain, so the payment has to come first.
    const payment = await this.#writer.create(terms, this.#signingKey, maxFee)
    const failures = await delivery.deliver(terms, proxies, kfrags)
    if (failures.length > 0) throw await this.#undo(terms.id, failures)
    const policy = describePolicy(terms, proxies)
    return { policy, treasureMap: encodeTreasureMap(policy), ...payment }
  }

  /** The newest grant under each id that she has ever granted, oldest id first. */
  async list(): Promise<Policy[]> {
    const { chain } = this.#writer.connection
    const ownKey = hexOf(this.#signingKey.publicKey)
    const view = await chain.view()
    const ids = await readPages((start, count) => view.policyManager.getPolicyIds(ownKey, start, count))
    await view.prefetch(
      view.policyManager.getPolicy,
      ids.map((id) => [id]),
    )
    const policies = (await Promise.all(ids.map((id) => view.policy(id)))).filter((policy) => policy !== undefined)
    const recordIds = policies.map(({ parts }) => parts.map(({ recordId }) => recordId))
    await view.prefetch(
      view.registry.getRecords,
      recordIds.map((each) => [each]),
    )
    return Promise.all(
      zip(policies, recordIds).map(async ([policy, each]) => describePolicy(policy, await view.records(each))),
    )
  }

  /**
   * Ends a policy, or with `provider` that one node's part, and collects the unused fee if the signer paid it.
   * @throws {PolicyNotLiveError}
   */
  async revoke(
    policy: PolicyReference,
    { provider }: { readonly provider?: string | undefined } = {},
  ): Promise<PolicyRevocation> {
    const record = await this.#recordOf(policy)
    if (record.state !== 'live') throw new PolicyNotLiveError(record.id, record.state)
    const index = provider === undefined ? undefined : await this.#indexOf(record, provider)
    const transactionHash = await this.#writer.revoke(record.id, index)
    const refund = await this.#writer.refund(record).catch((cause: unknown) => {
      throw new UnavailableError(
        `The revocation stands (${transactionHash}), and its refund failed. ${messageOf(cause)}`,
        {
          remedy: `Collect the refund of policy ${record.id} later.`,
          cause,
        },
      )
    })
    return { policyId: record.id, transactionHash, refund }
  }

  /** Collects what a revocation left unused, and gives the amount: zero if none is due to the signer. */
  async refund(policy: PolicyReference): Promise<bigint> {
    const record = await this.#recordOf(policy)
    return this.#writer.refund(record)
  }

  async #undo(policyId: string, failures: readonly NodeFailure[]): Promise<GrantError> {
    const failed = `Not every node took its key fragment of policy ${policyId}.`
    try {
      const { refund } = await this.revoke(policyId)
      return new GrantError(kindOf(failures, 0), `${failed} It is revoked, and ${refund} units came back.`, failures, {
        remedy: 'Grant again, without these nodes.',
      })
    } catch (cause) {
      return new GrantError('unavailable', `${failed} Undoing it failed too. ${messageOf(cause)}`, failures, {
        remedy: 'Revoke it if it is still live, and collect its refund.',
        cause,
      })
    }
  }

  async #indexOf(record: PolicyRecord, provider: string): Promise<number> {
    const address = toAddress(provider, 'The provider')
    const proxies = await proxiesOf(this.#writer.connection.chain, record)
    const index = proxies.findIndex((proxy) => proxy.provider === address)
    if (index < 0) throw new RefusedError(`${address} is no node of policy ${record.id}.`)
    return index
  }

  async #recordOf(policy: PolicyReference): Promise<PolicyRecord> {
    const id = this.#idOf(policy)
    const record = await this.#writer.find(id)
    if (!record) throw new PolicyNotLiveError(id, 'none')
    return record
  }

  #idOf(policy: PolicyReference): string {
    if (typeof policy === 'string')
      return hexlify(requireLength(toBytes(policy, 'The policy id'), POLICY_ID_SIZE, 'The policy id'))
    requireObject(policy, 'The policy')
    const bobKey = parseKey(policy.bobVerifyingKey, "Bob's verifying key")
    return policyIdOf(this.#signingKey.publicKey.toBytes(), bobKey.toBytes(), labelHashOf(policy.label))
  }

  #withKeyOf<T>(label: Label, use: (key: SecretKey) => T): T {
    const key = this.#labels.makeKey(parseLabel(label))
    try {
      return use(key)
    } finally {
      key.wipe()
    }
  }

  get #writer(): PolicyWriter {
    if (this.#optionalWriter) return this.#optionalWriter
    throw new InvalidInputError('This needs a network, and Alice has none.', { remedy: 'Pass her a network.' })
  }
}

function toTimestamp(expiration: Date): number {
  const seconds = expiration instanceof Date ? unixTimeOf(expiration) : NaN
  if (seconds > 0 && seconds < 2 ** 40) return seconds
  throw new InvalidInputError('The expiration must be a valid Date in the future.')
}

function hexOf(key: PublicKey): string {
  return hexlify(key.toBytes())
}
