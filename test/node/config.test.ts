import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect } from 'chai'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/common/errors'
import { loadConfig, parseConfig } from '../../src/node/config/config'
import { tempFolder } from '../support/folders'

const PATH = resolve('/etc/quorate/node.json')
const parse = (settings: object, environment = {}) =>
  parseConfig(JSON.stringify({ network: 'network.json', ...settings }), PATH, environment)

describe("a node's configuration", () => {
  it('needs only a network file, and counts paths from its own folder', () => {
    expect(parse({}).config).to.deep.include({
      network: resolve('/etc/quorate/network.json'),
      keystore: resolve('/etc/quorate/keystore.json'),
      dataDir: resolve('/etc/quorate/data'),
      listen: { host: '127.0.0.1', port: 9151, proxies: 0, tls: undefined },
    })
  })

  it('is overridden setting by setting from the environment', () => {
    const { config } = parse(
      { listen: { host: '::1', port: 1 }, chains: { 1: ['http://file'], 10: ['http://kept'] } },
      {
        QUORATE_NODE_LISTEN_PORT: ' 443 ',
        QUORATE_NODE_CHAINS_1: 'https://first/key, https://second',
        QUORATE_NODE_LIMITS_REQUESTS_PER_SECOND: '0.5',
        QUORATE_NODE_LISTEN_TLS_CERT: 'cert.pem',
        QUORATE_NODE_LISTEN_TLS_KEY: '2026',
        QUORATE_NODE_LOG_LEVEL: '',
      },
    )
    const tls = { cert: resolve('/etc/quorate/cert.pem'), key: resolve('/etc/quorate/2026') }
    expect(config).to.deep.include({
      listen: { host: '::1', port: 443, proxies: 0, tls },
      chains: { 1: ['https://first/key', 'https://second'], 10: ['http://kept'] },
      limits: { requestsPerSecond: 0.5 },
      logLevel: 'info',
    })
  })

  it('takes `agree` and the age of heads by chain, also from the environment', () => {
    const environment = { QUORATE_NODE_AGREE_1: '2', QUORATE_NODE_MAX_HEAD_AGE_SECONDS_100: '600' }
    expect(parse({}, environment).config).to.deep.include({ agree: { 1: 2 }, maxHeadAgeSeconds: { 100: 600 } })
    expect(parse({}, { QUORATE_NODE_MAX_HEAD_AGE_SECONDS: '90' }).config.maxHeadAgeSeconds).to.equal(90)
    expect(() => parse({ maxHeadAgeSeconds: 90 }, environment)).to.throw('"maxHeadAgeSeconds" in')
    expect(() => parse({ agree: 2 })).to.throw('"agree" in')
  })

  it('lists variables that name no setting', () => {
    const environment = { QUORATE_NODE_PORT: '1', QUORATE_NODE_LISTEN: 'x', QUORATE_NODE_CONFIG: 'x', HOME: '/' }
    expect(parse({}, environment).strayVariables).to.deep.equal(['QUORATE_NODE_PORT', 'QUORATE_NODE_LISTEN'])
  })

  const MISTAKES: [object, object, string][] = [
    [{ network: undefined }, {}, `"network" in ${PATH} is missing`],
    [{ listen: { prot: 1 } }, {}, `"listen.prot" in ${PATH} is unknown`],
    [{ listen: { port: 70_000 } }, {}, `"listen.port" in ${PATH} is invalid`],
    [{ listen: 80 }, { QUORATE_NODE_LISTEN_PORT: '80' }, `"listen" in ${PATH} is invalid`],
    [{ listen: { tls: { cert: 'c' } } }, {}, `"listen.tls.key" in ${PATH} is missing`],
    [{ endpoints: { allow: ['everything'] } }, {}, `"endpoints.allow.0" in ${PATH} is invalid`],
    [{ chains: { mainnet: ['http://x'] } }, {}, `"chains.mainnet" in ${PATH} is invalid: expected a chain id`],
    [{ url: 'https://user:pass@node.example' }, {}, `"url" in ${PATH} is invalid`],
    [{}, { QUORATE_NODE_LISTEN_PORT: 'http' }, '"listen.port" in QUORATE_NODE_LISTEN_PORT is invalid'],
    [{}, { QUORATE_NODE_CHAINS_1: 'http://x ws://y' }, '"chains.1.1" in QUORATE_NODE_CHAINS_1 is invalid'],
    [{ dealing: { maxDays: '90d' } }, {}, `"dealing.maxDays" in ${PATH} is invalid`],
    [{}, { QUORATE_NODE_DEALING_PAYERS: `0x${'aB'.repeat(20)}` }, '"dealing.payers.0" in QUORATE_NODE_DEALING_PAYERS'],
    [{ version: 2, novelty: true }, {}, 'has format version 2, and this release reads version 1'],
  ]
  for (const [settings, environment, complaint] of MISTAKES) {
    it(`says: ${complaint}`, () => {
      expect(() => parse(settings, environment)).to.throw(InvalidInputError, complaint)
    })
  }

  it('refuses a setting that is given twice', () => {
    expect(() => parseConfig('{"network": "a",\n"network": "b"}', PATH, {})).to.throw(/appears twice at line 2/)
  })

  it('quotes no URL in an error, since it may hold an API key', () => {
    for (const text of [
      '{"network": "n", "chains": {"1": ["wss://rpc/api-key"]}}',
      '{"network": "n", "chains": {"https://rpc/api-key": [1]}}',
      '{"chains": https://rpc/api-key}',
    ]) {
      expect(() => parseConfig(text, PATH, {}))
        .to.throw(InvalidInputError)
        .with.property('message')
        .that.does.not.contain('api-key')
    }
  })

  it('is read as Windows saves it', async () => {
    const path = join(tempFolder(), 'node.json')
    writeFileSync(path, '\ufeff{\r\n"network": "n.json",\r\n"url": " https://né.example "\r\n}\r\n', 'utf16le')
    expect((await loadConfig(path, {})).config.url).to.equal('https://né.example')
  })

  it('gives a value or a typed error for any file and environment', () => {
    const names = [
      'version',
      'url',
      'listen',
      'port',
      'tls',
      'chains',
      '1',
      'limits',
      'endpoints',
      'allow',
      '__proto__',
    ]
    const name = fc.constantFrom(...names)
    const settings = fc.dictionary(name, fc.oneof(fc.jsonValue(), fc.dictionary(name, fc.jsonValue())), { maxKeys: 2 })
    const file = fc.oneof(
      fc.string({ unit: 'binary' }),
      settings.map((each) => JSON.stringify({ network: 'n', ...each })),
    )
    const variable = fc.array(name, { maxLength: 3 }).map((parts) => `QUORATE_NODE_${parts.join('_').toUpperCase()}`)
    const outcomes = new Set<string>()
    const isTyped = fc.property(file, fc.dictionary(variable, fc.string(), { maxKeys: 2 }), (text, environment) => {
      try {
        outcomes.add(typeof parseConfig(text, PATH, environment).config.listen.port)
      } catch (error) {
        outcomes.add((error as Error).name)
      }
    })
    fc.assert(isTyped, { seed: 6, numRuns: 400 })
    expect([...outcomes]).to.have.members(['number', 'InvalidInputError'])
  })
})
