// The parsers of text. Those of kits, transcripts, conditions, fragments and evidence are tested beside their formats.
import { expect } from 'chai'
import { InvalidArgumentError } from 'commander'
import { id } from 'ethers'
import fc from 'fast-check'
import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseParameters } from '../../scripts/deployment/parameters'
import { DISPATCHED } from '../../src/chain/deploy/plan'
import { parseAmount } from '../../src/chain/money/token'
import { parseNetwork } from '../../src/chain/network'
import { parseAddressList } from '../../src/cli/address-list'
import { parseAddress, parseDuration } from '../../src/cli/arguments'
import { parseSignedRevocation } from '../../src/client/access/signed-revocation'
import { write } from '../../src/common/envelope'
import { QuorateError } from '../../src/common/errors'
import { decodeText } from '../../src/common/text'
import { parseTime } from '../../src/common/time'
import { readPublicKey } from '../../src/conditions/parts/public-key'
import { signInProof, signInText } from '../../src/conditions/reader/sign-in'
import { parseNodeQuery, parseRelayRequest } from '../../src/gateway/requests'
import { mnemonicOf, seedOfMnemonic } from '../../src/host/keystore'
import { ROOT } from '../support/cli'

const RUNS = { seed: 4361, numRuns: 200 }
const LONG = 2 ** 16
/** Leaves room for linear work on a busy machine. Quadratic work would be billions of steps. */
const LONG_INPUT_MS = 2000

const address = (name: string) => id(name).slice(0, 42)
const [ANN, BEN] = [address('Ann'), address('Ben')]
const contracts = Object.fromEntries([...DISPATCHED, 'Token', 'OpenAuthorizer'].map((name) => [name, address(name)]))
const shipped = JSON.parse(readFileSync(join(ROOT, 'networks/sepolia.json'), 'utf8'))
const sealed = Buffer.concat([
  write.brand({ tag: 'ETRq', major: 2, noun: 'encrypted request' }),
  ...[write.array(3), write.uint(1), write.bytes(new Uint8Array(32)), write.bytes(new Uint8Array(40))],
]).toString('base64')

/** Each parser, with a text that it takes. */
const PARSERS: Record<string, [parse: (text: string) => unknown, valid: string]> = {
  "the gateway's request": [
    (text) => parseRelayRequest(Buffer.from(text)),
    JSON.stringify({ threshold: 1, encrypted_decryption_requests: { [ANN]: sealed, [BEN]: sealed } }),
  ],
  "the gateway's query": [
    (text) => parseNodeQuery(new URLSearchParams(text)),
    `quantity=2&include_ursulas=${ANN}&exclude_ursulas=${BEN},${BEN}`,
  ],
  'a sign-in': [
    (text) => signInProof(text, '0x'),
    signInText({
      address: ANN,
      chainId: 1,
      domain: 'a.example',
      uri: 'https://a.example',
      sessionKey: new Uint8Array(32),
      issuedAt: new Date(0),
    }),
  ],
  'a signed revocation': [
    parseSignedRevocation,
    JSON.stringify({
      ...{ version: 1, chainId: 1, registry: ANN, issuer: BEN, scope: id('scope'), readers: [ANN], everyone: false },
      ...{ status: 'final', nonce: 0, deadline: 1, signature: '0x00' },
    }),
  ],
  "a token issuer's key": [
    readPublicKey,
    generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ type: 'spki', format: 'pem' }).toString(),
  ],
  'a network file': [parseNetwork, JSON.stringify({ version: 1, chainId: 1, rpcUrl: 'http://localhost', contracts })],
  'a parameter file': [(text) => parseParameters(text, 'file'), JSON.stringify({ ...shipped, owner: ANN })],
  'an address list': [(text) => parseAddressList(text, 'list', () => undefined), `name;wallet\na;${ANN}\nb;${BEN}\n`],
  'a mnemonic': [seedOfMnemonic, mnemonicOf(new Uint8Array(32).fill(7))],
  'a text file': [(text) => decodeText(Buffer.from(text, 'utf16le'), 'It'), '\ufeffone\r\ntwo'],
  'an address': [parseAddress, ANN],
  'an amount': [(text) => parseAmount(text, { decimals: 18, symbol: 'T' }), '1500.25'],
  'a duration': [parseDuration, '30d'],
  'a time': [parseTime, '2030-01-31T12:00:00.5+05:30'],
}

const odd = fc.oneof(
  fc.string({ maxLength: 3 }),
  fc.constantFrom('', '\n', '\0', '\ud800', '９', '-1', '1e999', '9'.repeat(80), 'null', '[]', '{}', '"__proto__"'),
)

/** Random text would be refused at its first character. A valid one with a stretch or a word replaced gets further. */
function damaged(valid: string) {
  const words = [...valid.matchAll(/"[^"]*"|\w+/g)].map(({ index, 0: word }) => [index, word.length] as const)
  const stretch = fc.oneof(fc.tuple(fc.noBias(fc.nat(valid.length)), fc.nat(3)), fc.constantFrom(...words))
  return fc.tuple(stretch, odd).map(([[at, length], insert]) => valid.slice(0, at) + insert + valid.slice(at + length))
}

function expectValueOrTypedError(parse: (text: string) => unknown, text: string) {
  try {
    parse(text)
  } catch (error) {
    if (!(error instanceof QuorateError || error instanceof InvalidArgumentError)) throw error
  }
}

for (const [name, [parse, valid]] of Object.entries(PARSERS)) {
  describe(`the parser of ${name}`, () => {
    it('gives a value or a typed error for any text', () => {
      parse(valid)
      const texts = fc.oneof({ weight: 9, arbitrary: damaged(valid) }, fc.json({ maxDepth: 2 }))
      fc.assert(
        fc.property(texts, (text) => expectValueOrTypedError(parse, text)),
        RUNS,
      )
    })

    it('does so quickly when a piece is repeated to 64 KiB', () => {
      const piece = fc.constantFrom(' ', '\n', '0', 'a', '[', '{"a":', '\n- ', ',')
      const property = fc.property(fc.noBias(fc.nat(valid.length)), piece, (at, repeated) => {
        const text = valid.slice(0, at) + repeated.repeat(LONG / repeated.length) + valid.slice(at)
        const start = performance.now()
        expectValueOrTypedError(parse, text)
        expect(performance.now() - start).to.be.below(LONG_INPUT_MS)
      })
      fc.assert(property, { ...RUNS, numRuns: 12, endOnFailure: true })
    })
  })
}
