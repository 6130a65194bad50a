import { expect } from 'chai'
import { getBytes, hexlify, id, toBeHex, toQuantity, Transaction, Wallet } from 'ethers'
import { ContractFunctionRevertedError, createPublicClient, http } from 'viem'
import { Chain } from '../../../src/chain/chain'
import { readRitualByKey } from '../../../src/chain/read/ritual-details'
import { connectContracts, coordinatorAbi, revocationRegistryAbi, stakingAbi } from '../../../src/chain/typechain'
import { ContractError, inspectKit, MissingContractError, UnavailableError, WrongChainError } from '../../../src/client'
import { ascending } from '../../../src/client/rituals/cohort'
import { G1 } from '../../../src/threshold/curve'
import { inSeries, type Interceptor, rejection, RpcProxy } from '../../support/rpc-proxy'
import { eventually } from '../../support/wait'
import { failureOf, type Stage } from './stage'

export function describeChain({ devnet, client, kit, anyone }: Stage) {
  describe('talking to the chain', () => {
    let proxy: RpcProxy
    const proxied = (signer?: Wallet) => client(signer, { network: { ...devnet.network, rpcUrl: proxy.url } })
    before(async () => (proxy = await RpcProxy.start(devnet.network.rpcUrl)))
    afterEach(() => proxy.reset())
    after(() => proxy.stop())

    it('names an address without code and its chain, and sends nothing there', async () => {
      const { address } = Wallet.createRandom()
      const contracts = { ...devnet.network.contracts, Coordinator: address, RevocationRegistry: address }
      const quorate = client(devnet.wallets[1], { network: { ...devnet.network, contracts } })
      const nonce = await devnet.wallets[1].getNonce()

      for (const attempt of [quorate.rituals.get(1), quorate.revocations.revokeScope('news')].map(failureOf)) {
        const error = await attempt
        expect(error).to.be.instanceOf(MissingContractError).and.include({ kind: 'bad-input' })
        expect(error.message).to.include(`${address} on chain 31337`)
      }
      expect(await devnet.wallets[1].getNonce()).to.equal(nonce)
    })

    it('refuses an endpoint of another chain', async () => {
      const error = await failureOf(client(undefined, { network: { ...devnet.network, chainId: 1 } }).rituals.get(1))
      expect(error).to.be.instanceOf(WrongChainError).and.include({ actual: 31337, expected: 1 })
    })

    it('takes neither a rate limit nor a cut line for a verdict, shows no API key, and recovers', async () => {
      const quorate = proxied()
      proxy.isCut = true
      const cut = await failureOf(quorate.rituals.count())
      proxy.reset()
      proxy.intercept = ({ method }) => (method === 'eth_call' ? rejection(`Slow down, ${proxy.url}`) : undefined)
      const limited = await failureOf(quorate.rituals.count())
      proxy.intercept = () => ({ status: 401, body: 'no' })
      const unauthorized = await failureOf(quorate.rituals.count())

      expect(limited.message).to.include('Slow down')
      for (const error of [cut, limited, unauthorized]) {
        expect(error).to.be.instanceOf(UnavailableError)
        expect(`${error.stack} ${String(error.cause)}`).not.to.include('secret-api-key')
      }
      proxy.reset()
      expect(await quorate.rituals.count()).to.be.at.least(1)
    })

    it('reads the chain once for many decryptions', async () => {
      const [quorate, sealed] = [proxied(), await kit()]
      await Promise.all([quorate.decrypt(sealed), quorate.decrypt(sealed)])
      await quorate.decrypt(sealed)
      expect(proxy.callsOf('eth_call')).to.have.length(1)
    })

    /** Has the endpoint put `lie` wherever an answer holds `truth`. Both are hex of the same length. */
    const replacing = (truth: string, lie: string) => {
      let lies = 0
      proxy.intercept = async ({ method }, forward) => {
        const { result } = method === 'eth_call' ? await forward() : { result: undefined }
        if (!result?.includes(truth.slice(2))) return undefined
        lies++
        return { result: result.replaceAll(truth.slice(2), lie.slice(2)) }
      }
      return () => expect(lies).to.be.above(0)
    }

    it("takes no member's key that the cohort's hash does not cover", async () => {
      const { Coordinator, NodeRegistry } = connectContracts(devnet.network, devnet.provider)
      const [first, second] = await NodeRegistry.getRecords([
        ...(await Coordinator.getRitual(devnet.ritualId)).recordIds,
      ])
      const sealed = await kit()
      replacing(first.publicKeys.blsKey, second.publicKeys.blsKey)
      const quorate = proxied()
      for (const read of [quorate.decrypt(sealed), quorate.auditRitual(1), quorate.rituals.get(1)].map(failureOf)) {
        expect((await read).message).to.include("keys that do not have the cohort's hash")
      }
    })

    it('computes τ from the terms, with one view or, where the Coordinator lacks that, with several', async () => {
      const options = { size: 2, duration: 86_400, transferable: true, graceMs: 60_000 }
      const { ritualId, ritual } = await client(devnet.authority).rituals.create(options)
      const { tau } = await connectContracts(devnet.network, devnet.provider).Coordinator.getTerms(ritualId)
      const expectLied = replacing(toBeHex(tau, 32), toBeHex(0, 32))
      const chain = new Chain({ ...devnet.network, rpcUrl: proxy.url })
      const read = () => readRitualByKey(chain, getBytes(ritual.publicKey!))
      const { details } = await read()
      expect(details.members.map((member) => member.tau)).to.deep.equal([tau, tau])
      expect(details.cohort).to.equal(0)
      expectLied()

      let calls = 0
      const lacking: Interceptor = ({ method }) =>
        method === 'eth_call' && calls++ === 0 ? rejection('execution reverted') : undefined
      proxy.intercept = inSeries(lacking, proxy.intercept!)
      const { members, ...rest } = (await read()).details
      expect(details).to.include(rest)
      expect(members).to.have.length(2)
      for (const [at, member] of members.entries()) expect(member).to.deep.include(details.members[at])
      expect(calls).to.be.above(1)
    })

    it("encrypts to the ritual's present key, and not to the one that it remembers", async () => {
      const publicKey = (await client().rituals.get(devnet.ritualId)).publicKey!
      const [quorate, other] = [proxied(devnet.authority), hexlify(G1.compress(G1.generator))]
      const keyOfKit = async () =>
        inspectKit(await quorate.encrypt('x', { ritualId: devnet.ritualId, condition: anyone() })).publicKey
      replacing(publicKey, other)
      expect(await keyOfKit()).to.equal(other)
      proxy.reset()
      expect(await keyOfKit()).to.equal(publicKey)
    })

    it('gives up on a silent chain by the deadline of a decryption', async () => {
      const provider = { request: () => new Promise(() => undefined) }
      const error = await failureOf(client(undefined, { provider }).decrypt(await kit(), { timeoutMs: 50 }))
      expect(error).to.be.instanceOf(UnavailableError)
      expect(error.message).to.equal('Chain 31337 did not answer within 50 ms.')
    })

    it('says so when an account has no gas', async () => {
      const error = await failureOf(client(Wallet.createRandom()).revocations.revokeScope('news'))
      expect(error).to.include({ kind: 'refused', message: 'The account cannot pay for gas.' })
    })

    it('gives transactions that are sent at once a nonce each', async () => {
      const { revocations } = client(devnet.wallets[1])
      const receipts = await Promise.all(['a', 'b', 'c'].map((scope) => revocations.revokeScope(`at once ${scope}`)))
      expect(new Set(receipts.map(({ hash }) => hash)).size).to.equal(3)
    })

    it('explains a transaction that passed its estimate and then reverted', async () => {
      const { revocations } = proxied(devnet.wallets[1])
      await revocations.revokeScope('overtaken', { final: true })
      proxy.intercept = ({ method }) => (method === 'eth_estimateGas' ? { result: toQuantity(100_000) } : undefined)
      const error = await failureOf(revocations.liftScope('overtaken'))
      expect(error).to.be.instanceOf(ContractError).and.include({ errorName: 'RevocationIsFinal' })
    })

    for (const outcome of ['sped up', 'cancelled']) {
      it(`follows a transaction that was ${outcome} in the wallet`, async () => {
        const wallet = devnet.wallets[1]
        // The chain never sees the first transaction, and the endpoint shows it as pending.
        let first: Transaction | undefined
        proxy.intercept = ({ method, params }) => {
          if (method === 'eth_sendRawTransaction') return { result: (first = Transaction.from(params[0])).hash }
          if (method !== 'eth_getTransactionByHash' || params[0] !== first?.hash) return undefined
          return { result: { ...first!.toJSON(), hash: first!.hash, from: first!.from, ...first!.signature!.toJSON() } }
        }
        const sending = proxied(wallet).revocations.revokeScope(outcome)
        const settled = sending.catch((error: unknown) => error)
        const { to, data, nonce, maxFeePerGas, maxPriorityFeePerGas } = await eventually('it is sent', () => first)
        const higher = { nonce, maxFeePerGas: 2n * maxFeePerGas!, maxPriorityFeePerGas: 2n * maxPriorityFeePerGas! }
        const second = await wallet.sendTransaction({
          ...higher,
          ...(outcome === 'sped up' ? { to, data } : { to: wallet }),
        })

        if (outcome === 'sped up') expect(await settled).to.include({ hash: second.hash })
        else
          expect(await settled).to.include({ message: `Transaction ${first!.hash} was cancelled by ${second.hash}.` })
      })
    }

    it('has bindings that write with ethers, and plain ABIs that read with viem', async () => {
      const [issuer, reader] = devnet.wallets.slice(1)
      const { RevocationRegistry } = connectContracts(devnet.network, issuer)
      await (await RevocationRegistry.revoke(id('bindings'), reader, false)).wait()

      const isRevoked: boolean = await createPublicClient({ transport: http(devnet.network.rpcUrl) }).readContract({
        address: devnet.network.contracts.RevocationRegistry,
        abi: revocationRegistryAbi,
        functionName: 'isRevoked',
        args: [issuer.address, id('bindings'), reader.address] as [`0x${string}`, `0x${string}`, `0x${string}`],
      })
      expect(isRevoked).to.equal(true)
    })

    it('has ABIs by which viem decodes the errors that a contract passes on from another', async () => {
      const { contracts, rpcUrl } = devnet.network
      const { address } = devnet.authority
      const reasonOf = async (call: object) => {
        const simulation = { account: address, ...call } as any
        const error = await failureOf(createPublicClient({ transport: http(rpcUrl) }).simulateContract(simulation))
        return error.walk((each: unknown) => each instanceof ContractFunctionRevertedError).data?.errorName
      }
      const authorizer = contracts.OpenAuthorizer
      const terms = { payer: address, authority: address, authorizer, duration: 86_400, transferable: false, notice: 0 }
      const initiation = (providers: string[], maxFee: bigint) => ({
        address: contracts.Coordinator,
        abi: coordinatorAbi,
        functionName: 'initiateDirectRitual',
        args: [providers, 2, terms, maxFee],
      })
      const staked = ascending(devnet.nodes.map(({ provider }) => provider))
      expect(await reasonOf(initiation(staked.toReversed(), 0n))).to.equal('StakingProvidersNotAscending')
      expect(await reasonOf(initiation(staked, 0n))).to.equal('FeeEscrowFeeAboveLimit')
      const staking = { address: contracts.Staking, abi: stakingAbi, functionName: 'stake', args: [2n ** 95n] }
      expect(await reasonOf(staking)).to.equal('ERC20InsufficientAllowance')
    })
  })
}
