import { expect } from 'chai'
import * as build from '../../src/conditions'
import samples from './samples.json'
import { ADDRESS, refusedAt, test, times, variable } from './support'

const { addressList, after, and, contract, importCondition, nftOwner, or, parseCondition, rpc, tokenBalance } = build
const [AND, OR] = [{ operator: 'and' }, { operator: 'or' }]

describe('importing older TACo conditions', () => {
  const timelock = (value: number) => ({ method: 'timelock', returnValueTest: test('>=', value) })
  const from = (time: number) => after({ chain: 5, time })
  const imported = (input: unknown) => importCondition(input, { chain: 5 })

  it('leaves a current one as it is', () => {
    for (const text of Object.values(samples)) expect(importCondition(text)).to.deep.equal(parseCondition(text))
  })

  it('tells the type from the fields, and takes empty ones for absent', () => {
    const balance = { chain: 1, method: 'eth_getBalance', parameters: [':userAddress'], returnValueTest: test('>=', 1) }
    const { conditionType, ...nft } = nftOwner({ chain: 1, token: ADDRESS, id: 7 })
    expect(imported(timelock(1))).to.eql(from(1))
    expect(imported({ ...balance, contractAddress: '', standardContractType: '' })).to.eql(
      build.nativeBalance({ chain: 1 }),
    )
    expect(imported({ version: '0.1.0', condition: nft })).to.eql({ conditionType, ...nft })
    expect(imported({ operator: 'or', operands: [timelock(1), timelock(2)] })).to.eql(or(from(1), from(2)))
  })

  it("picks the function from a whole ABI, and reads a chain's name", () => {
    const fields = { contractAddress: ADDRESS, method: 'open', returnValueTest: test('==', true) }
    const expected = contract({ ...fields, chain: 1, functionAbi: 'function open() view returns (bool)' })
    const functionAbi = [{ type: 'event', name: 'open' }, expected.functionAbi, { type: 'function', name: 'close' }]
    expect(imported({ ...fields, chain: 'ethereum', functionAbi })).to.eql(expected)
  })

  it('reads a ConditionSet, in which and binds tighter', () => {
    expect(imported([timelock(1), OR, timelock(2), AND, timelock(3)])).to.eql(or(from(1), and(from(2), from(3))))
    expect(imported([timelock(1)])).to.eql(from(1))
  })

  it('nests a list that is too long for one compound', () => {
    const list = times(40, (index) => [OR, timelock(index)])
      .flat()
      .slice(1)
    expect(imported(list)).to.eql(or(...times(31, from), or(...times(9, (index) => from(31 + index)))))
  })

  it('turns an address-allowlist into a list of addresses', () => {
    const allowlist = { conditionType: 'address-allowlist', userAddress: ':userAddress', addresses: [ADDRESS] }
    expect(imported(allowlist)).to.eql(addressList([ADDRESS]))
  })

  it('guesses neither a chain nor an operator', () => {
    refusedAt(() => importCondition(timelock(1)), 'condition.chain', 'names no chain')
    refusedAt(() => imported([timelock(1), timelock(2)]), 'condition[1]', 'Expected an operator')
    refusedAt(() => imported([timelock(1), AND]), 'condition', 'ends with an operator')
    refusedAt(() => imported([]), 'condition', 'no condition')
    refusedAt(() => imported({ conditionType: 'signing-attribute' }), 'condition', '"signing-attribute"')
  })

  it('refuses a list that contains itself, or is far too long', () => {
    const loop: unknown[] = []
    loop.push(loop)
    expect(() => imported(loop)).to.throw(build.InvalidConditionError, 'nested')
    const endless = times(100_000, () => [OR, timelock(1)])
      .flat()
      .slice(1)
    refusedAt(() => imported(endless), 'condition', 'at most 64 checks')
  })
})

