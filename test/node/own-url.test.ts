import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect } from 'chai'
import { parseEther } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { roundAmount } from '../../src/chain/money/token'
import { timeLeft } from '../../src/common/time'
import { registerNode, type RunningNode } from '../../src/node'
import { loopbackListenerOf } from '../../src/node/registration/loopback'
import { planRegistration } from '../../src/node/registration/register'
import { probeUrl } from '../../src/node/status/url-check'
import { gasUsedBy } from '../support/gas-used'
import { eventually } from '../support/wait'
import { startLab, TOKENS, type Lab } from './lab'
import type { Member } from './member'

describe("a node's registration and its own URL", () => {
  let lab: Lab
  let member: Member
  let node: RunningNode
  let answer: RequestListener
  let frontUrl: string
  const front = createServer((request, response) => answer(request, response))

  const register = (url: string, stake?: bigint) =>
    registerNode({ network: lab.network, seed: member.seed, provider: member.wallet, url, stake })

  before(async () => {
    lab = await startLab(0)
    member = await lab.newcomer()
    node = await member.start({ checkUrl: true, pollIntervalMs: 30 })
    await once(front.listen(0, '127.0.0.1'), 'listening')
    frontUrl = `http://127.0.0.1:${(front.address() as AddressInfo).port}`
  })
  after(async () => {
    front.close().closeAllConnections()
    await lab.stop()
  })

  it('names all that is missing at once, and sends nothing', async () => {
    const block = await lab.chain.getBlockNumber()
    await lab.fund(member.operator.address, 1n)
    await lab.fund(member.provider, 1n)
    const error: any = await register(node.url, 2n * TOKENS).catch((error: unknown) => error)
    expect(error.kind).to.equal('refused')
    expect(error.message)
      .to.contain('holds 100000 QTT, and staking needs 200000 QTT')
      .and.contain(`provider ${member.provider} cannot pay for gas`)
      .and.contain(`operator ${member.operator.address} cannot pay for gas`)
    expect(error.remedy).to.contain('--mint').and.contain('--gas-money')

    await lab.fund(member.provider)
    await expect(register(node.url)).to.be.rejectedWith(/^The operator \w+ cannot pay/)
    await expect(register(node.url, 1n)).to.be.rejectedWith('below the minimum')
    expect(await lab.chain.getBlockNumber()).to.equal(block)
    await lab.fund(member.operator.address)
  })

  it('has the chain price its steps, at a little under what they take', async () => {
    const { seed, wallet: provider } = await lab.newcomer()
    const first = { network: lab.network, seed, provider, url: 'http://127.0.0.1:1' }
    for (const options of [first, { ...first, url: `${first.url}/${'a'.repeat(99)}`, stake: TOKENS, rotate: true }]) {
      const { needs } = await planRegistration(new Chain(lab.network), options)
      const before = await lab.chain.getBlockNumber()
      await registerNode(options)
      const used = await gasUsedBy(lab.chain, before, needs.provider, needs.operator)
      expect(Number(needs.providerGas)).to.be.within(0.5 * used[0], used[0])
      expect(Number(needs.operatorGas)).to.be.within(0.7 * used[1], used[1])
    }
  })

  it('says in its log, status, page and metrics that its URL does not reach it, and keeps /health well', async () => {
    answer = (request) => request.socket.destroy()
    await register(frontUrl)
    const complaints = () => member.logs.filter(({ code, msg }) => code === 'url-unreachable' && msg.includes(frontUrl))
    await lab.until('it complains', () => complaints().length > 0)
    expect(complaints()[0].msg).to.contain(`"${frontUrl}", cannot be reached`)

    const { healthy, problems } = await node.status()
    expect([healthy, problems.map(({ code }) => code)]).to.deep.equal([false, ['url-unreachable']])
    const text = async (path: string) => (await fetch(node.url + path)).text()
    expect(await text('/')).to.contain('Readers cannot reach this node')
    expect(await text('/metrics')).to.contain('quorate_url_reachable 0')
    await eventually('/health is well', async () => (await member.health()).healthy)
    expect(await member.health()).to.deep.equal({ status: 200, healthy: true, problems: [] })
  })

  it('recovers when the right URL is published', async () => {
    await register(`${node.url}/`)
    expect(await node.status()).to.include({ healthy: true, url: `${node.url}/`, earnings: '0' })
    await lab.until('it logs so', () => member.logged('the published URL reaches the node').length > 0)
  })

  it('tells another node, and a server that is none, from an earlier release', async () => {
    expect(await probeUrl(node.url, member.provider)).to.include({ isAnotherNode: true })
    const probe = (status: number, body = '', headers = {}) => {
      answer = (_, response) => response.writeHead(status, headers).end(body)
      return probeUrl(frontUrl, member.operator.address)
    }
    expect((await probe(200, '<html>'))?.reason).to.contain('not as a node')
    expect((await probe(302, '', { location: `${node.url}/health` }))?.reason).to.contain('302')
    expect(await probe(200, '{"healthy":true,"problems":[]}')).to.equal(undefined)
    expect((await probeUrl('', member.operator.address))?.reason).to.contain('no http')
  })

  it('listens where a loopback URL of plain HTTP says', () => {
    const urls = [
      'http://localhost:9152/',
      'http://[::1]:7',
      'http://127.0.0.2',
      'https://localhost:8443',
      'http://localhost.example:1',
    ]
    expect(urls.map(loopbackListenerOf)).to.deep.equal([
      { host: '127.0.0.1', port: 9152 },
      { host: '::1', port: 7 },
      { host: '127.0.0.2', port: 80 },
      undefined,
      undefined,
    ])
  })

  it('rounds amounts and times for a glance', () => {
    const amounts = ['0', '0.000012345678', '99.99871234', '1234567.89'].map(parseEther)
    expect(amounts.map((amount) => roundAmount(amount, { symbol: 'T', decimals: 18 }))).to.deep.equal([
      '0 T',
      '0.00001235 T',
      '100 T',
      '1,234,568 T',
    ])
    const left = [-1, 119, 7199, 47 * 3600, 29.9 * 86_400].map((seconds) =>
      timeLeft(new Date(1000 * seconds).toISOString(), 0),
    )
    expect(left).to.deep.equal(['ended', 'under 2 minutes', '119 minutes', '47 hours', '29 days'])
  })
})
