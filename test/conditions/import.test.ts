import { expect } from 'chai'
import { ZeroAddress } from 'ethers'
import * as chains from 'viem/chains'
import * as build from '../../src/conditions'
import samples from './samples.json'
import { ADDRESS, refusedAt, test, times, variable } from './support'

const { addressList, after, and, contract, importCondition, nftOwner, or, parseCondition, rpc, tokenBalance } = build
const [AND, OR] = [{ operator: 'and' }, { operator: 'or' }]

describe('importing older TACo conditions', () => {
  const timelock = (value: number) => ({ method: 'timelock', returnValueTest: test('>=', value) })
  const from = (time: number) => after({ chain: 5, time })
  const imported = (input: unknown) => importCondition(input, { chain: 5, onWarning: () => undefined })

  it("leaves a current one as it is, but for a token's audience", () => {
    for (const text of Object.values(samples)) {
      const current = parseCondition(text)
      const audience = current.conditionType === 'jwt' && { expectedAudience: [] }
      expect(imported(text)).to.deep.equal({ ...current, ...audience })
    }
  })

  it('ignores the $schema that an editor reads, wherever it stands, and stores none', () => {
    const $schema = 'https://example.com/condition-schema.json'
    const inner = { $schema, ...from(1), returnValueTest: { $schema, ...from(1).returnValueTest } }
    const bare = { $schema, ...or(from(1), from(2)), operands: [inner, from(2)] }
    for (const input of [bare, { $schema, version: '1.0.0', condition: bare }]) {
      const text = JSON.stringify(input)
      expect(imported(text)).to.deep.equal(or(from(1), from(2)))
      expect(build.serializeCondition(text)).to.equal(build.serializeCondition(or(from(1), from(2))))
    }
    refusedAt(() => parseCondition({ ...bare, $id: 'x' }), 'condition', 'Unknown field "$id"')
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

  it("reads text as a Python literal where the condition is said to be TACo's, or orders it", () => {
    for (const [text, value] of [
      ['5', 5],
      ['True', true],
      ["'5'", "'5'"],
    ]) {
      expect(importCondition(variable(':x', '!=', text), { from: 'taco' })).to.eql(
        parseCondition(variable(':x', '!=', value)),
      )
    }
    expect(importCondition(variable(':x', '==', '5'))).to.eql(parseCondition(variable(':x', '==', '5')))
    expect(importCondition(variable(':x', '>', '1.5'))).to.eql(parseCondition(variable(':x', '>', 1.5)))
    expect(importCondition(btoa(build.serializeCondition(from(1))))).to.eql(from(1))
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
    'a balance, whose block Lit ignores': [
      lit({ method: 'eth_getBalance', parameters: [':userAddress', 'earliest'], returnValueTest: test('>', '0') }),
      rpc({
        chain: 1,
        method: 'eth_getBalance',
        parameters: [':userAddress', 'latest'],
        returnValueTest: test('>', 0),
      }),
    ],
    'a timestamp without a method, on Zora': [
      { ...token('timestamp', '', [], test('>=', '5')), chain: 'zora' },
      after({ chain: 7777777, time: 5 }),
    ],
    'a check with fields and parameters to spare': [
      { ...token('ERC20', 'balanceOf', [':userAddress', 'latest']), _id: 4, name: 'Holders' },
      tokenBalance(held),
    ],
    'any address above zero': [
      lit({ returnValueTest: test('>', ZeroAddress) }),
      parseCondition(variable(':userAddress', '!=', ZeroAddress)),
    ],
    'a list without operators': [[lit(), lit()], and(isOwner, isOwner)],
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
    it(`converts ${what}`, () =>
      expect(importCondition(JSON.stringify([theirs]), { onWarning: () => undefined })).to.deep.equal(ours))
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
    const first = theirs('')
    first.evmContractConditions[0].returnValueTest.value = '2'
    expect(importCondition(first)).to.eql({ ...ours, returnValueTest: test('==', 2, 0) })
    refusedAt(() => importCondition(theirs('paid')), 'evmContractConditions[0].returnValueTest.key', '"paid"')
  })

  function onChain(chain: string, chainNames?: Record<string, number>) {
    const warnings: string[] = []
    const list = [{ ...token('ERC20', 'balanceOf', [':userAddress']), chain }]
    const condition: any = importCondition(list, { chainNames, onWarning: ({ message }) => warnings.push(message) })
    return [condition.chain, ...warnings]
  }

  it("knows Lit's newer chains by the ids that viem has for them", () => {
    const { sonic, rootstock, flowMainnet, holesky, taiko, fireChain, zeroGMainnet, hedera } = chains
    const named = {
      sonicMainnet: sonic,
      rootstock,
      flowEvmMainnet: flowMainnet,
      holeskyTestnet: holesky,
      taikoAlethiaMainnet: taiko,
      '5ire': fireChain,
      '0gMainnet': zeroGMainnet,
      hederaMainnet: hedera,
    }
    for (const [name, { id }] of Object.entries(named)) expect(onChain(name), name).to.eql([id])
  })

  it('warns of a name that has meant two chains, unless its id is given', () => {
    expect(onChain('campTestnet').join()).to.match(/^123420001114,.*also meant chain 325000/)
    expect(onChain('moksha').join()).to.match(/^1480,.*also meant chain 14800/)
    expect(onChain('zoraGoerli').join()).to.match(/^999,.*has the id of HyperEVM/)
    expect(onChain('campTestnet', { campTestnet: 325000 })).to.eql([325000])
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
      [call([], [], 'string', test('contains', 'a')), '"contains"'],
      [token('POAP', 'eventId', []), '"POAP"'],
      [token('SIWE', '', [':domain']), '"SIWE"'],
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

  it("refuses what would admit readers here, and admits none on Lit's node", () => {
    const refused: [unknown, string][] = [
      [token('ERC20', 'totalSupply', []), 'the method "totalSupply" of ERC20'],
      [token('erc20', 'balanceOf', [':userAddress']), 'the type "erc20"'],
      [lit({ returnValueTest: test('!=', ADDRESS) }), '"!=" between addresses'],
      [lit({ returnValueTest: test('==', ADDRESS) }), 'the comparator "=="'],
      [call([], [], 'int256'), 'an output of type int256'],
      [call([], [], 'bool', test('>', 'true')), 'the test "> true"'],
    ]
    for (const [condition, what] of refused) {
      expect(() => importCondition({ unifiedAccessControlConditions: [condition] })).to.throw(
        `admits nobody by ${what}`,
      )
    }
  })

  function call(inputs: unknown[], functionParams: unknown[], output = 'bool', returnValueTest = test('=', 'true')) {
    const functionAbi = {
      name: 'f',
      inputs: inputs.map((type) => (typeof type === 'string' ? { name: '', type } : type)),
      outputs: [{ name: '', type: output }],
      stateMutability: 'nonpayable',
      signature: '0x26121ff0',
    }
    return { chain: 'base', contractAddress: ADDRESS, functionName: 'g', functionAbi, functionParams, returnValueTest }
  }

  it("reads a call's parameters as Lit's tokenizer does", () => {
    const pair = { type: 'tuple[]', components: [{ type: 'uint8' }, { type: 'bool' }] }
    const cases: [unknown, string, unknown][] = [
      ['address[]', `[${ADDRESS},${ZeroAddress}]`, [ADDRESS, ZeroAddress]],
      [
        pair,
        '[(1,true),(2,0)]',
        [
          [1, true],
          [2, false],
        ],
      ],
      ['uint256[][]', '[[1,2],[]]', [[1, 2], []]],
      ['string[]', '[a,"b,c"]', ['a', '"b,c"']],
      ['uint256', '10'.padStart(64, '0'), 16],
      ['uint256', '1.5 gwei', 1_500_000_000],
      ['uint256', '7 wei', 7],
      ['bytes2', 'beef', '0xbeef'],
    ]
    for (const [type, text, value] of cases) {
      expect(importCondition([call([type], [text])])).to.deep.include({ method: 'f', parameters: [value] })
    }
    for (const text of [':tier', 'id::userAddress']) {
      refusedAt(
        () => importCondition([call(['string'], [text])]),
        'condition[0].functionParams[0]',
        'in Lit it is text',
      )
    }
  })

  it('orders booleans, and compares text as it is written', () => {
    const tested = (output: string, comparator: string, value: string) =>
      (importCondition([call([], [], output, test(comparator, value))]) as any).returnValueTest
    expect(tested('bool', '>', 'false')).to.eql({ comparator: '==', value: true })
    expect(tested('bool', '<=', 'true')).to.eql({ comparator: 'in', value: [false, true] })
    expect(tested('string', '=', ':userAddress')).to.eql({ comparator: '==', value: "':userAddress'" })
  })

  it("tests a named protocol as Lit's node does, whatever the condition's own test", () => {
    const imported = (type: string, method: string): any =>
      importCondition([token(type, method, [':userAddress'], test('=', 'false'))])
    expect(imported('ProofOfHumanity', 'isRegistered').returnValueTest).to.eql({ comparator: '==', value: true })
    const { operator, operands } = imported('MolochDAOv2.1', 'members')
    expect([operator, ...operands.map((each: any) => each.returnValueTest)]).to.eql([
      'and',
      test('==', true, 3),
      test('==', 0, 5),
    ])
  })

  it('takes a revert for no only where a later check could still admit', () => {
    const owns = (id: number) => token('ERC721', 'ownerOf', [String(id)], test('=', ':userAddress'))
    expect(importCondition([owns(1), OR, owns(2)])).to.eql(
      or({ ...nftOwner({ ...held, id: 1 }), revertIsFalse: true } as any, nftOwner({ ...held, id: 2 })),
    )
    expect(JSON.stringify(importCondition([owns(1), AND, owns(2)]))).to.not.include('revertIsFalse')
  })

  it('finds the list however it was stored', () => {
    const list = [lit(), OR, lit()]
    const text = JSON.stringify(list)
    for (const stored of [
      JSON.stringify(text),
      btoa(text),
      { accessControlConditions: text, evmContractConditions: null },
      { version: 2, file: { encrypted: { accessControlConditions: list } } },
      { accessControlConditions: list, unifiedAccessControlConditions: list },
      { conditions: list.map((item) => JSON.stringify(item)) },
      { accessControlConditions: Object.fromEntries(list.entries()) },
    ]) {
      expect(importCondition(stored)).to.eql(or(isOwner, isOwner))
    }
    const two = { accessControlConditions: list, unifiedAccessControlConditions: [lit()] }
    refusedAt(() => importCondition(two), 'condition', 'There are both')
  })

  it('makes one check of a thousand addresses, or of a long batch', () => {
    const readers = times(1000, (index) => `0x${String(index).padStart(40, '0')}`)
    const checks = readers.map((reader) => lit({ returnValueTest: test('=', reader) }))
    const listed = parseCondition(variable(':userAddress', 'in', readers))
    expect(importCondition(checks.flatMap((check) => [OR, check]).slice(1))).to.eql(listed)
    const nested = checks.slice(0, 100).reduce((list: unknown, check) => [list, OR, check])
    expect(importCondition(JSON.stringify(nested))).to.eql(
      parseCondition(variable(':userAddress', 'in', readers.slice(0, 100))),
    )

    const ids = times(200, (id) => id)
    const holders = ids.map(() => ':userAddress')
    expect(importCondition([token('ERC1155', 'balanceOfBatch', [holders.join(), ids.join()])])).to.deep.include({
      method: 'balanceOfBatch',
      parameters: [holders, ids],
      returnValueTest: { comparator: '>=', value: 1, operations: [{ operation: 'max' }] },
    })
  })

  describe('beside TACo', () => {
    const [A, B, C] = [1, 2, 3].map((least) => ({
      ...token('ERC20', 'balanceOf', [':userAddress'], test('>=', least)),
      chain: 1,
    }))
    const [a, b, c] = [1, 2, 3].map((atLeast) => tokenBalance({ ...held, atLeast }))
    const list = [A, OR, B, AND, C]
    function read(input: unknown, from?: 'lit' | 'taco') {
      const warnings: string[] = []
      return [importCondition(input, { from, onWarning: ({ code }) => warnings.push(code) }), ...warnings]
    }

    it("lets Lit's key decide, also with numeric chains, and the option override it", () => {
      expect(read({ accessControlConditions: list })).to.eql([and(or(a, b), c)])
      expect(read(list, 'lit')).to.eql([and(or(a, b), c)])
      expect(read({ accessControlConditions: list }, 'taco')).to.eql([or(a, and(b, c))])
    })

    it('warns of a bare list only if its two readings differ', () => {
      expect(read(list)).to.eql([or(a, and(b, c)), 'ambiguous-dialect'])
      expect(read([{ ...A, chain: 'ethereum' }, OR, B, AND, C])).to.eql([and(or(a, b), c), 'ambiguous-dialect'])
      expect(read([A, AND, B, OR, C])).to.eql([or(and(a, b), c)])
      const past = {
        chain: 1,
        method: 'eth_getBalance',
        parameters: [ADDRESS, 'earliest'],
        returnValueTest: test('>', 0),
      }
      expect(read([past])).to.include('ambiguous-dialect')
    })

    it('refuses a list that mixes the two', () => {
      refusedAt(() => importCondition([lit(), OR, a]), 'condition', 'mixes')
      refusedAt(
        () => importCondition({ accessControlConditions: [a] }),
        'accessControlConditions[0].conditionType',
        'evmBasic',
      )
    })
  })
})
