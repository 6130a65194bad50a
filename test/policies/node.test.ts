import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { getBytes, hexlify, ZeroHash } from 'ethers'
import { pino } from 'pino'
import { policyIdOf } from '../../src/chain/read/policies'
import { Account } from '../../src/chain/send/account'
import { Connection } from '../../src/client/connection'
import { labelHashOf } from '../../src/client/policies/keys'
import { PolicyWriter } from '../../src/client/policies/policy-writer'
import { ChainView } from '../../src/chain/read/chain-view'
import { deploymentOf } from '../../src/node/node'
import { Sweeper } from '../../src/node/duties/sweeper'
import { ChainRpc } from '../../src/node/rpc/chain-rpc'
import { Metrics } from '../../src/node/status/metrics'
import { kfragTableOf, type PartKey, Store } from '../../src/node/store/store'
import {
  CapsuleFrag,
  cfragHints,
  encodeMessageKit,
  encrypt,
  generateKFrags,
  KeyFrag,
  PublicKey,
  SecretKey,
  Signer,
} from '../../src/umbral'
import { randomScalar, scalarToBytes } from '../../src/umbral/curve/scalar'
import { VerifiedKeyFrag } from '../../src/umbral/kfrag'
import { decodeFragments, KFRAG_DELIVERY, REENCRYPTION_REQUEST } from '../../src/wire/policies'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { eventually } from '../support/wait'
import {
  flipBit,
  frameByForeignGenerator,
  frameByLargeNonce,
  frameByReceiverSignature,
  makeGrant,
  type Grant,
} from '../umbral/support'
import { cast, directly, HOUR, intercepting, rejectionOf } from './support'

/** The embedded chain finalizes a block once so many follow it. */
const FINALITY = 64

const publicKeyOf = (hex: string) => PublicKey.fromBytes(getBytes(hex))
const hexOf = (key: PublicKey) => hexlify(key.toBytes())
const codeOf = async (refused: Promise<unknown>) => (await rejectionOf(refused)).code

