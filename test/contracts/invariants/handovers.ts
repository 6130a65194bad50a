// Sequences in which the first ritual is transferable.
import { expect } from 'chai'
import { orderHandover, startTransferable, type TestHandover } from '../handover'
import { PARAMETERS } from '../fixture'
import { ACTIONS, bind, eligible } from './actions'
import { isBacked } from './consent'
import type { Story } from './explore'
import { INVARIANTS } from './invariants'
import type { Pick, View, World } from './world'

const { unbondingDelay, minimumStake, maxDuration } = PARAMETERS
const NOTICE = 20
const TERM = 8 * unbondingDelay

interface Notes {
  began: number
  order?: TestHandover
  /** What each deposit will have paid each provider in the end, as it was first seen. */
  promised: Map<string, bigint>
}

const notes = new WeakMap<World, Notes>()
const seatsOf = (size: number) => new Map(Array.from({ length: size }, (_, index) => [index, undefined as any]))

export const HANDOVERS: Story = {
  opening: [{ action: 'create', choices: [0] }],
  maxSteps: 60,
  weights: { create: 0, order: 4, 'finish a handover': 5, extend: 2, claim: 2, challenge: 2, 'answer wrongly': 2 },
  actions: {
    ...Object.fromEntries(
      (
        [
          ...['extend', 'decline', 'claim', 'refund', 'answer wrongly', 'challenge', 'stake', 'unstake', 'withdraw'],
          ...['rotate keys', 'retire', 'upgrade', 'let time pass'],
        ] as (keyof typeof ACTIONS)[]
      ).map((name) => [name, (world: World, pick: Pick) => ACTIONS[name](world, pick)]),
    ),

    async create(world) {
      const members = world.net.nodes.slice(1, 4)
      const ritual = (await world.attempt(() =>
        startTransferable(world.net, { members, duration: TERM, notice: NOTICE }),
      ))!
      const { publicKey, endTimestamp } = await ritual.info()
      const end = Number(endTimestamp)
      await world.attempt(() => world.net.allowList.connect(world.net.authority).authorize(1, [world.stage.encryptor]))
      notes.set(world, { began: end - TERM, promised: new Map() })
      bind(world, members, end)
      const model = { members, end, key: publicKey.slice(2), dealings: seatsOf(3), declined: new Set() }
      return world.rituals.push({ ...ritual, ...model } as any)
    },

    async order(world, pick) {
      const [ritual] = world.rituals
      const members = (await eligible(world)).slice(...pick([[0, 3], [-3], [-2], [0]]))
      const duration = Math.max(1, ritual.end! - world.now) + pick([0, 0, TERM])
      const net = { ...world.net, nodes: ritual.members }
      const order = await world.attempt(() => orderHandover(net, 1, members, pick([1, 2]), duration))
      if (order) world.touched.push([net.coordinator, 'getHandover', 1, order.number])
      return order && (notes.get(world)!.order = order)
    },

    'close an order': (world, pick) =>
      world.attempt(() =>
        world.net.coordinator
          .connect(pick([world.net.authority, world.net.authority, world.net.stranger]))
          .closeHandover(1),
      ),

    async 'finish a handover'(world, pick) {
      const [[ritual], { order }] = [world.rituals, notes.get(world)!]
      if (!order || ritual.members === order.members) return false
      if (world.now < order.dueAt) await world.pass(order.dueAt - world.now)
      const acceptors = [...order.members.keys()].slice(pick([0, 0, 1]))
      const finish = await order.prepare(undefined, acceptors)
      if (!(await world.attempt(() => order.send(finish)))) return false

      const end = world.now + order.duration
      expect(end, 'the new end').to.be.at.least(ritual.end!)
      const stakes = await world.read(order.members.map(({ address }) => [world.net.staking, 'getProvider', address]))
      const bound = acceptors.filter((index) => {
        const member = order.members[index]
        const isLeaving = world.providers.get(member.address)!.leavingSince !== undefined
        return !isLeaving && stakes[index].stake >= minimumStake && isBacked(world, member, end)
      })
      bind(
        world,
        bound.map((index) => order.members[index]),
        end,
      )
      const dealings = new Map(bound.map((index) => [index, undefined]))
      return Object.assign(ritual, { members: order.members, end, dealings, declined: new Set() })
    },
  },

  invariants: {
    ...INVARIANTS,

    async "nobody's pay moves, and nobody earns twice for one second"(world: World) {
      const { feeEscrow } = world.net
      const { began, promised } = notes.get(world)!
      const ids = await world.depositIds()
      const deposits = await world.read(ids.map((id) => [feeEscrow, 'getDeposit', id]))
      const claims = ids
        .filter((_, at) => deposits[at].start !== 0n)
        .flatMap((id) => [...world.providers.keys()].map((provider) => ({ id, provider })))
      const views = claims.map(({ id, provider }): View => [feeEscrow, 'claimable', id, provider])
      const owed = await world.afterIdle(2 * maxDuration, () => world.read(views))

      const totals = new Map<string, bigint>()
      for (const [at, { id, provider }] of claims.entries()) {
        const paid = world.payouts.filter(({ debt, to }) => debt === id && to === provider)
        const amount: bigint = paid.reduce((sum, each) => sum + each.amount, owed[at])
        const name = `what deposit ${id} pays ${provider}`
        const first = promised.get(name) ?? amount
        promised.set(name, first)
        if (world.providers.get(provider)!.cheated) expect(amount, name).to.be.at.most(first)
        else expect(amount, name).to.equal(first)
        totals.set(provider, (totals.get(provider) ?? 0n) + amount)
      }
      for (const [provider, total] of totals) {
        const locked = Math.max(0, world.providers.get(provider)!.boundUntil - began)
        expect(total, `all that ${provider} earns`).to.be.at.most(deposits[0].rate * BigInt(locked))
      }
    },
  },
}
