import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { getAddress, hexlify } from 'ethers'
import { write } from '../../src/common/envelope'
import type { Directory } from '../../src/gateway/directory'
import { serve, type ServerOptions } from '../../src/gateway/server'
import { Dialler, type DiallerOptions } from '../../src/host/dialler'

export type Behaviour = (response: ServerResponse) => unknown

export const RITUAL = 7

const running: (() => unknown)[] = []

export async function stopAll() {
  for (const stop of running.splice(0)) await stop()
}

export const randomAddress = () => getAddress(hexlify(randomBytes(20)))

const envelope = (tag: string, ...fields: Uint8Array[]) =>
  Buffer.concat([write.brand({ tag, major: 2, noun: tag }), write.array(fields.length), ...fields])

// A gateway sees only the outsides, so noise serves for what is encrypted.
export const sealedRequest = (ritualId = RITUAL, size = 64) =>
  envelope('ETRq', write.uint(ritualId), write.bytes(randomBytes(32)), write.bytes(randomBytes(size)))
export const sealedResponse = (ritualId = RITUAL) =>
  envelope('ETRs', write.uint(ritualId), write.bytes(randomBytes(64)))

export const answer: Behaviour = (response) => response.end(sealedResponse())
export const hang: Behaviour = () => undefined
export const refuse =
  (message = 'The conditions do not hold.'): Behaviour =>
  (response) =>
    response.writeHead(403).end(JSON.stringify({ error: { code: 'denied', message } }))

/** A server on loopback that stands where a node would, and keeps what it is sent. */
export async function mockNode(behaviour: Behaviour = answer) {
  const received: { path: string; body: Buffer; response: ServerResponse }[] = []
  const server = createServer((request, response) => {
    void buffer(request).then((body) => {
      received.push({ path: request.url!, body, response })
      behaviour(response)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const stop = () => server.close().closeAllConnections()
  running.push(stop)
  return { ...listed(`http://127.0.0.1:${(server.address() as AddressInfo).port}`), received, stop }
}

export const mockNodes = (...behaviours: Behaviour[]) => Promise.all(behaviours.map((one) => mockNode(one)))

export function listed(url: string) {
  return { provider: randomAddress(), url, encryptingKey: `0x02${randomBytes(32).toString('hex')}`, convicted: false }
}

type Listed = ReturnType<typeof listed>

/** A gateway whose directory lists `members`, in place of a chain. */
export async function gatewayOver(members: Listed[], options: ServerOptions & { dialler?: DiallerOptions } = {}) {
  const directory: Directory = {
    cohort: () => Promise.resolve(members),
    eligible: () => Promise.resolve(members.map(({ provider }) => provider)),
    listing: (wanted) => Promise.resolve(members.find(({ provider }) => provider === wanted)),
  }
  const dialler = new Dialler({ plainHttp: true, ...(options.dialler ?? { allow: ['loopback'] }) })
  const gateway = await serve(directory, dialler, options)
  running.push(() => gateway.stop())
  return { url: gateway.url, ...callerOf(gateway.url, members) }
}

export function callerOf(url: string, members: readonly { provider: string }[] = []) {
  const call = async (path: string, init?: RequestInit) => {
    const response = await fetch(url + path, init)
    return { status: response.status, headers: response.headers, ...(await response.json()) }
  }
  const post = (body: unknown) =>
    call('/decrypt', { method: 'POST', body: typeof body === 'string' ? body : JSON.stringify(body) })
  return {
    call,
    post,
    async decrypt(threshold: number, requests = requestsFor(members)) {
      const { status, result, error } = await post({ encrypted_decryption_requests: requests, threshold })
      if (status !== 200) throw new Error(`Status ${status}: ${error.message}`)
      const { encrypted_decryption_responses: responses, errors } = result.decryption_results
      return { responses, errors }
    },
  }
}

export function requestsFor(members: readonly { provider: string }[], ritualId = RITUAL) {
  return Object.fromEntries(members.map(({ provider }) => [provider, sealedRequest(ritualId).toString('base64')]))
}
