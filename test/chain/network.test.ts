import { expect } from 'chai'
import { Chain } from '../../src/chain/chain'
import { parseNetwork } from '../../src/chain/network'
import { InvalidInputError } from '../../src/common/errors'
import { NETWORK } from './support'

const text = JSON.stringify(NETWORK, null, 2)
const withStaking = (Staking: unknown) => ({ contracts: { ...NETWORK.contracts, Staking } })

describe('a network file', () => {
  it('is read as an object, as text, and as Windows saves it', () => {
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`
    for (const form of [NETWORK, text, windows, Buffer.from(windows), Buffer.from(windows, 'utf16le')]) {
      expect(parseNetwork(form)).to.deep.equal(NETWORK)
    }
  })

  it('keeps fields and contracts that it does not know', () => {
    const devnet = { ...NETWORK, version: 1, ritualId: 1, contracts: { ...NETWORK.contracts, Later: '0x' } }
    expect(parseNetwork(devnet)).to.deep.equal(devnet)
  })

  it('may lack the GroupRegistry, and then a call that needs it says what to run', () => {
    const older = parseNetwork(text.replace(/ *"GroupRegistry".*\n/, ''))
    const chain = new Chain(older)
    expect({ ...older.contracts, ...chain.contracts }).not.to.have.property('GroupRegistry')
    expect(() => chain.groupRegistry)
      .to.throw(InvalidInputError, 'This network has no GroupRegistry.')
      .with.property('remedy')
      .that.includes('npx hardhat deploy')
  })

  it('takes an address in one case, and a chain id as text', () => {
    const { Staking } = NETWORK.contracts
    for (const change of [withStaking(` ${Staking.toUpperCase()}`), { chainId: '31337' }, { chainId: '0x7a69' }]) {
      expect(parseNetwork({ ...NETWORK, ...change })).to.deep.equal(NETWORK)
    }
  })

  it('takes further URLs', () => {
    const rpcUrls = [' https://rpc.example/a\n', 'http://127.0.0.1:1']
    expect(parseNetwork({ ...NETWORK, rpcUrls }).rpcUrls).to.deep.equal(rpcUrls.map((url) => url.trim()))
  })

  const mistyped = NETWORK.contracts.Staking.replace(/[a-f]/, (letter) => letter.toUpperCase())
  const MISTAKES: [object, string][] = [
    [{ version: 2 }, 'has version 2, and this release reads version 1'],
    [{ version: 0 }, '"version"'],
    [{ chainId: 1.5 }, '"chainId"'],
    [{ chainId: '' }, '"chainId"'],
    [{ rpcUrl: 'localhost:8545' }, '"rpcUrl"'],
    [{ rpcUrls: NETWORK.rpcUrl }, '"rpcUrls" to be a list'],
    [{ rpcUrls: [NETWORK.rpcUrl, 'wss://rpc.example'] }, '"rpcUrls" to be a list of URLs'],
    [{ contracts: [] }, 'needs "contracts"'],
    [withStaking(undefined), 'no address in "contracts" for Staking'],
    [withStaking(`0x${'0'.repeat(40)}`), 'no address at "contracts.Staking"'],
    [withStaking(mistyped), 'checksum'],
    [{ contracts: { ...NETWORK.contracts, GroupRegistry: '0x12' } }, '"contracts.GroupRegistry"'],
  ]
  for (const [change, complaint] of MISTAKES) {
    it(`is refused with: ${complaint}`, () => {
      expect(() => parseNetwork({ ...NETWORK, ...change })).to.throw(InvalidInputError, complaint)
    })
  }

  it('is never quoted in an error', () => {
    for (const file of ['{"rpcUrl": secret-key}', { ...NETWORK, rpcUrl: 'wss://rpc.example/secret-key' }, '', 'null']) {
      expect(() => parseNetwork(file))
        .to.throw(InvalidInputError)
        .with.property('message')
        .not.include('secret')
    }
  })
})
