import { expect } from 'chai'
import { getAddress, toBeHex } from 'ethers'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Quorate, type QuorateOptions } from '../../src/client'
import { and, nativeBalance, tokenBalance } from '../../src/conditions'
import { runCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { behindRelays, type Hop, startQuietNode } from '../support/relays'
import { eventually } from '../support/wait'
import { Waves } from '../support/waves'

const TEXT = 'for the quorum'
const addresses = (count: number) => Array.from({ length: count }, (_, i) => getAddress(toBeHex(i + 1000, 20)))

describe('the requests of an operation, by client and nodes together', () => {
  const devnet = useDevnet()
  let relayed: Awaited<ReturnType<typeof behindRelays>>
  let ethCalls = 0
  const waves = new Waves(() =>
    eventually('it is mined', async () => Number(((await devnet.send('txpool_status')) as any).pending) === 0),
  )
  const client = (options: Partial<QuorateOptions> = {}) =>
    new Quorate({ network: relayed.network, signer: devnet.authority, onWarning: () => undefined, ...options })
  /** It asks who reads, and reads the chain twice. */
  const target = () => {
    const [chain, token] = [devnet.network.chainId, devnet.network.contracts.Token]
    return { ritualId: devnet.ritualId, condition: and(tokenBalance({ chain, token }), nativeBalance({ chain })) }
  }
  const expectWaves = async (most: number, operation: () => Promise<unknown>) => {
    const seen = await waves.of(operation)
    const listed = seen.map((wave, at) => `\n${at + 1}: ${wave.join(' ')}`).join('')
    expect(seen.length, listed).to.be.within(1, most)
  }
  const callsOf = async (operation: () => Promise<unknown>) => {
    const before = ethCalls
    await operation()
    return ethCalls - before
  }

  before(async () => {
    const hop: Hop = (forward, request) => {
      if (request.isRpc && request.body.includes('"eth_call"')) ethCalls++
      return waves.hop(forward, request)
    }
    // A block that comes in the middle of a write costs it one more look, so only transactions make blocks here.
    await devnet.send('evm_setIntervalMining', [0])
    await devnet.send('evm_setAutomine', [true])
    relayed = await behindRelays(devnet, hop, tempFolder)
    // A node looks up its place in a cohort once, when it deals or is first asked. These have just been restarted.
    await client().decrypt(await client().encrypt(TEXT, target()), { checkAll: true })
  })
  after(() => relayed?.stop())

  describe('follow one another at most', () => {
    it('5 times in a first decryption, and 4 times in a later one', async () => {
      const [reader, kit] = [client(), await client().encrypt(TEXT, target())]
      const decrypt = async () => expect(new TextDecoder().decode(await reader.decrypt(kit))).to.equal(TEXT)
      await expectWaves(5, decrypt)
      await expectWaves(4, decrypt)
    })

    it('once in a later encryption, also right after a write', async () => {
      const writer = client()
      await writer.encrypt(TEXT, target())
      await expectWaves(1, () => writer.encrypt(TEXT, target()))
      await writer.revocations.revokeScope('unrelated')
      await expectWaves(1, () => writer.encrypt(TEXT, target()))
    })

    it('4 times in revoking readers, also right after a write', async () => {
      const { revocations } = client()
      await expectWaves(4, () => revocations.revokeReaders('first', addresses(3)))
      await expectWaves(4, () => revocations.revokeReaders('second', addresses(3)))
    })

    it('24 times in creating a ritual of three', async () => {
      await expectWaves(24, () => client().rituals.create({ size: 3, duration: 86_400, graceMs: 60_000 }))
    })
  })

  describe('do not grow with', () => {
    const command = async (...args: string[]) => {
      const file = join(tempFolder(), 'network.json')
      writeFileSync(file, JSON.stringify(relayed.network))
      return runCli([...args, '--network', file, '--json'])
    }

    it('the readers in `revoke reader --check`', async () => {
      const readers = addresses(100)
      await client().revocations.revokeReaders('checked', [readers[57]])
      const issuer = ['--issuer', devnet.authority.address]
      const calls = await callsOf(async () => {
        const { stdout } = await command('revoke', 'reader', ...readers, '--scope', 'checked', '--check', ...issuer)
        const statuses = readers.map((reader, at) => [reader, at === 57 ? 'revoked' : 'clear'])
        expect(JSON.parse(stdout).statuses).to.deep.equal(Object.fromEntries(statuses))
      })
      expect(calls).to.equal(2)
    })

    it('the deposits in `stake show`, nor with the rituals in a status page', async () => {
      const [{ provider, seed }] = devnet.nodes
      const { rituals } = client()
      const countAfterAnotherRitual = async () => {
        const { ritualId } = await rituals.create({ size: 3, duration: 86_400, graceMs: 60_000 })
        const show = await callsOf(async () =>
          expect(await command('stake', 'show', provider)).to.include({ status: 0 }),
        )
        const node = await startQuietNode(relayed.network, seed, tempFolder())
        try {
          // Its first round pauses for the disk, which looks quiet, and those reads must not be counted.
          await eventually('its first round is over', async () => {
            const { problems } = await (await fetch(`${node.url}/health`)).json()
            return problems.every(({ code }: { code: string }) => code !== 'starting')
          })
          await eventually('it lists them all', async () => (await node.status()).rituals.length === ritualId)
          await waves.untilQuiet()
          return { show, status: await callsOf(() => node.status()) }
        } finally {
          await node.stop()
        }
      }
      const before = await countAfterAnotherRitual()
      expect(before.status).to.be.above(0)
      expect(await countAfterAnotherRitual()).to.deep.equal(before)
    })

    it("the kits of a node's batch", async () => {
      const quorate = client()
      const kits: Uint8Array[] = []
      while (kits.length < 12) kits.push(await quorate.encrypt(TEXT, target()))
      const open = (count: number) => async () => {
        const results = await quorate.decryptMany(kits.slice(0, count), { checkAll: true })
        expect(results.map(({ status }) => status)).to.deep.equal(Array(count).fill('fulfilled'))
      }
      await open(1)()
      expect(await callsOf(open(12))).to.equal(await callsOf(open(2)))
    })
  })
})
