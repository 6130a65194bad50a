import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { id, MaxUint256, type BaseContract } from 'ethers'
import { ethers } from 'hardhat'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ANSWER_GAS_LIMIT } from '../../src/chain/read/roll-call'
import { g2Times, withShare } from '../threshold/support'
import { flipBit, hintsFor, honestEvidence } from '../umbral/support'
import { startDirect } from './direct'
import { cfragReceipt, dealWrongly, shareReceipt, typeOf } from './faults'
import { PARAMETERS } from './fixture'
import { createPolicy, policyDomain, REVOKE_NODE, REVOKE_POLICY } from './grants'
import { orderHandover, startTransferable } from './handover'
import { addNode, CHAIN_ID, DAY, gasOf, network, STAKE, startRitual, type Network, type TestNode } from './network'
import { answer, summon } from './roll-call'
import { byName, deployLinked, dispatcherOf } from './upgrading'

const SNAPSHOT = join(__dirname, '../../snapshots/gas.json')
// Keys and signatures are random, and a zero byte of calldata costs less than another.
const TOLERANCE = 0.005

const FIRST_RITUAL = 2_328_786
const FIRST_REVOCATIONS = {
  'EncryptorAllowList.deauthorize': 66433,
  'EncryptorAllowList.deauthorizeForGood': 51898,
  'PolicyManager.revokeNode': 97955,
  'PolicyManager.revokeNodeBySignature': 111222,
  'PolicyManager.revokePolicy': 58328,
  'PolicyManager.revokePolicyBySignature': 71439,
  'RevocationRegistry.relay': 93933,
  'RevocationRegistry.revoke': 53244,
  'RevocationRegistry.revokeBatch': 79944,
  'RevocationRegistry.revokeCiphertexts': 55363,
  'RevocationRegistry.revokeRitual': 53600,
  'RevocationRegistry.revokeScope': 52144,
}

/** No account can send these: their gas is part of their callers'. */
const CALLED_BY_CONTRACTS: Record<string, string[]> = {
  Staking: ['lock', 'extendLock', 'lockForPolicy', 'slash'],
  NodeRegistry: ['endLiability'],
  FeeEscrow: ['open', 'settle', 'extend', 'stop', 'stopSeat', 'forfeit', 'hold', 'admit', 'defer'],
  Coordinator: ['convict'],
  RevocationRegistry: ['recordAuthority'],
}
const CALLED_BY_DISPATCHER = ['initialize', 'initializeWithRollCall', 'verifyState', 'finishUpgrade']

async function stake(net: Network) {
  const { staking, nodeRegistry } = net
  const { provider, operator, recordId } = await addNode(net, 5)
  await staking.connect(provider).setLockLimits(30 * DAY, DAY)
  await nodeRegistry.connect(provider).retireRecords(recordId)
  await nodeRegistry.connect(provider).backRetired(recordId, (await time.latest()) + DAY)
  await nodeRegistry.connect(operator).setUrl('https://node.example:9151')
  await staking.connect(provider).requestUnstake()
  await staking.connect(provider).cancelUnstake()
  await staking.connect(operator).resign()
  await staking.connect(provider).requestUnstake()
  await time.increase(PARAMETERS.unbondingDelay)
  await staking.connect(provider).withdraw()
}

