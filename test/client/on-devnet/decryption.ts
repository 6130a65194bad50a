import { expect } from 'chai'
import { ChallengeRefusedError, ContractError, DecryptionError, encrypt, InvalidInputError } from '../../../src/client'
import { contextVariable, or, serializeCondition } from '../../../src/conditions'
import { associatedData } from '../../../src/threshold/access-policy'
import { G1, G2 } from '../../../src/threshold/curve'
import { encryptKitWith } from '../../../src/threshold/encryption'
import { headerBase } from '../../../src/threshold/header'
import { decodeKit, encodeKit } from '../../../src/threshold/kit'
import { SHARE_SIZE } from '../../../src/threshold/share'
import { patched } from '../../threshold/support'
import { alter, areGone, areOff, type Behaviour, eavesdrop, hang, nodesThat, refuse, withoutSlowness } from './nodes'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT, textOf } from './stage'

const OFFSET = { d: 8, c: 592, x: 648 }

export function describeDecryption({ devnet, client, owner, anyone, kit }: Stage) {
  describe('decrypting', () => {
    let sealed: Uint8Array
    before(async () => (sealed = await kit()))
    const among = (behaviours: Record<number, Behaviour | undefined>) =>
      client(undefined, { fetch: nodesThat(devnet, behaviours) })
    const providers = (...indexes: number[]) => indexes.map((index) => devnet.nodes[index].provider)
    const summary = (failures: readonly any[]) =>
      failures.map(({ provider, code }) => `${devnet.nodes.findIndex((node) => node.provider === provider)} ${code}`)

    it('succeeds with any three nodes', async () => {
      const all = [0, 1, 2, 3, 4]
      const pairs = all.flatMap((first) => all.slice(first + 1).map((second) => [first, second]))
      await Promise.all(
        pairs.map(async ([first, second]) => {
          const report = await among({ [first]: areOff, [second]: hang }).decryptWithReport(sealed)
          expect(textOf(report.message)).to.equal(TEXT)
          expect(report.providers).to.have.members(providers(...all.filter((i) => i !== first && i !== second)))
        }),
      )
    })

    it('succeeds with two nodes switched off, and with three says that two of three shares arrived', async () => {
      const [a, b, c] = devnet.nodes
      try {
        await Promise.all([a.stop(), b.stop()])
        const quorate = client()
        await expectOpens(quorate.decrypt(sealed))
        await c.stop()
        const error = await failureOf(quorate.decrypt(sealed, { timeoutMs: 1500 }))
        expect(error).to.be.instanceOf(DecryptionError).and.include({ kind: 'unavailable', received: 2, threshold: 3 })
        expect(error.message).to.include('2 of the 3 shares')
        expect(summary(error.failures)).to.deep.equal(['0 unreachable', '1 unreachable', '2 unreachable'])
      } finally {
        await Promise.all([a.start(), b.start(), c.start()])
      }
    })

    it('ends by the deadline when two nodes hang and one refuses, and lists each with its reason', async () => {
      const behaviours = {}
      const quorate = among(behaviours)
      // With the ritual remembered, the short deadline does not depend on the chain.
      await expectOpens(quorate.decrypt(sealed))
      Object.assign(behaviours, { 0: hang, 1: refuse(), 2: hang })
      const error = await failureOf(quorate.decrypt(sealed, { timeoutMs: 300 }))
      expect(error.kind).to.equal('unavailable')
      expect(summary(error.failures).slice(0, 3)).to.deep.equal(['0 timeout', '1 condition-not-met', '2 timeout'])
      expect(error.message).to.include(`${providers(0)[0]}: It did not answer in time.`)
      expect(error.message).to.include(`${providers(1)[0]}: Not for you.`)
    })

    it('does not wait out the deadline once the answer is no', async () => {
      const quorate = among({ 0: hang, 1: hang, 2: refuse(), 3: refuse(), 4: refuse() })
      await expectRefused(quorate.decrypt(sealed, { timeoutMs: 3_600_000 }), 'condition-not-met')
    })

    it('asks three nodes first, and not the same three each time', async () => {
      const asked: string[] = []
      const quorate = client(undefined, { fetch: (url, init) => (asked.push(url), fetch(url, init)) })
      await withoutSlowness(async () => {
        for (let call = 0; call < 2; call++) await expectOpens(quorate.decrypt(sealed))
      })
      expect(asked).to.have.length(6)
      expect(new Set(asked).size).to.equal(5)
    })

    it("stops at a signal with the signal's reason, and drops its requests", async () => {
      const controller = new AbortController()
      const signals: AbortSignal[] = []
      const fetch = (url: string, init: RequestInit) => {
        if (signals.push(init.signal!) === 3) queueMicrotask(() => controller.abort(new Error('Enough.')))
        return hang(url, init, devnet.nodes[0])
      }
      await expect(client(undefined, { fetch }).decrypt(sealed, { signal: controller.signal })).to.be.rejectedWith(
        'Enough.',
      )
      expect(signals.filter(({ aborted }) => aborted)).to.have.length(3)
    })

    it('gets past two lying nodes, names them, and has one slashed once', async () => {
      const liars = [devnet.nodes[1], devnet.nodes[3]]
      try {
        await Promise.all(liars.map((node) => node.startLying()))
        await expectOpens(client().decrypt(sealed))
        const report = await client().decryptWithReport(sealed, { checkAll: true })
        expect(textOf(report.message)).to.equal(TEXT)
        expect(report.providers).to.have.members(providers(0, 2, 4))
        expect(summary(report.failures)).to.deep.equal(['1 wrong-share', '3 wrong-share'])

        const short = await failureOf(among({ 0: areGone }).decrypt(sealed))
        expect(short).to.include({ kind: 'unavailable', received: 2 })
        expect(short.evidence).to.deep.equal(report.evidence).and.have.length(2)

        const reporter = client(devnet.wallets[1])
        const forecast = await client().checkChallenge(report.evidence[0])
        expect(forecast.provider).to.equal(liars[0].provider)
        expect(await reporter.challenge(JSON.stringify(report.evidence[0]))).to.include(forecast)
        await expect(reporter.challenge(report.evidence[0])).to.be.rejectedWith(ChallengeRefusedError, 'already')
      } finally {
        await Promise.all(liars.map((node) => node.start()))
      }
    })

    it('uses a share whose D, x or receipt is wrong, and names its node only when told to check all', async () => {
      const quorate = among({
        0: alter(devnet, (answer) => patched(answer, OFFSET.d, new Uint8Array(48))),
        1: alter(devnet, (answer) => patched(answer, OFFSET.x, Uint8Array.of(9))),
        2: alter(devnet, (answer) => answer.subarray(0, SHARE_SIZE)),
        3: areOff,
        4: areOff,
      })
      const { failures } = await quorate.decryptWithReport(sealed)
      expect(['3 unreachable', '4 unreachable']).to.include.members(summary(failures))
      const report = await quorate.decryptWithReport(sealed, { checkAll: true })
      expect(textOf(report.message)).to.equal(TEXT)
      expect(summary(report.failures).slice(0, 3)).to.deep.equal([
        '0 inconsistent-share',
        '1 inconsistent-share',
        '2 bad-receipt',
      ])
      expect(report.evidence).to.deep.equal([])
    })

    it('has no evidence against a node that sent a wrong share and signed the right one', async () => {
      const report = await among({
        0: alter(devnet, (answer) => patched(answer, OFFSET.c, G1.compress(G1.generator))),
        1: alter(devnet, (answer) => patched(answer, OFFSET.c, new Uint8Array(48))),
      }).decryptWithReport(sealed, { checkAll: true })
      expect(summary(report.failures)).to.deep.equal(['0 wrong-share', '1 wrong-share'])
      expect(report.evidence).to.deep.equal([])
    })

    it('finds nothing against honest nodes, and names one that sends noise', async () => {
      const noise: Behaviour = () => Promise.resolve(new Response('<html>'))
      const report = await among({ 2: noise }).decryptWithReport(sealed, { checkAll: true })
      expect(summary(report.failures)).to.deep.equal(['2 malformed-answer'])
    })

    it('blames the kit, not the nodes, when right shares do not open it', async () => {
      const { publicKey } = decodeKit(sealed).policy
      const data = { publicKey, conditions: serializeCondition(anyone()) }
      const honest = decodeKit(await encryptKitWith(7n, { ...data, message: new Uint8Array(4) }))
      const { header, payload, policy } = decodeKit(encodeKit({ ...honest, payload: new Uint8Array(20) }))
      const w = G2.compress(G2.multiply(headerBase(header.u, header.payloadHash, associatedData(data)), 7n))
      const hollow = encodeKit({ header: { ...header, w }, payload, policy })
      const signed = await owner().encryptor({ ritualId: devnet.ritualId }).reauthorize(hollow)
      await expect(client().decrypt(signed)).to.be.rejectedWith(InvalidInputError, 'The shares are right')
    })

    it("says when a kit is another network's", async () => {
      const foreign = await encrypt(TEXT, { publicKey: G1.compress(G1.generator), condition: anyone(), signer: null })
      await expect(client().decrypt(foreign)).to.be.rejectedWith(ContractError, 'No ritual of this network')
    })

    describe('with variables', () => {
      const tier = contextVariable({ contextVariable: ':tier', returnValueTest: { comparator: '>', value: 2n ** 64n } })

      it('passes them exactly, and reports a missing one as bad input', async () => {
        const tiered = await kit(tier)
        await expectOpens(client().decrypt(tiered, { context: { ':tier': 2n ** 64n + 1n } }))
        await expectRefused(client().decrypt(tiered, { context: { ':tier': 2n ** 64n } }), 'condition-not-met')
        await expectRefused(client().decrypt(tiered), 'invalid-context', 'bad-input')
      })

      it('needs none for a branch that is not reached, and sends none that the condition does not name', async () => {
        const seen: any[] = []
        const quorate = among({ 0: eavesdrop(devnet, seen) })
        const context = { ':token': 'meant for another kit' }
        await expectOpens(quorate.decrypt(await kit(or(anyone(), tier)), { context, checkAll: true }))
        expect(seen).to.deep.equal([{}])
      })

      it('refuses a reserved name, and one without its colon', async () => {
        const supplying = (context: Record<string, unknown>) => client().decrypt(sealed, { context })
        await expect(supplying({ ':userAddress': devnet.authority.address })).to.be.rejectedWith('cannot be supplied')
        await expect(supplying({ tier: 1 })).to.be.rejectedWith('not the name of a variable')
      })
    })
  })
}
