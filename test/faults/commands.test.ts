import { expect } from 'chai'
import { encryptKeystoreJson, Wallet } from 'ethers'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { createEncryptor, inspectKit, Quorate } from '../../src/client'
import { contextVariable, serializeCondition } from '../../src/conditions'
import { runCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { workspaceFor, type Workspace } from '../support/workspace'

describe('the commands, through real processes', function () {
  this.timeout(300_000)
  const devnet = useDevnet()
  let user: Workspace
  const address = (index: number) => devnet.network.accounts[index].address
  const encrypt = (rest: string, ritual = 1) => `encrypt ${rest} --ritual ${ritual} --condition holders.json`

  before(async () => {
    user = workspaceFor(devnet.network)
    user.write('note', 'a note')
    user.write(
      'tier.json',
      serializeCondition(
        contextVariable({ contextVariable: ':tier', returnValueTest: { comparator: '>=', value: 2 } }),
      ),
    )
    await user.json(encrypt('note --out note.kit --revocable club'))
  })

  describe('encrypt and decrypt', () => {
    it('round-trip 100 MiB', async () => {
      const large = randomBytes(100 * 2 ** 20)
      user.write('large', large)
      await user.json(encrypt('large --out large.kit'))
      await user.json('decrypt large.kit --out large.copy')
      expect(user.read('large.copy').equals(large)).to.equal(true)
    })

    it('work in a pipe, with a keystore, and on a kit in base64', async () => {
      user.write('key.json', await encryptKeystoreJson(devnet.network.accounts[0], 'open up', { scrypt: { N: 1024 } }))
      const env = { QUORATE_PASSWORD: 'open up' }
      await user.run(encrypt('- --out piped.kit --keystore key.json'), null, { env, input: 'piped' })
      const input = `${user.read('piped.kit').toString('base64')}\n`
      const result = await user.run('decrypt - --out - --keystore key.json', null, { env, input })
      expect(result).to.include({ status: 0, stdout: 'piped' })
    })

    it('need no key for a condition that names no reader, and ask for one otherwise', async () => {
      user.write('context.json', '{":tier": 2}')
      await user.json('encrypt note --out tier.kit --ritual 1 --condition tier.json')
      await user.json('decrypt tier.kit --out tier.copy --context context.json', null)
      expect(user.read('tier.copy').toString()).to.equal('a note')
      expect((await user.json('decrypt note.kit --out never', null, 2)).error.remedy).to.include('QUORATE_PRIVATE_KEY')
    })

    it('write nothing for a kit whose payload was altered', async () => {
      user.write('long', randomBytes(4000))
      await user.json(encrypt('long --out long.kit'))
      const kit = user.read('long.kit')
      kit[2000] ^= 1
      user.write('long.kit', kit)
      const { error } = await user.json('decrypt long.kit --out never', 0, 2)
      expect(error.message).to.match(/payload|damaged/)
      expect(existsSync(join(user.cwd, 'never'))).to.equal(false)
    })

    it('keep the proof of a wrong share, with which `challenge` slashes the liar', async () => {
      const [liar] = devnet.nodes
      await liar.startLying()
      const { evidenceFiles } = await user
        .json('decrypt note.kit --out copy --evidence proofs')
        .finally(() => liar.start())
      expect(user.read('copy').toString()).to.equal('a note')
      expect(evidenceFiles).to.have.length(1)
      expect(await user.json(`challenge ${evidenceFiles[0]}`, 3)).to.include({ provider: liar.provider })
    })
  })

  describe('revoke', () => {
    for (const target of ['scope club', 'ciphertext note.kit --ritual 1', 'ritual 1']) {
      it(`${target} holds until it is lifted`, async () => {
        await user.json(`revoke ${target}`)
        expect(Object.values((await user.json(`revoke ${target} --check`, 0, 1)).statuses)).to.deep.equal(['revoked'])
        await user.json('decrypt note.kit --out never', 0, 1)
        await user.json(`revoke ${target} --lift`)
        await user.json('decrypt note.kit --out copy')
      })
    }

    it('takes readers from a spreadsheet, and cannot lift what is final', async () => {
      user.write('readers.csv', `\ufeffname;wallet\r\nfirst;${address(4)}\r\nsecond;${address(5).toLowerCase()}\r\n`)
      await user.json('revoke reader --file readers.csv --scope club --final')
      const check = `revoke reader ${address(5)} ${address(6)} --scope club --check --issuer ${address(0)}`
      expect((await user.json(check, null, 1)).statuses).to.deep.equal({ [address(5)]: 'final', [address(6)]: 'clear' })
      await user.json(`revoke reader ${address(4)} --scope club --lift`, 0, 1)
    })

    it('outlasts a rewrap only with the scope, which its warning says how to carry over', async () => {
      const rewrap = 'rewrap note.kit --condition holders.json --out'
      const [flags] = /--revocable \w+ --issuer \w+/.exec((await user.run(`${rewrap} bare.kit`)).stderr)!
      const { status, stderr } = await user.run(`${rewrap} carried.kit ${flags}`)
      expect([status, stderr.includes('scope')]).to.deep.equal([0, false])
      await user.json('revoke scope club')
      const { results } = await user.json('decrypt bare.kit carried.kit --out rewrapped/', 0, 1)
      expect(results.map(({ error }: any) => error?.kind)).to.deep.equal([undefined, 'refused'])
      await user.json('revoke scope club --lift')
    })

    it('refuses anyone but the authority', async () => {
      expect((await user.json('revoke ritual 1', 1, 1)).error.message).to.include('authority')
    })
  })

  describe('allowlist', () => {
    it('lets an administrator add encryptors up to its cap, and shows who added whom', async () => {
      await user.json(`allowlist administrators ${address(1)} --cap 1 --ritual 1`)
      await user.json(`allowlist add ${address(2)} --ritual 1`, 1)
      await user.json(`allowlist add ${address(3)} --ritual 1`, 1, 1)
      expect(await user.json('allowlist list --ritual 1', null)).to.deep.equal({
        encryptors: [{ address: address(0) }, { address: address(2), administrator: address(1) }],
        administrators: [{ address: address(1), cap: 1, count: 1 }],
      })
      await user.json(`allowlist check ${address(2)} --ritual 1`, null)
      await user.json(`allowlist remove ${address(2)} --ritual 1`)
      await user.json(`allowlist check ${address(2)} --ritual 1`, null, 1)
    })

    it("keeps a folder's kits open when their writer is removed, and names a stranger's so that it can be undone", async () => {
      const { network } = devnet
      const { publicKey, condition } = inspectKit(user.read('note.kit'))
      const as = (index: number) =>
        createEncryptor({ publicKey, condition, signer: new Wallet(network.accounts[index].privateKey) })
      mkdirSync(join(user.cwd, 'room/2027'), { recursive: true })
      user.write('room/a.kit', await as(7).encrypt('a kit'))
      user.write('room/2027/b.age', await buffer(await as(7).encryptStream(Buffer.from('a file'))))
      user.write('room/stray.kit', await as(8).encrypt('of a stranger'))
      user.write('room/index.txt', 'no kit')
      await new Quorate({ network, signer: devnet.authority }).allowList.add(1, [address(7)])

      const wrong = await user.json('allowlist keep room room/index.txt --ritual 1', 0, 2)
      expect(wrong.error.message).to.match(/^room\/index.txt: /)
      const trial = await user.run('allowlist keep room --ritual 1 --dry-run', null)
      expect(trial.status, trial.stderr).to.equal(0)
      expect(trial.stdout).to.match(RegExp(`^Would keep 3 kits.*${address(7)} +2 +yes\\n${address(8)} +1 +no`, 's'))
      expect(trial.stderr).to.include('Left out room/index.txt')
      expect(trial.stderr).to.match(RegExp(`${address(8)} is not on the allow list.*:\\n  room/stray.kit\\n$`))

      const { kits, signers, transactions } = await user.json('allowlist keep room --ritual 1')
      expect([signers, transactions.length]).to.deep.equal([[address(7), address(8)], 1])
      expect(kits[2]).to.include({ file: 'room/stray.kit', signer: address(8), authorized: false, kept: false })
      await user.json(`allowlist unkeep ${kits[2].id} --ritual 1`)
      expect((await user.run(`allowlist remove ${address(7)} --ritual 1`)).stderr).to.include('allowlist keep')
      const { results } = await user.json('decrypt room/a.kit room/2027/b.age room/stray.kit --out read/', 0, 1)
      expect(results.map(({ error }: any) => error?.kind)).to.deep.equal([undefined, undefined, 'refused'])

      const verdict = await user.json('verify kit --kit @room/2027/b.age', null)
      expect(verdict).to.include({ valid: true, encryptor: address(7), kept: true })
      expect(verdict.note).to.include('proves no author')
      expect(await user.json('verify kit --kit @room/stray.kit', null)).to.include({ valid: true, kept: false })
    })
  })

  describe('ritual', () => {
    it('initiates an open ritual that needs no key to encrypt under, extends it and hands it over', async () => {
      const { id, state, threshold } = await user.json('ritual initiate --size 2 --duration 1d --open')
      expect({ state, threshold }).to.deep.equal({ state: 'active', threshold: 2 })
      await user.json(encrypt('note --out open.kit', id), null)
      await user.json('decrypt open.kit --out copy')

      const { endsAt } = await user.json(`ritual extend ${id} --duration 1d`)
      const offer = await user.run(`ritual transfer ${id} --to ${address(1)}`)
      expect(offer.stderr).to.match(/^warning: Scopes stay with their issuer/m)
      await user.json(`ritual accept ${id}`, 1)
      expect(await user.json(`ritual show ${id}`, null)).to.include({ endsAt, authority: address(1) })
      expect((await user.run('ritual list --limit 1', null)).stdout).to.match(
        new RegExp(`^${id} +active +2 of 2 .*\n$`),
      )
    })

    it('pays no more than --max-fee', async () => {
      const { error } = await user.json('ritual initiate --size 2 --duration 1d --max-fee 0.001', 0, 1)
      expect(error.message).to.include('above the limit')
    })

    // Last, since it stops the nodes and moves the clock.
    it('refunds a ritual that timed out, once', async () => {
      await Promise.all(devnet.nodes.map((node) => node.stop()))
      const { id } = await user.json('ritual initiate --size 2 --duration 1d --no-wait')
      await devnet.send('evm_increaseTime', [3600])
      await devnet.send('evm_mine')
      expect((await user.json(`ritual wait ${id}`, null, 1)).error.message).to.include('timed out')
      expect(BigInt((await user.json(`ritual refund ${id}`)).amount) > 0n).to.equal(true)
      await user.json(`ritual refund ${id}`, 0, 1)
    })
  })

  describe('usage', () => {
    for (const command of ['demo', 'devnet', 'encrypt', 'decrypt', 'ritual', 'allowlist', 'revoke']) {
      it(`is printed by ${command} --help`, async () => {
        const { status, stdout } = await runCli([command, '--help'])
        expect(status).to.equal(0)
        expect(stdout).to.include(`Usage: quorate ${command}`)
      })
    }

    it('ends with 2 if it is wrong, and does not repeat a key that was given as an argument', async () => {
      const { privateKey } = devnet.network.accounts[0]
      const { status, stderr } = await user.run(`allowlist add ${privateKey} --ritual 1`)
      expect(status).to.equal(2)
      expect(stderr).to.include('is not an address').and.not.include(privateKey.slice(2))
    })
  })
})
