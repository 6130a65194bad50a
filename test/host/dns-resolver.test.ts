import { createSocket, type Socket } from 'node:dgram'
import { Resolver } from 'node:dns/promises'
import { once } from 'node:events'
import { expect } from 'chai'
import { DnsResolver } from '../../src/host/dialler'
import { eventually } from '../support/wait'

const [A, AAAA] = [1, 28]
const RECORDS: Record<string, Record<number, number[]>> = {
  both: { [A]: [127, 0, 0, 2], [AAAA]: [...new Array<number>(15).fill(0), 1] },
  four: { [A]: [127, 0, 0, 3] },
}

describe("the resolver of strangers' names", () => {
  let server: Socket, names: DnsResolver, unanswered: number

  // A DNS server that goes by a name's first label, and keeps silent about `silent`.
  beforeEach(async () => {
    unanswered = 0
    server = createSocket('udp4').on('message', (query, { port, address }) => {
      const label = query.toString('latin1', 13, 13 + query[12]).toLowerCase()
      if (label === 'silent') {
        unanswered++
        return
      }
      const question = query.subarray(12, query.indexOf(0, 12) + 5)
      const type = question.readUInt16BE(question.length - 4)
      const data = RECORDS[label]?.[type]
      const header = [query[0], query[1], 0x81, label in RECORDS ? 0x80 : 0x83, 0, 1, 0, data ? 1 : 0, 0, 0, 0, 0]
      const answer = data ? [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 0, 0, data.length, ...data] : []
      server.send(Buffer.from([...header, ...question, ...answer]), port, address)
    })
    await once(server.bind(0, '127.0.0.1'), 'listening')
    const resolver = new Resolver({ timeout: 60_000, tries: 1 })
    resolver.setServers([`127.0.0.1:${server.address().port}`])
    names = new DnsResolver(resolver)
  })
  afterEach(() => {
    names.close()
    server.close()
  })

  it('gives the addresses of both families, or says that there are none', async () => {
    expect(await names.resolve('both.test')).to.deep.equal(['127.0.0.2', '::1'])
    expect(await names.resolve('four.test')).to.deep.equal(['127.0.0.3'])
    await expect(names.resolve('other.test')).to.be.rejectedWith('ENOTFOUND')
  })

  it("lets no silent name hold up another, or the system's resolver", async () => {
    const silent = Array.from({ length: 8 }, (_, n) =>
      names.resolve(`silent.${n}.test`).catch((error: unknown) => (error as NodeJS.ErrnoException).code),
    )
    await eventually('all are asked at once', () => unanswered === 16)
    expect(await names.resolve('four.test')).to.deep.equal(['127.0.0.3'])
    expect(await names.resolve('localhost')).to.include('127.0.0.1')
    names.close()
    expect(new Set(await Promise.all(silent))).to.deep.equal(new Set(['ECANCELLED']))
  })
})