async function runRituals(net: Network) {
  const { coordinator, adjudicator, feeEscrow, staking, authority, payer, stranger, nodes } = net
  const ritual = await startRitual(net)
  await ritual.activate()
  await coordinator.connect(authority).extendRitual(1, DAY, MaxUint256)
  await coordinator.connect(nodes[0].provider).declineRenewals(1, true)

  const failing = await startRitual(net)
  const [judge, honest] = [adjudicator.connect(stranger), honestEvidence()]
  const wrong = { ...honest, cfrag: flipBit(honest.cfrag, 280) }
  await judge.challengeTranscript(...(await dealWrongly(failing, 4)))
  await judge.challengeShare(...(await shareReceipt(net, nodes[3], { ritualId: 1 })))
  await judge.challengeCFrag(...(await cfragReceipt(net, nodes[4], wrong)), hintsFor(wrong))
  await failing.timeOut()
  await coordinator.closeRitual(2)
  await coordinator.connect(authority).setRenewer(1, stranger)
  await coordinator
    .connect(authority)
    .extendRitualFrom(1, (await coordinator.getRitual(1)).endTimestamp, DAY, MaxUint256)
  await coordinator.connect(authority).transferAuthority(2, stranger)
  await coordinator.connect(stranger).acceptAuthority(2)

  await feeEscrow.connect(payer).refund(failing.depositId)
  await feeEscrow.connect(nodes[0].provider).claim([ritual.depositId])
  await feeEscrow.connect(nodes[0].provider).withdrawReward()
  await staking.connect(stranger).withdrawReward()
}

async function runDirectRitual(net: Network) {
  const ritual = await startDirect(net)
  await ritual.finish([0, 1, 2, 3])
  await ritual.join(await ritual.dealing(4))
  const wrong = await ritual.dealing(4, withShare(await ritual.transcriptOf(4), ritual.context, 0))
  // Each conviction is on a day of its own, since one that takes no stake costs less gas.
  await time.increase(DAY)
  await net.adjudicator.challengeDealing(...ritual.accusation(wrong))
}

async function runHandover(net: Network) {
  const { coordinator, adjudicator, authority, nodes } = net
  const { ritualId, context } = await startTransferable(net, { members: nodes, threshold: 3 })
  await orderHandover(net, ritualId, nodes)
  await coordinator.connect(authority).closeHandover(ritualId)
  const handover = await orderHandover(net, ritualId, nodes, 3)
  await handover.finish()
  const another = await orderHandover(net, ritualId, nodes, 3)
  await another.finish(undefined, [0, 1, 2, 3])
  await another.join(4)
  await coordinator.connect(authority).renounceHandovers(ritualId)
  await time.increase(DAY)
  await adjudicator.challengeHandoverDealing(...handover.accusation(await handover.dealing(4, { delta: g2Times(9n) })))
  const [receipt, signature] = await shareReceipt(net, nodes[4], { ritualId, tau: context.tau })
  await time.increase(DAY)
  await adjudicator.challengeShiftedShare(receipt, context.tau!, signature)
}

async function controlAccess({ allowList: list, revocationRegistry, authority, payer, stranger }: Network) {
  const [allowList, registry] = [list.connect(authority), revocationRegistry.connect(authority)]
  await allowList.setAdministrators(1, [payer], 10)
  await allowList.authorize(1, [stranger, payer])
  await allowList.deauthorize(1, [stranger])
  await allowList.deauthorizeForGood(1, [payer])
  await allowList.keep(1, [id('a header')])
  await allowList.unkeep(1, [id('a header')])

  const scope = id('scope')
  await registry.revoke(scope, stranger, false)
  await registry.lift(scope, stranger)
  await registry.revokeBatch(scope, [stranger, payer], false)
  await registry.liftBatch(scope, [stranger, payer])
  await registry.revokeScope(scope, false)
  await registry.liftScope(scope)
  await registry.revokeRitual(1, false)
  await registry.liftRitual(1)
  await registry.revokeCiphertexts(1, [id('header')], false)
  await registry.liftCiphertexts(1, [id('header')])

  const order = {
    issuer: authority.address,
    scope,
    readers: [stranger.address],
    everyone: false,
    status: 1,
    nonce: 0,
    deadline: MaxUint256,
  }
  const { name, version, verifyingContract } = await registry.eip712Domain()
  const type = typeOf(
    'Order',
    'address issuer,bytes32 scope,address[] readers,bool everyone,uint8 status,uint256 nonce,uint256 deadline',
  )
  await registry.relay(
    order,
    await authority.signTypedData({ name, version, chainId: CHAIN_ID, verifyingContract }, type, order),
  )
  await registry.cancelOrder()
}

