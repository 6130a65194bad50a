import { expect } from 'chai'
import { X509Certificate } from 'node:crypto'
import { rootCertificates } from 'node:tls'
import * as build from '../../src/conditions'
import { IdentityError } from '../../src/conditions/errors'
import { warningsOn } from '../../src/conditions/warnings'
import { readAnySpelling } from '../../src/conditions/import/import'
import { certificate } from '../support/https'
import { issuer, newKeys } from './issuer'
import { compound, holds, NO, refusedAt, steps, variable, YES } from './support'

const { and, explainCondition, ifThenElse, importCondition, jwt, not, or, parseCondition, serializeCondition } = build
const [ours, theirs] = [issuer('ES256'), issuer('ES256')]
const { publicKey } = ours

describe("a token's audience", () => {
  const claims = [undefined, 'app', ['other', 'app'], 'other', ['other'], 'App', 'app2', '', [], 7]
  async function admitted(condition: unknown) {
    const passing = []
    for (const aud of claims) {
      const verdict = await holds(condition, { ':jwtToken': await ours.sign({ aud }) }).catch((error: unknown) => {
        expect(error).to.be.instanceOf(IdentityError).with.property('message').that.includes('"aud"')
      })
      if (verdict) passing.push(aud)
    }
    return passing
  }
  const codesOn = (condition: any) => warningsOn(condition).map(({ code }) => code)

  it('must name the expected application, or one of several', async () => {
    expect(await admitted(jwt({ publicKey, expectedAudience: 'app' }))).to.eql(['app', ['other', 'app']])
    expect(await admitted(jwt({ publicKey, expectedAudience: ['app2', 'App'] }))).to.eql(['App', 'app2'])
  })

  it('is not checked if the condition expects none, as in stored kits, and that is warned of', async () => {
    expect(await admitted(jwt({ publicKey }))).to.eql(claims)
    expect(codesOn(and(YES, jwt({ publicKey })))).to.eql(['any-audience'])
    for (const expectedAudience of ['app', []]) expect(codesOn(jwt({ publicKey, expectedAudience }))).to.eql([])
  })

  it("must be absent or empty under an import from TACo, as on TACo's nodes", async () => {
    const taco = serializeCondition(steps(['claims', jwt({ publicKey })], ['rest', YES]))
    expect(await admitted(importCondition(taco, { from: 'taco' }))).to.eql([undefined, '', []])
    const named = jwt({ publicKey, expectedAudience: 'app' })
    expect(importCondition(named, { from: 'taco' })).to.eql(named)
  })

  it('is refused, with a warning, by an import that does not say whose condition it is, and not by reading a file', async () => {
    const messages: string[] = []
    const [condition, onWarning] = [jwt({ publicKey }), ({ message }) => messages.push(message)]
    expect(await admitted(importCondition(condition, { onWarning }))).to.eql([undefined, '', []])
    expect(readAnySpelling(condition, { onWarning })).to.eql(condition)
    expect(messages).to.have.length(1)
    expect(messages[0]).to.include('set its expectedAudience')
  })

  it('is text or a list of texts, and is explained', () => {
    const expecting = (expectedAudience: any) => jwt({ publicKey, expectedAudience })
    for (const wrong of ['', 7, {}]) refusedAt(() => expecting(wrong), 'condition.expectedAudience', 'text')
    refusedAt(() => expecting(['a', null]), 'condition.expectedAudience[1]', 'text')
    expect(explainCondition(expecting(['a', 'b']))).to.include('token for "a" or "b", signed')
    expect(explainCondition(expecting([]))).to.include('token for no audience, signed')
  })
})

