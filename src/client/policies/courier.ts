import type { Chain } from '../../chain/chain'
import { RefusedError } from '../../common/errors'
import { randomBytes } from '../../common/random'
import { pause } from '../../common/async/waiting'
import { POINT_SIZE } from '../../umbral/curve/point'
import { encrypt } from '../../umbral/encryption'
import type { PublicKey } from '../../umbral/keys'
import type { VerifiedKeyFrag } from '../../umbral/kfrag'
import { encodeMessageKit } from '../../umbral/message-kit'
import { addressOf } from '../../umbral/receipt'
import { wipingAfter } from '../../umbral/secret'
import type { Signer } from '../../umbral/signing'
import { type Fetch, NodeError } from '../../wire/node-request'
import { KFRAG_DELIVERY, POLICY_ID_SIZE, signerOfAcknowledgement, type GrantPart } from '../../wire/policies'
import { toAddresses } from '../connection'
import { type NodeFailure, nodeFailure } from '../errors'
import { pickCohort, type CohortOptions } from '../rituals/cohort'
import { askNode } from './asking'
import { GrantError } from './errors'
import { parseKey } from './keys'
import { domainOf, readProxies, type ProxyRecord } from './policy'

const FIRST_RETRY_MS = 100
const LONGEST_RETRY_MS = 2000
/** What a node says while its RPC is still a block behind the grant. */
const LAGGING = ['unknown-policy', 'other-grant']

/** Alice's dealings with the nodes of one grant. */
export class Courier {
  constructor(
    private readonly chain: Chain,
    private readonly signer: Signer,
    private readonly timeoutMs: number,
    private readonly fetch: Fetch | undefined,
  ) {}

  /**
   * Chooses nodes that answer, in the contract's order. A drawn node that does not is replaced.
   * @throws {GrantError} If an included node does not answer, or too few others do.
   */
  async recruit({ size, include = [], exclude = [] }: CohortOptions): Promise<ProxyRecord[]> {
    const { NodeRegistry } = this.chain.contracts
    const required = toAddresses(include, 'Included provider')
    const failures: NodeFailure[] = []
    const giveUp = (): GrantError =>
      new GrantError('unavailable', `The grant cannot reach ${size} nodes. Nothing was paid.`, failures, {
        remedy: 'Try again later, or with other or fewer nodes.',
      })

    let ready: string[] = []
    for (;;) {
      const providers = await pickCohort(this.chain, {
        size,
        include: [...required, ...ready],
        exclude: [...toAddresses(exclude, 'Excluded provider'), ...failures.map(({ provider }) => provider)],
      }).catch((error: unknown) => {
        throw failures.length > 0 && error instanceof RefusedError ? giveUp() : error
      })
      const proxies = await readProxies(this.chain, (await NodeRegistry.pinCohort(providers)).recordIds)
      const failed = await failuresOf(
        proxies.filter(({ provider }) => !ready.includes(provider)),
        (proxy) => this.#probe(proxy),
      )
      if (failed.length === 0) return proxies
      failures.push(...failed)
      if (failed.some(({ provider }) => required.includes(provider))) throw giveUp()
      ready = providers.filter((provider) => !failed.some((failure) => failure.provider === provider))
    }
  }

  /** Hands a node its key fragment, and tries again while time is left and the failure may pass. */
  async deliver(proxy: ProxyRecord, part: GrantPart, kfrag: VerifiedKeyFrag): Promise<void> {
    const domain = domainOf(this.chain)
    const sealed = wipingAfter(kfrag.toBytes(), (bytes) => encodeMessageKit(encrypt(encryptingKeyOf(proxy), bytes)))
    const delivery = KFRAG_DELIVERY.encode(domain, part, sealed, this.signer)
    const answer = await this.#postPatiently(proxy, delivery)
    if (addressOf(signerOfAcknowledgement(domain, delivery, answer)) !== proxy.stamp) {
      throw new NodeError('bad-acknowledgement', "The acknowledgement was not signed by the node's stamp.")
    }
  }

  /** A node that reports a made-up policy as unknown is up, serves policies, and can read the chain. */
  async #probe(proxy: ProxyRecord): Promise<void> {
    encryptingKeyOf(proxy)
    const part = { policyId: randomBytes(POLICY_ID_SIZE), precursor: new Uint8Array(POINT_SIZE), recordId: 0 }
    const delivery = KFRAG_DELIVERY.encode(domainOf(this.chain), part, Uint8Array.of(0), this.signer)
    try {
      await this.#post(proxy, delivery)
    } catch (error) {
      if (error instanceof NodeError && error.code === 'unknown-policy') return
      throw error
    }
    throw new NodeError('malformed-answer', 'It accepts a policy that does not exist.')
  }

  async #postPatiently(proxy: ProxyRecord, delivery: Uint8Array): Promise<Uint8Array> {
    const deadline = Date.now() + this.timeoutMs
    for (let wait = FIRST_RETRY_MS; ; wait = Math.min(2 * wait, LONGEST_RETRY_MS)) {
      try {
        return await this.#post(proxy, delivery)
      } catch (error) {
        const mayPass = error instanceof NodeError && (error.kind === 'unavailable' || LAGGING.includes(error.code))
        if (!mayPass || Date.now() + wait > deadline) throw error
      }
      await pause(wait)
    }
  }

  #post({ url }: ProxyRecord, body: Uint8Array): Promise<Uint8Array> {
    return askNode({ url, route: 'kfrags', body, fetch: this.fetch }, this.timeoutMs)
  }
}

/** Does `work` for all nodes at once, and lists those for which it failed. */
export async function failuresOf(
  proxies: readonly ProxyRecord[],
  work: (proxy: ProxyRecord, index: number) => Promise<void>,
): Promise<NodeFailure[]> {
  const outcomes = proxies.map((proxy, index) =>
    work(proxy, index).then(
      () => [],
      (error: unknown) => [nodeFailure(proxy, error)],
    ),
  )
  return (await Promise.all(outcomes)).flat()
}

function encryptingKeyOf({ encryptingKey }: ProxyRecord): PublicKey {
  return parseKey(encryptingKey, 'Its registered encrypting key')
}
