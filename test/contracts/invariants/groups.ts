// Groups share no state with the other contracts, so they have a model of their own.
import { setCode, takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { id, toBeHex, ZeroAddress, type ContractTransactionResponse } from 'ethers'
import fc from 'fast-check'
import { ethers } from 'hardhat'
import type { Deployed } from '../fixture'
import { DAY } from '../network'

const FOR_GOOD = 2 ** 40 - 1
const LEAST_BALANCE = 10
const STEPS = 60
const LOSS_EVENTS = ['MemberRemoved', 'MemberTermShortened', 'AccountBanned', 'RulesSet']

/** Five accounts, which are the callers and the readers too, and rules of each kind with whom they admit. */
export async function deployGroupStage({ groupRegistry: registry, token, accounts }: Deployed) {
  const signers = accounts.slice(-5)
  const people = signers.map(({ address }) => address)
  await token.mint(people[1], LEAST_BALANCE)
  await token.mint(people[2], LEAST_BALANCE - 1)
  const burner = toBeHex(0xb0b, 20)
  await setCode(burner, '0xfe')
  const custom = (target: string) => ({ kind: 2, target: ethers.getAddress(target), minimum: 0, tokenId: 0 })
  const answering = async (word: number, reverts = false) =>
    custom(await (await ethers.deployContract('RawRule', [word, 32, reverts])).getAddress())
  const rules = [
    { rule: { kind: 0, target: await token.getAddress(), minimum: LEAST_BALANCE, tokenId: 0 }, admits: [people[1]] },
    { rule: await answering(1), admits: people },
    { rule: await answering(0), admits: [] },
    { rule: await answering(2), admits: [] },
    { rule: await answering(1, true), admits: [] },
    { rule: custom(burner), admits: [] },
  ]
  return { registry, signers, people, rules }
}

export type GroupStage = Awaited<ReturnType<typeof deployGroupStage>>

/** A group as its documentation says that it must be. */
class Model {
  pendingOwner = ZeroAddress
  managers = new Set<string>()
  terms = new Map<string, number>()
  bans = new Set<string>()
  rules: GroupStage['rules'] = []
  /** Those who have lost a role, and are the likeliest to have kept a power. */
  former: string[] = []

  constructor(
    readonly id: string,
    public owner: string,
  ) {}

  isMember = (account: string, now: number) => now < (this.terms.get(account) ?? 0)
  isOwner = (caller: string) => caller === this.owner
  mayManage = (caller: string) => this.isOwner(caller) || this.managers.has(caller)

  setManagers(managers: string[]) {
    this.former.push(...this.managers)
    this.managers = new Set(managers)
  }
}

interface Turn {
  stage: GroupStage
  /** Connected to the caller. */
  registry: GroupStage['registry']
  group: Model
  caller: string
  accounts: string[]
  choices: number[]
  now: number
}

/** A call, whether the model allows it, and what it then does to the model. */
interface Attempt {
  power: 'members' | 'owner' | 'accept'
  allowed: boolean
  send(): Promise<ContractTransactionResponse>
  apply(): void
}

const ACTIONS = {
  add({ registry, group, caller, accounts, choices, now }) {
    // Time passes in whole days, so that no term ends with the block of a call.
    const until = [FOR_GOOD, now + DAY / 2, now + (5 * DAY) / 2][choices[0] % 3]
    return {
      power: 'members',
      allowed: group.mayManage(caller) && !accounts.some((each) => group.bans.has(each)),
      send: () => registry.addMembers(group.id, accounts, until),
      apply: () => accounts.forEach((each) => group.terms.set(each, until)),
    }
  },
  remove: ({ registry, group, caller, accounts }) => ({
    power: 'members',
    allowed: group.mayManage(caller),
    send: () => registry.removeMembers(group.id, accounts),
    apply: () => accounts.forEach((each) => group.terms.delete(each)),
  }),
  ban: ({ registry, group, caller, accounts }) => ({
    power: 'owner',
    allowed: group.isOwner(caller),
    send: () => registry.ban(group.id, accounts.slice(0, 1)),
    apply() {
      group.bans.add(accounts[0])
      group.terms.delete(accounts[0])
    },
  }),
  unban: ({ registry, group, caller, accounts }) => ({
    power: 'owner',
    allowed: group.isOwner(caller),
    send: () => registry.unban(group.id, accounts),
    apply: () => accounts.forEach((each) => group.bans.delete(each)),
  }),
  'set rules'({ stage, registry, group, caller, choices }) {
    const rules = choices.slice(1).map((choice) => stage.rules[choice % stage.rules.length])
    return {
      power: 'owner',
      allowed: group.isOwner(caller),
      send: () =>
        registry.setRules(
          group.id,
          rules.map(({ rule }) => rule),
        ),
      apply: () => (group.rules = rules),
    }
  },
  'set managers': ({ registry, group, caller, accounts }) => ({
    power: 'owner',
    allowed: group.isOwner(caller),
    send: () => registry.setManagers(group.id, accounts),
    apply: () => group.setManagers(accounts),
  }),
  offer: ({ registry, group, caller, accounts }) => ({
    power: 'owner',
    allowed: group.isOwner(caller),
    send: () => registry.transferGroup(group.id, accounts[0]),
    apply: () => (group.pendingOwner = accounts[0]),
  }),
  accept: ({ registry, group, caller }) => ({
    power: 'accept',
    allowed: caller === group.pendingOwner,
    send: () => registry.acceptGroup(group.id),
    apply() {
      group.former.push(group.owner)
      group.setManagers([])
      ;[group.owner, group.pendingOwner] = [caller, ZeroAddress]
    },
  }),
} satisfies Record<string, (turn: Turn) => Attempt>

type ActionName = keyof typeof ACTIONS

/** What was seen of one call. */
interface Outcome extends Turn {
  attempt: Attempt
  /** Undefined if the chain refused it. */
  events: string[] | undefined
  /** Those whom the chain admitted before the call, and those whom it admits after it. */
  before: string[]
  admitted: string[]
}

const keepsTo =
  (...powers: Attempt['power'][]) =>
  ({ attempt, events }: Outcome) => {
    if (powers.includes(attempt.power)) expect(events !== undefined, 'the call succeeded').to.equal(attempt.allowed)
  }

const INVARIANTS = {
  'only the owner or a manager changes members': keepsTo('members'),
  'only the owner bans, rules and names managers, and it changes only by an accepted offer': keepsTo('owner', 'accept'),
  'a ban always wins': ({ group, admitted }) => {
    expect(admitted.filter((each) => group.bans.has(each))).to.deep.equal([])
  },
  'no rule keeps a member out': ({ stage, group, admitted, now }) => {
    expect(admitted).to.include.members(stage.people.filter((each) => group.isMember(each, now)))
  },
  'anyone else is admitted just if it meets a rule': ({ stage, group, admitted, now }) => {
    for (const each of stage.people.filter((one) => !group.bans.has(one) && !group.isMember(one, now))) {
      expect(admitted.includes(each), each).to.equal(group.rules.some(({ admits }) => admits.includes(each)))
    }
  },
  'a call that costs a group a reader says so in an event': ({ before, admitted, events }) => {
    if (before.every((each) => admitted.includes(each))) return
    expect(LOSS_EVENTS.filter((name) => events?.includes(name))).not.to.be.empty
  },
  async 'the lists match the state'({ stage: { registry, people }, group }) {
    const { id: groupId, owner, pendingOwner, terms, bans, managers, rules } = group
    expect(await registry.getGroup(groupId)).to.deep.equal([owner, pendingOwner, terms.size, bans.size, managers.size])
    const members = (await registry.getMembers(groupId, 0, 9)).map(({ account, until }) => `${account} ${until}`)
    expect(members).to.have.members([...terms].map((term) => term.join(' ')))
    expect([...(await registry.getBans(groupId, 0, 9))]).to.have.members([...bans])
    expect([...(await registry.getManagers(groupId, 0, 9))]).to.have.members([...managers])
    expect(await registry.getRules(groupId)).to.deep.equal(rules.map(({ rule }) => Object.values(rule)))
    expect(await registry.standingsOf(groupId, people)).to.deep.equal(
      people.map((each) => [terms.get(each) ?? 0, bans.has(each)]),
    )
  },
} satisfies Record<string, (outcome: Outcome) => unknown>

export type GroupInvariantName = keyof typeof INVARIANTS

/** Each action is to be seen both accepted and refused. */
export const GROUP_OUTCOMES = Object.keys(ACTIONS).flatMap((action) => [`${action} accepted`, `${action} refused`])

const STEP = fc.record({
  action: fc.constantFrom<ActionName>('add', 'add', ...(Object.keys(ACTIONS) as ActionName[])),
  groupIndex: fc.constantFrom(0, 0, 0, 1),
  role: fc.constantFrom('entitled', 'entitled', 'entitled', 'manager', 'former', 'anyone'),
  who: fc.nat(59),
  accounts: fc.array(fc.nat(4), { minLength: 1, maxLength: 3 }),
  choices: fc.array(fc.nat(59), { minLength: 1, maxLength: 4 }),
  daysBefore: fc.constantFrom(0, 0, 0, 0, 0, 1),
})

type Step = typeof STEP extends fc.Arbitrary<infer T> ? T : never

function callerOf({ action, role, who }: Step, group: Model, people: string[]) {
  const entitled = action === 'accept' ? [group.pendingOwner] : [group.owner]
  const holders = { entitled, manager: [...group.managers], former: group.former, anyone: people }[role]
  const candidates = holders.some((each) => people.includes(each)) ? holders : people
  return candidates[who % candidates.length]
}

async function admittedTo({ registry, people }: GroupStage, group: Model) {
  const answers = await Promise.all(people.map((each) => registry.admits(group.id, each)))
  return people.filter((_, index) => answers[index])
}

async function take(stage: GroupStage, group: Model, step: Step): Promise<Outcome> {
  const { people, signers } = stage
  const now = step.daysBefore > 0 ? await time.increase(step.daysBefore * DAY) : await time.latest()
  const caller = callerOf(step, group, people)
  const registry = stage.registry.connect(signers[people.indexOf(caller)])
  const accounts = step.accounts.map((index) => people[index])
  const turn = { stage, registry, group, caller, accounts, choices: step.choices, now }
  const attempt: Attempt = ACTIONS[step.action](turn)
  const before = await admittedTo(stage, group)
  const events = await attempt.send().then(
    async (sent) => (await sent.wait())!.logs.map((log) => registry.interface.parseLog(log)!.name),
    (error: unknown) => void expect(String(error)).to.include('reverted'),
  )
  if (attempt.allowed) attempt.apply()
  return { ...turn, attempt, events, before, admitted: await admittedTo(stage, group) }
}

/**
 * Runs random sequences of calls on two groups, and checks the invariants after each. It leaves the chain as it was.
 * @returns Those of `GROUP_OUTCOMES` that came about.
 */
export async function exploreGroups(
  stage: GroupStage,
  { seed, sequences, only }: { seed: number; sequences: number; only?: GroupInvariantName },
) {
  const reached = new Set<string>()
  const start = await takeSnapshot()

  async function run(steps: Step[]) {
    const groups = []
    for (const creator of stage.signers.slice(0, 2)) {
      await stage.registry.connect(creator).createGroup(id('one salt'), creator)
      groups.push(new Model(await stage.registry.groupIdOf(creator, id('one salt')), creator.address))
    }
    for (const [index, step] of steps.entries()) {
      const outcome = await take(stage, groups[step.groupIndex], step)
      reached.add(`${step.action} ${outcome.events ? 'accepted' : 'refused'}`)
      for (const [name, check] of Object.entries(INVARIANTS).filter(([each]) => !only || each === only)) {
        try {
          await check(outcome)
        } catch (cause) {
          const where = `After step ${index} of seed ${seed}, "${step.action}",`
          throw new Error(`${where} it no longer holds that ${name}: ${String(cause)}`, { cause })
        }
      }
    }
  }

  const plans = fc.noBias(fc.array(STEP, { minLength: STEPS, maxLength: STEPS }))
  for (const steps of fc.sample(plans, { seed, numRuns: sequences })) await run(steps).finally(() => start.restore())
  return reached
}
