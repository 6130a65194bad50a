import { expect } from 'chai'
import { CompactSign, SignJWT, UnsecuredJWT } from 'jose'
import { generateKeyPairSync, sign as signBytes } from 'node:crypto'
import { ecdsa, json, jwt, not, sequential } from '../../src/conditions'
import { IdentityError, InvalidContextError } from '../../src/conditions/errors'
import { issuer } from './issuer'
import { holds, refusedAt, test } from './support'

describe('a jwt condition', () => {
  const { keys, publicKey, sign } = issuer('ES256')

  it('takes a current token from the expected issuer', async () => {
    const condition = jwt({ publicKey, expectedIssuer: 'did:web:id' })
    const token = await sign({ iss: 'did:web:id', nbf: 100, exp: 101 })
    expect(await holds(condition, { ':jwtToken': token, ':web': 'x' }, { now: () => 100_000 })).to.equal(true)
  })

  it("allows for an issuer's clock that is a minute fast, and lets no token live longer", async () => {
    const context = { ':jwtToken': await sign({ nbf: 1000, exp: 2000 }) }
    const at = (seconds: number) => holds(jwt({ publicKey }), context, { now: () => 1000 * seconds })
    for (const seconds of [940, 999, 1999.9]) expect(await at(seconds)).to.equal(true)
    await expect(at(939)).to.be.rejectedWith(IdentityError, '"nbf"')
    await expect(at(2000)).to.be.rejectedWith(IdentityError, 'expired')
  })

  it('reads an RSA key in both PEM forms, with any line ends', async () => {
    const rsa = issuer('RS256')
    const pkcs1 = rsa.keys.publicKey.export({ type: 'pkcs1', format: 'pem' }) as string
    for (const pem of [rsa.publicKey, pkcs1.replaceAll('\n', '\r\n')]) {
      expect(await holds(jwt({ publicKey: pem }), { ':jwtToken': await rsa.sign() })).to.equal(true)
    }
  })

  it('takes any other token for an error, even under not, and does not quote it', async () => {
    const iss = 'us'
    const tokens = [
      ['expired', await sign({ iss, exp: 1 })],
      ['"nbf"', await sign({ iss, nbf: 2 ** 40 })],
      ['"iss"', await sign({ iss: 'them' })],
      ['"iss"', await sign()],
      ['not signed with', await issuer('ES256').sign({ iss })],
      ['not signed with', new UnsecuredJWT({ iss }).encode()],
      ['not signed with', await new SignJWT({ iss }).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(publicKey))],
      ['malformed', 'a.b.c'],
    ]
    for (const [reason, token] of tokens) {
      const verdict = holds(not(jwt({ publicKey, expectedIssuer: iss })), { ':jwtToken': token })
      const error = await expect(verdict).to.be.rejectedWith(IdentityError, reason)
      expect(error.message).not.to.include(token)
    }
  })

  it('hands its claims, with exact integers, to a json step', async () => {
    const claims = Buffer.from('{"credit":9007199254740993}')
    const token = await new CompactSign(claims).setProtectedHeader({ alg: 'ES256' }).sign(keys.privateKey)
    const credit = (value: bigint) =>
      sequential({
        claims: jwt({ publicKey }),
        credit: json({ data: ':claims', query: '$.credit', returnValueTest: test('==', value) }),
      })
    expect(await holds(credit(9007199254740993n), { ':jwtToken': token })).to.equal(true)
    expect(await holds(credit(9007199254740992n), { ':jwtToken': token })).to.equal(false)
  })

  it('refuses a key that is private, weak, of another kind or damaged', () => {
    const pem = { type: 'spki', format: 'pem' } as const
    const offCurve = keys.publicKey.export({ type: 'spki', format: 'der' })
    offCurve[offCurve.length - 1] ^= 1
    const unusable = [
      keys.privateKey.export({ type: 'pkcs8', format: 'pem' }),
      generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export(pem),
      generateKeyPairSync('ec', { namedCurve: 'P-384' }).publicKey.export(pem),
      `-----BEGIN PUBLIC KEY-----\n${offCurve.toString('base64')}\n-----END PUBLIC KEY-----`,
      publicKey.replace(/\n.*\n/, '\n'),
    ]
    for (const key of unusable) refusedAt(() => jwt({ publicKey: key }), 'condition.publicKey', 'key')
  })
})

describe('an ecdsa condition', () => {
  const curves = {
    SECP256k1: ['secp256k1', 64],
    NIST256p: ['P-256', 64],
    NIST384p: ['P-384', 96],
    NIST521p: ['P-521', 132],
    BRAINPOOLP256r1: ['brainpoolP256r1', 64],
    Ed25519: [undefined, 32],
  } as const

  function signer(curve: keyof typeof curves) {
    const [namedCurve, keyBytes] = curves[curve]
    const { publicKey, privateKey: key } = namedCurve
      ? generateKeyPairSync('ec', { namedCurve })
      : generateKeyPairSync('ed25519')
    return {
      verifyingKey: publicKey.export({ type: 'spki', format: 'der' }).subarray(-keyBytes).toString('hex'),
      sign: (message: string) =>
        signBytes(namedCurve ? 'sha256' : null, Buffer.from(message), { key, dsaEncoding: 'ieee-p1363' }).toString(
          'hex',
        ),
    }
  }

  for (const curve of Object.keys(curves) as (keyof typeof curves)[]) {
    it(`checks what OpenSSL signs on ${curve}, and refuses a key that is no key`, async () => {
      const { verifyingKey, sign } = signer(curve)
      const check = (message: string, signature = sign('hi')) =>
        holds(ecdsa({ curve, verifyingKey }), { ':message': message, ':signature': signature })
      expect(await check('hi')).to.equal(true)
      expect(await check('0x6869')).to.equal(true)
      expect(await check('ho')).to.equal(false)
      expect(await check('hi', signer(curve).sign('hi'))).to.equal(false)
      expect(await check('hi', sign('hi').replace(/./g, 'f'))).to.equal(false)
      await expect(check('hi', 'abcd')).to.be.rejectedWith(InvalidContextError, 'bytes')
      for (const key of [verifyingKey.replace(/./g, '0'), verifyingKey.slice(2)]) {
        refusedAt(() => ecdsa({ curve, verifyingKey: key }), 'condition.verifyingKey', `not a public key of ${curve}`)
      }
    })
  }

  it('fills variables into its message', async () => {
    const { verifyingKey, sign } = signer('NIST256p')
    const condition = ecdsa({
      curve: 'NIST256p',
      verifyingKey: `0x04${verifyingKey}`,
      message: 'seat :seat',
      signature: ':ticket',
    })
    expect(await holds(condition, { ':seat': 7, ':ticket': sign('seat 7') })).to.equal(true)
    expect(await holds(condition, { ':seat': 8, ':ticket': sign('seat 7') })).to.equal(false)
  })
})
