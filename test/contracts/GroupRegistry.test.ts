import { loadFixture, setCode, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { AbiCoder, getAddress, id, keccak256, MaxUint256, toBeHex, ZeroAddress, type AddressLike } from 'ethers'
import { ethers } from 'hardhat'
import { LIMITS } from '../../src/conditions/limits'
import { deployAll } from './fixture'
import { DAY, gasOf } from './network'
import { dispatcherOf, upgradeAnew } from './upgrading'

const SALT = id('data room')
const FOR_GOOD = 2n ** 40n - 1n
const RULE_GAS = 500_000
/** What the interface says is enough for any group. */
const ENOUGH_GAS = 4_500_000
const [REFUSES, ADMITS, FAILS] = [0, 1, 2]

const balance = (target: AddressLike, minimum = 1) => ({ kind: 0, target, minimum, tokenId: 0 })
const balanceOfId = (target: AddressLike, tokenId: number, minimum = 1) => ({ kind: 1, target, minimum, tokenId })
const custom = (target: AddressLike) => ({ kind: 2, target, minimum: 0, tokenId: 0 })
const crowd = (count: number, start = 0) =>
  Array.from({ length: count }, (_, i) => getAddress(id(`reader ${start + i}`).slice(0, 42)))

const answering = (word: bigint | number, size = 32, reverts = false) =>
  ethers.deployContract('RawRule', [word, size, reverts])

async function withCode(label: string, code: string) {
  const address = getAddress(id(label).slice(0, 42))
  await setCode(address, code)
  return address
}
const burningGas = () => withCode('burner', '0xfe')

/** A group with one manager and one member. */
async function deployGroup() {
  const net = await deployAll()
  const [owner, manager, member, reader, heir] = net.accounts
  const registry = net.groupRegistry.connect(owner)
  const groupId = await registry.groupIdOf(owner, SALT)
  await registry.createGroup(SALT, owner)
  await registry.setManagers(groupId, [manager])
  await registry.addMembers(groupId, [member], FOR_GOOD)
  return { net, registry, groupId, owner, manager, member, reader, heir, token: net.token }
}

describe('GroupRegistry', () => {
  let f: Awaited<ReturnType<typeof deployGroup>>
  let registry: typeof f.registry
  let groupId: string
  beforeEach(async () => ({ registry, groupId } = f = await loadFixture(deployGroup)))

  const admits = (reader: AddressLike, gasLimit: number = LIMITS.callGas) =>
    registry.admits(groupId, reader, { gasLimit })
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(registry, error)
  const members = async () => (await registry.getMembers(groupId, 0, MaxUint256)).map(({ account }) => account)
  const eventsOf = async (sent: ReturnType<typeof registry.ban>) =>
    (await (await sent).wait())!.logs.map((log) => registry.interface.parseLog(log)!.name)

  const ownerCalls = (as: typeof registry, group = groupId) => [
    () => as.transferGroup(group, f.heir),
    () => as.setManagers(group, []),
    () => as.ban(group, [f.reader]),
    () => as.unban(group, [f.reader]),
    () => as.setRules(group, []),
  ]
  const managerCalls = (as: typeof registry, group = groupId) => [
    () => as.addMembers(group, [f.reader], FOR_GOOD),
    () => as.removeMembers(group, [f.member]),
  ]

  describe('createGroup', () => {
    it('gives an id that follows from the creator and the salt alone', async () => {
      const expected = keccak256(AbiCoder.defaultAbiCoder().encode(['address', 'bytes32'], [f.reader.address, SALT]))
      expect(await registry.connect(f.reader).createGroup.staticCall(SALT, f.heir)).to.equal(expected)
      await expect(registry.connect(f.reader).createGroup(SALT, f.heir))
        .to.emit(registry, 'GroupCreated')
        .withArgs(expected, f.reader, f.heir, SALT)
      expect(await registry.getGroup(expected)).to.deep.equal([f.heir.address, ZeroAddress, 0, 0, 0])
      expect(await registry.admits(expected, f.member)).to.be.false
      await refuses(registry.connect(f.reader).setManagers(expected, []), 'GroupNotOwner')
    })

    it('refuses the zero address, and a used salt even once the group has changed hands', async () => {
      await refuses(registry.createGroup(id('other'), ZeroAddress), 'GroupZeroAddress')
      await registry.transferGroup(groupId, f.heir)
      await registry.connect(f.heir).acceptGroup(groupId)
      await refuses(registry.createGroup(SALT, f.owner), 'GroupAlreadyExists').withArgs(groupId)
    })
  })

  it('admits nobody to an unknown group, and refuses every change to one', async () => {
    const unknown = id('unknown')
    expect(await registry.admits(unknown, f.member)).to.be.false
    expect(await registry.getGroup(unknown)).to.deep.equal([ZeroAddress, ZeroAddress, 0, 0, 0])
    const calls = [
      ...ownerCalls(registry, unknown),
      ...managerCalls(registry, unknown),
      () => registry.acceptGroup(unknown),
    ]
    for (const call of calls) await refuses(call(), 'GroupUnknown').withArgs(unknown)
  })

  it('admits neither its owner nor a manager as such', async () => {
    expect([await admits(f.owner), await admits(f.manager), await admits(f.member)]).to.deep.equal([false, false, true])
  })

  it("gives no power to a member, or to the Dispatcher's owner", async () => {
    for (const caller of [f.member, f.net.owner]) {
      const as = registry.connect(caller)
      for (const call of ownerCalls(as)) await refuses(call(), 'GroupNotOwner').withArgs(groupId, caller)
      for (const call of managerCalls(as)) await refuses(call(), 'GroupNotManager').withArgs(groupId, caller)
    }
  })

  describe('a change of owner', () => {
    it('takes an offer that the new owner accepts', async () => {
      await refuses(registry.connect(f.heir).acceptGroup(groupId), 'GroupNotOffered').withArgs(groupId, f.heir)
      await expect(registry.transferGroup(groupId, f.heir)).to.emit(registry, 'GroupOffered').withArgs(groupId, f.heir)
      expect(await registry.getGroup(groupId)).to.deep.equal([f.owner.address, f.heir.address, 1, 0, 1])
      await refuses(registry.connect(f.heir).ban(groupId, []), 'GroupNotOwner')
      await expect(registry.connect(f.heir).acceptGroup(groupId))
        .to.emit(registry, 'GroupTransferred')
        .withArgs(groupId, f.owner, f.heir)
      expect(await registry.getGroup(groupId)).to.deep.equal([f.heir.address, ZeroAddress, 1, 0, 0])
    })

    it('is called off by another offer, or by one to zero', async () => {
      for (const next of [f.reader, ZeroAddress]) {
        await registry.transferGroup(groupId, f.heir)
        await registry.transferGroup(groupId, next)
        await refuses(registry.connect(f.heir).acceptGroup(groupId), 'GroupNotOffered')
      }
    })

    it('leaves the former owner and its managers no power, and keeps members, bans and rules', async () => {
      await registry.ban(groupId, [f.reader])
      await registry.setRules(groupId, [balance(f.token)])
      await registry.transferGroup(groupId, f.heir)
      await registry.connect(f.heir).acceptGroup(groupId)
      for (const as of [registry, registry.connect(f.manager)]) {
        for (const call of ownerCalls(as)) await refuses(call(), 'GroupNotOwner')
        for (const call of managerCalls(as)) await refuses(call(), 'GroupNotManager')
      }
      expect(await members()).to.deep.equal([f.member.address])
      expect(await registry.getBans(groupId, 0, 9)).to.deep.equal([f.reader.address])
      expect(await registry.getRules(groupId)).to.have.length(1)
    })

    it('brings no manager back when the group returns to its former owner', async () => {
      await registry.transferGroup(groupId, f.heir)
      await registry.connect(f.heir).acceptGroup(groupId)
      await registry.connect(f.heir).transferGroup(groupId, f.owner)
      await registry.acceptGroup(groupId)
      expect(await registry.isManager(groupId, f.manager)).to.be.false
    })
  })

  describe('managers', () => {
    it('add and remove members, and can do nothing else', async () => {
      const as = registry.connect(f.manager)
      for (const call of managerCalls(as)) await call()
      expect(await members()).to.deep.equal([f.reader.address])
      for (const call of ownerCalls(as)) await refuses(call(), 'GroupNotOwner')
    })

    it('are replaced as a whole, and listed once each', async () => {
      const named = [f.reader.address, f.heir.address, f.reader.address]
      await expect(registry.setManagers(groupId, named)).to.emit(registry, 'ManagersSet').withArgs(groupId, named)
      expect(await registry.getManagers(groupId, 0, 9)).to.deep.equal(named.slice(0, 2))
      expect([await registry.isManager(groupId, f.manager), await registry.isManager(groupId, f.heir)]).to.deep.equal([
        false,
        true,
      ])
      await refuses(registry.setManagers(groupId, [ZeroAddress]), 'GroupZeroAddress')
    })
  })

  describe('members', () => {
    it('are admitted until the second before their term ends, and stay listed after it', async () => {
      const until = (await time.latest()) + DAY
      await expect(registry.connect(f.manager).addMembers(groupId, [f.reader], until))
        .to.emit(registry, 'MemberAdded')
        .withArgs(groupId, f.reader, f.manager, until)
      await time.increaseTo(until - 1)
      expect(await admits(f.reader)).to.be.true
      await time.increaseTo(until)
      expect(await admits(f.reader)).to.be.false
      expect(await registry.getMembers(groupId, 1, 1)).to.deep.equal([[f.reader.address, until]])

      await registry.addMembers(groupId, [f.reader], FOR_GOOD)
      expect(await admits(f.reader)).to.be.true
      expect(await members()).to.have.length(2)
    })

    it('get a new term, with an event that tells a shorter one from a longer one, and none for the same', async () => {
      const until = (await time.latest()) + DAY
      await expect(registry.addMembers(groupId, [f.member], until))
        .to.emit(registry, 'MemberTermShortened')
        .withArgs(groupId, f.member, f.owner, until)
      expect(await eventsOf(registry.addMembers(groupId, [f.member], until))).to.deep.equal([])
      expect(await eventsOf(registry.addMembers(groupId, [f.member, f.member], until + 1))).to.deep.equal([
        'MemberAdded',
      ])
    })

    it('are refused for a term that is over, and for the zero address', async () => {
      const now = (await time.latest()) + 10
      await time.setNextBlockTimestamp(now)
      await refuses(registry.addMembers(groupId, [f.reader], now), 'GroupTermOver').withArgs(now)
      await refuses(registry.addMembers(groupId, [f.reader], 0), 'GroupTermOver')
      await refuses(registry.addMembers(groupId, [f.reader, ZeroAddress], FOR_GOOD), 'GroupZeroAddress')
    })

    it('are removed once, and removing another account does nothing', async () => {
      await expect(registry.connect(f.manager).removeMembers(groupId, [f.member]))
        .to.emit(registry, 'MemberRemoved')
        .withArgs(groupId, f.member, f.manager)
      expect(await admits(f.member)).to.be.false
      expect(await eventsOf(registry.removeMembers(groupId, [f.member, f.reader, ZeroAddress]))).to.deep.equal([])
    })

    it('stay listed when the first, a middle or the last one is removed', async () => {
      const [a, b, c, d] = crowd(4)
      await registry.addMembers(groupId, [a, b, c, d], FOR_GOOD)
      await registry.removeMembers(groupId, [f.member, a, b])
      expect(await members()).to.have.members([c, d])
      await registry.removeMembers(groupId, [d])
      expect(await members()).to.deep.equal([c])
    })
  })

  describe('a ban', () => {
    it('ends a membership, wins over every rule, and is lifted without bringing the membership back', async () => {
      await registry.setRules(groupId, [custom(await answering(1))])
      expect(await eventsOf(registry.ban(groupId, [f.member]))).to.deep.equal(['MemberRemoved', 'AccountBanned'])
      expect([await admits(f.member), await admits(f.reader), await members()]).to.deep.equal([false, true, []])

      await expect(registry.unban(groupId, [f.member]))
        .to.emit(registry, 'AccountUnbanned')
        .withArgs(groupId, f.member)
      expect(await admits(f.member)).to.be.true
      await registry.setRules(groupId, [])
      expect(await admits(f.member)).to.be.false
    })

    it('is undone neither by adding nor by removing the account', async () => {
      await expect(registry.ban(groupId, [f.reader]))
        .to.emit(registry, 'AccountBanned')
        .withArgs(groupId, f.reader)
      for (const as of [registry, registry.connect(f.manager)]) {
        await refuses(as.addMembers(groupId, [f.heir, f.reader], FOR_GOOD), 'GroupAccountBanned').withArgs(
          groupId,
          f.reader,
        )
        await as.removeMembers(groupId, [f.reader])
      }
      expect(await registry.standingsOf(groupId, [f.member, f.reader, f.heir])).to.deep.equal([
        [FOR_GOOD, false],
        [0, true],
        [0, false],
      ])
    })

    it('does nothing when it is repeated, or lifted where there is none, and refuses the zero address', async () => {
      expect(await eventsOf(registry.ban(groupId, [f.reader, f.reader]))).to.deep.equal(['AccountBanned'])
      expect(await eventsOf(registry.unban(groupId, [f.member, f.heir]))).to.deep.equal([])
      expect(await admits(f.member)).to.be.true
      await refuses(registry.ban(groupId, [ZeroAddress]), 'GroupZeroAddress')
    })
  })

  it('lists members, bans and managers in pages', async () => {
    const [added, banned, managers] = [crowd(5), crowd(5, 5), crowd(5, 10)]
    await registry.removeMembers(groupId, [f.member])
    await registry.addMembers(groupId, added, FOR_GOOD)
    await registry.ban(groupId, banned)
    await registry.setManagers(groupId, managers)
    for (const [start, count] of [
      [0, 2],
      [2, 2],
      [4, 2],
      [5, 1],
      [9, 9],
      [1, 0],
    ]) {
      const page = (list: string[]) => list.slice(start, start + count)
      expect(await registry.getMembers(groupId, start, count)).to.deep.equal(
        page(added).map((each) => [each, FOR_GOOD]),
      )
      expect(await registry.getBans(groupId, start, count)).to.deep.equal(page(banned))
      expect(await registry.getManagers(groupId, start, count)).to.deep.equal(page(managers))
    }
  })

  describe('rules', () => {
    it('admit the holder of a least balance of an ERC-20 token, for as long as it holds it', async () => {
      await registry.setRules(groupId, [balance(f.token, 100)])
      await f.token.mint(f.reader, 99)
      expect(await admits(f.reader)).to.be.false
      await f.token.mint(f.reader, 1)
      expect(await admits(f.reader)).to.be.true
      await f.token.connect(f.reader).transfer(f.heir, 1)
      expect(await admits(f.reader)).to.be.false
    })

    it('admit the holder of an ERC-721 token, or of enough of one id of an ERC-1155 token', async () => {
      const collectible = await ethers.deployContract('TestCollectible')
      const multi = await ethers.deployContract('TestMultiToken')
      await registry.setRules(groupId, [balance(collectible), balanceOfId(multi, 7, 2)])
      await multi.mint(f.heir, 0, 5)
      await multi.mint(f.heir, 7, 1)
      expect([await admits(f.reader), await admits(f.heir)]).to.deep.equal([false, false])
      await collectible.mint(f.reader, 1)
      await multi.mint(f.heir, 7, 1)
      expect([await admits(f.reader), await admits(f.heir)]).to.deep.equal([true, true])
    })

    it('admit whom a contract admits, which is told the group and the reader', async () => {
      const rule = await ethers.deployContract('GuestRule')
      await registry.setRules(groupId, [custom(rule)])
      await rule.invite(id('another group'), f.reader)
      expect(await registry.verdictOf(groupId, custom(rule), f.reader)).to.equal(REFUSES)
      await rule.invite(groupId, f.reader)
      expect(await registry.verdictOf(groupId, custom(rule), f.reader)).to.equal(ADMITS)
      expect([await admits(f.reader), await admits(f.heir)]).to.deep.equal([true, false])
    })

    it('are replaced as a whole, with at most eight', async () => {
      const target = await f.token.getAddress()
      const rules = Array.from({ length: 9 }, (_, i) => balanceOfId(target, i, i + 1))
      await refuses(registry.setRules(groupId, rules), 'GroupTooManyRules').withArgs(9, 8)
      await registry.setRules(groupId, rules.slice(1))
      expect(await registry.getRules(groupId)).to.deep.equal(rules.slice(1).map(Object.values))
      await expect(registry.setRules(groupId, [custom(target)]))
        .to.emit(registry, 'RulesSet')
        .withArgs(groupId, [[2, target, 0, 0]])
      expect(await registry.getRules(groupId)).to.deep.equal([[2, target, 0, 0]])
    })

    it('are refused with an address without code, a minimum of 0, or a field that their kind does not use', async () => {
      const set = (rule: ReturnType<typeof balance>) => registry.setRules(groupId, [balance(f.token), rule])
      await refuses(set(custom(f.reader)), 'GroupRuleWithoutCode').withArgs(f.reader)
      await refuses(set(balance(f.token, 0)), 'GroupRuleZeroMinimum').withArgs(f.token)
      await refuses(set(balanceOfId(f.token, 1, 0)), 'GroupRuleZeroMinimum')
      await refuses(set({ ...balance(f.token), tokenId: 1 }), 'GroupRuleUnusedField').withArgs(f.token)
      await refuses(set({ ...custom(f.token), minimum: 1 }), 'GroupRuleUnusedField')
      await refuses(set({ ...custom(f.token), tokenId: 1 }), 'GroupRuleUnusedField')
      await expect(set({ ...balance(f.token), kind: 3 })).to.be.reverted
    })
  })

  describe('a rule that fails', () => {
    const FAILING = {
      'reverts, even with the word for true': async () => custom(await answering(1, 32, true)),
      'reverts with 400 kB': async () => balance(await answering(1, 400_000, true)),
      'burns all its gas': async () => custom(await burningGas()),
      'answers nothing': async () => balance(await answering(0, 0)),
      'answers 31 bytes': async () => balance(await answering(MaxUint256, 31)),
      'answers 2 for true': async () => custom(await answering(2)),
      'answers true with a dirty upper byte': async () => custom(await answering(2n ** 255n + 1n)),
      'asks an ERC-20 token as an ERC-1155 token': () => Promise.resolve(balanceOfId(f.token, 1)),
      'calls the registry as a manager': async () => {
        const rule = await ethers.deployContract('ReenteringRule')
        await registry.setManagers(groupId, [rule])
        return custom(rule)
      },
      'asks the group itself': () => Promise.resolve(custom(registry)),
    }

    for (const [behaviour, make] of Object.entries(FAILING)) {
      it(`admits nobody, and keeps out no member and no holder, if it ${behaviour}`, async () => {
        const rule = await make()
        await registry.setRules(groupId, [...Array(7).fill(rule), balance(f.token)])
        await f.token.mint(f.heir, 1)
        expect(await registry.verdictOf(groupId, rule, f.reader)).to.equal(FAILS)
        expect([await admits(f.reader), await admits(f.member), await admits(f.heir)]).to.deep.equal([
          false,
          true,
          true,
        ])
      })
    }

    it('includes one whose code is gone', async () => {
      const rule = await answering(1)
      await registry.setRules(groupId, [custom(rule)])
      await setCode(await rule.getAddress(), '0x')
      expect(await admits(f.reader)).to.be.false
    })
  })

  describe('gas [uninstrumented]', () => {
    it('is enough on a node for eight rules that use all of theirs, or answer with 400 kB', async () => {
      expect(LIMITS.callGas).to.be.at.least(ENOUGH_GAS)
      for (const target of [await burningGas(), await answering(0, 400_000)]) {
        await registry.setRules(groupId, Array(8).fill(balanceOfId(target, 1)))
        expect(await admits(f.reader, ENOUGH_GAS)).to.be.false
      }
      await registry.setRules(groupId, [custom(await answering(1, 400_000))])
      expect(await admits(f.reader)).to.be.true
    })

    it('is 500,000 for a rule, or else admits reverts, whatever the caller gives', async () => {
      // This token's balance is the gas that it is given, less the 2 that asking for it costs.
      const gauge = await withCode('gauge', '0x5a5f5260205ff3')
      expect(await registry.verdictOf(groupId, balance(gauge, RULE_GAS - 1), f.reader)).to.equal(REFUSES)
      await registry.setRules(groupId, [balance(gauge, RULE_GAS - 2)])
      const outcomes = new Set()
      for (let gas = 530_000; gas <= 610_000; gas += 2_000) {
        outcomes.add(
          await admits(f.reader, gas).catch(
            (error: unknown) => registry.interface.parseError((error as any).data)!.name,
          ),
        )
      }
      expect([...outcomes]).to.deep.equal(['GroupTooLittleGas', true])
    })

    it("is at most 105,000 for a group's first member, 90,000 for another, and 55,000 each in a batch", async () => {
      await registry.removeMembers(groupId, [f.member])
      const add = (accounts: string[]) => gasOf(registry.connect(f.manager).addMembers(groupId, accounts, FOR_GOOD))
      const gas = [await add(crowd(1)), await add(crowd(1, 1)), (await add(crowd(10, 2))) / 10]
      for (const [i, limit] of [105_000, 90_000, 55_000].entries()) expect(gas[i]).to.be.at.most(limit)
    })

    it('is the same for a reader at 10,000 members as at ten', async () => {
      await registry.setRules(groupId, [balance(f.token)])
      const ask = (reader: AddressLike) => gasOf(registry.admits.send(groupId, reader, { gasLimit: ENOUGH_GAS }))
      const everyone = crowd(9_999)
      await registry.addMembers(groupId, everyone.slice(0, 9), FOR_GOOD)
      const atTen = [await ask(f.member), await ask(f.reader)]
      for (let start = 9; start < everyone.length; start += 333) {
        await registry.addMembers(groupId, everyone.slice(start, start + 333), FOR_GOOD, { gasLimit: 2 ** 24 })
      }
      expect((await registry.getGroup(groupId)).memberCount).to.equal(10_000)
      expect([await ask(f.member), await ask(f.reader)]).to.deep.equal(atTen)
    })
  })

  it('reverts if it cannot give a rule its gas, but needs none of that for a member or a banned account', async () => {
    await registry.setRules(groupId, [custom(await burningGas()), custom(await answering(1))])
    await registry.ban(groupId, [f.heir])
    await refuses(admits(f.reader, 900_000), 'GroupTooLittleGas').withArgs(RULE_GAS)
    expect([await admits(f.member, 400_000), await admits(f.heir, 400_000)]).to.deep.equal([true, false])
  })

  it('keeps a group through an upgrade and its rollback, and is committed without asking another contract', async () => {
    await registry.ban(groupId, [f.reader])
    const read = async () => [await registry.getGroup(groupId), await members(), await admits(f.member)]
    const before = await read()
    await upgradeAnew(f.net, 'GroupRegistry')
    expect(await read()).to.deep.equal(before)
    await dispatcherOf(f.net, 'GroupRegistry').rollback()
    expect(await read()).to.deep.equal(before)
    await setCode(await f.net.coordinator.getAddress(), toBeHex(0xfe))
    await expect(f.net.groupRegistry.commit()).not.to.be.reverted
  })
})
