import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import type { RequestListener } from 'node:http'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'

/** The names that the certificate is valid for, besides 127.0.0.1. */
const HOSTS = ['localhost', 'api.example.com', 'rpc.example.com']

const hex = (text: string) => Buffer.from(text, 'hex')

function der(tag: number, ...parts: (Buffer | string)[]) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)))
  const { length } = content
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.from([tag, ...size]), content])
}
const sequence = (...parts: Buffer[]) => der(0x30, ...parts)

// Node can read certificates but not write them, and a key made here is one that no repository has to hold.
function selfSigned() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const ecdsaWithSha256 = sequence(hex('06082a8648ce3d040302'))
  const name = sequence(der(0x31, sequence(hex('0603550403'), der(0x0c, 'Quorate tests'))))
  const alternativeNames = sequence(...HOSTS.map((host) => der(0x82, host)), der(0x87, hex('7f000001')))
  const body = sequence(
    hex('a003020102020101'),
    ecdsaWithSha256,
    name,
    sequence(der(0x17, '200101000000Z'), der(0x18, '99991231235959Z')),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(sequence(hex('0603551d11'), der(0x04, alternativeNames)))),
  )
  const signed = sequence(body, ecdsaWithSha256, der(0x03, hex('00'), sign('sha256', body, privateKey)))
  return { cert: new X509Certificate(signed).toString(), key: privateKey.export({ type: 'pkcs8', format: 'pem' }) }
}

export const credentials = selfSigned()

/** The PEM certificate of every server that this process starts. */
export const certificate = credentials.cert

/** Serves HTTPS on a free loopback port. */
export async function startHttps(handler: RequestListener) {
  const server = createServer(credentials, handler).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  return {
    server,
    port,
    url: `https://127.0.0.1:${port}`,
    certificate,
    async stop() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}
