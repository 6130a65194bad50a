import { getBytes, hexlify } from 'ethers'
import { Chain } from '../../chain/chain'
import { parseNetwork, type Network } from '../../chain/network'
import { policyIdOf, readPolicy, type PolicyRecord } from '../../chain/read/policies'
import type { AnyProvider } from '../../chain/rpc/provider'
import { InvalidInputError, QuorateError, RefusedError, requireObject } from '../../common/errors'
import { parseInput, type BytesInput } from '../../common/input'
import { Pacer, unlessAborted } from '../../common/async/waiting'
import { chunksOf, zip } from '../../common/lists'
import { toTimeout } from '../../quorum/collect'
import { type Addressee, evidenceIn, kindOf, type NodeFailure } from '../../quorum/failures'
import { NodeHistory } from '../../quorum/history'
import { decryptReencrypted } from '../../umbral/encryption'
import type { Label, PublicKey, SecretKey } from '../../umbral/keys'
import type { GrantKeys } from '../../umbral/kfrag'
import { decodeMessageKit, type MessageKit } from '../../umbral/message-kit'
import { Signature, Signer } from '../../umbral/signing'
import type { Evidence } from '../../verify/evidence'
import { type Fetch, postToNode } from '../../wire/node-request'
import { MAX_ANSWER_SIZE, MAX_CAPSULES, REENCRYPTION_REQUEST } from '../../wire/policies'
import { toList } from '../connection'
import { sourceStatement } from './enrico'
import { PolicyNotLiveError, RetrievalError } from './errors'
import { attempt, collectFragments, type FragmentOptions } from './fragments'
import { factoryOf, labelHashOf, parseKey, type KeyInput } from './keys'
import { describePolicy, domainOf, proxiesOf, partOf, type Policy } from './policy'

export interface BobOptions {
  /** The 32 secret bytes from which both of his keys derive. */
  readonly seed: Uint8Array
  /** He needs no network to give out his public keys. */
  readonly network?: Network | undefined
  /** Reads the chain, in place of the network's `rpcUrl`. */
  readonly provider?: AnyProvider | undefined
  /** Calls the nodes, in place of the global `fetch`. */
  readonly fetch?: Fetch | undefined
}

export interface PolicyQuery {
  readonly aliceVerifyingKey: KeyInput
  readonly label: Label
}

export interface RetrieveOptions extends PolicyQuery {
  /** The messages as Enrico made them. A signature is read only if there is a `sourceKey`. */
  readonly messages: readonly { readonly messageKit: BytesInput; readonly signature?: BytesInput | undefined }[]
  /** Enrico's verifying key, under which every message must be signed. Without it, anyone may have written them. */
  readonly sourceKey?: KeyInput | undefined
  /** The key that the policy must have. Defaults to whichever Alice signed. */
  readonly policyKey?: KeyInput | undefined
  /** Asks every node and checks each answer, where a threshold of them would do. */
  readonly checkAll?: boolean | undefined
  /** How long the nodes may take, with retries, for up to 1,000 messages. Defaults to 30 seconds. */
  readonly timeoutMs?: number | undefined
  /** Cancels the retrieval, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined
}

export interface Retrieval {
  /** The cleartexts are in the order of the messages. */
  readonly cleartexts: Uint8Array[]
  /** The nodes that were asked and failed. */
  readonly failures: readonly NodeFailure[]
  /** The evidence among `failures`, for `Quorate.challenge`. */
  readonly evidence: readonly Evidence[]
}

/**
 * A reader. He needs no account, and sends no transaction.
 * @example
 * const bob = new Bob({ seed, network })
 * const { cleartexts } = await bob.retrieve({ aliceVerifyingKey, label: 'heart rate', messages, sourceKey })
 */
export class Bob {
  /** The key, in hex, that signs his requests. */
  readonly verifyingKey: string
  /** The key, in hex, that nodes re-encrypt to. */
  readonly encryptingKey: string
  readonly #signer: Signer
  readonly #decryptingKey: SecretKey
  readonly #optionalChain: Chain | undefined
  readonly #fetch: Fetch | undefined
  readonly #history = new NodeHistory()

