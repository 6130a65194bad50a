import { expect } from 'chai'
import { getAddress, id, MaxUint256 } from 'ethers'
import { InvalidInputError } from '../../src/common/errors'
import * as build from '../../src/conditions'
import { warningsOn } from '../../src/conditions/warnings'
import { ADDRESS, compound, refusedAt, steps, test, variable, YES } from './support'

const { addressList, after, and, contract, ifThenElse, jsonApi, nftOwner, not, or, tokenBalance } = build
const { explainCondition, parseCondition, requirementsOf, revocable, scopeOf, serializeCondition } = build

const holder = tokenBalance({ chain: 1, token: ADDRESS })
const embargo = after({ chain: 10, time: new Date('2030-01-01') })
const member = contract({
  chain: 1,
  contractAddress: ADDRESS,
  functionAbi: 'function member(address who) view returns (bool active, uint8 tier)',
  parameters: [':userAddress'],
  returnValueTest: test('>=', 2, 1),
})
const api = jsonApi({ endpoint: 'https://api.example.com/:plan', query: '$.ok', returnValueTest: test('==', true) })

describe('a mistake in a condition', () => {
  const abi = (fields: object) => ({ functionAbi: { ...member.functionAbi, ...fields } })
  const tested = (comparator: string, value: unknown, index?: number) => ({
    returnValueTest: test(comparator, value, index),
  })
  const mistakes: [base: object, change: object, path: string, problem: string][] = [
    [embargo, { conditionType: 'constructor' }, '.conditionType', 'one of time'],
    [embargo, { chain: '1' }, '.chain', 'a chain id'],
    [embargo, { chian: 1 }, '', 'Unknown field "chian"'],
    [embargo, { returnValueTest: undefined }, '.returnValueTest', 'found nothing'],
    [embargo, { returnValueTest: { ...test('>', 1), operations: [] } }, '.returnValueTest.operations', '1 to 5 items'],
    [embargo, tested('=>', 1), '.returnValueTest.comparator', 'found "=>"'],
    [embargo, tested('>', '2030-01-01'), '.returnValueTest.value', 'uint256'],
    [embargo, tested('>', 1, 0), '.returnValueTest.index', 'no item 0'],
    [embargo, { conditionType: 'rpc', method: 'eth_sendTransaction' }, '.method', 'eth_getBalance'],
    [
      embargo,
      { conditionType: 'rpc', method: 'eth_getBalance', parameters: [ADDRESS, 'newest'] },
      '.parameters[1]',
      'A block is',
    ],
    [holder, { contractAddress: ADDRESS.slice(0, -1) }, '.contractAddress', '40 hex digits'],
    [holder, { method: 'ownerOf' }, '.method', 'ERC20 has no view named "ownerOf"'],
    [holder, { parameters: [] }, '.parameters', 'takes 1 parameters, not 0'],
    [holder, { parameters: ['userAddress'] }, '.parameters[0]', 'address'],
    [holder, tested('>', 1e18), '.returnValueTest.value', 'too large for JavaScript'],
    [holder, tested('>', 0.5), '.returnValueTest.value', 'a fraction'],
    [holder, tested('>', MaxUint256 + 1n), '.returnValueTest.value', 'outside its range'],
    [holder, tested('==', ':userAddress'), '.returnValueTest.value', 'is an address'],
    [member, { standardContractType: 'ERC20' }, '', 'exactly one of'],
    [member, { method: 'other' }, '.method', 'describes "member"'],
    [member, abi({ stateMutability: 'nonpayable' }), '.functionAbi.stateMutability', '"view" or "pure"'],
    [member, abi({ outputs: [] }), '.functionAbi.outputs', 'return something'],
    [member, abi({ inputs: [{ type: 'uint7' }] }), '.functionAbi.inputs[0].type', 'not a supported'],
    [member, tested('>', true, 0), '.returnValueTest.comparator', 'no order'],
    [member, tested('==', true), '.returnValueTest.value', '(bool,uint8)'],
    [member, tested('in', [1, 256], 1), '.returnValueTest.value[1]', 'outside its range'],
    [api, { endpoint: 'http://api.example.com' }, '.endpoint', 'https://'],
    [api, { endpoint: 'https://user:password@api.example.com' }, '.endpoint', 'password'],
    [api, { endpoint: 'https://:host/a' }, '.endpoint', 'host'],
    [api, { authorizationToken: 'secret' }, '.authorizationToken', 'Expected a variable that the reader supplies'],
    [api, { parameters: { a: {} } }, '.parameters', 'query string'],
    [api, { query: '$.a[' }, '.query', 'character 5'],
    [api, tested('==', null), '.returnValueTest.value', 'null'],
    [api, tested('>', 'gold'), '.returnValueTest.value', 'a number after >'],
    [api, tested('in', []), '.returnValueTest.value', 'something in it'],
    [api, tested('!in', [1, 'a']), '.returnValueTest.value[1]', 'like the other items'],
    [YES, { returnValueTest: undefined }, '.returnValueTest', 'found nothing'],
    [compound('not', YES, YES), {}, '.operands', 'one operand'],
    [compound('or'), {}, '.operands', 'not 0'],
  ]
  for (const [base, change, path, problem] of mistakes) {
    it(`is found at its path: ${problem}`, () => {
      const whole = steps(['a', YES], ['b', compound('or', YES, { ...base, ...change })])
      refusedAt(
        () => serializeCondition(whole),
        `condition.conditionVariables[1].condition.operands[1]${path}`,
        problem,
      )
    })
  }

  it('is thrown by the builder that was given it', () => {
    refusedAt(() => addressList([ADDRESS, 'ann.eth']), 'condition.returnValueTest.value[1]', '40 hex digits')
    refusedAt(() => addressList([]), 'condition.returnValueTest.value', 'something in it')
    refusedAt(
      () => tokenBalance({ chain: 1, token: ADDRESS, atLeast: 1e18 }),
      'condition.returnValueTest.value',
      'too large',
    )
    refusedAt(() => nftOwner({ chain: 1, token: ADDRESS, id: 1, atLeast: 2 }), 'condition', 'either id or atLeast')
    refusedAt(() => after({ chain: 1, time: Date.now() }), 'condition.returnValueTest.value', 'milliseconds')
    refusedAt(() => after({ chain: 1, time: new Date('soon') }), 'condition.returnValueTest.value', 'not finite')
    refusedAt(() => after({ chain: 1 } as any), 'condition', 'either a time or a block')
    refusedAt(() => contract({ ...member, functionAbi: 'member(' }), 'condition.functionAbi', 'signature')
    refusedAt(() => and(holder, undefined as any), 'condition.operands[1]', 'found nothing')
  })
})

