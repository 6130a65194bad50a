import { randomBytes } from 'node:crypto'
import { expect } from 'chai'
import { Contract, getBytes } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { readPolicy } from '../../src/chain/read/policies'
import { Alice, Bob, Enrico, type AliceOptions, type GrantOptions, type RetrieveOptions } from '../../src/client'
import { factoryOf } from '../../src/client/policies/keys'
import { domainOf, proxiesOf, partOf } from '../../src/client/policies/policy'
import type { DevnetNode } from '../../src/devnet/devnet-node'
import { deriveNodeKeys } from '../../src/node/keys/keys'
import { decodeMessageKit, Signer } from '../../src/umbral'
import { signCFragReceipt } from '../../src/umbral/receipt'
import { postToNode, type Fetch } from '../../src/wire/node-request'
import { CAPSULE_SIZE, decodeFragments, encodeFragments, piecesOf, REENCRYPTION_REQUEST } from '../../src/wire/policies'
import type { TestDevnet } from '../support/devnet'

export const HOUR = 3600
export const textOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes)

/** By the chain's clock, which tests move. */
export async function inAnHour({ provider }: TestDevnet) {
  return new Date(1000 * ((await provider.getBlock('latest'))!.timestamp + HOUR))
}

/** A new Alice, Bob and Enrico, and a message that exists before any grant. */
export function cast(devnet: TestDevnet, aliceOptions: Partial<AliceOptions> = {}, label = 'heart rate') {
  const { network } = devnet
  const seeds = { alice: randomBytes(32), bob: randomBytes(32) }
  const alice = new Alice({ seed: seeds.alice, network, signer: devnet.authority, ...aliceOptions })
  const bob = new Bob({ seed: seeds.bob, network })
  const enrico = new Enrico({ policyKey: alice.policyKey(label) })
  const message = enrico.encrypt('72 bpm')
  const query = { aliceVerifyingKey: alice.verifyingKey, label }
  const retrieve = ({ fetch, ...changes }: Partial<RetrieveOptions> & { fetch?: Fetch } = {}) =>
    new Bob({ seed: seeds.bob, network, fetch }).retrieve({
      ...query,
      messages: [message],
      sourceKey: enrico.verifyingKey,
      ...changes,
    })
  return {
    seeds,
    alice,
    bob,
    enrico,
    label,
    message,
    query,
    retrieve,
    capsule: decodeMessageKit(message.messageKit).capsule,
    bobSigner: new Signer(factoryOf('bob', seeds.bob).makeKey('signing')),
    grant: async (changes: Partial<GrantOptions> = {}) =>
      alice.grant({ bob, label, threshold: 2, shares: 3, expiration: await inAnHour(devnet), ...changes }),
    /** Requires that the message opens. */
    read: async (changes?: Parameters<typeof retrieve>[0]) => {
      const retrieval = await retrieve(changes)
      expect(retrieval.cleartexts.map(textOf)).to.deep.equal(['72 bpm'])
      return retrieval
    },
  }
}
export type Cast = ReturnType<typeof cast>

/** What `work` rejects with, to assert on its fields. */
export function rejectionOf(work: Promise<unknown>): Promise<any> {
  return work.then(
    () => expect.fail('It succeeded.'),
    (error: unknown) => error,
  )
}

export function balanceOf({ network, provider }: TestDevnet, holder: string): Promise<bigint> {
  return new Contract(
    network.contracts.Token,
    ['function balanceOf(address) view returns (uint256)'],
    provider,
  ).balanceOf(holder)
}

/** The present grant under a policy id, for speaking to its nodes without the client's own checks. */
export async function directly(devnet: TestDevnet, policyId: string) {
  const chain = new Chain(devnet.network)
  const record = (await readPolicy(chain.contracts.PolicyManager, policyId))!
  const proxies = await proxiesOf(chain, record)
  const domain = domainOf(chain)
  const parts = proxies.map((proxy) => partOf(record, proxy))
  const post = (index: number, route: string, body: Uint8Array) =>
    postToNode({ url: proxies[index].url, route, body, signal: new AbortController().signal })
  const request = (index: number, { capsule, bobSigner }: Pick<Cast, 'capsule' | 'bobSigner'>) =>
    REENCRYPTION_REQUEST.encode(domain, parts[index], capsule.toSimpleBytes(), bobSigner)
  return {
    chain,
    record,
    proxies,
    domain,
    parts,
    post,
    request,
    /** What each node says to a request of `reader`: "answered", or the code of its refusal. */
    verdicts: (reader: Pick<Cast, 'capsule' | 'bobSigner'>) =>
      Promise.all(
        proxies.map((_, index) =>
          post(index, 'reencrypt', request(index, reader)).then(
            () => 'answered',
            (error: unknown) => (error as { code: string }).code,
          ),
        ),
      ),
  }
}

/** The real `fetch`, but for one node. */
export function intercepting(node: Pick<DevnetNode, 'url'>, handle: Fetch, otherwise: Fetch = fetch): Fetch {
  return (url, init) => (url.startsWith(`${node.url}/`) ? handle : otherwise)(url, init)
}

export const unreachable: Fetch = () =>
  Promise.reject(new TypeError('fetch failed', { cause: { code: 'ECONNREFUSED' } }))

/** Unlike `unreachable`, this is not tried again. */
export const gone: Fetch = () => Promise.resolve(new Response('<html>Not Found', { status: 404 }))

export const hanging: Fetch = (_url, { signal }) =>
  new Promise((_resolve, reject) => signal!.addEventListener('abort', () => reject(new Error('aborted'))))

/** Stands for a node that changes the fragments at the positions `at`, and signs for them unless told otherwise. */
export function lying(devnet: TestDevnet, node: DevnetNode, { at = [0], signs = true } = {}): Fetch {
  return async (url, init) => {
    const { network } = devnet
    const chain = new Chain(network)
    const request = REENCRYPTION_REQUEST.decode(domainOf(chain), init.body as Uint8Array)
    const policy = (await readPolicy(
      chain.contracts.PolicyManager,
      `0x${Buffer.from(request.policyId).toString('hex')}`,
    ))!
    const capsules = piecesOf(request.payload, CAPSULE_SIZE)
    const honest = decodeFragments(new Uint8Array(await (await fetch(url, init)).arrayBuffer()), capsules.length)
    const { umbralStamp } = await deriveNodeKeys(node.seed, network, 0)

    const fragments = honest.map((fragment, index) => {
      if (!at.includes(index)) return fragment
      // The other sign of E1: still a point, and no longer the one that the proof is for.
      const cfrag = fragment.cfrag.slice().fill(fragment.cfrag[0] ^ 1, 0, 1)
      const receipt = {
        recordId: request.recordId,
        capsule: capsules[index],
        cfrag,
        verifyingKey: getBytes(policy.aliceVerifyingKey),
        delegatingKey: getBytes(policy.policyKey),
        receivingKey: getBytes(policy.bobEncryptingKey),
      }
      const domain = { chainId: network.chainId, adjudicator: network.contracts.Adjudicator }
      return { cfrag, signature: signs ? signCFragReceipt(umbralStamp, domain, receipt) : fragment.signature }
    })
    return new Response(Buffer.from(encodeFragments(fragments)))
  }
}