  constructor(options: BobOptions) {
    requireObject(options)
    const { seed, network, provider, fetch } = options
    const factory = factoryOf('bob', seed)
    this.#signer = new Signer(factory.makeKey('signing'))
    this.#decryptingKey = factory.makeKey('decrypting')
    this.verifyingKey = this.#signer.verifyingKey.toString()
    this.encryptingKey = this.#decryptingKey.publicKey.toString()
    this.#optionalChain = network && new Chain(parseNetwork(network), provider)
    this.#fetch = fetch
  }

  /** Alice's newest grant of the label to him, live or not. It gives nothing if there has been none. */
  async findPolicy(query: PolicyQuery): Promise<Policy | undefined> {
    requireObject(query, 'The query')
    const record = await readPolicy(this.#chain.contracts.PolicyManager, this.#idOf(query))
    return record && describePolicy(record, await proxiesOf(this.#chain, record))
  }

  /**
   * Has the policy's nodes re-encrypt the messages, checks each fragment, and decrypts. It gives all or none.
   * @throws {PolicyNotLiveError}
   * @throws {RetrievalError} With each node's reason, if too few gave right fragments.
   */
  async retrieve(options: RetrieveOptions): Promise<Retrieval> {
    requireObject(options)
    const { signal, checkAll = false } = options
    const chain = this.#chain
    const timeoutMs = toTimeout(options.timeoutMs)
    const policy = await unlessAborted(this.#livePolicy(options), signal)
    const keys = this.#keysOf(policy, options.policyKey)
    const pacer = new Pacer(signal)
    const kits = await readMessages(options, keys.delegatingKey, pacer)

    const proxies = await unlessAborted(proxiesOf(chain, policy), signal)
    const serving = proxies.filter((_, index) => !policy.parts[index]?.revoked)
    const send: FragmentOptions['send'] = (proxy, capsules, ended) => {
      const body = REENCRYPTION_REQUEST.encode(domainOf(chain), partOf(policy, proxy), capsules, this.#signer)
      const request = { url: proxy.url, route: 'reencrypt', body, maxAnswerSize: MAX_ANSWER_SIZE }
      return postToNode({ ...request, signal: ended, fetch: this.#fetch })
    }
    const { threshold } = policy
    const asking = { members: serving, needed: threshold, send, checkAll, timeoutMs, history: this.#history, signal }
    const domain = { chainId: chain.network.chainId, adjudicator: chain.network.contracts.Adjudicator }
    const grant = { keys, domain, precursor: getBytes(policy.precursor) }
    const opening = { receivingKey: this.#decryptingKey, delegatingKey: keys.delegatingKey }

    const cleartexts: Uint8Array[] = []
    let failures: NodeFailure[] = []
    for (const batch of chunksOf(kits, MAX_CAPSULES)) {
      const collected = await collectFragments(
        batch.map(({ capsule }) => capsule),
        grant,
        asking,
      )
      const received = Math.min(...collected.map(({ right }) => right.length))
      const found = collected.flatMap((each) =>
        checkAll || each.right.length < threshold ? each.missing : each.failures,
      )
      failures = oneForEach(serving, [...found, ...failures])
      if (received < threshold) throw tooFew(received, threshold, serving.length, failures)
      for (const [kit, { right }] of zip(batch, collected)) {
        const cfrags = right.slice(0, threshold).flatMap(({ verified }) => verified ?? [])
        const opened = attempt(() => decryptReencrypted(kit, { ...opening, cfrags }))
        if (opened instanceof QuorateError) {
          const summary = `Message ${cleartexts.length + 1} does not open. ${opened.message}`
          throw new RetrievalError('refused', summary, failures, { remedy: opened.remedy, cause: opened })
        }
        cleartexts.push(opened)
        await pacer.giveWay()
      }
    }
    return { cleartexts, failures, evidence: evidenceIn(failures) }
  }

  get #chain(): Chain {
    if (this.#optionalChain) return this.#optionalChain
    throw new InvalidInputError('This needs a network, and Bob has none.', { remedy: 'Pass him a network.' })
  }

  #idOf({ aliceVerifyingKey, label }: PolicyQuery): string {
    const aliceKey = parseKey(aliceVerifyingKey, "Alice's verifying key")
    return policyIdOf(aliceKey.toBytes(), this.#signer.verifyingKey.toBytes(), labelHashOf(label))
  }

  async #livePolicy(query: PolicyQuery): Promise<PolicyRecord> {
    const id = this.#idOf(query)
    const policy = await readPolicy(this.#chain.contracts.PolicyManager, id)
    if (policy?.state !== 'live') throw new PolicyNotLiveError(id, policy?.state ?? 'none')
    return policy
  }

  #keysOf(policy: PolicyRecord, expectedKey: KeyInput | undefined): GrantKeys {
    const receivingKey = this.#decryptingKey.publicKey
    const delegatingKey = parseKey(policy.policyKey, "The policy's key")
    if (policy.bobEncryptingKey !== hexlify(receivingKey.toBytes())) {
      throw new RefusedError(`Policy ${policy.id} re-encrypts to a key other than this reader's.`, {
        remedy: `Ask for a new grant, to the encrypting key ${this.encryptingKey}.`,
      })
    }
    if (expectedKey !== undefined && !parseKey(expectedKey, 'The policy key').equals(delegatingKey)) {
      throw new RefusedError(`Policy ${policy.id} has the key ${delegatingKey.toString()}, not the one expected.`, {
        remedy: 'Check the label and the policy key.',
      })
    }
    return { verifyingKey: parseKey(policy.aliceVerifyingKey, "Alice's verifying key"), delegatingKey, receivingKey }
  }
}

/** Decodes the messages and checks their source's signatures. An error numbers the messages from 1. */
async function readMessages(
  { messages, sourceKey }: RetrieveOptions,
  policyKey: PublicKey,
  pacer: Pacer,
): Promise<MessageKit[]> {
  const source = sourceKey === undefined ? undefined : parseKey(sourceKey, "The source's key")
  const kits: MessageKit[] = []
  for (const { messageKit, signature } of toList(messages, 'Message')) {
    const name = `message ${kits.length + 1}`
    const { bytes, kit } = parseInput(messageKit, `The kit of ${name}`, (bytes) => ({
      bytes,
      kit: decodeMessageKit(bytes),
    }))
    if (source) {
      const parsed =
        signature === undefined
          ? undefined
          : parseInput(signature, `The signature of ${name}`, (raw) => Signature.fromBytes(raw))
      if (!parsed?.verify(source, sourceStatement(policyKey, bytes))) {
        throw new RefusedError(`The source did not sign ${name} for this label.`, {
          remedy: "Check the source's key and the label. If they are right, leave the message out.",
        })
      }
    }
    kits.push(kit)
    await pacer.giveWay()
  }
  return kits
}

/** Keeps one failure for each node, in the policy's order, and prefers one that can be proved. */
function oneForEach(nodes: readonly Addressee[], failures: readonly NodeFailure[]): NodeFailure[] {
  return nodes.flatMap((node) => {
    const own = failures.filter(({ provider }) => provider === node.provider)
    return own.find(({ evidence }) => evidence) ?? own[0] ?? []
  })
}

function tooFew(received: number, threshold: number, serving: number, failures: NodeFailure[]): RetrievalError {
  const kind = serving < threshold ? 'refused' : kindOf(failures, serving - threshold)
  const revoked = serving < threshold ? ` The parts of all nodes but ${serving} are revoked.` : ''
  return new RetrievalError(
    kind,
    `Only ${received} of the ${threshold} right answers needed arrived.${revoked}`,
    failures,
    {
      remedy: kind === 'unavailable' ? 'Try again later, or with a longer timeout.' : 'Ask for a new grant.',
    },
  )
}
