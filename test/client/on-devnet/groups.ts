import { expect } from 'chai'
import { AbiCoder, getAddress, id, keccak256, toBeHex } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { describeRule } from '../../../src/cli/commands/group/rules'
import { ContractError, type Group, InvalidInputError, type Quorate, type Warning } from '../../../src/client'
import { and, explainCondition, or } from '../../../src/conditions'
import { groupChecksIn } from '../../../src/conditions/building/group'
import { rejection, RpcProxy } from '../../support/rpc-proxy'
import { expectOpens, expectRefused, failureOf, type Stage } from './stage'

/** Runtime code that answers every call with the number 1, code that reverts, and code that never ends. */
const [SAYS_YES, REVERTS, LOOPS] = ['0x60015f5260205ff3', '0x5f5ffd', '0x5b5f56']
const someone = (index: number) => getAddress(toBeHex(0x6000 + index, 20))

// test/faults/groups.test.ts follows one group through every change, and has the commands.
export function describeGroups({ devnet, client, funded, kit }: Stage) {
  describe('a group', () => {
    let owner: Quorate, group: Group, warnings: Warning[]
    const as = (index: number) => client(devnet.wallets[index], { onWarning: (each) => warnings.push(each) })
    const addressOf = (index: number) => devnet.wallets[index].address
    const codes = () => warnings.splice(0).map(({ code }) => code)
    const withCode = async (index: number, code: string) => {
      await devnet.send('anvil_setCode', [someone(index), code])
      return someone(index)
    }
    const expectRevert = async (work: Promise<unknown>, errorName: string) =>
      expect(await failureOf(work))
        .to.be.instanceOf(ContractError)
        .and.include({ errorName })

    beforeEach(async () => {
      warnings = []
      owner = as(0)
      group = await owner.groups.create()
    })

    it('admits a reader who is added after the encryption, however it signs in, until it is removed', async () => {
      const reader = as(1)
      const kits = [await kit(group.condition()), await kit(group.condition({ reader: ':boundUserAddress' }))]
      await expectRefused(reader.decrypt(kits[0]), 'condition-not-met')
      await group.add([addressOf(1).toLowerCase()])
      for (const each of kits) await expectOpens(reader.decrypt(each))
      await group.remove([addressOf(1)])
      await expectRefused(reader.decrypt(kits[0]), 'condition-not-met')
      expect(warnings).to.be.empty
    })

    it('is made for another owner, under an id that follows from its creator and a salt', async () => {
      const salt = id('a salt')
      const made = await owner.groups.create({ owner: addressOf(2), salt })
      expect(made.id).to.equal(
        keccak256(AbiCoder.defaultAbiCoder().encode(['address', 'bytes32'], [addressOf(0), salt])),
      )
      expect(await (await client().groups.get(made.id.slice(2).toUpperCase())).state()).to.deep.equal({
        ...{ id: made.id, owner: addressOf(2), pendingOwner: undefined },
        ...{ managers: [], rules: [], members: [], lapsed: [], banned: [] },
      })
      await expectRevert(made.add([addressOf(0)]), 'GroupNotManager')
      await expectRevert(owner.groups.create({ salt }), 'GroupAlreadyExists')
    })

    it("gets its own id, also if the RPC would name a stranger's group", async () => {
      const strangers = await as(1).groups.create()
      const proxy = await RpcProxy.start(devnet.network.rpcUrl, ({ method }) =>
        method === 'eth_call' ? { result: strangers.id } : undefined,
      )
      const { groups } = client(devnet.authority, { network: { ...devnet.network, rpcUrl: proxy.url } })
      const made = await groups.create().finally(() => proxy.stop())
      expect(await (await owner.groups.get(made.id)).state()).to.include({ owner: devnet.authority.address })
    })

    it('is not found by a wrong id, or on a network without the registry', async () => {
      await expect(owner.groups.get(id('no group'))).to.be.rejectedWith(InvalidInputError, 'There is no group 0x')
      await expect(owner.groups.get('1')).to.be.rejectedWith(InvalidInputError, '64 hex digits')
      const network = { ...devnet.network, contracts: { ...devnet.network.contracts, GroupRegistry: undefined } }
      const { groups } = client(devnet.authority, { network })
      for (const work of [() => groups.create(), () => groups.get(group.id)]) {
        const error = await failureOf(work())
        expect(error).to.be.instanceOf(InvalidInputError)
        expect(error.message).to.include('no GroupRegistry')
        expect(error.remedy).to.include('hardhat deploy')
      }
    })

    it('sends only the accounts whose standing would change', async () => {
      const [a, b] = [someone(0), someone(1)]
      const until = (await devnet.provider.getBlock('latest'))!.timestamp + 3600
      const accountsIn = (receipts: { logs: readonly { topics: readonly string[] }[] }[]) =>
        receipts.flatMap(({ logs }) => [...new Set(logs.map(({ topics }) => getAddress(topics[2].slice(-40))))])
      await group.add([a])
      for (const [change, changed] of [
        [() => group.add([a, b, b]), [b]],
        [() => group.add([a], { until }), [a]],
        [() => group.remove([b, someone(2)]), [b]],
        [() => group.ban([b]), [b]],
        [() => group.unban([a, b]), [b]],
      ] as const) {
        expect([accountsIn(await change()), await change()]).to.deep.equal([changed, []])
      }
      expect(await group.members()).to.deep.equal([{ address: a, until }])
    })

    it('refuses a term, a list or a rule that cannot be meant, and sends nothing', async () => {
      const { Token: token } = devnet.network.contracts
      await group.ban([someone(1)])
      const nonce = await devnet.authority.getNonce()
      for (const [work, message] of [
        [() => group.add([someone(0)], { until: Date.now() }), 'whole Unix seconds'],
        [() => group.add([someone(0)], { until: null as any }), 'whole Unix seconds'],
        [() => group.add([someone(0)], { until: 0 }), 'which has passed'],
        [() => group.add([someone(0)], 5 as any), 'as an object'],
        [() => group.add([someone(0)], { duration: 3600 } as any), 'The only option'],
        [() => group.add([someone(0)], new Date() as any), 'The only option'],
        [() => group.add([someone(0), someone(1)]), `${someone(1)} is banned`],
        [() => group.remove([]), 'is empty'],
        [() => group.ban(someone(0) as any), 'as a list'],
        [() => group.transfer(undefined as any), 'not an address'],
        [() => group.setRules([{ token, atLeast: 5 } as any]), '"atLeast" does not belong in rule 1'],
        [() => group.setRules([{ token }, { token, contract: token }]), '"token" does not belong in rule 2'],
        [() => group.setRules([{ token, minimum: 1e18 }]), 'not a whole number'],
        [() => group.setRules([{ token, minimum: 0 }]), 'would admit everyone'],
        [() => group.setRules([{ contract: someone(0) }]), 'There is no contract'],
        [() => group.setRules(Array(9).fill({ token })), 'at most 8 rules'],
      ] as const) {
        await expect(work()).to.be.rejectedWith(message)
      }
      expect(() => group.condition({ reader: ':anyone' as any })).to.throw(InvalidInputError, 'a proven address')
      expect(await devnet.authority.getNonce()).to.equal(nonce)
    })

    it('sets a rule that fails at present with a warning, and reads its rules back', async () => {
      const { Token: token } = devnet.network.contracts
      const contract = await withCode(10, REVERTS)
      await group.setRules([{ contract }, { token, tokenId: 0, minimum: 2 }, { token }])
      expect(warnings[0].message).to.include(contract)
      expect(warnings[1].message).to.include(token).and.include('token id')
      expect(codes()).to.deep.equal(['rule-fails', 'rule-fails'])
      expect(await group.rules()).to.deep.equal([
        { contract },
        { token, tokenId: 0n, minimum: 2n },
        { token, minimum: 1n },
      ])
      expect([await group.admits(addressOf(0)), await group.admits(someone(0))]).to.deep.equal([true, false])
      await group.setRules([])
      expect(await group.admits(addressOf(0))).to.equal(false)
    })

    it('warns of a removed member whom a rule still admits, which a ban ends', async () => {
      const [banned, ...others] = [0, 1, 2, 3, 4].map(someone)
      await group.setRules([{ contract: await withCode(11, SAYS_YES) }])
      await group.add(others)
      await group.ban([banned])
      await group.remove([banned, ...others])
      expect(warnings[0].message).to.include(`admits ${others.slice(0, 3).join(', ')} and 1 more.`)
      expect(codes()).to.deep.equal(['still-admitted'])
      expect(await group.admits(banned)).to.equal(false)
    })

    it('warns that a manager who is removed or banned can let itself in again', async () => {
      await group.setManagers([someone(0), someone(1)])
      await group.add([someone(0), someone(2)])
      await group.remove([someone(0), someone(2)])
      await group.ban([someone(1).toLowerCase(), someone(2)])
      expect(warnings.map(({ code, message }) => [code, message.match(/0x\w+/g)])).to.deep.equal([
        ['still-manager', [someone(0)]],
        ['still-manager', [someone(1)]],
      ])
    })

    it("has a rule described even if its token's decimals would keep the endpoint busy", async () => {
      const token = await withCode(12, LOOPS)
      const proxy = await RpcProxy.start(devnet.network.rpcUrl, ({ method, params }) =>
        method === 'eth_call' && !params[0].gas ? rejection('The call took too long.') : undefined,
      )
      const describing = describeRule(new Chain({ ...devnet.network, rpcUrl: proxy.url }), { token, minimum: 2n })
      expect(await describing.finally(() => proxy.stop())).to.equal(`holders of at least 2 of the token ${token}`)
    })

    it('reports a change as done even if the look for its warnings fails', async () => {
      const proxy = await RpcProxy.start(devnet.network.rpcUrl, ({ method }) =>
        method === 'eth_call' && proxy.callsOf('eth_sendRawTransaction').length > 0 ? { status: 401 } : undefined,
      )
      try {
        const network = { ...devnet.network, rpcUrl: proxy.url }
        const { groups } = client(devnet.authority, { network, onWarning: (each) => warnings.push(each) })
        await (await groups.get(group.id)).setRules([{ token: network.contracts.Token }])
      } finally {
        await proxy.stop()
      }
      expect(codes()).to.deep.equal(['rules-unchecked'])
      expect(await group.rules()).to.have.length(1)
    })

    it('changes its owner in two steps, and tells both what does not go with it', async () => {
      const contract = await withCode(11, SAYS_YES)
      const next = await as(2).groups.get(group.id)
      await group.setManagers([addressOf(1)])
      await group.transfer(addressOf(2))
      await group.transfer(null)
      expect(codes()).to.deep.equal(['ritual-not-transferred'])
      await expectRevert(next.accept(), 'GroupNotOffered')

      await group.transfer(addressOf(2))
      await group.setRules([{ contract }])
      expect(await group.state()).to.deep.include({ pendingOwner: addressOf(2), managers: [addressOf(1)] })
      await next.accept()
      expect(warnings[1].message).to.include(`${contract}. Whoever controls a rule's contract can admit anyone.`)
      expect(await group.state()).to.deep.include({ owner: addressOf(2), pendingOwner: undefined, managers: [] })
    })

    it('is found in a condition, named in its description, and can be made revocable', async () => {
      const { chainId, contracts } = devnet.network
      const found = (condition: any, registry = contracts.GroupRegistry) => groupChecksIn(condition, chainId, registry)
      const [own, other] = [group.condition(), funded()]
      expect(found(await owner.revocable(own, { scope: 'club' }))).to.deep.equal([{ id: group.id, isBinding: true }])
      expect(found(or(own, and(own, other), other))).to.deep.equal([{ id: group.id, isBinding: false }])
      expect(found(own, contracts.Token)).to.be.empty
      expect(explainCondition(own)).to.include(
        `group ${group.id} of contract ${contracts.GroupRegistry} on chain ${chainId} admits :userAddress\n`,
      )
      const negated: any = { ...own, returnValueTest: { comparator: '==', value: false } }
      expect(found(negated)).to.be.empty
      expect(explainCondition(negated)).to.match(/^admits\(/)
    })
  })
}