describe("a node's part in policies", () => {
  const dataDir = tempFolder()
  const devnet = useDevnet({ nodes: 2, dataDir, nodeOptions: { pollIntervalMs: 50 } })
  const finalize = () => devnet.send('anvil_mine', [FINALITY + 1, 0])

  async function granted() {
    const parties = cast(devnet)
    const { policy } = await parties.grant({ shares: 2 })
    return { ...parties, id: policy.id, nodes: await directly(devnet, policy.id) }
  }

  describe('taking on a key fragment', () => {
    let grant: Grant
    let nodes: Awaited<ReturnType<typeof directly>>
    let create: (changes?: object, signingKey?: SecretKey) => Promise<string>

    const deliver = (
      kfrag: { toBytes(): Uint8Array },
      { signer = grant.signer, index = 0, to = 0, sealedFor = to } = {},
    ) => {
      const sealed = encodeMessageKit(encrypt(publicKeyOf(nodes.proxies[sealedFor].encryptingKey), kfrag.toBytes()))
      return nodes.post(to, 'kfrags', KFRAG_DELIVERY.encode(nodes.domain, nodes.parts[index], sealed, signer))
    }
    const verdicts = () => nodes.verdicts({ capsule: grant.capsule, bobSigner: new Signer(grant.bob) })

    // A delegator who does not use the client: her policy is on chain, and no node has a fragment yet.
    before(async () => {
      grant = makeGrant()
      const { chain, record } = (await granted()).nodes
      const writer = new PolicyWriter(new Connection(chain, new Account(devnet.authority)))
      create = async (changes = {}, signingKey = grant.signingKey) => {
        const terms = {
          ...record,
          aliceVerifyingKey: hexOf(grant.keys.verifyingKey),
          policyKey: hexOf(grant.keys.delegatingKey),
          bobVerifyingKey: hexOf(grant.keys.receivingKey),
          bobEncryptingKey: hexOf(grant.keys.receivingKey),
          precursor: hexOf(grant.kfrags[0].precursor),
          ...changes,
        }
        const id = policyIdOf(terms.aliceVerifyingKey, terms.bobVerifyingKey, terms.labelHash)
        await writer.create({ ...terms, id }, signingKey)
        return id
      }
      nodes = await directly(devnet, await create())
    })

    async function expectRefused(kfrag: { toBytes(): Uint8Array }, reason: string) {
      const error = await rejectionOf(deliver(kfrag))
      expect(error.code).to.equal('invalid-kfrag')
      expect(error.message).to.include(reason)
      expect(await verdicts()).to.deep.equal(['no-kfrag', 'no-kfrag'])
    }

    it('refuses to be framed by a bad signature for the receiver', async () => {
      await expectRefused(frameByReceiverSignature(grant).kfrag, 'signature for the receiver')
    })

    it('refuses to be framed by a foreign U', async () => {
      await expectRefused(frameByForeignGenerator(grant).kfrag, 'generator U')
    })

    it('refuses to be framed by a nonce point with x ≥ n, whose verifying key can make no policy', async () => {
      const { kfrag, keys } = frameByLargeNonce(grant)
      await expect(create({ aliceVerifyingKey: hexOf(keys.verifyingKey) })).to.be.rejectedWith('InvalidSignature')
      await expectRefused(kfrag, 'signature for the proxy')
    })

    it('refuses a wrong share, other keys, another precursor, and what is no fragment', async () => {
      const split = (changes: object) =>
        generateKFrags({
          delegatingKey: grant.alice,
          receivingKey: grant.bob.publicKey,
          signer: grant.signer,
          threshold: 1,
          shares: 1,
          ...changes,
        })[0]
      await expectRefused(new VerifiedKeyFrag({ ...grant.kfrags[0].fields, rk: randomScalar() }), 'commitment')
      await expectRefused(split({ delegatingKey: SecretKey.random() }), 'signature for the proxy')
      await expectRefused(split({ receivingKey: SecretKey.random().publicKey }), 'signature for the proxy')
      await expectRefused(split({}), "grant's precursor")
      await expectRefused(grant.capsule, '310 bytes')
    })

    it('refuses a right fragment from anyone but Alice, or meant for another node', async () => {
      const [kfrag] = grant.kfrags
      expect(await codeOf(deliver(kfrag, { signer: new Signer(grant.bob) }))).to.equal('wrong-signer')
      expect(await codeOf(deliver(kfrag, { index: 1 }))).to.equal('not-a-member')
      expect(await codeOf(deliver(kfrag, { sealedFor: 1 }))).to.equal('invalid-kfrag')
    })

    it('refuses a policy whose key is no point', async () => {
      const changes = { labelHash: hexlify(randomBytes(32)), bobVerifyingKey: `0x02${'00'.repeat(32)}` }
      const broken = await directly(devnet, await create(changes))
      expect(await broken.verdicts(cast(devnet))).to.deep.equal(['invalid-policy', 'invalid-policy'])
    })

    it('accepts a right fragment, also twice, and keeps its share off the disk', async () => {
      const kfrag = KeyFrag.fromBytes(grant.kfrags[0].toBytes())
      await deliver(kfrag)
      await deliver(kfrag)
      expect(await verdicts()).to.deep.equal(['answered', 'no-kfrag'])
      const index = devnet.nodes.findIndex(({ provider }) => provider === nodes.proxies[0].provider)
      const database = readFileSync(join(dataDir, 'nodes', String(index), 'data.mdb'))
      expect(database.includes(nodes.record.id)).to.be.true
      expect(database.includes(Buffer.from(scalarToBytes(kfrag.fields.rk)))).to.be.false
    })

    it("lets nobody take Alice's policy id ahead of her", async () => {
      const parties = cast(devnet)
      const hers = {
        aliceVerifyingKey: `0x${parties.alice.verifyingKey}`,
        bobVerifyingKey: `0x${parties.bob.verifyingKey}`,
        labelHash: labelHashOf(parties.label),
      }
      await expect(create(hers, SecretKey.random())).to.be.rejectedWith('InvalidSignature')
      const { policy } = await parties.grant({ shares: 2 })
      expect(policy.id).to.equal(policyIdOf(hers.aliceVerifyingKey, hers.bobVerifyingKey, hers.labelHash))
      await parties.read()
    })
  })

  describe('re-encrypting', () => {
    it("refuses another reader, and Bob's request with other capsules, at another node or on another network", async () => {
      const parties = await granted()
      const { nodes, capsule, bobSigner } = parties
      const stranger = cast(devnet)
      expect(await nodes.verdicts({ ...stranger, capsule })).to.deep.equal(['wrong-signer', 'wrong-signer'])

      const request = Buffer.from(nodes.request(0, parties))
      await nodes.post(0, 'reencrypt', request)
      expect(await codeOf(nodes.post(1, 'reencrypt', request))).to.equal('not-a-member')
      request.set(stranger.capsule.toSimpleBytes(), request.indexOf(capsule.toSimpleBytes()))
      expect(await codeOf(nodes.post(0, 'reencrypt', request))).to.equal('wrong-signer')

      const ask = (payload: Uint8Array, domain = {}, part = {}) =>
        codeOf(
          nodes.post(
            0,
            'reencrypt',
            REENCRYPTION_REQUEST.encode(
              { ...nodes.domain, ...domain },
              { ...nodes.parts[0], ...part },
              payload,
              bobSigner,
            ),
          ),
        )
      const simple = capsule.toSimpleBytes()
      expect(await ask(simple, { chainId: 1 })).to.equal('wrong-signer')
      expect(await ask(simple, { policyManager: devnet.network.contracts.Staking })).to.equal('wrong-signer')
      expect(await ask(simple, {}, { policyId: randomBytes(32) })).to.equal('unknown-policy')
      expect(await ask(Buffer.concat([simple, flipBit(simple, 97)]))).to.equal('invalid-capsule')
      expect(await ask(simple.subarray(1))).to.equal('malformed-data')
      expect(await ask(Buffer.alloc(1001 * 98, simple))).to.equal('malformed-data')
    })

    it('refuses the first request after its own part, and then the policy, is revoked', async () => {
      const parties = await granted()
      const { alice, id, nodes } = parties
      expect(await nodes.verdicts(parties)).to.deep.equal(['answered', 'answered'])
      await alice.revoke(id, { provider: nodes.proxies[1].provider })
      expect(await nodes.verdicts(parties)).to.deep.equal(['answered', 'node-revoked'])
      await alice.revoke(id)
      expect(await nodes.verdicts(parties)).to.deep.equal(['policy-revoked', 'policy-revoked'])
    })

    it('refuses the first request after the last second', async () => {
      const parties = await granted()
      const { nodes } = parties
      await devnet.send('evm_mine', [nodes.record.endTimestamp - HOUR / 2])
      expect(await nodes.verdicts(parties)).to.deep.equal(['answered', 'answered'])
      await devnet.send('evm_mine', [nodes.record.endTimestamp + 1])
      expect(await nodes.verdicts(parties)).to.deep.equal(['policy-expired', 'policy-expired'])
      await expect(parties.retrieve()).to.be.rejectedWith('is expired')
    })

    it('serves a new grant after a revocation, and neither uses nor takes back the old fragments', async () => {
      const deliveries: [string, RequestInit][] = []
      const parties = cast(devnet, { fetch: (url, init) => (deliveries.push([url, init]), fetch(url, init)) })
      const { policy } = await parties.grant({ shares: 2 })
      const [old, [url, oldDelivery]] = [await directly(devnet, policy.id), deliveries.at(-1)!]
      const oldAnswer = await old.post(0, 'reencrypt', old.request(0, parties))
      await parties.alice.revoke(policy.id)
      expect((await parties.grant({ shares: 2 })).policy.id).to.equal(policy.id)

      await parties.read()
      expect(await old.verdicts(parties)).to.deep.equal(['other-grant', 'other-grant'])
      expect(await (await fetch(url, { ...oldDelivery, signal: null })).json()).to.have.nested.property(
        'error.code',
        'other-grant',
      )
      const stale = intercepting(old.proxies[0], () => Promise.resolve(new Response(Buffer.from(oldAnswer))))
      await expect(parties.retrieve({ fetch: stale })).to.be.rejectedWith('of another grant')
    })

    it('cannot be convicted of an old answer by a new grant to another key of the reader', async () => {
      const parties = await granted()
      const { alice, bob, id, nodes, capsule } = parties
      const [{ cfrag, signature }] = decodeFragments(await nodes.post(0, 'reencrypt', nodes.request(0, parties)), 1)
      const newKey = SecretKey.random().publicKey
      await alice.revoke(id)
      await parties.grant({ shares: 2, bob: { verifyingKey: bob.verifyingKey, encryptingKey: newKey } })
      await expect(parties.retrieve()).to.be.rejectedWith("a key other than this reader's")

      const keysFor = (receivingKey: PublicKey) => ({
        verifyingKey: publicKeyOf(nodes.record.aliceVerifyingKey),
        delegatingKey: publicKeyOf(nodes.record.policyKey),
        receivingKey,
      })
      const challenge = async (keys: ReturnType<typeof keysFor>) => {
        const receipt = {
          recordId: nodes.parts[0].recordId,
          capsule: capsule.toSimpleBytes(),
          cfrag,
          verifyingKey: keys.verifyingKey.toBytes(),
          delegatingKey: keys.delegatingKey.toBytes(),
          receivingKey: keys.receivingKey.toBytes(),
        }
        const { challengeCFrag } = nodes.chain.contracts.Adjudicator
        return (await rejectionOf(challengeCFrag.staticCall(receipt, signature, cfragHints(capsule, cfrag, keys))))
          .errorName
      }
      expect(() => CapsuleFrag.fromBytes(cfrag).verify(capsule, keysFor(newKey))).to.throw('receiver')
      expect(await challenge(keysFor(newKey))).to.equal('AdjudicatorInvalidSignature')
      expect(await challenge(keysFor(publicKeyOf(nodes.record.bobEncryptingKey)))).to.equal('AdjudicatorNoFault')
    })
  })

  describe('deleting', () => {
    it('removes the fragment of a revoked policy from a running node, and leaves a live one', async () => {
      const [revoked, live] = [await granted(), await granted()]
      const store = await Store.open(join(dataDir, 'nodes', '0'), deploymentOf(devnet.network))
      const holds = (id: string) => [...kfragTableOf(store).getKeys()].some(([policyId]) => policyId === id)
      try {
        expect(holds(revoked.id)).to.be.true
        await revoked.alice.revoke(revoked.id)
        await eventually('it is deleted', async () => {
          await finalize()
          await sleep(200)
          return !holds(revoked.id)
        })
      } finally {
        await store.close()
      }
      await live.read()
    })

    it('waits until an end is final, and forgets one that a reorganization undoes', async () => {
      const logger = pino({ enabled: false })
      const { network } = devnet
      const rpc = new ChainRpc(network.chainId, [network.rpcUrl], {
        rpcTimeoutMs: 20_000,
        maxHeadAgeSeconds: 600,
        logger,
        metrics: new Metrics(),
      })
      const store = await Store.open(tempFolder(), 'a test')
      const table = kfragTableOf(store)
      const sweeper = new Sweeper(rpc, table, logger)
      const sweep = async () => {
        const chain = new ChainView(await rpc.snapshot(), network)
        for (let round = 0; round < 32; round++) await sweeper.step(chain)
        return [...table.getKeys()].length
      }
      try {
        const parties = await granted()
        const { alice, id, nodes } = parties
        const { precursor, endTimestamp, parts } = nodes.record
        const keys: PartKey[] = [
          ...parts.map(({ recordId }): PartKey => [id, precursor, recordId]),
          // More than one sweep reads, of grants that this chain has not seen.
          ...Array.from({ length: 33 }, (_, recordId): PartKey => [ZeroHash, precursor, recordId]),
        ]
        await Promise.all(keys.map((key) => table.put(key, { sealed: new Uint8Array(), endTimestamp })))

        const fork = await devnet.send('evm_snapshot')
        await alice.revoke(id)
        expect(await sweep()).to.equal(35)
        await devnet.send('evm_revert', [fork])
        await finalize()
        await finalize()
        expect(await sweep()).to.equal(35)
        await parties.read()

        const afterFinality = async () => {
          await sweep()
          await finalize()
          return sweep()
        }
        await alice.revoke(id, { provider: nodes.proxies[0].provider })
        expect(await afterFinality()).to.equal(34)
        await alice.revoke(id)
        await parties.grant({ shares: 2 })
        expect(await afterFinality()).to.equal(33)
        await devnet.send('evm_mine', [endTimestamp + 1])
        expect(await afterFinality()).to.equal(0)
      } finally {
        rpc.close()
        await store.close()
      }
    })
  })
})
