import { lookup, Resolver } from 'node:dns/promises'

/** The machine's own names, which no stranger's DNS server answers for. */
const LOCAL_NAME = /^[^.]+$|\.localhost$/i

/**
 * Resolves names that strangers choose. The system's resolver runs two lookups at a time for the whole process and
 * cannot be interrupted, so a name whose server stays silent would hold up all others, those of the RPC URLs too.
 */
export class Names {
  constructor(private readonly resolver = new Resolver({ timeout: 1500, tries: 2 })) {}

  async resolve(hostname: string): Promise<string[]> {
    if (LOCAL_NAME.test(hostname)) return (await lookup(hostname, { all: true })).map(({ address }) => address)
    const [v4, v6] = await Promise.allSettled([this.resolver.resolve4(hostname), this.resolver.resolve6(hostname)])
    if (v4.status === 'rejected' && v6.status === 'rejected') throw v4.reason
    return [v4, v6].flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
  }

  /** Fails every question to DNS that is still open. */
  close(): void {
    this.resolver.cancel()
  }
}
