import { loadFixture, setBalance, time } from '@nomicfoundation/hardhat-network-helpers'
import { getAddress, id, MaxUint256, toBeHex, Wallet, type ContractTransactionResponse, type Signer } from 'ethers'
import { ethers } from 'hardhat'
import { aggregateTranscripts, type Aggregate, type Dealing } from '../../src/threshold/aggregate'
import { MemberKey } from '../../src/threshold/member-key'
import { createTranscript } from '../../src/threshold/transcript'
import { seedOf } from '../threshold/support'
import { deployAll, PARAMETERS, type Deployed } from './fixture'

export const CHAIN_ID = 31337
export const DAY = 86_400
export const STAKE = 2n * PARAMETERS.minimumStake
export const State = { None: 0, Dealing: 1, Aggregating: 2, TimedOut: 3, Invalid: 4, Active: 5, Expired: 6 }

export async function impersonate(address: string) {
  await setBalance(address, 10n ** 22n)
  return ethers.getImpersonatedSigner(address)
}

export async function gasOf(sent: Promise<ContractTransactionResponse> | ContractTransactionResponse) {
  return Number((await (await sent).wait())!.gasUsed)
}

/** Gives `account` tokens, and lets Staking and FeeEscrow take them. */
export async function fund({ token, staking, feeEscrow }: Deployed, account: Signer, amount = 10n ** 24n) {
  await token.mint(account, amount)
  await token.connect(account).approve(staking, MaxUint256)
  await token.connect(account).approve(feeEscrow, MaxUint256)
}

/** A node's secrets, and the arguments of `registerKeys`. */
export async function makeKeys({ nodeRegistry }: Deployed, provider: string, label = provider) {
  const key = await MemberKey.fromSeed(seedOf(label))
  const stamp = new Wallet(id(`stamp ${label}`))
  const keys = {
    blsKey: key.publicKey,
    sessionKey: id(`session ${label}`),
    encryptingKey: new Wallet(id(`umbral ${label}`)).signingKey.compressedPublicKey,
    stamp: stamp.address,
  }
  const proof = key.prove({ chainId: CHAIN_ID, nodeRegistry: await nodeRegistry.getAddress(), provider })
  return { key, stamp, keys, proof }
}

/** Stakes, bonds and registers a node. Providers' addresses ascend with `number`. */
export async function addNode(contracts: Deployed, number: number) {
  const { staking, nodeRegistry } = contracts
  const address = getAddress(toBeHex(0x10 + number) + id(`provider ${number}`).slice(-38))
  const provider = await impersonate(address)
  const operator = await impersonate(getAddress(id(`operator ${number}`).slice(0, 42)))
  await fund(contracts, provider, STAKE)
  await staking.connect(provider).stake(STAKE)
  await staking.connect(operator).offerBond(provider)
  await staking.connect(provider).bond(operator)
  const made = await makeKeys(contracts, address)
  await nodeRegistry.connect(operator).registerKeys(made.keys, made.proof)
  return { ...made, address, provider, operator, recordId: Number(await nodeRegistry.recordCount()) }
}

export type TestNode = Awaited<ReturnType<typeof addNode>>

export async function deployNetwork(size = 5) {
  return populate(await deployAll(), size)
}

/** Funds a payer and an authority, and adds `size` nodes. */
export async function populate(contracts: Deployed, size: number) {
  const [payer, authority, stranger] = contracts.accounts
  await fund(contracts, payer)
  await fund(contracts, authority)
  const nodes: TestNode[] = []
  for (let number = 0; number < size; number++) nodes.push(await addNode(contracts, number))
  return { ...contracts, payer, authority, stranger, nodes }
}

export type Network = Awaited<ReturnType<typeof deployNetwork>>

const fiveNodes = () => deployNetwork()

/** A deployment with five nodes, as it was when first made. */
export const network = () => loadFixture(fiveNodes)

/** Until when each node's stake is locked. */
export function locksOf({ staking, nodes }: Network) {
  return Promise.all(nodes.map(async ({ address }) => Number((await staking.getProvider(address)).lockedUntil)))
}

/** Initiates a ritual, by default 3 of all nodes for a day, and gives the steps that drive it. */
export async function startRitual(net: Network, { threshold = 3, members = net.nodes, duration = DAY } = {}) {
  const { coordinator, payer, authority, allowList } = net
  const providers = members.map((member) => member.address)
  const initiation = await coordinator
    .connect(payer)
    .initiateRitual(providers, threshold, authority, duration, allowList, MaxUint256)
  const ritualId = Number(await coordinator.ritualCount())
  const { depositId, dealingEnd, aggregationDeadline } = await coordinator.getRitual(ritualId)
  const context = {
    chainId: CHAIN_ID,
    coordinator: await coordinator.getAddress(),
    ritualId,
    threshold,
    keys: members.map((member) => member.key.publicKey),
  }
  const dealings = new Map<number, Dealing>()

  const transcriptOf = (index: number) => createTranscript(context, providers[index])
  async function deal(index: number, given?: Uint8Array) {
    const transcript = given ?? (await transcriptOf(index))
    const sent = await coordinator.connect(members[index].operator).postTranscript(ritualId, index, transcript)
    dealings.set(index, { index, dealer: providers[index], transcript })
    return sent
  }
  /** Has `indexes` deal, then lets the window close on the others. */
  async function finishDealing(indexes = [...members.keys()].filter((index) => !dealings.has(index))) {
    for (const index of indexes) await deal(index)
    if (dealings.size < members.length) await time.increaseTo(dealingEnd + 1n)
  }
  const aggregateOf = (indexes = [...dealings.keys()]) =>
    aggregateTranscripts(
      context,
      indexes.map((index) => dealings.get(index)!),
    )
  const post = ({ dealers, points }: Pick<Aggregate, 'dealers' | 'points'>, sender: Signer = members[0].operator) =>
    coordinator.connect(sender).postAggregate(ritualId, dealers, points, { gasLimit: 2 ** 24 })
  async function activate(indexes?: number[]) {
    await finishDealing(indexes)
    const aggregate = await aggregateOf()
    await post(aggregate)
    return aggregate
  }

  return {
    ritualId,
    depositId,
    initiation,
    context,
    dealings,
    transcriptOf,
    deal,
    finishDealing,
    aggregateOf,
    post,
    activate,
    info: () => coordinator.getRitual(ritualId),
    state: () => coordinator.getRitualState(ritualId),
    timeOut: () => time.increaseTo(aggregationDeadline + 1n),
  }
}

export type TestRitual = Awaited<ReturnType<typeof startRitual>>
