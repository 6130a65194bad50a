import { setTimeout as sleep } from 'node:timers/promises'
import { getBytes, JsonRpcProvider, MaxUint256, parseEther, toQuantity, Wallet } from 'ethers'
import { deployDevelopment } from '../../src/chain/deploy/development'
import type { Network } from '../../src/chain/network'
import { devAccount } from '../../src/devnet/accounts'
import { startAnvil } from '../../src/devnet/anvil'
import { registerNode } from '../../src/node'
import { createTranscript } from '../../src/threshold/transcript'
import {
  IAdjudicator__factory,
  ICoordinator__factory,
  IEncryptorAllowList__factory,
  INodeRegistry__factory,
  IRevocationRegistry__factory,
  IStaking__factory,
  TestToken__factory,
} from '../../typechain-types'
import { tempFolder } from '../support/folders'
import { eventually, mined } from '../support/wait'
import { withShare } from '../threshold/support'
import { Member } from './member'
import { RpcProxy } from '../support/rpc-proxy'

export const STATE = { dealing: 1n, aggregating: 2n, timedOut: 3n, active: 5n }
export const TOKENS = parseEther('100000')
const DURATION = 30 * 86_400
const WINDOW = 1200

export type Lab = Awaited<ReturnType<typeof startLab>>

/**
 * A chain with the contracts and `size` registered members, whose nodes are off. Unlike a devnet's, this chain mines
 * only for a transaction or while a test waits, so that a test can hold transactions back and undo blocks.
 */
export async function startLab(size: number) {
  const anvil = await startAnvil({ accounts: 12 })
  const { chainId, rpcUrl } = anvil
  const chain = new JsonRpcProvider(rpcUrl, chainId, { staticNetwork: true, cacheTimeout: -1, batchMaxCount: 1 })
  const owner = new Wallet(devAccount(0).privateKey, chain)
  const contracts = await deployDevelopment(owner, { dealingWindow: WINDOW, aggregationWindow: WINDOW })
  const network: Network = { chainId, rpcUrl, contracts }
  const coordinator = ICoordinator__factory.connect(contracts.Coordinator, owner)
  const registry = INodeRegistry__factory.connect(contracts.NodeRegistry, owner)
  const allowList = IEncryptorAllowList__factory.connect(contracts.EncryptorAllowList, owner)
  const token = TestToken__factory.connect(contracts.Token, owner)
  const everyone: Member[] = []

  const send = (method: string, ...params: unknown[]) => anvil.send(method, params) as Promise<any>
  const fund = (address: string, wei = parseEther('100')) => send('anvil_setBalance', address, toQuantity(wei))

  /** A provider with tokens and a node with gas money, neither of them registered. */
  async function newcomer() {
    const wallet = new Wallet(devAccount(everyone.length + 1).privateKey, chain)
    const member = new Member(wallet, await RpcProxy.start(rpcUrl), network)
    everyone.push(member)
    await fund(member.operator.address)
    await mined(token.mint(member.provider, TOKENS))
    return member
  }

  /** Like `eventually`, while the chain's time goes on. */
  function until<T>(what: string, probe: () => T | Promise<T>) {
    const mining = async () => {
      const value = await probe()
      if (!value) await send('evm_mine').then(() => sleep(150))
      return value
    }
    return eventually(what, mining, 100_000)
  }

  await mined(token.mint(owner.address, 1000n * TOKENS))
  await mined(token.approve(contracts.FeeEscrow, MaxUint256))
  while (everyone.length < size) await newcomer()
  const members = everyone.toSorted((a, b) => (BigInt(a.provider) < BigInt(b.provider) ? -1 : 1))
  await Promise.all(
    members.map(({ seed, wallet }, i) =>
      registerNode({ network, seed, provider: wallet, stake: TOKENS / 2n, url: `http://127.0.0.1:1/${i}` }),
    ),
  )

  return {
    network,
    chain,
    /** Owns the contracts, and is every ritual's payer, authority and encryptor. */
    owner,
    /** In the order of a cohort. */
    members,
    coordinator,
    registry,
    allowList,
    token,
    staking: IStaking__factory.connect(contracts.Staking, owner),
    adjudicator: IAdjudicator__factory.connect(contracts.Adjudicator, owner),
    revocations: IRevocationRegistry__factory.connect(contracts.RevocationRegistry, owner),
    send,
    fund,
    mined,
    newcomer,
    until,

    async initiate(cohort: Member[], threshold: number) {
      const providers = cohort.map(({ provider }) => provider)
      const terms = [threshold, owner.address, DURATION, contracts.EncryptorAllowList, MaxUint256] as const
      await mined(coordinator.initiateRitual(providers, ...terms))
      const id = Number(await coordinator.ritualCount())
      await mined(allowList.authorize(id, [owner.address]))
      return id
    },

    /** Deals in the place of a member whose node is off, with a wrong share for `victim` if one is named. */
    async dealAs(member: Member, ritualId: number, victim?: number) {
      const { recordIds, threshold } = await coordinator.getRitual(ritualId)
      const keys = (await registry.getBlsKeys([...recordIds])).map((key) => getBytes(key))
      const index = (await registry.getProviders([...recordIds])).indexOf(member.provider)
      const ritual = { chainId, coordinator: contracts.Coordinator, ritualId, threshold: Number(threshold), keys }
      const honest = await createTranscript(ritual, member.provider)
      const transcript = victim === undefined ? honest : withShare(honest, ritual, victim)
      await mined(coordinator.connect(member.operator.connect(chain)).postTranscript(ritualId, index, transcript))
    },

    /** The providers that have dealt, once for each transcript that landed. */
    async dealers(ritualId: number) {
      const events = await coordinator.queryFilter(coordinator.filters.TranscriptPosted(ritualId))
      return events.map(({ args }) => args.dealer)
    },

    async untilDealt(ritualId: number, count: number) {
      await until(`${count} have dealt`, async () => (await this.dealers(ritualId)).length >= count)
    },

    async untilActive(ritualId: number) {
      await until(
        `ritual ${ritualId} is active`,
        async () => (await coordinator.getRitualState(ritualId)) === STATE.active,
      )
    },

    /** Mines nothing. */
    async untilPooled(count: number) {
      await eventually(`${count} are pending`, async () => Number((await send('txpool_status')).pending) === count)
    },

    async closeDealing(ritualId: number) {
      await send('evm_mine', Number((await coordinator.getRitual(ritualId)).dealingEnd) + 1)
    },

    /** Lets both windows of every unfinished ritual pass, so that no node which starts later takes one up. */
    async timeOutRituals() {
      await send('evm_increaseTime', 2 * WINDOW + 1)
      await send('evm_mine')
    },

    /** How many of its operator's transactions are mined. */
    nonceOf: (member: Member) => chain.getTransactionCount(member.operator.address),

    /** Switches every node off and empties its data, mends every RPC, and mines what is pending. */
    async reset() {
      await Promise.all(everyone.map((member) => member.stop()))
      for (const member of everyone) {
        member.rpc.reset()
        member.dataDir = tempFolder()
      }
      await send('evm_setAutomine', true)
      await send('evm_mine')
    },

    async stop() {
      await this.reset()
      await Promise.all(everyone.map(({ rpc }) => rpc.stop()))
      chain.destroy()
      await anvil.stop()
    },
  }
}

export const providersOf = (members: Member[]) => members.map(({ provider }) => provider)
