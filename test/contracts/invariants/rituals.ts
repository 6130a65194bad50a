// The actions that start a ritual, and those that bind a cohort to a term. Whom each binds is stated as the
// specification states it, from what the providers have done.
import { MaxUint256, ZeroAddress, type Signer } from 'ethers'
import { startDirect } from '../direct'
import { PARAMETERS } from '../fixture'
import { orderHandover } from '../handover'
import { startRitual, State, type TestNode } from '../network'
import { allows, eligible, isBacked } from './consent'
import { Engagement } from './engagement'
import type { Action, ModelRitual, Pick, World } from './world'

const { minimumStake, unbondingDelay, dealingWindow } = PARAMETERS
export const DURATIONS = [2 * unbondingDelay, 5 * unbondingDelay]
const NOTICE = 20
/** A conviction reaches back over this many cohorts. The model knows no such bound, so it stays within it. */
const MAX_COHORTS = 8

const addressesOf = (nodes: TestNode[]) => nodes.map(({ address }) => address)

export async function ritualsIn(world: World, ...states: number[]) {
  const found = await world.read(
    world.rituals.map(({ ritualId }) => [world.net.coordinator, 'getRitualState', ritualId]),
  )
  return world.rituals.filter((_, i) => states.includes(Number(found[i])))
}

export async function postedIn(world: World, ...states: number[]) {
  return (await ritualsIn(world, ...states)).filter(({ posted }) => posted)
}

async function initiate(world: World, pick: Pick, kind: 'posted' | 'direct') {
  const { net } = world
  const members = (await eligible(world)).slice(-pick([2, 3, 5]))
  const [threshold, duration] = [pick([1, 2, 2, 3]), pick(DURATIONS)]
  const transferable = kind === 'direct' && pick([true, true, false])
  const terms = { members, threshold, duration, transferable, notice: transferable ? NOTICE : 0 }
  const pay = new Engagement(`ritual ${world.rituals.length + 1}`)
  const start = kind === 'posted' ? startRitual : startDirect
  const steps = await world.deposit<{ ritualId: number }>(pay, net.payer, () => start(net, terms))
  if (!steps) return false
  const { ritualId } = steps
  await world.attempt(() => net.allowList.connect(net.authority).authorize(ritualId, [world.stage.encryptor]))
  const sets = { wrongDealers: new Set<number>(), consented: new Set<string>(), declined: new Set<string>() }
  return world.rituals.push({ ritualId, [kind]: steps, members, duration, transferable, pay, cohorts: 1, ...sets })
}

/** Those of `members` that a term after the first may bind. */
async function staying(world: World, ritual: ModelRitual, members: TestNode[], end: number) {
  const found = await world.read(members.map(({ address }) => [world.net.staking, 'getProvider', address]))
  return members.filter(
    (member, i) =>
      found[i].stake >= minimumStake &&
      world.providers.get(member.address)!.leavingSince === undefined &&
      !ritual.pay.convicted.has(member.address) &&
      !ritual.declined.has(member.address) &&
      isBacked(world, member, end),
  )
}

/** Binds the members whose signatures a finish or a late join has brought. */
function seat(world: World, ritual: ModelRitual, members: TestNode[], end: number) {
  world.bind(ritual.pay, members, end)
  for (const { address } of members) ritual.consented.add(address)
}

async function renew(world: World, pick: Pick, ritual: ModelRitual | undefined, sender: Signer) {
  if (!ritual) return false
  const { ritualId, pay } = ritual
  const duration = pick(DURATIONS)
  const send = () => world.net.coordinator.connect(sender).extendRitual(ritualId, duration, MaxUint256)
  if (!(await world.deposit(pay, sender, send))) return false

  const end = Math.max(pay.end, world.now) + duration
  const willing = ritual.members.filter(
    (member) => ritual.consented.has(member.address) && allows(world, member, 'renewals', end),
  )
  const bound = await staying(world, ritual, willing, end)
  if (world.runsLastRelease('Coordinator')) {
    world.reached.add('the last release renews')
    // It neither pays a seat that returns for its gap, nor notes one that drops out.
    pay.loseTrack(addressesOf(ritual.members))
    world.bind(pay, bound, end)
    pay.loseTrack(addressesOf(ritual.members))
    return true
  }
  const returns = ({ address }: TestNode) => pay.services.get(address)?.lockedUntil !== pay.end
  if (pay.end > world.now && bound.some(returns)) world.reached.add('a seat returns after a gap')
  if (bound.length < ritual.consented.size) world.reached.add('a renewal passes a member over')
  world.bind(pay, bound, end)
  return true
}

