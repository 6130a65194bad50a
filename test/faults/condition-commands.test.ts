import { expect } from 'chai'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deployDevelopment } from '../../src/chain/deploy/development'
import * as build from '../../src/conditions'
import { runCli } from '../support/cli'
import { tempFolder } from '../support/folders'
import { certificate } from '../support/https'
import { type Api, startApi } from '../conditions/api'
import { type Chain, startChain } from '../conditions/chain'
import { ADDRESS, alice, bob, CHAIN, test, variable } from '../conditions/support'

const { addressList, and, jsonApi, nativeBalance, or, parseCondition, serializeCondition, tokenBalance } = build

function save(content: string | Uint8Array | object) {
  const path = join(tempFolder(), 'file')
  writeFileSync(path, typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content))
  return path
}
const asNotepadSaves = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
const run = (args: string[], env = {}) => runCli(['condition', ...args], { env })

describe('quorate condition', () => {
  let chain: Chain, api: Api, network: string
  const rich = nativeBalance({ chain: CHAIN, atLeast: 10n ** 18n + 1n })

  before(async () => {
    chain = await startChain()
    api = await startApi()
    network = save({ chainId: CHAIN, rpcUrl: chain.anvil.rpcUrl, contracts: await deployDevelopment(chain.signer) })
    await chain.setBalance(alice.address, 10n ** 18n + 1n)
    await chain.setBalance(bob.address, 10n ** 18n)
  })
  after(() => Promise.all([chain.stop(), api.stop()]))

  describe('check', () => {
    it('explains a UTF-16 file without rounding its integer', async () => {
      const text = serializeCondition(rich).replace(/"(\d+)n"/, '\n$1\n')
      const { status, stdout } = await run(['check', save(asNotepadSaves(text))], { QUORATE_NETWORK: network })
      expect(stdout).to.include('is valid').and.include('on chain 31337 is at least 1000000000000000001\n')
      expect(status).to.equal(0)
    })

    it('names the file and the path of a mistake', async () => {
      const file = save({ conditionType: 'compound', operator: 'not', operands: [variable(':x', '=', 1)] })
      const { status, stderr } = await run(['check', file])
      expect(stderr).to.include(`${file}: condition.operands[0].returnValueTest.comparator`)
      expect(status).to.equal(2)
    })

    it('shows how each branch ends for an address, also one that a node would skip', async () => {
      const file = save(
        serializeCondition(and(rich, or(addressList([alice.address]), tokenBalance({ chain: CHAIN, token: ADDRESS })))),
      )
      const [admitted, refused] = await Promise.all([
        run(['check', file, '--network', network, '--address', alice.address.toLowerCase()]),
        run(['check', file, '--address', bob.address, '--json'], { QUORATE_RPC_31337: chain.anvil.rpcUrl }),
      ])
      expect(admitted.stdout).to.match(/^passes +the balance in wei.*\n +found 1000000000000000001$/m)
      expect(admitted.stdout).to.match(/^\(error\) +balanceOf.*\n.*no contract at that address/m)
      const { holds, parts } = JSON.parse(refused.stdout)
      expect(parts[1]).to.include({ path: 'condition.operands[0]', verdict: 'fails', result: '1000000000000000000' })
      expect(parts.map(({ reached }: any) => reached)).to.deep.equal([true, true, false, false, false])
      expect([admitted.status, refused.status, holds]).to.deep.equal([0, 1, false])
    })

    it('gives no verdict for a chain without an RPC, or with that of another chain', async () => {
      const args = ['check', save(build.after({ chain: 5, time: 0 })), '--network', network]
      const [unserved, wrong] = await Promise.all([run(args), run(args, { QUORATE_RPC_5: chain.anvil.rpcUrl })])
      expect(unserved.stdout).to.include('set QUORATE_RPC_5')
      expect(wrong.stderr).to.include('for chain 5 serves chain 31337')
      expect([unserved.status, wrong.status]).to.deep.equal([3, 2])
    })

    it('takes variables from a file, and asks a loopback endpoint only if that is allowed', async () => {
      api.answer('true')
      const condition = jsonApi({ endpoint: `${api.url}/:id`, returnValueTest: test('==', true) })
      const args = ['check', save(condition), '--context', save('{":id": 9007199254740993}')]
      const env = { NODE_EXTRA_CA_CERTS: save(certificate) }
      const [guarded, allowed] = await Promise.all([run(args, env), run([...args, '--allow', 'loopback'], env)])
      expect(guarded.stdout).to.include('not at a public address')
      expect([guarded.status, allowed.status]).to.deep.equal([3, 0])
      expect(api.seen.map(({ url }) => url)).to.deep.equal(['/9007199254740993'])
    })
  })

  it('import writes the current form, and nothing if a part has no equivalent', async () => {
    const older = `[{"method":"eth_getBalance","parameters":[":userAddress"],"returnValueTest":{"comparator":">=","value":1000000000000000001}}]`
    const [out, never] = [join(tempFolder(), 'out.json'), join(tempFolder(), 'out.json')]
    const [converted, refused] = await Promise.all([
      run(['import', save(older), '--chain', '31337', '--out', out]),
      run(['import', save([{ chain: 'xdai', standardContractType: 'POAP' }]), '--out', never]),
    ])
    expect(parseCondition(readFileSync(out, 'utf8'))).to.deep.equal(rich)
    expect(refused.stderr).to.include('"POAP" has no equivalent')
    expect([converted.status, refused.status, existsSync(never)]).to.deep.equal([0, 2, false])
  })

  it('import takes the dialect and chain names, and warns where it had to guess', async () => {
    const balance = (value: number) => ({
      chain: 'ours',
      method: 'eth_getBalance',
      parameters: [':userAddress'],
      returnValueTest: test('>=', value),
    })
    const args = [
      'import',
      save([balance(1), { operator: 'or' }, balance(2), { operator: 'and' }, balance(3)]),
      '--chain-name',
      'ours=7',
    ]
    const [guessed, told] = await Promise.all([run(args), run([...args, '--from', 'taco'])])
    expect(parseCondition(guessed.stdout)).to.include({ operator: 'and' })
    expect(guessed.stderr).to.include("warning: The condition was read as Lit's").and.include('on chain 7')
    expect(parseCondition(told.stdout)).to.include({ operator: 'or' })
    expect(told.stderr).to.not.include('warning')
  })

  it("addresses makes a condition of a spreadsheet's export", async () => {
    const sheet = `Name;Wallet\nAlice;${alice.address.toUpperCase()}\n\n"Bob";"${bob.address.toLowerCase()}"\n`
    const { stdout } = await run(['addresses', ADDRESS, '--file', save(asNotepadSaves(sheet)), '--column', 'wallet'])
    expect(parseCondition(stdout)).to.deep.equal(addressList([ADDRESS, alice.address, bob.address]))
  })
})
