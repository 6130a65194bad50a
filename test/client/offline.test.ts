import { expect } from 'chai'
import { Wallet } from 'ethers'
import {
  createEncryptor,
  encrypt,
  inspectKit,
  InvalidConditionError,
  InvalidInputError,
  Quorate,
} from '../../src/client'
import { drawByStake } from '../../src/client/rituals/cohort'
import { after as afterMoment, serializeCondition } from '../../src/conditions'
import { NETWORK } from '../chain/support'

const publicKey = '0x97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb'
const condition = afterMoment({ chain: 1, time: 1 })
const signer = Wallet.createRandom()

describe('encrypting to a public key', () => {
  it('gives a kit that shows its key and condition, and has an id of its own', async () => {
    const encryptor = createEncryptor({ publicKey, signer, condition })
    const [first, second] = [inspectKit(await encryptor.encrypt('a')), inspectKit(await encryptor.encrypt('a'))]
    expect(first).to.include({ publicKey, condition: serializeCondition(condition) })
    expect(first.id)
      .to.match(/^0x[\da-f]{64}$/)
      .and.not.equal(second.id)
  })

  it('names the path of a mistake in the condition before anything is signed', async () => {
    const wrong: any = {
      conditionType: 'compound',
      operator: 'and',
      operands: [condition, { ...condition, chain: 'x' }],
    }
    const unwilling = { getAddress: () => signer.getAddress(), signMessage: () => expect.fail('It was asked to sign.') }
    expect(() => createEncryptor({ publicKey, signer, condition: wrong })).to.throw(InvalidConditionError)
    await expect(encrypt('a', { publicKey, signer: unwilling, condition: wrong })).to.be.rejectedWith(
      InvalidConditionError,
      'condition.operands[1].chain',
    )
  })

  it('refuses a missing condition or signer, a key that is none, and a message that is not bytes', async () => {
    const attempt = (change: object, message: any = 'a') =>
      encrypt(message, { publicKey, signer, condition, ...change })
    await expect(attempt({ condition: undefined })).to.be.rejectedWith(InvalidInputError, 'no condition')
    await expect(attempt({ signer: undefined })).to.be.rejectedWith(InvalidInputError, 'The signer')
    await expect(attempt({ publicKey: `0x${'11'.repeat(48)}` })).to.be.rejectedWith(InvalidInputError, 'not a point')
    await expect(attempt({}, { a: 1 })).to.be.rejectedWith(InvalidInputError, 'Uint8Array or a string')
  })
})

describe('a client with bad input', () => {
  const provider = { request: () => expect.fail('It asked the chain.') }
  const quorate = new Quorate({ network: NETWORK, signer, provider })
  const { revocations, allowList }: any = quorate

  it('refuses a damaged kit without asking anyone', async () => {
    const kit = await encrypt('a message', { publicKey, signer, condition })
    await expect(quorate.decrypt(kit.subarray(0, -1))).to.be.rejectedWith(InvalidInputError)
    await expect(quorate.decrypt(kit.with(165, kit[165] ^ 1))).to.be.rejectedWith(InvalidInputError, 'header check')
  })

  it('never takes a mistake for a revocation', async () => {
    const { address } = signer
    const MISTAKES: [() => Promise<unknown>, string][] = [
      [() => revocations.revokeReaders('news', []), 'The list of readers is empty'],
      [() => revocations.revokeReaders('news', address), 'must be given as a list'],
      [() => revocations.revokeReaders('news', [address, '0x12']), 'Reader 2 is not an address'],
      [() => revocations.revokeReaders(undefined, [address]), 'The scope is missing'],
      [() => revocations.revokeScope('news', { final: 'false' }), 'true or false'],
      [() => revocations.revokeRitual(undefined), "The ritual's id"],
      [() => revocations.revokeCiphertexts(1, ['0x1234']), 'kit'],
      [() => revocations.signOrder({ scope: 'news' }), 'or for everyone'],
      [() => revocations.signOrder({ scope: 'news', everyone: 'no' }), 'true or false'],
      [() => revocations.signOrder({ scope: 'news', everyone: true, status: 'lifted' }), 'A status is'],
      [() => revocations.signOrder({ scope: 'news', everyone: true, deadline: 60 }), 'The deadline'],
      [() => allowList.remove(1, []), 'The list of encryptors is empty'],
    ]
    for (const [attempt, complaint] of MISTAKES)
      await expect(attempt()).to.be.rejectedWith(InvalidInputError, complaint)
  })

  it('refuses a private key as a signer, or a URL as a provider, without quoting it', () => {
    for (const options of [{ signer: signer.privateKey }, { provider: `https://rpc.example/${signer.privateKey}` }]) {
      expect(() => new Quorate({ network: NETWORK, ...(options as any) }))
        .to.throw(InvalidInputError)
        .with.property('message')
        .not.include(signer.privateKey)
    }
  })
})

describe('drawing providers', () => {
  const pool = () => [1n, 3n, 0n].map((stake) => ({ provider: String(stake), stake: stake * 10n ** 21n }))

  it('favours each in proportion to its stake', () => {
    const draws = Array.from({ length: 4_000 }, () => drawByStake(pool()))
    // Seven standard deviations.
    expect(draws.filter((provider) => provider === '3').length).to.be.closeTo(3_000, 192)
    expect(draws).not.to.include('0')
  })

  it('takes each only once', () => {
    const left = pool()
    expect([drawByStake(left), drawByStake(left), drawByStake(left)]).to.have.members(['1', '3', '0'])
  })
})
