import { expect } from 'chai'
import { Contract } from 'ethers'
import { ContractError, InvalidInputError, RefusedError, type Ritual, RitualNotActiveError } from '../../../src/client'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

const DAY = 86_400

export function describeRituals({ devnet, client, owner, anyone, kit }: Stage) {
  const providers = () => devnet.nodes.map(({ provider }) => provider)
  const token = () =>
    new Contract(
      devnet.network.contracts.Token,
      [
        'function balanceOf(address) view returns (uint256)',
        'function allowance(address,address) view returns (uint256)',
      ],
      devnet.provider,
    )
  const balance = (): Promise<bigint> => token().balanceOf(devnet.authority)
  async function passTime(until: Date) {
    await devnet.send('evm_setTime', [until.getTime() / 1000 + 1])
    await devnet.send('evm_mine')
  }

  describe('picking a cohort', () => {
    it('keeps to the include and exclude lists, and gives providers ascending', async () => {
      const [a, b, c, d, e] = providers()
      const { rituals } = client()
      expect(await rituals.pickCohort({ size: 3, exclude: [a.toLowerCase(), d] })).to.deep.equal([b, c, e])
      expect(await rituals.pickCohort({ size: 2, include: [e], exclude: [a] }))
        .to.include(e)
        .and.not.include(a)
    })

    it('says why it cannot', async () => {
      const [a, b] = providers()
      const pick = (options: any) => client().rituals.pickCohort({ size: 2, ...options })
      await expect(pick({ size: 5, exclude: [a] })).to.be.rejectedWith(RefusedError, 'only 4 providers')
      await expect(pick({ include: [devnet.authority.address] })).to.be.rejectedWith('is not an eligible provider')
      await expect(pick({ include: [a], exclude: [a] })).to.be.rejectedWith(InvalidInputError, 'both included and')
      await expect(pick({ size: 1, include: [a, b] })).to.be.rejectedWith(InvalidInputError, 'cannot include 2')
    })
  })

  describe('running a ritual', () => {
    let ritual: Ritual
    const progress: Ritual[] = []
    let paid: bigint

    before(async () => {
      const funds = await balance()
      const { ritualId, fee } = await owner().rituals.initiate({
        providers: providers().slice(2).reverse(),
        duration: 600,
        authorizer: devnet.network.contracts.OpenAuthorizer,
      })
      ritual = await owner().rituals.wait(ritualId, { onProgress: (each) => progress.push(each) })
      paid = funds - (await balance())
      expect(paid).to.equal(fee)
    })

    it('pays the quoted fee, and leaves no allowance behind', async () => {
      expect(paid).to.equal(await client().rituals.quote({ size: 3, duration: 600 }))
      expect(await token().allowance(devnet.authority, devnet.network.contracts.FeeEscrow)).to.equal(0n)
    })

    it('reports each step once, and ends with a key that a majority holds', async () => {
      const steps = progress.map(({ state, members }) => `${state} ${members.filter(({ dealt }) => dealt).length}`)
      expect(steps).to.deep.equal([...new Set(steps)])
      expect(steps.at(-1)).to.equal('active 3')
      expect(ritual).to.include({ threshold: 2, authority: devnet.authority.address, closed: false })
      expect(ritual.members.map(({ url }) => url)).to.deep.equal(devnet.nodes.slice(2).map(({ url }) => url))
      expect(await client().rituals.count()).to.equal(ritual.id)
    })

    it('needs no signer to encrypt if it is open, and then refuses to keep an allow list', async () => {
      await expectOpens(client().decrypt(await client().encrypt(TEXT, { ritualId: ritual.id, condition: anyone() })))
      await expect(owner().allowList.remove(ritual.id, providers())).to.be.rejectedWith('has no effect')
    })

    it("neither revokes nor signs another ritual's kit", async () => {
      const foreign = await kit()
      await expect(owner().revocations.revokeCiphertexts(ritual.id, [foreign])).to.be.rejectedWith('was not encrypted')
      await expect(owner().encryptor({ ritualId: ritual.id }).reauthorize(foreign)).to.be.rejectedWith('another ritual')
    })

    it('sends nothing, not even an approval, for terms that cannot work', async () => {
      const nonce = await devnet.authority.getNonce()
      const start = (terms: object, signer = devnet.authority) =>
        client(signer).rituals.initiate({ providers: providers(), duration: DAY, ...terms })
      await expect(start({ maxFee: 1n })).to.be.rejectedWith(RefusedError, 'above the limit')
      await expect(start({ threshold: 6 })).to.be.rejectedWith(ContractError, 'is 1 to 5, not 6')
      await expect(start({ duration: 9_999 * DAY })).to.be.rejectedWith(ContractError, 'leaves at most')
      await expect(start({ duration: 1.5 })).to.be.rejectedWith(InvalidInputError, 'The duration')
      await expect(start({ authorizer: providers()[0] })).to.be.rejectedWith(ContractError, 'no contract at')
      await expect(start({ providers: [...providers(), providers()[0]] })).to.be.rejectedWith('named twice')
      await expect(start({ providers: [providers()[0], devnet.authority.address] })).to.be.rejectedWith('minimum stake')
      await expect(start({}, devnet.wallets[8])).to.be.rejectedWith(RefusedError, /holds 0 \w+, and the fee is/)
      expect(await devnet.authority.getNonce()).to.equal(nonce)
    })

    it('is extended by its authority alone', async () => {
      const { endsAt } = await client().rituals.get(ritual.id)
      const extension = await owner().rituals.extend(ritual.id, { duration: 20 })
      expect(extension.endsAt.getTime() - endsAt!.getTime()).to.equal(20_000)
      expect(extension.depositId).to.be.above(ritual.depositId)
      const attempt = client(devnet.wallets[1]).rituals.extend(ritual.id, { duration: 20 })
      expect(await failureOf(attempt)).to.include({ errorName: 'CoordinatorUnauthorized', kind: 'refused' })
    })

    it('changes hands in two steps', async () => {
      const heir = devnet.wallets[1]
      await owner().rituals.transferAuthority(ritual.id, heir.address)
      await owner().rituals.transferAuthority(ritual.id, null)
      await expect(client(heir).rituals.acceptAuthority(ritual.id)).to.be.rejectedWith(ContractError)
      await owner().rituals.transferAuthority(ritual.id, heir.address)
      expect(await client().rituals.get(ritual.id)).to.include({ pendingAuthority: heir.address })
      await client(heir).rituals.acceptAuthority(ritual.id)
      expect(await client().rituals.get(ritual.id)).to.include({ authority: heir.address, pendingAuthority: undefined })
    })

    it('serves nobody once it has expired, not even a client that remembers it', async () => {
      const [reader, sealed] = [client(), await client().encrypt(TEXT, { ritualId: ritual.id, condition: anyone() })]
      await expectOpens(reader.decrypt(sealed))
      await passTime((await reader.rituals.get(ritual.id)).endsAt!)
      await expectRefused(reader.decrypt(sealed), 'ritual-not-active')
      await expect(reader.decrypt(sealed)).to.be.rejectedWith(RitualNotActiveError, 'has expired')
    })

    it('times out with too few dealers, and refunds its payer once', async () => {
      await devnet.nodes[0].stop()
      const { rituals } = owner()
      const { ritualId, fee } = await rituals.initiate({ providers: providers().slice(0, 2), duration: DAY })
      const impatience = new AbortController()
      const waiting = rituals.wait(ritualId, { signal: impatience.signal, onProgress: () => impatience.abort() })
      expect(await failureOf(waiting)).to.include({ name: 'AbortError' })
      await expect(rituals.close(ritualId)).to.be.rejectedWith('is still waiting for its members to deal')

      await passTime((await rituals.get(ritualId)).dealingEndsAt)
      expect(await failureOf(rituals.wait(ritualId)))
        .to.be.instanceOf(RitualNotActiveError)
        .and.include({ state: 'timed-out' })
      const funds = await balance()
      const { amount } = await rituals.refund(ritualId)
      expect(amount).to.equal(fee - (await rituals.quote({ size: 2, duration: 0 })))
      expect(await balance()).to.equal(funds + amount)
      expect(await failureOf(rituals.refund(ritualId))).to.include({ errorName: 'FeeEscrowNothingToPay' })
    })
  })
}