async function sharePolicies(net: Network) {
  const manager = net.policyManager.connect(net.authority)
  const { policyId } = await createPolicy(net)
  await manager.revokeNode(policyId, 0)
  await manager.revokePolicy(policyId)
  await createPolicy(net)
  const [domain, fields] = [await policyDomain(net), { policyId, index: 0, nonce: 2, deadline: MaxUint256 }]
  await manager.revokeNodeBySignature(
    policyId,
    0,
    MaxUint256,
    await net.authority.signTypedData(domain, REVOKE_NODE, fields),
  )
  await manager.revokePolicyBySignature(
    policyId,
    MaxUint256,
    await net.authority.signTypedData(domain, REVOKE_POLICY, fields),
  )
}

/** The answer is a late one, which costs most. */
async function callRoll(net: Network) {
  await summon(net, net.nodes)
  await time.increase(2 * PARAMETERS.answerWindow)
  await answer(net, net.nodes[0])
  await net.nodeRegistry.setRollCall(60, 60)
}

async function govern(net: Network) {
  const { staking, feeEscrow, coordinator, adjudicator, owner, stranger } = net
  await staking.setMinimumStake(STAKE)
  await staking.withdrawTreasury(owner)
  await feeEscrow.setRates(1, 1)
  await feeEscrow.withdrawTreasury(owner)
  await coordinator.setTiming({ dealingWindow: 60, aggregationWindow: 60, maxDuration: DAY })
  await adjudicator.setPenalty(1, 1)
  for (const contract of Object.values(byName(net))) await contract.connect(net.owner).getFunction('commit')()

  const dispatcher = dispatcherOf(net, 'Coordinator')
  const target = await deployLinked('Coordinator')
  await dispatcher.upgrade(target, '0x')
  await dispatcher.rollback()
  await dispatcher.forceUpgrade(target, '0x')
  await dispatcher.transferOwnership(stranger)
  await dispatcher.connect(stranger).acceptOwnership()
}

async function keepGroup({ groupRegistry, token, authority, stranger, nodes }: Network) {
  const [registry, reader] = [groupRegistry.connect(authority), [nodes[0].address]]
  const groupId = await registry.groupIdOf(authority, id('data room'))
  await registry.createGroup(id('data room'), authority)
  await registry.setManagers(groupId, [stranger])
  await registry.connect(stranger).addMembers(groupId, reader, (await time.latest()) + DAY)
  await registry.removeMembers(groupId, reader)
  await registry.ban(groupId, reader)
  await registry.unban(groupId, reader)
  await registry.setRules(groupId, [{ kind: 0, target: token, minimum: 1, tokenId: 0 }])
  await registry.transferGroup(groupId, stranger)
  await registry.connect(stranger).acceptGroup(groupId)
}

/** Rows that no first call shows. Each answer gets just the gas that a node gives it. */
async function missHundredSummonses(net: Network) {
  const [absentee, present] = net.nodes
  const { answerWindow, quietPeriod } = PARAMETERS
  const limit = { gasLimit: ANSWER_GAS_LIMIT }
  const late: number[] = []
  async function miss(count: number) {
    for (let round = 0; round < count; round++) {
      const at = (await time.latest()) + quietPeriod
      await summon(net, [absentee], at)
      late.push(await gasOf(answer(net, absentee, at + answerWindow + 1, limit)))
    }
  }
  const claim = ({ provider }: TestNode) => gasOf(net.feeEscrow.connect(provider).claim([1]))

  await summon(net, [present])
  const inTime = await gasOf(answer(net, present, undefined, limit))
  // The dearest search is for a term that begins and ends among the absences, far apart.
  await miss(20)
  const duration = 60 * (quietPeriod + answerWindow + 1)
  await (await startDirect(net, { members: [absentee, present], threshold: 1, duration })).finish()
  // A later claim is cheaper than the first, so the search weighs more in it.
  for (const node of [absentee, present]) await claim(node)
  await miss(80)
  expect(await net.nodeRegistry.getAbsences(absentee.address, 0, 200)).to.have.length(100)
  return {
    'FeeEscrow.claim, after 100 absences': await claim(absentee),
    'FeeEscrow.claim, after no absence': await claim(present),
    'FeeEscrow.refund, after 100 absences': await gasOf(net.feeEscrow.connect(net.payer).refund(1)),
    'NodeRegistry.answerSummons, in time': inTime,
    'NodeRegistry.answerSummons, the dearest of 100 late ones': Math.max(...late),
  }
}

