import { expect } from 'chai'
import { ZeroAddress } from 'ethers'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseParameters } from '../../scripts/deployment/parameters'
import { InvalidInputError } from '../../src/common/errors'
import { ROOT } from '../support/cli'

const OWNER = '0x70997970C51812dc3A010C7d01b50e0d17dc79C8'

const shipped = (network: string) => JSON.parse(readFileSync(join(ROOT, 'networks', `${network}.json`), 'utf8'))
const textWith = (changes: object = {}) => JSON.stringify({ ...shipped('sepolia'), owner: OWNER, ...changes }, null, 2)
const parse = (text: string) => parseParameters(text, 'mine.json')
const refuses = (text: string, message: string | RegExp) =>
  expect(() => parse(text)).to.throw(InvalidInputError, message)

describe('a parameter file', () => {
  it('is shipped for five testnets, and lacks only its owner', () => {
    const chains = {
      sepolia: 11_155_111,
      hoodi: 560_048,
      amoy: 80_002,
      'base-sepolia': 84_532,
      'arbitrum-sepolia': 421_614,
    }
    for (const [network, chainId] of Object.entries(chains)) {
      refuses(JSON.stringify(shipped(network)), /valid:\n- owner must be an address[^\n]*$/)
      expect(parse(JSON.stringify({ ...shipped(network), owner: OWNER }))).to.include({ chainId, owner: OWNER })
    }
  })

  it('keeps every digit of an amount, with or without quotes', () => {
    const quoted = textWith({ minimumStake: '1000000000000000000001' })
    for (const text of [quoted, quoted.replace(/"(10+1)"/, '$1')]) {
      expect(parse(text).minimumStake).to.equal(10n ** 21n + 1n)
    }
  })

  it('takes numbers in quotes, and an address in lower case or with spaces around it', () => {
    const typed = textWith({ version: '1', dealingWindow: '3600', owner: ` ${OWNER.toLowerCase()} ` })
    expect(parse(typed)).to.deep.equal(parse(textWith({ dealingWindow: 3_600 })))
  })

  it('has each wrong value named', () => {
    for (const [field, values] of Object.entries({
      owner: [ZeroAddress, OWNER.replace('C5', 'c5'), OWNER.slice(0, -1), 'owner.eth'],
      token: ['Test', '', undefined],
      minimumStake: [0, -1, 1.5, '1,000', '1e21', String(2n ** 96n)],
      dealingWindow: [0, '1h', null, 2 ** 32],
      rewardBps: [5_001],
      publicRpcUrl: ['ws://127.0.0.1', 'localhost'],
    })) {
      for (const value of values) refuses(textWith({ [field]: value }), `- ${field} must be`)
    }
  })

  it('has all its faults named at once, a misspelt field among them', () => {
    refuses(textWith({ feeRate: undefined, feerate: 1, chainId: 0 }), /chainId must.*feeRate must.*"feerate" is not/s)
  })

  it('needs an unbonding delay that is longer than both windows', () => {
    const windows = { dealingWindow: 10, aggregationWindow: 20 }
    refuses(textWith({ ...windows, unbondingDelay: 30 }), 'unbondingDelay must be longer')
    expect(parse(textWith({ ...windows, unbondingDelay: 31 })).unbondingDelay).to.equal(31)
  })

  it('gives roll call a day and a week, and at least six hours each unless the chain is local', () => {
    expect(parse(textWith())).to.include({ answerWindow: 86_400, quietPeriod: 604_800 })
    refuses(textWith({ answerWindow: 21_599, quietPeriod: 0 }), 'answerWindow and quietPeriod must be at least 21600')
    refuses(textWith({ answerWindow: 0, quietPeriod: 60 }), 'valid: quietPeriod must be at least 21600')
    refuses(textWith({ chainId: 31_337, answerWindow: 59 }), 'answerWindow must be at least 60 seconds')
    for (const periods of [
      { answerWindow: 21_600, quietPeriod: 21_600 },
      { answerWindow: 0, quietPeriod: 0 },
      { answerWindow: 60, quietPeriod: 60, chainId: 1_337 },
    ]) {
      expect(parse(textWith(periods))).to.include(periods)
    }
    expect(parse(textWith({ answerWindow: undefined, quietPeriod: undefined }))).not.to.have.any.keys(
      'answerWindow',
      'quietPeriod',
    )
  })

  it('has the line of a syntax error or of a second owner named', () => {
    refuses(textWith().replace('"version": 1,', '"version": 1,,'), /mine.json is not valid JSON at line 2,/)
    refuses(textWith().replace('"token"', `"owner": "${ZeroAddress}", "token"`), /a key that appears twice at line 6,/)
  })

  it('is refused by name if it is of a newer version', () => {
    refuses(textWith({ version: 2, other: true }), 'mine.json has version 2')
  })
})
