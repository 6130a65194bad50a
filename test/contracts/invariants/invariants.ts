import { expect } from 'chai'
import { PARAMETERS } from '../fixture'
import type { Engagement } from './engagement'
import type { View, World } from './world'

const sum = (amounts: bigint[]) => amounts.reduce((soFar, amount) => soFar + amount, 0n)
const total = (entries: { amount: bigint }[]) => sum(entries.map(({ amount }) => amount))

/** What FeeEscrow would owe if every term ran out, when whatever is owed can be asked for. */
async function readDebts(world: World) {
  const { feeEscrow } = world.net
  const providers = [...world.providers.keys()]
  const views = world.deposits.flatMap(({ id }): View[] => [
    [feeEscrow, 'getDeposit', id],
    [feeEscrow, 'refundable', id],
    ...providers.map((provider): View => [feeEscrow, 'claimable', id, provider]),
  ])
  const answers = await world.afterIdle(2 * PARAMETERS.maxDuration, () => world.read(views))
  return world.deposits.map((deposit) => {
    const [stored, refundable, ...claims] = answers.splice(0, 2 + providers.length)
    return {
      ...deposit,
      stored,
      payouts: world.payouts.filter(({ debt }) => debt === deposit.id),
      claimable: new Map<string, bigint>(providers.map((provider, i) => [provider, claims[i]])),
      // A deposit whose term has not begun is owed whole, though it is not known yet to whom.
      owed: stored.start === 0n ? deposit.amount : sum([refundable, ...claims]),
    }
  })
}

const latestDebts = new WeakMap<World, { transactions: number; debts: Awaited<ReturnType<typeof readDebts>> }>()

/** Several invariants need the debts, which take longer to read than all else and change only by a transaction. */
async function debtsOf(world: World) {
  const { transactions } = world
  if (latestDebts.get(world)?.transactions !== transactions) {
    latestDebts.set(world, { transactions, debts: await readDebts(world) })
  }
  return latestDebts.get(world)!.debts
}