describe("an issuer's key", () => {
  const rsa = issuer('RS256')
  const pemOf = (key: any) => jwt({ publicKey: key }).publicKey
  const refuses = (key: unknown, problem: string) => refusedAt(() => pemOf(key), 'condition.publicKey', problem)

  it('may be a JWK, as an object or as text, and is stored as the PEM that OpenSSL writes', async () => {
    for (const { jwk, publicKey, sign } of [ours, rsa]) {
      for (const form of [jwk, `\n${JSON.stringify(jwk, null, 2)}`, { ...jwk, key_ops: ['verify'], x5c: ['AAAA'] }]) {
        expect(pemOf(form)).to.equal(publicKey)
      }
      expect(await holds({ conditionType: 'jwt', publicKey: jwk }, { ':jwtToken': await sign() })).to.equal(true)
    }
    const padded = Buffer.concat([Buffer.of(0), Buffer.from(rsa.jwk.n!, 'base64url')]).toString('base64url')
    expect(pemOf({ ...rsa.jwk, n: padded })).to.equal(rsa.publicKey)
  })

  it("may be a certificate: each of Node's authorities gives the key that OpenSSL finds, if tokens can use it", () => {
    let usable = 0
    for (const pem of [certificate, ...rootCertificates]) {
      const key = new X509Certificate(pem).publicKey
      if (key.asymmetricKeyType === 'rsa' || key.asymmetricKeyDetails?.namedCurve === 'prime256v1') {
        const expected = key.export({ type: 'spki', format: 'pem' })
        expect([pemOf(pem), pemOf(key.export({ format: 'jwk' }))]).to.eql([expected, expected])
        usable++
      } else refuses(pem, 'P-256')
    }
    expect(usable).to.be.above(1)
  })

  it('is refused if the certificate is cut anywhere, or is one of several', () => {
    const { raw } = new X509Certificate(certificate)
    for (let size = 1; size < raw.length; size++) {
      const body = raw.subarray(0, size).toString('base64')
      refuses(`-----BEGIN CERTIFICATE-----\n${body}\n-----END CERTIFICATE-----`, 'cut short')
    }
    refuses(certificate + certificate, 'one public key')
  })

  it('is called private only if it is, and is never quoted', () => {
    const { privateKey } = ours.keys
    const secrets = [privateKey.export({ format: 'jwk' }), privateKey.export({ type: 'sec1', format: 'pem' })]
    for (const secret of [...secrets, JSON.stringify(secrets[0]), { kty: 'oct', k: 'c2VjcmV0' }]) {
      refusedAt(() => pemOf(secret), 'condition.publicKey', /^condition.publicKey: This is a private key.$/)
    }
    for (const other of ['key', 7, [ours.jwk]]) refuses(other, 'one public key')
  })

  it('is refused if no token that it verifies could ever pass', () => {
    const weak = newKeys('rsa', { modulusLength: 1024 }).publicKey
    refuses(weak.export({ format: 'jwk' }), '2048')
    refuses(newKeys('ed25519').publicKey.export({ format: 'jwk' }), 'P-256')
    refuses({ ...ours.jwk, x: ours.jwk.y }, 'P-256')
    refuses({ ...rsa.jwk, e: undefined }, '"e" is missing')
    for (const purpose of [{ alg: 'PS256' }, { use: 'enc' }, { key_ops: ['encrypt'] }]) {
      refuses({ ...rsa.jwk, ...purpose }, 'something else than verifying RS256')
    }
    refuses({ keys: [ours.jwk] }, 'set of keys')
  })
})

describe('the warning of a hidden branch', () => {
  const token = (fields: object = {}) => jwt({ publicKey, expectedAudience: 'app', ...fields })
  const [a, b] = [token(), token({ publicKey: theirs.publicKey })]
  const maybe = variable(':x', '==', 1)
  /** The path that each warning is about. */
  const hidden = (condition: any) =>
    warningsOn(parseCondition(condition)).map(({ code, message }) => {
      expect(code).to.equal('hidden-branch')
      return /(?:^|reaches )condition\.(\S+?),? /.exec(message)![1]
    })

  it("is right about or(jwt(keyA), jwt(keyB)), which refuses B's token", async () => {
    expect(hidden(or(a, b))).to.eql(['operands[1]'])
    const verdict = holds(or(a, b), { ':jwtToken': await theirs.sign({ aud: 'app' }) })
    await expect(verdict).to.be.rejectedWith(IdentityError)
  })

  it('names whatever follows a part that cannot fail', () => {
    const elsewhere = token({ jwtToken: ':other' })
    expect(hidden(or(maybe, a, NO, YES))).to.eql(['operands[2]', 'operands[3]'])
    expect(hidden(or(and(a, elsewhere), maybe))).to.eql(['operands[1]'])
    expect(hidden(or(or(maybe, a), maybe))).to.eql(['operands[1]'])
    expect(hidden(or(steps(['claims', a], ['all', { conditionType: 'json', data: ':claims' }]), maybe))).to.eql([
      'operands[1]',
    ])
    expect(hidden(ifThenElse(a, maybe, YES))).to.eql(['elseCondition'])
    expect(hidden(or(ifThenElse(maybe, a, true), maybe))).to.eql(['operands[1]'])
    expect(hidden(and(not(a), maybe))).to.eql(['operands[1]'])
    expect(hidden({ ...compound('at-least', a, maybe, elsewhere, maybe), threshold: 2 })).to.eql(['operands[3]'])
  })

  it('names a check of the same token that expects something else than one before it', () => {
    expect(hidden(or(and(a, maybe), and(b, maybe)))).to.eql(['operands[1].operands[0]'])
    for (const field of ['expectedIssuer', 'expectedAudience']) {
      expect(hidden(and(token({ [field]: 'x' }), token({ [field]: 'y' })))).to.eql(['operands[1]'])
    }
  })

  it('is silent where each branch has its readers', () => {
    for (const condition of [
      or(maybe, a),
      or(and(a, maybe), YES),
      or(and(maybe, a), b),
      or(and(a, maybe), token({ publicKey: publicKey.replaceAll('\n', '\r\n'), expectedIssuer: 'x' })),
      and(a, token({ publicKey: theirs.publicKey, jwtToken: ':other' })),
      ifThenElse(maybe, a, b),
      or(ifThenElse(maybe, a, false), b),
      { ...compound('at-least', a, maybe, maybe), threshold: 2 },
    ]) {
      expect(hidden(condition), JSON.stringify(condition)).to.eql([])
    }
  })
})