describe("importing Lit's conditions", () => {
  const lit = (fields: object = {}) => ({
    contractAddress: '',
    standardContractType: '',
    chain: 'ethereum',
    method: '',
    parameters: [':userAddress'],
    returnValueTest: test('=', ADDRESS),
    ...fields,
  })
  const token = (
    standardContractType: string,
    method: string,
    parameters: string[],
    returnValueTest = test('>=', '1'),
  ) => lit({ contractAddress: ADDRESS, standardContractType, method, parameters, returnValueTest })
  const isOwner = parseCondition(variable(':userAddress', '==', ADDRESS))
  const held = { chain: 1, token: ADDRESS }

  const equivalents: Record<string, [unknown, unknown]> = {
    'an address': [lit({ conditionType: 'evmBasic' }), isOwner],
    'a balance, exactly': [
      lit({
        chain: 'baseSepolia',
        method: 'eth_getBalance',
        parameters: [':userAddress', 'latest'],
        returnValueTest: test('>', '1000000000000000001'),
      }),
      rpc({
        chain: 84532,
        method: 'eth_getBalance',
        parameters: [':userAddress', 'latest'],
        returnValueTest: test('>', 10n ** 18n + 1n),
      }),
    ],
    'a timestamp': [
      token('timestamp', 'eth_getBlockByNumber', ['latest'], test('>=', '1651276942')),
      after({ chain: 1, time: 1651276942 }),
    ],
    'ERC-20': [token('ERC20', 'balanceOf', [':userAddress']), tokenBalance(held)],
    'ERC-721': [token('ERC721', 'ownerOf', ['5954'], test('=', ':userAddress')), nftOwner({ ...held, id: 5954 })],
    'ERC-1155': [token('ERC1155', 'balanceOf', [':userAddress', '7']), tokenBalance({ ...held, id: 7 })],
    balanceOfBatch: [
      token('ERC1155', 'balanceOfBatch', [':userAddress, :userAddress', '7, 8']),
      or(tokenBalance({ ...held, id: 7 }), tokenBalance({ ...held, id: 8 })),
    ],
    brackets: [[[lit(), OR, lit()], AND, lit()], and(or(isOwner, isOwner), isOwner)],
  }
  for (const [what, [theirs, ours]] of Object.entries(equivalents)) {
    it(`converts ${what}`, () => expect(importCondition(JSON.stringify([theirs]))).to.deep.equal(ours))
  }

  it('converts a contract call, and its output key to an index', () => {
    const functionAbi = 'function member(address who, uint256 group) view returns (uint8 tier, bool active)'
    const ours = contract({
      chain: 137,
      contractAddress: ADDRESS,
      functionAbi,
      parameters: [':userAddress', 3],
      returnValueTest: test('==', true, 1),
    })
    const theirs = (key: string) => ({
      evmContractConditions: [
        {
          chain: 'polygon',
          contractAddress: ADDRESS,
          functionName: 'member',
          functionParams: [':userAddress', '3'],
          functionAbi: ours.functionAbi,
          returnValueTest: { key, comparator: '=', value: 'true' },
        },
      ],
    })
    expect(importCondition(theirs('active'))).to.eql(ours)
    refusedAt(() => importCondition(theirs('paid')), 'evmContractConditions[0].returnValueTest.key', '"paid"')
  })

  it('finds the list beside a ciphertext, and takes further chain names', () => {
    const stored = {
      ciphertext: 'AAAA',
      evmContractConditions: [],
      accessControlConditions: [{ ...token('ERC20', 'balanceOf', [':userAddress']), chain: 'ours' }],
    }
    expect(importCondition(stored, { chainNames: { ours: 7 } })).to.eql(tokenBalance({ ...held, chain: 7 }))
    refusedAt(() => importCondition(stored), 'accessControlConditions[0].chain', '"ours" is not known')
  })

  it('refuses by name what has no equivalent', () => {
    const refused: [unknown, string][] = [
      [token('ERC721', 'name', [], test('contains', 'a')), '"contains"'],
      [token('POAP', 'eventId', []), '"POAP"'],
      [token('MolochDAOv2.1', 'members', [':userAddress']), '"MolochDAOv2.1"'],
      [token('LitAction', 'go', []), 'A Lit Action'],
      [lit({ parameters: [':currentActionIpfsId'] }), 'A Lit Action'],
      [token('ERC20', 'balanceOf', [':litParam:who']), '":litParam:who"'],
      [lit({ conditionType: 'solRpc' }), 'Solana'],
      [{ chain: 'solana', method: 'getBalance', params: [':userAddress'] }, 'Solana'],
      [{ chain: 'cosmos', path: '/cosmos/bank' }, 'Cosmos'],
    ]
    for (const [condition, name] of refused) {
      expect(() => importCondition([lit(), OR, condition]))
        .to.throw(build.InvalidConditionError, name)
        .with.property('message')
        .that.matches(/^condition\[2\].*no equivalent/)
    }
  })

  it('refuses and beside or, since Lit states no precedence', () => {
    refusedAt(() => importCondition([lit(), OR, lit(), AND, lit()]), 'condition', 'binds tighter')
  })
})
