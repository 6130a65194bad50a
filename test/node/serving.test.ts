import { expect } from 'chai'
import { getAddress, getBytes, hexlify, parseEther, toUtf8Bytes, Wallet } from 'ethers'
import fc from 'fast-check'
import { contract, rpc as rpcCondition } from '../../src/conditions/building/builders'
import { after as afterMoment, before as beforeMoment } from '../../src/conditions/building/shortcuts'
import { LIMITS } from '../../src/conditions/limits'
import { serializeCondition } from '../../src/conditions/parse'
import { startAnvil } from '../../src/devnet/anvil'
import { mnemonicOf } from '../../src/host/keystore'
import { registerNode } from '../../src/node'
import { deriveNodeKeys } from '../../src/node/keys/keys'
import { headerHash } from '../../src/threshold/header'
import type { Kit } from '../../src/threshold/kit'
import { decodeShareReceipt, recoverShareReceipt } from '../../src/threshold/receipt'
import { findDerivedFault, findShareFault } from '../../src/threshold/share'
import { rejection, RpcProxy, silence, type Interceptor } from '../support/rpc-proxy'
import { NOT_UTF8, setRawUrl } from '../support/urls'
import { eventually } from '../support/wait'
import { corruptionsOf } from '../threshold/support'
import { describeBatches } from './batches'
import { startLab, type Lab } from './lab'
import type { Member } from './member'
import { post, Reader } from './reader'