/** The gas of the first call of each function in the blocks after `start`. */
async function gasSince(start: number, contracts: Map<string, BaseContract>) {
  const gas: Record<string, number> = {}
  for (let number = await time.latestBlock(); number > start; number--) {
    for (const sent of (await ethers.provider.getBlock(number, true))!.prefetchedTransactions) {
      for (const [name, { target, interface: abi }] of contracts) {
        const called =
          (name === 'Dispatcher' || sent.to === target) && sent.to && abi.getFunction(sent.data.slice(0, 10))
        if (called) gas[`${name}.${called.name}`] = Number((await sent.wait())!.gasUsed)
      }
    }
  }
  return Object.fromEntries(Object.entries(gas).sort())
}

describe('Gas, for rituals of 3 of 5 and policies of 2 of 3 [uninstrumented]', () => {
  let contracts: Map<string, BaseContract>
  let measured: Record<string, number>
  before(async () => {
    const net = await network()
    contracts = new Map(Object.entries({ ...byName(net), Dispatcher: dispatcherOf(net, 'Coordinator') }))
    const start = await time.latestBlock()
    for (const part of [
      stake,
      runRituals,
      runDirectRitual,
      runHandover,
      controlAccess,
      sharePolicies,
      keepGroup,
      callRoll,
      govern,
    ])
      await part(net)
    measured = { ...(await gasSince(start, contracts)), ...(await missHundredSummonses(await network())) }
    if (process.env.WRITE_GAS_SNAPSHOT) writeFileSync(SNAPSHOT, `${JSON.stringify(measured, undefined, 2)}\n`)
  })

  it('is measured for every function that changes state', () => {
    const functions: string[] = []
    for (const [contract, { interface: abi }] of contracts) {
      const inner = [...CALLED_BY_DISPATCHER, ...(CALLED_BY_CONTRACTS[contract] ?? [])]
      abi.forEachFunction(({ name, constant }) => {
        if (!constant && !inner.includes(name)) functions.push(`${contract}.${name}`)
      })
    }
    expect(Object.keys(measured).filter((row) => !row.includes(','))).to.have.members(functions)
  })

  it("stays within 2% of the first release's for a posted ritual and for each revocation", () => {
    const ritual = ['initiateRitual', ...Array(5).fill('postTranscript'), 'postAggregate']
    expect(ritual.reduce((sum, name) => sum + measured[`Coordinator.${name}`], 0)).to.be.below(1.02 * FIRST_RITUAL)
    for (const [name, gas] of Object.entries(FIRST_REVOCATIONS)) expect(measured[name], name).to.be.below(1.02 * gas)
  })

  it('is at most 80 k for any answer to a summons, and for a claim grows by at most half with 100 absences', () => {
    const answers = Object.keys(measured).filter((row) => row.startsWith('NodeRegistry.answerSummons'))
    expect(answers).to.have.length(3)
    for (const row of answers) expect(measured[row], row).to.be.at.most(80_000)
    expect(measured['FeeEscrow.claim, after 100 absences']).to.be.at.most(
      1.5 * measured['FeeEscrow.claim, after no absence'],
    )
  })

  it('matches the snapshot, which `npm run snapshot:gas` writes', () => {
    const snapshot: Record<string, number> = JSON.parse(readFileSync(SNAPSHOT, 'utf8'))
    expect(measured).to.have.all.keys(snapshot)
    for (const [name, gas] of Object.entries(snapshot)) expect(measured[name], name).to.be.closeTo(gas, gas * TOLERANCE)
  })
})
