// JavaScript has no compiler to demand an argument, so every public call must name what it lacks. No chain is needed.
import { expect } from 'chai'
import { Wallet } from 'ethers'
import * as typechain from '../../src/chain/typechain'
import * as client from '../../src/client'
import * as conditions from '../../src/conditions'
import * as node from '../../src/node'
import * as transform from '../../src/transform'
import * as umbral from '../../src/umbral'
import * as verify from '../../src/verify'
import { NETWORK as network } from '../chain/support'

const provider = { request: () => Promise.resolve('0x999') }
const [signer, seed] = [Wallet.createRandom(), new Uint8Array(32).fill(7)]
const condition = conditions.after({ chain: 1, time: 1 })
const quorate = new client.Quorate({ network, signer, provider })
const alice = new client.Alice({ network, seed, signer, provider })
const umbralKey = umbral.SecretKey.random()
const transformKey = transform.SecretKey.random()

/** Each function and method of these is called. `startDevnet` is left out: its options all have defaults. */
const OWNERS: Record<string, any> = {
  ...{ client, conditions, verify, umbral, transform, node, typechain, quorate, alice },
  rituals: quorate.rituals,
  handovers: quorate.handovers,
  groups: quorate.groups,
  allowList: quorate.allowList,
  revocations: quorate.revocations,
  encryptor: quorate.encryptor({ ritualId: 1 }),
  bob: new client.Bob({ network, seed, provider }),
  enrico: new client.Enrico({ policyKey: umbralKey.publicKey.toBytes() }),
}

/** For a call that has options behind other arguments: those arguments. */
const BEFORE_OPTIONS: Record<string, unknown[]> = {
  'client.encrypt': ['x'],
  'quorate.encrypt': ['x'],
  'quorate.encryptStream': [seed],
  'quorate.revocable': [condition],
  'encryptor.encrypt': ['x'],
  'encryptor.encryptStream': [seed],
  'handovers.order': [1],
  'handovers.prepareOrder': [1],
  'handovers.quote': [1],
  'handovers.run': [1],
  'rituals.extend': [1],
  'rituals.keep': [1],
  'rituals.quoteExtension': [1],
  'allowList.setAdministrators': [1, [signer.address]],
  'conditions.revocable': [condition],
  'umbral.decryptReencrypted': [umbral.encrypt(umbralKey.publicKey, seed)],
  'transform.encrypt': [transformKey.publicKey, seed],
  'transform.decrypt': [transformKey, seed],
}

/** The classes that a user constructs. The others come from factories, and their constructors are private. */
const CONSTRUCTED = ['client.Quorate', 'client.Alice', 'client.Bob', 'client.Enrico', 'umbral.Signer']

function callsOf(ownerName: string, owner: any): [string, (...args: unknown[]) => unknown][] {
  const prototype = Object.getPrototypeOf(owner)
  const methods = prototype && prototype !== Object.prototype ? Object.getOwnPropertyNames(prototype) : []
  return [...Object.keys(owner), ...methods].flatMap((key): any => {
    const name = `${ownerName}.${key}`
    if (key === 'constructor' || typeof owner[key] !== 'function') return []
    if (CONSTRUCTED.includes(name)) return [[name, (...args: unknown[]) => new owner[key](...args)]]
    return /^[A-Z]/.test(key) ? [] : [[name, (...args: unknown[]) => owner[key](...args)]]
  })
}

async function failureOf(call: () => unknown): Promise<any> {
  try {
    await call()
    return undefined
  } catch (error) {
    return error
  }
}

describe('a public call', () => {
  const calls = new Map(Object.entries(OWNERS).flatMap(([name, owner]) => callsOf(name, owner)))

  it('without any argument takes its defaults, or gives a QuorateError', async () => {
    expect([...calls.keys()]).to.include.members(['client.Quorate', 'rituals.create', 'verify.verifyKit'])
    const untyped = []
    for (const [name, call] of calls) {
      const error = await failureOf(call)
      if (error && !(error instanceof client.QuorateError)) untyped.push(`${name}: ${error}`)
    }
    expect(untyped).to.deep.equal([])
  })

  for (const [name, args] of Object.entries(BEFORE_OPTIONS)) {
    it(`to ${name} without its options is bad input, before any chain is asked`, async () => {
      const error = await failureOf(() => calls.get(name)!(...args))
      expect(error).to.be.instanceOf(client.InvalidInputError).and.not.instanceOf(client.WrongChainError)
    })
  }
})
