import { expect } from 'chai'
import { getBytes, Wallet } from 'ethers'
import { readdirSync } from 'node:fs'
import { COORDINATOR } from '../../src/chain/read/chain-view'
import { and, contextVariable, contract, serializeCondition } from '../../src/conditions'
import { headerHash } from '../../src/threshold/header'
import type { Kit } from '../../src/threshold/kit'
import { decodeShareReceipt, recoverShareReceipt } from '../../src/threshold/receipt'
import { findShareFault } from '../../src/threshold/share'
import { eventually } from '../support/wait'
import type { Lab } from './lab'
import { type Member, TUNING } from './member'
import type { Reader } from './reader'

interface Scene {
  lab: Lab
  a: Member
  reader: Reader
  otherReader: Reader
  kit: Kit
}

export function describeBatches(scene: () => Scene) {
  let lab: Lab, a: Member, reader: Reader, otherReader: Reader, kit: Kit
  const meet = () => void ({ lab, a, reader, otherReader, kit } = scene())
  const codesOf = async (kits: Parameters<Reader['askMany']>[1]) =>
    (await reader.askMany(a, kits)).map((verdict) => (verdict instanceof Uint8Array ? 'share' : verdict.code))
  const holds = (holder: string) =>
    contract({
      chain: lab.network.chainId,
      contractAddress: lab.network.contracts.Token,
      standardContractType: 'ERC20',
      method: 'balanceOf',
      parameters: [holder],
      returnValueTest: { comparator: '>', value: 0 },
    })
  const under = (condition: Parameters<typeof serializeCondition>[0], encryptor?: any) =>
    reader.encrypt({ conditions: serializeCondition(condition), encryptor })
  const tokenCalls = () =>
    a.rpc
      .callsOf('eth_call')
      .filter(({ params }) => params[0].to?.toLowerCase() === lab.network.contracts.Token.toLowerCase())
  const metric = async (name: string) =>
    Number(new RegExp(`^${name} (\\d+)$`, 'm').exec(await (await fetch(`${a.url}/metrics`)).text())?.[1])

  describe('asked for a batch', () => {
    before(meet)

    it('gives each kit a right share with a receipt of its own, or its own refusal', async () => {
      const [second, revoked] = [await reader.encrypt(), await reader.encrypt()]
      await lab.mined(lab.revocations.revokeCiphertexts(reader.ritualId, [headerHash(revoked.header)], false))
      const unsigned = { ...kit, policy: { ...kit.policy, authorization: second.policy.authorization } }
      const others = [revoked, unsigned, await otherReader.encrypt(), await reader.encrypt({ conditions: '{}' })]
      const [one, two, ...rest] = await reader.askMany(a, [kit, second, ...others])
      expect(rest.map(({ status, code }: any) => `${status} ${code}`)).to.deep.equal([
        '403 not-authorized',
        '403 not-authorized',
        '403 wrong-ritual',
        '400 invalid-condition',
      ])

      const { blsKey, stamp } = reader.seatOf(a).record.publicKeys
      const domain = { chainId: lab.network.chainId, adjudicator: lab.network.contracts.Adjudicator }
      for (const [bytes, { header }] of [
        [one, kit],
        [two, second],
      ] as [Uint8Array, Kit][]) {
        const receipt = await decodeShareReceipt(bytes, reader.ritualId, header.u)
        expect(recoverShareReceipt(domain, receipt)).to.equal(stamp)
        expect(await findShareFault(header.u, receipt.c, getBytes(blsKey))).to.equal(undefined)
      }
      expect(await metric('quorate_shares_total')).to.equal(2)
    })

    it('asks about all encryptors in one call, and lets no authorizer that reverts or burns its gas touch another kit', async () => {
      const { EncryptorAllowList } = lab.network.contracts
      const original = await lab.send('eth_getCode', EncryptorAllowList, 'latest')
      // The first byte of the evidence, which follows a selector and four words, says what this authorizer does.
      const [ALLOWS, REVERTS, BURNS] = [0, 1, 2]
      const byEvidence = '0x60843560f81c8015601a57600114601657fe000000005b5f5ffd5b60015f5260205ff3'
      const withEvidence = (byte: number) => ({ ...kit, policy: { ...kit.policy, authorization: Uint8Array.of(byte) } })
      await lab.send('anvil_setCode', EncryptorAllowList, byEvidence)
      await lab.send('evm_mine')
      try {
        a.rpc.reset()
        expect(await codesOf([REVERTS, ALLOWS].map(withEvidence))).to.deep.equal(['not-authorized', 'share'])
        const selector = COORDINATOR.getFunction('isEncryptionAuthorized').selector.slice(2)
        expect(a.rpc.callsOf('eth_call').filter(({ params }) => params[0].data.includes(selector))).to.have.length(1)
        const codes = await codesOf([BURNS, BURNS + 1, ALLOWS].map(withEvidence))
        expect(codes).to.deep.equal(['not-authorized', 'not-authorized', 'share'])
      } finally {
        await lab.send('anvil_setCode', EncryptorAllowList, original)
        await lab.send('evm_mine')
      }
    })

    it('runs no condition of a kit whose header or encryptor has failed', async () => {
      const conditions = serializeCondition(holds(lab.owner.address))
      const kits = [
        { ...kit, policy: { ...kit.policy, conditions } },
        kit,
        await under(holds(lab.owner.address), Wallet.createRandom()),
      ]
      expect(await codesOf(kits)).to.deep.equal(['damaged-kit', 'share', 'not-authorized'])
      expect(tokenCalls()).to.be.empty
    })

    it('reads one block for all kits, and reads anew for the next request', async () => {
      const kits = [
        await under(holds(lab.owner.address)),
        await under(holds(lab.owner.address)),
        await under(holds(a.operator.address)),
      ]
      await a.start({ pollIntervalMs: 600_000 })
      await eventually('it is healthy', async () => (await a.health()).healthy)
      a.rpc.calls = []
      a.rpc.intercept = () => lab.send('evm_mine').then(() => undefined)
      expect(await codesOf(kits)).to.deep.equal(['share', 'share', 'condition-not-met'])
      expect(new Set(a.rpc.callsOf('eth_call').map(({ params }) => params[1].blockHash)).size).to.equal(1)
      expect(tokenCalls()).to.have.length(2)

      await lab.mined(lab.token.mint(a.operator.address, 1n))
      expect(await codesOf(kits)).to.deep.equal(['share', 'share', 'share'])
    })

    it('lends no verdict to a kit with the same condition and other variables', async () => {
      const tiered = await under(
        contextVariable({ contextVariable: ':tier', returnValueTest: { comparator: '>', value: 1 } }),
      )
      const contexts = ['{":tier":2}', '{":tier":1}', undefined, '{":tier":2}']
      expect(await codesOf(contexts.map((context) => ({ ...tiered, context })))).to.deep.equal([
        'share',
        'condition-not-met',
        'invalid-context',
        'share',
      ])
    })

    it("counts each kit against the client's rate and against the work slots, and serves those that fit", async () => {
      await a.start({ limits: { ...TUNING.limits, requestsPerSecond: 0.001, burst: 3 } })
      expect(await codesOf(Array(5).fill(kit))).to.deep.equal([
        ...Array(3).fill('share'),
        'rate-limited',
        'rate-limited',
      ])
      expect(await reader.ask(a, kit)).to.include({ status: 429 })

      await a.start({ limits: { ...TUNING.limits, maxConcurrent: 5 } })
      for (let again = 0; again < 2; again++) {
        expect(await codesOf(Array(5).fill(kit))).to.deep.equal([...Array(4).fill('share'), 'busy'])
      }
    })

    it('counts the calls of conditions, once for those that are equal', async () => {
      const fourCalls = await under(
        and(holds(lab.owner.address), ...lab.members.map(({ provider }) => holds(provider))),
      )
      const limits = { ...TUNING.limits, requestsPerSecond: 0.001, burst: 4 }
      const statuses = async (asked: Kit, times: number) => {
        const answers = []
        while (answers.length < times) answers.push((await reader.ask(a, asked)).status)
        return answers
      }
      // Each costs 1 and four fifths.
      await a.start({ limits })
      expect(await statuses(fourCalls, 3)).to.deep.equal([200, 200, 429])
      // Two kits and one evaluation leave 1.2. A second evaluation would leave 0.4.
      await a.start({ limits })
      expect(await codesOf([fourCalls, fourCalls])).to.deep.equal(['share', 'share'])
      expect(await statuses(kit, 2)).to.deep.equal([200, 429])
    })
  })

  describe('that only serves shares', () => {
    before(meet)

    it('serves without gas or a database, deals in nothing, and points policies to the main node', async () => {
      const nonce = await lab.nonceOf(a)
      const dataDir = `${a.dataDir}/unused`
      await a.start({ serveOnly: true, dataDir })
      const ritualId = await lab.initiate(lab.members, 2)
      await a.untilRounds(3)
      expect(await lab.dealers(ritualId)).to.be.empty
      expect(await lab.nonceOf(a)).to.equal(nonce)

      await lab.fund(a.operator.address, 0n)
      try {
        await lab.send('evm_mine')
        const node = await a.start({ serveOnly: true, dataDir })
        await eventually('it is healthy', async () => (await a.health()).healthy)
        expect(await node.status()).to.include({ healthy: true, provider: a.provider, balance: '0' })
        expect(await codesOf([kit, kit])).to.deep.equal(['share', 'share'])
        expect((await reader.ask(a, kit)).share).to.exist
      } finally {
        await lab.fund(a.operator.address)
        await lab.closeDealing(ritualId)
      }
      expect(readdirSync(a.dataDir)).not.to.include('unused')
      for (const route of ['kfrags', 'reencrypt']) {
        const response = await fetch(`${a.url}/${route}`, { method: 'POST' })
        expect([response.status, (await response.json()).error.code]).to.deep.equal([501, 'serve-only'])
      }
    })
  })
}