describe("a condition's text", () => {
  it('keeps 2^256 − 1', () => {
    const text = serializeCondition(tokenBalance({ chain: 1, token: ADDRESS, atLeast: MaxUint256 }))
    expect(text).to.include(`"value":"${MaxUint256}n"`)
    for (const spelling of [text, text.replace(/"(\d+)n"/, '$1')]) {
      expect(parseCondition(spelling)).to.have.nested.property('returnValueTest.value', MaxUint256)
    }
  })

  it('is ASCII, whatever it holds', () => {
    const condition = variable(':x', '==', 'Grüße 🔑')
    expect(serializeCondition(condition)).to.match(/^[ -~]+$/)
    expect(parseCondition(serializeCondition(condition))).to.deep.equal(parseCondition(condition))
  })

  it('may have version 0 or 1, and a newer one is refused by name', () => {
    for (const version of ['0.1.0', '1.9.0']) expect(parseCondition({ condition: holder, version })).to.eql(holder)
    refusedAt(() => parseCondition({ condition: holder, version: '2.0.0' }), 'envelope.version', '"2.0.0" is newer')
  })

  it('is refused with the line of a syntax error or of a repeated key', () => {
    refusedAt(() => parseCondition('{\n"chain": 1,\n}'), 'condition', 'not valid JSON at line 3')
    refusedAt(() => parseCondition('{"chain": 1,\n"chain": 2}'), 'condition', 'twice at line 2')
  })
})

describe('explaining a condition', () => {
  const condition = or({ ...holder, name: 'Holders' }, ifThenElse(embargo, not(api), member))

  it('lists what it needs', () => {
    expect(requirementsOf(condition)).to.deep.equal({
      identity: [':userAddress'],
      variables: [':plan'],
      chains: [1, 10],
    })
  })

  it('gives an outline in plain words', () => {
    expect(explainCondition(condition).split('\n')).to.deep.equal([
      'at least one of these holds:',
      `  "Holders": balanceOf(:userAddress) of ERC20 token ${ADDRESS} on chain 1 is at least 1`,
      '  the branch that "if" chooses holds:',
      '    if: the time on chain 10 is at least 1893456000 (2030-01-01T00:00:00Z)',
      '    then: this does not hold:',
      '      $.ok in the reply of https://api.example.com/:plan is true',
      `    else: item 1 of member(:userAddress) of contract ${ADDRESS} on chain 1 is at least 2`,
      '',
      ":userAddress is the reader's address, proven by a sign-in.",
      ':plan is whatever the reader supplies.',
    ])
  })

  it('lets no text of the condition pass for a line, or drive a terminal', () => {
    const [line] = explainCondition({ ...variable(':x', '==', 'ü\u202e\n'), name: 'Zürich\n\x1b[2J\u202e' }).split('\n')
    expect(line).to.equal('"Zürich\\n\\u001b[2J\\u202e": :x is "\\u00fc\\u202e\\n"')
  })

  it('warns of a wrong checksum and of milliseconds', () => {
    const doubtful = and(
      addressList([ADDRESS.replace('ab', 'Ab')]),
      build.time({ chain: 1, returnValueTest: test('>', 1.7e12) }),
    )
    expect(
      warningsOn(doubtful)
        .map(({ message }) => message)
        .join('\n'),
    ).to.match(/checksum.*\n.*operands\[1\] looks like milliseconds/)
    expect(warningsOn(condition)).to.be.empty
  })

  it('warns once of a mistyped address, wherever it stands, and not of one in a single case or of longer hex', () => {
    const checksummed = getAddress(ADDRESS)
    const mistyped = checksummed.replace(/[A-F]/, (capital) => capital.toLowerCase())
    const comparedWith = (value: string) => parseCondition(variable(':x', '==', value))
    for (const doubtful of [comparedWith(mistyped), and(addressList([mistyped]), comparedWith(mistyped))]) {
      const warnings = warningsOn(doubtful)
      expect(warnings.map(({ code }) => code)).to.deep.equal(['mistyped-address'])
      expect(warnings[0].message).to.include(mistyped)
    }
    const digits = checksummed.slice(2)
    for (const value of [checksummed, `0x${digits.toLowerCase()}`, `0x${digits.toUpperCase()}`, `${mistyped}00`]) {
      expect(warningsOn(comparedWith(value)), value).to.be.empty
    }
  })
})

