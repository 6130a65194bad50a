import { expect } from 'chai'
import { PARAMETERS } from '../fixture'
import type { View, World } from './world'

const sum = (amounts: bigint[]) => amounts.reduce((total, amount) => total + amount, 0n)
const feeOf = ({ rate, seats, duration, initiationFee }: any): bigint => rate * seats * duration + initiationFee

async function depositsOf(world: World) {
  const ids = await world.depositIds()
  const deposits = await world.read(ids.map((id) => [world.net.feeEscrow, 'getDeposit', id]))
  return ids.map((id, i) => ({ id, deposit: deposits[i] }))
}

/** Each throws if it does not hold. */
export const INVARIANTS = {
  async "each contract's tokens equal what it owes"(world) {
    const { token, staking, feeEscrow } = world.net
    const providers = [...world.providers.keys()]
    const rewardsOf = (contract: View[0]): View[] => [
      [contract, 'treasury'],
      ...world.actors.map(({ address }): View => [contract, 'rewardOf', address]),
    ]
    const [staked, escrowed, stakes, ...rewards] = await world.read([
      [token, 'balanceOf', staking.target],
      [token, 'balanceOf', feeEscrow.target],
      [staking, 'getProviders', 0, 100],
      ...rewardsOf(staking),
    ])
    expect(staked, 'Staking').to.equal(sum([...stakes.map(({ stake }: any) => stake), ...rewards]))

    // When every term is over, whatever is owed can be asked for.
    const deposits = await depositsOf(world)
    const debts = deposits.flatMap(({ id }): View[] => [
      [feeEscrow, 'refundable', id],
      ...providers.map((provider): View => [feeEscrow, 'claimable', id, provider]),
    ])
    const owed = await world.afterIdle(2 * PARAMETERS.maxDuration, () =>
      world.read([...debts, ...rewardsOf(feeEscrow)]),
    )
    const unsettled = deposits.filter(({ deposit }) => deposit.start === 0n).map(({ deposit }) => feeOf(deposit))
    expect(escrowed, 'FeeEscrow').to.equal(sum([...owed, ...unsettled]))
  },

  async 'nobody is paid twice'(world) {
    for (const { convictions } of world.faults) expect(convictions, 'convictions for one fault').to.be.at.most(1)
    const once = world.payouts.filter(({ debt }) => typeof debt === 'string').map(({ debt }) => debt)
    expect(new Set(once).size, 'debts among the payouts').to.equal(once.length)

    for (const { id, deposit } of await depositsOf(world)) {
      const { rate, seats, duration, start, initiationFee, earners, payer } = deposit
      const payouts = world.payouts.filter(({ debt }) => debt === id)
      expect(sum(payouts.map(({ amount }) => amount)), `all of deposit ${id}`).to.be.at.most(feeOf(deposit))
      for (const { to, time } of payouts) {
        const total = sum(payouts.filter((each) => each.to === to && each.time <= time).map(({ amount }) => amount))
        const dealers = BigInt(earners.toString(2).replaceAll('0', '').length)
        const served = BigInt(Math.min(Math.max(time - Number(start), 0), Number(duration)))
        const most = to === payer ? rate * seats * duration : rate * served + initiationFee / dealers
        expect(total, `what ${to} got of deposit ${id}`).to.be.at.most(most)
      }
    }
  },

  'stake does not leave while it is bound'({ withdrawals }) {
    for (const { time, boundUntil, leavingSince = Infinity } of withdrawals) {
      expect(time).to.be.at.least(Math.max(boundUntil, leavingSince) + PARAMETERS.unbondingDelay)
    }
  },

  async 'no stake is locked beyond what its provider dealt for or allows'(world) {
    const providers = [...world.providers]
    const found = await world.read(providers.map(([address]) => [world.net.staking, 'getProvider', address]))
    for (const [i, [address, { boundUntil }]] of providers.entries()) {
      expect(Number(found[i].lockedUntil), address).to.be.at.most(boundUntil)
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
    if (rituals[0]?.end === undefined) return
    const [serves, { endTimestamp }] = await world.read([
      [net.coordinator, 'isEncryptionAuthorized', 1, ...stage.ciphertext],
      [net.coordinator, 'getRitual', 1],
    ])
    expect(serves, 'whether it serves').to.equal(!revocation && now <= rituals[0].end)
    expect(Number(endTimestamp), 'its end').to.equal(revocation?.endsForGoodAt ?? rituals[0].end)
  },

  'an upgrade changes no view'({ upgrades }) {
    for (const { withIt, withoutIt } of upgrades.slice(-1)) expect(withIt).to.deep.equal(withoutIt)
  },
} satisfies Record<string, (world: World) => unknown>

export type InvariantName = keyof typeof INVARIANTS
