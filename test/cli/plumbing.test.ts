import { expect } from 'chai'
import type { Command } from 'commander'
import { encryptKeystoreJson } from 'ethers'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { mock } from 'node:test'
import { integer, listOf, parseDuration } from '../../src/cli/arguments'
import { conditionCommand } from '../../src/cli/commands/condition'
import { encryptCommand } from '../../src/cli/commands/encrypt'
import { groupCommand } from '../../src/cli/commands/group'
import { rewrapCommand } from '../../src/cli/commands/rewrap'
import { harmless, oneLine, table, toJson } from '../../src/cli/output'
import { loadWallet } from '../../src/cli/wallet'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import { devAccount } from '../../src/devnet/accounts'
import { tempFolder } from '../support/folders'

describe('terminal output', () => {
  it('spells out escape sequences, carriage returns and reordering marks, and keeps other text', () => {
    expect(harmless('\x1b[2Jé\r\u009b\u202e字\n')).to.equal('\\u001b[2Jé\\u000d\\u009b\\u202e字\n')
  })

  it('keeps foreign text on its own line, also in a table', () => {
    expect(oneLine('a\nb')).to.equal('a\\u000ab')
    expect(
      table([
        ['url', 'x\ny'],
        ['stake', 5n],
      ]),
    ).to.equal('url    x\\u000ay\nstake  5')
  })

  it('writes big integers and bytes as JSON strings, and stays the same JSON when made harmless', () => {
    const json = harmless(toJson({ big: 2n ** 70n, bytes: Buffer.from([1, 255]), text: '\u009b\u2028' }))
    expect(JSON.parse(json)).to.deep.equal({ big: '1180591620717411303424', bytes: '0x01ff', text: '\u009b\u2028' })
  })
})

describe('argument parsers', () => {
  it('refuse a second list or group, and do not drop the first', () => {
    const within = ({ commands }: Command, name: string) => commands.find((each) => each.name() === name)!
    for (const [command, flag] of [
      [within(groupCommand(), 'ban'), '--file'],
      [within(conditionCommand(), 'addresses'), '--file'],
      [encryptCommand(), '--group'],
    ] as const) {
      command.exitOverride().configureOutput({ writeErr: () => undefined })
      expect(() => command.parseOptions([flag, 'first', flag, 'second'])).to.throw("'second' is invalid. Name one")
    }
  })

  it('let a second condition or scope override the first, as released, and say so', () => {
    for (const [command, name] of [
      [encryptCommand(), 'condition'],
      [encryptCommand(), 'revocable'],
      [rewrapCommand(), 'condition'],
    ] as const) {
      const write = mock.method(process.stderr, 'write', () => true)
      try {
        command.parseOptions([`--${name}`, 'first', `--${name}`, 'second'])
      } finally {
        write.mock.restore()
      }
      expect(command.opts()[name]).to.equal('second')
      expect(write.mock.calls.map((call) => call.arguments[0]).join()).to.include(`--${name} is given more than once`)
    }
  })

  it('take whole numbers within their bounds only', () => {
    expect(listOf(integer(2, 9))('2, 9', [5])).to.deep.equal([5, 2, 9])
    for (const text of ['1', '10', '', '-3', '2.5', '0x3', '3e0', '3 apples']) {
      expect(() => integer(2, 9)(text), text).to.throw('from 2 to 9')
    }
  })

  it('take a duration only with its unit', () => {
    expect(['90s', '15m', '12h', '30d', '2w'].map(parseDuration)).to.deep.equal([90, 900, 43200, 2592000, 1209600])
    for (const text of ['30', '0d', '1.5h', '1M', 'd']) expect(() => parseDuration(text), text).to.throw('a unit')
  })
})

describe("the user's key", () => {
  const account = devAccount(3)
  const saved = process.env
  beforeEach(() => (process.env = {}))
  afterEach(() => (process.env = saved))

  function file(content: string | Buffer) {
    const path = join(tempFolder(), 'file')
    writeFileSync(path, content)
    return path
  }
  const keystoreJson = () => encryptKeystoreJson(account, 'sésame', { scrypt: { N: 16 } })

  it('comes from the environment, with or without 0x and blanks', async () => {
    for (const key of [account.privateKey, ` ${account.privateKey.slice(2)}\r\n`]) {
      process.env.QUORATE_PRIVATE_KEY = key
      expect((await loadWallet({})).address).to.equal(account.address)
    }
  })

  it('is not quoted when it is malformed', async () => {
    process.env.QUORATE_PRIVATE_KEY = account.privateKey.slice(0, -1)
    await expect(loadWallet({})).to.be.rejectedWith(InvalidInputError, /^QUORATE_PRIVATE_KEY is not a private key\.$/)
  })

  it('is asked for by name when there is none', async () => {
    await expect(loadWallet({})).to.be.rejected.and.eventually.have.property('remedy').that.includes('--keystore')
  })

  it('comes from a keystore rather than the environment, even one saved as UTF-16', async () => {
    process.env.QUORATE_PRIVATE_KEY = devAccount(0).privateKey
    const keystore = file(Buffer.from(`\ufeff${await keystoreJson()}`, 'utf16le'))
    expect((await loadWallet({ keystore, passwordFile: file('sésame\r\n') })).address).to.equal(account.address)
  })

  it("opens geth's keystore, whose password is not normalized, and that of ethers, whose is", async () => {
    const password = (process.env.QUORATE_PASSWORD = 'passwordµ²é')
    for (const stored of [Buffer.from(password), Buffer.from(password.normalize('NFD')), password]) {
      const keystore = file(await encryptKeystoreJson(account, stored, { scrypt: { N: 16 } }))
      expect((await loadWallet({ keystore })).address).to.equal(account.address)
    }
  })

  it('tells a wrong password from a damaged keystore and from another kind of file', async () => {
    process.env.QUORATE_PASSWORD = 'wrong'
    const json = await keystoreJson()
    await expect(loadWallet({ keystore: file(json) })).to.be.rejectedWith(RefusedError, 'password does not open')
    const damaged = file(json.replace('"scrypt"', '"rot13"'))
    await expect(loadWallet({ keystore: damaged })).to.be.rejectedWith(InvalidInputError, 'is damaged')
    await expect(loadWallet({ keystore: file(account.privateKey) })).to.be.rejectedWith(InvalidInputError, 'is not an')
  })
})
