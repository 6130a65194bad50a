import { expect } from 'chai'
import { Contract, Wallet } from 'ethers'
import { Chain } from '../../../src/chain/chain'
import { StakingAccount } from '../../../src/chain/money/staking'
import { ContractError, InvalidInputError, RefusedError, type Ritual, RitualNotActiveError } from '../../../src/client'
import { eventually } from '../../support/wait'
import { expectOpens, expectRefused, failureOf, type Stage, TEXT } from './stage'

const DAY = 86_400

export function describeRituals({ devnet, client, owner, anyone, kit }: Stage) {
  const providers = () => devnet.nodes.map(({ provider }) => provider)
  const token = () =>
    new Contract(
      devnet.network.contracts.Token,
      [
        'function balanceOf(address) view returns (uint256)',
        'function transfer(address,uint256) returns (bool)',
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

    it('warns of its near end as data, once, and never on the console', async () => {
      const { warn } = console
      const [printed, heard]: any[][] = [[], []]
      console.warn = (text) => printed.push(text)
      const target = { ritualId: ritual.id, condition: anyone() }
      try {
        const sealed = await client().encrypt(TEXT, target)
        await client().decrypt(sealed)
        const writer = client(undefined, { onWarning: (warning) => heard.push(warning) })
        await writer.encrypt(TEXT, target)
        await writer.encrypt(TEXT, target)
        await client(undefined, { onWarning: (warning) => heard.push(warning) }).decrypt(sealed)
        await eventually('the reader, who does not wait for it, is warned', () => heard.length > 1)
      } finally {
        console.warn = warn
      }
      const { endsAt, warnings } = await client().rituals.get(ritual.id)
      expect(printed).to.deep.equal([])
      expect([...heard, ...warnings]).to.have.length(3)
      for (const warning of [...heard, ...warnings]) {
        expect(warning).to.deep.include({ code: 'ritual-ends-soon', ritualId: ritual.id, endsAt })
        expect(warning.message).to.contain(devnet.authority.address)
      }
      expect((await client().rituals.get(devnet.ritualId)).warnings).to.deep.equal([])
    })

    it('is checked against bounds of time and of members', async () => {
      const codes = async (options: object, fetch?: any) =>
        (await client(undefined, { fetch }).rituals.check(ritual.id, options)).problems.map(({ code }) => code)
      expect(await codes({ minSecondsLeft: 1, minSpare: 1 })).to.deep.equal([])
      expect(await codes({ minSpare: 2 })).to.deep.equal(['too-little-time', 'too-few-members'])

      // A node of another provider is healthy, and still holds no key of this member.
      const misdirect = (url: string, init: RequestInit) =>
        fetch(url.replace(ritual.members[0].url, devnet.nodes[0].url), init)
      const { members, spare } = await client(undefined, { fetch: misdirect }).rituals.check(ritual.id)
      expect([spare, members.map(({ answers }) => answers)]).to.deep.equal([0, [false, true, true]])
      expect(members[0].failure).to.include({ code: 'not-a-member' })

      const silent = client(undefined, { fetch: () => new Promise(() => undefined) })
      const unanswered = await silent.rituals.check(ritual.id, { timeoutMs: 1 })
      expect(unanswered.members.map(({ failure }) => failure?.code)).to.deep.equal(Array(3).fill('timeout'))
    })

    it('warns when fewer members stay than it takes to decrypt, and is still renewed', async () => {
      for (const { account } of devnet.nodes.slice(3)) {
        const provider = await StakingAccount.open(new Chain(devnet.network), new Wallet(account.privateKey))
        await provider.declineRenewals(ritual.id, true)
      }
      const expected = { code: 'too-few-stay', ritualId: ritual.id, staying: 1, threshold: 2 }
      const { members, warnings } = await client().rituals.get(ritual.id)
      expect(members.map(({ stays }) => stays)).to.deep.equal([true, false, false])
      expect(warnings[1]).to.include(expected)
      expect((await owner().rituals.extend(ritual.id, { duration: 20 })).warnings[0]).to.include(expected)
      expect((await client().rituals.check(ritual.id)).spare).to.equal(-1)
    })

    it('changes hands in two steps', async () => {
      const heir = devnet.wallets[1]
      const warnings: any[] = []
      const { rituals } = client(devnet.authority, { onWarning: (warning) => warnings.push(warning) })
      await rituals.transferAuthority(ritual.id, heir.address)
      await rituals.transferAuthority(ritual.id, null)
      expect(warnings.map(({ code }) => code)).to.deep.equal(['scopes-stay-with-issuer'])
      expect(warnings[0].message).to.include(`revocations by ${heir.address} do nothing`)
      await expect(client(heir).rituals.acceptAuthority(ritual.id)).to.be.rejectedWith(ContractError)
      await owner().rituals.transferAuthority(ritual.id, heir.address)
      expect(await client().rituals.get(ritual.id)).to.include({ pendingAuthority: heir.address })
      await client(heir).rituals.acceptAuthority(ritual.id)
      expect(await client().rituals.get(ritual.id)).to.include({ authority: heir.address, pendingAuthority: undefined })
    })

    it('serves nobody once it has expired, not even a client that remembers it, until it is renewed', async () => {
      const [reader, sealed] = [client(), await client().encrypt(TEXT, { ritualId: ritual.id, condition: anyone() })]
      await expectOpens(reader.decrypt(sealed))
      await passTime((await reader.rituals.get(ritual.id)).endsAt!)
      await expectRefused(reader.decrypt(sealed), 'ritual-not-active')
      const heir = devnet.wallets[1]
      const error = await failureOf(reader.decrypt(sealed))
      expect(error).to.be.instanceOf(RitualNotActiveError).and.include({ state: 'expired' })
      expect(error.remedy).to.contain(`${heir.address}, can renew it with \`quorate ritual extend ${ritual.id} `)
      expect((await failureOf(reader.rituals.wait(ritual.id))).remedy).to.equal(error.remedy)

      await (await token().connect(devnet.authority).getFunction('transfer')(heir, 10n ** 18n)).wait()
      await client(heir).rituals.extend(ritual.id, { duration: 600 })
      await expectOpens(reader.decrypt(sealed))
    })

    it('says that it cannot be renewed once it is revoked for good', async () => {
      const { rituals, revocations } = client(devnet.wallets[1])
      await revocations.revokeRitual(ritual.id, { final: true })
      await passTime((await rituals.get(ritual.id)).endsAt!)
      expect((await failureOf(rituals.wait(ritual.id))).remedy).to.contain('cannot be renewed')
      await expect(rituals.extend(ritual.id, { duration: 600 })).to.be.rejectedWith('was revoked for good')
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
