import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { hexlify } from 'ethers'
import { CapsuleFrag } from '../../src/umbral'
import { runCli, type RunOptions } from '../support/cli'
import { deployTestContract } from '../support/contracts'
import { tempFolder } from '../support/folders'
import { flipped, withSwappedShares } from '../threshold/support'
import { useScene } from '../verify/scene'
import { ENCRYPTOR, umbralSamples } from '../verify/support'

const cwd = tempFolder()
const { cfrag, kfrag, grant } = umbralSamples()

/** Writes a file, and gives the argument that reads it. */
function file(name: string, content: Uint8Array | string) {
  writeFileSync(join(cwd, name), content)
  return `@${name}`
}

const flags = (values: Record<string, Uint8Array | string | number>) =>
  Object.entries(values).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
    value instanceof Uint8Array ? hexlify(value) : String(value),
  ])

/** Runs the real command, and matches standard output for a verdict and standard error otherwise. */
async function expectRun(command: string, args: string[], status: number, printed: RegExp, options?: RunOptions) {
  const result = await runCli([...command.split(' '), ...args], { cwd, ...options })
  expect(result.status, result.stdout + result.stderr).to.equal(status)
  expect(result.stdout || result.stderr).to.match(printed)
  return result
}

describe('quorate verify, offline', () => {
  it('takes a cfrag as hex, base64, a UTF-16 file, a raw file and standard input', async () => {
    const packed = Buffer.from(CapsuleFrag.fromBytes(cfrag.cfrag).toBytes())
    const values = {
      capsule: file('capsule.txt', Buffer.from(`\ufeff${hexlify(cfrag.capsule)}\r\n`, 'utf16le')),
      cfrag: packed.toString('base64'),
      verifyingKey: ` ${hexlify(cfrag.verifyingKey).slice(2).toUpperCase()}\n`,
      delegatingKey: file('key.bin', cfrag.delegatingKey),
      receivingKey: '@-',
    }
    await expectRun('verify cfrag', flags(values), 0, /^valid\n$/, { input: hexlify(cfrag.receivingKey) })
  })

  it('ends with 1 for a wrong cfrag, and names the check', async () => {
    const args = [...flags({ ...cfrag, cfrag: flipped(cfrag.cfrag, 280) }), '--json']
    const { stdout } = await expectRun('verify cfrag', args, 1, /^\{.*\}\n$/)
    expect(JSON.parse(stdout)).to.include({ valid: false, check: 'proof-e' })
  })

  it('ends with 2 for a value that is missing, unreadable or a bare file name', async () => {
    const { capsule, ...rest } = cfrag
    file('capsule0', capsule)
    await expectRun('verify cfrag', flags(rest), 2, /--capsule <value>' not specified/)
    await expectRun('verify cfrag', flags({ ...cfrag, cfrag: '0xabc' }), 2, /--cfrag has an odd number of hex digits/)
    await expectRun('verify capsule', flags({ capsule: 'capsule0' }), 2, /write --capsule @capsule0/)
  })

  it('checks a capsule, and a kfrag, which it does not want in an argument', async () => {
    await expectRun(
      'verify capsule',
      flags({ capsule: flipped(cfrag.capsule, -1) }),
      1,
      /^invalid \(capsule-equation\)/,
    )
    const { stderr } = await expectRun('verify kfrag', flags(kfrag), 0, /^valid/)
    expect(stderr).to.include('secret').and.not.include(hexlify(kfrag.kfrag).slice(2))
  })

  it('checks Umbral, EIP-191 and EIP-712 signatures', async () => {
    const message = Buffer.from('two\r\nlines\n')
    file('message.txt', message)
    const umbral = { signature: grant.signer.sign(message).toDer(), verifyingKey: cfrag.verifyingKey }
    await expectRun('verify signature', flags({ ...umbral, messageFile: 'message.txt' }), 0, /^valid/)

    const signer = ENCRYPTOR.address
    const personal = { signature: ENCRYPTOR.signMessageSync('café'), signer }
    await expectRun('verify signature', flags({ ...personal, message: 'café' }), 0, /^valid/)
    await expectRun('verify signature', flags({ ...personal, message: 'a', hash: '00' }), 2, /cannot be used with/)

    const data = { domain: { name: 'A' }, types: { B: [{ name: 'c', type: 'string' }] }, message: { c: 'é' } }
    const signature = await ENCRYPTOR.signTypedData(data.domain, data.types, data.message)
    const typedData = file('typed.json', `\ufeff${JSON.stringify(data)}`)
    await expectRun('verify signature', flags({ signature, signer, typedData }), 0, /^valid/)
  })
})

describe('quorate verify and quorate challenge, with a network', () => {
  const scene = useScene()
  const network = () => ['--network', scene.devnet.networkFile]

  it('audits a ritual, and convicts its wrong dealer once with the evidence that the audit wrote', async () => {
    const { ritualId, providers, devnet } = scene
    const args = [...network(), '--evidence', 'found']
    const { stdout } = await expectRun(`verify ritual ${ritualId}`, args, 1, /^Ritual 2, 2 of 4, is active/)
    for (const [index, conduct] of ['dealt +yes', 'dealt wrongly +no', 'dealt +yes', 'absent +no'].entries()) {
      expect(stdout).to.match(new RegExp(`^${index} +${providers[index]} +${conduct}`, 'm'))
    }
    const [name, ...others] = readdirSync(join(cwd, 'found'))
    expect(others).to.deep.equal([])

    const challenge = [join('found', name), ...network()]
    const env = { QUORATE_PRIVATE_KEY: devnet.wallets[1].privateKey }
    await expectRun('challenge --dry-run', challenge, 0, /would convict\. Nothing was sent/)
    const convicted = await expectRun('challenge --json', challenge, 0, /transactionHash/, { env })
    expect(JSON.parse(convicted.stdout)).to.include({ provider: providers[1], penalty: String(100n * 10n ** 18n) })
    await expectRun('challenge', challenge, 1, /punished already/, { env })
  })

  it('checks a kit, a share, its receipt, a transcript and an aggregate offline, from a saved ritual', async () => {
    const { dealings, providers, aggregate } = scene
    await expectRun(`verify ritual ${scene.ritualId} --json --save ritual.json`, network(), 1, /"transcript":"absent"/)
    const ritual = '@ritual.json'
    const kit = file('secret.kit', scene.kit)
    const lie = flags({ ritual, kit, member: providers[2], share: (await scene.answerOf(2, 0)).share })

    await expectRun(
      'verify kit',
      flags({ kit, publicKey: aggregate.publicKey }),
      0,
      /^Conditions +\{\}\nNote +A kept kit's signature proves no author/m,
    )
    await expectRun('verify share', lie, 1, /^invalid \(share\)/)
    await expectRun('verify receipt share', lie, 0, /^valid\nKey record/)
    await expectRun(
      'verify transcript',
      flags({ ritual, dealer: 1, transcript: dealings[1].transcript }),
      1,
      /member 3/,
    )
    const swapped = withSwappedShares(aggregate, 2, 3).points
    await expectRun('verify aggregate', flags({ ritual, aggregate: swapped }), 1, /^invalid \(share\).*member 2/)
  })

  it('reads a ritual, a stamp and a contract wallet from the chain', async () => {
    const { share } = await scene.answerOf(3)
    const values = { ritual: scene.ritualId, kit: scene.kit, member: 3, share }
    await expectRun('verify share', [...flags(values), ...network()], 0, /^valid/)

    const { signature, recordId: record } = scene.cfragSignedBy(0, cfrag)
    await expectRun('verify receipt cfrag', [...flags({ ...cfrag, signature, record }), ...network()], 0, /^valid/)

    const wallet = await deployTestContract('OwnedWallet', scene.devnet.wallets[1], ENCRYPTOR.address)
    const signed = { wallet: await wallet.getAddress(), message: 'hi', signature: ENCRYPTOR.signMessageSync('hi') }
    await expectRun('verify signature', [...flags(signed), ...network()], 0, /^valid/)
  })

  it('ends with 3 when the chain does not answer, and with 2 for a file that is no evidence', async () => {
    const { network: right } = scene.devnet
    file('deaf.json', JSON.stringify({ ...right, rpcUrl: `${right.gatewayUrl}/no-rpc` }))
    await expectRun('verify ritual 1 --network deaf.json', [], 3, /could not be read/)
    await expectRun('challenge deaf.json', network(), 2, /deaf\.json: The evidence is malformed at "fault"/)
  })
})
