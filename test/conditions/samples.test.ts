import { expect } from 'chai'
import { Contract, toBeHex } from 'ethers'
import { parseCondition, serializeCondition } from '../../src/conditions'
import { IdentityError } from '../../src/conditions/errors'
import { mined } from '../support/wait'
import { type Api, startApi } from './api'
import { type Chain, rpcAt, serving, startChain } from './chain'
import { issuer } from './issuer'
import samples from './samples.json'
import { ADDRESS, alice, as, bob, holds } from './support'

type Name = keyof typeof samples

// Each sample is the exact text that @nucypher/taco 0.6.0 writes. All of them name one address, whatever its contract.
describe("the conditions that TACo's client writes", () => {
  let chain: Chain, api: Api, contracts: Record<string, any>
  before(async () => {
    chain = await startChain()
    api = await startApi()
    contracts = {
      token: await chain.deploy('TestToken'),
      nft: await chain.deploy('TestCollectible'),
      views: await chain.deploy('TestViews'),
    }
  })
  after(() => Promise.all([chain.stop(), api.stop()]))

  let snapshot: unknown, rpc: Chain['rpc']
  beforeEach(async () => {
    snapshot = await chain.anvil.send('evm_snapshot')
    // The last test's would wait for the blocks that were undone.
    rpc = rpcAt(chain.anvil.rpcUrl)
  })
  afterEach(async () => {
    rpc.close()
    await chain.anvil.send('evm_revert', [snapshot])
  })

  async function place(name: string): Promise<any> {
    await chain.anvil.send('anvil_setCode', [ADDRESS, await contracts[name].getDeployedCode()])
    return new Contract(ADDRESS, contracts[name].interface, chain.signer)
  }
  const mintNft = async () => mined((await place('nft')).mint(alice, 5954))
  const mintTokens = async () => mined((await place('token')).mint(alice, 2n ** 255n + 1n))
  const enrol = async () => mined((await place('views')).enrol(alice, 2 ** 40))
  const fund = () => chain.setBalance(alice.address, 10n ** 18n)

  type Ask = (context?: object) => Promise<boolean>
  const aliceAndNotBob =
    (arrange: () => Promise<unknown>, context = {}) =>
    async (ask: Ask) => {
      await arrange()
      expect([await ask({ ...context, ...(await as(alice)) }), await ask({ ...context, ...(await as(bob)) })]).to.eql([
        true,
        false,
      ])
    }
  const replies =
    (passing: string, failing: string, context = {}, request = {}) =>
    async (ask: Ask) => {
      api.answer(failing)
      expect(await ask(context)).to.equal(false)
      api.answer(passing)
      expect(await ask(context)).to.equal(true)
      expect(api.seen[0]).to.include(request)
    }
  // The samples' private keys are not known, so only a refusal can be shown with them.
  const token = (name: Name, algorithm: 'ES256' | 'RS256', variable: string) => async (ask: Ask) => {
    const { publicKey, sign } = issuer(algorithm)
    const context = { [variable]: await sign({ iss: 'https://id.example.com' }) }
    await expect(ask(context)).to.be.rejectedWith(IdentityError, 'not signed with')
    expect(await holds({ ...parseCondition(samples[name]), publicKey }, context)).to.equal(true)
  }

  const scenarios: Record<Name, (ask: Ask) => Promise<unknown>> = {
    'time-after': async (ask) => expect(await ask()).to.equal(true),
    'time-context-value': async (ask) =>
      expect([await ask({ ':deadline': 2 ** 40 }), await ask({ ':deadline': 1 })]).to.eql([true, false]),
    'rpc-balance-big-integer': aliceAndNotBob(fund),
    async 'rpc-balance-at-block-tag'(ask) {
      await mined(chain.signer.sendTransaction({ to: ADDRESS, value: 2n ** 53n }))
      expect(await ask()).to.equal(false)
      await chain.anvil.send('anvil_mine', [toBeHex(64)])
      expect(await ask()).to.equal(true)
    },
    'contract-custom-abi-index': aliceAndNotBob(enrol, { ':groupId': 1 }),
    'contract-custom-abi-all-outputs': aliceAndNotBob(enrol),
    'erc20-balance': aliceAndNotBob(mintTokens),
    'erc721-ownership': aliceAndNotBob(mintNft),
    'erc721-balance': aliceAndNotBob(mintNft),
    'json-api-float': replies(
      '{"ethereum":{"usd":2000}}',
      '{"ethereum":{"usd":1999.5}}',
      {},
      { url: '/price?currency=usd&ids=ethereum' },
    ),
    'json-api-token-and-embedded-variables': replies(
      '{"plans":{"7":{"status":"active"}}}',
      '{"plans":{"7":{"status":"ended"},"8":{"status":"active"}}}',
      { ':authToken': 'abc', ':userId': 'ann', ':planId': 7 },
      { url: '/users/ann' },
    ),
    'json-rpc-array-params': replies(
      '{"result":19.0}',
      '{"result":-19}',
      {},
      { body: '{"id":1,"jsonrpc":"2.0","method":"subtract","params":[42,23]}' },
    ),
    'json-rpc-object-params': replies('{"result":{"value":{"balance":1}}}', '{"result":{"value":{"balance":0}}}', {
      ':authToken': 'abc',
      ':account': 'ann',
    }),
    'jwt-es256-default-variable': token('jwt-es256-default-variable', 'ES256', ':jwtToken'),
    'jwt-rs256-issuer': token('jwt-rs256-issuer', 'RS256', ':idToken'),
    'compound-and': aliceAndNotBob(fund),
    'compound-or-with-not': aliceAndNotBob(mintNft),
    'if-then-else-boolean': aliceAndNotBob(fund),
    'if-then-else-condition': aliceAndNotBob(mintNft),
    'sequential-uses-earlier-result': aliceAndNotBob(enrol, { ':now': -1 }),
    'sequential-independent-steps': aliceAndNotBob(mintNft),
  }

  for (const [name, scenario] of Object.entries(scenarios)) {
    it(`${name} is written back byte for byte, and evaluates`, async () => {
      const text = samples[name as Name]
      expect(serializeCondition(text)).to.equal(text)
      await scenario((context) => holds(text, context, { ...serving({ rpc }), http: api.http }))
    })
  }
})
