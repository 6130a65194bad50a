import { inspect } from 'node:util'
import { expect } from 'chai'
import { concat, dataSlice, hexlify, Wallet, zeroPadValue } from 'ethers'
import { auditRitual } from '../../src/chain/audit/audit'
import { ChallengeRefusedError, checkChallenge, submitChallenge } from '../../src/chain/audit/challenge'
import { Chain } from '../../src/chain/chain'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import { Account } from '../../src/chain/send/account'
import { InvalidInputError, QuorateError, UnavailableError } from '../../src/common/errors'
import { verifyWalletSignature, type Evidence } from '../../src/verify'
import { deployTestContract } from '../support/contracts'
import { rejection, RpcProxy } from '../support/rpc-proxy'
import { addressOf, flipped } from '../threshold/support'
import { useScene } from '../verify/scene'
import { ENCRYPTOR, expectInvalid, umbralSamples } from '../verify/support'

const { basePenalty, minimumStake } = DEVELOPMENT_PARAMETERS

describe('on a chain', () => {
  const scene = useScene()
  let proxy: RpcProxy
  let proxied: Chain
  let reporter: Wallet
  before(async () => {
    proxy = await RpcProxy.start(scene.devnet.network.rpcUrl)
    proxied = new Chain({ ...scene.devnet.network, rpcUrl: proxy.url })
    reporter = scene.devnet.wallets[1]
  })
  afterEach(() => proxy.reset())
  after(() => proxy?.stop())

  const submit = (evidence: Evidence | string) => submitChallenge(scene.chain, new Account(reporter), evidence)

  describe('auditRitual', () => {
    const column = (audit: any, field: string) => audit.members.map((member: any) => member[field])
    const onLogs = (change: (logs: any[]) => any[]) => {
      proxy.intercept = async ({ method }, forward) =>
        method === 'eth_getLogs' ? { result: change((await forward()).result) } : undefined
    }

    it("finds no fault in the nodes' own ritual", async () => {
      const audit = await auditRitual(scene.chain, scene.devnet.ritualId)
      expect(audit).to.deep.include({ valid: true, state: 'active', aggregate: { valid: true } })
      expect(column(audit, 'transcript')).to.deep.equal(['right', 'right', 'right', 'right'])
    })

    it('says who dealt, who was absent and whose transcript is wrong, with evidence', async () => {
      const audit = await auditRitual(scene.chain, scene.ritualId)
      expect(audit).to.deep.include({ valid: false, state: 'active', aggregate: { valid: true } })
      expect(column(audit, 'provider')).to.deep.equal(scene.providers)
      expect(column(audit, 'transcript')).to.deep.equal(['right', 'wrong', 'right', 'absent'])
      expect(column(audit, 'chosen')).to.deep.equal([true, false, true, false])
      expect(column(audit, 'evidence')).to.deep.equal([undefined, scene.wrongTranscript, undefined, undefined])
      expect(audit.members[1].fault).to.include({ check: 'share' })
    })

    it('offers evidence until that very fault is punished', async () => {
      await submit((await scene.answerOf(1, 0)).evidence)
      const { evidence } = (await auditRitual(scene.chain, scene.ritualId)).members[1]
      await submit(evidence!)
      const { members } = await auditRitual(scene.chain, scene.ritualId)
      expect(members[1]).to.include({ transcript: 'wrong', convicted: true }).and.not.have.property('evidence')
    })

    it('calls nobody absent while dealing is open', async () => {
      const ritualId = await scene.initiate()
      const open = await auditRitual(scene.chain, ritualId)
      expect(open).to.include({ valid: true, state: 'awaiting-transcripts', aggregate: undefined })
      expect(new Set(column(open, 'transcript'))).to.have.keys('awaited')
      await scene.devnet.send('anvil_mine', [2, DEVELOPMENT_PARAMETERS.dealingWindow + 1])
      const over = await auditRitual(scene.chain, ritualId)
      expect(over.state).to.equal('timed-out')
      expect(new Set(column(over, 'transcript'))).to.have.keys('absent')
    })

    it('names an id that is no ritual', async () => {
      await expect(auditRitual(scene.chain, 99)).to.be.rejectedWith(InvalidInputError, 'There is no ritual 99')
      await expect(auditRitual(scene.chain, -1)).to.be.rejectedWith(InvalidInputError, 'whole number')
    })

    const LIMITS = { 'an error': rejection('range too wide'), 'an HTTP status': { status: 413 } }
    for (const [how, refusal] of Object.entries(LIMITS)) {
      it(`gives the same audit through an RPC that refuses over 10 blocks of logs with ${how}`, async () => {
        proxy.intercept = ({ method, params: [range] }) =>
          method === 'eth_getLogs' && range.toBlock - range.fromBlock >= 10 ? refusal : undefined
        expect(await auditRitual(proxied, scene.ritualId)).to.deep.equal(await auditRitual(scene.chain, scene.ritualId))
        expect(proxy.callsOf('eth_getLogs').length).to.be.above(4)
      })
    }

    it('blames nobody when logs are gone, and stops looking at the deadline', async () => {
      const { aggregationDeadline } = await scene.chain.contracts.Coordinator.getRitual(scene.ritualId)
      await scene.devnet.send('evm_mine', [Number(aggregationDeadline) + 1])
      const lastOfInterest = await scene.devnet.provider.getBlockNumber()
      await scene.devnet.send('anvil_mine', [40])
      proxy.intercept = ({ method, params: [range] }) => {
        if (method !== 'eth_getLogs') return undefined
        return range.toBlock - range.fromBlock >= 10 ? rejection('range too wide') : { result: [] }
      }
      await expect(auditRitual(proxied, scene.ritualId)).to.be.rejectedWith(
        UnavailableError,
        'lack the transcript of member 0 and 3 more',
      )
      expect(Number(proxy.callsOf('eth_getLogs').at(-1)!.params[0].fromBlock)).to.be.at.most(lastOfInterest)
    })

    it('blames nobody for a transcript that the RPC altered', async () => {
      const altered = (data: string) => concat([dataSlice(data, 0, 500), '0xffff', dataSlice(data, 502)])
      onLogs(([first, ...rest]) => [{ ...first, data: altered(first.data) }, ...rest])
      await expect(auditRitual(proxied, scene.ritualId)).to.be.rejectedWith(UnavailableError, 'transcript of member 0.')
    })

    it("notices a key that is not the sum of the chosen dealers' parts", async () => {
      onLogs((logs) => logs.with(-1, { ...logs.at(-1), data: zeroPadValue('0x03', 32) }))
      expectInvalid((await auditRitual(proxied, scene.ritualId)).aggregate!, 'public-key')
    })

    it('cannot tell when the RPC serves no logs, and does not show its URL', async () => {
      proxy.intercept = ({ method }) => (method === 'eth_getLogs' ? rejection('method not allowed') : undefined)
      const error = await expect(auditRitual(proxied, scene.ritualId)).to.be.rejectedWith(UnavailableError)
      expect(error.message).to.include('method not allowed').and.not.include('secret-api-key')
    })
  })

  describe('a challenge', () => {
    const { cfrag } = umbralSamples()
    const stakeOf = async (provider: string) => (await scene.chain.contracts.Staking.getProvider(provider)).stake

    async function expectRefusal(evidence: Evidence, check: string) {
      const nonce = await reporter.getNonce()
      for (const attempt of [() => checkChallenge(scene.chain, evidence), () => submit(evidence)]) {
        expect(await expect(attempt()).to.be.rejectedWith(ChallengeRefusedError)).to.include({ check, kind: 'refused' })
      }
      expect(await reporter.getNonce()).to.equal(nonce)
    }

    async function expectPenalty(evidence: Evidence, penalty: bigint, reward = penalty / 10n) {
      const provider = scene.providers[1]
      const stake = await stakeOf(provider)
      const forecast = await checkChallenge(scene.chain, evidence)
      expect(forecast).to.include({ fault: evidence.fault, provider, penalty, reward })
      expect(await stakeOf(provider)).to.equal(stake)

      const { transactionHash, ...conviction } = await submit(JSON.stringify(evidence))
      expect(conviction).to.deep.equal(forecast)
      expect(await scene.devnet.provider.getTransactionReceipt(transactionHash)).to.include({ from: reporter.address })
      expect(await stakeOf(provider)).to.equal(stake - penalty)
    }

    it('convicts for each kind of fault, at the penalty that its check foretold', async () => {
      await expectPenalty((await scene.answerOf(1, 0)).evidence, basePenalty)
      await expectPenalty(scene.wrongTranscript, 2n * basePenalty)
      await expectPenalty(scene.cfragSignedBy(1, { ...cfrag, cfrag: flipped(cfrag.cfrag, 280) }), 0n)
      await scene.devnet.send('evm_increaseTime', [86_400])
      await scene.devnet.send('evm_mine')
      await expectPenalty(scene.cfragSignedBy(1, { ...cfrag, cfrag: new Uint8Array() }), 3n * basePenalty)
    })

    it("foretells a retired record's higher penalty", async () => {
      const { evidence } = await scene.answerOf(1, 0)
      const { account } = scene.devnet.nodes.find(({ provider }) => provider === scene.providers[1])!
      const retiring = await scene.chain.contracts.NodeRegistry.retireRecords.populateTransaction(evidence.recordId)
      await (await new Wallet(account.privateKey, scene.devnet.provider).sendTransaction(retiring)).wait()
      await expectPenalty(evidence, minimumStake / 2n, basePenalty / 10n)
    })

    it('is not sent against right work', async () => {
      await expectRefusal({ ...scene.wrongTranscript, memberIndex: 0 }, 'no-fault')
      await expectRefusal((await scene.answerOf(0)).evidence, 'no-fault')
      await expectRefusal(scene.cfragSignedBy(0, cfrag), 'no-fault')
    })

    it("is not sent against one node for another's work", async () => {
      const { evidence } = await scene.answerOf(1, 0)
      await expectRefusal({ ...evidence, recordId: (await scene.answerOf(0)).evidence.recordId }, 'signature')
      await expectRefusal({ ...scene.wrongTranscript, dealerIndex: 0 }, 'digest')
      await expectRefusal({ ...scene.wrongTranscript, dealerIndex: 4 }, 'index')
    })

    it('is not sent twice', async () => {
      await submit(scene.wrongTranscript)
      await expectRefusal(scene.wrongTranscript, 'already-convicted')
    })

    it('is bad input for another deployment, ritual or record', async () => {
      const { evidence } = await scene.answerOf(1, 0)
      const cases = [
        [{ ...evidence, chainId: 1 }, 'on chain 1,'],
        [{ ...evidence, adjudicator: addressOf(1) }, addressOf(1)],
        [{ ...evidence, recordId: 99 }, 'no key record 99'],
        [{ ...scene.wrongTranscript, ritualId: 99 }, 'no ritual 99'],
      ] as const
      for (const [misplaced, message] of cases) {
        expect(await expect(submit(misplaced)).to.be.rejectedWith(QuorateError, message)).to.include({
          kind: 'bad-input',
        })
      }
    })
  })

  describe('verifyWalletSignature', () => {
    const message = 'hello'
    const signature = ENCRYPTOR.signMessageSync(message)

    it("gives the wallet's answer, takes a revert for a no, and a failing RPC for no answer", async () => {
      const signer = await (await deployTestContract('OwnedWallet', reporter, ENCRYPTOR.address)).getAddress()
      const verdictOn = (changes: object) =>
        verifyWalletSignature({ message, signature, signer, ...changes }, proxied.provider)
      expect(await verdictOn({})).to.deep.equal({ valid: true })
      expectInvalid(await verdictOn({ message: 'goodbye' }), 'signature')
      expectInvalid(await verdictOn({ signature: hexlify(Uint8Array.of(1)) }), 'signature')

      for (const failure of [rejection('rate limit exceeded'), { status: 503 }]) {
        proxy.intercept = ({ method }) => (method === 'eth_call' ? failure : undefined)
        const error = await expect(verdictOn({})).to.be.rejectedWith(UnavailableError)
        expect(inspect(error)).to.not.include('secret-api-key')
      }
    })

    it('refuses an account, and the precompile that echoes the magic value', async () => {
      for (const signer of [ENCRYPTOR.address, addressOf(4)]) {
        const verdict = await verifyWalletSignature(
          { hash: new Uint8Array(32), signature, signer },
          scene.chain.provider,
        )
        expectInvalid(verdict, 'signature', /no contract/)
      }
    })
  })
})