describe('a node with an active ritual', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member
  let reader: Reader, otherReader: Reader
  let kit: Kit
  let chain: number

  const refusalOf = async (asked: Pick<Kit, 'header' | 'policy'>, by = reader) => {
    const { status, code } = await by.ask(a, asked)
    return `${status} ${code}`
  }
  const expectShare = async (asked = kit) => {
    const { share, message } = await reader.ask(a, asked)
    expect(share, message).to.exist
  }
  const untilHealthy = (member = a) => lab.until('it is healthy', async () => (await member.health()).healthy)
  const under = (condition: Parameters<typeof serializeCondition>[0]) =>
    reader.encrypt({ conditions: serializeCondition(condition) })

  before(async () => {
    lab = await startLab(3)
    ;[a, b, c] = lab.members as [Member, Member, Member]
    chain = lab.network.chainId
    await Promise.all([a.start(), b.start()])
    const ids = [await lab.initiate([a, b], 2), await lab.initiate([a, b], 1)] as const
    for (const id of ids) await lab.untilActive(id)
    ;[reader, otherReader] = await Promise.all([Reader.of(lab, ids[0]), Reader.of(lab, ids[1])])
    kit = await reader.encrypt()
  })
  beforeEach(async () => {
    await lab.reset()
    await a.start()
  })
  after(() => lab.stop())

  describe('asked for a share', () => {
    it("gives a right one, with a receipt that its record's stamp signed", async () => {
      const share = (await reader.ask(a, kit)).share!
      const { record, ...seat } = reader.seatOf(a)
      expect(await findShareFault(kit.header.u, share.c, getBytes(record.publicKeys.blsKey))).to.equal(undefined)
      expect(await findDerivedFault(kit.header.u, { ...seat, share })).to.equal(undefined)

      const receipt = await decodeShareReceipt(share.receipt, reader.ritualId, kit.header.u)
      const domain = { chainId: chain, adjudicator: lab.network.contracts.Adjudicator }
      expect(receipt.recordId).to.equal(Number(record.id))
      expect(recoverShareReceipt(domain, receipt)).to.equal(record.publicKeys.stamp)
    })

    it('refuses for a ritual that does not exist, or that it is not in', async () => {
      const { body } = reader.request(a, kit, { ritualId: 999 })
      expect(await post(a, body)).to.include({ status: 403, code: 'unknown-ritual' })
      await c.start()
      expect(await post(c, reader.request(a, kit).body)).to.include({ status: 403, code: 'not-a-member' })
    })

    it("refuses a kit that is sent under another ritual's id", async () => {
      expect(await refusalOf(kit, otherReader)).to.equal('403 wrong-ritual')
    })

    it('acts on no conditions that the header does not authenticate, or that a stranger encrypted under', async () => {
      const contractAddress = lab.network.contracts.Token
      const asksToken = serializeCondition(
        contract({
          chain,
          contractAddress,
          standardContractType: 'ERC20',
          method: 'balanceOf',
          parameters: [lab.owner.address],
          returnValueTest: { comparator: '>', value: 0 },
        }),
      )
      // A multicall, such as the node sends when it starts, has its addresses in its data.
      const digits = contractAddress.slice(2).toLowerCase()
      const tokenCalls = () =>
        a.rpc.callsOf('eth_call').filter(({ params: [{ to, data }] }) => (to ?? data).toLowerCase().includes(digits))

      expect(await refusalOf({ ...kit, policy: { ...kit.policy, conditions: asksToken } })).to.match(/ damaged-kit$/)
      const unallowed = await reader.encrypt({ conditions: asksToken, encryptor: Wallet.createRandom() })
      expect(await refusalOf(unallowed)).to.equal('403 not-authorized')
      expect(tokenCalls()).to.be.empty

      await expectShare(await reader.encrypt({ conditions: asksToken }))
      expect(tokenCalls()).to.have.length(1)
    })

    it('refuses from the block in which the ciphertext is revoked, until that is lifted', async () => {
      const revoked = await reader.encrypt()
      const hashes = [headerHash(revoked.header)]
      await expectShare(revoked)
      await lab.mined(lab.revocations.revokeCiphertexts(reader.ritualId, hashes, false))
      expect(await refusalOf(revoked)).to.equal('403 not-authorized')
      await lab.mined(lab.revocations.liftCiphertexts(reader.ritualId, hashes))
      await expectShare(revoked)
    })

    it('refuses conditions that are false or malformed', async () => {
      expect(await refusalOf(await under(beforeMoment({ chain, time: 1000 })))).to.equal('403 condition-not-met')
      expect(await refusalOf(await reader.encrypt({ conditions: '{}' }))).to.equal('400 invalid-condition')
    })

    it('reads all that a request needs at one block, and caps the gas of calls that others choose', async () => {
      const supply = contract({
        chain,
        contractAddress: lab.network.contracts.Token,
        standardContractType: 'ERC20',
        method: 'totalSupply',
        returnValueTest: { comparator: '>', value: 0 },
      })
      const asked = await under(supply)
      await a.start({ pollIntervalMs: 600_000 })
      await untilHealthy()
      a.rpc.calls = []
      a.rpc.intercept = () => lab.send('evm_mine').then(() => undefined)
      await expectShare(asked)

      const calls = a.rpc.callsOf('eth_call').map(({ params: [call, block] }) => ({ ...call, ...block }))
      expect([...new Set(calls.map(({ blockHash }) => blockHash))]).to.have.length(1)
      expect(calls[0].blockHash).to.be.a('string')
      const capped = calls.filter(({ gas }) => Number(gas) === LIMITS.callGas).map(({ to }) => getAddress(to))
      expect(capped).to.deep.equal([lab.network.contracts.Coordinator, lab.network.contracts.Token])
    })

    it('reads a second chain once it has an RPC URL for it', async () => {
      const elsewhere = await under(afterMoment({ chain: 777, time: 1000 }))
      expect(await refusalOf(elsewhere)).to.equal('501 unserved-chain')
      const second = await startAnvil({ chainId: 777, accounts: 1 })
      try {
        await a.start({ chains: { 777: [second.rpcUrl] } })
        await expectShare(elsewhere)
      } finally {
        await second.stop()
      }
      expect((await reader.ask(a, elsewhere)).status).to.equal(503)
    })

    it('refuses every corruption of a request by name, and goes on serving', async () => {
      const { body } = reader.request(a, kit)
      const refuses = fc.asyncProperty(corruptionsOf(body), async (corrupted) => {
        expect((await post(a, corrupted)).status).to.be.oneOf([400, 403])
      })
      await fc.assert(refuses, { seed: 6, numRuns: 60 })
      expect(await post(a, new Uint8Array(200_000))).to.include({ status: 413, code: 'too-large' })
      expect((await post(a, body)).status).to.equal(200)
    })

    it('keeps serving with its old keys after a rotation, and takes part with the new ones', async () => {
      const { recordId } = await registerNode({ network: lab.network, seed: b.seed, url: 'http://b', rotate: true })
      await b.start()
      await reader.expectToDecrypt([a, b])

      const id = await lab.initiate([a, b], 2)
      await lab.untilActive(id)
      const next = await Reader.of(lab, id)
      expect(next.seatOf(b).record.id).to.equal(BigInt(recordId)).and.not.equal(reader.seatOf(b).record.id)
      await next.expectToDecrypt([a, b])
    })
  })

  describeBatches(() => ({ lab, a, reader, otherReader, kit }))

  describe('on a faulty RPC', () => {
    const staleHead: Interceptor = async ({ method }, forward) =>
      method === 'eth_getBlockByNumber' ? { result: { ...(await forward()).result, timestamp: '0x1000' } } : undefined
    const FAULTS: Record<string, [(rpc: RpcProxy) => unknown, RegExp]> = {
      'is cut': [(rpc) => (rpc.isCut = true), /cannot be reached/],
      'is stale': [(rpc) => (rpc.intercept = staleHead), /stale: its newest block is \d+ s old/],
      'serves another chain': [
        (rpc) => (rpc.intercept = ({ method }) => (method === 'eth_chainId' ? { result: '0x1' } : undefined)),
        /it serves chain 1\b/,
      ],
      'answers with a web page': [(rpc) => (rpc.intercept = () => ({ status: 200, body: '<html>' })), /not JSON-RPC/],
    }

    for (const [fault, [cause, reason]] of Object.entries(FAULTS)) {
      it(`refuses and says why while it ${fault}, and recovers by itself`, async () => {
        await untilHealthy()
        cause(a.rpc)
        const { status, code, message } = await reader.ask(a, kit)
        expect({ status, code }).to.deep.equal({ status: 503, code: 'rpc-unavailable' })
        expect(message).to.match(reason)
        expect((await eventually('it is unhealthy', () => a.problem('chain-unavailable'))).message).to.match(reason)
        expect((await a.health()).status).to.equal(503)

        a.rpc.reset()
        await expectShare()
        await untilHealthy()
      })
    }

    it('fails over to its second URL, whatever is wrong with the first', async () => {
      const chains = { [chain]: [a.rpc.url, c.rpc.url] }
      for (const [cause] of Object.values(FAULTS)) {
        a.rpc.reset()
        cause(a.rpc)
        await a.start({ chains })
        await expectShare()
        expect(a.logged('RPC failed').map(({ rpc }) => rpc)).to.deep.equal([1])
      }
    })

    it('is not steered to its second URL by a condition that names a block which the first lacks', async () => {
      const parameters = [a.provider, 1]
      const returnValueTest = { comparator: '>=', value: 0 } as const
      const old = await under(rpcCondition({ chain, method: 'eth_getBalance', parameters, returnValueTest }))
      const pruned: Interceptor = ({ params }) => (params[1] === '0x1' ? rejection('missing trie node') : undefined)
      // A node that polls also asks each of its URLs for a summons now and then.
      await a.start({ chains: { [chain]: [a.rpc.url, c.rpc.url] }, pollIntervalMs: 600_000 })
      a.rpc.intercept = pruned
      await expectShare(old)

      c.rpc.reset()
      await expectShare()
      expect(c.rpc.calls).to.be.empty

      c.rpc.intercept = pruned
      expect((await reader.ask(a, old)).message).to.contain('RPC 2: it rejected eth_getBalance (missing trie node)')
      expect(c.rpc.callsOf('eth_getBalance')).to.have.length(1)
      expect(a.logged('RPC failed')).to.be.empty
    })

    it('gives up on one that hangs', async () => {
      a.rpc.intercept = silence
      await a.start({ rpcTimeoutMs: 100 })
      expect((await reader.ask(a, kit)).message).to.contain('no answer within 100 ms')
    })

    it('rides out a rate limit, however it is worded', async () => {
      await a.start({ pollIntervalMs: 600_000 })
      await untilHealthy()
      for (const limit of [{ status: 429 }, rejection('Your app has exceeded its compute units')]) {
        const limited = new Set<string>()
        a.rpc.intercept = (call) => {
          const key = JSON.stringify(call)
          return limited.has(key) ? undefined : (limited.add(key), limit)
        }
        await expectShare()
        expect(limited.size).to.be.above(2)
      }
    })

    it('leaves one alone that asks for a pause', async () => {
      a.rpc.intercept = () => ({ status: 429, headers: { 'retry-after': '30' } })
      await a.start({ chains: { [chain]: [a.rpc.url, c.rpc.url] }, pollIntervalMs: 600_000 })
      await untilHealthy()
      a.rpc.calls = []
      c.rpc.isCut = true
      expect((await reader.ask(a, kit)).message).to.match(/RPC 1: it limits our rate. RPC 2: it cannot be reached/)
      expect(a.rpc.calls).to.be.empty
    })

    it('names a contract that the network file has wrong', async () => {
      const Coordinator = Wallet.createRandom().address
      const network = { ...lab.network, contracts: { ...lab.network.contracts, Coordinator } }
      await expect(a.start({ network })).to.be.rejectedWith(/belongs to Coordinator 0x/)
      await c.start({ network, dataDir: `${c.dataDir}/other` })
      const { message } = await eventually('it has looked', () => c.problem('chain-unavailable'))
      expect(message).to.contain(`has no Coordinator at ${Coordinator}`)
    })
  })

  describe('watched by its operator', () => {
    it('tells its stake, rituals, lag and peers', async () => {
      await untilHealthy()
      await a.untilRounds(1)
      const status: any = await (await fetch(`${a.url}/status`)).json()
      expect(status).to.include({ healthy: true, provider: a.provider, operator: a.operator.address })
      expect(status.stake).to.include({ amount: String(parseEther('50000')), eligible: true })
      expect(status.chain).to.include({ id: chain, head: await lab.chain.getBlockNumber(), lagBlocks: 0 })
      const ritual = status.rituals.find(({ id }: any) => id === reader.ritualId)
      expect(ritual).to.include({ state: 'active', threshold: 2, size: 2, dealt: true, convicted: false })
      expect(status.peers.map(({ provider }: any) => provider)).to.have.members([b.provider, c.provider])
    })

    it("keeps another node's URL as text on its page, even one that is not UTF-8", async () => {
      const setUrl = ({ operator }: Member, url: Uint8Array) =>
        lab.mined(setRawUrl(lab.network, operator.connect(lab.chain), url))
      await setUrl(b, toUtf8Bytes('"><script>alert(1)</script>'))
      await setUrl(c, NOT_UTF8)

      const response = await fetch(`${a.url}/status`, { headers: { accept: 'text/html' } })
      expect(response.headers.get('content-security-policy')).to.contain("default-src 'none'")
      const page = await response.text()
      expect(page).to.contain('&quot;&gt;&lt;script&gt;alert(1)').and.contain(c.provider).and.not.contain('<script')
    })

    it('counts answers, and lets no client invent a series', async () => {
      await expectShare()
      await refusalOf(kit, otherReader)
      await fetch(`${a.url}/invented`)
      const metrics = await (await fetch(`${a.url}/metrics`)).text()
      expect(metrics.split('\n')).to.include.members([
        'quorate_http_answers_total{route="/decrypt",status="200"} 1',
        'quorate_http_answers_total{route="other",status="404"} 1',
        'quorate_refusals_total{code="wrong-ritual"} 1',
        'quorate_share_seconds_count 1',
      ])
      for (const line of metrics.trimEnd().split('\n'))
        expect(line).to.match(/^(# (HELP|TYPE) .+|\w+(\{.+\})? [\d.e+-]+)$/)
    })

    it("shows no key, no RPC's API key and no reader's token, in its log or its answers", async () => {
      const context = JSON.stringify({ ':token': 'reader-secret' })
      const shown: unknown[] = [await reader.ask(a, kit, context), await reader.ask(a, kit, context.slice(0, -1))]
      await untilHealthy()
      a.rpc.intercept = () => rejection(`Invalid key secret-api-key in ${a.rpc.url}`)
      shown.push(await reader.ask(a, kit, context), await (await fetch(`${a.url}/status`)).text())
      shown.push(await eventually('it is unhealthy', () => a.problem('chain-unavailable')), a.logs)

      const keys = await deriveNodeKeys(a.seed, lab.network, 0)
      const secrets = [a.seed, a.operator.privateKey, keys.umbralStamp.exportSecretBytes()].map((s) =>
        hexlify(s).slice(2),
      )
      const text = JSON.stringify(shown)
      expect(JSON.stringify(a.logs)).to.contain('Invalid key')
      for (const secret of [...secrets, mnemonicOf(a.seed), 'secret-api-key', 'reader-secret']) {
        expect(text).not.to.contain(secret)
      }
    })

    it('asks for gas money before the operator has none left', async () => {
      await lab.fund(a.operator.address, 1n)
      expect((await lab.until('it notices', () => a.problem('no-gas'))).message).to.contain(a.operator.address)
      await lab.fund(a.operator.address)
      await untilHealthy()
    })
  })
})
