import { id, type Signer } from 'ethers'
import { flipBit, hintsFor, honestEvidence } from '../../umbral/support'
import { g1Times } from '../../threshold/support'
import { cfragReceipt, dealWrongly, rightShare, shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { signGrant } from '../grants'
import { makeKeys, State, type TestNode } from '../network'
import { allows, CONSENT_ACTIONS, eligible, retirementOf } from './consent'
import { Engagement } from './engagement'
import { RELEASE_ACTIONS } from './releases'
import { DURATIONS, postedIn, RITUAL_ACTIONS } from './rituals'
import { ROLL_CALL_ACTIONS } from './roll-call'
import type { Action, Fault, ModelRitual, Payout, Pick, View, World } from './world'

const { minimumStake, unbondingDelay, dealingWindow, aggregationWindow } = PARAMETERS
/** The first three nodes never cheat. */
const CHEATERS = [3, 4]

const isCheater = ({ net }: World, { address }: TestNode) => CHEATERS.some((i) => net.nodes[i].address === address)

/** Asks twice in a row, and notes what arrives in the wallet each time. */
async function collect(world: World, debt: Payout['debt'], signer: Signer, ask: () => Promise<unknown>) {
  const to = await signer.getAddress()
  let paid = false
  for (let round = 0; round < 2; round++) {
    const before = await world.net.token.balanceOf(to)
    if (!(await world.attempt(ask))) break
    world.payouts.push({ debt, to, amount: (await world.net.token.balanceOf(to)) - before, time: world.now })
    paid = true
  }
  return paid
}

function noteFault(world: World, culprit: TestNode, challenge: Fault['challenge'], ritual?: ModelRitual) {
  world.providers.get(culprit.address)!.cheated = true
  return world.faults.push({ culprit, ritual, challenge, convictions: 0 })
}

/** One of the five things that can be revoked, with the calls that revoke and lift it. */
function revocable(world: World, pick: Pick) {
  const { authority, stranger } = world.net
  const registry = world.net.revocationRegistry.connect(authority)
  const allowList = world.net.allowList.connect(authority)
  const [scope, header, reader, ritualId] = [id('scope'), id('header'), stranger.address, 1]
  const kinds: { view: View; revoke(final: boolean): Promise<unknown>; lift(): Promise<unknown> }[] = [
    {
      view: [registry, 'isRevoked', authority.address, scope, reader],
      revoke: (final) => registry.revoke(scope, reader, final),
      lift: () => registry.lift(scope, reader),
    },
    {
      view: [registry, 'isRevoked', authority.address, header, reader],
      revoke: (final) => registry.revokeScope(header, final),
      lift: () => registry.liftScope(header),
    },
    {
      view: [registry, 'isRitualRevoked', ritualId],
      revoke: (final) => registry.revokeRitual(ritualId, final),
      lift: () => registry.liftRitual(ritualId),
    },
    {
      view: [registry, 'isCiphertextRevoked', ritualId, header],
      revoke: (final) => registry.revokeCiphertexts(ritualId, [header], final),
      lift: () => registry.liftCiphertexts(ritualId, [header]),
    },
    {
      view: [allowList, 'isAddressAuthorized', ritualId, reader],
      revoke: (final) => allowList[final ? 'deauthorizeForGood' : 'deauthorize'](ritualId, [reader]),
      lift: () => allowList.authorize(ritualId, [reader]),
    },
  ]
  return pick(kinds)
}

export const ACTIONS = {
  ...CONSENT_ACTIONS,
  ...RITUAL_ACTIONS,
  ...RELEASE_ACTIONS,
  ...ROLL_CALL_ACTIONS,

  async stake(world, pick) {
    const { staking, token } = world.net
    const { address, provider, operator } = pick(world.net.nodes)
    const amount = pick([1n, minimumStake, minimumStake + 7n])
    await world.attempt(() => token.mint(address, amount))
    if (!(await world.attempt(() => staking.connect(provider).stake(amount)))) return false
    world.providers.get(address)!.staked += amount
    await world.attempt(() => staking.connect(operator).offerBond(provider))
    await world.attempt(() => staking.connect(provider).bond(operator))
    return true
  },

  async unstake(world, pick) {
    const { address, provider } = pick(world.net.nodes)
    const [staking, model] = [world.net.staking.connect(provider), world.providers.get(address)!]
    const cancels = model.leavingSince !== undefined && pick([true, false])
    if (!(await world.attempt(() => (cancels ? staking.cancelUnstake() : staking.requestUnstake())))) return false
    model.leavingSince = cancels ? undefined : world.now
    return true
  },

  async withdraw(world, pick) {
    const leaving = world.net.nodes.filter(({ address }) => world.providers.get(address)!.leavingSince !== undefined)
    const { address, provider } = pick(leaving) ?? pick(world.net.nodes)
    const model = world.providers.get(address)!
    // Now, a second too early, or in the first second that the contract names.
    const { withdrawableAt } = await world.net.staking.getProvider(address)
    const wait = Number(withdrawableAt) - world.now - pick([Infinity, 2, 1, 1])
    if (wait > 0) await world.pass(wait)
    const debt = `the stake that ${address} withdrew at ${world.now}`
    if (!(await collect(world, debt, provider, () => world.net.staking.connect(provider).withdraw()))) return false
    const { time, amount } = world.payouts.find((payout) => payout.debt === debt)!
    world.withdrawals.push({ ...model, time })
    // What an honest provider did not get back stays on the books, as a loss.
    Object.assign(model, { staked: model.staked - amount, leavingSince: undefined })
    return true
  },

  async 'rotate keys'(world, pick) {
    const { nodes, nodeRegistry } = world.net
    const node = pick(nodes)
    const made = await makeKeys(world.net, node.address, `${node.address} at ${world.now}`)
    const register = () => nodeRegistry.connect(node.operator).registerKeys(made.keys, made.proof)
    if (!(await world.attempt(register))) return false
    nodes[nodes.indexOf(node)] = { ...node, ...made, recordId: Number(await nodeRegistry.recordCount()) }
    return true
  },

  async 'deal wrongly'(world, pick) {
    const ritual: ModelRitual | undefined = pick(await postedIn(world, State.Dealing))
    const dealer = ritual && pick(ritual.members.filter((member) => isCheater(world, member)))
    if (!dealer) return false
    const index = ritual.members.indexOf(dealer)
    const proof = await world.attempt(() => dealWrongly(ritual.posted!, index))
    if (!proof) return false
    ritual.wrongDealers.add(index)
    const judge = world.net.adjudicator.connect(pick(world.actors))
    return noteFault(world, dealer, () => judge.challengeTranscript(...proof), ritual)
  },

  async grant(world, pick) {
    const nodes = (await eligible(world)).slice(pick([0, 2]))
    const recordIds = nodes.map(({ recordId }) => recordId)
    const terms = { recordIds, labelHash: id(pick(['a', 'b'])), endTimestamp: world.now + pick(DURATIONS) }
    const { policyId, send } = await signGrant(world.net, terms)
    const pay = new Engagement(`policy ${world.policies.length + 1}`)
    if (!(await world.deposit(pay, world.net.payer, send))) return false
    const locked = nodes.filter((node) => allows(world, node, 'policies', terms.endTimestamp))
    world.bind(pay, locked, terms.endTimestamp)
    return world.policies.push({
      policyId,
      nonce: (await world.net.policyManager.getPolicy(policyId)).nonce,
      revoked: false,
      pay,
    })
  },

  async 'revoke a policy'(world, pick) {
    const policyId: string | undefined = pick(world.policies.map((policy) => policy.policyId))
    if (!policyId) return false
    const manager = world.net.policyManager.connect(world.net.authority)
    if (pick([true, false])) return world.attempt(() => manager.revokeNode(policyId, pick([0, 1, 2])))
    if (!(await world.attempt(() => manager.revokePolicy(policyId)))) return false
    return (world.policies.findLast((policy) => policy.policyId === policyId)!.revoked = true)
  },

  async revoke(world, pick) {
    const [kind, final] = [revocable(world, pick), pick([true, false])]
    if (!(await world.attempt(() => kind.revoke(final)))) return false
    if (final) world.finalRevocations.push(kind.view)
    if (kind.view[1] === 'isRitualRevoked')
      world.revocation = {
        endsForGoodAt: world.revocation?.endsForGoodAt ?? (final ? world.rituals[0].pay.end : undefined),
      }
    return world.touched.push(kind.view)
  },

  async lift(world, pick) {
    const kind = revocable(world, pick)
    if (!(await world.attempt(() => kind.lift()))) return false
    if (kind.view[1] === 'isRitualRevoked') world.revocation = undefined
    return true
  },

  async 'answer wrongly'(world, pick) {
    const { net } = world
    const judge = net.adjudicator.connect(pick(world.actors))
    const ritual: ModelRitual | undefined = pick(world.rituals)
    const member = ritual && pick(ritual.members.filter((each) => isCheater(world, each)))
    if (member && pick([true, true, false])) {
      const proof = await shareReceipt(net, member, {
        ritualId: ritual.ritualId,
        c: g1Times(BigInt(world.faults.length + 8)),
      })
      return noteFault(world, member, () => judge.challengeShare(...proof), ritual)
    }
    const [node, honest] = [net.nodes[pick(CHEATERS)], honestEvidence()]
    const wrong = { ...honest, cfrag: flipBit(honest.cfrag, 280) }
    const proof = await cfragReceipt(net, node, wrong)
    return noteFault(world, node, () => judge.challengeCFrag(...proof, hintsFor(wrong)))
  },

  async challenge(world, pick) {
    const fault: Fault | undefined = pick(world.faults)
    if (!fault) return false
    const stake = async () => (await world.net.staking.getProvider(fault.culprit.address)).stake
    const before = await stake()
    const faults = await world.net.adjudicator.faultCountOf(fault.culprit.address)
    if (!(await world.attempt(fault.challenge))) return false
    fault.ritual?.pay.convicted.add(fault.culprit.address)
    const retirement = retirementOf(world, fault.culprit)
    if (retirement) {
      const { liableUntil } = retirement
      world.retiredLosses.push({ loss: before - (await stake()), earlierFaults: faults, time: world.now, liableUntil })
      if (world.now < liableUntil) Object.assign(retirement, { liableUntil: world.now, backedUntil: 0 })
    }
    return ++fault.convictions
  },

  async 'accuse the honest'(world, pick) {
    const { net } = world
    const judge = net.adjudicator.connect(net.stranger)
    const node = pick(net.nodes.filter((each) => !isCheater(world, each)))
    const share = await shareReceipt(net, node, await rightShare(node))
    const honest = honestEvidence()
    const cfrag = await cfragReceipt(net, node, honest)
    await world.attempt(() => judge.challengeShare(...share))
    await world.attempt(() => judge.challengeCFrag(...cfrag, hintsFor(honest)))
    const ritual: ModelRitual | undefined = pick(world.rituals)
    for (const { index, transcript } of ritual?.posted?.dealings.values() ?? []) {
      if (ritual.wrongDealers.has(index)) continue
      await world.attempt(() => judge.challengeTranscript(ritual.ritualId, index, 0, transcript))
    }
    return true
  },

  async claim(world, pick) {
    const [depositId, { provider }] = [pick(world.deposits).id, pick(world.net.nodes)]
    return collect(world, depositId, provider, () =>
      world.net.feeEscrow.connect(provider).claim([depositId, depositId]),
    )
  },

  async refund(world, pick) {
    const { feeEscrow } = world.net
    let paid = false
    for (const { id: depositId, payer } of world.deposits.slice(-pick([1, 3, 8]))) {
      const rightful = world.stage.payers.find(({ address }) => address === payer)!
      const caller = pick([rightful, rightful, ...world.stage.payers])
      if (await collect(world, depositId, caller, () => feeEscrow.connect(caller).refund(depositId))) paid = true
    }
    return paid
  },

  async 'collect rewards'(world, pick) {
    const contract = pick([world.net.staking, world.net.feeEscrow])
    const { owner } = world.net
    const debt = (whose: string) => `what ${contract.target as string} owed ${whose} at ${world.now}`
    let paid = await collect(world, debt('the owner'), owner, () => contract.withdrawTreasury(owner))
    for (const actor of world.actors) {
      if (await collect(world, debt(actor.address), actor, () => contract.connect(actor).withdrawReward())) paid = true
    }
    return paid
  },

  async 'let time pass'(world, pick) {
    await world.pass(
      pick([30, dealingWindow, dealingWindow, aggregationWindow, unbondingDelay, unbondingDelay, 3 * unbondingDelay]),
    )
    return true
  },
} satisfies Record<string, Action>