/** Tries to bring in a member that a finish left out, also for a while after its time to join is over. */
async function joinLate(world: World, pick: Pick, rituals: ModelRitual[]) {
  const leftOut = ({ members, consented }: ModelRitual) => members.filter(({ address }) => !consented.has(address))
  const ritual: ModelRitual | undefined = pick(
    rituals.filter((each) => each.finish && world.now < each.finish.joinBy + dealingWindow && leftOut(each).length > 0),
  )
  if (!ritual) return false
  const [member, { join, joinBy, end }] = [pick(leftOut(ritual)), ritual.finish!]
  if (!(await world.attempt(() => join(ritual.members.indexOf(member))))) return false
  const inTime = world.now <= joinBy && isBacked(world, member, end) ? [member] : []
  seat(world, ritual, ritual.cohorts === 1 ? inTime : await staying(world, ritual, inTime, end), end)
  return true
}

export const RITUAL_ACTIONS = {
  'initiate a posted ritual': (world, pick) => initiate(world, pick, 'posted'),

  async 'deal rightly'(world, pick) {
    const ritual: ModelRitual | undefined = pick(await postedIn(world, State.Dealing))
    if (!ritual) return false
    const { dealings, deal } = ritual.posted!
    const waiting = [...ritual.members.keys()].filter((index) => !dealings.has(index))
    let dealt = false
    for (const index of waiting.slice(0, pick([1, 2, 5, 5]))) {
      if (await world.attempt(() => deal(index))) dealt = true
    }
    return dealt
  },

  async aggregate(world, pick) {
    // An active ritual is offered another aggregate too, of other dealers.
    const ritual: ModelRitual | undefined =
      pick(await postedIn(world, State.Aggregating)) ?? pick(await postedIn(world, State.Active))
    if (!ritual) return false
    const { members, pay } = ritual
    const { context, dealings, aggregateOf, post, depositId } = ritual.posted!
    const usable = [...dealings.keys()]
      .filter((index) => !ritual.wrongDealers.has(index) && !pay.convicted.has(members[index].address))
      .sort()
    if (usable.length < context.threshold) return false
    const aggregate = await aggregateOf(pick([usable, usable.slice(-context.threshold)]))
    const sender = pick([world.net.stranger, members[0].operator])
    if (!(await world.attempt(() => post(aggregate, sender)))) return false

    ritual.key ??= Buffer.from(aggregate.publicKey).toString('hex')
    const end = world.now + ritual.duration
    const dealers = members.filter((_, index) => dealings.has(index))
    const backed = dealers.filter((member) => isBacked(world, member, end))
    ritual.consented = new Set(addressesOf(dealers))
    world.bind(pay, backed, end)
    // No time has been served yet, so whatever can be claimed now comes from the initiation fee.
    for (const [address, service] of pay.services) {
      service.bonus = await world.net.feeEscrow.claimable(depositId, address)
    }
    return true
  },

  'initiate a direct ritual': (world, pick) => initiate(world, pick, 'direct'),

  async 'finish a direct ritual'(world, pick) {
    const ritual: ModelRitual | undefined = pick((await ritualsIn(world, State.Dealing)).filter(({ direct }) => direct))
    if (!ritual) return false
    const { context, finish, join, dealing, dealingEnd, info } = ritual.direct!
    const signers = [...ritual.members.keys()].slice(0, context.threshold + pick([0, 1, 5]))
    if (!(await world.attempt(() => finish(signers)))) return false

    ritual.key = (await info()).publicKey.slice(2)
    const end = world.now + ritual.duration
    const backed = signers.map((index) => ritual.members[index]).filter((member) => isBacked(world, member, end))
    seat(world, ritual, backed, end)
    const joinBy = Math.max(Number(dealingEnd), world.now + dealingWindow / 2)
    return (ritual.finish = { end, joinBy, join: async (index) => join(await dealing(index)) })
  },

  'join a direct ritual late'(world, pick) {
    const rituals = world.rituals.filter(({ cohorts }) => cohorts === 1)
    return joinLate(world, pick, rituals)
  },

  async close(world, pick) {
    const ritual: ModelRitual | undefined =
      pick(await ritualsIn(world, State.TimedOut, State.Invalid)) ?? pick(world.rituals)
    return ritual && world.attempt(() => world.net.coordinator.connect(pick(world.actors)).closeRitual(ritual.ritualId))
  },

  async renew(world, pick) {
    const rituals = await ritualsIn(world, State.Active, State.Expired)
    return renew(world, pick, pick([rituals[0], pick(rituals)]), world.net.authority)
  },

  async 'name a renewer'(world, pick) {
    if (world.runsLastRelease('Coordinator')) return false
    const [ritual, names] = [world.favourFirst(pick), pick([true, true, true, false])]
    const coordinator = world.net.coordinator.connect(world.net.authority)
    const renewer = names ? world.stage.renewer : ZeroAddress
    if (!(await world.attempt(() => coordinator.setRenewer(ritual.ritualId, renewer)))) return false
    ritual.hasRenewer = names
    return true
  },

  async 'renew as the renewer'(world, pick) {
    const ritual = world.favourFirst(pick)
    const [end, isRevoked] = [ritual.pay.end, ritual.ritualId === 1 && world.revocation !== undefined]
    if (!(await renew(world, pick, ritual, world.stage.renewer))) return false
    return world.renewersRenewals.push({ isNamed: ritual.hasRenewer === true, isActive: world.now <= end, isRevoked })
  },

  async 'pass the authority on and back'(world, pick) {
    const { coordinator, authority, stranger } = world.net
    const ritual = pick(world.rituals)
    for (const [from, to] of [
      [authority, stranger],
      [stranger, authority],
    ]) {
      await world.attempt(() => coordinator.connect(from).transferAuthority(ritual.ritualId, to))
      if (!(await world.attempt(() => coordinator.connect(to).acceptAuthority(ritual.ritualId)))) return false
    }
    ritual.hasRenewer = false
    return true
  },

  async 'order a handover'(world, pick) {
    const ritual: ModelRitual | undefined = pick(
      (await ritualsIn(world, State.Active)).filter((each) => each.transferable && each.cohorts < MAX_COHORTS),
    )
    if (!ritual) return false
    const members = (await eligible(world)).slice(...pick([[0, 3], [-3], [-2], [1], [0]]))
    const duration = ritual.pay.end - world.now + pick([0, ...DURATIONS])
    const net = { ...world.net, nodes: ritual.members }
    const send = () => orderHandover(net, ritual.ritualId, members, pick([1, 2]), duration)
    const order = await world.deposit(ritual.pay, net.authority, send)
    if (!order) return false
    world.touched.push([net.coordinator, 'getHandover', ritual.ritualId, order.number])
    return (ritual.order = order)
  },

  async 'close an order'(world, pick) {
    const { coordinator, authority, stranger } = world.net
    const ritual: ModelRitual | undefined = pick(world.rituals.filter(({ order }) => order))
    const send = () => coordinator.connect(pick([authority, authority, stranger])).closeHandover(ritual.ritualId)
    if (!ritual || !(await world.attempt(send))) return false
    return delete ritual.order
  },

  async 'finish a handover'(world, pick) {
    const ritual: ModelRitual | undefined = pick(
      world.rituals.filter(({ order }) => order && world.now <= order.deadline),
    )
    if (!ritual) return false
    const [order, { pay }] = [ritual.order!, ritual]
    if (world.now < order.dueAt) await world.pass(order.dueAt - world.now)
    const { members } = order
    const acceptors = [...members.keys()].slice(Math.min(pick([0, 1, 2]), members.length - order.threshold))
    const finish = await order.prepare(undefined, acceptors)
    if (!(await world.attempt(() => order.send(finish)))) return false

    // A decline follows its provider into the next cohort. The last release drops it, and lets nobody join late.
    const isLastRelease = world.runsLastRelease('Coordinator')
    const declined = new Set(addressesOf(members).filter((address) => !isLastRelease && ritual.declined.has(address)))
    const end = world.now + order.duration
    const joinBy = world.now + (world.isCommitted('Coordinator') ? dealingWindow / 2 : 0)
    Object.assign(ritual, { members, declined, consented: new Set(), cohorts: ritual.cohorts + 1, order: undefined })
    ritual.finish = { end, joinBy, join: order.join }

    const signers = acceptors.map((index) => members[index])
    seat(world, ritual, await staying(world, ritual, signers, end), end)
    if (isLastRelease) pay.loseTrack(addressesOf(members))
    if (isLastRelease) world.reached.add('the last release hands over')
    if (signers.some(({ address }) => declined.has(address))) world.reached.add('an acceptor has declined')
    return true
  },

  async 'join a handover late'(world, pick) {
    const rituals = world.rituals.filter(({ cohorts }) => cohorts > 1)
    return !world.runsLastRelease('Coordinator') && joinLate(world, pick, rituals)
  },
} satisfies Record<string, Action>
