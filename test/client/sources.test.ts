// What becomes of the stream that a caller hands over, when it or the call fails. No chain or node is needed.
import { expect } from 'chai'
import { once } from 'node:events'
import { createReadStream, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { PassThrough, type Readable } from 'node:stream'
import { createEncryptor, kitOfFile, Quorate, QuorateError } from '../../src/client'
import { ByteReader, bytesOf } from '../../src/client/files/byte-reader'
import { after as afterMoment } from '../../src/conditions'
import { NETWORK } from '../chain/support'
import { tempFolder } from '../support/folders'

const publicKey = '0x97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb'
const condition = afterMoment({ chain: 1, time: 1 })
const encryptor = createEncryptor({ publicKey, signer: null, condition })
const provider = { request: () => Promise.resolve('0x999') }
const quorate = new Quorate({ network: NETWORK, provider })
const closed = (stream: Readable) =>
  new Promise((resolve) => (stream.closed ? resolve(0) : stream.on('close', resolve)))

describe('a stream that is handed to the client', () => {
  let path: string
  before(async () => {
    path = join(tempFolder(), 'large.age')
    writeFileSync(path, await bytesOf(await encryptor.encryptStream(new Uint8Array(1 << 20))))
  })

  it('gives its error to the reader, and not to the process, if it fails before it is read', async () => {
    const missing = createReadStream(`${path}.missing`)
    const encrypted = await encryptor.encryptStream(missing)
    await closed(missing)
    await expect(bytesOf(encrypted)).to.be.rejectedWith('ENOENT')
    await expect(quorate.decryptStream(createReadStream(`${path}.missing`))).to.be.rejectedWith('ENOENT')
  })

  const REFUSED: Record<string, (source: any) => Promise<unknown>> = {
    'encryptStream with a bad backup': (source) => encryptor.encryptStream(source, { backup: 'age1' }),
    'encryptStream with a bad condition': (source) => quorate.encryptStream(source, { ritualId: 1, condition: '{' }),
    'encryptStream with a bad ritual': (source) => quorate.encryptStream(source, { ritualId: -1, condition }),
    'encryptStream on the wrong chain': (source) => quorate.encryptStream(source, { ritualId: 1, condition }),
    'decryptStream on the wrong chain': (source) => quorate.decryptStream(source),
    'rewrapStream on the wrong chain': (source) => quorate.rewrapStream(source),
  }
  for (const [call, refuse] of Object.entries(REFUSED)) {
    it(`is closed after ${call}`, async () => {
      const file = createReadStream(path)
      await expect(refuse(file)).to.be.rejectedWith(QuorateError)
      expect(file.destroyed).to.equal(true)
      await closed(file)
    })
  }

  it('is closed when only its header was wanted, or the result is cancelled unread', async () => {
    const files = [createReadStream(path), createReadStream(path)]
    await kitOfFile(files[0])
    await (await encryptor.encryptStream(files[1])).cancel()
    expect(files.map((file) => file.destroyed)).to.deep.equal([true, true])
  })

  it('is closed by an abort before the call, while it stalls, and while nobody reads', async () => {
    const [early, stalled, idle] = [new PassThrough(), new PassThrough(), new PassThrough()]
    await expect(quorate.decryptStream(early, { signal: AbortSignal.abort() })).to.be.rejectedWith('aborted')
    const stop = new AbortController()
    const opening = quorate.decryptStream(stalled, { signal: stop.signal })
    const reader = new ByteReader(idle, stop.signal)
    stop.abort()
    await expect(opening).to.be.rejectedWith('aborted')
    await expect(reader.hasMore()).to.be.rejectedWith('aborted')
    expect([early, stalled, idle].map((stream) => stream.destroyed)).to.deep.equal([true, true, true])
  })

  it("leaves a server able to answer, if it is a request's body", async () => {
    const server = createServer((request, response) => {
      encryptor.encryptStream(request, { backup: 'age1' }).catch(() => response.writeHead(400).end())
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    try {
      const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
      expect((await fetch(url, { method: 'POST', body: 'an upload' })).status).to.equal(400)
    } finally {
      server.close().closeAllConnections()
    }
  })
})