/** Each throws if it does not hold. */
export const INVARIANTS = {
  async 'the books balance'(world) {
    const { token, staking, feeEscrow } = world.net
    const { payers, funds } = world.stage
    const rewardsOf = (contract: View[0]) =>
      world.read([[contract, 'treasury'], ...world.actors.map(({ address }): View => [contract, 'rewardOf', address])])
    const [stakes, staked, escrowed, ...wallets] = await world.read([
      [staking, 'getProviders', 0, 100],
      ...[staking.target, feeEscrow.target, ...payers.map(({ address }) => address)].map((holder): View => [
        token,
        'balanceOf',
        holder,
      ]),
    ])
    expect(staked, 'Staking').to.equal(sum([...stakes.map(({ stake }: any) => stake), ...(await rewardsOf(staking))]))
    const debts = (await debtsOf(world)).map(({ owed }) => owed)
    expect(escrowed, 'FeeEscrow').to.equal(sum([...debts, ...(await rewardsOf(feeEscrow))]))

    for (const [i, { address }] of payers.entries()) {
      const spent = total(world.deposits.filter(({ payer }) => payer === address))
      const received = total(world.payouts.filter(({ to }) => to === address))
      expect(wallets[i], `the wallet of ${address}`).to.equal(funds[i] - spent + received)
    }
  },

  async 'no deposit pays out more than it holds'(world) {
    for (const { id, amount, payouts, owed } of await debtsOf(world)) {
      expect(total(payouts) + owed, `what deposit ${id} has paid and owes`).to.be.at.most(amount)
    }
  },

  async 'nothing that was claimed or refunded is undone'(world) {
    // Only absence could reach back, and the last release has no `getEarnings`.
    if ([...world.providers.values()].every(({ summonses }) => summonses.length === 0)) return
    const { feeEscrow, nodes } = world.net
    for (const { id, stored } of await debtsOf(world)) {
      if (!world.payouts.some(({ debt }) => debt === id)) continue
      const seats = await world.read(nodes.map((_, index) => [feeEscrow, 'getEarnings', id, index]))
      for (const { earned, claimed } of seats) expect(claimed, `a claim of deposit ${id}`).to.be.at.most(earned)
      const spokenFor = sum(seats.map(({ missed, earned, pending }) => missed + earned + pending))
      const timeFee = stored.rate * stored.seats * stored.duration
      expect(stored.refunded, `the refunds of deposit ${id}`).to.be.at.most(timeFee - spokenFor)
    }
  },

  // But for absent time. So a provider that always answers in time is paid as if there were no roll call.
  async 'locked means paid'(world) {
    const debts = await debtsOf(world)
    function payOf(pay: Engagement, provider: string) {
      const deposits = debts.filter((deposit) => deposit.pay === pay)
      const claimed = total(deposits.flatMap(({ payouts }) => payouts).filter(({ to }) => to === provider))
      const { least = [], most = [], bonus = 0n } = pay.services.get(provider) ?? {}
      const [floor, ceiling] = [least, most].map(
        (spans) => PARAMETERS.feeRate * BigInt(world.secondsPresent(provider, spans)) + bonus,
      )
      const whole = claimed + sum(deposits.map(({ claimable }) => claimable.get(provider)!))
      return { claimed, whole, floor, ceiling, name: `what ${pay.name} pays ${provider}` }
    }

    for (const [provider, { cheated }] of world.providers) {
      for (const { pay } of world.rituals) {
        const { claimed, whole, floor, ceiling, name } = payOf(pay, provider)
        if (pay.convicted.has(provider)) expect(whole, name).to.equal(claimed).and.to.be.at.most(ceiling)
        else expect(whole, name).to.be.within(floor, ceiling)
      }
      // A policy also pays nodes that it has not locked, and stops paying one that is slashed to nothing.
      for (const { pay } of world.policies.filter((policy) => policy.pay.services.has(provider) && !cheated)) {
        const { whole, floor, name } = payOf(pay, provider)
        expect(whole, name).to.equal(floor)
      }
    }
  },

  async 'nobody is paid twice'(world) {
    for (const { convictions } of world.faults) expect(convictions, 'convictions for one fault').to.be.at.most(1)
    const once = world.payouts.filter(({ debt }) => typeof debt === 'string').map(({ debt }) => debt)
    expect(new Set(once).size, 'debts among the payouts').to.equal(once.length)

    for (const { id, stored, payouts, payer } of await debtsOf(world)) {
      const { rate, seats, duration, start, initiationFee, earners } = stored
      for (const { to, time } of payouts) {
        const soFar = total(payouts.filter((each) => each.to === to && each.time <= time))
        const dealers = BigInt(earners.toString(2).replaceAll('0', '').length)
        const served = BigInt(Math.min(Math.max(time - Number(start), 0), Number(duration)))
        const most = to === payer ? rate * seats * duration : rate * served + initiationFee / dealers
        expect(soFar, `what ${to} got of deposit ${id}`).to.be.at.most(most)
      }
    }
  },

  'stake does not leave while it is bound'({ withdrawals }) {
    for (const { time, boundUntil, leavingSince = Infinity } of withdrawals) {
      expect(time).to.be.at.least(Math.max(boundUntil, leavingSince) + PARAMETERS.unbondingDelay)
    }
  },

  async 'stake is locked for just the terms that its provider consented to'(world) {
    const providers = [...world.providers]
    const found = await world.read(providers.map(([address]) => [world.net.staking, 'getProvider', address]))
    for (const [i, [address, { boundUntil }]] of providers.entries()) {
      // A withdrawal erases a lock that is over.
      expect(Math.max(Number(found[i].lockedUntil), world.now), address).to.equal(Math.max(boundUntil, world.now))
    }
  },

  'a renewer renews only an active, unrevoked ritual that names it'({ renewersRenewals }) {
    for (const renewal of renewersRenewals) {
      expect(renewal).to.deep.equal({ isNamed: true, isActive: true, isRevoked: false })
    }
  },

  "a retired stamp's damage is bounded"({ retiredLosses }) {
    for (const { loss, earlierFaults, time, liableUntil } of retiredLosses) {
      const [ordinary, floor] = [(earlierFaults + 1n) * PARAMETERS.basePenalty, PARAMETERS.minimumStake / 2n]
      const onePenalty = ordinary > floor ? ordinary : floor
      expect(loss).to.be.at.most(time < liableUntil ? onePenalty : 0n)
    }
  },

  async 'an honest provider never loses any'(world) {
    const honest = [...world.providers].filter(([, { cheated }]) => !cheated)
    const found = await world.read(honest.map(([address]) => [world.net.staking, 'getProvider', address]))
    expect(found.map(({ stake }) => stake)).to.deep.equal(honest.map(([, { staked }]) => staked))
  },

  async "an active ritual's key never changes"(world) {
    const keyed = world.rituals.filter(({ key }) => key)
    const found = await world.read(keyed.map(({ ritualId }) => [world.net.coordinator, 'getRitual', ritualId]))
    expect(found.map(({ publicKey }) => publicKey.slice(2))).to.deep.equal(keyed.map(({ key }) => key))
  },

  async 'a final revocation never lifts'(world) {
    const answers = await world.read(world.finalRevocations)
    for (const [i, [, name]] of world.finalRevocations.entries()) {
      expect(answers[i], name).to.equal(name !== 'isAddressAuthorized')
    }
    // A new grant under the same id has another nonce.
    const revoked = world.policies.filter((policy) => policy.revoked)
    const found = await world.read(revoked.map(({ policyId }) => [world.net.policyManager, 'getPolicy', policyId]))
    for (const [i, { nonce }] of revoked.entries()) expect(found[i].live && found[i].nonce === nonce).to.equal(false)
  },

  async 'a revoked ritual never serves again, renewed or not'(world) {
    const { net, stage, revocation, rituals, now } = world
    const end = rituals[0]?.pay.end ?? 0
    if (end === 0) return
    const [serves, { endTimestamp }] = await world.read([
      [net.coordinator, 'isEncryptionAuthorized', 1, ...stage.ciphertext],
      [net.coordinator, 'getRitual', 1],
    ])
    expect(serves, 'whether it serves').to.equal(!revocation && now <= end)
    expect(Number(endTimestamp), 'its end').to.equal(revocation?.endsForGoodAt ?? end)
  },

  'an upgrade or rollback goes through, and changes no view'({ codeChange }) {
    if (!codeChange) return
    const { views, withIt, withoutIt, refused } = codeChange
    expect(refused, 'transactions that were not made').to.equal(0)
    const changed = views.filter((_, i) => withIt[i] !== withoutIt[i]).map(([, ...call]) => call.join(' '))
    expect(changed).to.deep.equal([])
  },
} satisfies Record<string, (world: World) => unknown>

export type InvariantName = keyof typeof INVARIANTS
