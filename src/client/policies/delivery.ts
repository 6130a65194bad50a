import type { Chain } from '../../chain/chain'
import type { KeyRecord } from '../../chain/read/members'
import type { PolicyRecord } from '../../chain/read/policies'
import { RefusedError } from '../../common/errors'
import { zip } from '../../common/lists'
import { randomBytes } from '../../common/random'
import { BRIEFLY_MS, type CollectOptions, confirm } from '../../quorum/collect'
import type { NodeFailure } from '../../quorum/failures'
import { POINT_SIZE } from '../../umbral/curve/point'
import { encrypt } from '../../umbral/encryption'
import type { PublicKey } from '../../umbral/keys'
import type { VerifiedKeyFrag } from '../../umbral/kfrag'
import { encodeMessageKit } from '../../umbral/message-kit'
import { addressOf } from '../../umbral/receipt'
import { wipingAfter } from '../../umbral/secret'
import type { Signer } from '../../umbral/signing'
import { expectRefusal, type Fetch, NodeError, postToNode } from '../../wire/node-request'
import { KFRAG_DELIVERY, POLICY_ID_SIZE, signerOfAcknowledgement } from '../../wire/policies'
import { toAddresses } from '../connection'
import { pickCohort, type CohortOptions } from '../rituals/cohort'
import { GrantError } from './errors'
import { parseKey } from './keys'
import { domainOf, partOf, readProxies } from './policy'

/** Finds the nodes of one grant, and hands them their key fragments. */
export class Delivery {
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
  async chooseNodes({ size, include = [], exclude = [] }: CohortOptions): Promise<KeyRecord[]> {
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
      const failed = await this.#askEach(
        proxies.filter(({ provider }) => !ready.includes(provider)),
        { retryForMs: BRIEFLY_MS },
        (proxy, signal) => this.#probe(proxy, signal),
      )
      if (failed.length === 0) return proxies
      failures.push(...failed)
      if (failed.some(({ provider }) => required.includes(provider))) throw giveUp()
      ready = providers.filter((provider) => !failed.some((failure) => failure.provider === provider))
    }
  }

  /** Hands each of `proxies` the fragment at its index, and gives the failures. */
  deliver(
    policy: Pick<PolicyRecord, 'id' | 'precursor'>,
    proxies: readonly KeyRecord[],
    kfrags: readonly VerifiedKeyFrag[],
  ): Promise<NodeFailure[]> {
    const domain = domainOf(this.chain)
    const kfragOf = new Map(zip(proxies, kfrags))
    return this.#askEach(proxies, { followsWrite: true }, async (proxy, signal) => {
      const sealed = wipingAfter((kfragOf.get(proxy) as VerifiedKeyFrag).toBytes(), (bytes) =>
        encodeMessageKit(encrypt(encryptingKeyOf(proxy), bytes)),
      )
      const body = KFRAG_DELIVERY.encode(domain, partOf(policy, proxy), sealed, this.signer)
      const answer = await postToNode({ url: proxy.url, route: 'kfrags', body, signal, fetch: this.fetch })
      if (addressOf(signerOfAcknowledgement(domain, body, answer)) !== proxy.stamp) {
        throw new NodeError('bad-acknowledgement', "The acknowledgement was not signed by the node's stamp.")
      }
    })
  }

  /** A node that reports a made-up policy as unknown is up, serves policies, and can read the chain. */
  async #probe(proxy: KeyRecord, signal: AbortSignal): Promise<void> {
    encryptingKeyOf(proxy)
    const part = { policyId: randomBytes(POLICY_ID_SIZE), precursor: new Uint8Array(POINT_SIZE), recordId: 0 }
    const body = KFRAG_DELIVERY.encode(domainOf(this.chain), part, Uint8Array.of(0), this.signer)
    await expectRefusal({ url: proxy.url, route: 'kfrags', body, signal, fetch: this.fetch }, ['unknown-policy'])
  }

  async #askEach(
    proxies: readonly KeyRecord[],
    options: Partial<CollectOptions>,
    ask: (proxy: KeyRecord, signal: AbortSignal) => Promise<void>,
  ): Promise<NodeFailure[]> {
    const limits = { ...options, timeoutMs: this.timeoutMs }
    const failures = await Promise.all(proxies.map((proxy) => confirm(proxy, limits, (signal) => ask(proxy, signal))))
    return failures.filter((failure) => failure !== undefined)
  }
}

function encryptingKeyOf({ encryptingKey }: KeyRecord): PublicKey {
  return parseKey(encryptingKey, 'Its registered encrypting key')
}
