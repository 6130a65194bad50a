import { expect } from 'chai'
import { type Contract, getAddress, parseEther, toBeHex, toQuantity, type Wallet } from 'ethers'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Chain } from '../../src/chain/chain'
import { FOR_GOOD } from '../../src/chain/read/groups'
import { type AnySigner, type Group, inspectKit, kitOfFile, Quorate } from '../../src/client'
import { nativeBalance, serializeCondition } from '../../src/conditions'
import { expectOpens, expectRefused, failureOf, TEXT } from '../client/on-devnet/stage'
import { connectTaco } from '../interop/taco'
import { runCli } from '../support/cli'
import { deployTestContract } from '../support/contracts'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { behindRelays, type Hop } from '../support/relays'
import { startReleasedNode } from '../support/released'
import { RpcProxy } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

const WEEK = 7 * 86_400
const addresses = (count: number, first = 0x10000) =>
  Array.from({ length: count }, (_, at) => getAddress(toBeHex(first + at, 20)))

describe('groups, with real nodes', function () {
  this.timeout(600_000)
  const devnet = useDevnet()
  const cwd = tempFolder()
  const client = (signer?: AnySigner) => new Quorate({ network: devnet.network, signer, onWarning: () => undefined })
  const run = (key: Wallet, ...args: string[]) =>
    runCli(args, { cwd, env: { QUORATE_NETWORK: devnet.networkFile, QUORATE_PRIVATE_KEY: key.privateKey } })
  async function quorate(key: Wallet, ...args: string[]) {
    const result = await run(key, ...args)
    expect(result.status, result.stderr).to.equal(0)
    return result
  }

  // Each case goes on from the one before. Nothing is encrypted after the first.
  describe('a data room', () => {
    type Names = 'founder' | 'staff' | 'first' | 'second' | 'third' | 'fourth' | 'guest' | 'holder' | 'signer' | 'next'
    let { founder, staff, first, second, third, fourth, guest, holder, signer, next } = {} as Record<Names, Wallet>
    let id: string, multisig: Contract, multisigAddress: string
    const stored = new Map<string, Uint8Array>()
    const [BY_STAFF, BY_MULTISIG] = [
      ['staff.kit', 'staff.age'],
      ['multisig.kit', 'multisig.age'],
    ]
    const ALL = ['founder.kit', 'founder.age', ...BY_STAFF, ...BY_MULTISIG]

    /** The multisig as a wallet of EIP-1193, on whose behalf `key` sends and signs. */
    const multisigBy = (key: Wallet) => ({
      async request({ method, params = [] }: { method: string; params?: any[] }) {
        if (method === 'eth_accounts') return [multisigAddress]
        if (method === 'personal_sign') return key.signMessage(Buffer.from(params[0].slice(2), 'hex'))
        if (method !== 'eth_sendTransaction') return devnet.provider.send(method, params)
        return (await multisig.connect(key).getFunction('execute')(params[0].to, params[0].data)).hash
      },
    })
    const groupAs = (as: AnySigner) => client(as).groups.get(id)

    /** For each stored file, `opens` if it gives its content, or else the reason of the nodes. */
    async function outcomesFor(reader: Wallet, names = ALL) {
      const results = await client(reader).decryptMany(names.map((name) => stored.get(name)!))
      return results.map((result, at) => {
        if (result.status === 'rejected') return result.reason.failures?.[0].code ?? result.reason
        return Buffer.from(result.value).toString() === names[at] ? 'opens' : 'other bytes'
      })
    }
    const expectAll = async (reader: Wallet, outcome: string, names = ALL) =>
      expect(await outcomesFor(reader, names)).to.deep.equal(names.map(() => outcome))
    const expectIn = (reader: Wallet) => expectAll(reader, 'opens')
    const expectOut = (reader: Wallet) => expectAll(reader, 'condition-not-met')

    before(async () => {
      ;[founder, staff, first, second, third, fourth, guest, holder, signer, next] = devnet.wallets
      multisig = await deployTestContract('OwnedWallet', signer, signer.address)
      multisigAddress = await multisig.getAddress()
    })

    it('is shared with three investors, by its founder, a member of staff and a contract wallet', async () => {
      const { ritualId } = devnet
      id = (await quorate(founder, 'group', 'create')).stdout.trim()
      const rows = [first, second, third].map(({ address }, at) => `Investor ${at},${address}`)
      writeFileSync(join(cwd, 'investors.csv'), ['name,wallet', ...rows].join('\r\n'))
      await quorate(founder, 'group', 'add', id, '--file', 'investors.csv')
      await client(founder).allowList.add(ritualId, [staff.address, multisigAddress])

      for (const format of ['kit', 'age']) {
        const out = `founder.${format}`
        writeFileSync(join(cwd, 'plain'), out)
        const options = ['--ritual', String(ritualId), '--group', id, '--format', format, '--out', out]
        await quorate(founder, 'encrypt', 'plain', ...options)
        stored.set(out, readFileSync(join(cwd, out)))
      }
      const target = { ritualId, condition: (await groupAs(founder)).condition() }
      for (const [writer, [kit, file]] of [
        [client(staff), BY_STAFF],
        [client(multisigBy(signer)), BY_MULTISIG],
      ] as const) {
        stored.set(kit, await writer.encrypt(kit, target))
        const stream = await writer.encryptStream(Buffer.from(file), target)
        stored.set(file, new Uint8Array(await new Response(stream).arrayBuffer()))
      }
      await Promise.all([first, second, third].map(expectIn))
      await Promise.all([fourth, founder].map(expectOut))
    })

    it('opens to a fourth, whom a manager adds', async () => {
      await quorate(founder, 'group', 'managers', id, staff.address)
      await quorate(staff, 'group', 'add', id, fourth.address)
      await expectIn(fourth)
    })

    it('closes to an investor who is removed', async () => {
      await quorate(staff, 'group', 'remove', id, third.address)
      await Promise.all([expectOut(third), expectIn(first)])
    })

    it("opens to a token's holders, from a minimum in whole tokens", async () => {
      const { Token } = devnet.network.contracts
      const { stdout } = await quorate(founder, 'group', 'rules', id, '--token', Token, '--minimum', '2.5')
      expect(stdout).to.include(`holders of at least 2.5 of the token ${Token}`)
      await devnet.mint(holder, parseEther('2.5') - 1n)
      await expectOut(holder)
      await devnet.mint(holder, 1n)
      await expectIn(holder)
    })

    it('closes to a holder who is banned, and whom no manager can add', async () => {
      expect((await quorate(founder, 'group', 'remove', id, holder.address)).stderr).to.include('A rule still admits')
      await quorate(founder, 'group', 'ban', id, holder.address)
      await expectOut(holder)
      const { status, stderr } = await run(staff, 'group', 'add', id, holder.address)
      expect(stderr).to.include('is banned')
      expect(status).to.equal(1)
    })

    it('opens to a guest for a week, who is then listed as lapsed', async () => {
      const added = await quorate(founder, 'group', 'add', id, guest.address, '--duration', '1w', '--json')
      const { until } = JSON.parse(added.stdout)
      expect(until - (await devnet.provider.getBlock('latest'))!.timestamp).to.be.closeTo(WEEK, 600)
      await expectIn(guest)
      await devnet.send('evm_setNextBlockTimestamp', [until])
      await devnet.send('evm_mine')
      await expectOut(guest)

      const members = [first, second, fourth].map(({ address }) => ({ address, until: null }))
      expect(JSON.parse((await quorate(guest, 'group', 'show', id, '--json')).stdout)).to.deep.equal({
        ...{ id, owner: founder.address, pendingOwner: null, managers: [staff.address], members },
        rules: [{ token: devnet.network.contracts.Token, minimum: String(parseEther('2.5')) }],
        lapsed: [{ address: guest.address, until }],
        banned: [holder.address],
      })
      const { stdout, stderr } = await quorate(guest, 'group', 'show', id)
      expect(stdout).to.include('has 3 members.').and.include(`${guest.address}  lapsed at 20`).and.include('2.5')
      expect(stderr).to.include("Whoever controls a rule's contract can admit anyone.")
    })

    it('passes to a multisig, after which the founder and its manager can do nothing', async () => {
      const { ritualId } = devnet
      const offered = await quorate(founder, 'group', 'transfer', id, '--to', multisigAddress)
      expect(offered.stderr).to.include("A ritual's authority is transferred separately")
      await client(founder).rituals.transferAuthority(ritualId, multisigAddress)
      const owned = await groupAs(multisigBy(signer))
      await owned.accept()
      await client(multisigBy(signer)).rituals.acceptAuthority(ritualId)

      for (const former of [founder, staff]) {
        const [group, { revocations, allowList }] = [await groupAs(former), client(former)]
        for (const attempt of [
          () => group.add([third.address]),
          () => group.remove([first.address]),
          () => group.ban([first.address]),
          () => group.unban([holder.address]),
          () => group.setRules([]),
          () => group.setManagers([former.address]),
          () => group.transfer(former.address),
          () => group.accept(),
          () => revocations.revokeRitual(ritualId, { final: true }),
          () => revocations.revokeCiphertexts(ritualId, [stored.get('founder.kit')!]),
          () => allowList.remove(ritualId, [founder.address]),
        ]) {
          expect(await failureOf(attempt()), String(attempt)).to.include({ name: 'ContractError', kind: 'refused' })
        }
      }
      // The founder holds the token, so the rule that it left behind admits it until the new owner drops that.
      await expectIn(founder)
      await owned.setRules([])
      await owned.remove([second.address])
      await Promise.all([expectIn(first), expectOut(second), expectOut(founder)])
    })

    it('keeps the documents of a member of staff who leaves', async () => {
      const { allowList } = client(multisigBy(signer))
      await allowList.remove(devnet.ritualId, [staff.address])
      await expectAll(first, 'not-authorized', BY_STAFF)
      await allowList.keep(
        devnet.ritualId,
        BY_STAFF.map((name) => stored.get(name)!),
      )
      await Promise.all([expectIn(first), expectOut(third)])
    })

    it('keeps those of the contract wallet, which changes its owners', async () => {
      await (await multisig.transferOwnership(next.address)).wait()
      await expectAll(first, 'not-authorized', BY_MULTISIG)
      await client(multisigBy(next)).allowList.keep(
        devnet.ritualId,
        BY_MULTISIG.map((name) => stored.get(name)!),
      )
      await Promise.all([expectIn(first), expectOut(third)])
    })

    it("opens through TACo's client, to members only", async () => {
      const taco = await connectTaco(devnet.network)
      for (const name of ALL) {
        const bytes = stored.get(name)!
        if (name.endsWith('.kit')) expect(String(await taco.decrypt(bytes, { as: fourth }))).to.equal(name)
        else {
          // TACo's client knows no age files. It opens the kit in the header, which holds the file's key.
          const kit = await kitOfFile(bytes)
          expect(await taco.decrypt(kit, { as: fourth })).to.deep.equal(Buffer.from(await client(first).decrypt(kit)))
        }
      }
      await expect(taco.decrypt(stored.get('staff.kit')!, { as: third })).to.be.rejectedWith(/not satisfied|not met/i)
    })

    it("opens on the last release's nodes, which follow a change too", async () => {
      const nodes = await Promise.all(devnet.nodes.map((_, index) => startReleasedNode(devnet, index)))
      try {
        await Promise.all([expectIn(first), expectIn(fourth), expectOut(third), expectOut(guest)])
        await (await groupAs(multisigBy(next))).add([third.address])
        await expectIn(third)
      } finally {
        await Promise.all(nodes.map((node) => node.stop()))
        await Promise.all(devnet.nodes.map((node) => node.start()))
      }
    })
  })

  describe('on the command line', () => {
    let owner: Wallet, group: Group
    beforeEach(async () => (group = await client((owner = devnet.authority)).groups.create()))

    async function expectBadInput(args: string[], message: string) {
      const { status, stderr } = await run(owner, ...args)
      expect(stderr).to.include(message)
      expect(status).to.equal(2)
    }

    it('takes rules of each kind, counts tokens without decimals in units, and tells the next owner', async () => {
      const [, reader, next] = devnet.wallets
      const collectible = await deployTestContract('TestCollectible', owner)
      const multi = await deployTestContract('TestMultiToken', owner)
      const [nft, erc1155, contract] = [
        await collectible.getAddress(),
        await multi.getAddress(),
        devnet.network.contracts.Staking,
      ]
      await group.setRules([{ token: nft }])
      const flags = ['--token', nft, '--minimum', '2', '--token', erc1155, '--token-id', '0x7', '--minimum', '3']
      const { stdout, stderr } = await quorate(owner, 'group', 'rules', group.id, ...flags, '--contract', contract)
      expect(stdout).to.include(`Dropped the rule for holders of any amount of the token ${nft}.`)
      expect(stderr.match(/warning: The rule for 0x\w+/g)).to.deep.equal([`warning: The rule for ${contract}`])
      expect(await group.rules()).to.deep.equal([
        { token: nft, minimum: 2n },
        { token: erc1155, minimum: 3n, tokenId: 7n },
        { contract },
      ])
      await (await multi.mint(reader.address, 7, 3)).wait()
      expect(await group.admits(reader.address)).to.equal(true)

      await group.transfer(next.address)
      const accepted = await quorate(next, 'group', 'accept', group.id)
      expect(accepted.stdout).to.include(`at least 3 of id 7 of the token ${erc1155}`).and.include(contract)
      expect(accepted.stderr).to.include('can admit anyone')
      await quorate(next, 'group', 'rules', group.id, '--none')
      expect(await group.rules()).to.be.empty
    })

    it("sets no rule if a token's decimals cannot be read", async () => {
      const proxy = await RpcProxy.start(devnet.network.rpcUrl, ({ method, params }) =>
        method === 'eth_call' && params[0].data === '0x313ce567' ? { status: 403 } : undefined,
      )
      writeFileSync(join(cwd, 'proxied.json'), JSON.stringify({ ...devnet.network, rpcUrl: proxy.url }))
      const flags = ['--token', devnet.network.contracts.Token, '--minimum', '100', '--network', 'proxied.json']
      const { status } = await run(owner, 'group', 'rules', group.id, ...flags).finally(() => proxy.stop())
      expect([status, await group.rules()]).to.deep.equal([3, []])
    })

    it('encrypts for a group and a condition together, and for no group that does not exist', async () => {
      const condition = serializeCondition(nativeBalance({ chain: devnet.network.chainId }))
      writeFileSync(join(cwd, 'funded.json'), condition)
      const encrypt = ['encrypt', 'funded.json', '--ritual', String(devnet.ritualId), '--out', 'both.kit']
      await quorate(owner, ...encrypt, '--group', group.id, '--condition', 'funded.json')
      const { operator, operands } = JSON.parse(inspectKit(readFileSync(join(cwd, 'both.kit'))).condition).condition
      expect([operator, operands[0].parameters[0], operands[1].method]).to.deep.equal([
        'and',
        group.id,
        'eth_getBalance',
      ])

      await expectBadInput([...encrypt, '--group', toBeHex(1, 32)], 'There is no group')
      await expectBadInput([...encrypt, '--group', group.id, '--group', group.id], 'Name one group')
      await expectBadInput(encrypt, 'with --group or --condition')
    })

    it('rewraps a kit for a group alone, and for no group that does not exist', async () => {
      const [, member, stranger] = devnet.wallets
      await group.add([member.address])
      const condition = nativeBalance({ chain: devnet.network.chainId })
      const old = await client(owner).encrypt(TEXT, { ritualId: devnet.ritualId, condition })
      writeFileSync(join(cwd, 'funded.kit'), old)
      const rewrap = ['rewrap', 'funded.kit', '--out', 'group.kit', '--group']
      await expectBadInput([...rewrap, toBeHex(1, 32)], 'There is no group')
      expect(existsSync(join(cwd, 'group.kit'))).to.equal(false)

      await quorate(owner, ...rewrap, group.id)
      const kit = readFileSync(join(cwd, 'group.kit'))
      expect(inspectKit(kit).condition).to.equal(serializeCondition(group.condition()))
      await expectOpens(client(member).decrypt(kit))
      await expectRefused(client(stranger).decrypt(kit), 'condition-not-met')
    })

    it('clears nothing by an omission', async () => {
      const { Token } = devnet.network.contracts
      await expectBadInput(['group', 'rules', group.id], 'No rule was given')
      await expectBadInput(['group', 'rules', group.id, '--minimum', '5', '--token', Token], 'after its --token')
      await expectBadInput(['group', 'managers', group.id], 'No address was given')
    })

    it('sends the missing part of a long list in batches, and shows its progress', async () => {
      const list = addresses(300)
      const until = '2100-01-01T00:00:00Z'
      await group.add(list.slice(100, 110), { until: Date.parse(until) / 1000 })
      writeFileSync(join(cwd, 'long.txt'), list.join('\n'))
      const add = () => quorate(owner, 'group', 'add', group.id, '--file', 'long.txt', '--until', until, '--json')
      const { stdout, stderr } = await add()
      expect(JSON.parse(stdout).transactions).to.have.length(2)
      expect(stderr).to.match(/^Sending transaction .*\nDone for \d+ of 300\.\nSending transaction .*\n$/)
      expect((await group.members()).map(({ address }) => address)).to.have.members(list)
      expect(JSON.parse((await add()).stdout).transactions).to.be.empty
    })
  })

  // Last, since it puts other nodes in place of the devnet's.
  describe('a group of 10,000', () => {
    it('costs a reader the same as one of ten', async () => {
      const { authority, provider, wallets, ritualId } = devnet
      const reader = wallets[1]
      const { groupRegistry } = new Chain(devnet.network)
      const fill = async (size: number) => {
        const group = await client(authority).groups.create()
        const members = [...addresses(size - 1), reader.address]
        // A stated gas limit spares the chain an estimate, which runs each batch many times.
        while (members.length > 0) {
          const call = await groupRegistry.addMembers.populateTransaction(group.id, members.splice(0, 280), FOR_GOOD)
          await (await authority.sendTransaction({ ...call, gasLimit: 2 ** 24 })).wait()
        }
        const listed = (await group.members()).map(({ address }) => address)
        expect(listed).to.have.length(size)
        expect(await group.add(listed)).to.be.empty
        return { group, kit: await client(authority).encrypt('same', { ritualId, condition: group.condition() }) }
      }
      const [small, large] = [await fill(10), await fill(10_000)]

      let methods: string[] = []
      const hop: Hop = (forward, { isRpc, body }) => {
        if (isRpc) methods.push(JSON.parse(String(body)).method)
        return forward()
      }
      const relayed = await behindRelays(devnet, hop, tempFolder)
      const costOf = async ({ group, kit }: typeof small) => {
        // With `onWarning`, the client would read the ritual's term in the background, and `decrypt` does not wait for that.
        const quorate = new Quorate({ network: relayed.network, signer: reader })
        // Nodes remember what they have read at a block.
        await devnet.send('evm_mine')
        methods = []
        expect(Buffer.from(await quorate.decrypt(kit, { checkAll: true })).toString()).to.equal('same')
        const calls = methods.filter((method) => method === 'eth_call').length
        const call = await groupRegistry.admits.populateTransaction(group.id, reader.address)
        const trace = await provider.send('debug_traceCall', [{ ...call, gas: toQuantity(1_000_000) }, 'latest'])
        // A zero byte in the id makes the call's data cheaper, so only the execution counts.
        const gas = trace.structLogs[0].gas - trace.structLogs.at(-1).gas
        return { calls, gas, bytes: kit.length }
      }
      try {
        for (const { url } of devnet.nodes) {
          await eventually("the node's first round is over", async () => {
            const { problems } = await (await fetch(`${url}/health`)).json()
            return problems.every(({ code }: { code: string }) => code !== 'starting')
          })
        }
        // A node's first request also looks up its place in the cohort.
        await costOf(small)
        const cost = await costOf(small)
        expect(Math.min(cost.calls, cost.gas)).to.be.above(0)
        expect(await costOf(large)).to.deep.equal(cost)
      } finally {
        await relayed.stop()
      }
    })
  })
})
