import { expect } from 'chai'
import { id, toBeHex, Wallet } from 'ethers'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import * as client from '../../src/client'
import { after as afterMoment } from '../../src/conditions'
import { IGroupRegistry__factory, TestToken__factory } from '../../typechain-types'
import { startTestDevnet, type TestDevnet } from '../support/devnet'
import { released, startReleasedNode } from '../support/released'
import { text, User } from './deployment/exercise'

// stored-chain.test.ts has the other direction: this checkout's nodes and client, on the contracts of each release.
describe("this checkout's contracts, with two nodes of the last release and one of its own", function () {
  this.timeout(600_000)
  let devnet: TestDevnet
  const releasedNodes: { stop(): Promise<void> }[] = []

  before(async () => {
    devnet = await startTestDevnet({ nodes: 3 })
    await Promise.all([0, 1].map(async (index) => releasedNodes.push(await startReleasedNode(devnet, index))))
  })
  after(async () => {
    await Promise.all(releasedNodes.map((node) => node.stop()))
    await devnet?.stop()
  })

  for (const [whose, library] of [
    ["the last release's", () => released('src/client')],
    ['this', () => client],
  ] as const) {
    describe(`under ${whose} client`, () => {
      const user = () => new User(devnet, library())

      it('run and renew a posted ritual', () => user().runRitual('posted'))

      it('run and renew a direct ritual, and hand it to the released nodes', async () => {
        const { ritualId, kit } = await user().runRitual('transferable')
        await user().handOver(ritualId, 2)
        await user().renew(ritualId)
        expect(await user().open(kit)).to.equal('Made as transferable')
      })

      it('grant, serve and revoke a policy', () => user().sharePolicy())
    })
  }

  it("open a removed writer's kept kit, also for the last release's client", async () => {
    const { network, authority, ritualId } = devnet
    const writer = devnet.wallets[7]
    const { allowList } = new client.Quorate({ network, signer: authority })
    await allowList.add(ritualId, [writer.address])
    const condition = afterMoment({ chain: network.chainId, time: 1 })
    const encryptor = new client.Quorate({ network, signer: writer }).encryptor({ ritualId, condition })
    const [kept, other] = [await encryptor.encrypt('kept'), await encryptor.encrypt('not kept')]
    await allowList.keep(ritualId, [kept])
    await allowList.remove(ritualId, [writer.address])
    const user = new User(devnet, released('src/client'))
    expect(await user.open(kept)).to.equal('kept')
    await expect(user.open(other)).to.be.rejectedWith('not allowed')
  })

  it("give all eight of a group's rules their gas, so that the last admits after seven have burnt theirs", async () => {
    const { network, authority, ritualId } = devnet
    const [reader, salt, burner] = [devnet.wallets[6], id('eight rules'), toBeHex(0xb0b, 20)]
    const registry = IGroupRegistry__factory.connect(network.contracts.GroupRegistry!, authority)
    const groupId = await registry.groupIdOf(authority, salt)
    const holding = (target: string) => ({ kind: 0, target, minimum: 1, tokenId: 0 })
    await devnet.send('anvil_setCode', [burner, '0xfe'])
    await (await registry.createGroup(salt, authority)).wait()
    await (await registry.setRules(groupId, [...Array(7).fill(burner), network.contracts.Token].map(holding))).wait()
    await devnet.mint(reader, 1n)

    const owner = new client.Quorate({ network, signer: authority })
    const condition = (await owner.groups.get(groupId)).condition()
    const kit = await owner.encryptor({ ritualId, condition }).encrypt('for holders')
    const quorate = new client.Quorate({ network, signer: reader })
    const { message, failures } = await quorate.decryptWithReport(kit, { checkAll: true })
    expect([text(message), failures]).to.deep.equal(['for holders', []])
  })

  it("convict on the evidence of the last release's client", async () => {
    const user = new User(devnet, released('src/client'))
    const { penalty } = await user.convict(2, (await user.runRitual('direct')).kit)
    expect(penalty).to.equal(DEVELOPMENT_PARAMETERS.basePenalty)
  })

  it("pay what the last release's `stake claim` finds", async () => {
    const { network, nodes, provider } = devnet
    const { address, privateKey } = nodes[0].account
    const token = TestToken__factory.connect(network.contracts.Token, provider)
    const before = await token.balanceOf(address)
    const chain = new (released('src/chain/chain').Chain)(network)
    const staker = await released('src/chain/money/staking').StakingAccount.open(chain, new Wallet(privateKey))
    const { total } = await staker.claim()
    expect(total > 0n && (await token.balanceOf(address)) - before >= total).to.be.true
  })
})
