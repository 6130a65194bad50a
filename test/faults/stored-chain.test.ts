import { expect } from 'chai'
import { Wallet } from 'ethers'
import { readFileSync } from 'node:fs'
import { Chain } from '../../src/chain/chain'
import { StakingAccount } from '../../src/chain/money/staking'
import { Alice, Bob, Enrico, PolicyNotLiveError, Quorate } from '../../src/client'
import { IStaking__factory, TestToken__factory } from '../../typechain-types'
import { ownerTasks, resumeStoredDevnet } from '../stored/chain'
import { stored, storedKit } from '../stored/files'
import type { TestDevnet } from '../support/devnet'
import { copyCheckout } from './deployment/checkout'

describe('the chain of the first release', function () {
  this.timeout(900_000)
  const seed = new Uint8Array(32).fill(1)
  const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes)
  let devnet: TestDevnet

  // Clients get the stored network file. Only its port is of this run.
  const network = () => ({ ...JSON.parse(readFileSync(stored('network.json'), 'utf8')), rpcUrl: devnet.network.rpcUrl })
  const client = (account: number) => new Quorate({ network: network(), signer: devnet.wallets[account] })
  const open = (kit: string, account = 1) => client(account).decrypt(storedKit(kit))
  const retrieve = (label: string, messageKit: Uint8Array) =>
    new Bob({ seed, network: network() }).retrieve({
      aliceVerifyingKey: new Alice({ seed }).verifyingKey,
      label,
      messages: [{ messageKit }],
    })

  before(async () => (devnet = await resumeStoredDevnet()))
  after(() => devnet?.stop())

  function itHoldsWhatWasStored() {
    it('opens the kit, with a right share from each node', async () => {
      const report = await client(1).decryptWithReport(storedKit('threshold'), { checkAll: true })
      expect([text(report.message), report.failures]).to.deep.equal(['Stored as threshold', []])
    })

    it('opens the age file', async () => {
      const content = await client(1).decrypt(readFileSync(stored('file.age')))
      expect(text(content)).to.equal('Stored as an age file\n'.repeat(3000))
    })

    it('still refuses the revoked reader, ciphertext, encryptor and ritual, and the expired ritual', async () => {
      const kits = ['revoked-ciphertext', 'removed-encryptor', 'revoked-ritual', 'expired-ritual']
      const outcomes = await Promise.allSettled([open('threshold', 2), ...kits.map((kit) => open(kit))])
      expect(outcomes.map((outcome: any) => outcome.reason?.kind)).to.deep.equal(Array(5).fill('refused'))
    })

    it('serves the live policy from the stored key fragments, and not the revoked one', async () => {
      const { cleartexts } = await retrieve('café', readFileSync(stored('message.kit')))
      expect(cleartexts.map(text)).to.deep.equal(['72 bpm'])
      const enrico = new Enrico({ seed, policyKey: new Alice({ seed }).policyKey('revoked') })
      await expect(retrieve('revoked', enrico.encrypt('75 bpm').messageKit)).to.be.rejectedWith(PolicyNotLiveError)
    })

    it('has every stake, locked until the ritual ends', async () => {
      const staking = IStaking__factory.connect(network().contracts.Staking, devnet.provider)
      const { endsAt } = await client(0).rituals.get(1)
      for (const { provider } of devnet.nodes) {
        const { stake, lockedUntil } = await staking.getProvider(provider)
        expect(stake).to.equal(2_000n * 10n ** 18n)
        expect(Number(lockedUntil)).to.be.at.least(endsAt!.getTime() / 1000)
      }
    })
  }

  describe('as it was left, under these nodes and this client', itHoldsWhatWasStored)

  describe("upgraded by this checkout's deploy scripts", () => {
    let hardhat: ReturnType<typeof ownerTasks>

    before(async () => {
      hardhat = ownerTasks(await copyCheckout(), devnet)
      await hardhat('deploy')
    })

    it("runs this checkout's code", async () => {
      expect(JSON.parse(await hardhat('status', '--json')).findings).to.deep.equal([])
    })

    itHoldsWhatWasStored()

    it('pays each provider the fees that it earned before and since', async () => {
      const token = TestToken__factory.connect(network().contracts.Token, devnet.provider)
      for (const { account } of devnet.nodes) {
        const before = await token.balanceOf(account.address)
        const staker = await StakingAccount.open(new Chain(network()), new Wallet(account.privateKey))
        const { total, deposits } = await staker.claim()
        expect(deposits.length, 'three rituals and a live policy').to.be.at.least(4)
        expect((await token.balanceOf(account.address)) - before >= total && total > 0n).to.be.true
      }
    })
  })
})
