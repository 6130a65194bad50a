import { expect } from 'chai'
import { hexlify, Wallet } from 'ethers'
import {
  ContractError,
  DecryptionError,
  encrypt,
  inspectKit,
  InvalidInputError,
  WalletRejectedError,
} from '../../../src/client'
import { MalformedDataError } from '../../../src/common/errors'
import { addressList, after as afterMoment, contextVariable } from '../../../src/conditions'
import { MAX_BATCH_KITS } from '../../../src/wire/batch'
import { G1 } from '../../../src/threshold/curve'
import { DamagedKitError } from '../../../src/threshold/errors'
import { decodeKit, encodeKit } from '../../../src/threshold/kit'
import { flipped } from '../../threshold/support'
import { alterReceipts, areGone, areOff, type Behaviour, hang, lie, nodesThat, refuse, withoutSlowness } from './nodes'
import { type Stage, TEXT, textOf, watched } from './stage'

export function describeMany({ devnet, client, owner, anyone, funded, kit }: Stage) {
  describe('decrypting many kits', () => {
    let posts: Uint8Array[]
    const TEXTS = ['post 0', 'post 1', 'post 2']
    before(async () => {
      const encryptor = owner().encryptor({ ritualId: devnet.ritualId, condition: anyone() })
      posts = await Promise.all(TEXTS.map((text) => encryptor.encrypt(text)))
    })

    /** A client, and the node and route of each request that it has made. */
    function spied(behaviours: Record<number, Behaviour | undefined> = {}, signer?: Parameters<typeof client>[0]) {
      const sent: { node: number; route: string; bytes: number }[] = []
      const through = nodesThat(devnet, behaviours)
      const fetch = (url: string, init: RequestInit) => {
        const node = devnet.nodes.findIndex((each) => url.startsWith(`${each.url}/`))
        sent.push({ node, route: new URL(url).pathname, bytes: (init.body as Uint8Array).length })
        return through(url, init)
      }
      return { quorate: client(signer, { fetch }), sent }
    }
    const everyNode = (behaviour: Behaviour) => Object.fromEntries(devnet.nodes.map((_, at) => [at, behaviour]))
    const outcomes = (results: PromiseSettledResult<Uint8Array>[]) =>
      results.map((result) => {
        if (result.status === 'fulfilled') return textOf(result.value)
        const { reason } = result
        const codes = reason instanceof DecryptionError && reason.failures.map(({ code }) => code)
        return codes ? (codes.find((code) => code !== 'timeout') ?? 'timeout') : reason.constructor
      })

    it('asks three nodes once each, signs in once, and gives the messages in order', async () => {
      const signer = watched(devnet.wallets[1])
      const { quorate, sent } = spied({}, signer)
      const kits = [
        posts[0],
        await kit(funded()),
        hexlify(posts[1]),
        await kit(addressList([devnet.wallets[1].address])),
      ]
      const results = await withoutSlowness(() => quorate.decryptMany(kits))
      expect(outcomes(results)).to.deep.equal([TEXTS[0], TEXT, TEXTS[1], TEXT])
      expect(sent.map(({ route }) => route)).to.deep.equal(Array(3).fill('/decrypt-batch'))
      expect(signer.signed).to.have.length(1)
    })

    it('gives each bad kit its own error, and opens the others', async () => {
      const revoked = await kit()
      await owner().revocations.revokeCiphertexts(devnet.ritualId, [inspectKit(revoked).id])
      const good = decodeKit(posts[0])
      const stranger = { publicKey: good.policy.publicKey, condition: anyone(), signer: Wallet.createRandom() }
      const cases = [
        [posts[0], TEXTS[0]],
        [revoked, 'not-authorized'],
        [await encrypt(TEXT, stranger), 'not-authorized'],
        [await kit(afterMoment({ chain: devnet.network.chainId, time: 2 ** 32 })), 'condition-not-met'],
        [await kit(afterMoment({ chain: 777, time: 1 })), 'unserved-chain'],
        [await kit(funded()), 'invalid-context'],
        [await encrypt(TEXT, { ...stranger, publicKey: G1.compress(G1.generator) }), ContractError],
        [encodeKit({ ...good, payload: flipped(good.payload, 0) }), DamagedKitError],
        [posts[1].subarray(0, 100), MalformedDataError],
        [posts[2], TEXTS[2]],
      ] as const
      const results = await client().decryptMany(cases.map(([each]) => each))
      expect(outcomes(results)).to.deep.equal(cases.map(([, expected]) => expected))
    })

    it('splits a long list into batches, and spreads them over all nodes', async () => {
      const { quorate, sent } = spied()
      const places = Array.from({ length: MAX_BATCH_KITS + 2 }, (_, at) => at % 3)
      const results = await withoutSlowness(() => quorate.decryptMany(places.map((at) => posts[at])))
      expect(outcomes(results)).to.deep.equal(places.map((at) => TEXTS[at]))
      expect(sent).to.have.length(6)
      expect(new Set(sent.map(({ node }) => node)).size).to.equal(5)
    })

    it('keeps each request within what a node takes, however long the conditions', async () => {
      const long = (letter: string) =>
        contextVariable({
          contextVariable: ':word',
          returnValueTest: { comparator: '!=', value: letter.repeat(60_000) },
        })
      const { quorate, sent } = spied()
      const kits = await Promise.all(['x', 'y', 'z'].map((letter) => kit(long(letter))))
      expect(outcomes(await quorate.decryptMany(kits, { context: { ':word': 'w' } }))).to.deep.equal(
        Array(3).fill(TEXT),
      )
      expect(Math.max(...sent.map(({ bytes }) => bytes))).to.be.within(120_000, 160 * 1024)
    })

    it('turns to other nodes when some are off or hang, and asks those last from then on', async () => {
      const { quorate, sent } = spied({ 0: areOff, 1: hang })
      const askedFirst = async () => {
        sent.length = 0
        expect(outcomes(await quorate.decryptMany(posts.slice(1)))).to.deep.equal(TEXTS.slice(1))
        return sent.slice(0, 3).map(({ node }) => node)
      }
      // Three calls go round the whole cohort.
      for (let call = 0; call < 3; call++) await askedFirst()
      for (let call = 0; call < 2; call++) expect(await askedFirst()).to.have.members([2, 3, 4])
    })

    it('asks nodes that know no batches one by one, and remembers which they are', async () => {
      const old: Behaviour = (url, init, node) =>
        url.endsWith('/decrypt')
          ? fetch(url, init)
          : refuse(404, 'not-found', 'There is no such route.')(url, init, node)
      const { quorate, sent } = spied({ 0: old, 1: old, 3: areOff, 4: areOff })
      for (let call = 0; call < 2; call++) expect(outcomes(await quorate.decryptMany(posts))).to.deep.equal(TEXTS)
      const routesOf = (node: number) => sent.filter((each) => each.node === node).map(({ route }) => route)
      expect(routesOf(0)).to.deep.equal(['/decrypt-batch', ...Array(6).fill('/decrypt')])
      expect(routesOf(2)).to.deep.equal(Array(2).fill('/decrypt-batch'))
    })

    it('waits for nodes that are at a limit, and names the limit if time runs out', async () => {
      const limited = new Set<string>()
      const once: Behaviour = (url, init, node) =>
        limited.has(url) ? fetch(url, init) : (limited.add(url), refuse(429, 'rate-limited')(url, init, node))
      const behaviours = everyNode(once)
      const { quorate } = spied(behaviours)
      expect(outcomes(await quorate.decryptMany(posts))).to.deep.equal(TEXTS)
      Object.assign(behaviours, everyNode(refuse(503, 'busy')))
      expect(outcomes(await quorate.decryptMany(posts, { timeoutMs: 200 }))).to.deep.equal(Array(3).fill('busy'))
    })

    it('gives up on a long list after a few batches have timed out', async () => {
      const behaviours = {}
      const { quorate, sent } = spied(behaviours)
      await quorate.decrypt(posts[0])
      Object.assign(behaviours, everyNode(hang))
      sent.length = 0
      const results = await quorate.decryptMany(Array(12 * MAX_BATCH_KITS).fill(posts[0]), { timeoutMs: 40 })
      expect([...new Set(outcomes(results))]).to.deep.equal(['timeout'])
      expect(sent.length).to.be.at.most(5 * 5)
    })

    it('asks everyone when told to check all, and has evidence for just the kit that a node lied about', async () => {
      const { quorate, sent } = spied({
        1: alterReceipts(devnet, (honest, at) => (at === 1 ? lie(devnet, honest) : honest.receipt)),
      })
      const reports = (await quorate.decryptManyWithReport(posts, { checkAll: true })).map((each: any) => each.value)
      expect(sent.map(({ node }) => node)).to.have.members([0, 1, 2, 3, 4])
      expect(reports.map(({ message }) => textOf(message))).to.deep.equal(TEXTS)
      expect(reports.map(({ failures }) => failures.length)).to.deep.equal([0, 1, 0])
      expect((await quorate.checkChallenge(reports[1].evidence[0])).provider).to.equal(devnet.nodes[1].provider)
    })

    it('counts no wrong or unreadable share, and blames no other kit for it', async () => {
      const spoil = alterReceipts(devnet, (honest, at) => [lie(devnet, honest), Uint8Array.of(9), honest.receipt][at])
      const results = await spied({ 0: spoil, 3: areGone, 4: areGone }).quorate.decryptMany(posts)
      expect(outcomes(results)).to.deep.equal(['wrong-share', 'malformed-answer', TEXTS[2]])
    })

    it('prompts once if the wallet declines, and opens the kits that need no sign-in', async () => {
      let prompts = 0
      const signer = {
        getAddress: () => devnet.wallets[1].getAddress(),
        signMessage: () => Promise.reject(Object.assign(new Error(`No. ${++prompts}`), { code: 4001 })),
      }
      const kits = [await kit(funded()), posts[0], await kit(addressList([devnet.authority.address]))]
      expect(outcomes(await client(signer).decryptMany(kits))).to.deep.equal([
        WalletRejectedError,
        TEXTS[0],
        WalletRejectedError,
      ])
      expect(prompts).to.equal(1)
    })

    it('rejects as a whole at a signal or without a list, and resolves an empty list', async () => {
      const controller = new AbortController()
      const aborting: Behaviour = (...args) => {
        const hanging = hang(...args)
        controller.abort(new Error('Enough.'))
        return hanging
      }
      const { quorate } = spied(everyNode(aborting))
      await expect(quorate.decryptMany(posts, { signal: controller.signal })).to.be.rejectedWith('Enough.')
      await expect(quorate.decryptMany(posts[0] as any)).to.be.rejectedWith(InvalidInputError, 'as a list')
      expect(await quorate.decryptMany([])).to.deep.equal([])
    })
  })
}