describe('revocable', () => {
  const options = { chain: 1, registry: ADDRESS, issuer: ADDRESS, scope: 'news' }

  const isBanned = (value: boolean) =>
    build.contract({
      chain: 1,
      contractAddress: ADDRESS,
      functionAbi: 'function isBanned(address) view returns (bool)',
      parameters: [':userAddress'],
      returnValueTest: test('==', value),
    })

  it('checks the reader that the condition names', () => {
    const bound = addressList([ADDRESS], { reader: ':boundUserAddress' })
    expect(requirementsOf(revocable(bound, options)).identity).to.deep.equal([':boundUserAddress'])
    for (const condition of [and(embargo, holder), or(holder, member), ifThenElse(embargo, holder, false)]) {
      expect(revocable(condition, options)).to.have.nested.property('operands[0].parameters[2]', ':userAddress')
    }
  })

  it('refuses a condition that a fresh address could pass', () => {
    const allBut = [variable(':userAddress', '!in', [ADDRESS]), variable(':userAddress', '!=', ADDRESS)]
    const untested = steps(['who', build.contextVariable({ contextVariable: ':userAddress' })], ['now', embargo])
    const chosenByReader = [
      variable(':userAddress', '==', ':claimed'),
      variable(':userAddress', 'in', [ADDRESS, ':claimed']),
      variable(':claimed', '==', ':userAddress'),
      { ...holder, returnValueTest: test('>=', ':least') },
      steps(
        ['copy', build.contextVariable({ contextVariable: ':claimed' })],
        ['same', variable(':userAddress', '==', ':copy')],
      ),
      build.json({ data: ':claims', query: '$[?@.wallet == :userAddress].tier', returnValueTest: test('==', 2) }),
    ]
    const metByNothing = [test('>=', 0), test('<', 5), test('==', '0'), test('!=', 1)].flatMap((returnValueTest) => [
      { ...holder, returnValueTest },
      { ...build.nativeBalance({ chain: 1 }), returnValueTest },
    ])
    for (const condition of [
      embargo,
      or(holder, embargo),
      not(holder),
      ifThenElse(holder, member, true),
      ...allBut,
      untested,
      ...chosenByReader,
      { ...nftOwner({ chain: 1, token: ADDRESS, id: 1 }), returnValueTest: test('!=', ':userAddress') },
      ...metByNothing,
      isBanned(false),
    ]) {
      refusedAt(() => revocable(condition, options), 'condition', 'fresh address')
      expect(revocable(condition, { ...options, perReader: false })).to.have.property('operator', 'and')
    }
  })

  it('takes a reader that is compared with what a step has read', () => {
    const owner = { ...nftOwner({ chain: 1, token: ADDRESS, id: 1 }), returnValueTest: test('!=', ':nullAddress') }
    const condition = steps(['owner', owner], ['same', variable(':userAddress', '==', ':owner')])
    const priced = steps(['price', embargo], ['rich', { ...holder, returnValueTest: test('>=', ':price') }])
    for (const each of [condition, priced]) expect(revocable(each, options)).to.have.property('operator', 'and')
  })

  it('takes a check that zero fails, also beside one that it passes', () => {
    const owner = nftOwner({ chain: 1, token: ADDRESS, id: 1 })
    const some = { ...holder, returnValueTest: test('!in', [0, 1]) }
    for (const condition of [owner, some, isBanned(true), and(isBanned(false), holder)]) {
      expect(revocable(condition, options)).to.have.property('operator', 'and')
    }
  })

  it('lets the reader choose neither issuer nor scope', () => {
    expect(() => revocable(holder, { ...options, issuer: ':issuer' })).to.throw(InvalidInputError, 'issuer')
    expect(requirementsOf(revocable(holder, { ...options, scope: ':scope' })).variables).to.be.empty
  })

  it('takes a label or 32 bytes as its scope', () => {
    expect([scopeOf('news'), scopeOf(id('news'))]).to.deep.equal([id('news'), id('news')])
    for (const scope of ['', '0x1234']) expect(() => scopeOf(scope)).to.throw(InvalidInputError)
  })
})
