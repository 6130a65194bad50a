import { expect } from 'chai'
import { type TransactionRequest, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { connectContracts } from '../../../src/chain/contracts'
import { readEarnings, StakingAccount } from '../../../src/chain/money/staking'
import { allowanceOf, tokenBalanceOf } from '../../../src/chain/money/token'
import type { TestDevnet } from '../../support/devnet'
import { DAY, handoverTools } from './support'

/** Each case has a ritual of nodes 0 and 1, in which node 1 declines renewals, and an authority of its own. */
export function describeRenewals(devnet: TestDevnet) {
  describe('a renewal, and a ritual with several deposits', () => {
    const { client, pass, providersOf, transferable } = handoverTools(devnet)
    let [ritualId, nextPayer] = [0, 6]
    let payer: Wallet, chain: Chain, oneSeat: bigint

    const allowance = () => allowanceOf(new Chain(devnet.network), payer.address, devnet.network.contracts.FeeEscrow)
    const balance = () => tokenBalanceOf(new Chain(devnet.network), payer.address)
    async function decline(declines: boolean) {
      const provider = await StakingAccount.open(chain, new Wallet(devnet.nodes[1].account.privateKey))
      await provider.declineRenewals(ritualId, declines)
    }

    /** Renews for a day as the payer, and runs `meddle` before each of its transactions is signed. */
    function renew(meddle: (isRenewal: boolean, allowed: bigint) => unknown = () => undefined, maxFee?: bigint) {
      const signer = new (class extends Wallet {
        async signTransaction(request: TransactionRequest) {
          const isRenewal = request.to === devnet.network.contracts.Coordinator
          await meddle(isRenewal, await allowance())
          return super.signTransaction(request)
        }
      })(payer.privateKey)
      return client({ signer }).rituals.extend(ritualId, { duration: DAY, maxFee })
    }

    before(() => void (chain = new Chain(devnet.network)))
    beforeEach(async () => {
      ;({ ritualId } = await transferable(0, 1))
      payer = devnet.wallets[nextPayer++]
      await client().rituals.transferAuthority(ritualId, payer.address)
      await client({ signer: payer }).rituals.acceptAuthority(ritualId)
      oneSeat = await client().rituals.quote({ size: 1, duration: DAY, direct: true })
      await decline(true)
    })

    it('goes through when a member takes its decline back in the last moment, and reports and lists its gap', async () => {
      await devnet.mint(payer, 100n * oneSeat)
      expect(await renew()).to.deep.include({ fee: oneSeat, gapDepositIds: [] })
      expect(await allowance()).to.equal(0n)

      const funds = await balance()
      const { fee, depositId, gapDepositIds } = await renew((isRenewal) => isRenewal && decline(false))
      expect([fee, funds - (await balance()), await allowance()]).to.deep.equal([3n * oneSeat, 3n * oneSeat, 0n])
      expect(gapDepositIds).to.deep.equal([depositId + 1])
      const { depositIds } = await client().rituals.get(ritualId)
      expect(depositIds.slice(1)).to.deep.equal([depositId - 1, depositId, depositId + 1])

      await pass(11 * DAY)
      const { deposits } = await readEarnings(await chain.view(), devnet.nodes[1].provider)
      expect(deposits).to.deep.include({ id: depositId + 1, amount: oneSeat })
    })

    it("approves no more than the payer's balance or limit, and takes that back when it fails", async () => {
      await devnet.mint(payer, oneSeat + 7n)
      const approved: bigint[] = []
      const note = (isRenewal: boolean, allowed: bigint) => isRenewal && approved.push(allowed)
      const refuse = (isRenewal: boolean, allowed: bigint) =>
        note(isRenewal, allowed) && Promise.reject(new Error('No.'))
      await expect(renew(refuse)).to.be.rejected
      await expect(renew(refuse, oneSeat + 3n)).to.be.rejected
      expect([approved, await allowance()]).to.deep.equal([[oneSeat + 7n, oneSeat + 3n], 0n])

      await expect(renew((_, allowed) => allowed === 0n && decline(false), oneSeat)).to.be.rejectedWith(/limit/)
      expect([await balance(), await allowance()]).to.deep.equal([oneSeat + 7n, 0n])
    })

    it('has a refund collect from the deposit that it names, or else from every one that owes the signer something', async () => {
      await devnet.mint(payer, 100n * oneSeat)
      const [{ handovers, rituals }, funds] = [client({ signer: payer }), await balance()]
      const { Coordinator } = connectContracts(devnet.network, payer)
      for (let orders = 0; orders < 3; orders++) {
        await handovers.order(ritualId, { providers: providersOf(2, 3) })
        await (await Coordinator.closeHandover(ritualId)).wait()
      }
      const paid = funds - (await balance())
      const depositId = (await rituals.get(ritualId)).depositIds.at(-1)
      const single = await rituals.refund(ritualId, { depositId })
      expect(single.receipts).to.have.length(1)
      const { amount, receipts } = await rituals.refund(ritualId)
      expect([single.amount + amount, receipts.length, await balance()]).to.deep.equal([paid, 2, funds])
    })

    it('succeeds with a warning if the rest of its approval cannot be taken back', async () => {
      await devnet.mint(payer, 2n * oneSeat)
      const { warnings } = await renew(
        (isRenewal, allowed) => !isRenewal && allowed > 0n && Promise.reject(new Error('No.')),
      )
      expect(warnings.map(({ code }) => code)).to.include('approval-left')
      expect(await allowance()).to.equal(oneSeat)
    })
  })
}
