import { expect } from 'chai'
import { toQuantity, Transaction, Wallet } from 'ethers'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Chain } from '../../src/chain/chain'
import { connectContracts } from '../../src/chain/contracts'
import { allowanceOf, approvalOf, tokenBalanceOf } from '../../src/chain/money/token'
import { Alice, Bob, Quorate, type Warning } from '../../src/client'
import { DAY, handoverTools, PATIENT } from '../client/cohorts/support'
import { resumeStoredDevnet } from '../stored/chain'
import { FIRST_RELEASE, SECOND_RELEASE } from '../stored/files'
import { runCli } from '../support/cli'
import { type TestDevnet, useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { type RpcCall, RpcProxy } from '../support/rpc-proxy'
import { eventually, mined } from '../support/wait'

/** Runs the command against `devnet`, through a proxy that the test can steer. */
function commandTools(devnet: TestDevnet) {
  let proxy: RpcProxy
  const file = join(tempFolder(), 'network.json')
  before(async () => {
    proxy = await RpcProxy.start(devnet.network.rpcUrl)
    writeFileSync(file, JSON.stringify({ ...devnet.network, rpcUrl: proxy.url }))
  })
  afterEach(() => proxy.reset())
  after(() => proxy.stop())

  async function run(line: string, signer?: Wallet, expected = 0) {
    const env = { QUORATE_NETWORK: file, QUORATE_PRIVATE_KEY: signer?.privateKey }
    const result = await runCli(line.split(' '), { env })
    expect(result.status, result.stderr).to.equal(expected)
    return result
  }
  async function json(line: string, signer?: Wallet, expected = 0) {
    return JSON.parse((await run(`${line} --json`, signer, expected)).stdout)
  }
  async function endOf(id: number) {
    return (await new Chain(devnet.network).ritual(id)).endTimestamp
  }
  function allowance({ address }: Wallet) {
    return allowanceOf(new Chain(devnet.network), address, devnet.network.contracts.FeeEscrow)
  }
  function balance({ address }: Wallet) {
    return tokenBalanceOf(new Chain(devnet.network), address)
  }

  /**
   * Runs `keep` in two processes. No transaction gets through before both have signed one, so both have found the
   * renewal due. Expects that both end well, that one has paid for one day, and that no approval is left.
   */
  async function race(id: number, signers: [Wallet, Wallet]) {
    const end = await endOf(id)
    const left = end - (await devnet.provider.getBlock('latest'))!.timestamp
    const signed = new Set<string>()
    proxy.intercept = async ({ method, params }) => {
      if (method !== 'eth_sendRawTransaction') return undefined
      signed.add(params[0])
      await eventually('both have signed', () => signed.size >= 2)
      return undefined
    }
    const line = `ritual keep ${id} --min-time ${Math.round((left + DAY / 2) / 3600)}h --duration 1d`
    const rounds = await Promise.all(signers.map((signer) => json(line, signer)))
    expect(rounds.filter(({ renewal }) => renewal)).to.have.length(1)
    expect([(await endOf(id)) - end, ...(await Promise.all(signers.map(allowance)))]).to.deep.equal([DAY, 0n, 0n])
  }
  return { proxy: () => proxy, run, json, race, endOf, balance }
}

// The story of one 2-of-3 ritual, told in order.
describe('a ritual that is kept from cron', function () {
  this.timeout(300_000)
  const devnet = useDevnet({ nodes: 4 })
  const tools = commandTools(devnet)
  const { run, json, race, endOf, balance } = tools
  const { client, pass, providersOf } = handoverTools(devnet)
  let id: number, renewer: Wallet, dead: string, seatDay: bigint
  const keep = (more = '') => `ritual keep ${id} --min-time 1d --duration 1d --timeout 3s${more}`
  const dueNow = async () => keep().replace('1d', `${(await endOf(id)) - (await now()) + DAY / 2}s`)
  const now = async () => (await devnet.provider.getBlock('latest'))!.timestamp

  before(async () => {
    ;[renewer, [dead]] = [devnet.wallets[5], providersOf(2)]
    const { rituals } = client()
    ;({ ritualId: id } = await rituals.create({
      providers: providersOf(0, 1, 2),
      duration: 10 * DAY,
      transferable: true,
      ...PATIENT,
    }))
    seatDay = await rituals.quote({ size: 1, duration: DAY, direct: true })
    await devnet.mint(renewer, 100n * seatDay)
  })

  it('is quoted without a key, and gets a renewer', async () => {
    const [created, renewed, handed, checked] = await Promise.all([
      json('ritual quote --size 4 --duration 2d'),
      run(`ritual quote ${id} --duration 1d`),
      json(`ritual quote ${id} --to ${providersOf(0, 3).join()} --duration 20d`),
      run(`ritual check ${id} --min-time 1d`),
      run(`ritual quote ${id} --size 3 --duration 1d`, undefined, 2),
      run(`ritual renewer ${id}`, devnet.authority, 2),
    ])
    expect([created.fee, handed.fee]).to.deep.equal([`${8n * seatDay}`, `${40n * seatDay}`])
    expect(renewed.stdout).to.match(/^Fee +0\.2592 \w+\nGas +about [\d,]+, or up to [\d.]+ ETH/)
    expect(checked.stdout).to.match(/Next renewal +2\.592 \w+ for 10 days/)

    expect((await run(keep(), renewer, 1)).stderr).to.contain(`quorate ritual renewer ${id} ${renewer.address}`)
    await run(`ritual renewer ${id} ${renewer.address}`, devnet.authority)
    expect((await run(`ritual show ${id}`)).stdout).to.match(new RegExp(`Renewer +${renewer.address}`))
  })

  it('is paid for once by two processes with one key', () => race(id, [renewer, renewer]))

  it('is paid for once by its authority and its renewer', () => race(id, [devnet.authority, renewer]))

  it("is paid for once while the first run's renewal is pending", async () => {
    const [line, end, funds] = [await dueNow(), await endOf(id), await balance(renewer)]
    let held: string | undefined
    let looks = 0
    // The renewal stays in the pool until the second run has seen it there, and has begun to wait for it.
    tools.proxy().intercept = async ({ method, params }, forward) => {
      if (
        method === 'eth_sendRawTransaction' &&
        Transaction.from(params[0]).to === devnet.network.contracts.Coordinator
      ) {
        return { result: Transaction.from((held ??= params[0])).hash }
      }
      if (!held || method !== 'eth_getTransactionCount') return undefined
      if (params[1] === 'pending') return { result: toQuantity(Transaction.from(held).nonce + 1) }
      if (params[1] === 'latest' && ++looks === 3) {
        tools.proxy().intercept = undefined
        await forward({ method: 'eth_sendRawTransaction', params: [held] })
      }
      return undefined
    }
    const first = json(line, renewer)
    await eventually('the renewal is pending', () => held)
    expect(await json(line, renewer)).to.deep.include({ renewal: null, transactions: [] })
    expect((await first).renewal.fee).to.equal(`${3n * seatDay}`)
    expect([(await endOf(id)) - end, funds - (await balance(renewer))]).to.deep.equal([DAY, 3n * seatDay])
  })

  it('has a silent member summoned, although the renewal fails, and then could not tell', async () => {
    await devnet.nodes[2].stop()
    const line = await dueNow()
    tools.proxy().intercept = ({ method, params }) =>
      method === 'eth_call' && params[0].from?.toLowerCase() === renewer.address.toLowerCase()
        ? { status: 401 }
        : undefined
    const { summoned, problems } = await json(line, renewer, 3)
    expect(summoned.map(({ provider }: any) => provider)).to.deep.equal([dead])
    expect(problems.map(({ code }: any) => code)).to.deep.equal(['renewal-failed'])
    tools.proxy().reset()

    const [shown, summons] = await Promise.all([
      run(`ritual show ${id}`),
      run(`ritual summon ${id} --timeout 3s`, renewer),
    ])
    expect(shown.stdout).to.contain(`${dead}  dealt, summoned until ${summoned[0].answerBy}`)
    expect(summons.stdout).to.equal(
      `Skipped ${dead}. It has been summoned already, and must answer by ${summoned[0].answerBy}.\n`,
    )
  })

  it('names the member once it is absent, and calls for a handover if a spare one is wanted', async () => {
    await pass(3600)
    const [kept, stake] = await Promise.all([
      run(keep(' --min-spare 1'), devnet.authority, 1),
      run(`stake show ${dead}`),
    ])
    expect(kept.stdout).to.match(new RegExp(`${dead} +does not answer +stays +unconvicted, absent since`))
    expect(kept.stderr).to.contain(
      `ritual handover ${id} --to ${providersOf(0, 1)
        .sort((a, b) => (BigInt(a) < BigInt(b) ? -1 : 1))
        .join()},NEW`,
    )
    // An hour of one seat's pay is not worth a transaction.
    expect(kept.stdout).not.to.contain('Transaction')
    expect(stake.stdout).to.match(/Roll call +absent since .*\nAbsent in all +5\d minutes in 1 absence/)
  })

  it('leaves the absent provider out of new cohorts and policies, and warns if it is named', async () => {
    const warnings: Warning[] = []
    const { rituals, handovers } = client({ onWarning: (warning) => warnings.push(warning) })
    expect(await rituals.pickCohort({ size: 3 })).to.have.members(providersOf(0, 1, 3))
    await expect(rituals.pickCohort({ size: 4 })).to.be.rejectedWith('has been absent since')
    const alice = new Alice({ seed: new Uint8Array(32).fill(1), network: devnet.network, signer: devnet.authority })
    const terms = { label: 'kept', threshold: 2, shares: 4, expiration: new Date(1000 * ((await now()) + DAY)) }
    await expect(alice.grant({ bob: new Bob({ seed: new Uint8Array(32).fill(2) }), ...terms })).to.be.rejectedWith(
      'has been absent since',
    )

    await handovers.prepareOrder(id, { providers: providersOf(1, 2, 3) })
    expect(warnings.map(({ code, message }) => [code, message.split(' ')[0]])).to.deep.equal([
      ['provider-absent', dead],
    ])
  })

  it('returns the absent time to whoever paid for it, once that is worth a transaction or the term is over', async () => {
    const { rituals } = client()
    const [{ absentSince }] = (await rituals.get(id)).members.filter(({ provider }) => provider === dead)
    await pass(DAY)
    const { refunded, transactions } = await json(keep(), devnet.authority)
    const { blockNumber } = (await devnet.provider.getTransactionReceipt(transactions[0].hash))!
    const seconds = (await devnet.provider.getBlock(blockNumber))!.timestamp - absentSince!.getTime() / 1000
    expect(BigInt(refunded)).to.equal((seatDay / BigInt(DAY)) * BigInt(seconds))
    await pass(60)
    expect((await run(`ritual refund ${id}`, devnet.authority)).stdout).to.contain(
      'is for time in which members were absent',
    )

    // The first renewal is the renewer's, and pays for the eleventh day.
    await pass((await endOf(id)) - (await now()) - 2 * DAY + 60)
    const kept = await client({ signer: renewer }).rituals.keep(id, {
      minSecondsLeft: DAY,
      duration: DAY,
      timeoutMs: 3000,
    })
    expect([kept.refunded, kept.problems]).to.deep.equal([seatDay, []])
  })

  it('has every member summoned that can be, and says when roll call is off', async () => {
    const { summoned, skipped } = await json(`ritual summon ${id} --all`, devnet.wallets[6])
    expect(summoned.map(({ provider }: any) => provider)).to.have.members(providersOf(0, 1))
    expect(skipped.map(({ provider }: any) => provider)).to.deep.equal([dead])

    const { NodeRegistry } = connectContracts(devnet.network, new Wallet(devnet.owner.privateKey, devnet.provider))
    await mined(NodeRegistry.setRollCall(0, 600))
    const [refused, kept] = await Promise.all([run(`ritual summon ${id}`, renewer, 1), run(keep(), renewer)])
    for (const { stderr } of [refused, kept]) expect(stderr).to.contain('Roll call is off')
    expect(await json(`ritual renewer ${id} --cancel`, devnet.authority)).to.include({ renewer: null })
  })
})

for (const [name, release] of Object.entries({ first: FIRST_RELEASE, second: SECOND_RELEASE })) {
  describe(`a ritual that is kept on the contracts of the ${name} release`, function () {
    this.timeout(300_000)
    const devnet = {} as TestDevnet
    before(async () => void Object.assign(devnet, await resumeStoredDevnet(release)))
    after(() => devnet.stop?.())
    const tools = commandTools(devnet)

    it('is paid for once by two processes, at the quoted fee', async () => {
      const { rituals } = new Quorate({ network: devnet.network })
      const [{ fee }, funds] = [
        await rituals.quoteExtension(1, { duration: DAY }),
        await tools.balance(devnet.authority),
      ]
      await tools.race(1, [devnet.authority, devnet.authority])
      expect(funds - (await tools.balance(devnet.authority))).to.equal(fee)
    })

    /** Has another renewal mined during the first call that `isMoment` picks, which then reads the newest block. */
    async function expectRivalAloneToPay(isMoment: (call: RpcCall) => boolean) {
      const end = await tools.endOf(1)
      const options = {
        minSecondsLeft: end - (await devnet.provider.getBlock('latest'))!.timestamp + DAY / 2,
        duration: DAY,
      }
      const { Coordinator } = connectContracts(devnet.network, devnet.authority)
      const { FeeEscrow } = devnet.network.contracts
      await mined(devnet.authority.sendTransaction(approvalOf(devnet.network, FeeEscrow, 10n ** 24n)))
      let rival: Promise<unknown> | undefined
      tools.proxy().intercept = async (call, forward) => {
        if (rival || !isMoment(call)) return undefined
        await (rival = mined(Coordinator.extendRitual(1, DAY, 10n ** 24n)))
        return forward({ ...call, params: call.params.map((param) => (param.blockHash ? 'latest' : param)) })
      }
      const { rituals } = new Quorate({
        network: { ...devnet.network, rpcUrl: tools.proxy().url },
        signer: devnet.authority,
      })
      expect(await rituals.keep(1, options)).to.deep.include({ renewal: undefined, problems: [] })
      expect((await tools.endOf(1)) - end).to.equal(DAY)
    }

    it('is not paid for again when its nonce has gone to another renewal', () =>
      expectRivalAloneToPay(({ method }) => method === 'eth_sendRawTransaction'))

    it('is not paid for again when the RPC gives the nonce from the next block, as anvil does while it mines', () => {
      // The look that decides comes after the one for pending transactions.
      const counts = () => tools.proxy().callsOf('eth_getTransactionCount')
      return expectRivalAloneToPay(
        ({ method, params }) =>
          method === 'eth_getTransactionCount' &&
          params[1].blockHash &&
          counts().some((count) => count.params[1] === 'pending'),
      )
    })

    it('has no renewer and no roll call, and says so', async () => {
      const { rituals } = new Quorate({ network: devnet.network, signer: devnet.authority })
      await expect(rituals.setRenewer(1, devnet.wallets[5].address)).to.be.rejectedWith('older than renewers')
      await expect(rituals.summon(1)).to.be.rejectedWith('Roll call is off')
    })
  })
}
